"""One axis behind its guards: no target past a limit, no wait without a deadline, and no
position believed that the axis could not have reached."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

from station.hardware.axis_plan import AxisPlan
from station.hardware.context import Context
from station.hardware.events import MotionEnded, MotionStarted
from station.hardware.leash import Leash, Line
from station.hardware.ledger import AxisRecord
from station.hardware.supervisor import LEFT_OUT, Reference
from station.model.errors import InputError, StationError
from station.model.scan_plan import Dynamics
from station_drivers import (
    Axis,
    AxisInfo,
    InstrumentError,
    JointAxis,
    LinkError,
    MotionFault,
    PositionLost,
)

_STALLED_S = 5.0
_FRESH_S = 1.0
_FELL_SHORT = "did not end a move as it should"
_RESTARTED = "has restarted or been in alarm"
_NOISE_OR_PUSH = "Either noise has spoilt a reply, or something else is moving it."
# Deadlines allow for an axis this slow, in units a second, if nobody says how fast it is.
_SLOWEST = 0.5


@dataclass(frozen=True)
class AxisReading:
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
    line: Line
    leash: Leash
    #: The other axes of the same command, any of which may have ended it.
    partners: list[str]


class Mover:
    info: AxisInfo
    reference: Reference

    def __init__(self, plan: AxisPlan, axis: Axis, context: Context, address: str) -> None:
        self.plan = plan
        self.name = plan.name
        self.axis = axis
        self.joint = axis if isinstance(axis, JointAxis) else None
        where = f"at {address}" if address else "turned by hand"
        self.label = f"The {plan.name} ({plan.table.driver}) {where}"
        self.address = address
        self.in_homing_cycle = True
        self.position = math.nan
        #: Where the operator has said that it stands, until that has been taken up.
        self.stated: float | None = None
        #: The run's time when the latest move was sent.
        self.started_s = math.nan
        self._context = context
        self._read_s = -math.inf
        self._move: _Move | None = None

    @property
    def moving(self) -> bool:
        return self._move is not None

    @property
    def homed(self) -> bool:
        return self.reference.referenced

    @property
    def can_home(self) -> bool:
        return self.info.can_home and self.in_homing_cycle and self.reference.lost != LEFT_OUT

    @property
    def limits(self) -> tuple[float, float]:
        """The configuration's, narrowed by the controller's own."""
        low, high = sorted(map(self._to_station, self.info.limits or (-math.inf, math.inf)))
        return max(low, self.plan.limits[0]), min(high, self.plan.limits[1])

    @property
    def at_flag(self) -> str:
        return f"--at {self.name}={'DEG' if self.plan.rotary else 'MM'}"

    @property
    def remedy(self) -> str:
        """How the operator can give this axis its reference back."""
        say = f"say where it really stands with {self.at_flag}"
        homing = f"When it is safe to move, pass --home, or set {self.name}.home = true"
        if self.reference.controller_homed:
            return f"{homing}; or {say}." if self.can_home else f"Look at it, and {say}."
        if self.info.can_home:
            return f"{homing}."
        return (
            "It cannot be homed from here. Clear its alarm with its own program (for Grbl, set "
            f"the option unlock = true), and {say}."
        )

    @property
    def speed(self) -> float:
        return self._known_speed() or self.plan.typical_speed

    @property
    def acceleration(self) -> float:
        return self.info.acceleration or self.plan.typical_acceleration

    @property
    def tolerance(self) -> float:
        """How far from its target a move may end."""
        return max(self._reading_error, 1.01 * self.info.landing_error)

    @property
    def _reading_error(self) -> float:
        return 1.01 * self.info.resolution + 0.002

    def connect(self) -> None:
        supervisor, table = self._context.supervisor, self.plan.table
        key = self.address, (table.axis or "").upper()
        try:
            self.info = self._context.retrying(self.axis.connect, lambda: None)
        except PositionLost:
            # A controller may say so only once.
            supervisor.ledger.write(*key, AxisRecord(None, _RESTARTED))
            raise
        self.reference = Reference(
            supervisor.ledger, key, self.info, self.plan.rotary, self._reading_error
        )
        supervisor.references[self.name] = self.reference
        if self.limits[0] >= self.limits[1]:
            low, high = sorted(map(self._to_station, self.info.limits or ()))
            raise InputError(
                f"{self.plan.limits_key} lies outside the controller's own limits, "
                f"[{low:g}, {high:g}]. Correct it, or the axis's zero."
            )

    def locate(self) -> AxisReading:
        """Read where it is, and hold that against its record. It must say so before any move."""
        found = self._context.retrying(self._read, self.axis.reconnect)
        self._read_s, self._move = -math.inf, None
        reading = self._to_reading(found.value)
        if not found.moving and self.stated is not None:
            self.reference.state(self.plan.to_controller(self.stated), reading)
            self.stated = None
        elif not found.moving:
            self.reference.found_at(reading)
        self.position = self._to_station(reading)
        return dataclasses.replace(found, value=self.position)

    def read_count(self) -> float:
        """The controller's own count, whatever is known of its reference."""
        return self._to_reading(self._context.retrying(self._read, self.axis.reconnect).value)

    def homing_timeout_s(self) -> float:
        return 30 + 3 * self._slowest_s(self.limits[1] - self.limits[0], None)

    def check_ready(self) -> None:
        self._context.supervisor.check_referenced(self.name, self.label, self.remedy)
        low, high = self.limits
        if not low - self.tolerance <= self.position <= high + self.tolerance:
            remedy = "Bring it within them by hand, or correct its zero or the limits."
            if self.info.can_home:
                remedy = "Home it; if this is its home, correct its zero or widen the limits."
            raise PositionLost(
                f"{self.label} reads {self.position:g}{self.plan.unit}, outside "
                f"{self.plan.limits_key} = [{low:g}, {high:g}]. {remedy}"
            )

    @property
    def dynamics(self) -> Dynamics:
        info = self.info
        return Dynamics(
            limits=self.limits,
            speed=self.speed,
            acceleration=self.acceleration,
            resolution=info.resolution,
            poll_interval_s=info.poll_interval_s,
            manual=info.manual,
            reports_in_motion=info.reports_in_motion,
            sets_speed=info.sets_speed,
        )

    def clipped(self, position: float) -> float:
        return self.dynamics.clipped(position)

    def duration_s(self, distance: float, speed: float | None = None) -> float:
        return self.dynamics.duration_s(distance, speed)

    def is_at(self, target: float) -> bool:
        return abs(target - self.position) <= self.info.resolution / 2

    def run_up(self, target: float) -> float:
        """Where to go first, to arrive travelling upward with the backlash always on one side."""
        downward = target < self.position - self.tolerance and not self.info.manual
        return self.clipped(target - self.plan.backlash) if downward else target

    def approach(self, target: float) -> None:
        if 0 <= self.position - target < self.info.landing_error:
            # It has coasted past, and turning back would put the backlash on the other side.
            return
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
        Mover.start_together({self: (target, speed)})

    @staticmethod
    def start_together(moves: Mapping["Mover", tuple[float, float | None]]) -> None:
        """Start axes of one controller toward their targets. Every move begins here."""
        for mover, (target, _) in moves.items():
            mover._check_start(target)
        lines = {mover: mover._announce(*move) for mover, move in moves.items()}
        speeds = {mover: line.speed or mover.speed for mover, line in lines.items()}
        leash = Leash(
            list(lines.values()),
            duration_s=max(abs(e.target - e.origin) / speeds[m] for m, e in lines.items()),
            braking_s=max(speed / mover.acceleration / 2 for mover, speed in speeds.items()),
        )
        for mover, line in lines.items():
            mover._watch(moves[mover][0], line, leash, [m.name for m in moves if m is not mover])
        leash.start()

    def _check_start(self, target: float) -> None:
        self._context.supervisor.permit_move(self.name, self.label, self.remedy)
        if not self.limits[0] <= target <= self.limits[1]:
            raise StationError(
                f"Refused to send the {self.name} to {target:g}{self.plan.unit}: that is past "
                f"{self.plan.limits_key} = [{self.limits[0]:g}, {self.limits[1]:g}]."
            )
        if self._context.clock.now() - self._read_s > _FRESH_S:
            self.poll()
        self.check_ready()

    def _announce(self, target: float, speed: float | None) -> Line:
        context = self._context
        context.events.emit(MotionStarted(self.name, self.position, target, context.now()))
        context.interlock.check()
        self.reference.between(*map(self.plan.to_controller, (self.position, target)))
        speed = (speed or self._known_speed()) if self.info.sets_speed else None
        return Line(self.axis, self._to_reading(self.position), self._to_reading(target), speed)

    def _watch(self, target: float, line: Line, leash: Leash, partners: list[str]) -> None:
        distance, now = target - self.position, self._context.clock.now()
        deadline_s = now + 10 + 2 * self._slowest_s(distance, line.speed)
        patience_s = _STALLED_S + 2 * self.info.resolution / (line.speed or self.speed)
        end_s = now + self.duration_s(distance, line.speed)
        self._move = _Move(target, end_s, deadline_s, now, patience_s, line, leash, partners)
        self._read_s, self.started_s = now, self._context.run_time(now)

    def poll_due_s(self) -> float:
        """How long until the controller may be asked again."""
        last = self._context.polled_s.get(self.plan.table.port, -math.inf)
        due, now = last + self.info.poll_interval_s, self._context.clock.now()
        if self._move and now < due < self._move.expected_end_s < due + self.info.poll_interval_s:
            # Asking just before the end would put off the answer that matters.
            due = self._move.expected_end_s + 0.02
        return due - now

    def poll(self) -> AxisReading:
        """Read the position, hold it against the move in progress, and let that move go on."""
        found, move = self._read(), self._move
        now = self._context.clock.now()
        if not self._plausible(found.value):
            raise LinkError(f"{self._jumped(found.value)} {_NOISE_OR_PUSH}")
        if move is None:
            self.position, self._read_s = found.value, now
            return found
        if abs(found.value - self.position) > 0:
            move.progressed_s = now
        commanded = self._to_station(move.line.at(move.leash.share))
        if not found.moving and abs(found.value - commanded) > self.tolerance:
            found = self._read_twice()
            if abs(found.value - commanded) > self.tolerance:
                raise MotionFault(
                    f"{self.label} stopped at {found.value:g}{self.plan.unit} on its way to "
                    f"{move.target:g}{self.plan.unit}. Look for a stall, an obstacle or a limit "
                    f"switch{''.join(f', there or on {name}' for name in move.partners)}."
                )
        since_s, self.position, self._read_s = now - self._read_s, found.value, now
        if not found.moving and move.leash.share >= 1:
            self._arrived()
            return found
        if not found.moving:
            # It has waited at the end of its leash, which is no fault of its own.
            move.deadline_s, move.progressed_s = move.deadline_s + since_s + _STALLED_S, now
        stalled = self.info.reports_in_motion and now - move.progressed_s > move.patience_s
        if not self.info.manual and (stalled or now > move.deadline_s):
            raise MotionFault(
                f"{self.label} is still at {found.value:g}{self.plan.unit} and overdue at "
                f"{move.target:g}{self.plan.unit}. Look for a stall or an obstacle, and check "
                "its speed."
            )
        self._context.supervisor.permit_move(self.name, self.label, self.remedy)
        reading = self._to_reading(found.value)
        move.leash.pay_out(move.line, reading, since_s, at_rest=not found.moving)
        return dataclasses.replace(found, moving=True)

    def stop(self) -> None:
        """End the move early. The position must still follow from the last one."""
        self.axis.stop()
        self._confirm_rest()

    def recover(self) -> None:
        self.axis.stop()
        self.axis.reconnect()
        self._confirm_rest(after_silence=True)

    def note_rest(self, *, steps_lost: bool) -> None:
        """After a run's last stop: record where the axis stands, if that can be known."""
        if steps_lost and not self.info.absolute:
            self.reference.lose(_FELL_SHORT)
        else:
            try:
                self._context.retrying(self._confirm_rest, self.axis.reconnect)
            except MotionFault:
                self.reference.doubt_steps(_FELL_SHORT)
            except (InstrumentError, StationError):
                # The move stays open in the record, which bounds where it may be found.
                pass
        self._move, self._read_s = None, -math.inf

    def _to_station(self, reading: float) -> float:
        return self.plan.to_station(reading + self.reference.count_error)

    def _to_reading(self, position: float) -> float:
        # Rounded, so that a count of exactly 0 is still that after the way there and back.
        return round(self.plan.to_controller(position) - self.reference.count_error, 9) + 0.0

    def _confirm_rest(self, *, after_silence: bool = False) -> None:
        found = self._read()
        if found.moving or not self._plausible(found.value):
            found = self._read_twice()
        if found.moving:
            raise MotionFault(f"{self.label} did not stop. Cut its power.")
        if not self._plausible(found.value) or self._restarted(found.value, after_silence):
            self.reference.lose("gave a reading that could not follow from the last")
            raise PositionLost(self._jumped(found.value) + " It may have restarted.")
        self.position, self._read_s = found.value, self._context.clock.now()
        self._arrived()

    def _restarted(self, value: float, after_silence: bool) -> bool:
        """Coming to rest on exactly the controller's zero, unasked, is no coincidence."""
        zero = self._to_station(0.0)
        # A controller that was silent may have restarted on its way there.
        arrived = not (after_silence and self.info.counts_from_power_up)
        meant = (self.position, self._move.target if self._move and arrived else self.position)
        return value == zero and all(abs(place - zero) > self.tolerance for place in meant)

    def _arrived(self) -> None:
        self._move, place = None, self.plan.to_controller(self.position)
        self.reference.between(place, place)
        self._context.events.emit(MotionEnded(self.name, self.position, self._context.now()))

    def _plausible(self, value: float) -> bool:
        if self.info.manual:
            return True
        if self._move is None:
            return abs(value - self.position) <= 2 * self._reading_error
        slack = 2 * self.tolerance
        low, high = sorted((self.position, self._move.target))
        reach = math.inf
        if self.info.reports_in_motion and self.info.sets_speed and self._known_speed():
            reach = 1.5 * self.speed * (self._context.clock.now() - self._read_s + 0.5)
        # Backlash is taken up after a stop too, and so can lead out of either end.
        beyond = max(low - value, value - high) - self.info.overshoot
        return beyond <= slack and abs(value - self.position) <= reach + slack

    def _jumped(self, value: float) -> str:
        unit = self.plan.unit
        return f"{self.label} reads {value:g}{unit}, which cannot follow {self.position:g}{unit}."

    def _read(self) -> AxisReading:
        context, wait_s = self._context, self.poll_due_s()
        asked_s = context.now()
        # A report too recent to ask for again may have covered this axis as well.
        status = self.joint.overheard() if self.joint and wait_s > 0 else None
        if status is None:
            context.sleep(wait_s)
            context.polled_s[self.plan.table.port] = context.clock.now()
            asked_s = context.now()
            try:
                status = self.axis.status()
            except PositionLost:
                self.reference.lose(_RESTARTED)
                raise
        found = AxisReading(
            self._to_station(status.position), status.moving, asked_s, context.now()
        )
        context.show_progress()
        return found

    def _read_twice(self) -> AxisReading:
        first, second = self._read(), self._read()
        if not first.moving and abs(first.value - second.value) > 2 * self._reading_error:
            raise LinkError(
                f"{self.label} read {first.value:g} and then {second.value:g} at rest. "
                + _NOISE_OR_PUSH
            )
        return second

    def _known_speed(self) -> float | None:
        return min(filter(None, (self.plan.speed, self.info.top_speed)), default=None)

    def _slowest_s(self, distance: float, speed: float | None) -> float:
        return self.duration_s(distance, speed or self._known_speed() or _SLOWEST)
