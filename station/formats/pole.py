"""What happens to a cut at the pole, where the spherical unit vectors turn over."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from station.formats.grid import SAME_ANGLE_DEG, Grid
from station.model.doubts import geometry_doubt
from station.model.pattern import ComplexArray, FloatArray

_HALF_POWER = 0.5
#: The default sector of a fit: to −10 dB, and at most this wide.
_LOBE_POWER, _WIDEST_LOBE_DEG = 0.1, 60
#: Mirroring may move the center by this many wavelengths: half of the default tolerance.
_SLIGHT_LEAK = 1 / 200
#: The most powers of 1 − cos θ, from the zeroth, that stand for a symmetric antenna's own phase.
_EVEN_TERMS = 10


def wrapped(angles_deg: FloatArray) -> FloatArray:
    """Into (-180, 180]."""
    return 180 - (180 - angles_deg) % 360


def join_halves(near: Grid, far: Grid, *, is_sphere: bool) -> Grid:
    """`far` lies in the opposite half plane, with its angles already counted as `near`'s are."""
    ours, theirs = (
        np.round(g.angles_deg / SAME_ANGLE_DEG) % (360 / SAME_ANGLE_DEG) for g in (near, far)
    )
    _, in_near, in_far = np.intersect1d(ours, theirs, return_indices=True)
    if near.traces.keys() <= {"theta", "phi"}:
        sign = -1.0
    elif near.traces.keys() <= {"x", "y"}:
        sign = 1.0
    else:
        # Circular components and probes may do either. Directions that both halves hold tell.
        a, b = near.stacked()[:, in_near], far.stacked()[:, in_far]
        total = np.sum(np.abs(a) ** 2 + np.abs(b) ** 2) if a.shape == b.shape else 0.0
        likeness = 2 * np.vdot(a, b).real / total if total else 0.0
        if abs(likeness) < 0.7 and total and not is_sphere:
            return near  # Not the same direction after all: the axes are azimuth and elevation.
        sign = 1.0 if likeness > 0 else -1.0
    return near.beside(far.take(~np.isin(theirs, ours)).times(sign))


def heal_jump(grid: Grid) -> Grid:
    """Undo a 180° step at theta = 0 that has no null to explain it, as some ranges write."""
    ordered = grid.take(np.unique(wrapped(grid.angles_deg), return_index=True)[1])
    angles, values = wrapped(ordered.angles_deg), ordered.stacked()
    before = np.count_nonzero(angles < -SAME_ANGLE_DEG) - 1
    after = angles.size - np.count_nonzero(angles > SAME_ANGLE_DEG)
    if before < 1 or after + 1 >= angles.size:
        return grid
    power = np.sum(np.abs(values) ** 2, axis=0)
    around = slice(before - 1, after + 2)
    gaps = np.diff(angles[around])
    no_null = power[before : after + 1].min() > max(
        _HALF_POWER * power[around].max(), 0.1 * power.max()
    )
    if not no_null or gaps.max() > 1.5 * gaps.min():
        return grid
    near = values[:, around]
    steps = near[:, 1:] * near[:, :-1].conj()
    # Each step is compared with the first, so that the slope from a lateral offset cancels.
    turns = np.cos(np.angle(np.sum(steps * steps[:, :1].conj(), axis=0)))
    jumps = [before + i for i, turn in enumerate(turns[1:-1]) if turn < -0.7]
    if turns[-1] < 0.5 or not jumps:
        return grid
    for jump in jumps:
        behind = wrapped(grid.angles_deg) <= angles[jump] + SAME_ANGLE_DEG
        grid = grid.times(np.where(behind, -1.0, 1.0))
    note = "The phase stepped by 180° at theta = 0 with no null there. The step was removed."
    return replace(grid, warnings=[*grid.warnings, note])


def mirror_half(grid: Grid, row: int) -> Grid:
    """Complete a cut that starts in its beam at theta = 0 and has no other side."""
    angles = grid.angles_deg
    one_sided = angles.min() > -SAME_ANGLE_DEG or angles.max() < SAME_ANGLE_DEG
    size = np.abs(angles)
    if not one_sided or size.max() > 180 + SAME_ANGLE_DEG or angles.size < 2:
        return grid
    power = sum(np.abs(values[row]) ** 2 for values in grid.traces.values())
    assert isinstance(power, np.ndarray)
    first, second = np.argsort(size)[:2]
    at_pole = size[first] <= 0.51 * (size[second] - size[first])
    # A beam elsewhere, or no beam at all, can be fitted as it is.
    if not at_pole or power[first] < _HALF_POWER * power.max() or power.min() > 0.9 * power.max():
        return grid
    image = grid.take(size > SAME_ANGLE_DEG)
    note = (
        "The file has only one half of this cut, so it was mirrored: the lateral offset is "
        "assumed to be zero. Export the opposite half plane too, to measure it."
    )
    strongest = max((values[row] for values in grid.traces.values()), key=lambda v: abs(v[first]))
    if not _leak_wavelengths(size, strongest) < _SLIGHT_LEAK:
        note = geometry_doubt(
            "the file has only one half of it, which was mirrored, and its phase is not shown to "
            "be level at theta = 0. Any lateral offset then reads as an axial one. Export the "
            "opposite half plane too."
        )
    whole = grid.beside(replace(image, angles_deg=-image.angles_deg))
    return replace(whole, warnings=[*grid.warnings, note])


def _leak_wavelengths(angles_deg: FloatArray, values: ComplexArray) -> float:
    """How far along the beam the phase's slope at the pole may move a mirrored cut's center."""
    order = np.argsort(angles_deg)
    angles_deg, values = angles_deg[order], values[order]
    level = np.abs(values) / np.abs(values).max()
    lobe = np.logical_and.accumulate((level**2 > _LOBE_POWER) & (angles_deg <= _WIDEST_LOBE_DEG))
    count = int(np.count_nonzero(lobe))
    most_terms = min(_EVEN_TERMS, count - 2)
    if most_terms < 2 or not angles_deg[count - 1]:
        return np.inf
    theta, level = np.radians(angles_deg[lobe]), level[lobe]
    sag = 1 - np.cos(theta)
    phase = np.unwrap(np.angle(values[lobe])) * level

    def steepest(terms: int) -> float:
        design = (
            np.column_stack([np.sin(theta), np.vander(sag / sag.max(), terms)]) * level[:, None]
        )
        inverse = np.linalg.pinv(design)
        noise = np.linalg.norm(phase - design @ (inverse @ phase)) / np.sqrt(count - terms - 1)
        return float(abs(inverse[0] @ phase) + 3 * noise * np.linalg.norm(inverse[0]))

    # A short series mistakes aberration for slope, and a long one magnifies the noise.
    slope = min(map(steepest, range(2, most_terms + 1)))
    # Mirrored, a slope is a V, which the fit takes for this much of a bend.
    bend = np.cov(sag, np.sin(theta), aweights=level**2)
    return float(slope * bend[0, 1] / bend[0, 0] / (2 * np.pi))
