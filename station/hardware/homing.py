"""Homes axes: with those that their controller homes too, and never past the cable limits."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from station.hardware.context import Context
from station.hardware.events import MotionEnded, MotionStarted
from station.hardware.mover import Mover
from station_drivers import BoundedHoming, GroupHoming, NotHomed

#: Degrees by which a table's place may be misjudged, as by the operator's eye.
_DOUBT_DEG = 3.0


@dataclass(frozen=True)
class SwitchApproach:
    """In degrees. See `BoundedHoming.home_within`."""

    run_up: float
    reach: float
    room: float


class _Switch(NamedTuple):
    direction: int
    position: float


def _switch(mover: Mover) -> _Switch | None:
    switch, record = mover.info.home_switch, mover.reference.record
    if switch is None:
        return None
    position = switch.position if record is None or record.home_at is None else record.home_at
    return None if position is None else _Switch(switch.direction, position)


def homed_with(asked: Sequence[Mover], movers: Iterable[Mover]) -> list[Mover]:
    """The axes that homing `asked` may move or unlock, themselves included."""
    groups = [mover.axis for mover in asked if isinstance(mover.axis, GroupHoming)]
    return [m for m in movers if m in asked or any(axis.homes_with(m.axis) for axis in groups)]


def switch_approach(mover: Mover) -> SwitchApproach | None:
    """How a table that seeks its switch one way can meet it. Raises if that would wind the cable.

    None for any other axis, and for one whose controller is left to its own search.
    """
    switch, span = _switch(mover), mover.reference.span
    bounded = isinstance(mover.axis, BoundedHoming)
    if switch is None or not (mover.reference.record or bounded):
        return None

    def to_switch(places: Iterable[float]) -> list[float]:
        return sorted(switch.direction * (switch.position - place) for place in places)

    limits = [mover.plan.to_controller(limit) for limit in mover.plan.limits]
    room, (nearest, farthest) = to_switch(limits)[1], to_switch(span or limits)
    run_up = 0.0 if nearest >= -mover.tolerance else _DOUBT_DEG - nearest
    if bounded and span and not run_up:
        run_up = max(min(_DOUBT_DEG - nearest, room - farthest), 0.0)
    can_turn = bounded or mover.homed
    if not run_up or (can_turn and farthest + run_up <= room):
        return SwitchApproach(run_up, farthest + run_up + _DOUBT_DEG, max(room, 0.0))
    near_side = mover.plan.to_station(switch.position - switch.direction * min(room, 10.0))
    remedy = f"Say where it stands with --at {mover.name}=DEG, as well as --home."
    if span and (nearest == farthest or not can_turn):
        remedy = (
            f"Turn it by hand to about {near_side:.0f}°, then pass --home with "
            f"--at {mover.name}={near_side:.0f}."
        )
    raise NotHomed(
        f"{mover.label} seeks its home switch one way only, and may stand beyond it: it would "
        f"then turn past {mover.plan.limits_key}. {remedy}"
    )


def can_home_safely(mover: Mover) -> bool:
    try:
        switch_approach(mover)
    except NotHomed:
        return False
    return True


def home(context: Context, asked: Sequence[Mover], movers: Iterable[Mover]) -> None:
    """Every axis that this may move counts as lost until its homing has finished."""
    movers, done = list(movers), list[Mover]()
    for mover in asked:
        if mover not in done:
            group = homed_with([mover], movers)
            _home_group(context, mover, group, asked)
            done += group


def _home_group(
    context: Context, leader: Mover, group: list[Mover], asked: Sequence[Mover]
) -> None:
    context.supervisor.permit_homing(leader.label)
    approaches = {mover: switch_approach(mover) for mover in group}
    for mover, approach in approaches.items():
        if approach and approach.run_up and not isinstance(mover.axis, BoundedHoming):
            assert mover.info.home_switch is not None
            way = -mover.info.home_switch.direction * approach.run_up
            mover.move(mover.plan.to_station(mover.plan.to_controller(mover.position) + way))
    before = {m: (m.reference.record, m in asked or not m.homed) for m in group}
    for mover in group:
        context.events.emit(MotionStarted(mover.name, math.nan, math.nan, context.now()))
        context.interlock.check()
        mover.reference.begin_homing(_swept(mover, approaches[mover]))
    approach, timeout_s = approaches[leader], max(mover.homing_timeout_s() for mover in group)
    if approach and isinstance(leader.axis, BoundedHoming):
        leader.axis.home_within(timeout_s, **vars(approach))
    else:
        leader.axis.home(timeout_s)
    for mover in group:
        record, doubted = before[mover]
        if isinstance(mover.axis, GroupHoming) and not mover.axis.was_homed():
            mover.in_homing_cycle = False
            mover.reference.left_out(record, mover.read_count(), doubted=doubted)
            context.notice(
                f"The {mover.name} is not in its controller's homing cycle.", warning=mover in asked
            )
        else:
            mover.reference.homed_at(mover.read_count())
        mover.locate()
        context.events.emit(MotionEnded(mover.name, mover.position, context.now()))


def _swept(mover: Mover, approach: SwitchApproach | None) -> tuple[float, float] | None:
    """Where the table may be found if its homing is broken off."""
    switch, span = _switch(mover), mover.reference.span
    if not (switch and span and approach):
        return None
    farthest = switch.position - switch.direction * min(approach.reach + 10, approach.room)
    return min(*span, switch.position, farthest), max(*span, switch.position, farthest)
