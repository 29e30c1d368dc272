"""Puts uneven, repeated and noisy samples on a regular grid of angles.

The fast phase of an antenna off the axis is taken out, a least-squares spline is laid through the
slow field that is left, and the phase is put back at the grid's angles.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.analysis.cut import typical_step
from station.model.errors import InputError
from station.model.measurement import CutSet
from station.model.pattern import BoolArray, ComplexArray, FloatArray, IndexArray, Pattern

if TYPE_CHECKING:
    from scipy.interpolate import BSpline
    from scipy.sparse import csr_array

_DEGREE = 5
#: Samples from knot to knot, of which cross-validation picks one.
_STRIDES = (2, 3, 4, 6, 8, 12, 16, 24, 32)
#: Knots are at most this many steps apart, so that a noise floor still looks like one.
_WIDEST_KNOT_STEPS = 4.0
#: So many frequencies choose the knots for all.
_JUDGED_FREQUENCIES = 5
#: A gap is a hole in the scan if it is wider than so many steps, and so many of the gaps beside it.
_HOLE_STEPS, _HOLE_GAPS, _GAPS_BESIDE = 2.0, 4.0, 5
#: A table stops within this share of a step of where it was sent.
_ON_GRID_STEPS = 0.05
#: A hundred turns, which no cable allows.
_FURTHEST_DEG = 36_000.0
#: 800 MB of complex values.
_MOST_VALUES = 50_000_000


def on_grid(
    pattern: Pattern,
    span_deg: tuple[float, float] | None,
    step_deg: float,
    *,
    keep_noise: bool = False,
) -> Pattern:
    """The pattern at low, low + step, ... up to high; with no span, at the step's multiples.

    Angles that were not scanned are left out, with a warning. Samples that were taken on the grid
    keep their values, and repeats are averaged. With `keep_noise`, each angle is the mean of its
    own samples, so that a later fit can still judge the noise by their scatter.
    """
    grid = _grid(pattern, span_deg, step_deg)
    angles, values = _ascending(pattern, grid, step_deg)
    offsets = _phase_per_direction(angles, values)
    slow = values * np.exp(-1j * offsets @ _directions(angles))
    starts = _repeats(angles, step_deg)
    counts = np.diff(starts, append=angles.size)
    angles = np.add.reduceat(angles, starts) / counts
    slow = np.asarray(np.add.reduceat(slow, starts, axis=1) / counts)

    field = np.zeros((len(slow), grid.size), dtype=np.complex128)
    covered = np.zeros(grid.size, dtype=bool)
    for part in np.split(np.arange(angles.size), _holes(angles, step_deg)):
        if (inside := _within(grid, angles[part], step_deg)).any():
            spline = _spline(angles[part], slow[:, part].T, counts[part], grid[0], step_deg)
            field[:, inside] = spline(grid[inside]).T
            covered |= inside
            if keep_noise:
                left = (slow[:, part] - spline(angles[part]).T) * counts[part]
                shares = _bins(grid, angles[part], step_deg)
                field += (left @ shares) / np.maximum(counts[part] @ shares, 1)
    if not covered.any():
        raise InputError(
            f"No angle of the grid from {grid[0]:g}° to {grid[-1]:g}° was measured: the pattern "
            f"runs from {pattern.angles_deg.min():.1f}° to {pattern.angles_deg.max():.1f}°. "
            "Choose a span within that, or a smaller step."
        )
    kept = grid[covered]
    if span_deg is None:
        covered |= (grid < kept[0]) | (grid > kept[-1])
    return Pattern(
        kept,
        pattern.frequencies_hz,
        field[:, covered] * np.exp(1j * offsets @ _directions(kept)),
        source=pattern.source
        | {"grid": f"{kept[0]:g}° to {kept[-1]:g}° in steps of {step_deg:g}°"},
        warnings=(*pattern.warnings, *_left_out(grid, covered)),
    )


def on_step(cuts: CutSet, step_deg: float, span_deg: tuple[float, float] | None = None) -> CutSet:
    """All cuts on another grid: by default from their first angle to their last."""
    span_deg = span_deg or (float(cuts.angles_deg[0]), float(cuts.angles_deg[-1]))
    rows = cuts.values.reshape(-1, *cuts.values.shape[2:])
    found = [on_grid(cuts.pattern(values), span_deg, step_deg) for values in rows]
    values = np.reshape([each.values for each in found], (*cuts.values.shape[:3], -1))
    return replace(cuts, angles_deg=found[0].angles_deg, values=values, warnings=found[0].warnings)


def _grid(pattern: Pattern, span_deg: tuple[float, float] | None, step_deg: float) -> FloatArray:
    scanned = np.unique(pattern.angles_deg)
    low, high = sorted(scanned[[0, -1]] if span_deg is None else span_deg)
    if not (0 < step_deg < math.inf and max(abs(low), abs(high)) < _FURTHEST_DEG and low <= high):
        raise InputError(
            f"A grid from {low:g}° to {high:g}° in steps of {step_deg:g}° cannot be made. Give "
            "a span in degrees, and a step above zero."
        )
    if (high - low) / step_deg * pattern.frequencies_hz.size > _MOST_VALUES:
        raise InputError(f"Steps of {step_deg:g}° make too many angles. Give a larger step.")
    if span_deg is None:
        grid = step_deg * np.arange(math.floor(low / step_deg), math.ceil(high / step_deg) + 1)
        if (inside := _within(grid, scanned, step_deg)).any():
            grid = grid[inside]
    else:
        grid = low + step_deg * np.arange(math.floor((high - low) / step_deg + 1e-6) + 1)
    return np.round(grid, 9) + 0.0


def _bins(grid: FloatArray, angles: FloatArray, step_deg: float) -> csr_array:
    """[sample, angle of the grid]: 1 where that angle is within half a step."""
    from scipy.sparse import csr_array

    nearest = np.round((angles - grid[0]) / step_deg).astype(np.intp)
    rows = np.flatnonzero((nearest >= 0) & (nearest < grid.size))
    return csr_array((np.ones(rows.size), (rows, nearest[rows])), (angles.size, grid.size))


def _ascending(
    pattern: Pattern, grid: FloatArray, step_deg: float
) -> tuple[FloatArray, ComplexArray]:
    """Other turns of the table stand in only where the scan's own angles do not reach."""
    own = pattern.angles_deg
    angles, columns = own, np.arange(own.size)
    if not _within(grid, np.unique(own), step_deg).all():
        first = math.floor((grid[0] - own.max()) / 360)
        last = math.ceil((grid[-1] - own.min()) / 360)
        turned = own + 360.0 * np.arange(first, last + 1)[:, None]
        near = (turned > grid[0] - 90) & (turned < grid[-1] + 90)
        beyond = near & ((turned < own.min()) | (turned > own.max()))
        angles = np.append(angles, turned[beyond])
        columns = np.append(columns, np.nonzero(beyond)[1])
    order = np.argsort(angles, kind="stable")
    return angles[order], pattern.values[:, columns[order]]


