"""How the stage really moves the phase center, learned from each move and the change it caused."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from station.config.model import StageTable
from station.events import ScanFinished
from station.pattern import FloatArray

_SIGMAS = 3.0
# What two results can differ by, apart from noise: play, and the method's own error.
_FLOOR_MM, _FLOOR_TOLERANCES, _SHARE = 0.1, 1 / 6, 0.005
_DEAD = 0.02
_SQUARE_DEG = 2.0


@dataclass(frozen=True)
class StageModel:
    names: tuple[str, ...]
    #: Millimetres in the frame, [x and y, axis], for each millimetre that an axis reports.
    matrix: FloatArray
    state: Literal["configured", "learned", "stuck", "unpredictable"] = "configured"
    #: False while a mirror image would explain the moves equally well.
    certain: bool = True

    def travel_for(self, shift_mm: FloatArray) -> FloatArray:
        """The travel of each axis that comes closest to a shift in the frame."""
        return np.asarray(np.linalg.pinv(self.matrix) @ shift_mm)

    def configuration_lines(self) -> tuple[str, ...]:
        lines = []
        for name, (x, y) in zip(self.names, self.matrix.T, strict=True):
            direction, scale = math.degrees(math.atan2(y, x)), math.hypot(x, y)
            if _off_square_deg(direction) < _SQUARE_DEG / 2:
                direction = 90 * round(direction / 90)
            lines.append(f"{name}.direction_deg = {round(direction, 1) % 360:g}")
            lines.append(f"{name}.scale = {1 if abs(scale - 1) < 0.02 else scale:.3g}")
        return tuple(lines)


@dataclass(frozen=True)
class _Lesson:
    travel: FloatArray
    change: FloatArray
    noise_mm: float
    floor_mm: float
    sigma_mm: float


def configured_model(stage: StageTable) -> StageModel:
    angles = np.radians(list(stage.directions_deg().values()))
    scales = np.array([axis.scale for axis in stage.axes().values()])
    return StageModel(tuple(stage.axes()), np.array([np.cos(angles), np.sin(angles)]) * scales)


def learn_stage(
    stage: StageTable, scans: Sequence[ScanFinished], tolerance_mm: float
) -> StageModel:
    """The simplest model that explains every move: as configured, turned, mirrored, or any."""
    model = configured_model(stage)
    names, configured = model.names, model.matrix
    scans = [scan for scan in scans if scan.result.trusted]
    between = functools.partial(_lesson, names, min(_FLOOR_MM, _FLOOR_TOLERANCES * tolerance_mm))
    if any(_nothing_moved(between(scan, scans[-1]), configured) for scan in scans[:-1]):
        return StageModel(names, configured, "stuck")
    lessons = [
        lesson
        for lesson in itertools.starmap(between, itertools.pairwise(scans))
        if np.linalg.norm(configured @ lesson.travel)
        > max(3 * lesson.floor_mm, 5 * lesson.noise_mm)
    ]
    if _explains(configured, lessons):
        return model

    turned, mirrored = _turned(configured, lessons), _turned(configured * [[1], [-1]], lessons)
    fitting = [matrix for matrix in (turned, mirrored) if _explains(matrix, lessons)]
    if fitting:
        # The allowance for bias is generous, so one may still fit far better than the other.
        least = min(_misfit(matrix, lessons) for matrix in fitting)
        fitting = [matrix for matrix in fitting if _misfit(matrix, lessons) < 4 * least + 1e-6]
        # Wires get swapped more often than a stage gets mounted askew.
        best = min(fitting, key=lambda matrix: not _square(matrix, configured))
        return StageModel(names, best, "learned", len(fitting) == 1 or len(names) == 1)

    travel = np.array([lesson.travel / lesson.sigma_mm for lesson in lessons])
    change = np.array([lesson.change / lesson.sigma_mm for lesson in lessons])
    # A direction that no move has tried keeps the best simple guess.
    normal = travel.T @ travel + np.eye(len(names))
    free = turned + np.linalg.solve(normal, travel.T @ (change - travel @ turned.T)).T
    if not _explains(free, lessons):
        return StageModel(names, configured, "unpredictable")
    gains = np.linalg.svd(free, compute_uv=False)
    return StageModel(
        names, free, "stuck" if gains.min() < 2.5 * _DEAD * gains.max() else "learned"
    )


def _lesson(
    names: Sequence[str], floor_mm: float, before: ScanFinished, after: ScanFinished
) -> _Lesson:
    travel = np.array([after.stage_mm[name] - before.stage_mm[name] for name in names])
    first, second = before.result, after.result
    change = np.array([second.x_mm - first.x_mm, second.y_mm - first.y_mm])
    noise_mm = math.hypot(first.u_x_mm, first.u_y_mm, second.u_x_mm, second.u_y_mm)
    # A conjugated receiver bends the wavefront the wrong way, by about this much.
    curvature_mm = (first.magnitude_mm**2 + second.magnitude_mm**2) / (
        1000 * (second.range_m or math.inf)
    )
    bias_mm = floor_mm + _SHARE * float(np.linalg.norm(change)) + curvature_mm / 2
    if second.method == "hybrid":
        bias_mm += 0.05 * float(np.linalg.norm(change))
    return _Lesson(travel, change, noise_mm, floor_mm, noise_mm + bias_mm)


def _nothing_moved(lesson: _Lesson, configured: FloatArray) -> bool:
    expected_mm = float(np.linalg.norm(configured @ lesson.travel))
    unseen_mm = _SIGMAS * lesson.noise_mm + lesson.floor_mm + _DEAD * expected_mm
    return expected_mm > max(3 * unseen_mm, 20 * lesson.floor_mm) and bool(
        np.linalg.norm(lesson.change) < unseen_mm
    )


def _explains(matrix: FloatArray, lessons: Sequence[_Lesson]) -> bool:
    return all(
        np.linalg.norm(lesson.change - matrix @ lesson.travel) <= _SIGMAS * lesson.sigma_mm
        for lesson in lessons
    )


def _misfit(matrix: FloatArray, lessons: Sequence[_Lesson]) -> float:
    errors = [(each.change - matrix @ each.travel) / each.sigma_mm for each in lessons]
    return float(np.sum(np.square(errors)))


def _turned(matrix: FloatArray, lessons: Sequence[_Lesson]) -> FloatArray:
    """`matrix` rotated and scaled to fit best: one complex factor."""
    expected = np.array([complex(*(matrix @ each.travel)) / each.sigma_mm for each in lessons])
    seen = np.array([complex(*each.change) / each.sigma_mm for each in lessons])
    columns = (matrix[0] + 1j * matrix[1]) * np.vdot(expected, seen) / np.vdot(expected, expected)
    return np.array([columns.real, columns.imag])


def _square(matrix: FloatArray, configured: FloatArray) -> bool:
    turn = np.angle(complex(*matrix[:, 0]) / complex(*configured[:, 0]), deg=True)
    return _off_square_deg(float(turn)) < _SQUARE_DEG


def _off_square_deg(angle_deg: float) -> float:
    return abs((angle_deg + 45) % 90 - 45)
