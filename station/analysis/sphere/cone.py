"""Integrals of a smooth field over a cone: its beam, its lobe, its center and its planes'."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from station.analysis.lobe import LOBE_EDGE
from station.analysis.sphere.disc import Disc, times
from station.analysis.sphere.space import across, inside_range, probes_along, raised, sight
from station.model.pattern import ComplexArray, FloatArray

#: Nodes from the beam to the cone's edge, and around it. Twice as many change nothing.
_RINGS, _SPOKES = 12, 24
_AROUND = np.exp(2j * np.pi * np.arange(_SPOKES) / _SPOKES)
#: Where the centroid follows the cone's axis to within this, the level shows no direction.
_LEAST_STIFFNESS = 0.02
#: The share of the weight beyond a null at which half a turn there adds about 2° rms.
_BEYOND_NULL = 1e-4


@dataclass(frozen=True, eq=False)
class SmoothField:
    """One frequency's co-polar field, with the path from `start_mm` taken out."""

    disc: Disc
    #: Of each of the disc's polynomials.
    coefficients: ComplexArray
    start_mm: FloatArray
    wavenumber: float
    curvature: float

    def parts(
        self, points_mm: FloatArray, directions: FloatArray
    ) -> tuple[FloatArray, ComplexArray]:
        """The polynomials in these directions from the points, and the factor for the path."""
        probes = probes_along(points_mm, directions, self.curvature)
        new, old, origin = (
            sight(each, probes, self.curvature)
            for each in (points_mm, self.start_mm, self.disc.origin_mm)
        )
        factor = new.factor(self.wavenumber) / old.factor(self.wavenumber)
        return self.disc.polynomials(origin.directions), factor

    def seen(self, points_mm: FloatArray, directions: FloatArray) -> ComplexArray:
        polynomials, factor = self.parts(points_mm, directions)
        return times(polynomials.T, self.coefficients) * factor


class Look(NamedTuple):
    """One round of the fit: the cone as seen from a point."""

    shift_mm: FloatArray
    #: The turn of the cone's axis toward its centroid, along the two vectors across it.
    turn_rad: FloatArray
    rms_rad: float
    #: The phase turns over within the cone, so that the shift means nothing.
    holds_null: bool
    #: The shift and the turn, [5, polynomial], are the real part of this × a change in the series.
    gradient: ComplexArray


def look(
    field: SmoothField, point_mm: FloatArray, beam: FloatArray, sector_rad: float, by_power: bool
) -> Look:
    nodes, widths = _gauss(_RINGS)
    angles = np.append((nodes + 1) / 2, 1) * sector_rad
    places = np.outer(angles, _AROUND).ravel()
    area = np.repeat(np.append(widths, 0) * np.sin(angles), _SPOKES)
    directions = raised(places, beam)
    polynomials, factor = field.parts(point_mm, directions)
    smooth = times(polynomials.T, field.coefficients)
    power = np.abs(smooth * factor) ** 2 + 1e-60
    weights = area * (power if by_power else 1)
    weights /= weights.sum()
    phase = _phase(smooth * factor, weights)
    offsets = directions - (directions @ weights)[:, None]
    jacobian = np.linalg.pinv((offsets * weights) @ offsets.T) @ offsets * weights
    shift = jacobian @ phase
    left = phase - shift @ offsets
    turns = np.abs(np.diff(phase.reshape(-1, _SPOKES), axis=0))

    flat, share = np.array([places.real, places.imag]), area * power / (area @ power)
    outward = np.array([_AROUND.real, _AROUND.imag])
    rim = power[-_SPOKES:] * np.sin(sector_rad) * 2 / (area @ power)
    # Turning the axis moves every direction back, by less where the sphere curves, and lets
    # power in at one rim and out at the other.
    back = share @ (1 + np.abs(places) / np.tan(np.abs(places))) / 2
    stiffness = back * np.eye(2) - (outward * rim) @ outward.T
    firmness, axes = np.linalg.eigh(stiffness)
    firm = firmness > _LEAST_STIFFNESS
    steer = (axes[:, firm] / firmness[firm]) @ axes[:, firm].T @ flat * share

    # The real part of a relative change is in the level, which moves the weights.
    per_change = np.vstack([jacobian * (2 * by_power * left - 1j) / field.wavenumber, 2 * steer])
    gradient = times(polynomials, (per_change * smooth.conj() / (np.abs(smooth) ** 2 + 1e-60)).T).T
    return Look(
        shift / field.wavenumber,
        steer.sum(axis=1),
        float(np.sqrt(weights @ left**2)),
        bool(
            weights[_SPOKES:] @ np.logical_or.accumulate(turns > np.pi / 2).ravel() > _BEYOND_NULL
        ),
        gradient,
    )


