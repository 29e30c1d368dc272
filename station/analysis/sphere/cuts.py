"""A measurement's samples as cuts at constant roll, and what their geometry can fix."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from station.analysis.cut import FEWEST_ANGLES, in_order, typical_step
from station.analysis.sphere.space import POLE, Sight, flattened, sight, widest_gap_rad
from station.model.errors import InputError
from station.model.kinematics import ROLL, TABLE, Kinematics
from station.model.pattern import BoolArray, FloatArray, IndexArray

#: A roll head that stood still may be read back a little differently each time.
_SAME_ROLL_DEG = 0.05
#: Cuts this near to 180° of roll apart are a flipped pair: a roll turned by hand is no better.
_FLIPPED_DEG = 3.0
#: Two cuts 30° apart leave this much empty. Closer ones cannot tell y from z.
_WIDEST_GAP_DEG = 150.5
#: The share of the sector within which samples say little about the sides of the beam.
_INNER = 0.45
#: Among this many half planes or more, a gap of so many usual ones is the edge of the scan.
_MANY_HALF_PLANES, _EDGE_GAPS = 9, 4.0


@dataclass(frozen=True, eq=False)
class Cuts:
    table_deg: FloatArray
    roll_deg: FloatArray
    #: Each cut's samples, in order of the table's angle.
    members: tuple[IndexArray, ...]
    #: The samples beyond which nothing was measured.
    rim: IndexArray
    step_rad: float
    #: The range's own errors, which the directions and paths allow for.
    zero_deg: float = 0.0
    gap_mm: float = 0.0

    @classmethod
    def of(cls, readings: Mapping[str, FloatArray]) -> Cuts:
        table, roll = np.broadcast_arrays(readings[TABLE], readings.get(ROLL, 0.0))
        table, roll = 180 - (180 - table.astype(float)) % 360, roll.astype(float)
        order = np.argsort(roll, kind="stable")
        members, steps = [], []
        ends: list[int] = []
        for rows in np.split(order, np.flatnonzero(np.diff(roll[order]) > _SAME_ROLL_DEG) + 1):
            if np.unique(table[rows]).size < FEWEST_ANGLES // 2 + 1:
                raise InputError(
                    f"Too few angles: the cut at a roll of {roll[rows[0]]:g}° has "
                    f"{np.unique(table[rows]).size}. Sweep the table (theta) across the main lobe "
                    "at each roll (phi)."
                )
            angles, columns, closed = in_order(table[rows])
            members.append(rows[columns])
            steps.append(typical_step(angles))
            ends += [] if closed else members[-1][[0, -1]].tolist()
        step = float(np.median(steps))
        # A half cut that ends at a pole is continued by the others.
        sine = np.sin(np.radians(table))
        rim = [end for end in ends if abs(sine[end]) > 0.75 * step]
        return cls(table, roll, tuple(members), np.array(rim + _sides(sine, roll), np.intp), step)

    @cached_property
    def number(self) -> IndexArray:
        """The cut that each sample belongs to."""
        number = np.empty(self.table_deg.size, np.intp)
        for index, rows in enumerate(self.members):
            number[rows] = index
        return number

    @cached_property
    def rolls_deg(self) -> FloatArray:
        return np.array([np.median(self.roll_deg[rows]) for rows in self.members])

    @cached_property
    def planes_deg(self) -> FloatArray:
        """The rolls from 0° up to 180°, with flipped cuts counted once."""
        rolls = np.sort((self.rolls_deg + _SAME_ROLL_DEG) % 180 - _SAME_ROLL_DEG)
        return np.asarray(rolls[np.diff(rolls, prepend=-np.inf) > _SAME_ROLL_DEG].round(6) + 0.0)

    @cached_property
    def probe(self) -> tuple[FloatArray, FloatArray]:
        """Toward the probe, and along the main channel's polarization."""
        return Kinematics.probe({TABLE: self.table_deg - self.zero_deg, ROLL: self.roll_deg})

    def corrected(self, zero_deg: float, gap_mm: float) -> Cuts:
        return replace(self, zero_deg=zero_deg, gap_mm=gap_mm)

    def sight(
        self, point_mm: FloatArray, curvature: float, rows: IndexArray | slice = slice(None)
    ) -> Sight:
        """The probe from a point of the antenna, whose roll axis the gap carries sideways."""
        if self.gap_mm:
            sideways, _ = Kinematics.probe({TABLE: np.array(90.0), ROLL: self.roll_deg[rows]})
            point_mm = point_mm[:, None] + self.gap_mm * sideways
        return sight(point_mm, self.probe[0][:, rows], curvature)

    def room_rad(self, angles: FloatArray) -> float:
        """The widest cone that was scanned, given each sample's angle from the beam."""
        return float(angles[self.rim].min(initial=angles.max()))

    def require_point(
        self, angles: FloatArray, directions: FloatArray, beam: FloatArray, sector_rad: float
    ) -> float:
        """Refuses cuts that cannot fix a point. Gives the widest gap around the beam, in °."""
        if 2 * sector_rad < (FEWEST_ANGLES - 1) * self.step_rad * (1 - 1e-6):
            raise InputError(
                f"Too few angles in the cone: steps of {np.degrees(self.step_rad):.3g}° are too "
                f"wide for ±{np.degrees(sector_rad):.3g}° about the beam. Scan in smaller steps "
                "and on all sides of the beam, or widen the sector."
            )
        used = (angles > _INNER * sector_rad) & (angles < sector_rad + self.step_rad)
        # Where the cuts cross near the beam they are judged as planes, since parallax bends them.
        if angles[np.argmin(np.abs(self.table_deg))] < _INNER * sector_rad:
            directions, beam = self.probe[0], POLE
        outer = flattened(directions[:, used], beam)
        gap_deg = float(np.degrees(widest_gap_rad(np.angle(outer)))) if outer.size else 360.0
        if gap_deg > _WIDEST_GAP_DEG:
            raise InputError(
                f"The cuts cannot fix a point in three dimensions: they leave {gap_deg:.0f}° "
                "around the beam empty. Measure at least two cuts through the beam, on both sides "
                "of it and 30° to 150° of roll apart; 0° and 90° are best."
            )
        return gap_deg

    def require_flip(self, inside: BoolArray) -> None:
        """Refuses cuts of which no two cross the same part of the cone from opposite sides."""
        spans = np.array(
            [
                (angles.min(initial=np.inf), angles.max(initial=-np.inf))
                for angles in (self.table_deg[rows[inside[rows]]] for rows in self.members)
            ]
        )
        shared = np.minimum.outer(spans[:, 1], -spans[:, 0])
        shared -= np.maximum.outer(spans[:, 0], -spans[:, 1])
        apart = np.subtract.outer(self.rolls_deg, self.rolls_deg) % 360
        enough = shared >= (FEWEST_ANGLES - 1) * np.degrees(self.step_rad)
        if not np.any(enough & (np.abs(apart - 180) <= _FLIPPED_DEG)):
            raise InputError(
                "A flip test needs two cuts 180° of roll apart, each with the table on both sides "
                f"of 0°. Add such a cut at a roll of {(self.rolls_deg[0] + 180) % 360:g}°, or "
                "leave out the flip test."
            )


def _sides(sine: FloatArray, roll_deg: FloatArray) -> list[int]:
    """The samples that border on the part of the roll's turn that a sphere leaves out."""
    off_pole = np.flatnonzero(np.abs(sine) > 1e-6)
    around = np.round((roll_deg[off_pole] + 180 * (sine[off_pole] < 0)) % 360) % 360
    halves = np.unique(around)
    if halves.size < _MANY_HALF_PLANES:
        return []
    gaps = np.diff(halves, append=halves[0] + 360)
    wide = np.flatnonzero(gaps > max(_EDGE_GAPS * np.median(gaps), 90.5))
    borders = halves[np.concatenate([wide, (wide + 1) % halves.size])]
    return list(off_pole[np.isin(around, borders)].tolist())
