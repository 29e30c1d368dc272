"""Take one cut on a regular grid, or the rest of one that was broken off."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from station.analysis import Figure
from station.analysis.center import estimate_center, nearest_row
from station.analysis.cut import FEWEST_ANGLES
from station.analysis.figures import Ceiling, level_figures
from station.analysis.grid import on_grid
from station.analysis.peak import peak_levels
from station.hardware.events import ScanFinished, ScanStarted
from station.jobs.calibration import Calibration, Gain
from station.jobs.cut_checks import check_scans, check_turning, pass_mismatch
from station.jobs.job import Job
from station.model.errors import InputError, StationError
from station.model.estimate import Estimate, Flag, Scan
from station.model.kinematics import ROLL
from station.model.options import AnalysisOptions
from station.model.pattern import Pattern
from station.model.result import PhaseCenter
from station.model.scan_plan import Pace, Span
from station.model.summary import Ending
from station.runs import Run
from station.runs.joining import joined
from station.scanning.correction import CorrectedScan
from station.scanning.coverage import NOISE_ONLY_DB, Coverage, SignalLost
from station.scanning.executor import Executor
from station.scanning.planner import ScanRequest
from station.scanning.scanner import planner_for

#: Degrees between angles, by default: for a motor, and for a table that is turned by hand.
_STEP_DEG, _HAND_STEP_DEG = 1.0, 5.0
#: As for `scan.step_deg`.
_FINEST_DEG, _COARSEST_DEG = 0.01, 45.0
#: A resumed cut measures this much again, to match its phase and check its level.
_OVERLAP_DEG = 10.0
#: Beyond this, in dB, the antenna's distance from the axis shows in its gain off the beam.
_OFF_AXIS_DB = 0.05


@dataclass(frozen=True)
class Grid:
    span_deg: Span
    step_deg: float


class _Cut(NamedTuple):
    #: All its scans as one, and their phase center, trusted or not.
    samples: Pattern
    result: PhaseCenter
    last_scan: Pattern


def chosen_grid(job: Job, span_deg: Span | None, step_deg: float | None) -> Grid:
    """By default a whole turn, or as much of one as the cables allow."""
    table = job.rig.table
    finest_deg = max(_FINEST_DEG, table.info.resolution)
    if step_deg is None:
        step_deg = max(_HAND_STEP_DEG if table.info.manual else _STEP_DEG, finest_deg)
    if not _is_number(step_deg) or not finest_deg <= step_deg <= _COARSEST_DEG:
        raise InputError(
            f"The step is {step_deg!r}. Give {finest_deg:g}° to {_COARSEST_DEG:g}° for this table."
        )
    if span_deg is None:
        low, high = planner_for(job.config, job.rig).whole_turn(0.0)
        span_deg = table.clipped(step_deg * math.ceil(low / step_deg - 1e-9)), high
    if np.shape(span_deg) != (2,) or not all(map(_is_number, span_deg)):
        raise InputError(f"The span is {span_deg!r}. Give two angles, such as (-90, 90).")
    (low, high), (first, last) = sorted(map(float, span_deg)), table.limits
    stated = f"The span from {low:g}° to {high:g}°"
    if low < first or high > last:
        raise InputError(
            f"{stated} must lie within the cable limits, turntable.limits_deg = "
            f"[{first:g}, {last:g}]. Narrow it."
        )
    steps = math.floor((high - low) / step_deg + 1e-6)
    if steps + 1 < FEWEST_ANGLES:
        raise InputError(
            f"{stated} holds too few angles at steps of {step_deg:g}°: {FEWEST_ANGLES} are "
            "needed. Widen the span or lower the step."
        )
    return Grid((low, min(round(low + steps * step_deg, 9), high)), float(step_deg))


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
        _store_gain(job, gain and gain.offset_db)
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
        earlier, stage_mm = _earlier_scans(run)
        check_scans(earlier, grid.span_deg, grid.step_deg)
        for scan in earlier:
            check_turning(scan, job.rig)
        if not homing and (moved := _displaced(job, stage_mm)):
            flags = " ".join(f"--{name[-1]} {mm:g}" for name, mm in moved.items())
            raise InputError(
                "The stage has moved since this pattern was broken off. Put it back with "
                f"`station move CONFIG {flags}`, or take the pattern again."
            )
        span_deg = _left_to_scan(grid, earlier)
        job.begin(_expected_s(job, grid, span_deg))
        if moved := _displaced(job, stage_mm):
            job.context.notice("The stage goes back to where it stood before the break.")
            job.stage.finish(moved)
        _conclude(job, grid, gain, _scan(job, grid, span_deg, earlier))


def _is_number(given: object) -> bool:
    return isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given)


def _earlier_scans(run: Run) -> tuple[list[Pattern], dict[str, float]]:
    """Also where the stage stood for them."""
    scans, stage_mm = [], {}
    for record in map(run.record, run.part_scans):
        # One may have broken off before its first usable sweep.
        with contextlib.suppress(InputError):
            scans.append(CorrectedScan(record).pattern)
            stage_mm = dict(record.sweeps[0].positions)
    return scans, stage_mm


def _displaced(job: Job, stage_mm: dict[str, float]) -> dict[str, float]:
    return {
        name: stage_mm[name]
        for name, mover in job.rig.stage.items()
        if name in stage_mm and abs(mover.position - stage_mm[name]) > 2 * mover.tolerance
    }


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


def _pace(job: Job, grid: Grid) -> Pace:
    """In motion, no coarser than the phase needs. At rest, exactly on the grid."""
    planner = planner_for(job.config, job.rig)

    def at(step_deg: float | None) -> Pace:
        settings = planner.settings.model_copy(update={"step_deg": step_deg})
        return replace(planner, settings=settings).pace(None)

    pace = at(min(grid.step_deg, at(None).step_deg))
    return pace if pace.speed else replace(pace, step_deg=grid.step_deg)


def _options(job: Job, grid: Grid) -> AnalysisOptions:
    """A beam or sector that was configured for alignments must not stand in a pattern's way."""
    options, (low, high) = replace(job.config.analysis_options(), beam_deg=None), grid.span_deg
    if (sector_deg := options.fixed_sector_deg) and not grid.step_deg < sector_deg <= (
        high - low
    ) / 2:
        return replace(options, sector_deg=None, method="fit")
    return options


