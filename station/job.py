"""What can be done during one run: align, measure, shift the antenna."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from station.alignment.loop import Loop, Verdict
from station.alignment.stage import Stage
from station.analysis import check_gate
from station.analysis.geometry import LIGHT_MM_PER_S
from station.config import Config
from station.config.doubts import doubts
from station.config.loading import check_span
from station.errors import InputError
from station.events import Configured, Event, Notice
from station.hardware.context import Context
from station.hardware.rig import Rig
from station.result import PhaseCenter
from station.runs import Run, resuming
from station.runs.store import Store
from station.scanning.pace import format_duration
from station.scanning.scanner import Scanner, ScanRequest
from station.summary import Alignment, Truth
from station.units import format_frequency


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
        self._scanner = Scanner(config, context, rig)
        self._to_home: list[str] = []
        self._expected_s: float | None = None
        self._warnings: list[str] = []
        if resumed:
            self._scanner.finished, self.stage.moves = list(resumed.scans), len(resumed.moves)

    def prepare(self, to_home: list[str]) -> None:
        """Set up the analyzer and check the whole rig. Nothing moves."""
        config, rig, resumed = self.config, self.rig, self._resumed
        self._to_home = to_home
        rig.open()
        if resumed:
            resuming.check_instruments(resumed, rig)
        rig.locate_all()
        for name, mover in rig.movers.items():
            if name not in to_home:
                mover.check_ready()
                if resumed:
                    resuming.check_position(resumed, mover)
        if config.scan.span_deg:
            self.check_span(config.scan.span_deg, "scan.span_deg")
        rig.receiver.configure()
        if resumed:
            resuming.check_stimulus(resumed, rig)
        self._scanner.frequency_hz = analysis_frequency_hz(config, rig)
        self.tolerance_mm = tolerance_for_mm(config, self._scanner.frequency_hz)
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
        context = self._context
        self._expected_s = context.now() + expected_s
        homing = ", plus homing" if self._to_home else ""
        context.notice(f"Expected chamber time: about {format_duration(expected_s)}{homing}.")
        for name in self._to_home:
            context.expect(f"homing the {name}", expected_s)
            with context.spending("homing"):
                self.rig.movers[name].home()
            self.rig.movers[name].check_ready()

    def expected_alignment_s(self) -> float:
        return self._loop().expected_time_s()

    def expected_scan_s(self, span_deg: tuple[float, float] | None = None) -> float:
        return self._scanner.expected_time_s(self._request(span_deg))

    def align(self) -> Alignment:
        loop, resumed = self._loop(), self._resumed
        self.begin(loop.expected_time_s())
        scan_first = not (resumed and resumed.scans)
        if resumed and resumed.scans:
            scan_first = self._restore_stage(resumed)
        self.verdict = loop.run(scan_first=scan_first)
        return self.summary()

    def measure(
        self, span_deg: tuple[float, float] | None = None, *, averages: int = 1, **analysis: Any
    ) -> PhaseCenter:
        """One scan. `analysis` overrides the configuration with `find_phase_center` keywords."""
        if span_deg:
            self.check_span(span_deg, "span_deg")
        request = self._request(span_deg, averages, analysis)
        if self._resumed and self._resumed.scans:
            result = self._resumed.scans[-1].result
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
        self.begin(0.0)
        self.check_shift(x_mm, y_mm)
        self.stage.move(self.stage.plan(self.stage.model, (x_mm, y_mm)))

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

    def _loop(self) -> Loop:
        assert self.tolerance_mm is not None
        first_scan = 0 if self._resumed else len(self._scanner.finished)
        parts = self.config, self._context, self._scanner, self.stage
        return Loop(*parts, self.tolerance_mm, self._ask, first_scan)

    def _request(
        self,
        span_deg: tuple[float, float] | None,
        averages: int = 1,
        analysis: dict[str, Any] | None = None,
    ) -> ScanRequest:
        options = self.config.analysis_options() | (analysis or {})
        return ScanRequest(options, span_deg or self.config.scan.span_deg, averages=averages)

    def _restore_stage(self, run: Run) -> bool:
        """Finish a broken-off move, or undo homing. Returns whether a new scan is due."""
        move = run.moves[-1] if run.moves else None
        moved_since = move is not None and move["after_scans"] == len(run.scans)
        targets = move["targets_mm"] if move and moved_since else run.scans[-1].stage_mm
        broken_off = move is not None and moved_since and move["finished_s"] is None
        if targets and (broken_off or set(self._to_home) & set(targets)):
            self.stage.finish(targets)
        # After homing or a fault, the last result may no longer hold: check it before any move.
        return moved_since or bool(self._to_home) or run.outcome == "fault"
