"""How much the antenna's cable changes its phase as the table turns."""

import math

import numpy as np

from station.hardware.rig import Rig
from station.model.measurement import REFLECTION
from station.model.scan_plan import Span
from station.scanning.cable import watch_cable

#: The table stops at so many angles, over as much of ±90° as its limits allow.
_ANGLES, _HALF_SPAN_DEG = 13, 90.0
#: Sweeps at each, so that the noise can be told from the change.
_SWEEPS = 3


def flex_span(rig: Rig) -> Span:
    return rig.table.clipped(-_HALF_SPAN_DEG), rig.table.clipped(_HALF_SPAN_DEG)


def measure_flex_deg(rig: Rig) -> float | str:
    """Peak to peak at the band's middle, or why it cannot be had. The table ends where it began."""
    start_deg, angles_deg, traces = rig.table.position, [], []
    for angle_deg in (start_deg, *np.linspace(*flex_span(rig), _ANGLES).tolist(), start_deg):
        rig.table.move(rig.table.clipped(angle_deg))
        traces += [rig.receiver.sweep_at_rest() for _ in range(_SWEEPS)]
        angles_deg += [angle_deg] * _SWEEPS
    reflections = np.array([trace.channels[REFLECTION] for trace in traces])
    cable = watch_cable(rig.receiver.setup.frequencies_hz, reflections)
    if isinstance(cable, str):
        return cable
    times_s = np.array([trace.finished_s for trace in traces])
    return math.degrees(np.ptp(cable.flex_rad(np.array(angles_deg), times_s)))
