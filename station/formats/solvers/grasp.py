"""TICRA GRASP cuts, .cut: each a title line, a line of seven numbers, and rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from station.formats.cells import claimed_count, next_filled, numbers_on, numeric_rows
from station.formats.free_text import stated_frequencies
from station.formats.samples import Samples, field_samples, join
from station.model.errors import InputError

_REAL = r"[-+]?[\d.]+(?:[ed][-+]?\d+)?"
_HEADER = rf"[ \t]*(?:{_REAL}[ \t]+){{2}}\d+[ \t]+{_REAL}[ \t]+-?\d[ \t]+[12][ \t]+[23][ \t]*"
# The shorter row after it tells a cut from a table that happens to have seven columns.
SIGNATURE = re.compile(
    rf"^{_HEADER}\n[ \t]*\S+(?:[ \t]+\S+){{3}}(?:(?:[ \t]+\S+){{2}})?[ \t]*$",
    re.IGNORECASE | re.MULTILINE,
)
_HEADER_LINE = re.compile(_HEADER, re.IGNORECASE)
_COMPONENTS = {1: ("theta", "phi"), 2: ("rhcp", "lhcp"), 3: ("x", "y")}


def read(lines: Sequence[str]) -> Samples:
    parts = []
    # Further frequencies repeat the same cuts, and nothing says so.
    seen: Counter[tuple[float | None, ...]] = Counter()
    index = next((i for i, line in enumerate(lines) if _HEADER_LINE.fullmatch(line)), 0)
    while True:
        header = numbers_on(lines, index, 7, "V_INI V_INC V_NUM C ICOMP ICUT NCOMP")
        first, step, points, constant, icomp, icut, ncomp = header
        names = _component_names(index, icomp, icut, ncomp)
        count = claimed_count(index, points)
        rows = numeric_rows(lines, index + 1, count, 4)
        swept, fixed = first + step * np.arange(count), np.full(count, constant)
        angles = {"theta": swept, "phi": fixed} if icut == 1 else {"theta": fixed, "phi": swept}
        traces = {name: rows[:, 2 * k] + 1j * rows[:, 2 * k + 1] for k, name in enumerate(names)}
        stated = stated_frequencies([lines[index - 1]] if index else [], "")
        frequency_hz = stated[0] if len(stated) == 1 else None
        seen[frequency_hz, icut, constant] += 1
        number = seen[frequency_hz, icut, constant]
        parts.append(field_samples(angles, traces, frequency_hz, index + 2, set=number))
        index += count + 1
        if next_filled(lines, index) == len(lines):
            columns = f"theta, phi (deg); components {names[0]}, {names[1]} (real, imaginary)"
            return join(parts, format="GRASP cuts (.cut)", columns=columns)
        # An editor may have dropped a blank title, or added blank lines.
        index = next_filled(lines, index)
        if not _HEADER_LINE.fullmatch(lines[index]):
            index = next_filled(lines, index + 1)


def _component_names(index: int, icomp: float, icut: float, ncomp: float) -> tuple[str, str]:
    if ncomp != 2 or icut not in (1, 2):
        raise InputError(
            f"line {index + 1}: ICUT {icut:g} with NCOMP {ncomp:g} is not a far-field cut "
            "(NCOMP 3 marks a near field). Export a spherical cut of the far field."
        )
    if abs(icomp) not in _COMPONENTS:
        raise InputError(
            f"line {index + 1}: ICOMP {icomp:g} holds ellipse axes, ratios or power, which have "
            "no usable phase. Export theta_phi, circular or linear polarization."
        )
    # A negative ICOMP refers the components to another frame, so they cannot be converted.
    return _COMPONENTS[int(icomp)] if icomp > 0 else ("co", "cross")
