"""One scan from its first motion to its result."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from station.config import Config
from station.config.model import fixed_sector_deg
from station.errors import InputError, StationError
from station.events import ScanFinished, ScanStarted
from station.hardware.context import Context
from station.hardware.rig import Rig
from station.result import PhaseCenter
from station.scanning.agreement import Observation, has_even_level, telling_angle_deg
from station.scanning.continuous import Continuous
from station.scanning.coverage import Span, follow_main_lobe, sector_span
from station.scanning.evaluation import Cut
from station.scanning.pace import TYPICAL_SECTOR_DEG, Pace, choose_pace, scan_time_s
from station.scanning.profile import NOISE_ONLY_DB, Profile, SignalLost
from station.scanning.record import ScanRecord
from station.scanning.stepped import Stepped
from station.scanning.traverse import Traverse
from station.scanning.witness import Witness

_MARGIN_DEG = 0.6
_MOST_EXTENSIONS = 3
_FEWEST_STEPS_IN_LOBE = 10
_NEARLY_A_TURN_DEG = 330.0
_WEAKER = 10 ** (-20 / 10)


@dataclass(frozen=True)
class ScanRequest:
    #: Keywords for `find_phase_center`.
    options: dict[str, Any]
    #: Exactly these angles. Otherwise the sector about `beam_deg`, or else the main lobe.
    span_deg: Span | None = None
    beam_deg: float | None = None
    offset_mm: tuple[float, float] = (0.0, 0.0)
    averages: int = 1
    finer: float = 1.0
    #: The scans from this index on were of the same antenna, and a disagreement is a fault.
    same_since: int | None = None
    #: Whether the stage is likely to move on the result.
    before_move: bool = False

    @property
    def sector_deg(self) -> float | None:
        return fixed_sector_deg(self.options["method"], self.options["sector_deg"])


class Scanner:
    #: Where in the sweep the main lobe is followed.
    frequency_hz: float
    tolerance_mm: float

    def __init__(
        self, config: Config, context: Context, rig: Rig, recall: Callable[[int], Observation]
    ) -> None:
        #: How far the table's angles may be from those of earlier scans, beyond its play.
        self.zero_doubt_deg = 0.0
        self._witness = Witness(recall)
        self.finished: list[ScanFinished] = []
        self._config, self._context, self._rig = config, context, rig
        self._peak_power = 0.0
        self._explained = False

    def expected_time_s(self, request: ScanRequest, *, from_edge: bool = False) -> float:
        here = self._rig.table.position
        half = request.sector_deg or TYPICAL_SECTOR_DEG
        span = request.span_deg or self._known_span(request) or (here - half, here + half)
        start = span[0] if from_edge else here
        return scan_time_s(
            self._config, self._rig, self._pace(request), span, start, request.averages
        )

    def scan(self, request: ScanRequest, later_s: float = 0.0) -> PhaseCenter:
        """`later_s` is the time expected after this scan, for the views' count-down."""
        context, setup = self._context, self._rig.receiver.setup
        number, pace = len(self.finished) + 1, self._pace(request)
        context.events.emit(ScanStarted(number, pace.mode, request.averages, context.now()))
        context.expect(f"scan {number}", self.expected_time_s(request) + later_s)
        record = ScanRecord(setup.frequencies_hz, setup.sweep_time_s, setup.window)
        profile = Profile(
            setup.frequencies_hz, self.frequency_hz, pace.step_deg / (3 if pace.speed else 1)
        )
        traverse = self._traverse(record, profile, pace, request)
        if span := request.span_deg or self._known_span(request):
            traverse.cover(*span, exactly=request.span_deg is not None)
        else:
            span = follow_main_lobe(traverse, profile, self._rig.table, request.sector_deg)
            traverse = self._fill_in(traverse, record, profile, span, request)
        traverse.revisit(*span)
        seen = self._evaluate(record, request)
        for _ in range(0 if request.span_deg else _MOST_EXTENSIONS):
            if not self._extend(traverse, profile, seen.result, request):
                break
            seen = self._evaluate(record, request)
        self._check_signal(traverse, profile, seen.result)
        if request.before_move and self._end_in_view_of_move(traverse, seen):
            seen = self._evaluate(record, request)
        result, stage = self._judged(seen, number, request), self._rig.stage_positions()
        self.finished.append(
            ScanFinished(number, result, request.options, stage, request.averages, context.now())
        )
        context.events.emit(self.finished[-1])
        if "inconsistent" in result.flags:
            self.lose_axes(stage_too=has_even_level(seen))
            raise StationError(result.warnings[-1])
        return result

    def lose_axes(self, *, stage_too: bool) -> None:
        """The signal has shown what no controller can: that a count may be wrong."""
        for mover in self._rig.movers.values() if stage_too else [self._rig.table]:
            mover.reference.doubt_steps(
                "may have slipped, by the evidence of a scan", anywhere=True
            )

    def _end_in_view_of_move(self, traverse: Traverse, seen: Observation) -> bool:
        """An antenna without a lobe, once centered, gives the same scan as dead motors do.

        Only the change of phase during the move tells them apart. Returns whether it turned.
        """
        table, result = self._rig.table, seen.result
        moves = bool(self._rig.stage) and result.trusted and result.magnitude_mm > self.tolerance_mm
        if not moves or not has_even_level(seen, loosely=True):
            return False
        angle_deg = table.clipped(telling_angle_deg(seen, table.position))
        if abs(angle_deg - table.position) <= traverse.pace.step_deg:
            return False
        traverse.end_at(angle_deg)
        return True

    def _judged(self, seen: Observation, number: int, request: ScanRequest) -> PhaseCenter:
        table = self._rig.table
        judge = functools.partial(
            self._witness.judge,
            seen,
            number,
            stage_mm=self._rig.stage_positions(),
            play_deg=table.plan.backlash + table.info.resolution + self.zero_doubt_deg,
            tolerance_mm=self.tolerance_mm,
        )
        with self._context.spending("computing"):
            if request.same_since is not None:
                return judge(self.finished[request.same_since :])
            # A script may have changed the antenna on purpose.
            if "inconsistent" not in (result := judge(self.finished[-1:])).flags:
                return result
            self._context.notice(result.warnings[-1], warning=True)
            return judge([])

    def _pace(self, request: ScanRequest) -> Pace:
        # A stage wired backwards doubles the offset.
        offset_mm = 2 * self.finished[-1].result.magnitude_mm if self._last_trusted() else 0.0
        return choose_pace(self._config, self._rig, request.sector_deg, offset_mm, request.finer)

    def _last_trusted(self) -> bool:
        return bool(self.finished) and self.finished[-1].result.trusted

    def _traverse(
        self, record: ScanRecord, profile: Profile, pace: Pace, request: ScanRequest
    ) -> Traverse:
        if pace.reason and not self._explained:
            self._explained = True
            asked = self._config.scan.mode == "continuous"
            self._context.notice(f"Scanning in steps, since {pace.reason}.", warning=asked)
        kind = Continuous if pace.speed else Stepped
        settle_s = self._config.scan.settle_s
        return kind(self._context, self._rig, record, profile, pace, request.averages, settle_s)

    def _known_span(self, request: ScanRequest) -> Span | None:
        if request.beam_deg is None or request.sector_deg is None:
            return None
        range_m, table = request.options["range_m"], self._rig.table
        return sector_span(
            request.beam_deg, request.sector_deg, request.offset_mm, range_m, table, _MARGIN_DEG
        )

    def _fill_in(
        self,
        traverse: Traverse,
        record: ScanRecord,
        profile: Profile,
        lobe: Span,
        request: ScanRequest,
    ) -> Traverse:
        """Go over the lobe again if it proved too narrow for the pace, or needs averaging."""
        width = lobe[1] - lobe[0]
        taken = {round(s.angle_deg, 2) for s in record.sweeps if lobe[0] <= s.angle_deg <= lobe[1]}
        sparse = len(taken) < _FEWEST_STEPS_IN_LOBE * (3 if traverse.pace.speed else 1) // 2
        if sparse and not self._config.scan.step_deg:
            pace = choose_pace(self._config, self._rig, width / 2, finer=request.finer)
            traverse = self._traverse(record, profile, pace, request)
        elif request.averages == 1 or not traverse.pace.speed:
            return traverse
        table = self._rig.table
        traverse.cover(table.clipped(lobe[0] - width / 10), table.clipped(lobe[1] + width / 10))
        return traverse

    def _extend(
        self, traverse: Traverse, profile: Profile, result: PhaseCenter, request: ScanRequest
    ) -> bool:
        """Measure what the result shows to be missing from its sector, if the cables allow."""
        assert result.pattern is not None
        low, high = profile.covered
        kept = result.pattern.angles_deg
        if max(kept.min() - low, high - kept.max()) > traverse.pace.step_deg / 2:
            # The sweeps at an end were left out.
            low, high = float(kept.min()), float(kept.max())
        if high - low >= 360 - traverse.pace.step_deg or "ambiguous" in result.flags:
            return False
        sector, table = request.sector_deg or result.sector_deg, self._rig.table
        where = result.beam_deg, sector, (result.x_mm, result.y_mm), result.range_m, table
        cut_off = "beam_cut_off" in result.flags
        needed = sector_span(*where, _MARGIN_DEG if cut_off else 0.0)
        wanted = sector_span(*where, _MARGIN_DEG + sector / (4 if cut_off else 20))
        slack = traverse.pace.step_deg / 10
        missing = (low - needed[0], wanted[0]), (needed[1] - high, wanted[1])
        ends = [end for short_deg, end in missing if short_deg > slack]
        for end in sorted(ends, key=lambda end: abs(end - table.position)):
            traverse.extend(low if end < low else high, end)
        return bool(ends)

    def _evaluate(self, record: ScanRecord, request: ScanRequest) -> Observation:
        try:
            with self._context.spending("computing"):
                cut = Cut(record)
                return Observation(cut.phase_center(**request.options), cut.pattern, cut.times_s)
        except InputError as error:
            raise StationError(f"The scan is stored but cannot be analyzed. {error}") from error

    def _check_signal(self, traverse: Traverse, profile: Profile, result: PhaseCenter) -> None:
        lobe, (low, high) = profile.lobe(), profile.covered
        if lobe is None and (result.snr_db or -math.inf) < NOISE_ONLY_DB:
            raise SignalLost("the whole scan is noise")
        if profile.peak_power < _WEAKER * self._peak_power:
            raise SignalLost("this scan is over 20 dB weaker than the one before")
        if lobe and not result.trusted and traverse.pace.speed:
            # The profile raises if the peak is no longer there.
            traverse.walk(self._rig.table.clipped(lobe.peak_deg))
        if lobe and lobe.rivalled and not self.finished and high - low < _NEARLY_A_TURN_DEG:
            self._context.notice(
                "Another lobe in the scan is nearly as strong, so this may be a side or back lobe. "
                "Check that the antenna faces the probe within the scan, or scan a whole turn.",
                warning=True,
            )
        self._peak_power = profile.peak_power
