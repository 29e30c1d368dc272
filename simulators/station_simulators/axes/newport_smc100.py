"""A chain of Newport SMC100 controllers."""

import re
from collections.abc import Sequence

from station_simulators.axes.parts import Drive, LineController, number
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_COMMAND = re.compile(r"(\d{1,2})(.{0,2})(.*)", re.ASCII)
_DEAF_S = 0.03
_RESTART_S = 2.0
_HOMING, _MOVING = 0x1E, 0x28


class Smc100(Drive):
    def __init__(self, mounted: MountedAxis) -> None:
        super().__init__(mounted)
        self.state, self.error_bits, self.error = 0x32, 0, "@"
        self.settings = self._stored()
        self.deaf_until = 0.0
        self._aborted = False
        self.motor.on_rest = self._came_to_rest
        if not mounted.homed:
            self.restart()

    def restart(self) -> None:
        self.motor.halt()
        self.relabel(0.0)
        self.state, self.error_bits, self.error = 0x0A, 0, "@"
        self.settings = self._stored()

    def query(self, name: str, text: str) -> str | None:
        """The reply, or None if this is no question."""
        if name == "TS":
            bits, self.error_bits = self.error_bits, 0
            return f"{bits:04X}{self.state:02X}"
        if name == "TE":
            error, self.error = self.error, "@"
            return error
        if name in ("TP", "TH"):
            return f"{self.position():.6f}".rstrip("0").rstrip(".")
        if name == "VE":
            return " SMC_CC - Controller-driver version 3.1.2"
        if text != "?":
            return None
        if name == "ID":
            return "URS100BCC" if self.rotary else "ILS300CC"
        return f"{self.settings[name]:.8g}" if name in self.settings else None

    def command(self, name: str, text: str) -> str | None:
        """The letter of a refusal, or None."""
        value, condition = number(text), self._condition()
        if name == "RS":
            self.restart()
        elif name == "ST" and condition != "H":
            self._aborted = True
            self.motor.stop()
        elif name == "OR" and condition == "H":
            self.state, self._aborted = _HOMING, False
            self.home()
        elif name == "MM" and condition in "JK":
            self.state = 0x34 if value else 0x3C
        elif name in ("ST", "OR", "MM"):
            return condition
        elif name not in ("PA", "PR", *self.settings):
            return "A"
        elif condition not in ("K" if name in ("PA", "PR") else "JK"):
            return condition
        else:
            return "C" if value is None else self._take(name, value)
        return None

    def _take(self, name: str, value: float) -> str | None:
        if name in self.settings:
            if name in ("VA", "AC") and not 0 < value <= self._stored()[name] + 1e-6:
                return "C"
            self.settings[name] = value
            return None
        target = value + (self.position() if name == "PR" else 0.0)
        if not self.settings["SL"] <= target <= self.settings["SR"]:
            return "G"
        if target != self.position():
            self.state = _MOVING
            self.move_to(target, self.settings["VA"])
        return None

    def _condition(self) -> str:
        """The letter with which this state refuses a command."""
        if self.state <= 0x11:
            return "H"
        return {_HOMING: "L", _MOVING: "M"}.get(self.state, "K" if self.state <= 0x35 else "J")

    def _came_to_rest(self) -> None:
        fault = self.take_fault()
        if fault:
            self.error_bits |= 0x20 if fault == "stall" else 2 if self.heading_up() else 1
        if self.state == _HOMING:
            self.state = 0x0B if fault or self._aborted else 0x32
        else:
            self.state = {"stall": 0x3D, "limit": 0x0F}.get(fault or "", 0x33)

    def _stored(self) -> dict[str, float]:
        mechanics = self.motor.mechanics
        speeds = {"VA": mechanics.top_speed, "AC": mechanics.acceleration}
        return {**speeds, "SU": mechanics.step, "SL": self.low, "SR": self.high}


class Smc100Simulator(LineController):
    command_end = "\r\n"

    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        super().__init__(wire)
        self.controllers = {mounted.axis or "1": Smc100(mounted) for mounted in axes}

    def reboot(self) -> None:
        for controller in self.controllers.values():
            controller.restart()

    def execute(self, line: str) -> None:
        if not (command := _COMMAND.fullmatch(line.upper().replace(" ", ""))):
            return
        address, name, text = str(int(command[1])), command[2], command[3]
        timeline, controller = self.wire.timeline, self.controllers.get(address)
        if not controller or timeline.now() < controller.deaf_until:
            return
        if (answer := controller.query(name, text)) is not None:
            self.reply(f"{address}{name}{answer}")
            return
        controller.error = controller.command(name, text) or controller.error
        # On the wall clock a busy PC runs together commands that were sent well apart.
        if timeline.time_scale is None:
            controller.deaf_until = timeline.now() + (_RESTART_S if name == "RS" else _DEAF_S)
