"""Send axes to stated places, say where they all stand, and take one sweep there."""

import math
from collections.abc import Mapping
from numbers import Real

from station.alignment.stage_model import StageMove
from station.hardware.mover import Mover
from station.jobs.job import Job
from station.model.errors import InputError
from station.model.pattern import Pattern
from station.model.summary import Ending


def move(job: Job, targets: Mapping[str, float], *, homing: bool) -> None:
    """`targets` are by axis name. With none, and no `homing`, nothing moves."""
    context, rig, table = job.context, job.rig, job.rig.table
    with job.step():
        _check_targets(job, targets)
        stage_mm = {name: float(targets[name]) for name in rig.stage if name in targets}
        if not homing:
            _stage_move(job, stage_mm)
        if targets or homing:
            job.begin(_expected_s(job, targets, stage_mm))
        # Homing changes how far the stage has to go.
        if shift := _stage_move(job, stage_mm):
            job.stage.move(shift)
        for mover in _turning(job, targets):
            activity = f"turning the {'table' if mover is table else mover.name}"
            context.expect(activity, _expected_s(job, targets, {}))
            with context.spending(activity):
                mover.approach(float(targets[mover.name]))
                context.sleep(job.config.scan.settle_s)
        with context.spending("sweeping"):
            trace = rig.receiver.sweep_at_rest()
    sweep = Pattern([table.position], rig.receiver.setup.frequencies_hz, trace.values[:, None])
    message = "Moved." if targets or homing else "Nothing was moved."
    job.ending = Ending("finished", message, positions=rig.positions(), sweep=sweep)


def _check_targets(job: Job, targets: Mapping[str, float]) -> None:
    for name, target in targets.items():
        if name not in job.rig.movers:
            raise InputError(f"This rig has no {name}. Its axes are: {', '.join(job.rig.movers)}.")
        if isinstance(target, bool) or not isinstance(target, Real) or not math.isfinite(target):
            raise InputError(f"The {name} cannot go to {target!r}. Give degrees or millimetres.")
        mover = job.rig.movers[name]
        low, high = mover.limits
        if not low <= target <= high:
            raise InputError(
                f"The {name} cannot go to {target:g}{mover.plan.unit}: that is past "
                f"{mover.plan.limits_key} = [{low:g}, {high:g}]. Choose a place within them."
            )


def _stage_move(job: Job, targets_mm: dict[str, float]) -> StageMove | None:
    """Refuses one that is longer than the configuration allows."""
    model, here_mm = job.stage.model, job.rig.stage_positions()
    if model is None or not targets_mm:
        return None
    x_mm, y_mm = model.kinematics.shift_mm(here_mm, here_mm | targets_mm).tolist()[:2]
    longest_mm = max(abs(target - here_mm[name]) for name, target in targets_mm.items())
    shift = StageMove(targets_mm, (x_mm, y_mm), (), longest_mm)
    if too_long := model.too_long(shift):
        raise InputError(f"{too_long} Go there in shorter moves, or raise that key.")
    return shift


def _turning(job: Job, targets: Mapping[str, float]) -> list[Mover]:
    return [m for name, m in job.rig.movers.items() if name in targets and m.plan.rotary]


def _expected_s(job: Job, targets: Mapping[str, float], stage_mm: Mapping[str, float]) -> float:
    turning_s = sum(m.duration_s(targets[m.name] - m.position) for m in _turning(job, targets))
    expected_s = turning_s + (job.stage.duration_s(stage_mm) if stage_mm else 0.0)
    # An axis may have no position before its homing.
    return expected_s if math.isfinite(expected_s) else 0.0
