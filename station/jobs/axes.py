"""What a job does with its axes before and after it measures: checks, homing and parking."""

from station.config import Config
from station.hardware import homing
from station.hardware.context import Context
from station.hardware.mover import Mover
from station.hardware.rig import Rig
from station.model.errors import InputError
from station.runs import Run, resuming


def to_home(mover: Mover, asked: bool) -> bool:
    """`--home` passes over an axis that has no way to."""
    if mover.plan.table.home and not mover.info.can_home:
        raise InputError(f"{mover.name}.home = true, but that axis cannot home. Remove the key.")
    return asked and mover.info.can_home


class Axes:
    """`requests` names the axes that are to be homed. It is emptied once that has been done."""

    def __init__(
        self, config: Config, context: Context, rig: Rig, requests: list[str], *, parks: bool = True
    ) -> None:
        self._config, self._context, self._rig, self._requests = config, context, rig, requests
        self._asked = [
            mover for name, mover in rig.movers.items() if to_home(mover, name in requests)
        ]
        #: Those that homing may move, and those too whose place the operator has stated.
        self.homed = homing.homed_with(self._asked, rig.movers.values())
        self.renewed = [m for m in rig.movers.values() if m in self.homed or m.stated is not None]
        self.parking_deg = config.turntable.park_deg if parks else None
        if parks and self.parking_deg is None and (table := rig.table).info.restarted:
            # Unless it is homed first, the next connection will count from where it stands.
            self.parking_deg = table.clipped(
                table.plan.to_station(0.0) if table.info.homed else 0.0
            )

    def check(self, resumed: Run | None) -> bool:
        """Nothing moves. Returns whether all stand as a resumed run has left them."""
        movers, as_left = self._rig.movers.values(), not self.renewed
        for mover in movers:
            if resumed and (account := resuming.account_of(resumed, mover)):
                mover.reference.assume(account)
        self._rig.locate_all(self.homed)
        for mover in movers:
            if mover in self.homed:
                homing.switch_approach(mover)
                continue
            mover.check_ready()
            as_left &= resumed is None or resuming.check_position(resumed, mover)
            if mover.reference.count_error:
                self._context.notice(
                    f"The {mover.name} is taken to stand at {mover.position:.2f}{mover.plan.unit}, "
                    "though its controller counts from elsewhere. If not, stop and use --at."
                )
        return as_left

    def begin(self, expected: str, expected_s: float) -> None:
        """Say what is to come, and then home."""
        context = self._context
        extras = ["homing"] * bool(self.homed) + ["parking"] * (self.parking_deg is not None)
        context.notice(f"{expected}{', plus ' * bool(extras)}{' and '.join(extras)}.")
        if self.parking_deg is not None:
            asked = self._config.turntable.park_deg is not None
            why = "" if asked else ", since its controller forgets its position on every connection"
            context.notice(f"At the end the table will return to {self.parking_deg:g}°{why}.")
        if others := [mover.name for mover in self.homed if mover not in self._asked]:
            context.notice(f"Homing may move {' and '.join(others)} too, on the same board.")
        if self.homed:
            context.expect("homing", expected_s)
            with context.spending("homing"):
                homing.home(context, self._asked, self._rig.movers.values())
            self._requests.clear()
            for mover in self.homed:
                mover.check_ready()

    def park(self) -> None:
        table = self._rig.table
        if self.parking_deg is not None and table.homed and not self._rig.moving:
            place = table.clipped(self.parking_deg)
            self._context.expect("parking the table", table.duration_s(place - table.position))
            with self._context.spending("parking the table"):
                table.move(place)
            table.reference.park(table.plan.to_controller(table.position))


def leave_table(context: Context, table: Mover) -> None:
    """Where it stands. If its controller forgets, the next connection takes it up from there."""
    if not (table.info.restarted and table.homed):
        return
    table.reference.park(table.plan.to_controller(table.position))
    if not table.is_at(table.plan.to_station(0.0)):
        context.notice(
            f"The table stays at {table.position:z.2f}°, which its controller will forget. The "
            f"station has noted it: if anything else turns the table, say so with {table.at_flag}."
        )
