"""FEKO far field, .ffe: a block for each frequency and request, under "#key: value" lines."""

from __future__ import annotations

import re
from collections.abc import Sequence

from station.formats.cells import claimed_count, number, numeric_rows
from station.formats.samples import Samples, join
from station.formats.solvers.spherical import origin_warning, spherical_samples
from station.model.errors import InputError

SIGNATURE = re.compile(r"^[ \t]*##\s*File Type:\s*Far ?field", re.IGNORECASE | re.MULTILINE)

_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")


def read(lines: Sequence[str]) -> Samples:
    parts: list[Samples] = []
    keys: dict[str, str] = {}
    names: list[str] = []
    index = next((i for i, line in enumerate(lines) if SIGNATURE.match(line)), 0)
    while index < len(lines):
        line = lines[index].strip()
        if line and not line.startswith(("#", "**")):
            parts.append(_block(lines, index, keys, names))
            index += len(parts[-1])
            keys, names = {}, []
            continue
        if re.match(r'#\s*"', line):
            names = names or re.findall(r'"([^"]*)"', line.lower())
        elif line.startswith("#"):
            key, _, value = line.lstrip("#").partition(":")
            keys[key.strip().lower()] = value.strip()
        index += 1
    if parts and keys:
        raise InputError("its last block has a header and no data. Export it again.")
    return join(parts, format="FEKO far field (.ffe)")


def _block(lines: Sequence[str], start: int, keys: dict[str, str], names: list[str]) -> Samples:
    def value(key: str) -> float:
        found = number(keys.get(key.lower(), ""))
        if found is None:
            raise InputError(
                f"line {start + 1}: these rows have no '#{key}' line above them, or there are "
                "more rows than the header announces. Export it again."
            )
        return found

    frequency_hz = value("Frequency")
    if not set(_COLUMNS) <= set(names):
        raise InputError(
            f"line {start}: the block lacks the columns Theta, Phi, and Re and Im of Etheta and "
            "Ephi. Export a far field in spherical coordinates, with its fields."
        )
    count = claimed_count(start - 1, value("No. of Theta Samples"), value("No. of Phi Samples"))
    rows = numeric_rows(lines, start, count, len(names))[:, [names.index(c) for c in _COLUMNS]]
    labels = {name: keys.get(f"{name} name", "") for name in ("request", "configuration")}
    samples = spherical_samples(
        rows[:, 0], rows[:, 1], rows[:, 2:], frequency_hz, start + 1, **labels
    )
    origin = [number(part) or 0.0 for part in keys.get("origin", "").strip("()").split(",")]
    samples.warnings += origin_warning("Origin", origin)
    return samples
