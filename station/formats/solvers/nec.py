"""The printed report of NEC-2 and nec2c."""

from __future__ import annotations

import re
from collections.abc import Sequence

from station.formats.cells import next_filled, number, numeric_rows
from station.formats.samples import Samples, field_samples, from_polar, join
from station.model.errors import InputError
from station.model.units import scaled

SIGNATURE = re.compile(r"NUMERICAL ELECTROMAGNETICS CODE|- RADIATION PATTERNS -", re.IGNORECASE)

_FREQUENCY = re.compile(r"\s*FREQUENCY\s*[:=]\s*(\d+\.?\d*(?:E[-+]?\d\d?)?)\s*MHZ", re.IGNORECASE)
_TABLE = re.compile(r"- RADIATION PATTERNS -", re.IGNORECASE)
_ROW = re.compile(r"\s*-?\d*\.\d+\s")
_MOST_HEADING_LINES = 12
# The sense word may be blank, and gains of -999.99 may run together.
_FIELD_COUNTS = range(9, 13)


def read(lines: Sequence[str]) -> Samples:
    parts: list[Samples] = []
    frequency_hz = None
    index = 0
    while index < len(lines):
        if match := _FREQUENCY.match(lines[index]):
            frequency_hz = scaled(match[1], 1e6)
        elif _TABLE.search(lines[index]):
            heading = range(index, min(index + _MOST_HEADING_LINES, len(lines)))
            start = next((i for i in heading if _ROW.match(lines[i])), len(lines))
            parts.append(_table(lines, start, frequency_hz, len(parts) + 1))
            index = start + len(parts[-1]) - 1
        index += 1
    if not parts:
        raise InputError("this NEC report has no RADIATION PATTERNS table. Add an RP card.")
    columns = "theta, phi (deg); E_theta, E_phi (linear magnitude, phase in deg)"
    return join(parts, format="NEC-2 output", columns=columns)


def _table(lines: Sequence[str], start: int, frequency_hz: float | None, table: int) -> Samples:
    kept = []
    for index in range(start, len(lines)):
        fields = lines[index].split()
        # Text ends the table, unless it is a row whose first angle is damaged.
        if not fields or (number(fields[0]) is None and not _ROW.match(_after(lines, index))):
            break
        if len(fields) not in _FIELD_COUNTS:
            raise InputError(
                f"line {index + 1}: this is not a whole row of the radiation pattern. "
                "The file is damaged or cut short: run NEC again."
            )
        kept.append(" ".join(fields[:2] + fields[-4:]))
    if not kept:
        raise InputError("a RADIATION PATTERNS table has no rows. Run NEC again.")
    rows = numeric_rows(kept, 0, len(kept), 6, offset=start)
    traces = {"theta": from_polar(*rows.T[2:4]), "phi": from_polar(*rows.T[4:6])}
    angles = {"theta": rows[:, 0], "phi": rows[:, 1]}
    samples = field_samples(angles, traces, frequency_hz, start + 1, table=table)
    if next_filled(lines, start + len(kept)) == len(lines):
        samples.warnings.append("The report ends inside a pattern table: it may be cut short.")
    return samples


def _after(lines: Sequence[str], index: int) -> str:
    return lines[index + 1] if index + 1 < len(lines) else ""