def _directions(angles_deg: FloatArray) -> FloatArray:
    return np.array([np.cos(np.radians(angles_deg)), np.sin(np.radians(angles_deg))])


def _phase_per_direction(angles: FloatArray, values: ComplexArray) -> FloatArray:
    """For each frequency, the (a, b) for which the phase best follows a cos φ + b sin φ."""
    offsets = np.zeros((len(values), 2))
    if angles.size <= _DEGREE:
        return offsets
    moves = np.diff(_directions(angles))
    scaled = values / np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-290)
    turns = scaled[:, 1:] * scaled[:, :-1].conj()
    # Across a wide gap the phase may have gone round unseen.
    weights = np.abs(turns) * (np.diff(angles) <= 2 * np.quantile(np.diff(angles), 0.9))
    inverse = np.linalg.pinv(np.einsum("fn,in,jn->fij", weights, moves, moves), rcond=1e-6)
    for _ in range(2):
        left = np.angle(turns * np.exp(-1j * offsets @ moves))
        offsets += np.einsum("fij,fj->fi", inverse, (weights * left) @ moves.T)
    return offsets


def _repeats(angles: FloatArray, step_deg: float) -> IndexArray:
    """Where each group of nearly equal angles starts. A curve through each would swing wildly."""
    same_deg = min(typical_step(angles) / 3, step_deg / 2) if angles.size > 1 else 0.0
    starts = [0]
    for index, angle in enumerate(angles.tolist()):
        if angle - angles[starts[-1]] > same_deg:
            starts.append(index)
    return np.array(starts, dtype=np.intp)


