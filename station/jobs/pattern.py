"""Take one cut on a regular grid, or the rest of one that was broken off."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from station.analysis import Figure
from station.analysis.center import estimate_center, nearest_row
from station.analysis.cut import FEWEST_ANGLES
from station.analysis.figures import level_figures, plain
from station.analysis.grid import on_grid
from station.analysis.peak import Peaks, peak_levels
from station.hardware.events import ScanFinished, ScanStarted
from station.jobs.calibration import Calibration, Gain
from station.jobs.cut_checks import check_scans, check_turning, lag_doubt, pass_mismatch
from station.jobs.grid import Grid
from station.jobs.head import Head
from station.jobs.job import Job
from station.model.errors import InputError, StationError
from station.model.estimate import Estimate, Flag, Scan
from station.model.kinematics import ROLL
from station.model.options import AnalysisOptions
from station.model.pattern import FloatArray, Pattern
from station.model.result import PhaseCenter
from station.model.scan_plan import Span
from station.model.summary import Ending
from station.runs import Run
from station.runs.joining import joined
from station.scanning.correction import CorrectedScan
from station.scanning.coverage import NOISE_ONLY_DB, Coverage, SignalLost
from station.scanning.executor import Executor
from station.scanning.planner import ScanRequest
from station.scanning.scanner import planner_for

#: A resumed cut measures this much again, to match its phase and check its level.
_OVERLAP_DEG = 10.0
#: Beyond this, in dB, the antenna's distance from the axis shows in its gain off the beam.
_OFF_AXIS_DB = 0.05


class _Cut(NamedTuple):
    #: All its scans as one, and their phase center, trusted or not.
    samples: Pattern
    result: PhaseCenter
    last_scan: Pattern


def take_pattern(job: Job, grid: Grid, calibration: Calibration | None, *, dry_run: bool) -> None:
    with job.step():
        gain = calibration.for_job(job, dry_run) if calibration else None
        if (roll := job.rig.movers.get(ROLL)) and not roll.is_at(0.0):
            text = (
                f"The roll stands at {roll.position:.1f}°: this cut, and its y, are in that plane."
            )
            job.context.notice(text, warning=True)
        job.add_fact("grid", {"span_deg": list(grid.span_deg), "step_deg": grid.step_deg})
        job.add_fact("calibration", calibration and calibration.model_dump())
        store_gain(job, gain and gain.offset_db)
        job.begin(_expected_s(job, grid, grid.span_deg))
        _conclude(job, grid, gain, _scan(job, grid, grid.span_deg, []))


def resume_pattern(job: Job, run: Run, *, homing: bool) -> None:
    """With `homing`, a stage that homing has moved is put back."""
    with job.step():
        grid = Grid(tuple(run.facts["grid"]["span_deg"]), run.facts["grid"]["step_deg"])
        gain = None
        if stored := run.facts.get("calibration"):
            gain = Calibration(**stored).for_job(job, run.facts["dry_run"])
        if run.scans:
            # Only the way out was broken off.
            job.begin(0.0)
            _conclude(job, grid, gain, _Cut(run.samples(), run.analyze(), run.samples(1)))
            return
        earlier, stood = _earlier_scans(run)
        check_scans(earlier, grid.span_deg, grid.step_deg)
        for scan in earlier:
            check_turning(scan, job.rig)
        span_deg = _left_to_scan(grid, earlier)
        go_on_where_it_stood(job, stood, _expected_s(job, grid, span_deg), homing=homing)
        _conclude(job, grid, gain, _scan(job, grid, span_deg, earlier))


def go_on_where_it_stood(
    job: Job, stood: Mapping[str, float], expected_s: float, *, homing: bool
) -> None:
    """Begins a resumed pattern, for which the axes in `stood` must be at those readings again."""

    def displaced() -> dict[str, float]:
        movers = job.rig.movers
        return {
            n: at
            for n, at in stood.items()
            if abs(movers[n].position - at) > 2 * movers[n].tolerance
        }

    if not homing and (moved := displaced()):
        flags = " ".join(f"--{name.rpartition('.')[2]} {at:g}" for name, at in moved.items())
        raise InputError(
            f"The {next(iter(moved)).partition('.')[0]} has moved since this pattern was broken "
            f"off. Put it back with `station move CONFIG {flags}`, or take the pattern again."
        )
    job.begin(expected_s)
    if moved := displaced():
        job.context.notice(f"Back to where it stood before the break: {', '.join(moved)}.")
        if stage_mm := {name: at for name, at in moved.items() if name in job.rig.stage}:
            job.stage.finish(stage_mm)
        for name in moved.keys() - stage_mm.keys():
            Head(job.config, job.context, job.rig).turn(
                job.rig.movers[name], moved[name], from_one_side=True
            )


def _earlier_scans(run: Run) -> tuple[list[Pattern], dict[str, float]]:
    """Also where the other axes stood for them."""
    scans, stood = [], {}
    for record in map(run.record, run.part_scans):
        # One may have broken off before its first usable sweep.
        with contextlib.suppress(InputError):
            scans.append(CorrectedScan(record).pattern)
            stood = dict(record.sweeps[0].positions)
    return scans, stood


def _left_to_scan(grid: Grid, earlier: list[Pattern]) -> Span:
    (low, high), step_deg = grid.span_deg, grid.step_deg
    missing = np.ones(round((high - low) / step_deg) + 1, dtype=bool)
    for scan in earlier:
        steps = (scan.angles_deg - low) / step_deg
        missing[max(round(steps.min()), 0) : round(steps.max()) + 1] = False
    wanted = np.flatnonzero(missing) if missing.any() else [missing.size - 1]
    overlap = max(math.ceil(_OVERLAP_DEG / step_deg), FEWEST_ANGLES)
    first, last = max(int(wanted[0]) - overlap, 0), int(wanted[-1]) + overlap
    return low + first * step_deg, min(low + last * step_deg, high)


def _expected_s(job: Job, grid: Grid, span_deg: Span) -> float:
    request, here = ScanRequest(grid.options(job), span_deg), job.rig.table.position
    return planner_for(job.config, job.rig).expected_s(request, grid.pace(job), here, False)


def _scan(job: Job, grid: Grid, span_deg: Span, earlier: list[Pattern]) -> _Cut:
    context, rig, scanner = job.context, job.rig, job.scanner
    planner, pace, options = planner_for(job.config, rig), grid.pace(job), grid.options(job)
    number = len(scanner.finished) + 1
    context.events.emit(ScanStarted(number, pace.mode, 1, context.now()))
    context.expect("taking the pattern", _expected_s(job, grid, span_deg))
    if pace.reason:
        asked = job.config.scan.mode == "continuous"
        context.notice(f"Scanning in steps, since {pace.reason}.", warning=asked)
    coverage = Coverage(rig.receiver.setup.frequencies_hz, scanner.frequency_hz, pace.step_deg)
    request = ScanRequest(options, span_deg)
    executor = Executor(job.config, context, rig, request, coverage)
    executor.run(planner.cover(pace, span_deg, rig.table.position, exactly=True))
    executor.run(planner.revisit(pace, coverage, span_deg, rig.table.position))
    try:
        with context.spending("computing"):
            scan = CorrectedScan(executor.record)
            check_turning(scan.pattern, rig)
            samples, estimate = _evaluate(scan, earlier, grid, options)
    except InputError as error:
        raise StationError(f"The scan is stored but cannot be analyzed. {error}") from error
    if coverage.lobe() is None and (estimate.snr_db or -math.inf) < NOISE_ONLY_DB:
        raise SignalLost("the whole scan is noise")
    if doubt := lag_doubt(executor.record, 1000 * scan.delay_s):
        context.notice(doubt, warning=True)
    stage_mm, result = rig.stage_positions(), estimate.result()
    scanner.finished.append(Scan(number, estimate, options, stage_mm, 1))
    scanner.result = result
    context.events.emit(
        ScanFinished(number, result, options.keywords(), stage_mm, 1, context.now())
    )
    return _Cut(samples, result, scan.pattern)


def _evaluate(
    scan: CorrectedScan, earlier: list[Pattern], grid: Grid, options: AnalysisOptions
) -> tuple[Pattern, Estimate]:
    scans = [*earlier, scan.pattern]
    check_scans(scans, grid.span_deg, grid.step_deg)
    if not earlier:
        return scan.pattern, scan.estimate(options)
    samples = joined(scans, grid.span_deg, grid.step_deg)
    return samples, estimate_center(samples, options)


def _conclude(job: Job, grid: Grid, gain: Gain | None, cut: _Cut) -> None:
    samples, result, last_scan = cut
    pattern, figures = on_grid(samples, grid.span_deg, grid.step_deg), level_figures(result)
    for warning in (*pattern.warnings, *_doubts(result)):
        job.context.notice(warning, warning=True)
    gains = gain and note_gain(job, gain, peak_levels(result), result, grid.span_deg)
    if gains:
        figures["gain_dbi"] = gains[nearest_row(pattern.frequencies_hz, result.frequency_hz)]
    mismatch = pass_mismatch(last_scan)
    outcome = ("untrusted", mismatch) if mismatch else ("measured", "Measured.")
    job.ending = Ending(
        *outcome,
        figures={name: plain(figure) for name, figure in figures.items()},
        gain=gain_by_frequency(pattern.frequencies_hz, gains),
        pattern=pattern,
    )


def note_gain(
    job: Job, gain: Gain, peaks: Peaks, result: PhaseCenter, span_deg: Span
) -> list[Figure]:
    """The peak's gain at each frequency. Stores what turns a level into gain, and any doubt."""
    store_gain(job, gain.offset_db + peaks.distance_db)
    range_mm = 1000 * (result.range_m or math.inf)
    off_axis_db = 20 * math.log10(1 + 2 * result.magnitude_mm / range_mm)
    if result.trusted and off_axis_db > _OFF_AXIS_DB:
        job.context.notice(
            f"The antenna stands {result.magnitude_mm:.0f} mm off the axis. Its peak gain "
            f"allows for that, but other angles may be out by {off_axis_db:.2f} dB. Align it.",
            warning=True,
        )
    low, high = span_deg
    if high - low < 360 and not low <= 360 * round((low + high) / 720) <= high:
        job.context.notice(
            f"The span from {low:g}° to {high:g}° leaves out 0°. Unless the antenna faces into it, "
            "the gain and the other figures are those of a side or back lobe.",
            warning=True,
        )
    return gain.figures(peaks)


def gain_by_frequency(
    frequencies_hz: FloatArray, gains: list[Figure] | None
) -> dict[str, list[Any]] | None:
    if not gains:
        return None
    return {"frequencies_hz": frequencies_hz.tolist(), "gain_dbi": [each.value for each in gains]}


def _doubts(result: PhaseCenter) -> list[str]:
    if Flag.FEATURELESS in result.flags:
        return ["Neither level nor phase changes with angle. Check that the table really turns."]
    if result.trusted:
        return list(result.warnings)
    return [
        "The phase center cannot be trusted, so the figures come from the level alone, as seen "
        "from the axis.",
        *result.warnings,
    ]


def store_gain(job: Job, gain_db: Any) -> None:
    """Exports and the report add it to the levels, if every frequency has one."""
    whole = gain_db is not None and np.isfinite(gain_db).all()
    job.add_fact("gain_db", gain_db.tolist() if whole else None)
