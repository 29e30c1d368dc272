"""The phase center in three dimensions. Field names are JSON keys and do not change."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, cast

import numpy as np

from station.model.estimate import Estimate
from station.model.result import BudgetTerm, PhaseCenter

_SOURCES = {
    "noise": "From the scatter of the samples about a smooth pattern.",
    "misfit": "From how far the cuts depart from one smooth pattern.",
    "no signal": "The phase cannot be followed.",
}


@dataclass(frozen=True)
class PlaneCenter:
    """The center of one plane through the beam, which that plane cannot see off itself."""

    roll_deg: float
    #: Along the beam, and across it within the plane.
    axial_mm: float
    lateral_mm: float


@dataclass(frozen=True, kw_only=True)
class SphereFigures:
    """What more than one cut shows besides the point."""

    #: The beam's angle out of the plane of x and y, toward z. `beam_deg` is its angle within it.
    beam_elevation_deg: float
    #: The component whose phase was fitted.
    polarization: str
    planes: tuple[PlaneCenter, ...]
    #: The spread of the planes' centers along the beam.
    astigmatism_mm: float
    #: Of a flip test, and corrected for: what the table reads when the roll axis points at the
    #: probe, and the y at which the roll axis passes the table's axis.
    table_zero_deg: float | None = None
    u_table_zero_deg: float | None = None
    axis_gap_mm: float | None = None
    u_axis_gap_mm: float | None = None


@dataclass(frozen=True, kw_only=True)
class PhaseCenter3D(PhaseCenter, SphereFigures):
    """`magnitude_mm` stays the distance from the table's axis; `distance_mm` includes z."""

    z_mm: float
    u_z_mm: float
    distance_mm: float
    #: The same point with z along the roll axis, as a solver's model has it: (y, z, x).
    model_mm: tuple[float, float, float]

    @property
    def u_mm(self) -> float:
        return math.hypot(self.u_x_mm, self.u_y_mm, self.u_z_mm)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"planes": [asdict(plane) for plane in self.planes]}

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> PhaseCenter3D:
        planes = [PlaneCenter(**plane) for plane in plain["planes"]]
        return cast(PhaseCenter3D, super().from_dict(plain | {"planes": planes}))


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate3D(Estimate, SphereFigures):
    def result(self) -> PhaseCenter3D:
        flat, (x, y, z) = super().result(), self.point_mm.tolist()
        elevation = math.radians(self.beam_elevation_deg)
        terms = tuple(
            BudgetTerm(name, "measured", math.sqrt(np.trace(part)), _SOURCES.get(name, ""))
            for name, part in self.budget.items()
        )
        flat = replace(
            flat,
            axial_mm=flat.axial_mm * math.cos(elevation) + z * math.sin(elevation),
            budget=flat.budget or terms,
        )
        return PhaseCenter3D(
            z_mm=z,
            u_z_mm=math.sqrt(self.covariance_mm2[2, 2]),
            distance_mm=math.hypot(x, y, z),
            model_mm=(y, z, x),
            **{each.name: getattr(flat, each.name) for each in fields(PhaseCenter)},
            **{each.name: getattr(self, each.name) for each in fields(SphereFigures)},
        )
