"""Quantities as people type them: "5GHz", "2,45 GHz", "3 m", "10ft"."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from decimal import Decimal

from station.model.errors import InputError

HERTZ_PER = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_METRES_PER = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
#: A bare frequency from here up can only be in hertz; below, it may be MHz or GHz.
LEAST_BARE_HZ = 1e6
#: No uncertainty is shown as less than this.
_FINEST = 0.001

_QUANTITY = re.compile(r"\+?((?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,3})?)\s*([a-z]*)", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def parse_frequency(text: str) -> float:
    """Hertz. A number with no unit must be large enough to be nothing but hertz."""
    return _parse(text, "frequency", HERTZ_PER, "5GHz or 900MHz", least_bare=LEAST_BARE_HZ)


def parse_length(text: str) -> float:
    """Metres. The unit is required: m, cm, mm, ft or in."""
    return _parse(text, "length", _METRES_PER, "3m, 1500mm or 10ft", least_bare=math.inf)


def format_frequency(hz: float) -> str:
    """In the largest unit that keeps the number at 1 or above, such as "2.45 GHz"."""
    for unit in ("THz", "GHz", "MHz", "kHz"):
        if abs(hz) >= HERTZ_PER[unit.lower()]:
            return f"{hz / HERTZ_PER[unit.lower()]:.7g} {unit}"
    return f"{hz:.7g} Hz"


def format_duration(seconds: float) -> str:
    if seconds < 180:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds >= 600 else f"{seconds / 60:.1f} min"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def scaled(number: str, factor: float) -> float:
    """The product without binary rounding, so that 4.1 GHz is exactly 4100 MHz."""
    return float(Decimal(number.replace(",", ".")) * Decimal(repr(factor)))


def _parse(
    text: str, kind: str, units: Mapping[str, float], examples: str, *, least_bare: float
) -> float:
    match = _QUANTITY.fullmatch(" ".join(text.lower().split()))
    if not match or (match[2] and match[2] not in units):
        raise InputError(f"{text!r} is not a {kind}. Write a number and a unit, like {examples}.")
    number, unit = match.groups()
    if _MAYBE_THOUSANDS.fullmatch(number):
        raise InputError(
            f"The comma in the {kind} {text!r} may mark decimals or thousands. "
            f"Write {number.replace(',', '.')} or {number.replace(',', '')}."
        )
    value = scaled(number, units.get(unit, 1.0))
    if not 0 < value < math.inf:
        raise InputError(f"The {kind} {text!r} must be finite and above zero, like {examples}.")
    if not unit and value < least_bare:
        raise InputError(f"The {kind} {text!r} has no unit. Add one, like {examples}.")
    return value


def rounded(value: float, u: float, sign: str = "") -> tuple[str, str]:
    """A figure and its uncertainty, both to the last digit that the uncertainty supports.

    That is its first, or its second after a 1 or a 2; and never finer than a thousandth.
    """
    u = max(u, _FINEST)
    digits = min(max(-math.floor(math.log10(u / 3)), 0), 3) if math.isfinite(u) else 3
    return f"{value:{sign}z.{digits}f}", f"{u:.{digits}f}"
