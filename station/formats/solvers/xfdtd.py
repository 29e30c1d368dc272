"""Remcom's .uan, of XFdtd and Wireless InSite: a block of parameters, then a row a direction."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from station.formats.cells import number, numeric_rows, tidy
from station.formats.samples import Samples, field_samples, from_polar, join
from station.model.doubts import reading_doubt
from station.model.errors import InputError
from station.model.pattern import FloatArray
from station.model.units import LEAST_BARE_HZ

SIGNATURE = re.compile(r"^\W*begin_<parameters>", re.IGNORECASE | re.MULTILINE)

_END = re.compile(r"\W*end_<parameters>", re.IGNORECASE)
_CHOICES = {
    "magnitude": ("db", "linear"),
    "phase": ("degrees", "radians"),
    "direction": ("degrees", "radians"),
    "polarization": ("theta_phi",),
}


def read(lines: Sequence[str]) -> Samples:
    end = next((i for i, line in enumerate(lines) if _END.match(line)), None)
    if end is None:
        raise InputError("it has no line end_<parameters>. It is damaged: export it again.")
    words = (tidy(line).lower().split() for line in lines[:end])
    keys = {key: " ".join(rest) for key, *rest in filter(None, words)}
    for key, choices in _CHOICES.items():
        if keys.get(key) not in choices:
            raise InputError(
                f"its parameter {key!r} is {keys.get(key, 'missing')[:30]}. "
                f"Export it with {key} {' or '.join(choices)}."
            )
    if "mag_phase" not in keys:
        raise InputError("its parameters lack mag_phase. Export it with magnitude and phase.")
    data = [i for i in range(end + 1, len(lines)) if lines[i].strip() and "_<" not in lines[i]]
    if not data:
        raise InputError("it ends before any pattern data. Export it again.")
    rows = numeric_rows(lines, data[0], data[-1] - data[0] + 1, 6).T
    directions, phases = (
        np.degrees(columns) if keys[key] == "radians" else columns
        for key, columns in (("direction", rows[:2]), ("phase", rows[4:]))
    )
    if keys["magnitude"] == "db":
        fields = 10 ** (rows[2:4] / 20)
    else:  # A linear gain is a power.
        fields = np.sqrt(rows[2:4]) if keys.get("pattern", "gain") == "gain" else rows[2:4]
    names = ("theta", "phi")
    samples = field_samples(
        dict(zip(names, directions, strict=True)),
        dict(zip(names, map(from_polar, fields, phases), strict=True)),
        _frequency_hz(keys),
        data[0] + 1,
    )
    if len(samples) < np.prod([np.unique(angles).size for angles in directions]):
        samples.warnings.append("The rows do not fill the grid of angles: it may be cut short.")
    if keys["phase"] == "degrees" and _wraps_like_radians(phases):
        text = (
            "the phases are declared as degrees, but stay within ±2π and jump by π or more, as "
            "radians do. If they are radians, write 'phase radians' among its parameters."
        )
        samples.warnings.append(reading_doubt(text))
    columns = f"theta, phi; E_theta, E_phi (magnitude {keys['magnitude']}, phase {keys['phase']})"
    return join([samples], format="XFdtd far field (.uan)", columns=columns)


def _wraps_like_radians(phases: FloatArray) -> bool:
    """In degrees, a field's changes of sign would show as 180."""
    largest, jump = np.abs(phases).max(), np.abs(np.diff(phases)).max(initial=0)
    return bool(largest < 2.01 * np.pi and jump > 0.99 * np.pi)


def _frequency_hz(keys: dict[str, str]) -> float | None:
    hertz = number(keys.get("frequencyhz") or keys.get("frequency", ""))
    return hertz if hertz and ("frequencyhz" in keys or hertz >= LEAST_BARE_HZ) else None
