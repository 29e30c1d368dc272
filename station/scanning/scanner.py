"""One scan from its first motion to its estimate."""

import math
from collections.abc import Callable
from dataclasses import replace

from station.analysis.fit import WIDEST_DEFAULT_RAD
from station.analysis.gate import gate_obstacle
from station.config import Config
from station.hardware.context import Context
from station.hardware.events import ScanFinished, ScanStarted
from station.hardware.rig import Rig
from station.model.errors import InputError, StationError
from station.model.estimate import Estimate, Flag, Scan
from station.model.result import PhaseCenter
from station.model.scan_plan import Leg, Pace, ScanPlan
from station.model.units import format_duration
from station.scanning.agreement import Observation, has_even_level, telling_angle_deg
from station.scanning.correction import CorrectedScan
from station.scanning.coverage import NOISE_ONLY_DB, Coverage, SignalLost
from station.scanning.executor import Executor
from station.scanning.planner import TYPICAL_SECTOR_DEG, Planner, ScanRequest
from station.scanning.record import ScanRecord
from station.scanning.witness import Witness

_MOST_EXTENSIONS = 3
#: A scan this wide has seen every lobe that could be the main one.
_NEARLY_A_TURN_DEG = 330.0
#: A peak that has fallen to this share of its power since the last scan is gone.
_WEAKER = 10 ** (-20 / 10)
#: An echo matters once it adds this share of the other errors, or of the tolerance.
_ECHO_SHARE, _ECHO_TOLERANCES = 0.1, 0.01
#: A brief scan revisits more after all, if its drift is uncertain by this share of the tolerance.
_BRIEF_DRIFT = 0.15
#: A lobe this many times as wide as a typical one is worth a new word on the time.
_WIDER_LOBE = 1.5


def planner_for(config: Config, rig: Rig) -> Planner:
    top_hz = float(rig.receiver.setup.frequencies_hz[-1])
    return Planner(config.scan, rig.table.dynamics, rig.receiver.period_s, top_hz)


