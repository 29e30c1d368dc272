"""An Innco CO3000, with a mast in slot 0 that is no part of the rig."""

import re
from collections.abc import Sequence

from station_simulators.axes.emc import LateDrive
from station_simulators.axes.parts import LineController
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_SLOTS = 16
_LONGEST_COMMAND = 63
_LOAD = re.compile(r"LD (-?\d+(?:\.\d)?) (DG NP|CM NP|NSP)( GO)?")
_MAST = "MA1"


class Device(LateDrive):
    def __init__(self, mounted: MountedAxis) -> None:
        super().__init__(mounted)
        self.unit = "DG" if self.rotary else "CM"
        self.speed = self.fastest = round(self.motor.mechanics.top_speed / self.scale, 1)
        self.slowest = 0.1
        self.new_position = 0.0

    def execute(self, line: str) -> str:
        if load := _LOAD.fullmatch(line):
            return self._load(float(load[1]), load[2], go=bool(load[3]))
        if line == "GO":
            self.seek(self.new_position, self.speed * self.scale)
            return "1"
        low, high = ("CL", "WL") if self.rotary else ("LL", "UL")
        values = {
            "CP": self.reading(),
            "NSP": self.speed,
            low: self.low / self.scale,
            high: self.high / self.scale,
        }
        return f"{values[line]:z.1f}" if line in values else "E - S"

    def _load(self, value: float, register: str, go: bool) -> str:
        if register == "NSP":
            if not self.slowest <= value <= self.fastest:
                return "E - V"
            self.speed = value
            return f"{value:.1f}"
        if not register.startswith(self.unit) or not self.allows(value):
            return "E - V"
        self.new_position = value
        if go:
            self.execute("GO")
        return str(value) if go else "1"


class InncoSimulator(LineController):
    command_end = reply_end = "\n"

    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        super().__init__(wire)
        self.identity = "inncoCO3000/0000001/1.02.62"
        self.devices = {(mounted.axis or "DT1").upper(): Device(mounted) for mounted in axes}
        self.slots = list(dict.fromkeys([_MAST, *self.devices]))
        self.selected = _MAST
        self.remote = False

    def reboot(self) -> None:
        self.wire.hang_up()
        self.selected, self.remote = _MAST, False
        for device in self.devices.values():
            device.lose_power()

    def execute(self, line: str) -> None:
        self.reply(self._answer(line) if len(line) <= _LONGEST_COMMAND else "E - S")

    def _answer(self, line: str) -> str:
        match line.split():
            case ["*IDN?"]:
                return self.identity
            case ["*OPT?"]:
                return ",".join(self.slots + ["0"] * (_SLOTS - len(self.slots)))
            case ["STATUS", name, "?"]:
                return self._status(name)
            case ["LD", name, "DV"]:
                return self._select(name)
            case ["BU"]:
                return str(int(any(each.motor.moving for each in self.devices.values())))
            case ["ST" | "ES"]:
                for each in self.devices.values():
                    each.stop()
                return "1"
            case ["LO"]:
                self.remote = False
                return "1"
        device = self.devices.get(self.selected)
        return device.execute(line) if device and self.remote else "E - D"

    def _status(self, name: str) -> str:
        if device := self.devices.get(name):
            return f"{name}, {int(device.motor.moving)}, {device.reading():z.1f} {device.unit}"
        return f"{name}, 0, 100.0 CM, PH" if name == _MAST else "E - D"

    def _select(self, name: str) -> str:
        name = {str(slot): each for slot, each in enumerate(self.slots)}.get(name, name)
        if name not in self.slots:
            return "E - D"
        self.selected, self.remote = name, True
        return str(self.slots.index(name))
