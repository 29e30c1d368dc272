"""Opens, stops and closes the instruments of one configuration."""

import contextlib
import math
from collections.abc import Callable, Collection, Mapping
from numbers import Real

from station.config import Config
from station.hardware.axis_plan import AxisPlan
from station.hardware.context import Context
from station.hardware.events import SettingsSaved
from station.hardware.locks import locked
from station.hardware.mover import Mover
from station.hardware.receiver import Receiver
from station.model.errors import InputError
from station.model.kinematics import TABLE
from station_drivers import AxisSettings, Links, MotionFault, SettingsError, VnaSettings
from station_drivers.links import WireLog
from station_drivers.registry import driver_class

_VNA_KEYS = set(VnaSettings.__dataclass_fields__) - {"resource", "keep_undo"}
_SHORT_NAMES = {"table": "turntable", "x": "stage.x", "y": "stage.y", "z": "stage.z"}
_AXIS_KEYS = {"axis", "baud_rate", "dtr", "rts", "timeout_s", "options"}


class Rig:
    """`addresses`, by "vna" or an axis's name, stand in for the configured ones in a dry run."""

    def __init__(
        self,
        config: Config,
        context: Context,
        log: WireLog,
        ask: Callable[[str], str] | None,
        addresses: Mapping[str, str] | None = None,
    ) -> None:
        self._addresses = {name: table.port for name, table in config.axes().items()}
        self._addresses |= {"vna": config.vna.resource, **(addresses or {})}
        self._opened = contextlib.ExitStack()
        self._supervisor = context.supervisor
        self.is_open = False
        links = Links(context.clock, log)
        try:
            keys = config.vna.model_dump(include=_VNA_KEYS)
            for key in ("start_hz", "stop_hz"):
                keys[key] = keys[key] and (keys[key] - config.vna.offset_hz) / config.vna.multiplier
            if config.vna.converts:
                # The reflection is measured in the converter, past the cables that move.
                keys["antenna_port"] = None
            if addresses:
                # A rehearsal must work on a PC that lacks the chamber's VISA library.
                keys["visa_library"] = "@py"
            settings = VnaSettings(
                resource=self._addresses["vna"],
                keep_undo=lambda undo: context.events.emit(SettingsSaved(undo)),
                **keys,
            )
            vna = driver_class("vna", config.vna.driver)(settings, links)
            self.receiver = Receiver(config.vna, vna, context, self._addresses["vna"])
            self.movers: dict[str, Mover] = {}
            for name, table in config.axes().items():
                plan = AxisPlan.of(name, table)
                axis_settings = AxisSettings(
                    name=name,
                    port=self._addresses[name],
                    rotary=plan.rotary,
                    ask=ask and (lambda request: ask(context.counter + request)),
                    **table.model_dump(include=_AXIS_KEYS),
                )
                axis = driver_class("axis", table.driver)(axis_settings, links)
                self.movers[name] = Mover(plan, axis, context, self._addresses[name])
        except SettingsError as error:
            raise InputError(str(error)) from error
        self.table = self.movers[TABLE]
        self.stage = {name: self.movers[name] for name in config.stage.axes()}
        self._connected: list[Mover] = []

    @property
    def moving(self) -> bool:
        return any(mover.moving for mover in self._connected)

    def lock(self) -> None:
        """Comes before any opening, which can restart a controller that is in use."""
        by_address = {address: name for name, address in reversed(self._addresses.items())}
        for address, name in by_address.items():
            if address:
                what = "The analyzer" if name == "vna" else f"The {name}"
                self._opened.enter_context(locked(what, address))

    def open(self) -> None:
        """Connects to everything, and moves nothing."""
        if self.is_open:
            return
        self.open_analyzer()
        for mover in self.movers.values():
            self.open_axis(mover)
        self.is_open = True

    def open_analyzer(self) -> None:
        self._opened.callback(self.receiver.vna.close)
        self.receiver.connect()

    def open_axis(self, mover: Mover) -> None:
        self._opened.callback(mover.axis.close)
        mover.connect()
        self._connected.append(mover)

    def locate_all(self, to_home: Collection[Mover] = ()) -> None:
        """A controller's own complaint does not count against an axis that is to be homed."""
        for mover in self.movers.values():
            try:
                if mover.locate().moving:
                    # A killed run's last move may still be under way.
                    mover.axis.stop()
                    mover.locate()
            except MotionFault:
                if mover not in to_home:
                    raise

    def close(self) -> None:
        self.is_open = False
        self._connected = []
        self._opened.close()

    def identities(self) -> dict[str, str]:
        axes = {name: mover.info.identity for name, mover in self.movers.items()}
        return {"vna": self.receiver.identity, **axes}

    def state_positions(self, stated: Mapping[str, float]) -> None:
        """The operator's word on where axes stand. It is taken up when they are next located."""
        for given, place in stated.items():
            name = _SHORT_NAMES.get(given, given)
            if name not in self.movers:
                raise InputError(f"--at names {given!r}. Choose from: {', '.join(self.movers)}.")
            if isinstance(place, bool) or not isinstance(place, Real) or not math.isfinite(place):
                raise InputError(f"--at {given} is {place!r}. Give degrees or millimetres.")
            plan = self.movers[name].plan
            if not plan.limits[0] <= place <= plan.limits[1]:
                raise InputError(
                    f"--at {given}={place:g} lies outside {plan.limits_key}. If the axis really "
                    "stands there, bring it within them by hand."
                )
            self.movers[name].stated = float(place)

    def positions(self) -> dict[str, float]:
        """Without an axis that could not be read before its homing."""
        return {n: m.position for n, m in self.movers.items() if not math.isnan(m.position)}

    def stage_positions(self) -> dict[str, float]:
        return {name: mover.position for name, mover in self.stage.items()}

    def halt_all(self) -> None:
        for mover in self._moving_first():
            # One axis's refusal must not spare the next; `stop_all` reports it.
            with contextlib.suppress(Exception):
                mover.axis.halt()

    def stop_all(self, cause: BaseException | None) -> list[str]:
        """Returns a line for each axis that did not confirm its stop."""
        if cause is None and not self.moving:
            return []
        self.halt_all()
        refusals = []
        movers = self._moving_first()
        in_motion = [mover for mover in movers if mover.moving]
        for mover in movers:
            try:
                mover.axis.stop()
            except Exception as error:
                refusals.append(f"The {mover.name} did not confirm its stop, so check it: {error}")
        for mover in in_motion:
            mover.note_rest(steps_lost=isinstance(cause, MotionFault))
        return refusals

    def doubt_steps(self, *, stage_too: bool) -> None:
        """The signal has shown what no controller can: that a count may be wrong."""
        for mover in self.movers.values() if stage_too else [self.table]:
            mover.reference.doubt_steps("may have slipped, to judge by a scan", anywhere=True)

    def lost_axes(self) -> list[str]:
        return self._supervisor.lost_axes()

    def _moving_first(self) -> list[Mover]:
        return sorted(self._connected, key=lambda mover: not mover.moving)
