"""HFSS far-field data, .ffd: two axes, then rows that carry no angles."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from station.formats.cells import claimed_count, next_filled, number, numbers_on, numeric_rows
from station.formats.samples import Samples, join
from station.formats.solvers.spherical import spherical_samples
from station.model.errors import InputError

_NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
_AXIS = rf"{_NUMBER}[ \t,;]+{_NUMBER}[ \t,;]+\d+[ \t,;]*\n\s*"
SIGNATURE = re.compile(
    rf"\A\s*{_AXIS}{_AXIS}(?:freq|(?:{_NUMBER}[ \t,;]+){{3}}{_NUMBER})", re.IGNORECASE
)


def read(lines: Sequence[str]) -> Samples:
    theta_at = next_filled(lines, 0)
    phi_at = next_filled(lines, theta_at + 1)
    theta = numbers_on(lines, theta_at, 3, "theta's start, stop and count")
    phi = numbers_on(lines, phi_at, 3, "phi's start, stop and count")
    count = claimed_count(phi_at, theta[2], phi[2])
    index = next_filled(lines, phi_at + 1)
    blocks = 1
    announced = _keyword(lines, index)
    # Writers spell the two keywords in many ways, but only the count is followed by another.
    if announced is not None and (
        "frequencies" in lines[index].lower() or _keyword(lines, next_filled(lines, index + 1))
    ):
        blocks = claimed_count(index, announced, count) // count
        index = next_filled(lines, index + 1)
    parts = []
    for _ in range(blocks):
        frequency_hz = _keyword(lines, index)
        if frequency_hz is not None:
            index = next_filled(lines, index + 1)
        rows = numeric_rows(lines, index, count, 4)
        thetas, phis = (np.linspace(start, stop, int(n)) for start, stop, n in (theta, phi))
        # Phi runs fastest, unlike in other solvers' files.
        angles = np.repeat(thetas, phis.size), np.tile(phis, thetas.size)
        parts.append(spherical_samples(*angles, rows, frequency_hz, index + 1))
        index = next_filled(lines, index + count)
    if index < len(lines):
        raise InputError(
            f"line {index + 1}: there are more rows than the header announces. Export it again."
        )
    return join(parts, format="HFSS far field (.ffd)")


def _keyword(lines: Sequence[str], index: int) -> float | None:
    line = lines[index].strip().lower() if index < len(lines) else ""
    if not (word := re.match("freq[a-z]*", line)):
        return None
    value = number(line[word.end() :].strip(" \t,;:="))
    if value is None:
        raise InputError(f"line {index + 1}: expected a number after {word[0]!r}. Export it again.")
    return value
