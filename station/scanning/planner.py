"""Which angles to scan, how finely and how fast. Pure: it sees no rig, and moves nothing."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from station.analysis.geometry import LIGHT_MM_PER_S
from station.config.model import ScanTable
from station.model.estimate import Estimate, Flag, Scan
from station.model.options import AnalysisOptions
from station.model.scan_plan import Dynamics, Leg, Pace, ScanPlan, Span
from station.scanning.coverage import Coverage

#: The half-width assumed for a main lobe that has not been seen yet.
TYPICAL_SECTOR_DEG = 28.0
#: Steps are fine enough for an antenna this far off the axis, and for this many in half a sector.
_TYPICAL_OFFSET_MM, _STEPS_PER_SECTOR = 150.0, 8
#: A lobe found with fewer steps across it is scanned again; in motion, sweeps come 3 to a step.
_FEWEST_IN_LOBE = {"stepped": 5, "continuous": 15}
#: Stepping is quicker than turning below this share of the top speed, or with so long a sweep.
_SLOWEST_SHARE, _LONGEST_SWEEP_S = 0.1, 1.5
#: To measure drift, a scan turns back by this share of its half-width, or repeats so many steps.
_REVISIT, _REVISITED_ANGLES = 0.3, 3
#: Degrees scanned past a sector, and past a lobe's edge, for the error in where they lie.
_SECTOR_MARGIN_DEG, _EDGE_MARGIN_DEG = 0.6, 0.3
#: A lobe this narrow could be a sidelobe, which only a look this far beside it can tell.
_NARROW_DEG, _NEIGHBOUR_HALF_WIDTHS = 20.0, 3.5


@dataclass(frozen=True)
class ScanRequest:
    options: AnalysisOptions
    #: Exactly these angles. Otherwise the sector about `beam_deg`, or else the main lobe.
    span_deg: Span | None = None
    beam_deg: float | None = None
    offset_mm: complex = 0j
    averages: int = 1
    finer: float = 1.0
    #: The scans from this index on were of the same antenna, and a disagreement is a fault.
    same_since: int | None = None
    #: Whether the stage is likely to move on the result.
    before_move: bool = False
    #: Whether a way back at its start will do for the drift, with none at its end. Several cuts
    #: average that error down.
    brief: bool = False
    #: Whether a time gate may be used though the options ask for none.
    may_gate: bool = False
    #: Gives the scan's estimate in the light of other scans.
    revise: Callable[[Scan], Estimate] | None = None


@dataclass(frozen=True)
class Planner:
    """Each plan starts from `here`, the table's angle when it is made."""

    settings: ScanTable
    table: Dynamics
    #: From one sweep to the next, and the sweep's top frequency.
    period_s: float
    top_hz: float

    def pace(self, sector_deg: float | None, offset_mm: float = 0.0, finer: float = 1.0) -> Pace:
        table, period_s = self.table, self.period_s

        def step_up_to(coarsest_deg: float) -> float:
            # At most a quarter turn of phase from sample to sample.
            quarter_mm = LIGHT_MM_PER_S / self.top_hz / 4
            needed = math.degrees(quarter_mm / max(offset_mm, _TYPICAL_OFFSET_MM))
            step = min(coarsest_deg, needed, (sector_deg or math.inf) / _STEPS_PER_SECTOR) / finer
            return max(self.settings.step_deg or step, table.resolution)

        stepped, step = step_up_to(5.0 if table.manual else 2.0), step_up_to(3.0)
        if self.settings.mode == "stepped" or table.manual:
            return Pace(stepped, None)
        if not table.reports_in_motion:
            return Pace(stepped, None, "this turntable does not report its position in motion")
        speed = min(table.speed, step / period_s)
        slowest = table.speed * (_SLOWEST_SHARE if table.sets_speed else 1.0)
        if period_s <= _LONGEST_SWEEP_S and speed >= slowest:
            return Pace(step, speed)
        reason = (
            f"the analyzer is too slow: a sweep takes {period_s:.2g} s, in which the table would "
            f"turn {period_s * table.speed:.2g}°. Fewer points or a wider IF bandwidth would help"
        )
        return Pace(stepped, None, reason)

    def span(self, request: ScanRequest, here: float) -> Span | None:
        """None where the main lobe has to be found first."""
        sector_deg = request.options.fixed_sector_deg
        if request.span_deg or request.beam_deg is None or sector_deg is None:
            return request.span_deg
        where = request.beam_deg, request.offset_mm, request.options.range_m, here
        return self.sector_span(sector_deg, *where, _SECTOR_MARGIN_DEG)

    def expected_s(self, request: ScanRequest, pace: Pace, here: float, from_edge: bool) -> float:
        half = request.options.fixed_sector_deg or TYPICAL_SECTOR_DEG
        low, high = self.span(request, here) or (here - half, here + half)
        start, dwell_s = low if from_edge else here, self.settings.settle_s
        legs = self.cover(pace, (low, high), start, request.averages).legs
        if not pace.speed:
            legs += (Leg(((low + high) / 2,) * _REVISITED_ANGLES),)
        elif request.averages == 1 and min(start - low, high - start) < (high - low) / 4:
            legs += (Leg((legs[-1].angles_deg[0] - _REVISIT * (high - low) / 2,)),)
        dwell_s += request.averages * self.period_s
        return ScanPlan(pace, legs).duration_s(self.table, start, dwell_s)

    def cover(
        self, pace: Pace, span: Span, here: float, averages: int = 1, *, exactly: bool = False
    ) -> ScanPlan:
        """The whole of a span; and unless `exactly`, whatever lies on the way to it."""
        low, high = span
        if not pace.speed:
            return ScanPlan(pace, (self._leg(pace, low, high, first=0),))
        ends = sorted(span, key=lambda end: abs(end - here))
        legs = [Leg((ends[crossing % 2],)) for crossing in range(1, averages + 1)]
        if low < here < high or exactly or abs(here - ends[0]) > (high - low) / 4:
            legs.insert(0, Leg((ends[0],), measures=low < here < high))
        return ScanPlan(pace, tuple(legs))

    def between(self, pace: Pace, start: float, end: float) -> ScanPlan:
        """One pass in this direction."""
        lead = (Leg((start,), measures=False),) * bool(pace.speed)
        return ScanPlan(pace, (*lead, self._leg(pace, start, end, first=0)))

    def search(self, pace: Pace, coverage: Coverage, here: float) -> Iterator[ScanPlan]:
        """Past one edge of the lobe, then the other. Each plan is to be run before the next."""

        def out_to(to_deg: float, side: int, until_edge: int = 0) -> ScanPlan:
            to_deg, begun = self.table.clipped(to_deg), bool(coverage.spans)
            reached = coverage.covered[side > 0] if begun else here
            leg = self._leg(pace, reached, to_deg, int(begun), until_edge)
            return ScanPlan(pace, (leg,) * (side * (to_deg - reached) > pace.step_deg / 2))

        yield out_to(here + 180, +1, +1)
        yield out_to(max(coverage.covered[1] if coverage.spans else here, here) - 360, -1, -1)
        lobe = coverage.lobe()
        if lobe is None or lobe.rivalled or math.isinf(lobe.high_deg - lobe.low_deg):
            yield out_to(max(self.table.clipped(here + 180), coverage.covered[1]) - 360, -1)
            yield out_to(coverage.covered[0] + 360, +1)

    def fill_in(
        self, pace: Pace, coverage: Coverage, here: float, request: ScanRequest
    ) -> ScanPlan:
        """Over the lobe again, if it proved too narrow for the pace or needs averaging."""
        low, high = coverage.lobe_span()
        taken = {round(angle, 2) for angle in coverage.angles_deg if low <= angle <= high}
        if len(taken) < _FEWEST_IN_LOBE[pace.mode] and not self.settings.step_deg:
            pace = self.pace((high - low) / 2, finer=request.finer)
        elif request.averages == 1 or not pace.speed:
            return ScanPlan(pace, ())
        low, high = map(self.table.clipped, (low - (high - low) / 10, high + (high - low) / 10))
        return self.cover(pace, (low, high), here, request.averages)

    def revisit(
        self, pace: Pace, coverage: Coverage, span: Span, here: float, *, brief: bool = False
    ) -> ScanPlan:
        """Enough of a span a second time to show the drift."""
        low, high = span
        if not pace.speed:
            peak = lobe.peak_deg if (lobe := coverage.lobe()) else (low + high) / 2
            nearest = sorted(set(coverage.angles_deg), key=lambda angle: abs(angle - peak))
            again = map(self.table.clipped, sorted(nearest[:_REVISITED_ANGLES]))
            return ScanPlan(pace, (Leg(tuple(again)),))
        needed, here = _REVISIT * min(high - low, 120) / 2, min(max(here, low), high)
        back = Leg((here + needed if here - low < high - here else here - needed,))
        enough = (0.75 if brief else 1.5) * needed
        return ScanPlan(pace, (back,) * (coverage.revisited_deg(low, high) < enough))

    def complete(
        self, pace: Pace, coverage: Coverage, found: Estimate, request: ScanRequest, here: float
    ) -> ScanPlan:
        """What an estimate shows to be missing from its sector, as far as the cables allow."""
        assert found.pattern is not None
        (low, high), kept = coverage.covered, found.pattern.angles_deg
        if max(kept.min() - low, high - kept.max()) > pace.step_deg / 2:
            # The sweeps at an end were left out.
            low, high = float(kept.min()), float(kept.max())
        if request.span_deg or high - low >= 360 - pace.step_deg or found.has(Flag.AMBIGUOUS):
            return ScanPlan(pace, ())
        sector = request.options.fixed_sector_deg or found.sector_deg
        where = sector, found.beam_deg, found.in_plane_mm, found.range_m, here
        cut_off = found.has(Flag.BEAM_CUT_OFF)
        needed = self.sector_span(*where, _SECTOR_MARGIN_DEG * cut_off)
        wanted = self.sector_span(*where, _SECTOR_MARGIN_DEG + sector / (4 if cut_off else 20))
        sides = (low - needed[0], low, wanted[0]), (needed[1] - high, high, wanted[1])
        legs = [
            self._leg(pace, a, b) for short_deg, a, b in sides if short_deg > pace.step_deg / 10
        ]
        return ScanPlan(pace, tuple(sorted(legs, key=lambda leg: abs(leg.angles_deg[-1] - here))))

    def sector_span(
        self,
        sector_deg: float,
        beam_deg: float,
        offset_mm: complex,
        range_m: float | None,
        here: float,
        margin_deg: float,
    ) -> Span:
        """The table's angles over which a point at `offset_mm` sees the probe within the sector."""
        seen = np.radians([beam_deg - sector_deg, beam_deg + sector_deg])
        sine = (offset_mm * np.exp(-1j * seen)).imag / (1000 * (range_m or math.inf))
        edges = np.degrees(seen + np.arcsin(np.clip(sine, -1, 1)))
        low, high = float(edges[0]) - margin_deg, float(edges[1]) + margin_deg
        first, last = self.table.limits
        nearest = 360 * round((here - beam_deg) / 360)
        turns = nearest, nearest - 360, nearest + 360
        turn = min(turns, key=lambda by: max(first - low - by, 0) + max(high + by - last, 0))
        low, high = low + turn, high + turn
        if max(first - low, high - last) > margin_deg and last - first >= 360:
            # The sector crosses a cable limit, so its other part lies a whole turn away.
            return (first, first + 360) if low < first else (last - 360, last)
        return self.table.clipped(low), self.table.clipped(min(high, low + 360))

    def whole_turn(self, beam_deg: float) -> Span:
        """Or as much of one as the cables allow."""
        first, last = self.table.limits
        low = max(min(beam_deg - 180, last - 360), first)
        return low, min(low + 360, last)

    def _leg(
        self, pace: Pace, start: float, end: float, first: int = 1, until_edge: int = 0
    ) -> Leg:
        """`first` is 1 where `start` has been measured already."""
        step = math.copysign(pace.step_deg, end - start)
        count = 0 if pace.speed else math.ceil((end - start) / step - 0.05)
        angles = [*(start + i * step for i in range(first, count)), end]
        return Leg(tuple(map(self.table.clipped, angles)), until_edge=until_edge)


def past_edge(coverage: Coverage, side: int, sector_deg: float | None) -> bool:
    """Whether a search has gone far enough on one side of the strongest lobe so far."""
    lobe = coverage.lobe() if side else None
    if lobe is None or math.isinf(edge := lobe.high_deg if side > 0 else lobe.low_deg):
        return False
    middle, reach = lobe.peak_deg, abs(edge - lobe.peak_deg)
    if math.isfinite(width := lobe.high_deg - lobe.low_deg):
        middle, reach = lobe.low_deg + width / 2, width / 2
        if reach < _NARROW_DEG and side < 0:
            reach *= _NEIGHBOUR_HALF_WIDTHS
    beyond = side * (coverage.covered[side > 0] - middle)
    return beyond >= max(reach, sector_deg or 0.0) + _EDGE_MARGIN_DEG
