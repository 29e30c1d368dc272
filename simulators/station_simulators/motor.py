"""The mechanics of one axis: ramps, steps, backlash, limit switches and stalls.

Lengths are in degrees or millimetres. The controller knows only `position`, its own count;
the chamber sees `actual`, where the load really is.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from station_simulators.timeline import Timeline

_RIPPLE_PERIOD_S = 1.7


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
        self._next_fault: str | None = None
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
        """Where the load is or was: the shaft drags it along once the play is taken up."""
        segment, play = self._segment(when), self.mechanics.backlash / 2
        shaft = segment.shaft(when)
        return min(max(segment.load, shaft - play), shaft + play)

    def still_since(self, when: float) -> bool:
        return self._segments[-1].start_s <= when

    def speed(self) -> float:
        now = self.timeline.now()
        segment = self._segment(now)
        return segment.speed + segment.acceleration * (now - segment.start_s)

    def move_to(self, position: float, speed: float | None = None) -> None:
        """Go to a count. A move in progress brakes first."""
        target = self._on_step(position) + self._zero
        self.targets.append(target)
        self._go(target, speed)

    def home(self, speed: float | None = None) -> None:
        """Go to the home switch, at shaft position 0, which becomes count 0."""
        self._zero = 0.0
        self._go(0.0, speed)

    def stop(self) -> None:
        """Brake on the ramp."""
        if self.moving:
            self._finish_at(*self._brake())

    def halt(self, fault: str | None = None) -> None:
        """Stop dead."""
        now, was_moving = self.timeline.now(), self.moving
        self._append(now, self._abandon_plan())
        self.moving, self.fault = False, fault or self.fault
        if was_moving:
            self.on_rest()

    def place(self, shaft: float) -> None:
        """Be put somewhere by hand, at once."""
        self.halt()
        self._segments.append(_Segment(self.timeline.now(), shaft, shaft))

    def inject(self, fault: str) -> None:
        """A "stall" or a "limit" switch, now or half-way through the next move."""
        if self.moving:
            self.halt(fault)
        else:
            self._next_fault = fault

    def _go(self, target: float, speed: float | None) -> None:
        mechanics = self.mechanics
        start_s, origin = self._brake()
        if start_s > self.timeline.now():
            self._watch_switches(self.timeline.now(), start_s, origin)
        self.moving = True
        sign, distance = math.copysign(1.0, target - origin), abs(target - origin)
        rate = mechanics.acceleration
        top = min(speed or mechanics.top_speed, mechanics.top_speed, math.sqrt(distance * rate))
        end_s = start_s
        if top > 0:
            ramp_s, ramp = top / rate, top * top / (2 * rate)
            cruise_s = max(distance - 2 * ramp, 0.0) / top
            # Whole periods, so that the ripple neither jumps nor changes the time of arrival.
            periods = int(cruise_s / _RIPPLE_PERIOD_S)
            wobble_rate = 2 * math.pi * periods / cruise_s if periods else 0.0
            wobble = sign * top * mechanics.ripple / wobble_rate if periods else 0.0
            self._append(start_s, origin, 0.0, sign * rate)
            self._append(start_s + ramp_s, origin + sign * ramp, sign * top, 0, wobble, wobble_rate)
            self._append(
                start_s + ramp_s + cruise_s, target - sign * ramp, sign * top, -sign * rate
            )
            end_s = start_s + 2 * ramp_s + cruise_s
        self._finish_at(end_s, target, start_s)
        if self._next_fault and distance:
            self._unless_superseded((start_s + end_s) / 2, self._strike)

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
        self._unless_superseded(end_s, self.halt)

    def _watch_switches(self, early: float, late: float, place: float) -> None:
        """Trip on a switch that lies on this one-way leg to `place`."""
        low, high = self.mechanics.limits
        switch, here = min(max(place, low), high), self.shaft(early)
        if switch == place or abs(place - switch) < abs(here - switch) > abs(place - here):
            return
        for _ in range(40):
            middle = (early + late) / 2
            beyond = (self.shaft(middle) - switch) * (place - switch) > 0
            early, late = (early, middle) if beyond else (middle, late)
        self._unless_superseded(early, lambda: self.halt("limit"))

    def _strike(self) -> None:
        fault, self._next_fault = self._next_fault, None
        self.halt(fault)

    def _unless_superseded(self, when: float, action: Callable[[], None]) -> None:
        move = self._move
        self.timeline.call_at(when, lambda: action() if move == self._move else None)

    def _abandon_plan(self) -> float:
        now = self.timeline.now()
        self._move += 1
        del self._segments[self._index(now) + 1 :]
        return self.shaft(now)

    def _append(self, start_s: float, origin: float, *motion: float) -> None:
        self._segments.append(_Segment(start_s, origin, self.actual(start_s), *motion))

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
