"""What the two ways of scanning have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from station.events import Sweep
from station.hardware.context import Context
from station.hardware.rig import Rig
from station.scanning.pace import Pace
from station.scanning.profile import Profile
from station.scanning.record import ScanRecord


class Traverse(ABC):
    """Turns the table and adds what it measures to one scan."""

    def __init__(
        self,
        context: Context,
        rig: Rig,
        record: ScanRecord,
        profile: Profile,
        pace: Pace,
        averages: int,
        settle_s: float,
    ) -> None:
        self.pace = pace
        self._context = context
        self._table, self._receiver = rig.table, rig.receiver
        self._record, self._profile = record, profile
        self._averages, self._settle_s = averages, settle_s
        self._leg = max(profile.spans, default=0)

    @abstractmethod
    def walk(self, to_deg: float, until: Callable[[], bool] | None = None) -> None:
        """Measure from where the table stands toward an angle, ending early once `until` holds."""

    @abstractmethod
    def cover(self, low_deg: float, high_deg: float, *, exactly: bool = False) -> None:
        """Measure the whole of a span; and unless `exactly`, whatever lies on the way to it."""

    @abstractmethod
    def revisit(self, low_deg: float, high_deg: float) -> None:
        """See to it that enough of a span has been measured twice to show the drift."""

    def extend(self, from_deg: float, to_deg: float) -> None:
        """Measure on from one end of what the scan holds."""
        self.walk(to_deg)

    def end_at(self, angle_deg: float) -> None:
        """Have the last sweep taken at an angle within the scan."""
        self.walk(angle_deg)

    def _keep(self, sweep: Sweep) -> None:
        self._record.sweeps.append(sweep)
        self._context.events.emit(sweep)

    def _position(self, angle_deg: float) -> None:
        with self._context.spending("positioning the table"):
            self._table.move(angle_deg)
