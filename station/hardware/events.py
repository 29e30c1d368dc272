"""What a run tells its listeners. Times are chamber seconds since the run began."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from station.model.pattern import ComplexArray
    from station.model.result import PhaseCenter
    from station.model.result_3d import PhaseCenter3D
    from station_drivers import SweepSetup


@dataclass(frozen=True)
class RunStarted:
    folder: Path
    job: str
    dry_run: bool


@dataclass(frozen=True)
class SettingsSaved:
    """The messages that will put the analyzer back, before anything on it is changed."""

    undo: tuple[str, ...]


@dataclass(frozen=True)
class Configured:
    """The instruments are ready, and nothing has moved yet."""

    identities: dict[str, str]
    setup: SweepSetup
    positions: dict[str, float]
    tolerance_mm: float


@dataclass(frozen=True)
class Notice:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Progress:
    activity: str
    elapsed_s: float
    left_s: float


@dataclass(frozen=True)
class MotionStarted:
    """Sent, and stored, before the command is."""

    axis: str
    origin: float
    target: float
    time_s: float


@dataclass(frozen=True)
class MotionEnded:
    axis: str
    position: float
    time_s: float


@dataclass(frozen=True)
class ScanStarted:
    number: int
    mode: str
    averages: int
    time_s: float


@dataclass(frozen=True)
class Sweep:
    """A leg is one unbroken stretch of a scan. In motion, the angle is a first estimate."""

    leg: int
    angle_deg: float
    started_s: float
    finished_s: float
    values: ComplexArray
    #: Further traces of the same sweep by name, and where the other axes stood.
    channels: Mapping[str, ComplexArray] = field(default_factory=dict)
    positions: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Reading:
    """The table's position during a continuous leg."""

    leg: int
    angle_deg: float
    asked_s: float
    answered_s: float
    axis: str = "turntable"


@dataclass(frozen=True)
class SweepsStored:
    """This many of the run's sweeps are on disk. Sent from the storing thread."""

    count: int


@dataclass(frozen=True)
class ScanFinished:
    number: int
    result: PhaseCenter
    #: The keywords of `find_phase_center` that gave the result.
    options: dict[str, Any]
    stage_mm: dict[str, float]
    averages: int
    time_s: float


@dataclass(frozen=True)
class PassFinished:
    """Ends a scan that is one pass of a larger pattern, and has no result of its own."""

    number: int
    time_s: float


@dataclass(frozen=True)
class RoundFinished:
    """With a roll axis: the point that the latest cuts give together."""

    result: PhaseCenter3D
    time_s: float


@dataclass(frozen=True)
class MoveStarted:
    """The antenna is to shift in the frame: by the stage, or with no targets by hand."""

    shift_mm: tuple[float, ...]
    targets_mm: dict[str, float]
    time_s: float


@dataclass(frozen=True)
class MoveFinished:
    time_s: float


@dataclass(frozen=True)
class RunEnded:
    outcome: str
    message: str
    #: What `--json` prints for the job.
    summary: dict[str, Any]
    time_s: float


Event = (
    RunStarted
    | SettingsSaved
    | Configured
    | Notice
    | Progress
    | MotionStarted
    | MotionEnded
    | ScanStarted
    | Sweep
    | Reading
    | SweepsStored
    | ScanFinished
    | PassFinished
    | RoundFinished
    | MoveStarted
    | MoveFinished
    | RunEnded
)
Listener = Callable[[Event], None]


class Events:
    """The store's failure stops a run; a view's only drops that view."""

    def __init__(self, views: Iterable[Listener] = ()) -> None:
        self.store: Listener | None = None
        self.views = list(views)

    def emit(self, event: Event) -> None:
        if self.store is not None:
            self.store(event)
        self.show(event)

    def show(self, event: Event) -> None:
        for view in self.views:
            try:
                view(event)
            except Exception as error:
                self.views = [other for other in self.views if other is not view]
                logging.getLogger("station").warning("A view failed and was dropped: %r", error)
