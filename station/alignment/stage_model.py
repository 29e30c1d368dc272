"""How the stage really moves the phase center, learned from each move and the change it caused."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from station.config.model import StageTable
from station.model.estimate import Scan
from station.model.kinematics import Kinematics
from station.model.pattern import FloatArray
from station.model.scan_plan import Span

#: A model explains a move if it is out by no more than this many standard deviations.
_SIGMAS = 3.0
#: What two results can differ by, apart from noise: play, in mm and at most this share of the
#: tolerance; and each method's own error, as a share of the change.
_FLOOR_MM, _FLOOR_TOLERANCES, _METHOD_ERROR = 0.1, 1 / 6, {"fit": 0.005, "hybrid": 0.055}
#: A move shows the stage's directions if it is this many floors long, and this many noises.
_TELLING_FLOORS, _TELLING_NOISES = 3, 5
#: An axis is dead if it makes this share of a move that is at least this many floors long, or
#: has this share of the other's gain.
_DEAD, _DEAD_MOVE_FLOORS, _DEAD_GAIN = 0.02, 20, 0.05
#: Of two models that both explain the moves, one is dropped at this many times the other's misfit.
_WORSE_FIT = 4.0
#: A stage this close to a right angle from its configuration is taken to be wired, not mounted, so.
_SQUARE_DEG = 2.0
#: No move is this many times as long as configured: a stage that has hardly responded would
#: otherwise be sent to the end of its travel.
_MOST_GAIN = 12.0


@dataclass(frozen=True)
class StageMove:
    targets_mm: dict[str, float]
    shift_mm: tuple[float, float]
    #: The axes whose travel cut the move short.
    clipped: tuple[str, ...]
    longest_mm: float
    #: The shift's third coordinate, on a rig with a roll axis.
    z_mm: float = 0.0

    @property
    def in_space_mm(self) -> tuple[float, float, float]:
        return *self.shift_mm, self.z_mm


@dataclass(frozen=True)
class StageModel:
    kinematics: Kinematics
    configured: Kinematics
    limits: Mapping[str, Span]
    max_move_mm: float | None = None
    state: Literal["configured", "learned", "stuck", "unpredictable"] = "configured"
    #: False while a mirror image would explain the moves equally well.
    certain: bool = True

    def plan(self, here_mm: Mapping[str, float], shift_mm: ArrayLike) -> StageMove:
        travel = self.kinematics.travel_for(shift_mm)
        least_scale = np.linalg.norm(self.configured.matrix, axis=0).min()
        most_mm = _MOST_GAIN * np.linalg.norm(shift_mm) / least_scale
        travel *= min(1.0, float(most_mm / (np.linalg.norm(travel) or 1.0)))
        wanted = {n: here_mm[n] + mm for n, mm in zip(self.limits, travel.tolist(), strict=True)}
        targets = {n: min(max(wanted[n], low), high) for n, (low, high) in self.limits.items()}
        x, y = self.kinematics.shift_mm(here_mm, targets).tolist()
        clipped = tuple(name for name in targets if targets[name] != wanted[name])
        return StageMove(
            targets, (x, y), clipped, max(abs(targets[n] - here_mm[n]) for n in targets)
        )

    def too_long(self, move: StageMove) -> str | None:
        if self.max_move_mm is None or move.longest_mm <= self.max_move_mm:
            return None
        return (
            f"That takes a stage move of {move.longest_mm:.1f} mm, more than align.max_move_mm = "
            f"{self.max_move_mm:g}."
        )

    def configuration_lines(self) -> tuple[str, ...]:
        lines = []
        for name, (x, y) in zip(self.kinematics.slides, self.kinematics.matrix.T, strict=True):
            direction, scale = math.degrees(math.atan2(y, x)), math.hypot(x, y)
            if _off_square_deg(direction) < _SQUARE_DEG / 2:
                direction = 90 * round(direction / 90)
            lines.append(f"{name}.direction_deg = {round(direction, 1) % 360:g}")
            lines.append(f"{name}.scale = {1 if abs(scale - 1) < 0.02 else scale:.3g}")
        return tuple(lines)


class _ObservedMove(NamedTuple):
    travel: FloatArray
    change: FloatArray
    noise_mm: float
    sigma_mm: float


def configured_kinematics(stage: StageTable) -> Kinematics:
    """In x and y, so that a z axis shifts nothing."""
    directions, axes = stage.directions_deg(), stage.axes()
    angles = np.radians([directions.get(name, 0.0) for name in axes])
    scales = np.array([axis.scale * (name in directions) for name, axis in axes.items()])
    return Kinematics(tuple(axes), np.array([np.cos(angles), np.sin(angles)]) * scales)


def learn_stage(
    stage: StageModel, scans: Sequence[Scan], tolerance_mm: float, unseen_mm: float = 0.0
) -> StageModel:
    """The simplest model that explains every move: as configured, turned, mirrored, or any.

    `unseen_mm` is a standard error that the scans' own uncertainties leave out.
    """
    stage = replace(stage, kinematics=stage.configured, state="configured", certain=True)
    names, configured = stage.configured.slides, stage.configured.matrix
    scans = [scan for scan in scans if scan.estimate.trusted]
    floor_mm = min(_FLOOR_MM, _FLOOR_TOLERANCES * tolerance_mm)
    for move in (_observed(names, floor_mm, scan, scans[-1]) for scan in scans[:-1]):
        expected_mm = float(np.linalg.norm(configured @ move.travel))
        still_mm = _SIGMAS * move.noise_mm + floor_mm + _DEAD * expected_mm
        long_enough = expected_mm > max(_SIGMAS * still_mm, _DEAD_MOVE_FLOORS * floor_mm)
        if long_enough and np.linalg.norm(move.change) < still_mm:
            return replace(stage, state="stuck")
    moves = [
        move._replace(sigma_mm=move.sigma_mm + unseen_mm)
        for move in (_observed(names, floor_mm, *pair) for pair in itertools.pairwise(scans))
        if np.linalg.norm(configured @ move.travel)
        > max(_TELLING_FLOORS * floor_mm, _TELLING_NOISES * move.noise_mm)
    ]

    def sigmas(matrix: FloatArray) -> FloatArray:
        return np.array([math.dist(m.change, matrix @ m.travel) / m.sigma_mm for m in moves])

    if (sigmas(configured) <= _SIGMAS).all():
        return stage
    turned, mirrored = _turned(configured, moves), _turned(configured * [[1], [-1]], moves)
    if fitting := [matrix for matrix in (turned, mirrored) if sigmas(matrix).max() <= _SIGMAS]:
        # The allowance for bias is generous, so one may still fit far better than the other.
        least = min(np.sum(sigmas(matrix) ** 2) for matrix in fitting)
        fitting = [m for m in fitting if np.sum(sigmas(m) ** 2) < _WORSE_FIT * least + 1e-6]
        # Wires get swapped more often than a stage gets mounted askew.
        best = Kinematics(names, min(fitting, key=lambda matrix: not _square(matrix, configured)))
        return replace(
            stage, kinematics=best, state="learned", certain=1 in (len(fitting), len(names))
        )
    travel = np.array([move.travel / move.sigma_mm for move in moves])
    change = np.array([move.change / move.sigma_mm for move in moves])
    # A direction that no move has tried keeps the best simple guess.
    normal = travel.T @ travel + np.eye(len(names))
    free = turned + np.linalg.solve(normal, travel.T @ (change - travel @ turned.T)).T
    if sigmas(free).max() > _SIGMAS:
        return replace(stage, state="unpredictable")
    dead = np.linalg.cond(free) > 1 / _DEAD_GAIN
    return replace(stage, kinematics=Kinematics(names, free), state="stuck" if dead else "learned")


def _observed(names: Sequence[str], floor_mm: float, before: Scan, after: Scan) -> _ObservedMove:
    first, second = before.estimate, after.estimate
    travel = np.array([after.stage_mm[name] - before.stage_mm[name] for name in names])
    change, noise_mm = second.point_mm - first.point_mm, math.hypot(first.u_mm, second.u_mm)
    # A conjugated receiver bends the wavefront the wrong way, by about this much.
    bend_mm = (first.magnitude_mm**2 + second.magnitude_mm**2) / (
        2000 * (second.range_m or math.inf)
    )
    bias_mm = floor_mm + _METHOD_ERROR[second.method] * float(np.linalg.norm(change)) + bend_mm
    return _ObservedMove(travel, change, noise_mm, noise_mm + bias_mm)


def _turned(matrix: FloatArray, moves: Sequence[_ObservedMove]) -> FloatArray:
    """`matrix` rotated and scaled to fit best: one complex factor."""
    expected = np.array([complex(*(matrix @ each.travel)) / each.sigma_mm for each in moves])
    seen = np.array([complex(*each.change) / each.sigma_mm for each in moves])
    columns = (matrix[0] + 1j * matrix[1]) * np.vdot(expected, seen) / np.vdot(expected, expected)
    return np.array([columns.real, columns.imag])


def _square(matrix: FloatArray, configured: FloatArray) -> bool:
    turn = np.angle(complex(*matrix[:, 0]) / complex(*configured[:, 0]), deg=True)
    return _off_square_deg(float(turn)) < _SQUARE_DEG


def _off_square_deg(angle_deg: float) -> float:
    return abs((angle_deg + 45) % 90 - 45)
