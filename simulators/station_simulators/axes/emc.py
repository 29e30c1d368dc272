"""A positioner of an EMC chamber, whose motor starts a moment after it is told to."""

from station_simulators.axes.parts import Drive
from station_simulators.motor import MountedAxis


class LateDrive(Drive):
    def __init__(self, mounted: MountedAxis) -> None:
        super().__init__(mounted)
        #: Millimetres to its own unit, or 1 for degrees.
        self.scale = 1.0 if self.rotary else 10.0
        self.start_lag_s = 0.25
        self._order = 0

    def reading(self) -> float:
        return self.position() / self.scale

    def allows(self, reading: float) -> bool:
        return self.low <= reading * self.scale <= self.high

    def seek(self, reading: float, speed: float | None = None) -> None:
        order = self._order = self._order + 1

        def set_off() -> None:
            if order == self._order:
                self.move_to(reading * self.scale, speed)

        self.motor.timeline.call_later(self.start_lag_s, set_off)

    def stop(self) -> None:
        self._order += 1
        self.motor.stop()

    def lose_power(self, *, keeps_position: bool = False) -> None:
        """By default the worst case, in which it then counts from where it stands."""
        self._order += 1
        self.motor.halt()
        if not keeps_position:
            self.relabel(0.0)
