"""Moves the antenna: by the stage, within its travel, or by asking the operator."""

import math
from collections.abc import Callable, Mapping

from station.alignment.stage_model import StageModel, StageMove, configured_kinematics
from station.alignment.words import shift_in_words
from station.config import Config
from station.hardware.context import Context
from station.hardware.events import MoveFinished, MoveStarted
from station.hardware.rig import Rig
from station.hardware.together import approach_all, can_move_together
from station.model.errors import InputError, Stopped
from station.model.kinematics import ROLL, TABLE


class Stage:
    def __init__(self, config: Config, context: Context, rig: Rig) -> None:
        self.moves = 0
        #: Asks the operator before each move, if set.
        self.confirm: Callable[[str], str] | None = None
        self.configured = configured_kinematics(config.stage)
        #: As configured, until an alignment has found otherwise.
        self.kinematics = self.configured
        self._config, self._context, self._rig = config, context, rig

    @property
    def model(self) -> StageModel | None:
        limits = {name: mover.limits for name, mover in self._rig.stage.items()}
        most_mm = self._config.align.max_move_mm
        return StageModel(self.kinematics, self.configured, limits, most_mm) if limits else None

    def whole_move(self, x_mm: float, y_mm: float) -> StageMove:
        """Refuses a shift in the frame that the stage cannot make, whole, from where it stands."""
        wanted, model = f"The antenna cannot be shifted by ({x_mm:g}, {y_mm:g}) mm", self.model
        if model is None:
            raise InputError(f"{wanted}: the configuration has no stage.")
        move = model.plan(self._rig.stage_positions(), (x_mm, y_mm))
        if move.clipped:
            raise InputError(f"{wanted}: that is past {move.clipped[0]}.travel_mm. Ask for less.")
        if math.dist(move.shift_mm, (x_mm, y_mm)) > 0.01 * math.hypot(x_mm, y_mm) + 1e-6:
            raise InputError(f"{wanted}: the stage's one axis does not point that way.")
        if too_long := model.too_long(move):
            raise InputError(f"{wanted}. {too_long} Ask for less.")
        return move

    def duration_s(self, targets_mm: Mapping[str, float]) -> float:
        movers = self._rig.stage
        times_s = [
            movers[name].duration_s(target - movers[name].position) + 0.5
            for name, target in targets_mm.items()
        ]
        return max(times_s) if can_move_together(list(movers.values())) else sum(times_s)

    def move(self, move: StageMove, later_s: float = 0.0) -> None:
        if self.confirm:
            places = ", ".join(f"{name} to {mm:+.2f} mm" for name, mm in move.targets_mm.items())
            with self._context.spending("waiting for the operator"):
                if self.confirm(f"Move {places}? [y/N]").strip().lower() not in ("y", "yes"):
                    raise Stopped("Stopped: the move was declined.")
        self.moves += 1
        shift_mm = move.in_space_mm if self._config.roll and move.z_mm else move.shift_mm
        self._context.events.emit(MoveStarted(shift_mm, move.targets_mm, self._context.now()))
        self.finish(move.targets_mm, later_s)

    def finish(self, targets_mm: Mapping[str, float], later_s: float = 0.0) -> None:
        """Targets are absolute, so a move that was cut off can be sent again."""
        context = self._context
        context.expect("moving the stage", self.duration_s(targets_mm) + later_s)
        with context.spending("moving the stage"):
            approach_all(context, {self._rig.stage[name]: mm for name, mm in targets_mm.items()})
            context.sleep(self._config.scan.settle_s)
        context.events.emit(MoveFinished(context.now()))

    def move_by_hand(self, shift_mm: tuple[float, ...], ask: Callable[[str], str]) -> None:
        context = self._context
        for name, mover in self._rig.movers.items():
            if name in (TABLE, ROLL) and mover.clipped(0.0) == 0.0:
                # The words hold at 0°.
                with context.spending("positioning the table"):
                    mover.move(0.0)
        self.moves += 1
        context.events.emit(MoveStarted(shift_mm, {}, context.now()))
        words = shift_in_words(shift_mm, self._config.turntable.positive_turn)
        with context.spending("waiting for the operator"):
            ask(f"Move the antenna: {words}. Then stand clear and press Enter to measure again.")
        context.events.emit(MoveFinished(context.now()))
