"""The motion side of a Grbl controller: its queue of moves, holds, homing and alarms."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from station_simulators.motor import Mechanics, Motor, MountedAxis
from station_simulators.timeline import Timeline

_LETTERS = "XYZABCUVW"
#: The cosine between two jogs above which their junction costs no speed.
_STRAIGHT_ON = 0.999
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
        left_out = {(axis.axis or "X").upper() for axis in axes if not axis.in_homing_cycle}
        #: The letters that `$H` homes.
        self.cycle = "".join(letter for letter in self.letters if letter not in left_out)
        self.state = "Idle"
        self.queue: deque[Move] = deque()
        #: The direction of the move under way, as a unit vector. Empty once it is cancelled.
        self._heading: dict[str, float] = {}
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
        self._heading = self._direction(move, self._position)
        self._drive(move)

    def add(self, move: Move) -> None:
        """The planner does not slow down between jogs that lie on one line."""
        direction = self._direction(move, self.planned)
        along = sum(share * self._heading.get(name, 0.0) for name, share in direction.items())
        if self.state == "Jog" and len(self.queue) == 1 and along > _STRAIGHT_ON:
            self.queue[0] = move
            self._drive(move)
        else:
            self.queue.append(move)

    def home(self, letters: str, ending: float) -> None:
        self.state = "Home"
        for letter in letters:
            self.motors[letter].home(ending=ending)

    def cancel_jog(self) -> None:
        if self.state == "Jog":
            self.queue.clear()
            self._heading = {}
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

    def _direction(self, move: Move, origin: Callable[[str], float]) -> dict[str, float]:
        ways = {name: end - origin(name) for name, end in move.targets.items()}
        path = math.hypot(*ways.values())
        return {name: way / path if path else 0.0 for name, way in ways.items()}

    def _drive(self, move: Move) -> None:
        for name, share in self._direction(move, self._position).items():
            self.motors[name].move_to(move.targets[name], move.speed * (abs(share) or 1.0))

    def _position(self, letter: str) -> float:
        return self.motors[letter].position()

    def _brake(self) -> None:
        for motor in self.motors.values():
            motor.stop()

    def _motor_rested(self) -> None:
        if fault := next(filter(None, (motor.fault for motor in self.motors.values())), None):
            self._on_fault(fault)
        elif self.state in ("Run", "Jog", "Home") and not self.moving:
            # A jog that came during the braking of a cancelled one runs after it.
            if self.queue and self._heading:
                self.queue.popleft()
            self.state = "Idle"
            self.begin()
            self._on_rest()
