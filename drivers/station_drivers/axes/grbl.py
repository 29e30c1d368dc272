"""One axis of a Grbl 1.1, grblHAL or FluidNC controller. A degree is what Grbl calls a mm."""

import math
from collections.abc import Sequence
from typing import cast

from pydantic import Field

from station_drivers.axes.grbl_board import Board, Goal
from station_drivers.axes.grbl_replies import AXIS_LETTERS
from station_drivers.axes.polled import read_options
from station_drivers.errors import LinkError, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import Axis, AxisInfo, AxisStatus, HomeSwitch
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings, DriverOptions

# Positions are printed with three decimals.
_FINEST = 0.001
_STEPS, _RATE, _ACCELERATION = 100, 110, 120


class Grbl:
    class Options(DriverOptions):
        poll_interval_s: float = Field(0.2, ge=0.1, le=2.0)
        #: Clear an alarm found on connecting, and trust the position that the controller has.
        unlock: bool = False
        #: Home this axis alone, where the firmware can, instead of all on the controller.
        home_alone: bool = False

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        self._options = read_options(self.Options, settings)
        self._name, self._rotary = settings.name, settings.rotary
        self._letter = (settings.axis or "X").upper()
        if self._letter not in set(AXIS_LETTERS):
            raise SettingsError(
                f"The {settings.name}'s axis is {settings.axis!r}. Grbl's axes are letters: "
                f"{', '.join(AXIS_LETTERS)}."
            )
        board = links.shared(
            settings.port,
            lambda: Board(SerialLink(settings, links, model="Grbl", baud_rate=115200)),
        )
        if not isinstance(board, Board):
            raise SettingsError(f"Two different drivers are set to the port {settings.port}.")
        if (owner := board.names.setdefault(self._letter, settings.name)) != settings.name:
            raise SettingsError(
                f"The {owner} and the {settings.name} are both axis {self._letter} at "
                f"{settings.port}. Give each its own letter."
            )
        board.may_unlock |= self._options.unlock
        self._board = board
        # Firmwares differ in how a rotary letter counts toward the feed.
        self.joins = self._letter in "XYZ"
        self._index = 0
        self._top_speed = self._resolution = math.nan

    def connect(self) -> AxisInfo:
        board = self._board
        if not board.connected - {self._letter}:
            board.open()
        index = self._index = board.index_of(self._letter)
        self._resolution = max(1 / self._setting(_STEPS), _FINEST)
        self._top_speed = self._setting(_RATE) / 60
        profile = board.profile
        if self._options.home_alone and profile.can_home and not profile.homes_one_axis:
            # Stock Grbl rejects $HX and then hangs in the state Home.
            raise SettingsError(
                f"{board.link.label} cannot home one axis alone. Remove the option home_alone, or "
                "enable it there (Grbl: HOMING_SINGLE_AXIS_COMMANDS; grblHAL: add 2 to $22)."
            )
        board.connected.add(self._letter)
        switch = profile.passable_switch(index) if self._rotary else None
        return AxisInfo(
            identity=f"{profile.firmware} {profile.version}, axis {self._letter}",
            resolution=self._resolution,
            top_speed=self._top_speed,
            acceleration=self._setting(_ACCELERATION),
            limits=profile.soft_limits(index),
            homed=not (board.locked or self._letter in board.unhomed),
            can_home=profile.can_home,
            reports_in_motion=True,
            sets_speed=True,
            poll_interval_s=self._options.poll_interval_s,
            counts_from_power_up=True,
            restarted=board.restarted,
            home_switch=HomeSwitch(*switch) if switch else None,
        )

    def home(self, timeout_s: float) -> None:
        command = f"$H{self._letter}" if self._options.home_alone else "$H"
        self._connected().home(self._letter, command, timeout_s)

    def homes_with(self, other: Axis) -> bool:
        same_board = isinstance(other, Grbl) and other._board is self._board
        return same_board and not self._options.home_alone

    def was_homed(self) -> bool:
        return self._letter in self._board.last_homed

    def start_move(self, target: float, speed: float | None = None) -> None:
        self._connected().start([self._goal(target, speed)])

    def start_moves(self, moves: Sequence[tuple[Axis, float, float | None]]) -> None:
        self._connected().start([cast(Grbl, axis)._goal(to, speed) for axis, to, speed in moves])

    def extend_moves(self, moves: Sequence[tuple[Axis, float, float | None]]) -> bool:
        goals = [cast(Grbl, axis)._goal(to, speed) for axis, to, speed in moves]
        return self._connected().extend(goals)

    def status(self) -> AxisStatus:
        place, moving = self._connected().read(self._letter)
        return AxisStatus(place[self._index], moving)

    def overheard(self) -> AxisStatus | None:
        heard = self._board.overheard.pop(self._letter, None)
        return heard and AxisStatus(heard[0][self._index], heard[1])

    def halt(self) -> None:
        self._board.halt()

    def stop(self) -> None:
        self._board.stop()

    def reconnect(self) -> None:
        self._connected().reconnect(self._letter)

    def close(self) -> None:
        self._board.connected.discard(self._letter)
        if not self._board.connected:
            self._board.link.close()

    def _goal(self, target: float, speed: float | None) -> Goal:
        if not abs(target) < 1e7 or not (speed is None or speed > 0):
            raise SettingsError(f"The {self._name} cannot go to {target} at a speed of {speed}.")
        speed = min(speed or math.inf, self._top_speed)
        return Goal(self._letter, self._index, target, speed, self._resolution)

    def _connected(self) -> Board:
        if self._letter not in self._board.connected:
            raise LinkError(f"{self._board.link.label} is not connected.")
        return self._board

    def _setting(self, first: int) -> float:
        number = first + self._index
        profile = self._board.profile
        if profile.firmware == "FluidNC" and number not in profile.settings:
            raise SettingsError(
                f"{self._board.link.label} runs FluidNC {profile.version}, which does not list "
                f"${number} for axis {self._letter}. Update it to 3.9.6 or later."
            )
        if (value := profile.settings.get(number, 0.0)) <= 0:
            raise SettingsError(
                f"{self._board.link.label} has no usable ${number} for axis {self._letter}. "
                "Set its steps, top rate and acceleration."
            )
        return value
