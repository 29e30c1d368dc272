"""What is common to controllers that speak only when asked: stopping, faults and speed."""

import contextlib
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

from pydantic import ValidationError

from station_drivers.axes.conversation import Conversation, Reader
from station_drivers.axes.stranger import naming_a_stranger
from station_drivers.errors import (
    Halted,
    InstrumentError,
    LinkError,
    MotionFault,
    NotHomed,
    PositionLost,
    SettingsError,
)
from station_drivers.links import Links
from station_drivers.protocols import AxisInfo, AxisStatus
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings, DriverOptions

T = TypeVar("T")
Options = TypeVar("Options", bound=DriverOptions)

# Outlasts the latest reply that we allow for, which is 12 s.
_PATIENCE_S = 15.0
_POLL_S = 0.05
# An axis that still moves this long after it should have braked has missed its stop.
_OVERDUE_S = 0.5
_FARTHEST = 1e9


def fixed(value: float, decimals: int) -> str:
    """Never an exponent, and never -0."""
    return f"{value:z.{decimals}f}"


def positive(value: float) -> float | None:
    return value if value > 0 else None


def read_options(model: type[Options], settings: AxisSettings) -> Options:
    try:
        return model.model_validate(dict(settings.options))
    except ValidationError as error:
        faults = "; ".join(f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors())
        raise SettingsError(f"Correct the options of the {settings.name}. {faults}.") from error


def read_axis(settings: AxisSettings, form: str, first: str, expected: str) -> str:
    name = first if settings.axis is None else settings.axis.upper()
    if not re.fullmatch(form, name, re.ASCII):
        raise SettingsError(
            f"The {settings.name} has axis = {settings.axis!r}. Set it to {expected}."
        )
    return name