def _holes(angles: FloatArray, step_deg: float) -> IndexArray:
    """The index of the first angle after each."""
    gaps = np.diff(angles)
    padded = np.pad(gaps, _GAPS_BESIDE)
    usual = np.median(sliding_window_view(padded, _GAPS_BESIDE), axis=1)
    beside = np.maximum(usual[: gaps.size], usual[_GAPS_BESIDE + 1 :])
    return np.flatnonzero(gaps > np.maximum(_HOLE_STEPS * step_deg, _HOLE_GAPS * beside)) + 1


def _within(grid: FloatArray, angles: FloatArray, step_deg: float) -> BoolArray:
    """A turning table's first and last sweeps fall up to a gap short of the span's ends."""
    gap_deg = typical_step(angles) if angles.size > _DEGREE else 0.0
    reach_deg = max(min(gap_deg, step_deg) / 2, _ON_GRID_STEPS * step_deg)
    return np.asarray((grid >= angles[0] - reach_deg) & (grid <= angles[-1] + reach_deg))


def _spline(
    angles: FloatArray, field: ComplexArray, counts: IndexArray, origin_deg: float, step_deg: float
) -> BSpline:
    """`field` is [angle, frequency], each the mean of `counts` samples."""
    from scipy.interpolate import BSpline, make_interp_spline

    if angles.size == 1:
        return BSpline(angles[0] + np.array([-step_deg, step_deg]), field, 0)
    steps = (angles - origin_deg) / step_deg
    stepped = np.all(np.abs(steps - np.round(steps)) <= _ON_GRID_STEPS)
    widest = _WIDEST_KNOT_STEPS * step_deg / typical_step(angles)
    strides = [s for s in _STRIDES if s <= widest and angles.size >= 4 * (s + _DEGREE)]
    if strides and not stepped:
        rows = np.unique(np.linspace(0, field.shape[1] - 1, _JUDGED_FREQUENCIES).astype(int))
        scores = [_cross_validated(angles, field[:, rows], counts, s) for s in strides]
        # If the closest knots do best, the samples hold more detail than noise.
        if best := int(np.argmin(scores, axis=0).min()):
            return _fitted(angles, field, counts, strides[best])
    return make_interp_spline(angles, field, k=_DEGREE if angles.size > 2 * _DEGREE else 1)


def _fitted(angles: FloatArray, field: ComplexArray, counts: IndexArray, stride: int) -> BSpline:
    from scipy.interpolate import make_lsq_spline

    # The end pieces get more samples, since they have neighbours on one side only.
    margin = stride + _DEGREE // 2
    inner = angles[margin:-margin:stride]
    knots = np.concatenate([[angles[0]] * (_DEGREE + 1), inner, [angles[-1]] * (_DEGREE + 1)])
    return make_lsq_spline(angles, field, knots, _DEGREE, w=np.sqrt(counts))


def _cross_validated(
    angles: FloatArray, field: ComplexArray, counts: IndexArray, stride: int
) -> FloatArray:
    """Each frequency's generalized cross-validation score."""
    spline = _fitted(angles, field, counts, stride)
    misfit = counts @ np.abs(field - spline(angles)) ** 2
    return np.asarray(misfit / (angles.size - len(spline.c)) ** 2)


def _left_out(grid: FloatArray, covered: BoolArray) -> list[str]:
    edges = np.flatnonzero(np.diff(~covered, prepend=False, append=False)).reshape(-1, 2)
    spans = [
        f"{grid[first]:g}°" + f" to {grid[stop - 1]:g}°" * (stop - first > 1)
        for first, stop in edges.tolist()
    ]
    return [f"Not measured, and left out of the grid: {', '.join(spans)}."] if spans else []
