"""Which faults happen, when, and to which instrument."""

import random
from collections.abc import Sequence
from typing import get_args

from station_simulators.settings import (
    MOTOR_FAULTS,
    SIGNAL_FAULTS,
    SILENT_FAULTS,
    Fault,
    FaultKind,
    SimulationSettings,
)

_RUN_S = 70.0
# Connecting is over in moments, so an even draw would hardly ever strike it.
_CONNECTING_SHARE = 0.15
_CONNECTING_DECADES = (-2.5, 0.5)


def planned_faults(settings: SimulationSettings, axes: Sequence[str]) -> list[Fault]:
    """The configured and the drawn ones in order of time, each with "vna" or one of `axes`."""
    draw = random.Random(f"faults {settings.seed}")
    faults = [_aimed(fault, axes) for fault in settings.faults]
    faults += [_drawn(draw, axes) for _ in range(settings.random_faults)]
    return sorted(faults, key=lambda fault: fault.at_s)


def _aimed(fault: Fault, axes: Sequence[str]) -> Fault:
    wanted = fault.instrument or ("turntable" if fault.kind in (*MOTOR_FAULTS, "reboot") else "vna")
    for name in ("vna", *axes):
        if wanted in (name, name.partition(".")[0]):
            return fault.model_copy(update={"instrument": name})
    raise ValueError(
        f"simulation.faults: {fault.kind!r} is meant for {wanted}, for which this rig has no "
        f"controller. Remove the fault, or set its instrument to {' or '.join(('vna', *axes))}."
    )


def _drawn(draw: random.Random, axes: Sequence[str]) -> Fault:
    left_out = SILENT_FAULTS if axes else (*SILENT_FAULTS, *MOTOR_FAULTS)
    kind = draw.choice([kind for kind in get_args(FaultKind) if kind not in left_out])
    if kind in (*SIGNAL_FAULTS, "short_block"):
        instrument = "vna"
    else:
        instrument = draw.choice(axes if kind in MOTOR_FAULTS else ("vna", *axes))
    early = draw.random() < _CONNECTING_SHARE
    at_s = 10 ** draw.uniform(*_CONNECTING_DECADES) if early else draw.uniform(0, _RUN_S)
    return Fault.model_validate({"kind": kind, "at_s": round(at_s, 4), "instrument": instrument})
