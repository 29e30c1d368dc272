"""Finds where a table has lost steps within one pass, with no second pass to compare.

While a motor stalls, its count runs on and the signal stands. A pattern can flatten too, but
never at once: so a stall is a steady change that ends, or begins, at a corner.
"""

from __future__ import annotations

import numpy as np

from station.model.pattern import ComplexArray, FloatArray, Pattern

#: Degrees over which the change is judged. A stall shows if it lasts for two of one of them.
_WINDOWS_DEG = (0.5, 1.0, 2.0, 4.0)
#: Over two windows, a steady change differs from one half window to the next by under this ratio.
_STEADY = 1.7
#: The signal stands if a whole window changes it by under this share of such a half.
_STANDING = 0.3
#: Each half's change must be this many times what noise leaves in it.
_CLEAR = 6.0
#: No table has more play than this to take up at the start of a leg, in degrees.
_PLAY_DEG = 3.0
#: More frequencies than this add nothing.
_MOST_FREQUENCIES = 32


def stall_deg(scan: Pattern) -> float | None:
    """The samples are in the order in which they were taken."""
    angles, values = scan.angles_deg, scan.values[:: -(-len(scan.values) // _MOST_FREQUENCIES)]
    # A stepped scan may average, with many sweeps at each angle.
    starts = np.flatnonzero(np.diff(angles, prepend=np.inf))
    counts = np.diff(starts, append=angles.size)
    values = np.asarray(np.add.reduceat(values, starts, axis=1) / counts)
    angles = angles[starts]
    ways = np.sign(np.diff(angles))
    # At each turn of direction, the table's play holds the signal still by right.
    for leg in np.split(np.arange(angles.size), np.flatnonzero(ways[1:] != ways[:-1]) + 2):
        if leg.size > 8 and (found := _corner_deg(angles[leg], values[:, leg])) is not None:
            return found
    return None


def _corner_deg(angles: FloatArray, values: ComplexArray) -> float | None:
    travel = np.abs(angles - angles[0])
    step_deg = float(np.quantile(np.diff(travel), 0.75))
    noise = float(np.median(np.mean(np.abs(np.diff(values, 3)) ** 2, axis=0))) / 20
    # Noise adds up to twice its power to each change, and scatters less over many frequencies.
    doubt = np.sqrt(noise) / len(values) ** 0.25
    for window_deg in sorted({max(each, 2 * step_deg) for each in _WINDOWS_DEG}):
        places = np.arange(0, travel[-1] - 4 * window_deg, min(step_deg, window_deg / 4))
        if not places.size:
            break
        halves = np.array([_at(travel, values, places + k * window_deg / 2) for k in range(9)])
        # The signal may come to a stand, or set off from one.
        for ends, allowed in ((halves, True), (halves[::-1], places > _PLAY_DEG)):
            steady, standing = (
                np.sqrt(np.maximum(np.mean(np.abs(change) ** 2, axis=1) - 2 * noise, 0))
                for change in (np.diff(ends[:5], axis=0), np.diff(ends[4::2], axis=0))
            )
            least, level = steady.min(axis=0), np.abs(ends[-1]).mean(axis=0)
            corner = (least > _CLEAR * doubt) & (steady.max(axis=0) < _STEADY * least) & allowed
            # A pattern that sinks to nothing stands there too.
            corner &= (standing.max(axis=0) < _STANDING * least) & (level > least)
            if corner.any():
                return float(np.interp(places[corner.argmax()] + 2 * window_deg, travel, angles))
    return None


def _at(travel: FloatArray, values: ComplexArray, places: FloatArray) -> ComplexArray:
    return np.array([np.interp(places, travel, row) for row in values])
