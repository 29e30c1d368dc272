"""Pattern files in and out."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from station.pattern import Pattern


def read_pattern(path: str | os.PathLike[str], *, frequency_hz: float | None = None) -> Pattern:
    """Read a table of frequency in Hz, angle in degrees, magnitude in dB and phase in degrees."""
    import numpy as np

    from station.errors import InputError
    from station.pattern import Pattern
    from station.text import read_text

    lines = read_text(path).splitlines()
    try:
        hz, deg, db, phase = np.loadtxt(lines[1:], delimiter=",", ndmin=2).T
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    frequencies = np.unique(hz)
    field = 10 ** (db / 20) * np.exp(1j * np.radians(phase))
    values = [field[hz == f] for f in frequencies]
    return Pattern(deg[hz == hz[0]], frequencies, values, source={"file": str(path)})
