"""The one owner of "stopped", "referenced" and "lost". Every motion needs its permit."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator

from station.hardware.interlock import Interlock
from station.hardware.ledger import AxisRecord, Ledger
from station.model.errors import StationError, StorageError
from station_drivers import AxisInfo, NotHomed, PositionLost

LEFT_OUT = "is not in its controller's homing cycle"
_ZEROED = "reads 0 although it was left elsewhere, as after a restart"


def reconciled(
    record: AxisRecord, reading: float, info: AxisInfo, *, rotary: bool, tolerance: float
) -> AxisRecord:
    """The record of an axis, once its controller has been found at rest at `reading`."""
    if record.lost or record.span is None:
        return record
    here = reading + record.count_error
    zeroed = reading == 0 and (info.restarted or info.counts_from_power_up)
    if not zeroed or all(abs(end - here) <= tolerance for end in record.span):
        return dataclasses.replace(record, span=(here, here))
    low, high = record.span
    parked = record.parked_at is not None and abs(low - record.parked_at) <= tolerance
    # A stage cannot be sent back to zero without undoing its alignment.
    if info.restarted and low == high and (parked or not rotary):
        return dataclasses.replace(record, count_error=low)
    return dataclasses.replace(record, lost=_ZEROED)


class Reference:
    """What is known of one axis's count. Whatever precedes a motion is noted before it."""

    def __init__(
        self, ledger: Ledger, key: tuple[str, str], info: AxisInfo, rotary: bool, tolerance: float
    ) -> None:
        self._ledger, self._key, self._info = ledger, key, info
        self._rotary, self._tolerance = rotary, tolerance
        #: None for an axis that this PC has never driven.
        self.record = None if info.manual else ledger.read(*key)
        #: Whether the controller itself has a reference, and so will move.
        self.controller_homed = info.homed
        #: Whether something other than the controller's own count says that it stands there.
        self.vouched = False

    @property
    def lost(self) -> str | None:
        return self.record.lost if self.record else None

    @property
    def referenced(self) -> bool:
        return self.controller_homed and not self.lost

    @property
    def count_error(self) -> float:
        return self.record.count_error if self.record and self.controller_homed else 0.0

    @property
    def span(self) -> tuple[float, float] | None:
        return self.record.span if self.record else None

    def assume(self, record: AxisRecord) -> None:
        """Start from a run's own account, where the ledger has none."""
        self.record = self.record or record

    def found_at(self, reading: float) -> None:
        """Hold the reading of an axis at rest against its record."""
        before, info = self.record, self._info
        if not self.controller_homed:
            if before and before.count_error:
                self._note(dataclasses.replace(before, count_error=0.0))
            return
        if before is None:
            self.vouched = info.absolute
            self._info = dataclasses.replace(info, restarted=False)
            self._note(AxisRecord((reading, reading)))
            return
        after = reconciled(before, reading, info, rotary=self._rotary, tolerance=self._tolerance)
        if before.span and after.span and not after.lost:
            slack = 2 * self._tolerance
            self.vouched = before.span[0] - slack <= after.span[0] <= before.span[1] + slack
            self.vouched |= info.absolute
        self._note(after)
        # Only the first reading follows the restart of connecting.
        self._info = dataclasses.replace(info, restarted=False)

    def state(self, place: float, reading: float) -> None:
        """Take the operator's word for where the axis stands."""
        error = place - reading if abs(place - reading) > self._tolerance else 0.0
        self._note(AxisRecord((reading + error, reading + error), count_error=error))
        self._info = dataclasses.replace(self._info, restarted=False)
        self.vouched = True

    def between(self, one: float, other: float) -> None:
        """The axis is about to travel from one place to the other, or rests if they are equal."""
        if self.record:
            self._note(dataclasses.replace(self.record, span=(min(one, other), max(one, other))))

    def park(self, place: float) -> None:
        if self.record:
            self._note(dataclasses.replace(self.record, parked_at=place))

    def doubt_steps(self, why: str, *, anywhere: bool = False) -> None:
        """The motor may have slipped, which costs its position unless the load's is read."""
        if not self._info.absolute:
            self.lose(why, anywhere=anywhere)

    def lose(self, why: str, *, anywhere: bool = False) -> None:
        """It holds until `homed_at` or `state`. Never raises, since it is part of stopping."""
        if self._info.manual:
            return
        self.vouched = False
        with contextlib.suppress(StorageError):
            self._note(AxisRecord(None if anywhere else self.span, self.lost or why))

    def begin_homing(self, span: tuple[float, float] | None) -> None:
        self.vouched = False
        self._note(AxisRecord(span, "was broken off while homing"))

    def homed_at(self, reading: float) -> None:
        self.controller_homed = self.vouched = True
        self._info = dataclasses.replace(self._info, restarted=False)
        self._note(AxisRecord((reading, reading), home_at=reading))

    def left_out(self, before: AxisRecord | None, reading: float, *, doubted: bool) -> None:
        """A homing has unlocked the axis without moving it. `before` is its record until then."""
        self.record, self.controller_homed = before, True
        if before is None and doubted:
            self._note(AxisRecord(None, LEFT_OUT))
        else:
            self.found_at(reading)
            self._write()

    def _note(self, record: AxisRecord) -> None:
        if self.record and record.home_at is None:
            record = dataclasses.replace(record, home_at=self.record.home_at)
        if record != self.record:
            self.record = record
            self._write()

    def _write(self) -> None:
        if self.record and not self._info.manual:
            self._ledger.write(*self._key, self.record)


class Supervisor:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.interlock = Interlock.disarmed()
        #: By the name of each connected axis.
        self.references: dict[str, Reference] = {}

    @contextlib.contextmanager
    def running(self, halt_all: Callable[[], None]) -> Iterator[Interlock]:
        """Motion is permitted from here until the interlock is tripped or disarmed."""
        interlock = self.interlock = Interlock(halt_all)
        try:
            with interlock.catching_signals():
                try:
                    yield interlock
                finally:
                    interlock.disarm()
        finally:
            self.interlock = Interlock.disarmed()

    @contextlib.contextmanager
    def stopping(self) -> Iterator[None]:
        """No motion starts within this, and no stop breaks into it. One that comes is kept."""
        interlock = self.interlock
        armed, interlock.armed = interlock.armed, False
        try:
            yield
        finally:
            interlock.armed = armed

    def permit_homing(self, label: str) -> None:
        self.interlock.check()
        if not self.interlock.armed:
            raise StationError(f"{label} moves only during a job. Start one with `chamber.job()`.")

    def permit_move(self, name: str, label: str, remedy: str) -> None:
        self.permit_homing(label)
        self.check_referenced(name, label, remedy)

    def check_referenced(self, name: str, label: str, remedy: str) -> None:
        reference = self.references[name]
        if not reference.controller_homed:
            raise NotHomed(f"{label} is not homed. {remedy}")
        if reference.lost:
            raise PositionLost(f"{label} {reference.lost}, so its position is lost. {remedy}")

    def lost_axes(self) -> list[str]:
        return [name for name, reference in self.references.items() if not reference.referenced]
