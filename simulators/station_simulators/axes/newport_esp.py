"""A Newport ESP300."""

import re
from collections import deque
from collections.abc import Sequence
from functools import partial

from station_simulators.axes.parts import Drive, LineController, number
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_COMMAND = re.compile(r"(\d{0,2})([A-Z]{2})(.*)", re.ASCII)
_MUTE_AT_LIMIT_S = 3.5
_MOST_ERRORS = 10
_AXIS_COMMANDS = "AB AC AG DH DP ID MD MF MO OR PA PR SL SN SR ST SU TP VA VU WS"


class _RefusedError(Exception):
    """Carries the error's code."""


class EspAxis(Drive):
    def __init__(self, mounted: MountedAxis) -> None:
        super().__init__(mounted)
        self.code = 0
        self.homing = False
        self.motor_on = mounted.homed
        self.settings = self._stored()
        if not mounted.homed:
            self.relabel(0.0)

    def restart(self) -> None:
        self.switch_off()
        self.relabel(0.0)
        self.settings = self._stored()

    def switch_off(self) -> None:
        self.motor_on = self.homing = False
        self.motor.halt()

    def query(self, name: str) -> str | None:
        answers = {
            "ID": "URS100BPP, SN1263" if self.rotary else "ILS300PP, SN1264",
            "MD": str(int(not self.motor.moving)),
            "MO": str(int(self.motor_on)),
            "TP": f"{self.position():.5f}",
            "DP": f"{self.position():.5f}",
        }
        return f"{self.settings[name]:.8g}" if name in self.settings else answers.get(name)

    def command(self, name: str, text: str) -> None:
        value = number(text)
        if text and value is None:
            raise _RefusedError(7)
        if name == "MO":
            self.motor_on = True
        elif name == "MF":
            self.switch_off()
        elif name == "ST":
            self.motor.stop()
            if self.homing:
                self.homing = False
                raise _RefusedError(self.code + 20)
        elif name == "DH":
            self.relabel(value or 0.0)
        elif name == "OR":
            self._require(self.motor_on, 13)
            self.homing = True
            self.home()
        elif value is None:
            raise _RefusedError(38)
        elif name in ("PA", "PR"):
            target = value + (self.position() if name == "PR" else 0.0)
            self._require(self.motor_on, 13)
            self._require(not self.homing, 30)
            self._require(target <= self.settings["SR"], 6)
            self._require(target >= self.settings["SL"], 7)
            self.move_to(target, self.settings["VA"])
        elif name in self.settings:
            self._require(name != "VA" or value <= self.settings["VU"] + 1e-6, 10)
            self._require(name in ("SL", "SR", "SN") or value > 0, 1)
            self.settings[name] = value
        else:
            raise _RefusedError(7)

    def _require(self, condition: bool, error: int) -> None:
        if not condition:
            raise _RefusedError(self.code + error)

    def _stored(self) -> dict[str, float]:
        mechanics = self.motor.mechanics
        return {
            "SN": 7 if self.rotary else 2,
            "SU": mechanics.step,
            "VA": mechanics.top_speed,
            "VU": mechanics.top_speed,
            "AC": mechanics.acceleration,
            "AG": mechanics.acceleration,
            "SL": self.low,
            "SR": self.high,
        }


class EspSimulator(LineController):
    command_end = r"[\r;]"

    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        super().__init__(wire)
        self.errors: list[int] = []
        self.axes = {mounted.axis or "1": EspAxis(mounted) for mounted in axes}
        self._held: deque[str] = deque()
        self._mute_until = 0.0
        self._awaited: EspAxis | None = None
        for name, axis in self.axes.items():
            axis.code = 100 * int(number(name) or 0)
            axis.motor.on_rest = partial(self._came_to_rest, axis)

    def connected(self) -> None:
        super().connected()
        self._held = deque(line for line in self._held if not line.endswith(("?", "TP", "MD")))

    def reboot(self) -> None:
        self._held.clear()
        self._mute_until, self._awaited = 0.0, None
        for axis in self.axes.values():
            axis.restart()
        self.errors.clear()

    def execute(self, line: str) -> None:
        self._held.append(line.upper().replace(" ", ""))
        self._work()

    def _work(self) -> None:
        """WS holds back every later command, a stop included, and so does a limit switch."""
        while self._held and self.wire.timeline.now() >= self._mute_until:
            if self._awaited and self._awaited.motor.moving:
                return
            self._awaited = None
            try:
                self._obey(self._held.popleft())
            except _RefusedError as error:
                self._queue_error(error.args[0])

    def _obey(self, line: str) -> None:
        if not (command := _COMMAND.fullmatch(line)):
            raise _RefusedError(6)
        digits, name, text = command.groups()
        if name == "VE":
            self.reply("ESP300 Version 3.08 09/09/02")
        elif name in ("TE", "TB"):
            code = self.errors.pop(0) if self.errors else 0
            detail = f", {int(self.wire.timeline.now() * 2500)}, {'' if code else 'NO '}ERROR"
            self.reply(f"{code}{detail if name == 'TB' else ''}")
        elif name not in _AXIS_COMMANDS.split():
            raise _RefusedError(6)
        elif name == "AB":
            for each in self.axes.values():
                each.switch_off()
        elif not digits:
            raise _RefusedError(37)
        elif not (axis := self.axes.get(str(int(digits)))):
            raise _RefusedError(9)
        elif name == "WS":
            self._awaited = axis
        elif text == "?" or name in ("TP", "MD"):
            if (answer := axis.query(name)) is None:
                raise _RefusedError(7)
            self.reply(answer)
        else:
            axis.command(name, text)

    def _came_to_rest(self, axis: EspAxis) -> None:
        timeline, fault = self.wire.timeline, axis.take_fault()
        if fault == "stall":
            axis.motor_on = False
            self._queue_error(axis.code + 3)
        elif fault:
            self._mute_until = timeline.now() + _MUTE_AT_LIMIT_S
            self._queue_error(axis.code + (4 if axis.heading_up() else 5))
        if fault and axis.homing:
            self._queue_error(axis.code + 20)
        axis.homing = False
        timeline.call_at(self._mute_until, self._work)

    def _queue_error(self, code: int) -> None:
        if len(self.errors) < _MOST_ERRORS:
            self.errors.append(code)
