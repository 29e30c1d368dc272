"""A Velmex VXM, with a second unit for motors 3 and 4."""

import re
from collections import deque
from collections.abc import Sequence

from station_simulators.axes.parts import Drive
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_STORED = re.compile(r"(IA|I|S|A)([1-4])M(-?\d{1,8})", re.ASCII)
_READ_POSITION = {"X": "1", "Y": "2", "Z": "3", "T": "4"}
_USUAL_STEPS_PER_S = 2000
# As far as a motor that meets no switch runs on.
_ENDLESS = 1e6
# Ten bits at 9600 baud.
_CHARACTER_S = 10 / 9600


class Stepper(Drive):
    def __init__(self, mounted: MountedAxis) -> None:
        super().__init__(mounted)
        self.scale = float(self.options.get("steps_per_unit", 1 / self.motor.mechanics.step))
        self.steps_per_s = _USUAL_STEPS_PER_S
        self.allow_speed(float(self.options.get("top_speed") or self.steps_per_s / self.scale))
        if not mounted.homed:
            self.relabel(0.0)

    def steps_to(self, name: str, text: str) -> int:
        """The length of an index, and 0 for any other command."""
        if name == "IA" and text != "-0":
            return int(text) - round(self.position() * self.scale)
        return int(text) if name == "I" else 0

    def obey(self, name: str, text: str) -> None:
        speed, steps = self.steps_per_s / self.scale, int(text)
        if name == "S":
            self.steps_per_s = steps
        elif name == "IA" and text == "-0":
            self.relabel(0.0)
        elif name == "IA":
            self.move_to(steps / self.scale, speed)
        elif name == "I" and steps:
            self.move_to(self.position() + steps / self.scale, speed)
        elif name == "I" and self.options.get("home_toward"):
            # A slide's switch is at the end of its travel; a table's may be a turn away.
            direction = (-1 if text == "-0" else 1) if self.rotary else 0
            self.move_to(self.motor.position() + self.motor.way_to_switch(direction), speed)
        elif name == "I":
            self.move_to(-_ENDLESS if text == "-0" else _ENDLESS, speed)


class VxmSimulator:
    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        self.wire = wire
        self.motors = {mounted.axis or "1": Stepper(mounted) for mounted in axes}
        #: False is jog mode, in which it powers up.
        self.on_line = all(mounted.homed for mounted in axes)
        self.echo = False
        #: The setting O1: a limit switch that ends a move is announced.
        self.tells_limits = False
        #: The setting B: a negative index goes this many steps too far, and then comes back.
        self.backlash_steps = 0
        #: It was sent something while it answered, and is deaf until its power is cycled.
        self.overrun = False
        self._answering_until_s = 0.0
        self.program: list[tuple[str, ...]] = []
        self._left: deque[tuple[str, ...]] | None = None
        self._word = ""
        self._confused = False
        for stepper in self.motors.values():
            stepper.motor.on_rest = self._go_on

    def connected(self) -> None:
        self._word, self._answering_until_s = "", 0.0

    def reboot(self) -> None:
        self._kill()
        self.on_line = self.echo = self.overrun = False
        self.program.clear()
        for stepper in self.motors.values():
            stepper.relabel(0.0)
            stepper.steps_per_s = _USUAL_STEPS_PER_S

    def receive(self, data: bytes) -> None:
        timeline = self.wire.timeline
        for character in data.decode("latin-1"):
            # On the wall clock, a busy PC hands over together what was sent well apart.
            self.overrun |= timeline.time_scale is None and timeline.now() < self._answering_until_s
            if self.overrun:
                return
            if self.echo:
                self._send(character)
            if self._word or character in "ISA":
                self._spell(character)
            elif character not in ", \r\n":
                self._act(character)

    def _spell(self, character: str) -> None:
        if character not in ",\r":
            self._word = (self._word + character)[:32]
            return
        command, self._word = _STORED.fullmatch(self._word), ""
        if not self._ready():
            return
        if not command or (command[1] == "S" and not 1 <= int(command[3]) <= 6000):
            self._complain()
        else:
            self.program.append(command.groups())

    def _act(self, letter: str) -> None:
        if letter == "V":
            self._answer("J" if not self.on_line else "R" if self._ready() else "B")
        elif letter in _READ_POSITION:
            if letter in "XY" or self._left is None:
                self._send_position(_READ_POSITION[letter])
        elif letter in "EF":
            self.on_line, self.echo = True, letter == "E"
        elif letter == "D" and not self.on_line:
            # In jog mode the same letter asks for the position.
            self._send_position("1")
        elif letter == "D":
            for stepper in self.motors.values():
                stepper.motor.stop()
        elif letter == "K":
            self._kill()
            self._send("^")
        elif letter == "N":
            for stepper in self.motors.values():
                stepper.relabel(0.0)
        elif self._ready():
            self._edit_or_run(letter)

    def _edit_or_run(self, letter: str) -> None:
        if letter == "C":
            self.program.clear()
        elif letter == "Q":
            self.on_line = self.echo = False
        elif letter == "R":
            self._left = deque(self.program)
            self._go_on()
        else:
            self._complain()

    def _go_on(self) -> None:
        """Neither D nor a limit switch ends the program, only the command in hand."""
        for each in self.motors.values():
            if each.take_fault() == "limit" and self.tells_limits:
                self._send("O")
        while self._left:
            name, motor, text = self._left.popleft()
            if stepper := self.motors.get(motor):
                if (steps := stepper.steps_to(name, text)) < 0 and self.backlash_steps:
                    self._left.appendleft(("I", motor, str(self.backlash_steps)))
                    name, text = "I", str(steps - self.backlash_steps)
                stepper.obey(name, text)
                if stepper.motor.moving:
                    return
        if self._left is not None:
            self._left = None
            self._send("^")

    def _kill(self) -> None:
        self._left, self._confused, self._word = None, False, ""
        for stepper in self.motors.values():
            stepper.motor.halt()

    def _ready(self) -> bool:
        return self.on_line and self._left is None and not self._confused

    def _complain(self) -> None:
        self._confused = True
        self._send("?")

    def _send_position(self, motor: str) -> None:
        stepper = self.motors.get(motor)
        self._answer(f"{round(stepper.position() * stepper.scale) if stepper else 0:+08d}\r")

    def _answer(self, text: str) -> None:
        lasting_s = len(text) * _CHARACTER_S
        self._answering_until_s = self.wire.timeline.now() + lasting_s
        self.wire.send(text.encode("latin-1"), lasting_s)

    def _send(self, text: str) -> None:
        self.wire.send(text.encode("latin-1"))
