"""A scan's motion as data, which can be checked and timed before anything moves."""

import math
from dataclasses import dataclass
from itertools import pairwise

from station.model.errors import StationError

Span = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """What an axis can do, in degrees or millimetres, and seconds."""

    limits: Span
    speed: float
    acceleration: float
    resolution: float = 0.0
    poll_interval_s: float = 0.0
    manual: bool = False
    reports_in_motion: bool = True
    sets_speed: bool = True

    def clipped(self, position: float) -> float:
        return min(max(position, self.limits[0]), self.limits[1])

    def duration_s(self, distance: float, speed: float | None = None) -> float:
        top = min(speed or self.speed, math.sqrt(abs(distance) * self.acceleration))
        return abs(distance) / top + top / self.acceleration if top else 0.0


@dataclass(frozen=True)
class Pace:
    step_deg: float
    #: None for a stepped scan.
    speed: float | None
    #: Why it is stepped, where that was not asked for.
    reason: str = ""

    @property
    def mode(self) -> str:
        return "continuous" if self.speed else "stepped"


@dataclass(frozen=True)
class Leg:
    """One unbroken stretch of the table's motion."""

    #: In steps, each angle at which to stop and measure. In motion, only the end.
    angles_deg: tuple[float, ...]
    measures: bool = True
    #: +1 or -1 to end early, once the main lobe's edge on that side has been passed.
    until_edge: int = 0


@dataclass(frozen=True)
class ScanPlan:
    pace: Pace
    legs: tuple[Leg, ...]

    def check(self, limits: Span) -> None:
        for angle in (angle for leg in self.legs for angle in leg.angles_deg):
            if not limits[0] <= angle <= limits[1]:
                raise StationError(f"Refused a scan to {angle:g}°, past turntable.limits_deg.")

    def duration_s(self, table: Dynamics, start_deg: float, dwell_s: float) -> float:
        """`dwell_s` is spent at each angle of a stepped scan."""
        stop_s = table.poll_interval_s if self.pace.speed else table.poll_interval_s / 4 + dwell_s
        angles = [start_deg, *(angle for leg in self.legs for angle in leg.angles_deg)]
        ways = [after - before for before, after in pairwise(angles)]
        return sum(table.duration_s(way, self.pace.speed) + stop_s for way in ways)