class PolledAxis(ABC):
    """An `Axis`, once a subclass has filled in the controller's own words."""

    #: Whether a stop may be sent again while the axis is still braking.
    _may_repeat_stop = True

    def __init__(self, link: SerialLink, links: Links, read: Reader, stop_command: str) -> None:
        self._port = links.shared(link.address, lambda: Conversation(link, read))
        if not isinstance(self._port, Conversation):
            raise SettingsError(f"{link.label} shares its port with another kind of controller.")
        self._link = self._port.link
        self._label = link.label
        self._clock = links.clock
        self._stop_command = stop_command
        self._halted = self._homed = False
        #: When the latest stop should have taken effect.
        self._braked_by_s = -math.inf
        self._can_home = self._homing_cut_short = False
        self._braking_s = 1.0
        self._fault: MotionFault | None = None
        #: Where the move in progress should end.
        self._target: float | None = None
        #: The speed setting in the controller's own terms: as found, and now (None if unsure).
        self._own_speed: float | None = None
        self._speed: float | None = None

    @abstractmethod
    def _identify(self) -> AxisInfo: ...

    @abstractmethod
    def _poll(self) -> AxisStatus:
        """Read the state, position last. A fault goes to `_note`, so that a stop can carry on."""

    @abstractmethod
    def _move(self, target: float, speed: float | None) -> None: ...

    def _find_home(self, deadline: float) -> None:
        raise NotImplementedError

    def _write_speed(self, setting: float) -> None:
        raise NotImplementedError

    def connect(self) -> AxisInfo:
        if self._link.dropped:
            self._link.close()
        self._link.open()
        with naming_a_stranger(self._link):
            info = self._identify()
        self._port.users.add(self)
        self._homed, self._can_home = info.homed, info.can_home
        if info.top_speed and info.acceleration:
            self._braking_s = min(info.top_speed / info.acceleration, 60.0)
        return info

    def home(self, timeout_s: float) -> None:
        self._refuse_if_halted()
        if not self._can_home:
            raise SettingsError(f"{self._label} cannot be homed from here. Turn homing off for it.")
        self._homing_cut_short = False
        earlier, self._fault, self._homed, self._target = self._fault, None, False, None
        try:
            self._find_home(self._clock.now() + timeout_s)
        except BaseException:
            self._fault = earlier or self._fault
            raise
        self._homed = True

    def start_move(self, target: float, speed: float | None = None) -> None:
        if not abs(target) < _FARTHEST or not (speed is None or 0 < speed < math.inf):
            raise SettingsError(f"{self._label} cannot move to {target} at a speed of {speed}.")
        moving = self.status().moving
        if not self._homed:
            raise NotHomed(f"{self._label} has no reference. Home it first.")
        if moving:
            raise MotionFault(f"{self._label} is still moving. Stop it before the next move.")
        try:
            self._move(target, speed)
        except MotionFault:
            # The deeper cause of a refusal may be a restart.
            self.status()
            raise
        self._target = target

    def status(self) -> AxisStatus:
        self._refuse_if_halted()
        self._raise_fault()
        status = self._poll()
        self._raise_fault()
        if not status.moving:
            self._target = None
        return status

    def halt(self) -> None:
        self._halted = self._homing_cut_short = True
        # On a dead link, `stop` reopens it and tries again.
        with contextlib.suppress(InstrumentError):
            if self._may_send_stop():
                self._port.interrupt(self._stop_command)
                self._expect_braking()

    def stop(self) -> None:
        self._target = None
        try:
            self._persist(self._come_to_rest)
        finally:
            self._halted, self._braked_by_s = False, -math.inf

    def reconnect(self) -> None:
        self._refuse_if_halted()
        self._port.disturbed = True
        self._persist(self._poll)
        if isinstance(self._fault, PositionLost):
            raise self._fault

    def close(self) -> None:
        if self in self._port.users:
            self._restore_speed()
        self._port.users.discard(self)
        if not self._port.users:
            self._link.close()
            self._port.disturbed = True

    def _come_to_rest(self) -> None:
        with self._link.stopping():
            due = self._may_send_stop()
            deadline = self._clock.now() + _PATIENCE_S + self._braking_s
            while self._clock.now() < deadline:
                if due:
                    self._send_stop()
                    self._expect_braking()
                # Judged before the poll, whose answer is older than its arrival.
                due = self._clock.now() >= self._braked_by_s
                # Twice, since one spoiled character can turn "moving" into "done".
                if not self._poll().moving and not self._poll().moving:
                    return
                self._clock.sleep(_POLL_S)
        raise MotionFault(f"{self._label} does not come to rest. Cut its power.")

    def _may_send_stop(self) -> bool:
        return self._may_repeat_stop or self._clock.now() >= self._braked_by_s

    def _expect_braking(self) -> None:
        self._braked_by_s = self._clock.now() + self._braking_s + _OVERDUE_S

    def _send_stop(self) -> None:
        self._port.interrupt(self._stop_command)

    def _persist(self, action: Callable[[], object]) -> None:
        deadline = self._clock.now() + _PATIENCE_S + 4 * self._link.timeout_s + self._braking_s
        while True:
            try:
                if self._link.dropped or not self._link.is_open:
                    self._port.disturbed, self._braked_by_s = True, -math.inf
                    self._link.reopen()
                action()
                return
            except InstrumentError as error:
                curable = isinstance(error, LinkError) or not self._link.is_open
                if not curable or self._clock.now() >= deadline:
                    raise
            self._clock.sleep(_POLL_S if self._link.is_open else 1.0)

    def _await_rest(self, deadline: float) -> AxisStatus:
        """Wait out one leg of homing."""
        while (status := self.status()).moving:
            if self._clock.now() >= deadline:
                self.stop()
                raise MotionFault(
                    f"{self._label} did not find home in time and was stopped. Check its home "
                    "switch."
                )
            self._clock.sleep(2 * _POLL_S)
        # Another thread's stop may have come and gone, and being at rest then is not being home.
        if self._homing_cut_short:
            raise Halted(f"{self._label} was stopped while homing.")
        return status

    def _remember_speed(self, setting: float) -> float:
        """Keep the user's speed setting, unless this object has already changed it."""
        if self._own_speed is None:
            if setting <= 0:
                raise SettingsError(f"{self._label} is set to a speed of {setting:g}. Raise it.")
            self._own_speed = self._speed = setting
        return self._own_speed

    def _use_speed(self, setting: float | None) -> None:
        """Never faster than the user's own setting, which None stands for."""
        if self._own_speed is None:
            return
        setting = min(setting or math.inf, self._own_speed)
        if setting != self._speed:
            self._speed = None
            self._write_speed(setting)
            self._speed = setting

    def _restore_speed(self) -> None:
        for _ in range(2):
            if self._own_speed not in (None, self._speed):
                with contextlib.suppress(InstrumentError), self._link.stopping():
                    self._use_speed(None)

    def _confirmed(self, read: Callable[[], T], *earlier: T) -> T:
        """A value that came twice: without a checksum, a spoiled digit looks like any other."""
        seen = list(earlier)
        while (value := read()) not in seen:
            seen.append(value)
            if len(seen) > 3:
                raise self._link.garbled(str(seen), "the same value twice")
        return value

    def _note(self, what: str, kind: type[MotionFault] = MotionFault) -> None:
        """Hold a fault until the axis is homed. A lost position outranks all others."""
        if self._fault is None or (kind is PositionLost and type(self._fault) is not kind):
            self._fault = kind(f"{self._label} {what}")

    def _raise_fault(self) -> None:
        if self._fault:
            raise self._fault.with_traceback(None)

    def _refuse_if_halted(self) -> None:
        if self._halted:
            raise Halted(f"{self._label} was stopped.")
