"""Moves several axes at the same time, where their controllers can."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from station.hardware.context import Context
from station.hardware.mover import Mover


def can_move_together(movers: Sequence[Mover]) -> bool:
    ports = {mover.plan.table.port for mover in movers}
    joint = all(mover.joint and mover.joint.joins for mover in movers)
    return joint or len(ports) == len(movers)


def approach_all(context: Context, targets: Mapping[Mover, float]) -> None:
    if not can_move_together(list(targets)):
        for mover, target in targets.items():
            mover.approach(target)
        return
    first = {mover: mover.run_up(target) for mover, target in targets.items()}
    _move(context, first)
    _move(context, {mover: end for mover, end in targets.items() if end != first[mover]})


def move_overlapped(
    context: Context,
    lead: tuple[Mover, float],
    follower: tuple[Mover, float],
    ready: Callable[[], bool],
    arrived: Callable[[], object],
) -> bool:
    """Axes of two controllers. The follower starts once `ready`, or else not at all: then False.

    `arrived` is called as the lead comes to rest.
    """
    (first, _), targets = lead, dict([lead, follower])

    def go() -> bool:
        if not first.is_at(targets[first]):
            first.start(targets[first])
        while first.moving and not ready():
            if first.poll_due_s() <= 0:
                first.poll()
        if not first.moving:
            return False
        _start({m: target for m, target in targets.items() if not (m.moving or m.is_at(target))})
        while first.moving:
            for mover in [mover for mover in targets if mover.moving]:
                mover.poll()
        arrived()
        _wait(targets)
        return True

    return context.retrying(go, partial(_recover, targets))


def _move(context: Context, targets: Mapping[Mover, float]) -> None:
    def go() -> None:
        _start({mover: target for mover, target in targets.items() if not mover.is_at(target)})
        _wait(targets)

    context.retrying(go, partial(_recover, targets))


def _wait(movers: Collection[Mover]) -> None:
    while moving := [mover for mover in movers if mover.moving]:
        for mover in moving:
            mover.poll()


def _recover(movers: Collection[Mover]) -> None:
    # Getting back in step can take seconds, in which nothing may go on moving.
    for mover in movers:
        mover.axis.halt()
    for mover in movers:
        mover.axis.stop()
    for mover in movers:
        mover.recover()


def _start(targets: Mapping[Mover, float]) -> None:
    if len({mover.plan.table.port for mover in targets}) == len(targets):
        for mover in targets:
            mover.check_ready()
        for mover, target in targets.items():
            mover.start(target)
        return
    # One controller draws a straight line, so the longest move sets the pace of all.
    ways = {mover: abs(target - mover.position) for mover, target in targets.items()}
    duration_s = max(way / mover.speed for mover, way in ways.items())
    Mover.start_together({m: (target, ways[m] / duration_s) for m, target in targets.items()})
