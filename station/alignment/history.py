"""What an alignment has seen so far, and the three things that can follow."""

from collections.abc import Sequence
from dataclasses import dataclass

from station.alignment.cross_check import cross_check_scans
from station.alignment.stage_model import StageModel, StageMove
from station.config import Config
from station.model.estimate import Scan

#: The share of the tolerance that is an uncertainty at which nearly every check passes.
COMFORTABLE = 0.2


@dataclass(frozen=True)
class History:
    config: Config
    tolerance_mm: float
    #: None for a rig without one.
    stage: StageModel | None
    scans: Sequence[Scan]
    #: How many of them came before an earlier verdict, and no longer count toward `max_scans`.
    spent: int = 0
    can_ask: bool = False
    #: Whether the sweep is too narrow or too coarse to show echoes.
    hides_echoes: bool = False

    @property
    def scans_left(self) -> int:
        scans = self.scans[self.spent :]
        return self.config.align.max_scans - len(scans) + cross_check_scans(scans)

    @property
    def wants_cross_check(self) -> bool:
        asked = self.config.align.cross_check
        return self.stage is not None and (self.hides_echoes if asked is None else asked)

    @property
    def scans_to_follow(self) -> int:
        """After the one that is due, if all goes well: a check, a pair of places, and a return."""
        return max(1 + 3 * self.wants_cross_check - len(self.scans), 0)


@dataclass(frozen=True)
class Done:
    outcome: str
    message: str
    #: The stage as measured, if it differs from its configuration.
    learned: StageModel | None = None


@dataclass(frozen=True)
class Move:
    shift_mm: tuple[float, float]
    #: None for a move by hand.
    by_stage: StageMove | None
    notice: str = ""


@dataclass(frozen=True)
class Rescan:
    notice: str = ""
