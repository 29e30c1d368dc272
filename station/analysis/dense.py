"""Averages neighbouring samples of a cut that has far more angles than any beam needs."""

import math

import numpy as np

from station.analysis.cut import in_order
from station.model.pattern import Pattern

#: Forty samples for each term of the longest series, whose basis then takes 20 MB.
MOST_ANGLES = 10_000


def thinned(pattern: Pattern) -> Pattern:
    """Every sample still counts, so the result's uncertainty is that of all of them."""
    size = pattern.angles_deg.size
    if size <= MOST_ANGLES:
        return pattern
    angles_rad, columns, _ = in_order(pattern.angles_deg)
    group = math.ceil(size / MOST_ANGLES)
    # A group ends at a hole in the scan too: a mean across it would stand where nothing was read.
    holes = np.flatnonzero(np.diff(angles_rad) > group * np.ptp(angles_rad) / size) + 1
    starts = np.union1d(np.arange(0, size, group), holes)
    counts = np.diff(starts, append=size)
    first_deg = pattern.angles_deg[columns[0]]
    return Pattern(
        first_deg + np.degrees(np.add.reduceat(angles_rad, starts) / counts - angles_rad[0]),
        pattern.frequencies_hz,
        [np.add.reduceat(row[columns], starts) / counts for row in pattern.values],
        source=pattern.source,
        warnings=pattern.warnings,
    )
