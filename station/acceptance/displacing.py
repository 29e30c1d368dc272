"""The stage's part in a `displace` step: moves by the configuration, to absolute targets."""

from __future__ import annotations

import math

import numpy as np

from station.acceptance.figures import Shift
from station.alignment.decide_3d import centering_slides
from station.alignment.stage_model import StageMove
from station.jobs.job import Job
from station.model.errors import InputError


class Displacer:
    """Shifts count from where the stage stands when this is made.

    What an alignment has learned about the stage is not used: it came from the very
    measurements that are to be checked.
    """

    def __init__(self, job: Job, shifts_mm: list[Shift]) -> None:
        self._job, self._shifts_mm = job, shifts_mm
        self._model = (
            centering_slides(job.config.stage) if job.config.roll else job.stage.configured
        )
        self.start_mm = job.rig.stage_positions()

    def check(self, source: str, *, from_here: bool) -> None:
        """Unless `from_here`, the start is not known yet, and may be anywhere in the travel."""
        job, key = self._job, f"{source}: shifts_mm"
        if not self._model.slides:
            raise InputError(
                f"{source}: displace needs a stage that shifts the antenna, and this rig has none."
            )
        if not job.config.roll and max(map(len, self._shifts_mm)) > 2:
            raise InputError(
                f"{key} holds a z, which needs a [roll] axis. Give pairs, as in [[10, 0]]."
            )
        tour = np.array([self._whole(shift) for shift in ((), *self._shifts_mm, ())])
        travels = np.array([self._model.travel_for(shift) for shift in tour])
        for shift, made in zip(tour, travels @ self._model.matrix.T, strict=True):
            if math.dist(shift, made) > 0.01 * math.hypot(*shift) + 1e-6:
                raise InputError(
                    f"{key} holds [{', '.join(f'{mm:g}' for mm in shift)}], but the stage does not "
                    "point that way. Give shifts along its axes."
                )
        for name, travel in zip(self._model.slides, travels.T, strict=True):
            mover = job.rig.stage[name]
            low, high = mover.limits
            stated = f"{name}.travel_mm = [{low:g}, {high:g}]"
            if np.ptp(travel) > high - low:
                raise InputError(f"{key} span {np.ptp(travel):g} mm, more than {stated} allows.")
            for target in (self.start_mm[name] + travel) if from_here else ():
                if not low - mover.tolerance <= target <= high + mover.tolerance:
                    raise InputError(
                        f"{key} would take {name} from {self.start_mm[name]:z.1f} to "
                        f"{target:z.1f} mm, past {stated}. Ask for less, or mount the antenna "
                        "so that it is centered nearer the middle of the travel."
                    )
        longest_mm, most_mm = np.abs(np.diff(travels, axis=0)).max(), job.config.align.max_move_mm
        if most_mm is not None and longest_mm > most_mm + 1e-9:
            raise InputError(
                f"{key} take a move of {longest_mm:.1f} mm, more than align.max_move_mm = "
                f"{most_mm:g}. Ask for less."
            )

    def go(self, shift_mm: Shift) -> Shift:
        """Returns the shift from the start by the axes' own readings."""
        movers, travel = self._job.rig.stage, self._model.travel_for(self._whole(shift_mm))
        targets = {
            name: movers[name].clipped(self.start_mm[name] + float(mm))
            for name, mm in zip(self._model.slides, travel, strict=True)
        }
        here = self._job.rig.stage_positions()
        longest_mm = max(abs(targets[name] - here[name]) for name in targets)
        x, y, *z = self._model.shift_mm(here, targets).tolist()
        self._job.stage.move(StageMove(targets, (x, y), (), longest_mm, *z))
        return tuple(self._model.shift_mm(self.start_mm, self._job.rig.stage_positions()).tolist())

    def _whole(self, shift_mm: Shift) -> Shift:
        """Coordinates that are left out are zero."""
        return (*shift_mm, 0.0, 0.0, 0.0)[: len(self._model.matrix)]
