"""What can be done during one run: align, measure, shift the antenna."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Protocol

from station.alignment.cuts import ONE_PLANE
from station.alignment.history import History
from station.analysis import check_gate
from station.analysis.geometry import LIGHT_MM_PER_S
from station.config import Config
from station.config.doubts import doubts
from station.config.loading import check_span
from station.hardware.context import Context
from station.hardware.events import Configured, Event, Notice
from station.hardware.rig import Rig
from station.jobs.align import Loop
from station.jobs.axes import Axes
from station.jobs.cut_checks import check_turning, lag_doubt
from station.jobs.rolling import Rolling
from station.jobs.stage import Stage
from station.model.errors import InputError, StationError
from station.model.estimate import Flag
from station.model.outcomes import exit_code_of, outcome_of
from station.model.result import PhaseCenter
from station.model.scan_plan import Span
from station.model.summary import Alignment, Ending, Truth
from station.model.units import format_duration, format_frequency
from station.runs import Run, resuming
from station.runs.store import Store
from station.scanning.agreement import Observation
from station.scanning.budget import hides_echoes
from station.scanning.planner import ScanRequest
from station.scanning.scanner import Scanner

#: Degrees by which homing, or the operator's eye, may put a table's zero elsewhere than before.
_NEW_ZERO_DOUBT_DEG = 2.0


def analysis_frequency_hz(config: Config, rig: Rig) -> float:
    """Also refuses analysis settings that the analyzer's sweep cannot serve."""
    swept, analysis = rig.receiver.setup.frequencies_hz, config.analysis
    wanted = analysis.band_hz or (analysis.frequency_hz or float(swept[swept.size // 2]),)
    if not all(swept[0] * 0.999 <= each <= swept[-1] * 1.001 for each in wanted):
        key = "band_hz" if analysis.band_hz else "frequency_hz"
        raise InputError(
            f"analysis.{key} lies outside the analyzer's sweep, {format_frequency(swept[0])} to "
            f"{format_frequency(swept[-1])}. Change it, or set vna.start_hz and vna.stop_hz."
        )
    check_gate(swept, config.analysis_options().gate)
    return sum(wanted) / len(wanted)


def tolerance_for_mm(config: Config, frequency_hz: float) -> float:
    return config.align.tolerance_mm or float(f"{LIGHT_MM_PER_S / frequency_hz / 100:.3g}")


class _HasResult(Protocol):
    @property
    def result(self) -> PhaseCenter | None: ...


class Job:
    _axes: Axes
    #: Whether an alignment asks before each move of the stage.
    confirm_moves = False

    def __init__(
        self,
        config: Config,
        context: Context,
        rig: Rig,
        store: Store,
        *,
        ask: Callable[[str], str] | None,
        truth: Callable[[PhaseCenter], Truth | None],
        resumed: Run | None,
    ) -> None:
        self.config, self.context, self.rig, self.folder = config, context, rig, store.folder
        self.tolerance_mm: float | None = None
        self.ending, self.ended = Ending("finished", "Finished."), False
        self.stage, self.scanner = (
            Stage(config, context, rig),
            Scanner(config, context, rig, self._recall),
        )
        self._store, self._ask, self._truth, self._resumed = store, ask, truth, resumed
        self._same_since: int | None = None
        self._failure: BaseException | None = None
        self._expected_s: float | None = None
        self._warnings: list[str] = []
        self._as_left, self._flipped = True, False
        #: On a rig with a roll axis, the cuts of the latest step.
        self.rolling: Rolling | None = None
        #: Whose result is the job's: that of the latest step.
        self.latest: _HasResult = self.scanner
        #: How many passes of patterns have been finished. They count as scans.
        self.passes = 0
        #: Every round so far, as it is stored.
        self.rounds: list[dict[str, Any]] = []
        if resumed and resumed.scans:
            self.scanner.finished, self.scanner.result = resumed.history(), resumed.scans[-1].result
            self.stage.moves = len(resumed.moves)
            if "cuts" in resumed.facts:
                # One cut is no result, and a verdict needs a whole new round.
                self.scanner.result, self.rounds = None, list(resumed.facts["cuts"]["rounds"])

    def prepare(self, axes: Axes) -> None:
        """Set up the analyzer and check the whole rig. Nothing moves."""
        config, rig, resumed, scanner = self.config, self.rig, self._resumed, self.scanner
        if resumed:
            resuming.check_instruments(resumed, rig)
            scanner.zero_doubt_deg = _NEW_ZERO_DOUBT_DEG * (rig.table in axes.renewed)
        self._axes, self._as_left = axes, axes.check(resumed)
        if config.scan.span_deg:
            check_span(config, config.scan.span_deg, "scan.span_deg", rig.table.limits)
        rig.receiver.configure()
        if resumed:
            resuming.check_stimulus(resumed, rig)
        scanner.frequency_hz, setup = analysis_frequency_hz(config, rig), rig.receiver.setup
        self.tolerance_mm = scanner.tolerance_mm = tolerance_for_mm(config, scanner.frequency_hz)
        self.context.events.emit(
            Configured(rig.identities(), setup, rig.positions(), self.tolerance_mm)
        )
        for warning in (*setup.warnings, *doubts(config)):
            self.context.notice(warning, warning=True)
        rig.receiver.time_sweeps()

    def begin(self, expected_s: float) -> None:
        """Say the cost, then home what is to be homed. Only the first call does anything."""
        if self._expected_s is None:
            self._expected_s = self.context.now() + expected_s
            self._axes.begin(
                f"Expected chamber time: about {format_duration(expected_s)}", expected_s
            )

    def finish(self) -> None:
        """After the last step of a job that has raised nothing."""
        self._doubt_featureless()
        if self._expected_s is not None and exit_code_of(self.ending.outcome) <= 1:
            self._axes.park()

    def expected_alignment_s(self) -> float:
        """Like `expected_scan_s`, it refuses cuts that could not fix a point in space."""
        if self.config.roll:
            return self._cuts(self._request(None)).expected_alignment_s()
        return self._loop().expected_time_s()

    def expected_scan_s(
        self, span_deg: Span | None = None, *, flip: bool | None = None, **analysis: Any
    ) -> float:
        request = self._measuring(span_deg, 1, analysis)
        if self.config.roll:
            return self._cuts(request, flip).expected_measurement_s()
        return self.scanner.expected_time_s(request)

    def align(self) -> Alignment:
        with self.step():
            if self.confirm_moves and self._ask is None:
                raise InputError("Nobody is there to confirm the moves. Run this in a terminal.")
            self.stage.confirm = self._ask if self.confirm_moves else None
            if self.config.roll:
                rolling = self._roll(self._request(None))
                self.begin(rolling.expected_alignment_s())
                self.ending = rolling.align(self.stage, self._ask)
            else:
                loop, resumed, self.latest = self._loop(), self._resumed, self.scanner
                self.begin(loop.expected_time_s())
                scan_first = self._restore_stage(resumed) if resumed and resumed.scans else True
                self.ending = loop.run(scan_first=scan_first)
            if self.ending.outcome in ("stage_not_moving", "stage_unpredictable"):
                self.rig.doubt_steps(stage_too=self.stage.moves > 0)
        return self.summary()

    def measure(
        self,
        span_deg: Span | None = None,
        *,
        averages: int = 1,
        one_cut: bool = False,
        flip: bool | None = None,
        **analysis: Any,
    ) -> PhaseCenter:
        """One scan. `analysis` overrides the configuration with `find_phase_center` keywords.

        With a roll axis it is a round of cuts, unless `one_cut`; `flip` overrides `roll.flip`.
        """
        with self.step():
            request = self._measuring(span_deg, averages, analysis)
            result: PhaseCenter
            if self.config.roll and not one_cut:
                rolling = self._roll(request, flip)
                self.begin(rolling.expected_measurement_s())
                result = rolling.measure(averages, alone=True).result()
            else:
                self.latest = self.scanner
                self.begin(self.scanner.expected_time_s(request))
                result = self.scanner.scan(request)
                check_turning(self.scanner.seen.pattern, self.rig)
                if doubt := lag_doubt(self.scanner.record, result.delay_ms):
                    self.context.notice(doubt, warning=True)
        self.ending = Ending("measured", "Measured.")
        if Flag.ONE_POLARIZATION in result.flags:
            self.ending = Ending("one_polarization", ONE_PLANE)
        if not result.trusted:
            self.ending = Ending("untrusted", "The result cannot be trusted: see its warnings.")
        return result

    def shift(self, x_mm: float, y_mm: float) -> None:
        """Move the antenna in the frame, by the stage's directions as far as they are known."""
        with self.step():
            if self.config.roll:
                raise InputError("With a roll axis, a shift is not a pair. Use `move` instead.")
            self.begin(0.0)
            self.stage.move(self.stage.whole_move(x_mm, y_mm))
        # Whatever was found before no longer holds.
        self.ending = Ending("finished", "Finished.")

    def hold_scans_together(self) -> None:
        """From here on, a scan that disagrees with the others is a fault."""
        self._same_since = len(self.scanner.finished)

    def add_fact(self, key: str, value: Any) -> None:
        """Store JSON with the run; it reads back as `Run.facts[key]`."""
        self._store.add_fact(key, value)

    def collect_warning(self, event: Event) -> None:
        if isinstance(event, Notice) and event.warning:
            self._warnings.append(event.text)

    def summary(self) -> Alignment:
        result = self.latest.result
        return Alignment(
            **vars(self.ending),
            scans=len(self.scanner.finished) + self.passes,
            moves=self.stage.moves,
            tolerance_mm=self.tolerance_mm,
            chamber_time_s=self.context.now(),
            run=self.folder,
            result=result,
            truth=self._truth(result) if result else None,
            expected_time_s=self._expected_s,
            time_spent_s=self.context.time_spent_s(),
            warnings=tuple(self._warnings),
        )

    @contextlib.contextmanager
    def step(self) -> Iterator[None]:
        """The axes are stopped before an exception reaches the script, which may catch it."""
        if self.ended:
            raise StationError("This job has ended. Start another with `chamber.job()`.")
        try:
            yield
        except BaseException as error:
            self.fail(error)
            raise

    def fail(self, error: BaseException) -> None:
        """Stop every axis, once for each error, and take the error for the job's ending."""
        if error is self._failure:
            return
        # A full disk must not get in the way of stopping.
        self._failure, strict, self._store.strict = error, self._store.strict, False
        with self.context.spending("stopping"), self.context.supervisor.stopping():
            troubles = self.rig.stop_all(error)
            for trouble in troubles:
                self.context.notice(trouble, warning=True)
        self._store.strict = strict
        self.ending = Ending(outcome_of(error), " ".join([str(error) or repr(error), *troubles]))

    def end(self) -> None:
        """No step may follow."""
        self.ended = True
        self._doubt_featureless()

    def _doubt_featureless(self) -> None:
        """A table that no later scan has shown to turn may have stood still."""
        earlier = len(self._resumed.scans) if self._resumed else 0
        if any(s.estimate.has(Flag.FEATURELESS) for s in self.scanner.finished[earlier:][-1:]):
            self.rig.doubt_steps(stage_too=self.stage.moves > 0)

    def _recall(self, number: int) -> Observation:
        assert self._resumed is not None
        return self._resumed.observation(number)

    def _measuring(
        self, span_deg: Span | None, averages: int, analysis: dict[str, Any]
    ) -> ScanRequest:
        if span_deg:
            check_span(self.config, span_deg, "span_deg", self.rig.table.limits)
        request = self._request(span_deg)
        return replace(
            request,
            options=replace(request.options, **analysis),
            averages=averages,
            may_gate=request.may_gate and "gate" not in analysis,
        )

    def _cuts(self, request: ScanRequest, flip: bool | None = None) -> Rolling:
        """Refuses cuts that could not fix the point. Nothing moves."""

        def keep(scans: range, result: PhaseCenter) -> None:
            self.rounds.append({"scans": list(scans), "result": result.to_dict()})
            self.add_fact("cuts", {"version": 1, "rounds": self.rounds})

        config = self.config
        if self._flipped and config.roll:
            # Without it, a later round would take the gap that has been found for an offset.
            config = config.model_copy(
                update={"roll": config.roll.model_copy(update={"flip": True})}
            )
        return Rolling(config, self.context, self.rig, self.scanner, request, keep, flip)

    def _roll(self, request: ScanRequest, flip: bool | None = None) -> Rolling:
        self.latest = self.rolling = self._cuts(request, flip)
        self._flipped |= bool(flip)
        self.add_fact("cuts", {"version": 1, "rounds": self.rounds})
        return self.rolling

    def _loop(self) -> Loop:
        resumed, scans = self._resumed, self.scanner.finished
        # Scans from before a slip or a dead motor say nothing about the rig as it is now.
        first = resuming.first_valid_scan(resumed) if resumed else len(scans)
        spent = max(resuming.scans_judged(resumed) - first, 0) if resumed else 0
        rules = self.config, self.scanner.tolerance_mm, self.stage.model
        blind = hides_echoes(self.rig.receiver.setup.frequencies_hz)
        history = History(*rules, scans[first:], spent, self._ask is not None, blind)
        same_since = first if self._same_since is None else self._same_since
        return Loop(self.context, self.scanner, self.stage, self._ask, history, same_since)

    def _request(self, span_deg: Span | None) -> ScanRequest:
        span_deg = span_deg or self.config.scan.span_deg
        options, may_gate = self.config.analysis_options(), self.config.analysis.gate is None
        return ScanRequest(options, span_deg, same_since=self._same_since, may_gate=may_gate)

    def _restore_stage(self, run: Run) -> bool:
        """Finish a broken-off move, or undo homing. Returns whether a new scan is due."""
        move = run.moves[-1] if run.moves else None
        moved_since = move is not None and move["after_scans"] == len(run.scans)
        targets = move["targets_mm"] if move and moved_since else run.scans[-1].stage_mm
        broken_off = move is not None and moved_since and move["finished_s"] is None
        if targets and (broken_off or any(mover.name in targets for mover in self._axes.homed)):
            self.stage.finish(targets)
        # After homing or a fault, the last result may no longer hold: check it before any move.
        return moved_since or not self._as_left or run.outcome not in (None, "stopped")
