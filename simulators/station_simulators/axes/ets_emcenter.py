"""An ETS-Lindgren EMCenter with EMControl 7006-001 cards."""

import re
from collections.abc import Sequence

from station_simulators.axes.parts import Drive, LineController, number
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_COMMAND = re.compile(r"([1-8])([AB])(:?)(\S*) ?(.*)")
_OPC_LAG_S = 0.25
_PARAMETERS_LOST, _NOT_MOVING, _HARD_LIMIT = 1 << 1, 1 << 2, 1 << 5


class Positioner(Drive):
    def __init__(self, mounted: MountedAxis) -> None:
        super().__init__(mounted)
        top_speed = self.motor.mechanics.top_speed
        self._full_speed = float(self.options.get("full_speed") or top_speed)
        self.allow_speed(self._full_speed)
        self._unit, self._scale = ("DEGREES", 1.0) if self.rotary else ("CM", 10.0)
        self.speed_percent = 100.0
        self.fault_bits = 0
        #: Angles wrap at 360°, the limits do not count, and SK takes the short way round.
        self.continuous = False
        #: Whether the firmware knows TYP?.
        self.tells_type = True
        self._started_s = -_OPC_LAG_S
        self.motor.on_rest = self._came_to_rest

    def restart(self) -> None:
        """The worst case, in which the stored position does not survive."""
        self.motor.halt()
        self.relabel(0.0)
        self.speed_percent, self.fault_bits = 100.0, _PARAMETERS_LOST

    def execute(self, name: str, text: str) -> str:
        value = number(text)
        if name.endswith("?"):
            return self._query(name)
        if name == "ST":
            self._started_s = -_OPC_LAG_S
            self.motor.stop()
        elif name not in ("SK", "SKP", "SKN", "CP", "SPEED"):
            return "ERROR 1"
        elif value is None or (name == "SPEED" and not 0 < value <= 100):
            return "ERROR 11"
        elif name == "SPEED":
            self.speed_percent = value
        elif self.fault_bits:
            return "ERROR 1"
        elif name == "CP":
            self.relabel(value * self._scale)
        else:
            return self._seek(name, value * self._scale)
        return "OK"

    def _seek(self, name: str, target: float) -> str:
        distance = target - self.position()
        if self.continuous:
            up = distance % 360
            ways = {"SKP": up, "SKN": -(-distance % 360), "SK": up if up <= 180 else up - 360}
            target = self.position() + ways[name]
        elif not self.low <= target <= self.high:
            return "ERROR 2" if target > self.high else "ERROR 3"
        elif (name == "SKP" and distance < 0) or (name == "SKN" and distance > 0):
            return "OK"
        self._started_s = self.motor.timeline.now()
        self.move_to(target, self._full_speed * self.speed_percent / 100)
        return "OK"

    def _query(self, name: str) -> str:
        if name == "ERR?":
            bits, self.fault_bits = self.fault_bits, 0
            return str(bits)
        position = self.position() % 360 if self.continuous else self.position()
        just_started = self.motor.timeline.now() < self._started_s + _OPC_LAG_S
        low, high = ("CL?", "WL?") if self.rotary else ("LL?", "UL?")
        answers = {
            "*IDN?": "ETS-Lindgren, EMControl 7006-001, 2.10.3",
            "*OPC?": str(int(just_started or not self.motor.moving)),
            "CP?": f"{position / self._scale:.1f} {self._unit}",
            "SPEED?": f"{self.speed_percent:.1f}",
            "ACC?": "2.0",
            low: f"{self.low / self._scale:.1f}",
            high: f"{self.high / self._scale:.1f}",
        }
        if self.tells_type:
            mode = "CONT" if self.continuous else "NONCONT"
            answers["TYP?"] = f"TT NRM {mode}" if self.rotary else "TWR NRM"
        return answers.get(name, "ERROR 1")

    def _came_to_rest(self) -> None:
        if fault := self.take_fault():
            self.fault_bits |= _NOT_MOVING if fault == "stall" else _HARD_LIMIT


class EmCenterSimulator(LineController):
    reply_end = "\n"

    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        super().__init__(wire)
        #: What stands between the device and its command: "" in the card's manual.
        self.separator = ":"
        self.devices = {(mounted.axis or "1A").upper(): Positioner(mounted) for mounted in axes}

    def reboot(self) -> None:
        for device in self.devices.values():
            device.restart()

    def execute(self, line: str) -> None:
        command = _COMMAND.fullmatch(line.upper())
        if line.upper() == "*IDN?":
            self.reply("ETS Lindgren EMCenter version 4.6.0")
        elif not command or command[3] != self.separator:
            self.reply("ERROR 1")
        elif device := self.devices.get(command[1] + command[2]):
            self.reply(device.execute(command[4], command[5]))
        else:
            has_card = any(name.startswith(command[1]) for name in self.devices)
            self.reply("ERROR 305" if has_card else "ERROR 21")
