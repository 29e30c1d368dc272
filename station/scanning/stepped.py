"""Move, settle, sweep."""

import math
from collections.abc import Callable

from station.events import Sweep
from station.scanning.traverse import Traverse

_REVISITED_ANGLES = 3


class Stepped(Traverse):
    def walk(self, to_deg: float, until: Callable[[], bool] | None = None) -> None:
        self._leg += 1
        start = self._table.position
        if self._profile.spans:
            # Go on from the end of what is covered, without measuring it again.
            low, high = self._profile.covered
            start = high if to_deg > high else low
        for angle in self._grid(start, to_deg)[1 if self._profile.spans else 0 :]:
            if until and until():
                return
            self._visit(angle)

    def cover(self, low_deg: float, high_deg: float, *, exactly: bool = False) -> None:
        self._leg += 1
        for angle in self._grid(low_deg, high_deg):
            self._visit(angle)

    def revisit(self, low_deg: float, high_deg: float) -> None:
        lobe = self._profile.lobe()
        peak = lobe.peak_deg if lobe else (low_deg + high_deg) / 2
        taken = {sweep.angle_deg for sweep in self._record.sweeps}
        self._leg += 1
        for angle in sorted(sorted(taken, key=lambda a: abs(a - peak))[:_REVISITED_ANGLES]):
            self._visit(angle)

    def extend(self, from_deg: float, to_deg: float) -> None:
        self._leg += 1
        for angle in self._grid(from_deg, to_deg)[1:]:
            self._visit(angle)

    def end_at(self, angle_deg: float) -> None:
        self._leg += 1
        self._visit(angle_deg)

    def _grid(self, start: float, end: float) -> list[float]:
        step = math.copysign(self.pace.step_deg, end - start)
        count = math.ceil((end - start) / step - 0.05)
        return [*(start + i * step for i in range(count)), end]

    def _visit(self, angle_deg: float) -> None:
        context, table = self._context, self._table
        target = table.clipped(angle_deg)
        with context.spending("stepping the table"):
            if not self._record.sweeps and not table.info.manual:
                # Nobody knows from which side the table came to where it stands.
                table.move(min(table.position, table.clipped(target - table.plan.backlash)))
            table.approach(target)
        with context.spending("settling"):
            context.sleep(self._settle_s)
        with context.spending("sweeping"):
            for _ in range(self._averages):
                trace = self._receiver.sweep_at_rest()
                sweep = Sweep(
                    self._leg, table.position, trace.started_s, trace.finished_s, trace.values
                )
                self._keep(sweep)
                self._profile.add(sweep)
