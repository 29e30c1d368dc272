"""Carries out plans: turns the table, sweeps, and adds what it measures to one scan."""

import math
from collections.abc import Callable
from functools import partial

from station.config import Config
from station.hardware.context import MOST_TRIES, Context
from station.hardware.events import Reading, Sweep
from station.hardware.leash import LEAD_S
from station.hardware.rig import Rig
from station.model.scan_plan import Leg, Pace, ScanPlan
from station.scanning.coverage import Coverage
from station.scanning.planner import ScanRequest, past_edge
from station.scanning.record import ScanRecord
from station_drivers import ExtendingAxis, InstrumentError, LinkError, Trace

#: More sweeps than this in one step of angle would only fill the disk.
MOST_SWEEPS_PER_STEP = 40
#: A pause of this many steps between sweeps leaves a gap that must be measured again.
_GAP_STEPS = 2.0
#: Each hop costs a stop and a start, so a slow table is given more than its two seconds.
_HOP_DEG = 10.0


class Executor:
    def __init__(
        self, config: Config, context: Context, rig: Rig, request: ScanRequest, coverage: Coverage
    ) -> None:
        self.record = ScanRecord.of(vars(rig.receiver.setup), config.model_dump())
        self._context, self._table, self._receiver = context, rig.table, rig.receiver
        self._request, self._coverage, self._settle_s = request, coverage, config.scan.settle_s
        self._others = {n: at for n, at in rig.positions().items() if n != rig.table.name}
        self._leg, self._reached_deg = 0, math.nan

    def run(self, plan: ScanPlan) -> bool:
        """Returns whether there was anything to do."""
        plan.check(self._table.limits)
        for leg in plan.legs:
            edge = self._coverage, leg.until_edge, self._request.options.fixed_sector_deg
            done = partial(past_edge, *edge)
            if not leg.measures:
                with self._context.spending("positioning the table"):
                    self._table.move(leg.angles_deg[-1])
            elif plan.pace.speed:
                self._in_motion(leg, plan.pace, done)
            else:
                self._leg += 1
                for number, angle_deg in enumerate(leg.angles_deg, 1):
                    if done():
                        break
                    most = f"{'at most ' * bool(leg.until_edge)}{len(leg.angles_deg)}"
                    self._context.counter = f"{number} of {most}: "
                    self._at_rest(angle_deg)
                self._context.counter = ""
        return bool(plan.legs)

    def _at_rest(self, angle_deg: float) -> None:
        context, table = self._context, self._table
        with context.spending("stepping the table"):
            if not self.record.sweeps and not table.info.manual:
                # Nobody knows from which side the table came to where it stands.
                table.move(min(table.position, table.clipped(angle_deg - table.plan.backlash)))
            table.approach(angle_deg)
        with context.spending("settling"):
            context.sleep(self._settle_s)
        with context.spending("sweeping"):
            for _ in range(self._request.averages):
                self._coverage.add(self._keep(self._receiver.sweep_at_rest(), table.position))

    def _in_motion(self, leg: Leg, pace: Pace, done: Callable[[], bool]) -> None:
        """After a fault it stops, goes back to the last angle measured, and carries on."""
        context, table, to_deg = self._context, self._table, leg.angles_deg[-1]
        hops = leg.until_edge and not isinstance(table.axis, ExtendingAxis)
        hop_deg = max(_HOP_DEG, LEAD_S * (pace.speed or 0.0)) if hops else math.inf
        self._reached_deg, failures = table.position, 0
        while abs(to_deg - self._reached_deg) > table.tolerance and not done():
            before, way_deg = self._reached_deg, to_deg - table.position
            last = abs(way_deg) < 1.25 * hop_deg
            try:
                with context.spending("measuring in motion"):
                    end_deg = to_deg if last else table.position + math.copysign(hop_deg, way_deg)
                    self._sweep_while_turning(end_deg, pace, done)
                if last:
                    return
            except LinkError as error:
                failures = 1 if abs(self._reached_deg - before) > pace.step_deg else failures + 1
                if failures >= MOST_TRIES:
                    raise InstrumentError(f"{error} Gave up after {failures} tries.") from error
                with context.spending("recovering"):
                    context.retrying(table.recover, lambda: None)
                    context.retrying(self._receiver.vna.reconnect, lambda: None)
                    context.notice(
                        f"Stopped, and going back to measure again: {error}", warning=True
                    )
                    table.move(table.clipped(self._reached_deg))

    def _sweep_while_turning(self, to_deg: float, pace: Pace, done: Callable[[], bool]) -> None:
        context, table = self._context, self._table
        step_s = pace.step_deg / (pace.speed or table.speed)
        self._leg += 1
        table.start(to_deg, pace.speed)
        last = self._note(Reading(self._leg, table.position, table.started_s, table.started_s))
        waiting: list[Trace] = []
        swept_s = context.now()
        try:
            while table.moving:
                context.sleep(swept_s + step_s / MOST_SWEEPS_PER_STEP - context.now())
                waiting.append(self._receiver.sweep())
                gap_s, swept_s = waiting[-1].finished_s - swept_s, waiting[-1].started_s
                if gap_s > _GAP_STEPS * step_s + 2 * self._receiver.period_s:
                    raise LinkError(f"A reply came {gap_s:.1f} s late and left a gap in the scan.")
                if table.poll_due_s() > 0:
                    continue
                found = table.poll()
                now = self._note(Reading(self._leg, found.value, found.asked_s, found.answered_s))
                placed, waiting = self._place(waiting, last, now), []
                for sweep in placed:
                    self._coverage.add(sweep)
                last, self._reached_deg = now, placed[-1].angle_deg
                if table.moving and done():
                    table.stop()
        finally:
            self._place(waiting, last, last)

    def _place(self, traces: list[Trace], before: Reading, after: Reading) -> list[Sweep]:
        """A first angle for each sweep, good enough to steer and draw by."""
        speed = (after.angle_deg - before.angle_deg) / max(after.asked_s - before.asked_s, 1e-9)
        since_s = [(trace.started_s + trace.finished_s) / 2 - before.asked_s for trace in traces]
        return list(map(self._keep, traces, (before.angle_deg + speed * s for s in since_s)))

    def _note(self, reading: Reading) -> Reading:
        self.record.readings.append(reading)
        self._context.events.emit(reading)
        return reading

    def _keep(self, trace: Trace, angle_deg: float) -> Sweep:
        times_s = trace.started_s, trace.finished_s
        sweep = Sweep(self._leg, angle_deg, *times_s, trace.values, trace.channels, self._others)
        self.record.sweeps.append(sweep)
        self._context.events.emit(sweep)
        return sweep
