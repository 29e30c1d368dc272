"""What the station needs of an analyzer and of an axis.

A driver is a class with these methods, built as `Driver(settings, links)`, which opens nothing.
Its attribute `Options`, a subclass of `DriverOptions`, validates `settings.options`.
Every failure is an `InstrumentError`, and every wait has a deadline.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, runtime_checkable

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class SweepSetup:
    """The stimulus as read back from the analyzer."""

    frequencies_hz: NDArray[np.float64]
    #: From trigger to done, averages and reverse sweeps included.
    sweep_time_s: float
    #: The part of that time, as fractions, in which our parameter runs through its frequencies.
    window: tuple[float, float] = (0.0, 1.0)
    if_bandwidth_hz: float | None = None
    power_dbm: float | None = None
    averages: int = 1
    #: The state of the error correction, in a few words.
    correction: str = "unknown"
    warnings: tuple[str, ...] = ()
    #: Messages that put the user's settings back, stored in case this process is killed.
    undo: tuple[str, ...] = ()


@dataclass(frozen=True)
class Trace:
    """One sweep, with the clock just before the trigger and just after it was reported done."""

    values: NDArray[np.complex128]
    started_s: float
    finished_s: float
    #: Further traces of the same sweep, by name. Every sweep must bring the same ones.
    channels: Mapping[str, NDArray[np.complex128]] = field(default_factory=dict)


class Vna(Protocol):
    def connect(self) -> str:
        """Open the link, change nothing, and return the identity."""

    def configure(self) -> SweepSetup:
        """Remember the user's settings, then prepare for single sweeps. Never preset."""

    def sweep(self) -> Trace:
        """Trigger one fresh sweep and fetch it, in at most two round trips."""

    def reconnect(self) -> None:
        """After a `LinkError`: reopen, so that no late reply can answer the next question.

        Raises unless it is the same instrument, still set up as `configure` left it.
        """

    def restore(self, earlier: Sequence[str] = ()) -> None:
        """Undo `configure`, even a half-done one; then send the `undo` of a killed run."""

    def close(self) -> None:
        """Close the link. Never raises."""


@dataclass(frozen=True)
class HomeSwitch:
    #: +1 or -1: the way in which homing turns.
    direction: int
    #: What a homed controller reads there. None if only a homing will tell.
    position: float | None = 0.0


@dataclass(frozen=True, kw_only=True)
class AxisInfo:
    """Lengths are in the axis's unit, times in seconds. None means that it cannot be asked."""

    identity: str
    #: The read-back of a finished move is within this of its target, but see `landing_error`.
    resolution: float
    top_speed: float | None = None
    acceleration: float | None = None
    #: The controller's own soft limits, where they are in force.
    limits: tuple[float, float] | None = None
    #: False until the controller has the reference that it needs for absolute moves.
    homed: bool = True
    can_home: bool = False
    #: Whether `status` gives a live position, fine enough to measure by, during a move.
    reports_in_motion: bool = False
    #: Whether `start_move` obeys its speed.
    sets_speed: bool = False
    #: The least time between two calls of `status`.
    poll_interval_s: float = 0.1
    #: Turned by a person, so that no speed or deadline applies.
    manual: bool = False
    #: Whether a restart makes it count from 0 wherever it stands, possibly with no other sign.
    counts_from_power_up: bool = False
    #: Whether opening the link has restarted it, as it does an Arduino.
    restarted: bool = False
    #: Whether it reads the load's real position, so that a stall does not spoil its count.
    absolute: bool = False
    #: For a table that can stand on either side of a home switch which it seeks one way only.
    home_switch: HomeSwitch | None = None
    #: How far a move may pass its target before it comes back, as to take up backlash.
    overshoot: float = 0.0
    #: How far from its target a move may end, if a dead band or coasting exceeds `resolution`.
    landing_error: float = 0.0


@dataclass(frozen=True)
class AxisStatus:
    position: float
    #: True from `start_move` until the controller itself has said that the move is over.
    moving: bool


class Axis(Protocol):
    def connect(self) -> AxisInfo:
        """Open the link and identify the controller. Moves nothing."""

    def home(self, timeout_s: float) -> None:
        """Find the reference and wait for it."""

    def start_move(self, target: float, speed: float | None = None) -> None:
        """Start an absolute move from rest, and return once the controller has accepted it."""

    def status(self) -> AxisStatus:
        """Read the position, in the call's last round trip. Raises if the controller is faulted."""

    def halt(self) -> None:
        """Put the stop command on the wire at once and read nothing.

        Safe from any thread and from a signal handler. From then until `stop`, every other call,
        one that is blocked in a read included, raises `Halted`.
        """

    def stop(self) -> None:
        """Stop, wait until at rest with nothing queued, and keep the position if possible.

        Works after `halt`, after any fault, at rest, and twice. Reopens a dropped link.
        """

    def reconnect(self) -> None:
        """After a `LinkError`: get back in step, so that no late reply answers the next question.

        Raises `PositionLost` if the controller has shown that it restarted.
        """

    def close(self) -> None:
        """Close the link. Never raises, and moves nothing."""


@runtime_checkable
class JointAxis(Protocol):
    """Optional. Without it, the axes on one port take turns."""

    #: Whether this axis may be part of such a move.
    joins: bool

    def start_moves(self, moves: Sequence[tuple[Axis, float, float | None]]) -> None:
        """As `start_move`, for several axes of this controller: each with its target and speed.

        The speeds are in proportion to the distances, so that all arrive together.
        """

    def overheard(self) -> AxisStatus | None:
        """What the last `status` of another axis told of this one. Only once, and sends nothing.

        None if anything has been sent since.
        """


@runtime_checkable
class ExtendingAxis(Protocol):
    """Optional. With it, the station never commands more than two seconds ahead."""

    def extend_moves(self, moves: Sequence[tuple[Axis, float, float | None]]) -> bool:
        """Carry the latest move on to further targets on its line, without slowing down.

        It follows a `status`, and the move may have ended since. Returns False, and sends
        nothing, if the axis is braking: someone may have pressed its stop button.
        """


@runtime_checkable
class GroupHoming(Protocol):
    """Optional. For a controller whose one homing command serves several of its axes."""

    def homes_with(self, other: Axis) -> bool:
        """Whether `home` of this axis may also move or unlock `other`."""

    def was_homed(self) -> bool:
        """Whether the controller's latest homing really took in this axis."""


@runtime_checkable
class BoundedHoming(Protocol):
    """Optional, with `AxisInfo.home_switch`. For a table that can turn before it is homed."""

    def home_within(self, timeout_s: float, *, run_up: float, reach: float, room: float) -> None:
        """As `home`, but first turn `run_up` against the homing direction.

        Give up if the switch is not met within `reach`, and back off it by `room` at most.
        """
