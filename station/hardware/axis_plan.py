"""What the configuration says about an axis, in the same terms for table and stage."""

from dataclasses import dataclass

from station.config.model import RotaryTable, StageAxisTable


@dataclass(frozen=True)
class AxisPlan:
    """Station coordinates are the controller's, less `zero`, and negated if reversed."""

    name: str
    table: RotaryTable | StageAxisTable
    limits: tuple[float, float]
    zero: float
    speed: float | None
    acceleration: float | None
    backlash: float

    @classmethod
    def of(cls, name: str, table: RotaryTable | StageAxisTable) -> "AxisPlan":
        if isinstance(table, RotaryTable):
            motion = table.speed_deg_per_s, table.acceleration_deg_per_s2, table.backlash_deg
            return cls(name, table, table.limits_deg, table.zero_deg, *motion)
        motion = table.speed_mm_per_s, table.acceleration_mm_per_s2, table.backlash_mm
        return cls(name, table, table.travel_mm, table.zero_mm, *motion)

    @property
    def rotary(self) -> bool:
        return isinstance(self.table, RotaryTable)

    @property
    def unit(self) -> str:
        return "°" if self.rotary else " mm"

    @property
    def limits_key(self) -> str:
        return f"{self.name}.{'limits_deg' if self.rotary else 'travel_mm'}"

    @property
    def typical_speed(self) -> float:
        """For simulators, and for estimates where the controller does not tell."""
        return self.speed or (2.54 if self.rotary else 10.0)

    @property
    def typical_acceleration(self) -> float:
        return self.acceleration or self.typical_speed / (1.2 if self.rotary else 0.2)

    def to_station(self, reading: float) -> float:
        return (self.zero - reading if self.table.reversed else reading - self.zero) + 0.0

    def to_controller(self, position: float) -> float:
        return self.zero - position if self.table.reversed else self.zero + position
