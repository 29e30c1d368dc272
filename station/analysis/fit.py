"""The point about which a smooth field's phase is flattest, for many frequencies at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from station.analysis.cut import OrderedCut
from station.analysis.field import Field, Seen, weighted_mean
from station.analysis.geometry import keep_inside_range
from station.analysis.lobe import LOBE_EDGE
from station.analysis.search import shift_per_phase
from station.model.pattern import BoolArray, ComplexArray, FloatArray

WIDEST_DEFAULT_RAD = np.radians(60)
#: The sector is changed by this fraction to see how far the center follows.
SECTOR_CHANGE = 0.2
_MOST_STEPS = 30
#: A sector this wide leaves no more than a step or so of the turn out.
_WHOLE_TURN_RAD = np.radians(175)
#: A stated beam at the very end of a scan keeps this share of its sector, so that a fit exists.
_LEAST_ROOM = 0.1


@dataclass(frozen=True)
class Center:
    """A method's answer for each row."""

    point_mm: ComplexArray
    beam_rad: FloatArray
    sector_rad: FloatArray
    #: The sector that was asked for or is the default, which the scan may not cover.
    wanted_rad: FloatArray
    #: Half the width of the main lobe at −10 dB, or as much of it as the scan shows.
    lobe_rad: FloatArray
    sensitivity_mm: FloatArray
    #: Change of the point, as x + jy, per radian of phase and per neper of level on the grid.
    per_phase: ComplexArray
    per_level: ComplexArray
    #: Change of the beam per neper of level on the grid.
    beam_per_level: FloatArray
    settled: BoolArray


def fit(
    field: Field,
    cut: OrderedCut,
    sector_rad: float | None,
    by_power: bool,
    stated_rad: float | None = None,
) -> Center:
    """Look from the estimate, aim the sector, fit the phase, and repeat until nothing moves.

    With `stated_rad`, the sector stays on that direction and narrows where the scan ends.
    """
    near = field.on_lobe(cut)
    points = field.start_mm
    seen = field.seen_from(points)
    beam = _first_beam(seen, near, cut)
    if stated_rad is not None:
        beam = np.full(beam.size, stated_rad)
    # With no lobe to aim at, the sector stays where it starts. A whole turn has no direction.
    partial = sector_rad is not None and not (cut.closed and sector_rad > _WHOLE_TURN_RAD)
    steered = stated_rad is None and not cut.flat and (cut.has_lobe or partial)
    for _ in range(_MOST_STEPS):
        lobe = _lobe_half_width(seen, near, beam)
        half_span = (seen.angles_rad[:, -1] - seen.angles_rad[:, 0]) / 2
        if sector_rad is not None:
            wanted = np.full(beam.size, sector_rad)
        else:
            wanted = np.minimum(lobe, WIDEST_DEFAULT_RAD) if cut.has_lobe else half_span
        least = np.minimum(wanted, half_span) * (0.5 if steered else 1)
        if stated_rad is not None:
            least = np.minimum(least, np.maximum(seen.room(beam), _LEAST_ROOM * least))
        last_beam = beam
        beam = np.clip(beam, seen.angles_rad[:, 0] + least, seen.angles_rad[:, -1] - least)
        if steered:
            lean, stiffness = _lean(seen, beam, np.minimum(wanted, seen.room(beam)))
            beam = beam + np.clip(lean / stiffness, -least / 2, least / 2)
            beam = np.clip(beam, seen.angles_rad[:, 0] + least, seen.angles_rad[:, -1] - least)
        sector = np.minimum(wanted, seen.room(beam))
        shift = _solve(seen, beam, sector, by_power).shift / field.wavenumbers
        points = keep_inside_range(points + shift, field.curvature)
        seen = field.seen_from(points)
        moved = np.abs(shift) * field.wavenumbers * np.minimum(sector, 1)
        moved += np.abs(beam - last_beam) / sector
        if moved.max() < 1e-4:
            break
    # A fit to noise may end with its beam anywhere, even off the grid.
    sector = np.minimum(sector, (seen.angles_rad[:, -1] - seen.angles_rad[:, 0]) / 2)
    beam = np.clip(beam, seen.angles_rad[:, 0] + sector, seen.angles_rad[:, -1] - sector)
    per_phase, per_level, beam_per_level = _gradients(seen, beam, sector, by_power, steered)
    changed = (
        sector * (1 - SECTOR_CHANGE),
        np.minimum(sector * (1 + SECTOR_CHANGE), seen.room(beam)),
    )
    sensitivity = np.max([np.abs(_solve(seen, beam, s, by_power).shift) for s in changed], axis=0)
    return Center(
        point_mm=points,
        beam_rad=beam,
        sector_rad=sector,
        wanted_rad=wanted,
        lobe_rad=lobe,
        sensitivity_mm=sensitivity / field.wavenumbers,
        per_phase=per_phase / field.wavenumbers[:, None],
        per_level=per_level / field.wavenumbers[:, None],
        beam_per_level=beam_per_level,
        settled=moved < 1e-2,
    )