class Scanner:
    #: Where in the sweep the main lobe is followed.
    frequency_hz: float
    tolerance_mm: float
    #: What the last scan has measured.
    seen: Observation
    record: ScanRecord

    def __init__(
        self, config: Config, context: Context, rig: Rig, recall: Callable[[int], Observation]
    ) -> None:
        self.finished: list[Scan] = []
        #: The last scan's estimate in its public form.
        self.result: PhaseCenter | None = None
        #: How far the table's angles may be from those of earlier scans, beyond its play.
        self.zero_doubt_deg = 0.0
        self._config, self._context, self._rig = config, context, rig
        self._witness = Witness(recall)
        self._peak_power, self._explained = 0.0, False
        self._announced_deg = TYPICAL_SECTOR_DEG

    def expected_time_s(self, request: ScanRequest, *, from_edge: bool = False) -> float:
        planner, here = planner_for(self._config, self._rig), self._rig.table.position
        return planner.expected_s(request, self._pace(planner, request), here, from_edge)

    def scan(
        self, request: ScanRequest, later_s: Callable[[ScanRequest], float] = lambda _: 0.0
    ) -> PhaseCenter:
        """`later_s` gives the time expected after a scan like this one."""
        if request.may_gate and any(scan.options.gate == "auto" for scan in self.finished):
            request = replace(request, options=replace(request.options, gate="auto"))
        context, rig, planner = self._context, self._rig, planner_for(self._config, self._rig)
        number, pace = len(self.finished) + 1, self._pace(planner, request)
        context.events.emit(ScanStarted(number, pace.mode, request.averages, context.now()))
        context.expect(f"scan {number}", self.expected_time_s(request) + later_s(request))
        if pace.reason and not self._explained:
            self._explained, asked = True, self._config.scan.mode == "continuous"
            context.notice(f"Scanning in steps, since {pace.reason}.", warning=asked)
        seen = self._measure(planner, pace, request, later_s)
        if seen.estimate.gate_ns and request.options.gate is None:
            request = replace(request, options=replace(request.options, gate="auto"))
            context.notice(
                'Echoes matter here: gating them out. analysis.gate = "off" forbids that.'
            )
        scan = Scan(number, seen.estimate, request.options, rig.stage_positions(), request.averages)
        play_deg = rig.table.plan.backlash + rig.table.info.resolution + self.zero_doubt_deg
        with context.spending("computing"):
            scan = self._witness.judge(
                scan, seen, self.finished, request.same_since, play_deg, self.tolerance_mm
            )
        if request.revise:
            scan = replace(scan, estimate=request.revise(scan))
        self.finished.append(scan)
        self.seen = seen
        self.result, options = scan.estimate.result(), request.options.keywords()
        context.events.emit(
            ScanFinished(number, self.result, options, scan.stage_mm, scan.averages, context.now())
        )
        if scan.estimate.has(Flag.INCONSISTENT):
            rig.doubt_steps(stage_too=number > 1 and has_even_level(seen))
            raise StationError(scan.estimate.warnings[-1])
        return self.result

    def _pace(self, planner: Planner, request: ScanRequest) -> Pace:
        # A stage wired backwards doubles the offset.
        last = [scan.estimate for scan in self.finished[-1:] if scan.estimate.trusted]
        offset_mm = 2 * last[0].magnitude_mm if last else 0.0
        return planner.pace(request.options.fixed_sector_deg, offset_mm, request.finer)

    def _measure(
        self,
        planner: Planner,
        pace: Pace,
        request: ScanRequest,
        later_s: Callable[[ScanRequest], float],
    ) -> Observation:
        rig, table, bin_deg = self._rig, self._rig.table, pace.step_deg / (3 if pace.speed else 1)
        coverage = Coverage(rig.receiver.setup.frequencies_hz, self.frequency_hz, bin_deg)
        executor = Executor(self._config, self._context, rig, request, coverage)

        self.record = executor.record

        def evaluate() -> Observation:
            try:
                with self._context.spending("computing"):
                    return self._observe(CorrectedScan(executor.record), request)
            except InputError as error:
                raise StationError(f"The scan is stored but cannot be analyzed. {error}") from error

        if span := planner.span(request, table.position):
            exactly = request.span_deg is not None
            plan = planner.cover(pace, span, table.position, request.averages, exactly=exactly)
        else:
            for plan in planner.search(pace, coverage, table.position):
                if plan.legs and coverage.spans:
                    self._revise_time(planner, plan, coverage, request, later_s)
                executor.run(plan)
            span, plan = (
                coverage.lobe_span(),
                planner.fill_in(pace, coverage, table.position, request),
            )
        executor.run(plan)
        pace = plan.pace
        executor.run(planner.revisit(pace, coverage, span, table.position, brief=request.brief))
        seen = evaluate()
        if request.brief and seen.estimate.term_mm("drift") > _BRIEF_DRIFT * self.tolerance_mm:
            executor.run(planner.revisit(pace, coverage, span, table.position))
            seen = evaluate()
        for _ in range(_MOST_EXTENSIONS):
            plan = planner.complete(pace, coverage, seen.estimate, request, table.position)
            if not executor.run(plan):
                break
            seen = evaluate()
        self._check_signal(executor, pace, coverage, seen.estimate)
        # A centered antenna without a lobe gives the same scan as dead motors do. Only the change
        # of phase during the move tells them apart, so the scan ends where that will show.
        moves = request.before_move and rig.stage and seen.estimate.magnitude_mm > self.tolerance_mm
        if moves and seen.estimate.trusted and has_even_level(seen, loosely=True):
            angle_deg = table.clipped(telling_angle_deg(seen, table.position))
            if abs(angle_deg - table.position) > pace.step_deg:
                executor.run(ScanPlan(pace, (Leg((angle_deg,)),)))
                seen = evaluate()
        return seen

    def _observe(self, corrected: CorrectedScan, request: ScanRequest) -> Observation:
        """Gated, if that is allowed, an echo matters, and the gate spoils nothing."""
        seen, options = corrected.observation(request.options), request.options
        found = seen.estimate
        least_mm = min(_ECHO_SHARE * found.u_mm, _ECHO_TOLERANCES * self.tolerance_mm)
        if options.gate or not request.may_gate or found.term_mm("echoes") <= least_mm:
            return seen
        if gate_obstacle(seen.pattern.frequencies_hz):
            return seen
        gated = corrected.observation(replace(options, gate="auto"))
        return gated if gated.estimate.trusted and not gated.estimate.has(Flag.GATE_EDGE) else seen

    def _revise_time(
        self,
        planner: Planner,
        plan: ScanPlan,
        coverage: Coverage,
        request: ScanRequest,
        later_s: Callable[[ScanRequest], float],
    ) -> None:
        """Before a further leg of the search, from as much of the lobe as has shown."""
        (low, high), lobe, here = coverage.covered, coverage.lobe(), self._rig.table.position
        half_deg = max(high - lobe.peak_deg, lobe.peak_deg - low) if lobe else high - low
        if lobe and min(lobe.high_deg - lobe.peak_deg, lobe.peak_deg - lobe.low_deg) < half_deg:
            end = Leg((planner.table.clipped(lobe.peak_deg - half_deg),))
            plan = planner.cover(plan.pace, (end.angles_deg[0], low), here)
        sector_deg = request.options.fixed_sector_deg or min(
            half_deg, math.degrees(WIDEST_DEFAULT_RAD)
        )
        left_s = plan.duration_s(planner.table, here, self._config.scan.settle_s + planner.period_s)
        left_s += later_s(replace(request, options=replace(request.options, sector_deg=sector_deg)))
        self._context.expect(f"scan {len(self.finished) + 1}", left_s)
        if half_deg > _WIDER_LOBE * self._announced_deg:
            self._announced_deg, total_s = half_deg, self._context.now() + left_s
            self._context.notice(f"The lobe is wide: about {format_duration(total_s)} in all.")

    def _check_signal(
        self, executor: Executor, pace: Pace, coverage: Coverage, found: Estimate
    ) -> None:
        lobe, (low, high) = coverage.lobe(), coverage.covered
        if lobe is None and (found.snr_db or -math.inf) < NOISE_ONLY_DB:
            raise SignalLost("the whole scan is noise")
        if coverage.peak_power < _WEAKER * self._peak_power:
            raise SignalLost("this scan is over 20 dB weaker than the one before")
        if lobe and not found.trusted and pace.speed:
            # The coverage raises if the peak is no longer there.
            executor.run(ScanPlan(pace, (Leg((self._rig.table.clipped(lobe.peak_deg),)),)))
        if lobe and lobe.rivalled and not self.finished and high - low < _NEARLY_A_TURN_DEG:
            self._context.notice(
                "Another lobe in the scan is nearly as strong, so this may be a side or back lobe. "
                "Check that the antenna faces the probe within the scan, or scan a whole turn.",
                warning=True,
            )
        self._peak_power = coverage.peak_power
