"""Carries out one step of a plan, and judges it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice

from station.acceptance import figures
from station.acceptance.checks import FigureAt, judge, named_rows, scan_readings
from station.acceptance.displacing import Displacer
from station.acceptance.figures import ScanFigures
from station.acceptance.figures_3d import pattern_readings
from station.acceptance.plan import DisplaceTable, Limit, RepeatTable, Step
from station.acceptance.record import StepRecord
from station.acceptance.survey import RoundSurvey, Survey
from station.alignment.cross_check import cross_check_scans
from station.analysis import Figure
from station.jobs.calibration import Gain
from station.jobs.cut_set import measure_cut_set
from station.jobs.job import Job
from station.jobs.raster import Rastering
from station.model.errors import StationError
from station.model.result import PhaseCenter
from station.scanning.raster import Raster

_TYPICAL_MOVE_S = 5.0
# With no limit of its own, a displacement fails if it is out by this share of the longest.
_GROSS_SHARE = 0.1


@dataclass
class _Found:
    scans: list[ScanFigures]
    message: str
    #: The action's own figures, from the result of each scan at one frequency.
    own: Callable[[Sequence[PhaseCenter]], dict[str, Figure]] = field(default=lambda _: {})
    done: bool = True


class Performer:
    def __init__(self, job: Job, gain: Gain | None = None) -> None:
        self._job, self._context = job, job.context
        self._gain = gain
        self._survey = RoundSurvey(job) if job.config.roll else Survey(job, gain)
        #: From an alignment that found the stage to differ from its configuration.
        self.configuration_lines: tuple[str, ...] = ()

    def expected_s(self, step: Step) -> float:
        if step.pattern:
            return Rastering(self._job, step.pattern.raster(self._job)).expected_s()
        table, scan_s = step.settings, self._survey.expected_s(step)
        if isinstance(table, RepeatTable):
            return table.count * scan_s
        if isinstance(table, DisplaceTable):
            return scan_s + (len(table.shifts_mm) + 1) * (_TYPICAL_MOVE_S + scan_s)
        return self._job.expected_alignment_s() if table.action == "align" else scan_s

    def perform(self, step: Step, record: StepRecord) -> None:
        if step.pattern:
            self._pattern(step, step.pattern.raster(self._job), record)
            return
        if isinstance(step.settings, RepeatTable):
            found = self._repeat(step, step.settings.count)
        elif isinstance(step.settings, DisplaceTable):
            found = self._displace(step, step.settings.shifts_mm, record)
        elif step.settings.action == "align":
            found = self._align(step)
        elif step.settings.action == "flip":
            found = self._flip(step)
        else:
            found = _Found([next(self._survey.scans(step))], "")
        results = [scan.result for scan in found.scans]
        doubted = next((result for result in results if not result.trusted), None)
        record.result = results[-1]
        if doubted is None:
            own = found.own(results).items()
            record.figures = {name: each.value for name, each in own if each.value is not None}
        record.checks = [
            judge(figure, limit, self._readings(found, figure, limit))
            for figure, limit in step.limits
        ]
        met = all(check.verdict == "pass" for check in record.checks)
        record.verdict = "pass" if met and found.done and not doubted else "fail"
        record.message = found.message
        if doubted and found.done:
            record.message = figures.untrusted(doubted).reason or ""

    def _readings(self, found: _Found, figure: str, limit: Limit) -> list[FigureAt]:
        swept_hz = self._survey.swept_hz
        self._context.interlock.check()
        if figure in (*figures.SCAN_FIGURES, *figures.FLIP_FIGURES):
            return [r for scan in found.scans for r in scan_readings(scan, figure, limit, swept_hz)]
        if figure in figures.ALIGNMENT_FIGURES:
            return [FigureAt(found.own([])[figure])]
        readings = []
        rows: Sequence[int | None] = named_rows(figure, limit, swept_hz) or (None,)
        for row in rows:
            results = [scan.at(row) for scan in found.scans]
            doubted = next((result for result in results if not result.trusted), None)
            value = figures.untrusted(doubted) if doubted else found.own(results)[figure]
            readings.append(FigureAt(value, results[0].frequency_hz))
        return readings

    def _align(self, step: Step) -> _Found:
        before = self._job.summary()
        after = self._job.align()
        self.configuration_lines = after.configuration_lines or self.configuration_lines
        if after.exit_code == StationError.exit_code:
            raise StationError(after.message)
        assert after.result is not None
        # A limit on the scans or moves is about converging, which a cross-check is no part of.
        added = cross_check_scans(self._job.scanner.finished[before.scans :])
        own = {
            name: Figure(
                getattr(after, name) - getattr(before, name) - added * (name != "chamber_time_s")
            )
            for name in figures.ALIGNMENT_FIGURES
        }
        scan = self._survey.after_alignment(step, after.result)
        message = after.message if after.converged else f"Not converged. {after.message}"
        return _Found([scan], message, lambda _: own, after.converged)

    def _flip(self, step: Step) -> _Found:
        scan = next(self._survey.scans(step))
        own = {name: scan.figure(name) for name in figures.FLIP_FIGURES}
        zero_deg, gap_mm = (figure.value or 0.0 for figure in own.values())
        message = (
            f"The roll axis points at the probe when the table reads {zero_deg:+z.2f}°, and passes "
            f"the table's axis at y = {gap_mm:+z.2f} mm."
        )
        return _Found([scan], message, lambda _: own)

    def _pattern(self, step: Step, raster: Raster, record: StepRecord) -> None:
        """It needs no phase center that can be trusted."""
        with self._job.step():
            found = measure_cut_set(self._job, Rastering(self._job, raster), self._gain)
        swept_hz, own = self._survey.swept_hz, found.analysis.row
        record.checks = []
        for figure, limit in step.limits:
            readings = []
            for row in named_rows(figure, limit, swept_hz) or [own]:
                self._context.interlock.check()
                readings += [
                    FigureAt(f, float(swept_hz[row])) for f in pattern_readings(found, figure, row)
                ]
            record.checks.append(judge(figure, limit, readings))
        met = all(check.verdict == "pass" for check in record.checks)
        record.verdict = "pass" if met and not found.doubt else "fail"
        record.result, record.message = found.result, found.doubt or ""

    def _repeat(self, step: Step, count: int) -> _Found:
        scans = list(islice(self._survey.scans(step), count))
        total, *each = (f.value for f in figures.scatter([s.result for s in scans]).values())
        parts = ", ".join(f"{mm:.3f} in {name}" for name, mm in zip("xyz", each, strict=False))
        message = f"{count} scans scatter by {total:.3f} mm: {parts}."
        return _Found(scans, message, figures.scatter)

    def _displace(self, step: Step, shifts_mm: list[figures.Shift], record: StepRecord) -> _Found:
        displacer, source = Displacer(self._job, shifts_mm), self._survey.scans(step)
        displacer.check(step.source, from_here=True)
        scans, made_mm = [next(source)], []
        if not scans[0].result.trusted:
            return _Found(scans, "")
        try:
            for shift_mm in shifts_mm:
                made_mm.append(displacer.go(shift_mm))
                scans.append(next(source))
                record.displacements.append(_displacement(made_mm[-1], scans[0], scans[-1]))
            displacer.go(())
        except BaseException as error:
            # After a fault or a stop nothing may move, not even back.
            start = ", ".join(f"{name} {mm:+z.2f} mm" for name, mm in displacer.start_mm.items())
            error.add_note(f"The stage has not been moved back. It started from {start}.")
            raise
        scans.append(next(source))
        found = figures.recovery([scan.result for scan in scans], made_mm)
        message = (
            f"The shifts are recovered to within {found['error_mm'].value:.3f} mm, and the "
            f"antenna is back to within {found['return_mm'].value:.3f} mm."
        )
        longest_mm = max(math.hypot(*shift) for shift in made_mm)
        gross_mm = max(_GROSS_SHARE * longest_mm, self._job.tolerance_mm or 0.0)
        done = step.limits_figure("error_mm") or (found["error_mm"].value or 0.0) <= gross_mm
        if not done:
            message += " That is no match: check the stage and its configuration."
        return _Found(scans, message, lambda results: figures.recovery(results, made_mm), done)


def _displacement(
    shift_mm: figures.Shift, start: ScanFigures, scan: ScanFigures
) -> dict[str, object]:
    trusted, recovered_mm = scan.result.trusted, figures.recovered_mm(start.result, scan.result)
    return {
        "shift_mm": list(shift_mm),
        "recovered_mm": list(recovered_mm) if trusted else None,
        "error_mm": math.dist(shift_mm, recovered_mm) if trusted else None,
    }
