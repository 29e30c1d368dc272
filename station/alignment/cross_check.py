"""Measures at further stage positions, where an echo errs differently, and takes the mean.

The places come in opposite pairs about one scan near the axis, so that any error in the stage's
scale or directions cancels in each pair. Pure, like the decisions.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import chdtri

from station.alignment.stage_model import StageModel
from station.analysis.geometry import LIGHT_MM_PER_S
from station.analysis.uncertainty import widening
from station.model.estimate import Concern, Estimate, Flag, Scan
from station.model.pattern import FloatArray
from station.model.result import MEASURED, BudgetTerm
from station.scanning.budget import CLOSE_ECHOES

#: Wavelengths along the beam and across it. The echoes that matter come from beside the probe,
#: and it takes a move across the beam to turn their phase.
_PAIRS = (0.4 + 0.5j, -0.7 + 1.15j)
#: Travel and `max_move_mm` may shrink a pair to this share, below which it would show little.
_LEAST_SHARE = 0.3
#: The first pair is enough if noise explains its difference at this level, or if that is under
#: this share of the tolerance.
_NOISE_LEVEL, _AGREEING = 0.05, 0.1
#: A stage stands at a place if it is within this many wavelengths of it.
_AT_PLACE = 0.02
#: Wavelengths by which a return may miss before it is the stage's doing, and no echo's.
_RETURNED = 0.1


def cross_check_scans(scans: Sequence[Scan]) -> int:
    """How many of them a cross-check has added: its places, and the return."""
    places = sum(scan.estimate.has(Flag.CROSS_CHECK) for scan in scans)
    return places + bool(places)


@dataclass(frozen=True)
class CrossCheck:
    stage: StageModel
    tolerance_mm: float
    #: The scan about which the places lie, and the trusted scans of those visited so far.
    anchor: Scan
    visited: tuple[Scan, ...] = ()

    @classmethod
    def latest(cls, stage: StageModel, tolerance_mm: float, scans: Sequence[Scan]) -> Self | None:
        """The one that is under way or complete. One that was abandoned does not count."""
        places = [i for i, scan in enumerate(scans) if scan.estimate.has(Flag.CROSS_CHECK)]
        before = [i for i in range(places[-1]) if i not in places] if places else []
        if not before:
            return None
        visited = tuple(s for s in scans[before[-1] + 1 : places[-1] + 1] if s.estimate.trusted)
        check = cls(stage, tolerance_mm, scans[before[-1]], visited)
        return check if places[-1] == len(scans) - 1 or check.complete else None

    @property
    def wavelength_mm(self) -> float:
        return LIGHT_MM_PER_S / self.anchor.estimate.frequency_hz

    @property
    def complete(self) -> bool:
        if len(self.visited) == 2:
            # The stage, now better known, may have no room for the second pair.
            return self._agreed() or any(self._travel_mm(pair) is None for pair in _PAIRS)
        return len(self.visited) >= 2 * len(_PAIRS)

    def next_place(self) -> dict[str, float] | None:
        """Stage targets. None once it is complete, or if the stage has no room for it."""
        middle_mm, (pair, second) = self.anchor.stage_mm, divmod(len(self.visited), 2)
        if second:
            return {
                name: 2 * mm - self.visited[-1].stage_mm[name] for name, mm in middle_mm.items()
            }
        travels = [travel for each in _PAIRS if (travel := self._travel_mm(each)) is not None]
        if self.complete or len(travels) < len(_PAIRS):
            return None
        by_axis = zip(self.stage.limits, travels[pair].tolist(), strict=True)
        return {name: middle_mm[name] + mm for name, mm in by_axis}

    def revised(self, scan: Scan) -> Estimate:
        """A new scan's estimate: marked if it is of the next place, or joined with all places."""
        found = scan.estimate
        if self.complete:
            return self.joined(scan) if found.trusted else found
        place = self.next_place() or {}
        off_mm = max((abs(mm - scan.stage_mm[n]) for n, mm in place.items()), default=math.inf)
        at_place = off_mm < _AT_PLACE * self.wavelength_mm
        return found.with_concerns([Concern(Flag.CROSS_CHECK, "")] * at_place)

    def joined(self, scan: Scan) -> Estimate:
        """The mean of the places and of `scan`, which stands near the anchor, seen from there."""
        found = scan.estimate
        moved_mm = self.stage.kinematics.shift_mm(self.anchor.stage_mm, scan.stage_mm)
        mean_mm, variance, freedom = self._scatter(found.point_mm - moved_mm)
        echoes = self._shape() * variance * widening(freedom) ** 2
        # The mean leans on the stage's count, so a return that fell short must show in full.
        unexplained_mm = found.point_mm - moved_mm - self.anchor.estimate.point_mm
        if np.linalg.norm(unexplained_mm) > _RETURNED * self.wavelength_mm:
            return found
        echoes = echoes + np.outer(unexplained_mm, unexplained_mm) / 4
        term = BudgetTerm("echoes", MEASURED, note=f"from {len(self.visited) + 1} stage positions")
        terms = [term if t.name == "echoes" else t for t in found.terms if t.name != CLOSE_ECHOES]
        return replace(
            found,
            point_mm=mean_mm + moved_mm,
            budget={**found.budget, "echoes": echoes + found.budget.get("echoes", 0.0)},
            terms=tuple(terms),
        )

    def _agreed(self) -> bool:
        _, variance, freedom = self._scatter(self.anchor.estimate.point_mm)
        one_place_mm = math.sqrt(variance * (len(self.visited) + 1))
        noise_mm = self.anchor.estimate.u_mm * math.sqrt(chdtri(freedom, _NOISE_LEVEL) / freedom)
        # Places that agree only as far as a large noise can tell have shown nothing.
        least_mm = _AGREEING * self.tolerance_mm
        return one_place_mm <= min(max(noise_mm, least_mm), 2 * least_mm)

    def _scatter(self, middle_mm: FloatArray) -> tuple[FloatArray, float, int]:
        """The mean about the anchor, its variance, and the degrees of freedom behind that."""
        points = np.array([scan.estimate.point_mm for scan in self.visited])
        samples = np.vstack([middle_mm, (points[::2] + points[1::2]) / 2])
        weights = np.array([1.0] + [2.0] * (len(samples) - 1))
        mean_mm = np.average(samples, axis=0, weights=weights)
        off = samples - mean_mm
        squares = np.einsum("n,ni,ij,nj->", weights, off, np.linalg.inv(self._shape()), off)
        freedom = 2 * (len(samples) - 1)
        return mean_mm, float(squares / freedom / weights.sum()), freedom

    def _shape(self) -> FloatArray:
        """Of trace 1. The fit spreads any ripple between x and y much as it spreads noise."""
        covariance = self.anchor.estimate.budget.get("noise", 0.0) + 1e-12 * np.eye(2)
        return np.asarray(covariance / covariance.trace())

    def _travel_mm(self, pair: complex) -> FloatArray | None:
        stage, beam = self.stage, cmath.rect(1, math.radians(self.anchor.estimate.beam_deg))
        wanted = pair * self.wavelength_mm * beam
        travel = stage.kinematics.travel_for((wanted.real, wanted.imag))
        here_mm, longest_mm = self.anchor.stage_mm, (stage.max_move_mm or math.inf) / 2.001
        room_mm = [
            min(high - here_mm[name], here_mm[name] - low, longest_mm)
            for name, (low, high) in stage.limits.items()
        ]
        travel = travel * min(1.0, *(np.array(room_mm) / (np.abs(travel) + 1e-9)))
        across_mm = (complex(*(stage.kinematics.matrix @ travel)) / beam).imag
        return travel if across_mm >= _LEAST_SHARE * pair.imag * self.wavelength_mm else None
