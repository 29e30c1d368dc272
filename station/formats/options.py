"""What the user says about a file that the file does not say itself."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from station.model.errors import InputError

Pairs = str | Mapping[str, str | float]

_UNITS = {
    "frequency": ("Hz", "kHz", "MHz", "GHz", "THz"),
    "angle": ("deg", "rad"),
    "magnitude": ("dB", "linear", "power"),
    "phase": ("deg", "rad"),
}
_SPELLINGS = {
    **dict.fromkeys(("degree", "degrees"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    "lin": "linear",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `read_pattern`, checked, with keys and units in lower case."""

    frequency_hz: float | None = None
    cut: tuple[str, float] | None = None
    component: str | None = None
    #: A heading for every column in turn, in place of the file's own.
    headings: tuple[str, ...] = ()
    #: Role -> the heading or number of the column that has it.
    roles: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    reverse_angle: bool = False
    conjugate: bool = False


def parse_options(
    *,
    frequency_hz: float | None = None,
    cut: str | None = None,
    component: str | None = None,
    columns: Pairs | None = None,
    units: Pairs | None = None,
    where: Pairs | None = None,
    reverse_angle: bool = False,
    conjugate: bool = False,
) -> ReadOptions:
    if frequency_hz is not None and not 0 < frequency_hz < math.inf:
        raise InputError(f"The frequency must be finite and above zero, not {frequency_hz}.")
    headings: tuple[str, ...] = ()
    if isinstance(columns, str) and columns and "=" not in columns:
        headings, columns = tuple(name.strip() for name in columns.split(",")), None
    return ReadOptions(
        frequency_hz=frequency_hz,
        cut=_cut(cut) if cut else None,
        component=component,
        headings=headings,
        roles=_pairs(columns, "--columns", "angle=Position,phase=4"),
        units=_units(_pairs(units, "--units", "angle=rad,frequency=GHz")),
        where=_pairs(where, "--where", "polarization=V"),
        reverse_angle=reverse_angle,
        conjugate=conjugate,
    )


def _pairs(given: Pairs | None, flag: str, example: str) -> dict[str, str]:
    if not given:
        return {}
    if not isinstance(given, str):
        return {key.strip().lower(): str(value) for key, value in given.items()}
    # A comma starts the next pair only if a name and "=" follow, so values may hold commas.
    items = [item.partition("=") for item in re.split(r",(?=[^,=]+=)", given)]
    if not all(key.strip() and value.strip() for key, _, value in items):
        raise InputError(f"{flag} takes NAME=VALUE, like {flag} {example}, not {given!r}.")
    return {key.strip().lower(): value.strip() for key, _, value in items}


def _units(given: Mapping[str, str]) -> dict[str, str]:
    units = {key: _SPELLINGS.get(unit.lower(), unit.lower()) for key, unit in given.items()}
    for key, unit in units.items():
        if unit not in map(str.lower, _UNITS.get(key, ())):
            choices = ", ".join(f"{name}={'|'.join(known)}" for name, known in _UNITS.items())
            raise InputError(f"--units {key}={given[key]} is not known. Choose from {choices}.")
    return units


def spelled_unit(unit: str) -> str:
    """As people write it, from the lower case of `ReadOptions.units`."""
    return next(each for known in _UNITS.values() for each in known if each.lower() == unit)


def _cut(text: str) -> tuple[str, float]:
    match = re.fullmatch(r"\s*(\w+)\s*=\s*([-+]?\d{1,6}(?:[.,]\d+)?)\s*(?:deg|°)?\s*", text.lower())
    if not match:
        raise InputError(
            f"--cut takes the angle that stays fixed, like phi=0 or theta=90, not {text!r}."
        )
    return match[1], float(match[2].replace(",", "."))
