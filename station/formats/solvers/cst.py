"""CST far-field source, .ffs. CST's ASCII export is a table, and is read as one."""

from __future__ import annotations

import re
from collections.abc import Sequence

from station.formats.cells import claimed_count, numbers_on, numeric_rows
from station.formats.samples import Samples, join
from station.formats.solvers.spherical import origin_warning, spherical_samples
from station.model.errors import InputError

SIGNATURE = re.compile(r"^[ \t]*//\s*CST Farfield Source", re.IGNORECASE | re.MULTILINE)


class _Values:
    """Steps through the lines that are neither blank nor // labels."""

    def __init__(self, lines: Sequence[str], index: int) -> None:
        self.lines = lines
        self.index = index

    def advance(self) -> int:
        self.index += 1
        while self.index < len(self.lines) and self.lines[self.index].strip()[:2] in ("", "//"):
            self.index += 1
        return self.index

    def numbers(self, count: int, meaning: str) -> list[float]:
        return numbers_on(self.lines, self.advance(), count, meaning)


def read(lines: Sequence[str]) -> Samples:
    values = _Values(lines, next((i for i, text in enumerate(lines) if SIGNATURE.match(text)), 0))
    (version,) = values.numbers(1, "the version")
    kind = lines[values.index].strip() if values.advance() < len(lines) else ""
    if version < 3 or kind.lower() != "farfield":
        raise InputError(
            f"this CST source has version {version:g} and data type {kind[:30]!r}. "
            "Export it with version 3.0 and data type Farfield, or as ASCII."
        )
    (announced,) = values.numbers(1, "the number of frequencies")
    blocks = claimed_count(values.index, announced)
    position, z_axis, x_axis = (
        values.numbers(3, meaning) for meaning in ("the position", "the z axis", "the x axis")
    )
    frequencies_hz = []
    for _ in range(blocks):
        for power in ("radiated", "accepted", "stimulated"):
            values.numbers(1, f"the {power} power")
        frequencies_hz += values.numbers(1, "a frequency")
    parts = []
    for frequency_hz in frequencies_hz:
        sizes = values.numbers(2, "the numbers of phi and theta samples")
        count = claimed_count(values.index, *sizes)
        start = values.advance()
        rows = numeric_rows(lines, start, count, 6)
        parts.append(
            spherical_samples(rows[:, 1], rows[:, 0], rows[:, 2:], frequency_hz, start + 1)
        )
        values.index += count - 1
    if values.advance() < len(lines):
        raise InputError(
            f"line {values.index + 1}: the data go on past the {blocks} frequencies and the "
            "points that the header announces. Export it again."
        )
    samples = join(parts, format="CST far-field source (.ffs)")
    samples.warnings += origin_warning("Position", position)
    if (z_axis, x_axis) != ([0, 0, 1], [1, 0, 0]):
        samples.warnings.append(
            f"The file's own frame is turned (z axis {z_axis}, x axis {x_axis}). "
            "The result is in that frame, not in the model's."
        )
    return samples
