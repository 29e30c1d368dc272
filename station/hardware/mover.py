"""One axis behind its guards: no target past a limit, no wait without a deadline, and no
position believed that the axis could not have reached."""

import math
from dataclasses import dataclass

from station.errors import InputError, StationError
from station.events import MotionEnded, MotionStarted
from station.hardware.axis_plan import AxisPlan
from station.hardware.context import Context
from station_drivers import (
    Axis,
    AxisInfo,
    InstrumentError,
    JointAxis,
    LinkError,
    MotionFault,
    NotHomed,
    PositionLost,
)

_STALLED_S = 5.0
_FRESH_S = 1.0
# Deadlines allow for an axis this slow, in units a second, if nobody says how fast it is.
_SLOWEST = 0.5


@dataclass(frozen=True)
class Position:
    value: float
    moving: bool
    asked_s: float
    answered_s: float


@dataclass
class _Move:
    target: float
    expected_end_s: float
    deadline_s: float
    progressed_s: float
    #: How long it may show no progress.
    patience_s: float


class Mover:
    info: AxisInfo

    def __init__(self, plan: AxisPlan, axis: Axis, context: Context, address: str) -> None:
        self.plan = plan
        self.name = plan.name
        self.axis = axis
        self.joint = axis if isinstance(axis, JointAxis) else None
        where = f"at {address}" if address else "turned by hand"
        self.label = f"The {plan.name} ({plan.table.driver}) {where}"
        self.limits = plan.limits
        self.position = math.nan
        self.homed = False
        #: The run's time when the latest move was sent.
        self.started_s = math.nan
        self._context = context
        self._read_s = -math.inf
        self._move: _Move | None = None

    @property
    def moving(self) -> bool:
        return self._move is not None

    @property
    def speed(self) -> float:
        return self._known_speed() or self.plan.typical_speed

    @property
    def acceleration(self) -> float:
        return self.info.acceleration or self.plan.typical_acceleration

    @property
    def tolerance(self) -> float:
        return 1.01 * self.info.resolution + 0.002

    def connect(self) -> None:
        self.info = self._context.retrying(self.axis.connect, lambda: None)
        self.homed = self.info.homed
        if self.info.limits:
            low, high = sorted(map(self.plan.to_station, self.info.limits))
            self.limits = max(low, self.plan.limits[0]), min(high, self.plan.limits[1])
            if self.limits[0] >= self.limits[1]:
                raise InputError(
                    f"{self.plan.limits_key} lies outside the controller's own limits, "
                    f"[{low:g}, {high:g}]. Correct it, or the axis's zero."
                )

    def locate(self) -> Position:
        """Take the controller's word for where it is. It must say the same before any move."""
        found = self._context.retrying(self._read, self.axis.reconnect)
        self.position, self._read_s, self._move = found.value, -math.inf, None
        return found

    def home(self) -> None:
        self._context.interlock.check()
        self._context.events.emit(MotionStarted(self.name, math.nan, math.nan, self._context.now()))
        self.homed = False
        self.axis.home(30 + 3 * self._slowest_s(self.limits[1] - self.limits[0], None))
        self.homed = True
        self.locate()
        self._arrived()

    def check_ready(self) -> None:
        if not self.homed:
            raise NotHomed(
                f"{self.label} is not homed. When it is safe to move, pass --home, or set "
                f"{self.name}.home = true."
            )
        low, high = self.limits
        if not low - self.tolerance <= self.position <= high + self.tolerance:
            remedy = "Home it; if this is its home, correct its zero or widen the limits."
            if self.info.manual:
                remedy = "Turn it to within them, and start again."
            raise PositionLost(
                f"{self.label} reads {self.position:g}{self.plan.unit}, outside "
                f"{self.plan.limits_key} = [{low:g}, {high:g}]. {remedy}"
            )

    def clipped(self, position: float) -> float:
        return min(max(position, self.limits[0]), self.limits[1])

    def duration_s(self, distance: float, speed: float | None = None) -> float:
        distance = abs(distance)
        top = min(speed or self.speed, math.sqrt(distance * self.acceleration))
        return distance / top + top / self.acceleration if top else 0.0

    def is_at(self, target: float) -> bool:
        return abs(target - self.position) <= self.info.resolution / 2

    def run_up(self, target: float) -> float:
        """Where to go first, to arrive travelling upward with the backlash always on one side."""
        downward = target < self.position - self.tolerance and not self.info.manual
        return self.clipped(target - self.plan.backlash) if downward else target

    def approach(self, target: float) -> None:
        if (first := self.run_up(target)) != target:
            self.move(first)
        self.move(target)

    def move(self, target: float) -> None:
        def go() -> None:
            if not self.is_at(target):
                self.start(target)
            while self.moving:
                self.poll()

        self._context.retrying(go, self.recover)

    def start(self, target: float, speed: float | None = None) -> None:
        self.check_start(target)
        self.axis.start_move(*self.announce(target, speed))

    def check_start(self, target: float) -> None:
        if not self.limits[0] <= target <= self.limits[1]:
            raise StationError(
                f"Refused to send the {self.name} to {target:g}{self.plan.unit}: that is past "
                f"{self.plan.limits_key} = [{self.limits[0]:g}, {self.limits[1]:g}]."
            )
        if self._context.clock.now() - self._read_s > _FRESH_S:
            self.poll()
        self.check_ready()

    def announce(self, target: float, speed: float | None) -> tuple[float, float | None]:
        """Record a checked move and begin to watch it. Returns what to tell the driver."""
        context = self._context
        context.events.emit(MotionStarted(self.name, self.position, target, context.now()))
        context.interlock.check()
        speed = (speed or self._known_speed()) if self.info.sets_speed else None
        distance, now = target - self.position, context.clock.now()
        deadline_s = now + 10 + 2 * self._slowest_s(distance, speed)
        patience_s = _STALLED_S + 2 * self.info.resolution / (speed or self.speed)
        end_s = now + self.duration_s(distance, speed)
        self._move = _Move(target, end_s, deadline_s, now, patience_s)
        self._read_s, self.started_s = now, context.run_time(now)
        return self.plan.to_controller(target), speed

    def poll_due_s(self) -> float:
        """How long until the controller may be asked again."""
        last = self._context.polled_s.get(self.plan.table.port, -math.inf)
        due, now = last + self.info.poll_interval_s, self._context.clock.now()
        if self._move and now < due < self._move.expected_end_s < due + self.info.poll_interval_s:
            # Asking just before the end would put off the answer that matters.
            due = self._move.expected_end_s + 0.02
        return due - now

    def poll(self) -> Position:
        """Read the position and hold it against the move in progress, or the last one."""
        found = self._read()
        now, move = self._context.clock.now(), self._move
        if not self._plausible(found.value):
            raise LinkError(self._jumped(found.value) + " Check the cable.")
        if move and abs(found.value - self.position) > 0:
            move.progressed_s = now
        if move and not found.moving and abs(found.value - move.target) > self.tolerance:
            found = self._read_twice()
            if abs(found.value - move.target) > self.tolerance:
                raise MotionFault(
                    f"{self.label} stopped at {found.value:g}{self.plan.unit} on its way to "
                    f"{move.target:g}{self.plan.unit}. Look for a stall, an obstacle or a limit "
                    "switch."
                )
        self.position, self._read_s = found.value, now
        if move and not found.moving:
            self._arrived()
        elif move and not self.info.manual:
            stalled = self.info.reports_in_motion and now - move.progressed_s > move.patience_s
            if stalled or now > move.deadline_s:
                raise MotionFault(
                    f"{self.label} is still at {found.value:g}{self.plan.unit} and overdue at "
                    f"{move.target:g}{self.plan.unit}. Look for a stall or an obstacle, and check "
                    "its speed."
                )
        return found

    def stop(self) -> None:
        """End the move early. The position must still follow from the last one."""
        self.axis.stop()
        self._confirm_rest()

    def recover(self) -> None:
        self.axis.stop()
        self.axis.reconnect()
        self._confirm_rest()

    def note_rest(self, *, steps_lost: bool) -> None:
        """After a run's last stop: record where the axis stands, if that can be known."""
        if steps_lost:
            self.homed = False
            return
        try:
            self._context.retrying(self._confirm_rest, self.axis.reconnect)
        except MotionFault:
            self.homed = False
        except InstrumentError:
            # The move stays open in the record, which bounds where a resumed run may find it.
            pass

    def _confirm_rest(self) -> None:
        found = self._read()
        if found.moving or not self._plausible(found.value):
            found = self._read_twice()
        if found.moving:
            raise MotionFault(f"{self.label} did not stop. Cut its power.")
        if not self._plausible(found.value) or self._restarted(found.value):
            self.homed = False
            raise PositionLost(self._jumped(found.value) + " It may have restarted: home it.")
        self.position, self._read_s = found.value, self._context.clock.now()
        self._arrived()

    def _restarted(self, value: float) -> bool:
        """Coming to rest on exactly the controller's zero, unasked, is no coincidence."""
        zero = self.plan.to_station(0.0)
        meant = (self.position, self._move.target if self._move else self.position)
        return value == zero and all(abs(place - zero) > self.tolerance for place in meant)

    def _arrived(self) -> None:
        self._move = None
        self._context.events.emit(MotionEnded(self.name, self.position, self._context.now()))

    def _plausible(self, value: float) -> bool:
        if self.info.manual:
            return True
        slack = 2 * self.tolerance
        if self._move is None:
            return abs(value - self.position) <= slack
        low, high = sorted((self.position, self._move.target))
        reach = math.inf
        if self.info.reports_in_motion and self.info.sets_speed and self._known_speed():
            reach = 1.5 * self.speed * (self._context.clock.now() - self._read_s + 0.5)
        return low - slack <= value <= high + slack and abs(value - self.position) <= reach + slack

    def _jumped(self, value: float) -> str:
        unit = self.plan.unit
        return f"{self.label} reads {value:g}{unit}, which cannot follow {self.position:g}{unit}."

    def _read(self) -> Position:
        context, wait_s = self._context, self.poll_due_s()
        asked_s = context.now()
        # A report too recent to ask for again may have covered this axis as well.
        status = self.joint.overheard() if self.joint and wait_s > 0 else None
        if status is None:
            context.sleep(wait_s)
            context.polled_s[self.plan.table.port] = context.clock.now()
            asked_s = context.now()
            status = self.axis.status()
        found = Position(
            self.plan.to_station(status.position), status.moving, asked_s, context.now()
        )
        context.show_progress()
        return found

    def _read_twice(self) -> Position:
        first, second = self._read(), self._read()
        if not first.moving and abs(first.value - second.value) > 2 * self.tolerance:
            raise LinkError(
                f"{self.label} read {first.value:g} and then {second.value:g} at rest. "
                "Check the cable, and that nothing else is moving it."
            )
        return second

    def _known_speed(self) -> float | None:
        return min(filter(None, (self.plan.speed, self.info.top_speed)), default=None)

    def _slowest_s(self, distance: float, speed: float | None) -> float:
        return self.duration_s(distance, speed or self._known_speed() or _SLOWEST)
