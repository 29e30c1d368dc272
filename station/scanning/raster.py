"""A pattern of several cuts or two polarizations, as passes of the table. Pure."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from station.model.errors import InputError
from station.model.scan_plan import Span

VERSION = 1
#: Degrees between a sphere's cuts. Coarser ones would give no directivity.
FINEST_ROLL_DEG, _COARSEST_ROLL_DEG = 0.1, 45.0


class Pose(NamedTuple):
    """The readings of the roll and the probe. Either is 0 on a rig without that axis."""

    roll_deg: float
    probe_deg: float


@dataclass(frozen=True, kw_only=True)
class Raster:
    span_deg: Span
    step_deg: float
    #: The step, or a whole fraction of it: that at which the figures are worked out.
    fine_deg: float
    #: One for each pass, in order.
    poses: tuple[Pose, ...]
    #: From the table's plane, the polarization of each port of the probe while that reads 0°.
    slants_deg: tuple[float, ...]
    #: Whether the user vouches that two ports are equal in level and phase.
    balanced: bool
    #: Whether a last half pass repeats the first, to show that nothing has slipped.
    closes: bool
    #: Whether a person turns the roll or the probe, which is less exact.
    by_hand: bool
    #: Degrees by which the table may stand elsewhere than it reads.
    play_deg: float
    #: The run's time when it began. Its passes are the scans since.
    started_s: float = 0.0

    @property
    def rolls_deg(self) -> list[float]:
        return sorted({pose.roll_deg for pose in self.poses})

    @property
    def has_both(self) -> bool:
        return len(self.slants_deg) == 2 or len({pose.probe_deg for pose in self.poses}) == 2

    @property
    def count(self) -> int:
        return len(self.poses) + self.closes

    @property
    def crosses_axis(self) -> bool:
        return self.span_deg[0] <= 0 <= self.span_deg[1]

    def pose(self, number: int) -> Pose:
        """Of a pass, counted from 1."""
        return self.poses[(number - 1) % len(self.poses)]

    def directions(self, pose: Pose) -> np.ndarray:
        """[port, 2]: each port's polarization in the antenna's y and z, on the roll axis."""
        angles = np.radians(pose.roll_deg - pose.probe_deg + np.array(self.slants_deg))
        return np.column_stack([np.cos(angles), np.sin(angles)])

    def with_probes_swapped(self) -> Raster:
        both = sum({pose.probe_deg for pose in self.poses})
        return replace(self, poses=tuple(Pose(roll, both - probe) for roll, probe in self.poses))

    def to_dict(self) -> dict[str, Any]:
        return {"version": VERSION} | asdict(self)

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Raster:
        if plain["version"] != VERSION:
            raise InputError(
                "This pattern was stored by a later release. Upgrade phase-center-station."
            )
        keys: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in plain.items() if k != "version"
        }
        keys["poses"] = tuple(Pose(*pose) for pose in plain["poses"])
        return cls(**keys)


def sphere_span(table: Span, roll: Span, step_deg: float) -> Span:
    """Whole cuts if the cables allow them, or else halves, for a whole turn of the roll."""
    first, last = table
    both_deg, one_deg = min(-first, last, 180.0), min(max(-first, last), 180.0)
    halves = one_deg > both_deg + step_deg and roll[1] - roll[0] >= 360 - step_deg
    reach_deg = step_deg * math.floor((one_deg if halves else both_deg) / step_deg + 1e-9)
    if reach_deg <= 0 or not first <= 0 <= last:
        raise InputError(
            "A sphere needs the table on both sides of 0°, or a whole turn of the roll. Widen "
            "turntable.limits_deg or roll.limits_deg."
        )
    if not halves:
        return -reach_deg, reach_deg
    return (0.0, reach_deg) if last >= -first else (-reach_deg, 0.0)


def sphere_rolls(span_deg: Span, limits: Span, step_deg: float) -> list[float]:
    """Half a turn of the roll if the cuts reach equally far on both sides, or else a whole one."""
    low, high = span_deg
    if not low <= 0 <= high:
        raise InputError(
            f"A sphere's span must hold the roll axis, at 0°, not {low:g}° to {high:g}°."
        )
    if not FINEST_ROLL_DEG <= step_deg <= _COARSEST_ROLL_DEG:
        raise InputError(
            f"The roll's step is {step_deg:g}°. Give {FINEST_ROLL_DEG:g}° to "
            f"{_COARSEST_ROLL_DEG:g}°."
        )
    turn_deg = 180 if math.isclose(-low, high) or high - low >= 360 else 360
    step_deg = 180 / math.ceil(180 / step_deg - 1e-9)
    count = round(turn_deg / step_deg)
    lowest, highest = (
        math.ceil(limits[0] / step_deg - 1e-9),
        math.floor(limits[1] / step_deg + 1e-9),
    )
    if highest - lowest + 1 < count:
        raise InputError(
            f"A sphere from {low:g}° to {high:g}° needs {turn_deg - step_deg:g}° of roll, more "
            f"than roll.limits_deg = [{limits[0]:g}, {limits[1]:g}] allows. Widen them, or name "
            "the cuts with --roll."
        )
    first = min(max(0, lowest), highest - count + 1)
    rolls = np.round(step_deg * np.arange(first, first + count), 9)
    return list(np.clip(rolls, *limits).tolist())


def probe_readings(limits: Span) -> tuple[float, float]:
    """Two that are 90° apart, the first as near to 0° as it can be."""
    for first in sorted({min(max(0.0, limits[0]), limits[1]), *limits}, key=abs):
        for second in (first - 90, first + 90):
            if limits[0] <= second <= limits[1]:
                return first, second
    raise InputError("probe.limits_deg must span 90° for the second polarization. Widen them.")


def quickest_order(
    rolls_deg: Sequence[float], probes_deg: Sequence[float], turn_s: Callable[[Pose, Pose], float]
) -> tuple[Pose, ...]:
    """Both polarizations at each roll, or all rolls in one and back in the other."""

    def to_and_fro(outer: Sequence[float], inner: Sequence[float]) -> list[tuple[float, float]]:
        return [(a, b) for index, a in enumerate(outer) for b in inner[:: -1 if index % 2 else 1]]

    by_roll = [Pose(roll, probe) for roll, probe in to_and_fro(rolls_deg, probes_deg)]
    by_probe = [Pose(roll, probe) for probe, roll in to_and_fro(probes_deg, rolls_deg)]
    return tuple(
        min(by_roll, by_probe, key=lambda way: sum(turn_s(*p) for p in pairwise([*way, way[0]])))
    )
