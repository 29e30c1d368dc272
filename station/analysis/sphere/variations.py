"""The phase that is left about the center, on a grid about the roll axis."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from station.analysis.center import nearest_row
from station.analysis.sphere.center import check_request, prepare
from station.analysis.sphere.space import POLE, raised
from station.model.measurement import Measurement
from station.model.options import AnalysisOptions
from station.model.pattern import FloatArray
from station.model.result_3d import PhaseCenter3D

#: The phase is unwrapped from the axis outward in steps of this size.
_FINE_STEP_DEG = 1.0
#: A scan stands for so much beyond its end.
_SHORT_BY_DEG = 0.5


def phase_variations(
    measurement: Measurement,
    result: PhaseCenter3D,
    angles_deg: FloatArray,
    rolls_deg: FloatArray,
    *,
    component: str | None = None,
) -> FloatArray:
    """[roll, angle from the roll axis]: the path in millimetres by which the wave seems to come
    from further away than the result's point, beyond what it does on the axis.

    Angles beyond the scan are left out.
    """
    widest_deg = float(angles_deg.max())
    options = AnalysisOptions(range_m=result.range_m, sector_deg=widest_deg, beam_deg=0.0)
    check_request(measurement, options)
    order = np.argsort(measurement.frequencies_hz)
    row = int(order[nearest_row(measurement.frequencies_hz[order], result.frequency_hz)])
    setup = prepare(measurement, options, row, component)
    point_mm = np.array([result.x_mm, result.y_mm, result.z_mm])
    fit = setup.fit(setup.lined_up(replace(setup.first, point_mm=point_mm), row), row)
    angles_deg = angles_deg[angles_deg <= np.degrees(fit.sector_rad) + _SHORT_BY_DEG]
    fine_deg = np.union1d(np.arange(0, widest_deg, _FINE_STEP_DEG), angles_deg)
    places = np.outer(np.exp(1j * np.radians(rolls_deg)), np.radians(fine_deg))
    seen = fit.field.seen(point_mm, raised(places, POLE)).reshape(places.shape)
    phase = np.unwrap(np.angle(seen * seen[:, :1].conj()), axis=1)
    return np.asarray(-phase[:, np.searchsorted(fine_deg, angles_deg)] / fit.field.wavenumber)