class _Solution(NamedTuple):
    shift: ComplexArray
    jacobian: ComplexArray
    weights: FloatArray


def _solve(seen: Seen, beam: FloatArray, sector: FloatArray, by_power: bool) -> _Solution:
    weights = seen.widths(beam, sector) * (seen.power if by_power else 1)
    jacobian = shift_per_phase(np.exp(1j * seen.angles_rad), weights)
    phase = seen.phase_rad - weighted_mean(seen.phase_rad, weights)[:, None]
    return _Solution(np.sum(jacobian * weights * phase, axis=1), jacobian, weights)


def _first_beam(seen: Seen, near: BoolArray, cut: OrderedCut) -> FloatArray:
    if cut.flat:
        return np.full(len(seen.power), cut.peak_rad)
    power = seen.power * near
    top = np.maximum(power - 0.5 * power.max(axis=1, keepdims=True), 0)
    return weighted_mean(seen.angles_rad, top)


def _lobe_half_width(seen: Seen, near: BoolArray, beam: FloatArray) -> FloatArray:
    """Half the distance between the −10 dB points; one that is not seen mirrors the other."""
    left, right = seen.crossings(near, LOBE_EDGE)
    covered = np.maximum(left, seen.angles_rad[:, 0]), np.minimum(right, seen.angles_rad[:, -1])
    mirrored = np.minimum(beam - left, right - beam)
    half = np.where(np.isfinite(right - left), 0, mirrored)
    return np.asarray(np.maximum(half, (covered[1] - covered[0]) / 2))


def _lean(seen: Seen, beam: FloatArray, sector: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The power centroid's distance from the beam, and how fast that falls as the beam follows."""
    weights = seen.widths(beam, sector) * seen.power
    edges = np.sum((seen.picker(beam - sector) + seen.picker(beam + sector)) * seen.power, axis=1)
    stiffness = np.maximum(1 - sector * edges / weights.sum(axis=1), 0.005)
    return weighted_mean(seen.angles_rad, weights) - beam, stiffness


def _gradients(
    seen: Seen, beam: FloatArray, sector: FloatArray, by_power: bool, steered: bool
) -> tuple[ComplexArray, ComplexArray, FloatArray]:
    """Noise in the level counts too: it moves the weights and the beam over the aberration."""
    _, jacobian, weights = _solve(seen, beam, sector, by_power)
    aberration = jacobian * (seen.phase_rad - weighted_mean(seen.phase_rad, weights)[:, None])
    power = seen.widths(beam, sector) * seen.power
    scale = 2 * steered / (power.sum(axis=1) * _lean(seen, beam, sector)[1])
    beam_per_level = scale[:, None] * power * (seen.angles_rad - beam[:, None])
    edges = (seen.picker(beam + sector) - seen.picker(beam - sector)) * (
        seen.power if by_power else 1
    )
    per_level = np.sum(edges * aberration, axis=1, keepdims=True) * beam_per_level
    return jacobian * weights, per_level + 2 * by_power * weights * aberration, beam_per_level
