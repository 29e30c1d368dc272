"""The status report of a Grbl controller, and the work offset that it shows now and then."""

import math

from station_simulators.axes.grbl_machine import Machine
from station_simulators.axes.grbl_settings import Settings


class Reporter:
    def __init__(self, machine: Machine, settings: Settings) -> None:
        self._machine, self._settings = machine, settings
        self.offset = dict.fromkeys(machine.letters, 0.0)
        self._offset_due = 0

    def relabel(self, places: dict[str, float]) -> None:
        """G92: call the end of the queued moves `places`."""
        self.offset |= {name: self._machine.planned(name) - at for name, at in places.items()}
        self._offset_due = 0

    def report(self, extra: str = "") -> str:
        machine, motors = self._machine, self._machine.motors
        state = machine.state + (f":{machine.moving:d}" if machine.state == "Hold" else "")
        in_work = not self._settings.has(10, 1)
        place = [motor.position() - in_work * self.offset[name] for name, motor in motors.items()]
        feed = 60 * math.hypot(*(motor.speed() for motor in motors.values() if motor.moving))
        self._offset_due -= 1
        if self._offset_due <= 0:
            self._offset_due = 10 if state in ("Idle", "Alarm") else 30
            extra += "|WCO:" + self._lengths(list(self.offset.values()))
        return (
            f"<{state}|{'W' if in_work else 'M'}Pos:{self._lengths(place)}|FS:{feed:.0f},0{extra}>"
        )

    def _lengths(self, values: list[float]) -> str:
        scale, decimals = (25.4, 4) if self._settings[13] else (1.0, 3)
        return ",".join(f"{value / scale:.{decimals}f}" for value in values)
