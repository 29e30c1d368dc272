"""The level at the top of the main lobe, at every frequency: what a gain is worked out from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from station.analysis.centered import CenteredCut
from station.analysis.field import smooth_field
from station.analysis.figures import from_the_axis, resolves_lobe
from station.analysis.geometry import wavenumber_per_mm
from station.model.estimate import Flag
from station.model.pattern import FloatArray
from station.model.result import PhaseCenter

#: Grid points in half a lobe, which miss its top by less than 0.001 dB.
_GRID_DENSITY = 60
#: A peak must have this many times the power of one sweep's noise, which would otherwise lift it.
_ABOVE_NOISE = 30.0


class Peaks(NamedTuple):
    """One value for each frequency, in dB."""

    #: Of |S21|, as it would be with the phase center on the axis. NaN where the scan shows none.
    level_db: FloatArray
    #: From noise.
    u_db: FloatArray
    #: The part of `level_db` that makes up for the center's distance from the probe.
    distance_db: FloatArray


def peak_levels(result: PhaseCenter) -> Peaks:
    """A center 40 mm nearer to a probe at 3 m reads 0.12 dB high, so its place is allowed for."""
    spoilt = [Flag.GATE_EDGE in row.flags for row in result.by_frequency] or False
    result = result if result.trusted else from_the_axis(result)
    assert result.pattern is not None
    pattern, centered = result.pattern, CenteredCut.of(result.pattern, result)
    cut, rows = centered.cut, np.arange(pattern.frequencies_hz.size)
    points_mm = np.full(rows.size, centered.point_mm[0])
    for row, own in enumerate(result.by_frequency):
        if own.trusted:
            points_mm[row] = complex(own.x_mm, own.y_mm)
    window = cut.window(*cut.lobe_rad)
    field = smooth_field(
        cut,
        window,
        pattern.values[:, cut.columns[window]],
        points_mm,
        wavenumber_per_mm(pattern.frequencies_hz),
        centered.curvature,
        spacing_rad=min(centered.lobe_rad, 1.0) / _GRID_DENSITY,
    )
    seen = field.seen_from(points_mm).power
    top = seen.argmax(axis=1)
    power = seen[rows, top]
    # At an end the level may go on rising, unless there is no more to see.
    all_round = cut.closed and field.smooth.residuals.shape[1] == cut.angles_rad.size
    inside = all_round | ((top > 0) & (top < seen.shape[1] - 1))
    clear = resolves_lobe(cut) & (power > _ABOVE_NOISE * field.smooth.noise_power())
    share = np.sqrt(field.smooth.field_noise_power()[rows, top] / 2 / power)
    return Peaks(
        np.where(inside & clear & ~np.array(spoilt), 10 * np.log10(power), np.nan),
        20 * np.log10(1 + share),
        10 * np.log10(power / field.power[rows, top]),
    )
