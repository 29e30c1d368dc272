"""The power that an antenna radiates, averaged over the sphere."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from station.analysis.figures import Figure
from station.model.measurement import CutSet
from station.model.pattern import FloatArray

#: Half planes further apart could miss how an antenna's E and H planes differ, and a scan that
#: stops further short of the back could miss a back lobe.
_WIDEST_GAP_DEG, _LEAST_REACH_DEG = 45.01, 150.0
#: If every second half plane or angle changes the mean by more, the steps do not follow the field.
_MOST_DOUBT_DB = 0.5


def covers_sphere(span_deg: tuple[float, float], rolls_deg: Sequence[float]) -> bool:
    """Whether such cuts can give a mean."""
    low, high = span_deg
    turns_deg = [0.0] * (high >= _LEAST_REACH_DEG) + [180.0] * (
        max(-low, high - 180) >= _LEAST_REACH_DEG
    )
    around = np.unique(np.add.outer(rolls_deg, turns_deg) % 360)
    gaps = np.diff(around, append=around[:1] + 360)
    return low <= 0 <= high and gaps.size > 0 and bool(gaps.max() <= _WIDEST_GAP_DEG)


def mean_power_db(cuts: CutSet, row: int) -> Figure:
    """Both polarizations, over all directions. Its uncertainty is that of the steps."""
    if not cuts.has_both:
        return Figure(None, None, "It needs both polarizations.")
    power = np.sum(np.abs(cuts.values[:, :, row]) ** 2, axis=1)
    signed_deg = (cuts.angles_deg + 180) % 360 - 180
    around_deg, means = [], []
    for side in (1, -1):
        # Straight ahead and straight behind belong to both sides.
        on_side = (side * signed_deg >= 0) | (signed_deg == -180)
        theta_deg, first = np.unique(np.abs(signed_deg[on_side]), return_index=True)
        step_deg = float(np.diff(cuts.angles_deg).min())
        if theta_deg.size > 4 and theta_deg[0] < step_deg and theta_deg[-1] >= _LEAST_REACH_DEG:
            around_deg += ((cuts.rolls_deg + 90 * (1 - side)) % 360).tolist()
            means.append(_along_half_planes(theta_deg, power[:, on_side][:, first]))
    around, first = np.unique(np.round(around_deg, 6), return_index=True)
    gaps = np.diff(around, append=around[:1] + 360)
    if not around.size or gaps.max() > _WIDEST_GAP_DEG:
        return Figure(None, None, "It needs a sphere, with at most 45° between its cuts.")
    fine, coarse, behind = np.concatenate(means, axis=1)[:, first]
    shares = (gaps + np.roll(gaps, 1)) / 720
    mean = shares @ fine
    # Halving the steps shrinks a spline's error sixteenfold.
    doubts = np.average(fine[::2], weights=shares[::2]) - mean, shares @ (coarse - fine) / 4
    doubt_db = 10 * math.log10(1 + math.hypot(*doubts, shares @ behind) / mean)
    if doubt_db > _MOST_DOUBT_DB:
        return Figure(None, None, "The steps are too coarse, or too much of the back is missing.")
    return Figure(10 * math.log10(mean), doubt_db)


def _along_half_planes(theta_deg: FloatArray, power: FloatArray) -> FloatArray:
    """[3, cut]: the mean, the same from every second angle, and the part that is extrapolated."""
    from scipy.interpolate import CubicSpline

    theta = np.radians(theta_deg)
    dense = np.linspace(0, theta[-1], 4 * theta.size + 1)
    behind = power[:, -1] * (1 + math.cos(theta[-1])) / 2
    means = [
        np.trapezoid(CubicSpline(theta[::by], power[:, ::by], 1)(dense) * np.sin(dense), dense) / 2
        for by in (1, 2)
    ]
    return np.array([*(means + behind), behind])
