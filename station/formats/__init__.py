"""Pattern files in and out."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from station.model.pattern import Pattern

__all__ = ["read_pattern", "read_planes", "write_pattern"]


def read_pattern(path: str | os.PathLike[str], **options: Any) -> Pattern:
    """One cut from a pattern file, or from a folder with a file for each angle.

    The format is recognized from the content, and `source` says what was understood. Where the
    file is ambiguous, InputError names the option that settles it:

    frequency_hz: for a file that states none; otherwise where the beam is looked for.
    cut: the angle that stays fixed, such as "phi=0". By default a principal plane.
    component: such as "theta", "x", "rhcp" or "S31". By default the strongest.
    columns: a heading for each column, "angle_deg,magnitude_db,phase_deg", or some roles by
        heading or number, {"angle": "Position", "phase": 4}.
    units: such as {"angle": "rad", "frequency": "GHz", "magnitude": "linear"}.
    where: keeps the matching rows, such as {"polarization": "V"}.
    reverse_angle: the file counts its angle the other way round.
    conjugate: the file's phase follows e^{-iωt}.
    """
    return read_planes(path, **options)[0]


def read_planes(path: str | os.PathLike[str], **options: Any) -> list[Pattern]:
    """As `read_pattern`, followed by the other principal plane of a sphere with no cut named."""
    from station.formats.options import parse_options
    from station.formats.reading import read_cuts

    return read_cuts(Path(path), parse_options(**options))


def write_pattern(
    pattern: Pattern, path: str | os.PathLike[str], format: str | None = None
) -> None:
    """Export as "csv", "touchstone" (a folder), "mdif" or "npz"; by default as the suffix says.

    Raises InputError if the path is taken.
    """
    from station.formats.writing import write

    write(pattern, Path(path), format)
