"""Measures what may be wrong with a solution. `concerns` decides what to say about it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from station.analysis.cut import FEWEST_ANGLES, distinct_angles
from station.analysis.field import Seen, weighted_mean
from station.analysis.hybrid import apex_rad
from station.analysis.solve import Solution
from station.analysis.uncertainty import Errors
from station.model.pattern import FloatArray

#: A jump between neighbouring samples counts from this share of the peak field.
_LEAST_JUMP = 0.15
#: It must also exceed this many of its neighbours' steps, plus this many medians of the noise.
_JUMP_STEPS, _JUMP_NOISES = 2.5, 6.0
#: The usual change of a lobe's field, as a share of its peak, over one half width.
_LOBE_SLOPE = 0.6
#: A real jump leaves at least this share of what the series cannot follow of a pure step.
_JUMP_TRACE = 0.25
#: The fall toward the sector's edge is taken from this share of the sector outward.
_INNER_EDGE = 0.85
#: A jump this many half widths of the lobe from the beam has not shaped that lobe.
_CLEAR_OF_LOBE = 1.15


class Quality(NamedTuple):
    """Of one row."""

    snr_db: float
    #: Over the sector about the reported point, and about the least-squares one.
    rms_phase_deg: float
    unexplained_deg: float
    #: The deepest dip in the sector: where, how far below the lobes on both sides, how far above
    #: the noise, and how far the point would move if the phase beyond it were a turn off.
    null_deg: float
    null_depth_db: float
    null_snr_db: float
    null_effect_mm: float
    #: The weaker edge of the sector over the noise in the smoothed field, and the steeper fall
    #: in level toward an edge.
    edge_snr_db: float
    edge_fall_db: float
    #: The level at the higher end of the samples used, over the peak.
    end_db: float
    #: The worst jump between neighbours: where, its size over the peak (0 for none), and the
    #: smaller level over the larger.
    jump_deg: float
    jump: float
    jump_ratio: float
    angles_in_sector: float
    widest_gap_deg: float


def measure_quality(solution: Solution, errors: Errors, by_power: bool) -> list[Quality]:
    field, center, fitted = solution.field, solution.center, solution.fitted
    seen = field.seen_from(fitted.point_mm)
    widths = seen.widths(center.beam_rad, center.sector_rad)
    power = np.abs(field.smooth.field) ** 2 + 1e-60
    peak = np.max(power * (widths > 0), axis=1) + 1e-60
    clearance = power / (field.smooth.field_noise_power() + 1e-40)
    unexplained = phase_variance(seen, fitted.beam_rad, fitted.sector_rad, by_power)
    reported = unexplained
    if center is not fitted:
        about = field.seen_from(center.point_mm)
        reported = phase_variance(about, center.beam_rad, center.sector_rad, by_power)
    edges, inner = (
        [seen.picker(center.beam_rad + side * center.sector_rad) for side in (-share, share)]
        for share in (1, _INNER_EDGE)
    )
    columns = (
        _decibels(peak / (field.smooth.noise_power() + 1e-20)),
        np.degrees(np.sqrt(reported + errors.jitter)),
        np.degrees(np.sqrt(unexplained + errors.jitter)),
        *_deepest_null(solution, seen, widths, clearance),
        _decibels(_at_edges(clearance, edges).min(axis=0)),
        _decibels((_at_edges(power, inner) / _at_edges(power, edges)).max(axis=0)),
        _decibels(np.maximum(power[:, 0], power[:, -1]) / peak),
        *_worst_jump(solution, peak),
        *_sampling(solution),
    )
    return [Quality(*row) for row in np.stack(columns, axis=1).tolist()]


def phase_variance(seen: Seen, beam: FloatArray, sector: FloatArray, by_power: bool) -> FloatArray:
    weights = seen.widths(beam, sector) * (seen.power if by_power else 1) + 1e-200
    phase = seen.phase_rad - weighted_mean(seen.phase_rad, weights)[:, None]
    return np.abs(weighted_mean(phase**2, weights))


def _at_edges(values: FloatArray, pickers: list[FloatArray]) -> FloatArray:
    return np.array([np.sum(picker * values, axis=1) for picker in pickers])


def _decibels(power: FloatArray) -> FloatArray:
    return np.asarray(10 * np.log10(np.clip(power, 1e-20, 1e20)))


def _deepest_null(
    solution: Solution, seen: Seen, widths: FloatArray, clearance: FloatArray
) -> tuple[FloatArray, ...]:
    # The least field along each grid step, because a sharp null falls between grid points.
    field = solution.field.smooth.field
    start, step = field[:, :-1], np.diff(field, axis=1)
    along = np.clip(-(start * step.conj()).real / (np.abs(step) ** 2 + 1e-200), 0, 1)
    least = np.abs(start + along * step) ** 2 + 1e-60
    power = np.abs(field) ** 2 * (widths > 0)
    before = np.maximum.accumulate(power, axis=1)[:, :-1]
    after = np.maximum.accumulate(power[:, ::-1], axis=1)[:, -2::-1]
    depth = np.minimum(before, after) / least
    rows, at = np.arange(len(depth)), np.argmax(depth, axis=1)
    per_turn = 2 * np.pi * np.abs(np.cumsum(solution.center.per_phase, axis=1)[rows, at])
    null_snr = clearance[rows, at] * least[rows, at] / (np.abs(start[rows, at]) ** 2 + 1e-60)
    where = np.degrees(seen.angles_rad[rows, at] - solution.center.beam_rad)
    return where, _decibels(depth[rows, at]), _decibels(null_snr), per_turn


def _worst_jump(solution: Solution, peak: FloatArray) -> tuple[FloatArray, ...]:
    """A step that neither the slope on each side of it nor the noise accounts for."""
    series = solution.field.smooth
    angles = solution.anchor.cut.angles_rad[solution.window]
    samples = (series.fitted + series.residuals) / peak[:, None] ** 0.5
    steps, gaps = np.abs(np.diff(samples, axis=1)), np.diff(angles) + 1e-9
    slopes = np.pad(steps / gaps, ((0, 0), (2, 2)), mode="reflect")
    usual = np.maximum(slopes[:, :-4], slopes[:, 4:]) * gaps
    # No lobe this wide changes faster, which matters where the steps are coarse.
    usual = np.maximum(usual, _LOBE_SLOPE * gaps / solution.fitted.lobe_rad[:, None])
    # A jump inflates the smoothing's residuals, but hardly a third difference (gain √20).
    noise = np.minimum(
        np.median(np.abs(series.residuals), axis=1) / peak**0.5,
        np.median(np.abs(np.diff(samples, 3, axis=1)), axis=1) / np.sqrt(20),
    )[:, None]
    jumps = np.where(
        steps > np.maximum(_JUMP_STEPS * usual + _JUMP_NOISES * noise, _LEAST_JUMP), steps, 0
    )
    rows, at = np.arange(len(jumps)), np.argmax(jumps, axis=1)
    # A steep skirt between coarse samples is no jump: the series follows it and leaves nothing.
    trace = np.linalg.norm(series.unfitted(1.0 * (np.arange(angles.size) > at[:, None])), axis=1)
    left = np.linalg.norm(series.residuals, axis=1) / peak**0.5
    jump = jumps[rows, at] * (left > _JUMP_TRACE * jumps[rows, at] * trace)
    sides = np.abs([samples[rows, at], samples[rows, at + 1]]) + 1e-30
    where = np.degrees(angles[at] + gaps[at] / 2)
    return where, jump, sides.min(axis=0) / sides.max(axis=0)


def fences_about(
    solution: Solution, qualities: list[Quality], *, sector_given: bool
) -> tuple[float, float]:
    """The cut's fences, drawn in to the nearest jumps that lie outside every row's sector."""
    cut, center = solution.anchor.cut, solution.center
    low, high = cut.fences_rad
    jumps = np.radians([quality.jump_deg for quality in qualities if quality.jump])
    if not jumps.size:
        return low, high
    apex = apex_rad(solution.fitted.point_mm, center.beam_rad, solution.field.curvature)
    # A sector that follows the lobe ends at a drop-out because of it, and needs a clear margin.
    reach = center.wanted_rad * (1 if sector_given else _CLEAR_OF_LOBE)
    low = jumps[jumps < (apex - reach).min()].max(initial=low)
    high = jumps[jumps > (apex + reach).max()].min(initial=high)
    between = distinct_angles(cut.angles_rad[(cut.angles_rad > low) & (cut.angles_rad < high)])
    return (float(low), float(high)) if between.size >= FEWEST_ANGLES else cut.fences_rad


def _sampling(solution: Solution) -> tuple[FloatArray, FloatArray]:
    fitted = solution.fitted
    angles = distinct_angles(solution.anchor.cut.angles_rad[solution.window])
    apex = apex_rad(fitted.point_mm, fitted.beam_rad, solution.field.curvature)
    inside = np.abs(angles - apex[:, None]) <= 1.02 * fitted.sector_rad[:, None]
    gaps = np.diff(angles) * (inside[:, 1:] | inside[:, :-1])
    return inside.sum(axis=1).astype(np.float64), np.degrees(gaps.max(axis=1))
