"""Checks as one-line texts, and users' text made safe for a terminal or for XML."""

from __future__ import annotations

import math
import unicodedata
from typing import TYPE_CHECKING

from station.model.units import format_frequency

if TYPE_CHECKING:
    from station.acceptance.record import Check

#: Their uncertainty is noise alone, and a table's angle scale is seldom good to a tenth.
_TO_A_TENTH = ("beamwidth_deg", "beam_deg")


def printable(text: str, keep: str = "") -> str:
    """Control characters are spelled out, as in \\x1b: a terminal obeys them, XML forbids them."""
    return "".join(
        ascii(char)[1:-1] if _is_control(char) and char not in keep else char for char in text
    )


def measured_text(check: Check) -> str:
    value, uncertainty = check.value, check.uncertainty
    if value is None:
        return "not measured"
    digits = min(max(1 - math.floor(math.log10(uncertainty)), 0), 3) if uncertainty else 2
    if check.figure in _TO_A_TENTH:
        digits = min(digits, 1)
    # A value just outside its limit must not be rounded onto it.
    while digits < 9 and check.verdict == "fail" and _within(round(value, digits), check):
        digits += 1
    if not uncertainty:
        return f"{round(value, digits):z.10g}"
    return f"{value:z.{digits}f} ± {max(uncertainty, 10**-digits):.{digits}f}"


def limit_text(check: Check) -> str:
    if check.min is None:
        return f"max {check.max:.10g}"
    return f"min {check.min:.10g}" if check.max is None else f"{check.min:.10g} to {check.max:.10g}"


def band_text(band_hz: tuple[float, float]) -> str:
    return " to ".join(map(format_frequency, band_hz))


def _within(value: float, check: Check) -> bool:
    return (check.min is None or value >= check.min) and (check.max is None or value <= check.max)


def _is_control(char: str) -> bool:
    return unicodedata.category(char) in ("Cc", "Cs") or char in "\ufffe\uffff"