def turned(beam: FloatArray, turn_rad: FloatArray) -> FloatArray:
    return raised(np.array([complex(*turn_rad)]), beam)[:, 0]


def lobe_half_width(
    field: SmoothField, point_mm: FloatArray, beam: FloatArray, reach_rad: float
) -> float:
    """Half the main lobe's width at −10 dB in its narrowest plane; infinite if beyond the reach."""
    angles = np.linspace(0, reach_rad, 2 * _RINGS + 1)
    level = np.abs(field.seen(point_mm, raised(_polar(_AROUND[::2], angles), beam)))
    excess = level.reshape(-1, angles.size) - np.sqrt(LOBE_EDGE) * level.max()
    edges = np.full(len(excess), np.inf)
    for spoke, along in enumerate(excess):
        falls = np.flatnonzero((along[:-1] >= 0) & (along[1:] < 0))
        if falls.size:
            inner, outer = along[falls[0] : falls[0] + 2]
            edges[spoke] = angles[falls[0]] + angles[1] * inner / (inner - outer)
    sides = edges.reshape(2, -1)
    # An edge that is not seen mirrors the other.
    return float(np.where(np.isfinite(sides).all(axis=0), sides.mean(0), sides.min(0)).min())


def plane_centers(
    field: SmoothField,
    point_mm: FloatArray,
    beam: FloatArray,
    sector_rad: float,
    rolls_deg: FloatArray,
    by_power: bool,
) -> tuple[FloatArray, FloatArray]:
    """Each plane's own center along the beam and across it, by the definition of a single cut."""
    nodes, widths = _gauss(_RINGS)
    angles, around = nodes * sector_rad, np.exp(1j * np.radians(rolls_deg))
    directions = raised(_polar(around, angles), beam)
    sideways = across(beam).T @ np.array([around.real, around.imag])
    design = np.array([np.ones_like(angles), np.cos(angles), np.sin(angles)])
    points = np.repeat(point_mm[:, None], around.size, axis=1)
    for _ in range(2):
        seen = field.seen(np.repeat(points, angles.size, axis=1), directions)
        seen = seen.reshape(around.size, -1)
        weights = widths * (np.abs(seen) ** 2 + 1e-60 if by_power else np.ones(seen.shape))
        normal = np.einsum("in,pn,jn->pij", design, weights, design)
        moments = (weights * np.unwrap(np.angle(seen))) @ design.T
        _, axial, lateral = np.einsum("pij,pj->ip", np.linalg.pinv(normal), moments)
        shift = (np.outer(beam, axial) + sideways * lateral) / field.wavenumber
        points = inside_range(points + shift, field.curvature)
    return beam @ points, np.sum(sideways * points, axis=0)


def _polar(around: ComplexArray, angles_rad: FloatArray) -> ComplexArray:
    return np.asarray(np.outer(around, angles_rad), complex)


def _phase(values: ComplexArray, weights: FloatArray) -> FloatArray:
    """About its mean, and unwrapped outward along each spoke."""
    relative = np.angle(values * np.conj(values[:_SPOKES].sum()))
    phase = np.unwrap(relative.reshape(-1, _SPOKES), axis=0).ravel()
    return np.asarray(phase - weights @ phase)


@cache
def _gauss(count: int) -> tuple[FloatArray, FloatArray]:
    return np.polynomial.legendre.leggauss(count)