def _expected_s(job: Job, grid: Grid, span_deg: Span) -> float:
    request, here = ScanRequest(_options(job, grid), span_deg), job.rig.table.position
    return planner_for(job.config, job.rig).expected_s(request, _pace(job, grid), here, False)


def _scan(job: Job, grid: Grid, span_deg: Span, earlier: list[Pattern]) -> _Cut:
    context, rig, scanner = job.context, job.rig, job.scanner
    planner, pace, options = planner_for(job.config, rig), _pace(job, grid), _options(job, grid)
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
    by_frequency: dict[str, list[Any]] | None = None
    if gain:
        peaks = peak_levels(result)
        gains = gain.figures(peaks)
        figures["gain_dbi"] = gains[nearest_row(pattern.frequencies_hz, result.frequency_hz)]
        by_frequency = {
            "frequencies_hz": pattern.frequencies_hz.tolist(),
            "gain_dbi": [each.value for each in gains],
        }
        _store_gain(job, gain.offset_db + peaks.distance_db)
        range_mm = 1000 * (result.range_m or math.inf)
        off_axis_db = 20 * math.log10(1 + 2 * result.magnitude_mm / range_mm)
        if result.trusted and off_axis_db > _OFF_AXIS_DB:
            job.context.notice(
                f"The antenna stands {result.magnitude_mm:.0f} mm off the axis. Its peak gain "
                f"allows for that, but other angles may be out by {off_axis_db:.2f} dB. Align it.",
                warning=True,
            )
    plain = {name: _plain(figure) for name, figure in figures.items()}
    mismatch = pass_mismatch(last_scan)
    outcome = ("untrusted", mismatch) if mismatch else ("measured", "Measured.")
    job.ending = Ending(*outcome, figures=plain, gain=by_frequency, pattern=pattern)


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


def _store_gain(job: Job, gain_db: Any) -> None:
    """Exports and the report add it to the levels, if every frequency has one."""
    whole = gain_db is not None and np.isfinite(gain_db).all()
    job.add_fact("gain_db", gain_db.tolist() if whole else None)


def _plain(figure: Figure) -> dict[str, Any]:
    return figure._asdict() | ({"at_most": figure.at_most} if isinstance(figure, Ceiling) else {})
