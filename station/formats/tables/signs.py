"""Finds phases that have lost their minus signs, as a field that is too narrow loses them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.model.pattern import FloatArray

#: The first sign to go is that of three digits, so such a column has nothing below this.
_LEAST_DEG = -100
#: A break in the curve counts from this size, if turning the signs beyond it shrinks it so much.
_BREAK_DEG, _MENDED = 3.0, 10
_BEYOND = np.array([1, 1, 1, -1, -1, -1])


def lost_signs_at(phases_deg: FloatArray) -> int | None:
    """The first row from which the phase carries on smoothly only with its sign turned."""
    if (
        phases_deg.size < _BEYOND.size
        or not _LEAST_DEG <= phases_deg.min() <= phases_deg.max() <= 180
    ):
        return None
    runs = sliding_window_view(phases_deg, _BEYOND.size)
    broken = np.flatnonzero(
        sliding_window_view(np.abs(np.diff(phases_deg, 3)), 3).max(axis=1) > _BREAK_DEG
    )
    as_read, turned = _roughness(runs[broken]), _roughness(runs[broken] * _BEYOND)
    # Level runs of opposite sign are a step, as between two cuts, and mend only by chance.
    sloped = np.ptp(runs[broken, :3], axis=1) > 0
    found = broken[sloped & (as_read > np.maximum(_MENDED * turned, _BREAK_DEG))]
    return int(found[0]) + _BEYOND.size // 2 if found.size else None


def _roughness(runs: FloatArray) -> FloatArray:
    steps = (np.diff(runs) + 180) % 360 - 180
    return np.asarray(np.abs(np.diff(steps, 2)).max(axis=1))
