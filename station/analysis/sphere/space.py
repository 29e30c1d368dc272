"""Directions about a beam, and the probe as seen from a point. Vectors are [x y z, ...]."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from station.model.pattern import ComplexArray, FloatArray

#: The roll axis, which every cut passes through.
POLE = np.array([1.0, 0.0, 0.0])


class Sight(NamedTuple):
    """The lines from a point to the probe's places."""

    #: Their lengths less the range, and over the range.
    path_mm: FloatArray
    spreading: FloatArray
    directions: FloatArray

    def factor(self, wavenumber: float) -> ComplexArray:
        """What S21 is multiplied by to take out these paths."""
        return np.asarray(self.spreading * np.exp(1j * wavenumber * self.path_mm))


def sight(points_mm: FloatArray, probes: FloatArray, curvature: float) -> Sight:
    """`probes` are unit vectors from the origin. There is one point, or one for each."""
    points = points_mm.reshape(3, -1)
    lines = probes - curvature * points
    spreading = np.linalg.norm(lines, axis=0)
    # This form of |p − d| − R loses no digits at long range.
    path_mm = np.sum(points * (curvature * points - 2 * probes), axis=0) / (1 + spreading)
    return Sight(path_mm, spreading, lines / spreading)


def probes_along(points_mm: FloatArray, directions: FloatArray, curvature: float) -> FloatArray:
    """The inverse of `sight`: the probe's places that lie in these directions from the points."""
    start = curvature * points_mm.reshape(3, -1)
    along = np.sum(start * directions, axis=0)
    length = np.sqrt(1 + along**2 - np.sum(start**2, axis=0)) - along
    return np.asarray(start + length * directions)


def inside_range(point_mm: FloatArray, curvature: float) -> FloatArray:
    """Pull in a point that a fit to noise has thrown past the probe, where no view exists."""
    return np.asarray(point_mm / np.maximum(1, np.linalg.norm(point_mm, axis=0) * curvature / 0.9))


def across(beam: FloatArray) -> FloatArray:
    """Two unit vectors across the beam, [2, x y z]: y and z, turned along with it from x."""
    if beam[0] < -1 + 1e-9:
        return np.array([[0.0, -1, 0], [0, 0, 1]])
    return np.asarray(np.eye(3)[1:] - np.outer(beam[1:], beam + POLE) / (1 + beam[0]))


def angles_from(directions: FloatArray, beam: FloatArray) -> FloatArray:
    return np.asarray(np.arccos(np.clip(beam @ directions, -1, 1)))


def flattened(directions: FloatArray, beam: FloatArray) -> ComplexArray:
    """The angle from the beam in radians as size, and the angle around it as argument."""
    first, second = across(beam) @ directions
    sine = np.hypot(first, second)
    around = np.where(sine > 0, first + 1j * second, 1) / np.where(sine > 0, sine, 1)
    return np.asarray(np.arctan2(sine, beam @ directions) * around)


def raised(places: ComplexArray, beam: FloatArray) -> FloatArray:
    """The inverse of `flattened`."""
    places = places.ravel()
    sideways = places * np.sinc(np.abs(places) / np.pi)
    ahead = np.outer(beam, np.cos(np.abs(places)))
    return np.asarray(ahead + across(beam).T @ np.array([sideways.real, sideways.imag]))


def widest_gap_rad(angles_rad: FloatArray) -> float:
    """The widest part of the circle that holds none of these angles."""
    ordered = np.sort(angles_rad % (2 * np.pi))
    return float(np.diff(ordered, append=ordered[0] + 2 * np.pi).max())
