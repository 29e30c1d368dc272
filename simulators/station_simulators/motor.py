"""The mechanics of one axis: ramps, steps, backlash, limit switches and stalls.

Lengths are in degrees or millimetres. The controller knows only `position`, its own count;
the chamber sees `actual`, where the load really is. `shaft` is where the step pulses would
have put it, had none been lost.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from station_simulators.timeline import Timeline

_RIPPLE_PERIOD_S = 1.7
#: A rotary table's magnet closes its home switch over this many degrees.
_SWITCH_WIDTH_DEG = 5.0
#: How far a motor without power is stepped before its homing is given up.
_FRUITLESS_SEARCH = 100.0


@dataclass(frozen=True, kw_only=True)
class Mechanics:
    top_speed: float
    acceleration: float
    step: float = 0.001
    backlash: float = 0.0
    #: Where the limit switches are.
    limits: tuple[float, float] = (-math.inf, math.inf)
    #: Peak variation of the speed while cruising, as a fraction.
    ripple: float = 0.0
    #: How stale a reported position is.
    report_lag_s: float = 0.0
    start: float = 0.0
    #: +1 or -1 for a table that seeks its home switch one way only, if need be a whole turn.
    home_toward: int = 0
    #: With an encoder, the controller sees lost steps and lost power as a stall.
    encoder: bool = False


@dataclass(frozen=True)
class _Grip:
    """From `start_s` on, the load is `slip` from the shaft; or, without hold, stays at `slip`."""

    start_s: float
    slip: float
    holds: bool = True


@dataclass(frozen=True)
class _Segment:
    """Steady acceleration in one direction, from `start_s` until the next segment."""

    start_s: float
    origin: float
    load: float
    speed: float = 0.0
    acceleration: float = 0.0
    wobble: float = 0.0
    wobble_rate: float = 0.0

    def shaft(self, when: float) -> float:
        t = when - self.start_s
        steady = self.origin + self.speed * t + self.acceleration * t * t / 2
        return steady + self.wobble * (1 - math.cos(self.wobble_rate * t))


class Motor:
    def __init__(self, timeline: Timeline, mechanics: Mechanics) -> None:
        self.timeline = timeline
        self.mechanics = mechanics
        #: "stall" or "limit", until the controller clears it.
        self.fault: str | None = None
        #: Called when the motor comes to rest, with or without a fault.
        self.on_rest: Callable[[], None] = lambda: None
        #: Every target that was commanded, as a shaft position.
        self.targets: list[float] = []
        self.moving = False
        self._zero = 0.0
        self._move = 0
        self._homing = False
        self._home_count = 0.0
        self._powered = True
        self._at_next_move: Callable[[], None] | None = None
        self._at_mid_move: Callable[[], None] | None = None
        self._grips = [_Grip(-math.inf, 0.0)]
        self._segments = [_Segment(-1.0, mechanics.start, mechanics.start)]

    def position(self) -> float:
        """The controller's count, on whole steps."""
        lag_s = self.mechanics.report_lag_s if self.moving else 0.0
        return self._on_step(self.shaft(self.timeline.now() - lag_s) - self._zero)

    def relabel(self, position: float) -> None:
        """Call the present place `position`, as a reboot or a zeroing command does."""
        self._zero = self.shaft(self.timeline.now()) - position

    def shaft(self, when: float) -> float:
        return self._segment(when).shaft(when)

    def actual(self, when: float) -> float:
        """Where the load is or was."""
        grip = next(each for each in reversed(self._grips) if each.start_s <= when)
        return grip.slip + self._dragged(when) if grip.holds else grip.slip

    def reach(self) -> tuple[float, float]:
        """The lowest and the highest place at which the load has been so far."""
        now = self.timeline.now()
        turns = [each.start_s for each in self._segments] + [
            each.start_s for each in self._grips[1:]
        ]
        places = [self.actual(when) for when in (*turns, now) if when <= now]
        return min(places), max(places)

    def still_since(self, when: float) -> bool:
        return self._segments[-1].start_s <= when

    def speed(self) -> float:
        now = self.timeline.now()
        segment = self._segment(now)
        return segment.speed + segment.acceleration * (now - segment.start_s)

    def move_to(self, position: float, speed: float | None = None) -> None:
        """Go to a count. A move in progress runs on into it if it can, and else brakes first."""
        target = self._on_step(position) + self._zero
        self.targets.append(target)
        self._homing = False
        self._go(target, speed)

    def home(self, speed: float | None = None, ending: float = 0.0) -> None:
        """Go to `ending` from the home switch, which is at 0. Only then is the count right."""
        here = self.shaft(self.timeline.now())
        self._go(here + self.way_to_switch(self.mechanics.home_toward) + ending, speed)
        self._homing, self._home_count = True, ending

    def way_to_switch(self, direction: int) -> float:
        """The travel until the home switch closes. With no direction, the shortest way."""
        grip = self._grips[-1]
        if not grip.holds:
            return (direction or 1) * _FRUITLESS_SEARCH
        here = self.shaft(self.timeline.now()) + grip.slip
        if not direction:
            return -here
        beyond = (direction * here + self.mechanics.step / 2) % 360
        return 0.0 if beyond <= _SWITCH_WIDTH_DEG else direction * (-direction * here % 360)

    def stop(self) -> None:
        """Brake on the ramp."""
        self._homing = False
        if self.moving:
            self._finish_at(*self._brake())

    def halt(self, fault: str | None = None) -> None:
        """Stop dead."""
        now, was_moving = self.timeline.now(), self.moving
        self._append(now, self._abandon_plan())
        self.moving, self._homing, self.fault = False, False, fault or self.fault
        if was_moving:
            self.on_rest()

    def place(self, shaft: float) -> None:
        """Be put somewhere at once, in a way that the count follows."""
        self.halt()
        self._segments.append(_Segment(self.timeline.now(), shaft, shaft))

    def inject(self, fault: str) -> None:
        """A "stall" or a "limit" switch, now or half-way through the next move."""
        self._in_motion(lambda: self.halt(fault))

    def lose_steps(self, amount: float) -> None:
        """Now or half-way through the next move, the load lags by up to `amount` for good."""

        def slip() -> None:
            self._let_go()
            lasting_s = amount / max(abs(self.speed()), self.mechanics.top_speed / 2)
            self.timeline.call_later(lasting_s, self._take_hold)

        self._in_motion(slip)

    def cut_power(self) -> None:
        """The load stays where it is, while the controller counts on."""
        self._powered = False
        self._let_go()

    def restore_power(self) -> None:
        self._powered = True
        self._take_hold()

    def when_moving(self, action: Callable[[], None]) -> None:
        """Now, or as the next move starts."""
        if self.moving:
            action()
        else:
            self._at_next_move = action

    def _in_motion(self, action: Callable[[], None]) -> None:
        if self.moving:
            action()
        else:
            self._at_mid_move = action

    def _let_go(self) -> None:
        now = self.timeline.now()
        if not self.mechanics.encoder:
            self._grips.append(_Grip(now, self.actual(now), holds=False))
        elif self.moving:
            self.halt("stall")

    def _take_hold(self) -> None:
        now = self.timeline.now()
        if self._powered and not self._grips[-1].holds:
            self._grips.append(_Grip(now, self.actual(now) - self._dragged(now)))

    def _dragged(self, when: float) -> float:
        """The shaft drags the load along once the play is taken up."""
        segment, play = self._segment(when), self.mechanics.backlash / 2
        shaft = segment.shaft(when)
        return min(max(segment.load, shaft - play), shaft + play)

    def _go(self, target: float, speed: float | None) -> None:
        now = self.timeline.now()
        top = min(speed or self.mechanics.top_speed, self.mechanics.top_speed)
        way, pace = target - self.shaft(now), self.speed()
        runs_on = way * pace > 0 and pace * pace < 2 * self.mechanics.acceleration * abs(way)
        start_s, end_s = self._run_on(target, top) if runs_on else self._set_off(target, top)
        self.moving = True
        self._finish_at(end_s, target, start_s)
        if not way:
            return
        if action := self._at_next_move:
            self._at_next_move = None
            self.timeline.call_later(0.0, action)
        if self._at_mid_move:
            self._unless_superseded(min((start_s + end_s) / 2, self._strike_s(now)), self._strike)
        if self.mechanics.encoder and not self._powered:
            self._unless_superseded(now, lambda: self.halt("stall"))

    def _strike_s(self, now: float) -> float:
        """A move that is extended again and again would never reach its middle."""
        return now if abs(self.speed()) > 0 else math.inf

    def _set_off(self, target: float, top: float) -> tuple[float, float]:
        """Plan a move from rest. Returns when it starts and ends."""
        start_s, origin = self._brake()
        if start_s > self.timeline.now():
            self._watch_switches(self.timeline.now(), start_s, origin)
        sign, distance = math.copysign(1.0, target - origin), abs(target - origin)
        rate = self.mechanics.acceleration
        top = min(top, math.sqrt(distance * rate))
        if top <= 0:
            return start_s, start_s
        ramp_s, ramp = top / rate, top * top / (2 * rate)
        cruise_s = max(distance - 2 * ramp, 0.0) / top
        # Whole periods, so that the ripple neither jumps nor changes the time of arrival.
        periods = int(cruise_s / _RIPPLE_PERIOD_S)
        wobble_rate = 2 * math.pi * periods / cruise_s if periods else 0.0
        wobble = sign * top * self.mechanics.ripple / wobble_rate if periods else 0.0
        self._append(start_s, origin, 0.0, sign * rate)
        self._append(start_s + ramp_s, origin + sign * ramp, sign * top, 0, wobble, wobble_rate)
        self._append(start_s + ramp_s + cruise_s, target - sign * ramp, sign * top, -sign * rate)
        return start_s, start_s + 2 * ramp_s + cruise_s

    def _run_on(self, target: float, top: float) -> tuple[float, float]:
        """Plan the same from the present speed, which can be braked before `target`."""
        now, pace, rate = self.timeline.now(), self.speed(), self.mechanics.acceleration
        here, sign = self._abandon_plan(), math.copysign(1.0, pace)
        top = min(top, math.sqrt(abs(target - here) * rate + pace * pace / 2))
        ramp_s, cruise = abs(top - abs(pace)) / rate, self._segments[-1]
        if ramp_s > 1e-4 or not cruise.wobble:
            self._append(now, here, pace, math.copysign(rate, sign * top - pace))
            wobble_rate = 2 * math.pi / _RIPPLE_PERIOD_S
            wobble = sign * top * self.mechanics.ripple / wobble_rate
            self._append(now + ramp_s, self.shaft(now + ramp_s), sign * top, 0, wobble, wobble_rate)
            cruise = self._segments[-1]
        braking_s, braking_from = now + ramp_s, target - sign * top * top / (2 * rate)
        for _ in range(12):
            braking_s += (braking_from - cruise.shaft(braking_s)) / cruise.speed
        braking_s = max(braking_s, now + ramp_s)
        self._append(braking_s, braking_from, sign * top, -sign * rate)
        return now, braking_s + top / rate

    def _brake(self) -> tuple[float, float]:
        """Plan a ramp to rest from now; returns when and where it ends."""
        now, speed = self.timeline.now(), self.speed()
        here = self._abandon_plan()
        braking_s = abs(speed) / self.mechanics.acceleration
        self._append(now, here, speed, -math.copysign(self.mechanics.acceleration, speed))
        return now + braking_s, here + speed * braking_s / 2

    def _finish_at(self, end_s: float, place: float, start_s: float | None = None) -> None:
        self._append(end_s, place)
        self._watch_switches(self.timeline.now() if start_s is None else start_s, end_s, place)
        self._unless_superseded(end_s, self._arrive)

    def _arrive(self) -> None:
        found_none = self._homing and not self._grips[-1].holds
        if self._homing and not found_none:
            self.relabel(self._home_count)
        self.halt("stall" if found_none else None)

    def _watch_switches(self, early: float, late: float, place: float) -> None:
        """Trip on a switch that lies on this one-way leg to `place`."""
        grip = self._grips[-1]
        if not grip.holds:
            return
        low, high = (limit - grip.slip for limit in self.mechanics.limits)
        switch, here = min(max(place, low), high), self.shaft(early)
        if switch == place or abs(place - switch) < abs(here - switch) > abs(place - here):
            return
        for _ in range(40):
            middle = (early + late) / 2
            beyond = (self.shaft(middle) - switch) * (place - switch) > 0
            early, late = (early, middle) if beyond else (middle, late)
        self._unless_superseded(early, lambda: self.halt("limit"))

    def _strike(self) -> None:
        action, self._at_mid_move = self._at_mid_move, None
        if action:
            action()

    def _unless_superseded(self, when: float, action: Callable[[], None]) -> None:
        move = self._move
        self.timeline.call_at(when, lambda: action() if move == self._move else None)

    def _abandon_plan(self) -> float:
        now = self.timeline.now()
        self._move += 1
        del self._segments[self._index(now) + 1 :]
        return self.shaft(now)

    def _append(self, start_s: float, origin: float, *motion: float) -> None:
        self._segments.append(_Segment(start_s, origin, self._dragged(start_s), *motion))

    def _index(self, when: float) -> int:
        return max(bisect.bisect_right(self._segments, when, key=lambda s: s.start_s) - 1, 0)

    def _segment(self, when: float) -> _Segment:
        return self._segments[self._index(when)]

    def _on_step(self, position: float) -> float:
        return round(position / self.mechanics.step) * self.mechanics.step


@dataclass(frozen=True, kw_only=True)
class MountedAxis:
    """A motor as its controller knows it, with the keys that the user gave its driver."""

    motor: Motor
    rotary: bool
    axis: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Whether a controller that needs a reference already has one when the simulation starts.
    homed: bool = True
    #: False where no switch is fitted, so that a Grbl controller has homing turned off.
    has_switch: bool = True
    #: False for an axis that the homing cycle of its Grbl controller leaves out.
    in_homing_cycle: bool = True
