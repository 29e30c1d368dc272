"""The method of ARL-TR-7169: the even phase gives the axial offset, the odd phase the lateral."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from station.analysis.field import Field, Seen
from station.analysis.fit import SECTOR_CHANGE, Center
from station.analysis.geometry import view_from
from station.model.options import WIDEST_HYBRID_DEG
from station.model.pattern import ComplexArray, FloatArray

_NUDGE_RAD = 1e-4


def hybrid(field: Field, fitted: Center, angle_rad: float) -> Center:
    """Read the phase at the beam and ±angle from it. `fitted` supplies the beam direction."""
    seen = field.seen_from_axis()
    # Only what is left of the phase without the path is gentle enough to interpolate.
    seen = seen._replace(phase_rad=seen.phase_rad + _path_rad(field, field.smooth.grid_rad))
    apex = apex_rad(fitted.point_mm, fitted.beam_rad, field.curvature)
    room = seen.room(apex)
    angle = np.clip(room, _NUDGE_RAD, angle_rad)

    def read(middle: FloatArray, half: FloatArray) -> ComplexArray:
        return _offset(field, _phases(field, seen, middle, half), middle, half)

    point = read(apex, angle)
    phases = _phases(field, seen, apex, angle)
    per_phase = sum(
        (_offset(field, phases + _NUDGE_RAD * nudge[:, None], apex, angle) - point)[:, None]
        * seen.picker(apex + side * angle)
        for side, nudge in zip((-1, 0, 1), np.eye(3), strict=True)
    )
    per_beam = (read(apex + _NUDGE_RAD, angle) - read(apex - _NUDGE_RAD, angle)) / (2 * _NUDGE_RAD)
    wider = np.clip(
        angle * (1 + SECTOR_CHANGE), angle, np.minimum(room, np.radians(WIDEST_HYBRID_DEG))
    )
    changed = [read(apex, half) for half in (angle * (1 - SECTOR_CHANGE), np.maximum(wider, angle))]
    return replace(
        fitted,
        point_mm=point,
        sector_rad=angle,
        wanted_rad=np.full(angle.size, angle_rad),
        sensitivity_mm=np.abs(np.array(changed) - point).max(axis=0),
        per_phase=np.asarray(per_phase) / _NUDGE_RAD,
        per_level=per_beam[:, None] * fitted.beam_per_level,
    )


def apex_rad(points_mm: ComplexArray, beam_rad: FloatArray, curvature: float) -> FloatArray:
    """The table angle at which the probe stands in the beam."""
    across_mm = (points_mm * np.exp(-1j * beam_rad)).imag
    return np.asarray(beam_rad + np.arcsin(np.clip(across_mm * curvature, -1, 1)))


def split(ahead: FloatArray, behind: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Eq. 1: the even and odd parts, from the phase at equal angles on each side of the beam."""
    return (ahead + behind) / 2, (ahead - behind) / 2


def axial_mm(path_mm: FloatArray, angle_rad: FloatArray, curvature: float) -> FloatArray:
    """Eq. 3, solved with r₀ = range − offset, the distance for which it is exact."""
    fall = 1 - np.cos(angle_rad) + curvature * path_mm
    return np.asarray(path_mm * (1 + curvature * path_mm / 2) / fall)


def _path_rad(field: Field, angles_rad: FloatArray) -> FloatArray:
    path_mm = view_from(field.start_mm, angles_rad, field.curvature).path_mm
    return np.asarray(field.wavenumbers[:, None] * path_mm)


def _phases(field: Field, gentle: Seen, apex: FloatArray, angle: FloatArray) -> FloatArray:
    """[side, row]: behind the beam, on it and ahead of it."""
    sides = apex + np.array([[-1], [0], [1]]) * angle
    phases = np.array([np.sum(gentle.picker(side) * gentle.phase_rad, axis=1) for side in sides])
    return np.asarray(phases - _path_rad(field, sides.T).T)


def _offset(field: Field, phases: FloatArray, apex: FloatArray, angle: FloatArray) -> ComplexArray:
    return offset_mm(phases, apex, angle, field.wavenumbers, field.curvature)


def offset_mm(
    phases: FloatArray,
    apex: FloatArray,
    angle: FloatArray,
    wavenumbers: FloatArray,
    curvature: float,
) -> ComplexArray:
    """From the phases in radians, [side, row], at apex − angle, apex and apex + angle."""
    even, odd = split(phases[2], phases[0])
    # Eq. 2 turns phase into path. Eq. 4 holds at ±90° only, hence the sine.
    axial = axial_mm((phases[1] - even) / wavenumbers, angle, curvature)
    lateral = odd / wavenumbers / np.sin(angle)
    return np.asarray((axial + 1j * lateral) * np.exp(1j * apex))
