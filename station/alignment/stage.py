"""Moves the antenna: by the stage, within its travel, or by asking the operator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from station.alignment.stage_model import StageModel, configured_model
from station.alignment.words import shift_in_words
from station.config import Config
from station.events import MoveFinished, MoveStarted
from station.hardware.context import Context
from station.hardware.rig import Rig
from station.hardware.together import approach_all, can_move_together

_MOST_GAIN = 12.0


@dataclass(frozen=True)
class StageMove:
    targets_mm: dict[str, float]
    shift_mm: tuple[float, float]
    #: The axes whose travel cut the move short.
    clipped: tuple[str, ...]
    longest_mm: float


class Stage:
    def __init__(self, config: Config, context: Context, rig: Rig) -> None:
        self.moves = 0
        #: As configured, until an alignment has found otherwise.
        self.model = configured_model(config.stage)
        self._least_scale = min((axis.scale for axis in config.stage.axes().values()), default=1.0)
        self._config, self._context, self._rig = config, context, rig

    def plan(self, model: StageModel, shift_mm: Sequence[float]) -> StageMove:
        movers = self._rig.stage
        here = np.array([mover.position for mover in movers.values()])
        shift = np.array(shift_mm)
        travel = model.travel_for(shift)
        # A stage that has hardly responded would otherwise be sent to the end of its travel.
        most_mm = _MOST_GAIN * np.linalg.norm(shift) / self._least_scale
        travel *= min(1.0, float(most_mm / (np.linalg.norm(travel) or 1.0)))
        wanted = dict(zip(movers, (here + travel).tolist(), strict=True))
        targets = {name: movers[name].clipped(target) for name, target in wanted.items()}
        travel = np.array(list(targets.values())) - here
        x, y = (model.matrix @ travel).tolist()
        clipped = tuple(name for name in movers if targets[name] != wanted[name])
        return StageMove(targets, (x, y), clipped, float(np.abs(travel).max()))

    def lose_axes(self) -> None:
        for mover in self._rig.stage.values():
            mover.reference.doubt_steps(
                "did not move the antenna as far as it counted", anywhere=True
            )

    def too_long(self, move: StageMove) -> str | None:
        most = self._config.align.max_move_mm
        if most is None or move.longest_mm <= most:
            return None
        return (
            f"That takes a stage move of {move.longest_mm:.1f} mm, more than align.max_move_mm = "
            f"{most:g}."
        )

    def duration_s(self, targets_mm: Mapping[str, float]) -> float:
        movers = self._rig.stage
        times_s = [
            movers[name].duration_s(target - movers[name].position) + 0.5
            for name, target in targets_mm.items()
        ]
        return max(times_s) if can_move_together(list(movers.values())) else sum(times_s)

    def move(self, move: StageMove, later_s: float = 0.0) -> None:
        self.moves += 1
        self._context.events.emit(MoveStarted(move.shift_mm, move.targets_mm, self._context.now()))
        self.finish(move.targets_mm, later_s)

    def finish(self, targets_mm: Mapping[str, float], later_s: float = 0.0) -> None:
        """Targets are absolute, so a move that was cut off can be sent again."""
        context = self._context
        context.expect("moving the stage", self.duration_s(targets_mm) + later_s)
        with context.spending("moving the stage"):
            approach_all(context, {self._rig.stage[name]: mm for name, mm in targets_mm.items()})
            context.sleep(self._config.scan.settle_s)
        context.events.emit(MoveFinished(context.now()))

    def move_by_hand(self, shift_mm: tuple[float, float], ask: Callable[[str], str]) -> None:
        context, table = self._context, self._rig.table
        if table.clipped(0.0) == 0.0:
            # The words hold at 0°.
            with context.spending("positioning the table"):
                table.move(0.0)
        self.moves += 1
        context.events.emit(MoveStarted(shift_mm, {}, context.now()))
        words = shift_in_words(shift_mm, self._config.turntable.positive_turn)
        with context.spending("waiting for the operator"):
            ask(f"Move the antenna: {words}. Then stand clear and press Enter to measure again.")
        context.events.emit(MoveFinished(context.now()))
