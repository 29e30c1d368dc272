"""One device of an ETS-Lindgren Model 2090, as seen at its GPIB address."""

import math
from collections.abc import Sequence

from station_simulators.axes.emc import LateDrive
from station_simulators.axes.parts import LineController, number
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_DEVICE_ERROR, _EXECUTION_ERROR, _COMMAND_ERROR, _POWER_ON = 1 << 3, 1 << 4, 1 << 5, 1 << 7
_PARAMETERS_LOST, _NOT_MOVING, _HARD_LIMIT = 1 << 1, 1 << 2, 1 << 5


class Ets2090Simulator(LineController):
    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        super().__init__(wire)
        self.device = LateDrive(axes[0])
        self.device.motor.on_rest = self._came_to_rest
        #: The registers behind *ESR? and ERR?.
        self.events, self.faults = _POWER_ON, 0
        #: The numeric mode N2.
        self.decimals = False
        #: Angles wrap at 360°, the limits do not count, and SK takes the short way round.
        self.continuous = False
        #: Whether its settings and position outlast a restart.
        self.remembers = False
        #: Commands that this firmware lacks.
        self.unknown: set[str] = set()

    def reboot(self) -> None:
        self.device.lose_power(keeps_position=self.remembers)
        self.events, self.faults, self.decimals = _POWER_ON, 0, False
        if not self.remembers:
            self.fail(_PARAMETERS_LOST)

    def fail(self, bits: int) -> None:
        self.faults |= bits
        self.events |= _DEVICE_ERROR

    def execute(self, line: str) -> None:
        name, _, text = line.upper().partition(" ")
        value = number(text)
        if name in self.unknown:
            self.events |= _COMMAND_ERROR
        elif name in ("SK", "SKP", "SKN") and value is not None:
            self._seek(name, round(value, 1) if self.decimals else math.trunc(value))
        elif name in ("N1", "N2"):
            self.decimals = name == "N2"
        elif name == "ST":
            self.device.stop()
        elif not text and (answer := self._query(name)) is not None:
            self.reply(answer)
        elif name != "RTL":
            self.events |= _COMMAND_ERROR

    def _seek(self, name: str, target: float) -> None:
        here = self.device.reading()
        if self.faults or not (self.continuous or self.device.allows(target)):
            self.events |= _EXECUTION_ERROR
        elif self.continuous:
            up = (target - here) % 360
            ways = {"SKP": up, "SKN": -(-up % 360), "SK": up if up <= 180 else up - 360}
            self.device.seek(here + ways[name])
        elif name == "SK" or (name == "SKP") == (target > here):
            self.device.seek(target)

    def _query(self, name: str) -> str | None:
        device = self.device
        if name == "*ESR?":
            events, self.events = self.events, 0
            return str(events)
        if name == "ERR?":
            faults, self.faults = self.faults, 0
            return str(faults)
        low, high = ("CL?", "WL?") if device.rotary else ("LL?", "UL?")
        values = {
            "CP": device.reading() % 360 if self.continuous else device.reading(),
            low: device.low / device.scale,
            high: device.high / device.scale,
        }
        if name in values:
            return f"{values[name]:z.{int(self.decimals)}f}"
        table = f"TT NRM {'CONT' if self.continuous else 'NONCONT'}"
        return {
            "*IDN?": f"EMCO,2090-{'TT' if device.rotary else 'TWR'},0,REV 3.11",
            "*OPC?": str(int(not device.motor.moving)),
            "TYP?": table if device.rotary else "TWR NRM",
        }.get(name)

    def _came_to_rest(self) -> None:
        if fault := self.device.take_fault():
            self.fail(_NOT_MOVING if fault == "stall" else _HARD_LIMIT)
