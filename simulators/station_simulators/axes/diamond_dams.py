"""A Diamond Engineering DAMS, as four public programs expect it to answer.

None of them shows an error reply, so a command that it lacks gets no answer here.
"""

import dataclasses
import re
from collections.abc import Callable, Sequence

from station_simulators.axes.parts import Drive, LineController
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_MICROSTEPS = {
    "newer": {"H1": 1, "H2": 2, "H3": 8, "H4": 16, "H5": 32},
    "older": {"F": 1, "H": 2},
}
_RANGES = {
    "newer": {"B": (10, 30_000), "E": (20, 30_000), "S": (1, 200)},
    "older": {"B": (10, 300), "E": (20, 600), "S": (1, 200)},
}
_COUNTER_SIZE = 1 << 32
# Where PyChamber leaves the counter at a table's zero.
_PRESET = 2_000_000_000
# The motor's model needs some ramp, even for a move at its start speed.
_JERK_S = 0.02


class Stepper(Drive):
    def __init__(self, mounted: MountedAxis, announce: Callable[[str], None]) -> None:
        super().__init__(mounted)
        self.generation = str(self.options.get("generation", "newer"))
        self.microsteps = int(self.options.get("microsteps", 16))
        self._full_steps = float(self.options.get("steps_per_unit", 640)) / self.microsteps
        self._announce = announce
        self.settings = {"B": 100, "E": 200, "S": 1}
        #: The latest P command, if there has been one.
        self.currents: str | None = None
        self._announces = True
        self._switch = ""
        #: A place, and the counter's value there.
        self._mark = 0.0, _PRESET
        self.motor.on_rest = self._came_to_rest
        if not mounted.homed:
            self.restart()

    def restart(self) -> None:
        self._announces = False
        self.motor.halt()
        self._set_count(0)
        self.microsteps, self._switch = 1, ""

    def state(self) -> str:
        return "b" if self.motor.moving else self._switch or ">"

    def count(self) -> int:
        place, count = self._mark
        return (count + round((self.position() - place) * self._scale())) % _COUNTER_SIZE

    def execute(self, command: str) -> str | None:
        """The status letter and any data, or None for no answer."""
        if command == "*":
            self.motor.halt()
        if command in ("", "*") or self.motor.moving:
            return self.state()
        if command == "m":
            return f">{self.count()}"
        if move := re.fullmatch(r"R(?:N|YY)([-+]\d{1,9})", command):
            return self._move(int(move[1]))
        return ">" if self._set(command) else None

    def _set(self, command: str) -> bool:
        name, digits = command[0], command[1:] if re.fullmatch(r".\d+", command, re.ASCII) else ""
        if command in _MICROSTEPS[self.generation]:
            self._set_count(self.count())
            self.microsteps = _MICROSTEPS[self.generation][command]
        elif re.fullmatch(r"N[-+]0cz(00)?", command):
            self._set_count(0)
            self._announces = True
        elif name == "A" and digits:
            self._set_count(int(digits))
        elif name == "P":
            self.currents = command
        elif name in self.settings and digits:
            low, high = _RANGES[self.generation][name]
            if not low <= int(digits) <= high:
                return False
            self.settings[name] = int(digits)
        else:
            return False
        return True

    def _move(self, steps: int) -> str:
        if not steps:
            return "!"
        speed = self.settings["E"] / self._scale()
        ramp_s = _JERK_S + max(1 - self.settings["B"] / self.settings["E"], 0)
        self.motor.mechanics = dataclasses.replace(
            self.motor.mechanics, top_speed=speed, acceleration=speed / ramp_s
        )
        # From the counter, so that rounding to the motor's own steps never adds up.
        place = self._mark[0]
        done = round((self.position() - place) * self._scale())
        self._switch = ""
        self.move_to(place + (done + steps) / self._scale())
        return "b"

    def _set_count(self, count: int) -> None:
        self._mark = self.position(), count

    def _scale(self) -> float:
        return self._full_steps * self.microsteps

    def _came_to_rest(self) -> None:
        if self.take_fault() == "limit":
            self._switch = "L" if self.heading_up() else "H"
        if self._announces:
            self._announce(self._switch or "f")


class DamsSimulator(LineController):
    reply_end = "\r"

    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        super().__init__(wire)
        self.steppers: dict[str, Stepper] = {}
        #: False for firmware that heeds nothing but a stop while it moves.
        self.answers_in_motion = True
        for mounted in axes:
            self._fit((mounted.axis or "X").upper(), mounted)

    def reboot(self) -> None:
        for stepper in self.steppers.values():
            stepper.restart()

    def execute(self, line: str) -> None:
        address, command = line[:2], line[2:]
        if address == "GG":
            for each in self.steppers.values():
                each.execute(command)
        elif address[1:] == "0" and (stepper := self.steppers.get(address[0])):
            heard = self.answers_in_motion or command == "*" or not stepper.motor.moving
            if heard and (answer := stepper.execute(command)):
                self._say(address[0], answer)

    def _fit(self, letter: str, mounted: MountedAxis) -> None:
        self.steppers[letter] = Stepper(mounted, lambda text: self._say(letter, text))

    def _say(self, letter: str, text: str) -> None:
        newer = self.steppers[letter].generation == "newer"
        self.reply(f"{letter.lower() if newer else letter}0{text}")
