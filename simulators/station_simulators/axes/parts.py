"""What the simulators of commercial controllers are built from."""

import dataclasses
import math
import re
from abc import ABC, abstractmethod

from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_FAR = 9999.0
_LONGEST_LINE = 4096


def number(text: str) -> float | None:
    """A value in fixed-point notation, or None."""
    return float(text) if re.fullmatch(r"[-+]?(\d{1,12}\.?\d*|\.\d+)", text, re.ASCII) else None


class Drive:
    """A motor as a controller sees it, whose own counts may be finer than the motor's steps."""

    def __init__(self, mounted: MountedAxis) -> None:
        self.motor = mounted.motor
        self.rotary = mounted.rotary
        self.options = mounted.options
        low, high = self.motor.mechanics.limits
        #: The soft limits.
        self.low, self.high = max(low, -_FAR), min(high, _FAR)
        self.target = math.nan

    def position(self) -> float:
        position = self.motor.position()
        arrived = abs(position - self.target) < 0.501 * self.motor.mechanics.step
        return self.target if arrived and not self.motor.moving else position

    def move_to(self, target: float, speed: float | None = None) -> None:
        self.target = target
        self.motor.move_to(target, speed)

    def home(self, speed: float | None = None) -> None:
        self.target = 0.0
        self.motor.home(speed)

    def relabel(self, position: float) -> None:
        self.target = position
        self.motor.relabel(position)

    def take_fault(self) -> str | None:
        fault, self.motor.fault = self.motor.fault, None
        return fault

    def heading_up(self) -> bool:
        """Which of the two limit switches a move has met."""
        return self.target > self.motor.position()

    def allow_speed(self, speed: float) -> None:
        """Make the motor as fast as the user's options say it is, with the same time to ramp."""
        mechanics = self.motor.mechanics
        if speed > mechanics.top_speed:
            acceleration = mechanics.acceleration * speed / mechanics.top_speed
            self.motor.mechanics = dataclasses.replace(
                mechanics, top_speed=speed, acceleration=acceleration
            )


class LineController(ABC):
    """Takes commands a line at a time."""

    #: A regular expression for the end of a command, and the end of a reply.
    command_end = r"[\r\n]"
    reply_end = "\r\n"

    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        self._pending = ""

    @abstractmethod
    def execute(self, line: str) -> None: ...

    def connected(self) -> None:
        self._pending = ""

    def receive(self, data: bytes) -> None:
        *lines, rest = re.split(self.command_end, self._pending + data.decode("latin-1"))
        self._pending = rest[-_LONGEST_LINE:]
        for line in lines:
            if line := line.strip()[:_LONGEST_LINE]:
                self.execute(line)

    def reply(self, text: str) -> None:
        self.wire.send((text + self.reply_end).encode("latin-1"))
