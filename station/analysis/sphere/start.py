"""A first point, from which the phase needs no unwrapping."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from station.analysis.search import Start, search
from station.analysis.sphere.copolar import Lobe
from station.analysis.sphere.cuts import Cuts
from station.analysis.sphere.space import angles_from, inside_range
from station.model.pattern import BoolArray, ComplexArray, FloatArray, IndexArray

#: A lobe is searched out to this angle, beyond which even an omni has its mount in the way.
_WIDEST_RAD = np.radians(60)
#: The search of one plane takes this many angles at least.
_FEWEST_TO_SEARCH = 7
#: Two starts are the same in effect unless one is this much more coherent.
_BETTER = 1.001


class First(NamedTuple):
    point_mm: FloatArray
    #: The search of a plane in which another point fits as well.
    doubt: Start | None = None


def first_point(
    cuts: Cuts, values: ComplexArray, lobe: Lobe, wavenumber: float, curvature: float
) -> First:
    """From the phase's slopes; or from a search of two planes, which coarse steps do not fool."""
    inside = angles_from(cuts.probe[0], lobe.beam) <= min(lobe.half_rad, _WIDEST_RAD)
    members = [rows[inside[rows]] for rows in cuts.members]
    pairs = [np.array([rows[:-1], rows[1:]]) for rows in members]
    if not lobe.holds_pole:
        pairs += [_beside(cuts, *two) for two in pairwise(members) if all(map(len, two))]
    points, doubt = [_from_slopes(cuts, values, np.hstack(pairs), wavenumber, curvature)], None
    if lobe.holds_pole and (planes := _two_planes(cuts, inside)):
        starts = [_search(cuts, values, plane, inside, wavenumber, curvature) for plane in planes]
        doubt = next((start for start in starts if start.rival_mm is not None), None)
        found, rolls = np.array([start.point_mm for start in starts]), np.radians(planes)
        sideways = np.linalg.solve(np.array([np.cos(rolls), np.sin(rolls)]).T, found.imag)
        points.insert(0, inside_range(np.array([found.real.mean(), *sideways]), curvature))

    def coherence(point_mm: FloatArray) -> float:
        seen = values * np.abs(values) * cuts.sight(point_mm, curvature).factor(wavenumber)
        return float(sum(abs(seen[rows].sum()) for rows in members))

    best = points[-1] if coherence(points[-1]) > _BETTER * coherence(points[0]) else points[0]
    return First(best, doubt)


def _from_slopes(
    cuts: Cuts, values: ComplexArray, pairs: IndexArray, wavenumber: float, curvature: float
) -> FloatArray:
    point_mm = np.zeros(3)
    for _ in range(4):
        view = cuts.sight(point_mm, curvature)
        seen = values * view.factor(wavenumber)
        turns = seen[pairs[1]] * seen[pairs[0]].conj()
        weights = np.sqrt(np.abs(turns))
        design = (view.directions[:, pairs[1]] - view.directions[:, pairs[0]]) * weights
        shift = np.linalg.lstsq(design.T, np.angle(turns) * weights, rcond=1e-6)[0]
        point_mm = inside_range(point_mm + shift / wavenumber, curvature)
    return point_mm


def _beside(cuts: Cuts, rows: IndexArray, others: IndexArray) -> IndexArray:
    """Each sample of a cut with the nearest of the next cut, if that cut passes close by."""
    cosines = cuts.probe[0][:, rows].T @ cuts.probe[0][:, others]
    pairs = np.array([rows, others[np.argmax(cosines, axis=1)]])
    return np.asarray(pairs[:, cosines.max(axis=1) > np.cos(np.radians(30))])


def _half_planes(cuts: Cuts, plane_deg: float) -> tuple[BoolArray, FloatArray]:
    """The samples in a plane, and each one's angle as the cut at that roll counts it."""
    turn = np.radians(cuts.roll_deg - plane_deg)
    return np.abs(np.sin(turn)) < 1e-3, np.radians(cuts.table_deg) * np.sign(np.cos(turn))


def _two_planes(cuts: Cuts, inside: BoolArray) -> list[float]:
    first = float(cuts.planes_deg[0])
    second = float(max(cuts.planes_deg, key=lambda roll: abs(np.sin(np.radians(roll - first)))))
    for plane in (first, second):
        within, angles = _half_planes(cuts, plane)
        if np.unique(angles[within & inside].round(6)).size < _FEWEST_TO_SEARCH:
            return []
    return [first, second] if second != first else []


def _search(
    cuts: Cuts,
    values: ComplexArray,
    plane_deg: float,
    inside: BoolArray,
    wavenumber: float,
    curvature: float,
) -> Start:
    within, angles = _half_planes(cuts, plane_deg)
    chosen = np.zeros(0, np.intp)
    # A cut that repeats another's angles may differ from it by the range's errors.
    for rows in sorted((rows[(within & inside)[rows]] for rows in cuts.members), key=len)[::-1]:
        low, high = angles[chosen].min(initial=np.inf), angles[chosen].max(initial=-np.inf)
        chosen = np.append(chosen, rows[(angles[rows] < low) | (angles[rows] > high)])
    chosen = chosen[np.argsort(angles[chosen])]
    peak_rad = float(angles[chosen[np.argmax(np.abs(values[chosen]))]])
    return search(angles[chosen], values[None, chosen], np.array([wavenumber]), curvature, peak_rad)
