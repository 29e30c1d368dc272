"""What can be done during one run: align, measure, shift the antenna."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from station.alignment.loop import Loop, Verdict
from station.alignment.stage import Stage
from station.analysis import check_gate
from station.analysis.geometry import LIGHT_MM_PER_S
from station.config import Config
from station.config.doubts import doubts
from station.config.loading import check_span
from station.errors import InputError, StationError, outcome_of
from station.events import Configured, Event, Notice
from station.hardware import homing
from station.hardware.context import Context
from station.hardware.mover import Mover
from station.hardware.rig import Rig
from station.result import PhaseCenter
from station.runs import Run, resuming
from station.runs.store import Store
from station.scanning.agreement import Observation
from station.scanning.pace import format_duration
from station.scanning.scanner import Scanner, ScanRequest
from station.summary import Alignment, Truth
from station.units import format_frequency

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
    if analysis.gate is not None:
        check_gate(swept, analysis.gate)
    return sum(wanted) / len(wanted)


def tolerance_for_mm(config: Config, frequency_hz: float) -> float:
    return config.align.tolerance_mm or float(f"{LIGHT_MM_PER_S / frequency_hz / 100:.3g}")


def parking_deg(config: Config, table: Mover) -> float | None:
    """Where the table goes after a job that ends normally, if anywhere."""
    if config.turntable.park_deg is not None:
        return config.turntable.park_deg
    if not table.info.restarted:
        return None
    # Unless it is homed first, the next connection will count from where it stands.
    return table.plan.to_station(0.0) if table.info.homed else 0.0


class Job:
    def __init__(
        self,
        config: Config,
        context: Context,
        rig: Rig,
        folder: Path,
        store: Store,
        *,
        ask: Callable[[str], str] | None,
        truth: Callable[[PhaseCenter], Truth | None],
        resumed: Run | None,
    ) -> None:
        self.config, self.rig, self.folder = config, rig, folder
        self.tolerance_mm: float | None = None
        self.verdict = Verdict("finished", "Finished.")
        #: Keys for the run's summary, beside an alignment's.
        self.extra_summary: dict[str, Any] = {}
        self._context, self._store = context, store
        self._ask, self._truth, self._resumed = ask, truth, resumed
        self.stage = Stage(config, context, rig)
        self._scanner = Scanner(config, context, rig, self._recall)
        self._same_since: int | None = None
        self.ended = False
        self._failure: BaseException | None = None
        self._to_home: list[Mover] = []
        self._on_homed: Callable[[], None] = lambda: None
        self._as_left = True
        self._parking_deg: float | None = None
        self._expected_s: float | None = None
        self._warnings: list[str] = []
        if resumed:
            self._scanner.finished, self.stage.moves = list(resumed.scans), len(resumed.moves)

    def prepare(self, to_home: list[Mover], on_homed: Callable[[], None], *, parks: bool) -> None:
        """Set up the analyzer and check the whole rig. Nothing moves."""
        config, rig, resumed = self.config, self.rig, self._resumed
        self._to_home, self._on_homed = to_home, on_homed
        if resumed:
            resuming.check_instruments(resumed, rig)
        self._check_axes()
        self._parking_deg = parking_deg(config, rig.table) if parks else None
        if config.scan.span_deg:
            self.check_span(config.scan.span_deg, "scan.span_deg")
        rig.receiver.configure()
        if resumed:
            resuming.check_stimulus(resumed, rig)
        self._scanner.frequency_hz = analysis_frequency_hz(config, rig)
        self.tolerance_mm = tolerance_for_mm(config, self._scanner.frequency_hz)
        self._scanner.tolerance_mm = self.tolerance_mm
        setup = rig.receiver.setup
        self._context.events.emit(
            Configured(rig.identities(), setup, rig.positions(), self.tolerance_mm)
        )
        for warning in (*setup.warnings, *doubts(config)):
            self._context.notice(warning, warning=True)
        rig.receiver.time_sweeps()

    def check_span(self, span_deg: tuple[float, float], name: str) -> None:
        check_span(self.config, span_deg, name, self.rig.table.limits)

    def begin(self, expected_s: float) -> None:
        """Say the cost, then home what is to be homed. Only the first call does anything."""
        if self._expected_s is not None:
            return
        context, rig = self._context, self.rig
        self._expected_s = context.now() + expected_s
        extras = ["homing"] * bool(self._to_home) + ["parking"] * (self._parking_deg is not None)
        plus = f", plus {' and '.join(extras)}" if extras else ""
        context.notice(f"Expected chamber time: about {format_duration(expected_s)}{plus}.")
        if self._parking_deg is not None:
            asked = self.config.turntable.park_deg is not None
            why = "" if asked else ", since its controller forgets its position on every connection"
            place = rig.table.clipped(self._parking_deg)
            context.notice(f"At the end the table will return to {place:g}°{why}.")
        if self._to_home:
            group = homing.homed_with(self._to_home, rig.movers.values())
            if others := [mover.name for mover in group if mover not in self._to_home]:
                context.notice(f"Homing may move {' and '.join(others)} too, on the same board.")
            context.expect("homing", expected_s)
            with context.spending("homing"):
                homing.home(context, self._to_home, rig.movers.values())
            self._on_homed()
            for mover in group:
                mover.check_ready()

    def park(self) -> None:
        """After a job that has begun to move, and has ended normally."""
        table = self.rig.table
        if self._parking_deg is None or self._expected_s is None or not table.homed:
            return
        place = table.clipped(self._parking_deg)
        self._context.expect("parking the table", table.duration_s(place - table.position))
        with self._context.spending("parking the table"):
            table.move(place)
        table.reference.park(table.plan.to_controller(table.position))

    def expected_alignment_s(self) -> float:
        return self._loop().expected_time_s()

    def expected_scan_s(self, span_deg: tuple[float, float] | None = None) -> float:
        return self._scanner.expected_time_s(self._request(span_deg))

    def align(self) -> Alignment:
        with self._step():
            loop, resumed = self._loop(), self._resumed
            self.begin(loop.expected_time_s())
            scan_first = self._restore_stage(resumed) if resumed and resumed.scans else True
            self.verdict = loop.run(scan_first=scan_first or not loop.scans)
        return self.summary()

    def measure(
        self, span_deg: tuple[float, float] | None = None, *, averages: int = 1, **analysis: Any
    ) -> PhaseCenter:
        """One scan. `analysis` overrides the configuration with `find_phase_center` keywords."""
        with self._step():
            if span_deg:
                self.check_span(span_deg, "span_deg")
            request, resumed = self._request(span_deg, averages, analysis), self._resumed
            last = resumed.scans[-1] if resumed and resumed.scans and resumed.broken_off else None
            if last and last.result.trusted and last.options == request.options:
                result = last.result
            else:
                self.begin(self._scanner.expected_time_s(request))
                result = self._scanner.scan(request)
        self.verdict = Verdict("measured", "Measured.")
        if not result.trusted:
            self.verdict = Verdict("untrusted", "The result cannot be trusted: see its warnings.")
        return result

    def check_shift(self, x_mm: float, y_mm: float) -> None:
        """Refuses a shift in the frame that the stage cannot make, whole, from where it stands."""
        wanted = f"The antenna cannot be shifted by ({x_mm:g}, {y_mm:g}) mm"
        if not self.rig.stage:
            raise InputError(f"{wanted}: the configuration has no stage.")
        move = self.stage.plan(self.stage.model, (x_mm, y_mm))
        if move.clipped:
            raise InputError(f"{wanted}: that is past {move.clipped[0]}.travel_mm. Ask for less.")
        if math.dist(move.shift_mm, (x_mm, y_mm)) > 0.01 * math.hypot(x_mm, y_mm) + 1e-6:
            raise InputError(f"{wanted}: the stage's one axis does not point that way.")
        if too_long := self.stage.too_long(move):
            raise InputError(f"{wanted}. {too_long} Ask for less.")

    def shift(self, x_mm: float, y_mm: float) -> None:
        """Move the antenna in the frame, by the stage's directions as far as they are known."""
        with self._step():
            self.begin(0.0)
            self.check_shift(x_mm, y_mm)
            self.stage.move(self.stage.plan(self.stage.model, (x_mm, y_mm)))
        # Whatever was found before no longer holds.
        self.verdict = Verdict("finished", "Finished.")

    def hold_scans_together(self) -> None:
        """From here on, a scan that disagrees with the others is a fault."""
        self._same_since = len(self._scanner.finished)

    def add_fact(self, key: str, value: Any) -> None:
        """Store JSON with the run; it reads back as `Run.facts[key]`."""
        self._store.add_fact(key, value)

    def collect_warning(self, event: Event) -> None:
        if isinstance(event, Notice) and event.warning:
            self._warnings.append(event.text)

    def summary(self) -> Alignment:
        scans = self._scanner.finished
        result = scans[-1].result if scans else None
        return Alignment(
            outcome=self.verdict.outcome,
            message=self.verdict.message,
            scans=len(scans),
            moves=self.stage.moves,
            tolerance_mm=self.tolerance_mm,
            chamber_time_s=self._context.now(),
            run=self.folder,
            result=result,
            truth=self._truth(result) if result else None,
            expected_time_s=self._expected_s,
            time_spent_s=self._context.time_spent_s(),
            configuration_lines=self.verdict.configuration_lines,
            warnings=tuple(self._warnings),
        )

    @contextlib.contextmanager
    def _step(self) -> Iterator[None]:
        """The axes are stopped before an exception reaches the script, which may catch it."""
        if self.ended:
            raise StationError("This job has ended. Start another with `chamber.job()`.")
        try:
            yield
        except BaseException as error:
            self.fail(error)
            raise

    def fail(self, error: BaseException) -> None:
        """Stop every axis, once for each error, and take the error for the job's verdict."""
        if error is self._failure:
            return
        self._failure = error
        # A full disk must not get in the way of stopping.
        strict, self._store.strict = self._store.strict, False
        with self._context.spending("stopping"), self._context.supervisor.stopping():
            troubles = self.rig.stop_all(error)
            for trouble in troubles:
                self._context.notice(trouble, warning=True)
        self._store.strict = strict
        self.verdict = Verdict(outcome_of(error), " ".join([str(error) or repr(error), *troubles]))

    def _check_axes(self) -> None:
        rig, resumed = self.rig, self._resumed
        group = homing.homed_with(self._to_home, rig.movers.values())
        renewed = [*group, *(mover for mover in rig.movers.values() if mover.stated is not None)]
        for mover in rig.movers.values():
            if resumed and (account := resuming.account_of(resumed, mover)):
                mover.reference.assume(account)
        rig.locate_all(group)
        self._as_left = not renewed
        for mover in rig.movers.values():
            if mover in group:
                homing.switch_approach(mover)
                continue
            mover.check_ready()
            if resumed:
                self._as_left &= resuming.check_position(resumed, mover)
            if mover.reference.count_error:
                self._context.notice(
                    f"The {mover.name} is taken to stand at {mover.position:.2f}{mover.plan.unit}, "
                    f"though its controller counts from elsewhere. If not, stop and use --at."
                )
        if resumed and rig.table in renewed:
            self._scanner.zero_doubt_deg = _NEW_ZERO_DOUBT_DEG

    def _recall(self, number: int) -> Observation:
        assert self._resumed is not None
        return self._resumed.observation(number)

    def _loop(self) -> Loop:
        assert self.tolerance_mm is not None
        resumed, first, spent = self._resumed, len(self._scanner.finished), 0
        if resumed:
            # Scans from before a slip or a dead motor say nothing about the rig as it is now.
            first = resuming.first_valid_scan(resumed)
            spent = max(resuming.scans_judged(resumed) - first, 0)
        parts = self.config, self._context, self._scanner, self.stage, self.tolerance_mm, self._ask
        same_since = first if self._same_since is None else self._same_since
        return Loop(*parts, first, same_since=same_since, spent_scans=spent)

    def _request(
        self,
        span_deg: tuple[float, float] | None,
        averages: int = 1,
        analysis: dict[str, Any] | None = None,
    ) -> ScanRequest:
        options = self.config.analysis_options() | (analysis or {})
        return ScanRequest(
            options,
            span_deg or self.config.scan.span_deg,
            averages=averages,
            same_since=self._same_since,
        )

    def _restore_stage(self, run: Run) -> bool:
        """Finish a broken-off move, or undo homing. Returns whether a new scan is due."""
        move = run.moves[-1] if run.moves else None
        moved_since = move is not None and move["after_scans"] == len(run.scans)
        targets = move["targets_mm"] if move and moved_since else run.scans[-1].stage_mm
        broken_off = move is not None and moved_since and move["finished_s"] is None
        homed = homing.homed_with(self._to_home, self.rig.movers.values())
        if targets and (broken_off or any(mover.name in targets for mover in homed)):
            self.stage.finish(targets)
        # After homing or a fault, the last result may no longer hold: check it before any move.
        return moved_since or not self._as_left or run.outcome not in (None, "stopped")
