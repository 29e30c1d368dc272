"""Sweep after sweep while the table turns, with timed position readings in between."""

import math
from collections.abc import Callable

from station.events import Reading, Sweep
from station.hardware.context import MOST_TRIES
from station.hardware.leash import LEAD_S
from station.scanning.pace import REVISIT
from station.scanning.traverse import Traverse
from station_drivers import ExtendingAxis, InstrumentError, LinkError, Trace

# More sweeps than this in one step of angle would only fill the disk.
MOST_SWEEPS_PER_STEP = 40
_GAP_STEPS = 2.0
# Each hop costs a stop and a start, so a slow table is given more than its two seconds.
_HOP_DEG = 10.0


class Continuous(Traverse):
    _reached_deg: float

    def walk(self, to_deg: float, until: Callable[[], bool] | None = None) -> None:
        """After a fault it stops, goes back to the last angle measured, and carries on."""
        table = self._table
        self._reached_deg = table.position
        failures = 0
        while abs(to_deg - self._reached_deg) > table.tolerance and not (until and until()):
            before, end_deg = self._reached_deg, self._leg_end(to_deg) if until else to_deg
            try:
                with self._context.spending("measuring in motion"):
                    self._run_leg(end_deg, until)
                if end_deg == to_deg:
                    return
            except LinkError as error:
                advanced = abs(self._reached_deg - before) > self.pace.step_deg
                failures = 1 if advanced else failures + 1
                if failures >= MOST_TRIES:
                    raise InstrumentError(f"{error} Gave up after {failures} tries.") from error
                self._recover(error)

    def cover(self, low_deg: float, high_deg: float, *, exactly: bool = False) -> None:
        here = self._table.position
        ends = sorted((low_deg, high_deg), key=lambda end: abs(end - here))
        if low_deg < here < high_deg:
            self.walk(ends[0])
        elif exactly or abs(here - ends[0]) > (high_deg - low_deg) / 4:
            self._position(ends[0])
        for crossing in range(1, self._averages + 1):
            self.walk(ends[crossing % 2])

    def revisit(self, low_deg: float, high_deg: float) -> None:
        needed = REVISIT * min(high_deg - low_deg, 120) / 2
        if self._profile.revisited_deg(low_deg, high_deg) < 1.5 * needed:
            here = min(max(self._table.position, low_deg), high_deg)
            self.walk(here + needed if here - low_deg < high_deg - here else here - needed)

    def _leg_end(self, to_deg: float) -> float:
        """How far to send a table in search of the lobe's edge, if its move cannot be extended."""
        table = self._table
        hop_deg = max(_HOP_DEG, LEAD_S * (self.pace.speed or table.speed))
        way_deg = to_deg - table.position
        if isinstance(table.axis, ExtendingAxis) or abs(way_deg) < 1.25 * hop_deg:
            return to_deg
        return table.position + math.copysign(hop_deg, way_deg)

    def _recover(self, error: LinkError) -> None:
        context = self._context
        with context.spending("recovering"):
            context.retrying(self._table.recover, lambda: None)
            context.retrying(self._receiver.vna.reconnect, lambda: None)
            context.notice(f"Stopped, and going back to measure again: {error}", warning=True)
            self._table.move(self._table.clipped(self._reached_deg))

    def _run_leg(self, to_deg: float, until: Callable[[], bool] | None) -> None:
        context, table = self._context, self._table
        step_s = self.pace.step_deg / (self.pace.speed or table.speed)
        self._leg += 1
        table.start(to_deg, self.pace.speed)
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
                    self._profile.add(sweep)
                last, self._reached_deg = now, placed[-1].angle_deg
                if table.moving and until and until():
                    table.stop()
        finally:
            self._place(waiting, last, last)

    def _note(self, reading: Reading) -> Reading:
        self._record.readings.append(reading)
        self._context.events.emit(reading)
        return reading

    def _place(self, traces: list[Trace], before: Reading, after: Reading) -> list[Sweep]:
        """A first angle for each sweep, good enough to steer and draw by."""
        speed = (after.angle_deg - before.angle_deg) / max(after.asked_s - before.asked_s, 1e-9)
        sweeps = []
        for trace in traces:
            since_s = (trace.started_s + trace.finished_s) / 2 - before.asked_s
            angle = before.angle_deg + speed * since_s
            sweeps.append(Sweep(self._leg, angle, trace.started_s, trace.finished_s, trace.values))
            self._keep(sweeps[-1])
        return sweeps
