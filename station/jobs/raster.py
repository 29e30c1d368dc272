"""Take a pattern of several cuts or two polarizations, pass by pass, or the rest of one."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from station.hardware.events import PassFinished, ScanStarted
from station.jobs.cut_checks import SpoiltCut, check_scans, check_turning, pass_mismatch
from station.jobs.grid import Grid
from station.jobs.head import Head
from station.jobs.job import Job
from station.model.errors import InputError, StationError
from station.model.kinematics import PROBE, ROLL
from station.model.measurement import CROSS_CHANNEL
from station.model.scan_plan import ScanPlan
from station.model.units import counted
from station.runs.raster import AXIS_SWEEPS, RASTER
from station.scanning.axis_field import AxisSweep, axis_poses
from station.scanning.correction import CorrectedScan
from station.scanning.coverage import Coverage, SignalLost
from station.scanning.executor import Executor
from station.scanning.passes import Passes
from station.scanning.planner import ScanRequest
from station.scanning.raster import Pose, Raster
from station.scanning.scanner import planner_for

#: Sweeps at each pose on the roll axis. Their mean has half the noise of one.
_AXIS_AVERAGES = 4
#: In coarser steps, the flank of a narrow beam looks like a cable that has come off.
_CLIFF_STEP_DEG = 2.0
#: No antenna's main lobe is under this many times the roughness of its level.
_ABOVE_NOISE = 8.0


class Rastering:
    """Making one moves nothing."""

    def __init__(self, job: Job, raster: Raster) -> None:
        self._job, self._context, self._rig, self.raster = job, job.context, job.rig, raster
        self.grid = Grid(raster.span_deg, raster.step_deg)
        self._planner, self._pace = planner_for(job.config, job.rig), self.grid.pace(job)
        self._head = Head(job.config, job.context, job.rig)
        self._movers = [job.rig.movers.get(name) for name in (ROLL, PROBE)]
        #: Why a single pass cannot be trusted, if it cannot.
        self.mismatch: str | None = None

    def expected_s(self, done: int = 0) -> float:
        raster, (low, high) = self.raster, self.raster.span_deg
        dwell_s = self._job.config.scan.settle_s + self._planner.period_s
        one_s = self._across(low).duration_s(self._planner.table, low, dwell_s)
        poses = [raster.pose(number) for number in range(max(done, 1), raster.count + 1)]
        poses[:0] = [] if done else self._axis_poses()
        turning_s = sum(
            mover.duration_s(after[index] - before[index])
            for before, after in pairwise(poses)
            for index, mover in enumerate(self._movers)
            if mover
        )
        # The way to the first pass's start, and the closing pass, are each half of one.
        lead_s = 0.0 if done else self._rig.table.duration_s((high - low) / 2)
        return lead_s + one_s * max(raster.count - done - raster.closes / 2, 0) + turning_s

    def begin(self) -> Passes:
        """Sweeps on the roll axis, and stores the plan, which these may still turn round."""
        job, raster, sweeps = self._job, self.raster, []
        if len(raster.poses) > 1:
            both = " in both polarizations" * raster.has_both
            self._context.notice(
                f"{counted(len(raster.rolls_deg), 'cut')}{both}, in {raster.count} passes."
            )
        self._context.expect("measuring along the roll axis", self.expected_s())
        if poses := self._axis_poses():
            with self._context.spending("positioning the table"):
                self._rig.table.approach(0.0)
            sweeps = [self._sweep_at(pose) for pose in poses]
            levels = [np.linalg.norm(sweep.values) for sweep in sweeps[:2]]
            if poses[1].probe_deg != poses[0].probe_deg and levels[1] > 2 * levels[0]:
                # The first pass needs the signal, since the others rest on it.
                raster = raster.with_probes_swapped()
        self.raster = replace(raster, started_s=self._context.now())
        job.add_fact(AXIS_SWEEPS, [sweep.to_dict() for sweep in sweeps])
        job.add_fact(RASTER, self.raster.to_dict())
        return Passes(self.raster, self._rig.receiver.setup.frequencies_hz, sweeps)

    def finish(self, passes: Passes) -> None:
        """Measures the passes that are missing."""
        context, raster = self._context, self.raster
        attempt = max((each.attempt for each in passes.passes), default=0) + 1
        if self._pace.reason:
            asked = self._job.config.scan.mode == "continuous"
            context.notice(f"Scanning in steps, since {self._pace.reason}.", warning=asked)
        for number in range(len(passes.passes) + 1, raster.count + 1):
            context.expect(f"pass {number} of {raster.count}", self.expected_s(number - 1))
            context.counter = f"{number} of {raster.count}: "
            self._turn_to(raster.pose(number))
            context.counter = ""
            context.events.emit(ScanStarted(number, self._pace.mode, 1, context.now()))
            executor = self._scan(number, passes)
            try:
                with context.spending("computing"):
                    scan = passes.corrected(executor.record)
                    self._check(scan, number)
                    passes.add(scan, attempt)
            except InputError as error:
                raise StationError(
                    f"Pass {number} is stored but cannot be used. {error}"
                ) from error
            if trouble := passes.trouble():
                self._rig.doubt_steps(stage_too=True)
                raise SpoiltCut(trouble)
            self._job.passes += 1
            context.events.emit(PassFinished(number, context.now()))
        if passes.closing and (slip := passes.closing.slip):
            self._rig.doubt_steps(stage_too=True)
            raise SpoiltCut(f"{slip} Take the pattern again.")

    def _axis_poses(self) -> list[Pose]:
        by_hand = [mover.name for mover in self._movers if mover and mover.info.manual]
        return axis_poses(self.raster, by_hand)

    def _turn_to(self, pose: Pose) -> None:
        for mover, to_deg in zip(self._movers, pose, strict=True):
            # One pass is taken with the probe as it stands.
            if mover and (len(self.raster.poses) > 1 or mover.name == ROLL):
                self._head.turn(mover, to_deg, from_one_side=True)

    def _sweep_at(self, pose: Pose) -> AxisSweep:
        self._turn_to(pose)
        with self._context.spending("sweeping"):
            traces = [self._rig.receiver.sweep_at_rest() for _ in range(_AXIS_AVERAGES)]
        ports = len(self.raster.slants_deg)
        values = [[each.values, each.channels.get(CROSS_CHANNEL)][:ports] for each in traces]
        return AxisSweep(pose, self._context.now(), np.array(values).mean(axis=0))

    def _across(self, here: float) -> ScanPlan:
        """From the nearer end of the span to the other."""
        low, high = self.raster.span_deg
        start, end = (low, high) if here - low <= high - here else (high, low)
        return self._planner.between(self._pace, start, end)

    def _scan(self, number: int, passes: Passes) -> Executor:
        job, table, span, pace = self._job, self._rig.table, self.raster.span_deg, self._pace
        coverage = Coverage(passes.frequencies_hz, job.scanner.frequency_hz, pace.step_deg)
        request = ScanRequest(self.grid.options(job), span)
        executor = Executor(job.config, self._context, self._rig, request, coverage)
        if number == 1:
            executor.run(self._planner.cover(pace, span, table.position, exactly=True))
            executor.run(self._planner.revisit(pace, coverage, span, table.position))
        elif number <= len(self.raster.poses):
            executor.run(self._across(table.position))
        else:
            start = min(span, key=lambda end: abs(end - table.position))
            executor.run(self._planner.between(pace, start, passes.far_side_deg(start)))
        return executor

    def _check(self, scan: CorrectedScan, number: int) -> None:
        cut = scan.strongest()
        check_turning(cut, self._rig)
        if self.raster.fine_deg <= _CLIFF_STEP_DEG:
            check_scans([cut], self.raster.span_deg, self.raster.step_deg)
        if number > 1:
            return
        level = np.abs(cut.values).mean(axis=0)
        if level.max() < _ABOVE_NOISE * np.median(
            np.abs(np.diff(np.abs(cut.values), 2))
        ) / math.sqrt(6):
            crossed = ", or the probe is crossed with the antenna" * (not self.raster.has_both)
            raise SignalLost(f"the whole of the first pass is noise{crossed}")
        if self.raster.count == 1:
            self.mismatch = pass_mismatch(cut)
