"""The edges of a lobe. A growing scan, a rough cut and the smooth field all find them here."""

import numpy as np

from station.model.pattern import FloatArray, IndexArray

#: Power at the edge of the main lobe, relative to its peak: −10 dB.
LOBE_EDGE = 0.1


def lobe_edges(
    angles: FloatArray, excess: FloatArray, peak: IndexArray
) -> tuple[FloatArray, FloatArray]:
    """For each row, the angles on either side of `peak` at which `excess` first falls below zero.

    `excess` is the level above the edge's, on any scale. An edge that is not reached is infinite.
    """
    rows, index, sides = np.arange(peak.size), np.arange(excess.shape[1]), []
    for sign in (-1, 1):
        away = sign * (index - peak[:, None])
        steps = np.where((excess < 0) & (away > 0), away, index.size).min(axis=1)
        found = steps < index.size
        outer = peak + sign * steps * found
        inner = outer - sign * found
        fall = np.where(found, excess[rows, inner] - excess[rows, outer], 1)
        inside, outside = angles[rows, inner], angles[rows, outer]
        angle = inside + (outside - inside) * excess[rows, inner] / fall
        sides.append(np.where(found, angle, sign * np.inf))
    return sides[0], sides[1]
