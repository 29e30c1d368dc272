"""A phase center as the station works with it. `PhaseCenter` is its public form."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from station.model.options import AnalysisOptions
from station.model.pattern import FloatArray
from station.model.result import NOT_COVERED, BudgetTerm, Definition, Diagnostics, PhaseCenter

_SHARED = [each.name for kind in (Definition, Diagnostics) for each in fields(kind)]


class Flag(StrEnum):
    AMBIGUOUS = "ambiguous"
    BAND_INCOMPLETE = "band_incomplete"
    BEAM_CUT_OFF = "beam_cut_off"
    COARSE_STEPS = "coarse_steps"
    CROSS_CHECK = "cross_check"
    CUT_GEOMETRY = "cut_geometry"
    DOUBTFUL_READING = "doubtful_reading"
    DRIFT_UNKNOWN = "drift_unknown"
    ECHO = "echo"
    FAST_DRIFT = "fast_drift"
    FEATURELESS = "featureless"
    FREQUENCY_UNIT = "frequency_unit"
    GATE_CLIPS = "gate_clips"
    GATE_EDGE = "gate_edge"
    GATE_WIDE = "gate_wide"
    INCONSISTENT = "inconsistent"
    LOW_SIGNAL = "low_signal"
    NO_PHASE = "no_phase"
    NULL_IN_SECTOR = "null_in_sector"
    ONE_POLARIZATION = "one_polarization"
    SHORT_RANGE = "short_range"
    THREE_ANGLES = "three_angles"
    UNEXPLAINED_PHASE = "unexplained_phase"
    UNSTABLE = "unstable"
    WEAK_REFLECTION = "weak_reflection"


class Concern(NamedTuple):
    flag: Flag | None
    text: str
    #: The number may be wrong by much more than its uncertainty.
    fatal: bool = False


class Sensitivity(NamedTuple):
    """Millimetres by which the point moves, [coordinate, sample], for an error in one sample."""

    per_phase_rad: FloatArray
    per_angle_deg: FloatArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate(Diagnostics, Definition):
    #: x and y; and z, unless it comes from one cut, which cannot see it.
    point_mm: FloatArray
    #: The point's covariance in mm², by source of error.
    budget: Mapping[str, FloatArray]
    #: For a scan, what is known of each source. Their sizes are in `budget`.
    terms: tuple[BudgetTerm, ...] = ()
    concerns: tuple[Concern, ...] = ()
    by_frequency: tuple[Estimate, ...] = field(default=(), repr=False)
    #: Kept from the fit, so that a further source of error needs no second one.
    sensitivity: Sensitivity | None = field(default=None, repr=False)

    @classmethod
    def of(cls, result: PhaseCenter) -> Estimate:
        """As much of it as a stored result still tells."""
        cross = result.correlation_xy * result.u_x_mm * result.u_y_mm
        concerns = [Concern(flag, "") for flag in Flag if flag in result.flags]
        concerns += [Concern(None, text, not result.trusted) for text in ("", *result.warnings)]
        covariance = np.array([[result.u_x_mm**2, cross], [cross, result.u_y_mm**2]])
        shares = {term.name: term.u_mm**2 for term in result.budget if term.u_mm} or {"noise": 1.0}
        return cls(
            point_mm=np.array([result.x_mm, result.y_mm]),
            budget={name: covariance * s / sum(shares.values()) for name, s in shares.items()},
            terms=result.budget,
            concerns=tuple(concerns),
            **_shared(result),
        )

    @cached_property
    def covariance_mm2(self) -> FloatArray:
        return np.asarray(sum(self.budget.values()))

    @property
    def u_mm(self) -> float:
        """No direction's standard uncertainty is larger than this."""
        return math.sqrt(self.covariance_mm2.trace())

    def term_mm(self, name: str) -> float:
        return math.sqrt(self.budget[name].trace()) if name in self.budget else 0.0

    @property
    def not_covered(self) -> tuple[str, ...]:
        return tuple(term.name for term in self.terms if term.status == NOT_COVERED)

    @property
    def in_plane_mm(self) -> complex:
        """x + jy."""
        return complex(*self.point_mm[:2])

    @property
    def magnitude_mm(self) -> float:
        """The distance from the table's axis."""
        return abs(self.in_plane_mm)

    @property
    def trusted(self) -> bool:
        return not any(concern.fatal for concern in self.concerns)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(concern.text for concern in self.concerns if concern.text)

    def has(self, flag: Flag) -> bool:
        return any(concern.flag is flag for concern in self.concerns)

    def with_concerns(self, concerns: Iterable[Concern]) -> Estimate:
        added = tuple(concerns)
        return replace(self, concerns=self.concerns + added) if added else self

    def result(self) -> PhaseCenter:
        point, (u_x, u_y) = self.in_plane_mm, np.sqrt(self.covariance_mm2.diagonal()[:2]).tolist()
        on_beam = point * cmath.rect(1, -math.radians(self.beam_deg))
        return PhaseCenter(
            x_mm=point.real,
            y_mm=point.imag,
            axial_mm=on_beam.real,
            lateral_mm=on_beam.imag,
            magnitude_mm=abs(point),
            direction_deg=math.degrees(cmath.phase(point)),
            u_x_mm=u_x,
            u_y_mm=u_y,
            correlation_xy=float(self.covariance_mm2[0, 1]) / (u_x * u_y) if u_x * u_y else 0.0,
            warnings=self.warnings,
            flags=tuple(dict.fromkeys(each.flag.value for each in self.concerns if each.flag)),
            trusted=self.trusted,
            budget=tuple(
                term if term.status == NOT_COVERED else replace(term, u_mm=self.term_mm(term.name))
                for term in self.terms
            ),
            by_frequency=tuple(row.result() for row in self.by_frequency),
            **_shared(self),
        )


@dataclass(frozen=True)
class Scan:
    """A finished scan, counted from 1, as decisions see it."""

    number: int
    estimate: Estimate
    options: AnalysisOptions
    stage_mm: dict[str, float]
    averages: int = 1


def _shared(source: Estimate | PhaseCenter) -> dict[str, Any]:
    return {name: getattr(source, name) for name in _SHARED}
