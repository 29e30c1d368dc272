"""What follows from the points that rounds of cuts have given: an ending, a move, or more cuts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from station.alignment.cuts import ONE_PLANE
from station.alignment.history import COMFORTABLE
from station.alignment.stage_model import StageMove
from station.alignment.words import shift_in_words
from station.config import Config
from station.config.model import StageTable
from station.model.estimate import Flag
from station.model.kinematics import ROLL, Kinematics
from station.model.result_3d import Estimate3D
from station.model.scan_plan import Span
from station.model.summary import Ending
from station.model.units import rounded

#: The smallest move worth making, as a share of the tolerance.
_SMALLEST_MOVE = 0.15
#: Standard uncertainties by which a move must stand out, and a move's effect may be out.
_MOVE_SIGMAS, _MISS_SIGMAS = 2.0, 4.0
#: Shares of a move: a stage that misses by more is not as configured, and one that makes less
#: stands still.
_MOST_MISS, _STILL = 0.25, 0.1
_RANDOM = ("noise", "timing", "drift")


@dataclass(frozen=True)
class Round:
    """One cut at each roll, with the stage standing."""

    estimate: Estimate3D
    stage_mm: dict[str, float]
    averages: int


@dataclass(frozen=True)
class Next:
    """Another round: after a move of the stage, a shift by hand, or neither."""

    averages: int
    by_stage: StageMove | None = None
    by_hand_mm: tuple[float, ...] | None = None


def centering_slides(stage: StageTable) -> Kinematics:
    """Under the roll head, only a slide along its axis: any other would move that axis too."""
    columns, directions = {}, stage.directions_deg()
    for name, axis in stage.axes().items():
        angle = math.radians(directions.get(name, 0.0))
        way = (math.cos(angle), math.sin(angle), 0.0) if name in directions else (0.0, 0.0, 1.0)
        if axis.rides_on == ROLL or math.isclose(abs(way[0]), 1):
            columns[name] = axis.scale * np.array(way)
    return Kinematics(tuple(columns), np.array(list(columns.values())).reshape(-1, 3).T)


@dataclass(frozen=True)
class Rules:
    config: Config
    tolerance_mm: float
    slides: Kinematics
    limits: Mapping[str, Span]
    can_ask: bool

    def decide(self, rounds: Sequence[Round]) -> Ending | Next:
        last, align = rounds[-1], self.config.align
        found, spent = last.estimate, len(rounds) >= align.max_scans
        if not found.trusted:
            if not spent and (len(rounds) < 2 or rounds[-2].estimate.trusted):
                more = 4 if found.has(Flag.LOW_SIGNAL) else 1
                return Next(min(more * last.averages, align.max_averages))
            reasons = " ".join(each.text for each in found.concerns if each.fatal)
            return Ending("untrusted", f"The result cannot be trusted, so nothing moves. {reasons}")
        if np.linalg.norm(found.point_mm) + 2 * found.u_mm <= self.tolerance_mm:
            return self._centered(last)
        if fault := self._stage_fault([each for each in rounds if each.estimate.trusted][-2:]):
            return fault
        move, averages = self._move(last), self._averages(last)
        least_mm = max(_MOVE_SIGMAS * found.u_mm, _SMALLEST_MOVE * self.tolerance_mm)
        rest = -found.point_mm - move.in_space_mm
        by_hand = f"move the antenna on its mount by hand: {self._words(-found.point_mm)}."
        if math.hypot(*move.in_space_mm) > least_mm:
            step = Next(averages, by_stage=move)
        elif math.hypot(*rest) > least_mm and (self.can_ask or averages == last.averages):
            if move.clipped:
                names = " and ".join(move.clipped)
                return Ending(
                    "out_of_travel", f"{names} can go no further. For the rest, {by_hand}"
                )
            if not self.can_ask:
                if not self.slides.slides:
                    return Ending("move_by_hand", f"No stage axis centers it, so {by_hand}")
                text = f"The stage has corrected all that it can reach. For the rest, {by_hand}"
                return Ending("out_of_reach", text + self._range_errors(found))
            step = Next(averages, by_hand_mm=tuple((-found.point_mm).tolist()))
        elif averages > last.averages:
            step = Next(averages)
        else:
            return self._unsure(found)
        if spent:
            text = f"After align.max_scans = {align.max_scans} rounds, {self._standing(found)}."
            return Ending("max_scans", f"{text} Run it again, or {by_hand}")
        if step.by_stage and move.longest_mm > (align.max_move_mm or math.inf):
            return Ending(
                "move_too_large",
                f"That takes a stage move of {move.longest_mm:.1f} mm, more than "
                f"align.max_move_mm = {align.max_move_mm:g}. Raise it, or {by_hand}",
            )
        return step

    def _move(self, last: Round) -> StageMove:
        here, names = last.stage_mm, self.slides.slides
        if not names:
            return StageMove({}, (0.0, 0.0), (), 0.0)
        travel = self.slides.travel_for(-last.estimate.point_mm).tolist()
        wanted = {name: here[name] + mm for name, mm in zip(names, travel, strict=True)}
        targets = {name: float(np.clip(mm, *self.limits[name])) for name, mm in wanted.items()}
        x, y, z = self.slides.shift_mm(here, targets).tolist()
        return StageMove(
            targets,
            (x, y),
            tuple(name for name in names if targets[name] != wanted[name]),
            max(abs(targets[name] - here[name]) for name in names),
            z,
        )

    def _averages(self, last: Round) -> int:
        random = sum(last.estimate.term_mm(name) ** 2 for name in _RANDOM)
        # Beside a larger fixed error, there is little to gain below half of it.
        wanted = max((COMFORTABLE * self.tolerance_mm) ** 2, (last.estimate.u_mm**2 - random) / 4)
        if np.linalg.norm(last.estimate.point_mm) > 10 * self.tolerance_mm:
            # Errors of timing shrink with the offset.
            random = last.estimate.term_mm("noise") ** 2
        needed = math.ceil(last.averages * random / wanted)
        return max(last.averages, min(needed, self.config.align.max_averages))

    def _stage_fault(self, pair: Sequence[Round]) -> Ending | None:
        before, after = pair[0], pair[-1]
        if before.stage_mm == after.stage_mm:
            return None
        meant = self.slides.shift_mm(before.stage_mm, after.stage_mm)
        made = after.estimate.point_mm - before.estimate.point_mm
        doubt_mm = _MISS_SIGMAS * math.hypot(before.estimate.u_mm, after.estimate.u_mm)
        allowed_mm = doubt_mm + self.tolerance_mm + _MOST_MISS * np.abs(meant)
        missed = np.abs(made - meant) > allowed_mm + _STILL * np.linalg.norm(meant)
        still = (np.abs(meant) > allowed_mm) & (np.abs(made) < _STILL * np.abs(meant))
        told = "The stage was to shift the antenna by ({:z.1f}, {:z.1f}, {:z.1f}) mm".format(*meant)
        told += ", but its phase center moved by ({:z.1f}, {:z.1f}, {:z.1f}) mm.".format(*made)
        if still.any():
            remedy = "Check the motors' power, their couplings, and each axis's rides_on."
            return Ending("stage_not_moving", f"{told} {remedy}")
        if missed.any():
            remedy = (
                "Check each stage axis's reversed, direction_deg, scale and rides_on, and also "
                "roll.reversed, turntable.reversed and vna.conjugate."
            )
            return Ending("stage_unpredictable", f"{told} {remedy}")
        return None

    def _centered(self, last: Round) -> Ending:
        found = last.estimate
        rest = self._range_errors(found)
        if found.not_covered:
            rest += f" Not covered: {', '.join(found.not_covered)}."
        if found.has(Flag.ONE_POLARIZATION):
            text = f"Centered across the beam: {self._standing(found)}. {ONE_PLANE}{rest}"
            return Ending("one_polarization", text)
        if not self.config.has_two_polarizations:
            rest += " A fixed probe sees one polarization, and the point is that one's."
        return Ending("converged", f"Centered: {self._standing(found)}.{rest}")

    def _unsure(self, found: Estimate3D) -> Ending:
        largest = max(found.budget, key=found.term_mm)
        echo = largest in ("echoes", "misfit")
        remedy = (
            "Sweep wider and in finer steps so that a time gate removes echoes"
            if echo
            else "Raise vna.power_dbm or align.max_averages, or widen the sector"
        )
        return Ending(
            "echo" if echo else "too_noisy",
            f"As far as can be told, {self._standing(found)}. The largest error is from the "
            f"{largest}. {remedy}, or accept align.tolerance_mm = {found.u_mm / COMFORTABLE:.2g}.",
        )

    def _standing(self, found: Estimate3D) -> str:
        off_mm, twice_mm = rounded(float(np.linalg.norm(found.point_mm)), 2 * found.u_mm)
        return (
            f"the phase center is {off_mm} mm from its place on the axes, twice the uncertainty "
            f"is {twice_mm} mm, and the tolerance is {self.tolerance_mm:g} mm"
        )

    def _range_errors(self, found: Estimate3D) -> str:
        if found.table_zero_deg is None:
            return ""
        return (
            f" The roll axis points at the probe when the table reads {found.table_zero_deg:+z.2f}°"
            f", and passes the table's axis at y = {found.axis_gap_mm:+z.2f} mm. The result allows "
            "for both, but no move has changed them."
        )

    def _words(self, shift_mm: np.ndarray) -> str:
        return shift_in_words(shift_mm.tolist(), self.config.turntable.positive_turn)
