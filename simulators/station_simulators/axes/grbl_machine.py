"""The motion side of a Grbl controller: its queue of moves, holds, homing and alarms."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from station_simulators.motor import Mechanics, Motor, MountedAxis
from station_simulators.timeline import Timeline

_LETTERS = "XYZABCUVW"
_SPARE = Mechanics(top_speed=500 / 60, acceleration=10.0, step=0.004)


@dataclass(frozen=True)
class Move:
    targets: dict[str, float]
    #: Along the path, in units a second.
    speed: float
    jog: bool


class Machine:
    def __init__(
        self,
        timeline: Timeline,
        axes: Sequence[MountedAxis],
        on_rest: Callable[[], None],
        on_fault: Callable[[str], None],
    ) -> None:
        mounted = {(axis.axis or "X").upper(): axis.motor for axis in axes}
        count = max(3, *(_LETTERS.find(letter) + 1 for letter in mounted))
        self.letters = _LETTERS[:count]
        self.motors = {name: mounted.get(name) or Motor(timeline, _SPARE) for name in self.letters}
        #: The letters that have a real axis, and so a home switch.
        self.fitted = frozenset(mounted)
        self.state = "Idle"
        self.queue: deque[Move] = deque()
        self._on_rest, self._on_fault = on_rest, on_fault
        for motor in self.motors.values():
            motor.on_rest = self._motor_rested

    @property
    def moving(self) -> bool:
        return any(motor.moving for motor in self.motors.values())

    def planned(self, letter: str) -> float:
        """Where an axis will be once the queue has run."""
        ends = (move.targets[letter] for move in reversed(self.queue) if letter in move.targets)
        return next(ends, self.motors[letter].position())

    def begin(self) -> None:
        """Start on the queue, if nothing is in the way."""
        if self.state != "Idle" or not self.queue:
            return
        move = self.queue[0]
        self.state = "Jog" if move.jog else "Run"
        ways = {name: abs(end - self.motors[name].position()) for name, end in move.targets.items()}
        path = math.hypot(*ways.values())
        for name, way in ways.items():
            share = way / path if way else 1.0
            self.motors[name].move_to(move.targets[name], move.speed * share)

    def home(self, letters: str) -> None:
        self.state = "Home"
        for letter in letters:
            self.motors[letter].home()

    def cancel_jog(self) -> None:
        if self.state == "Jog":
            self.queue.clear()
            self._brake()

    def hold(self) -> None:
        self.cancel_jog()
        if self.state in ("Idle", "Run"):
            self.state = "Hold"
            self._brake()

    def resume(self) -> None:
        if self.state == "Hold" and not self.moving:
            self.state = "Idle"
            self.begin()

    def abort(self, state: str) -> None:
        """Stop dead and forget the queue."""
        self.state = "Alarm"
        self.queue.clear()
        for motor in self.motors.values():
            motor.fault = None
            motor.halt()
        self.state = state

    def _brake(self) -> None:
        for motor in self.motors.values():
            motor.stop()

    def _motor_rested(self) -> None:
        if fault := next(filter(None, (motor.fault for motor in self.motors.values())), None):
            self._on_fault(fault)
        elif self.state in ("Run", "Jog", "Home") and not self.moving:
            if self.queue:
                self.queue.popleft()
            self.state = "Idle"
            self.begin()
            self._on_rest()
