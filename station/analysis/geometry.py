"""The probe as seen from a point on the table. Points are complex: x + jy, in millimetres."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from station.model.errors import InputError
from station.model.pattern import ComplexArray, FloatArray, Pattern

LIGHT_MM_PER_S = 299_792_458e3


class View(NamedTuple):
    """The line from a point to the probe, [point, angle]."""

    #: Its length less the range.
    path_mm: FloatArray
    #: Its direction in the table's frame.
    angles_rad: FloatArray
    #: Its length over the range.
    spreading: FloatArray


def wavenumber_per_mm(frequencies_hz: ArrayLike) -> FloatArray:
    return 2 * np.pi * np.asarray(frequencies_hz, dtype=np.float64) / LIGHT_MM_PER_S


def curvature_per_mm(range_m: float | None) -> float:
    """One over the range, so that the far field is the plain case of zero."""
    if range_m is None:
        return 0.0
    if not 0 < range_m < np.inf:
        raise InputError(f"range_m is {range_m}. Give a length above zero, or none for far field.")
    return 1e-3 / range_m


def wrap_deg(angle_deg: float) -> float:
    """The same direction within (−180°, 180°]."""
    return float(180 - (180 - angle_deg) % 360)


def view_from(points_mm: ArrayLike, angles_rad: FloatArray, curvature: float) -> View:
    local = np.asarray(points_mm, dtype=np.complex128)[..., None] * np.exp(-1j * angles_rad)
    along, across = 1 - curvature * local.real, -curvature * local.imag
    spreading = np.sqrt(along**2 + across**2)
    # This form of |p − d| − R loses no digits at long range.
    path_mm = (curvature * (local.real**2 + local.imag**2) - 2 * local.real) / (1 + spreading)
    return View(path_mm, angles_rad + np.arctan2(across, along), spreading)


def keep_inside_range(points_mm: ComplexArray, curvature: float) -> ComplexArray:
    """Pull in points that a fit to noise has thrown past the probe, where no view exists."""
    return np.asarray(points_mm / np.maximum(1, np.abs(points_mm) * curvature / 0.9))


def path_factor(view: View, wavenumbers: FloatArray) -> ComplexArray:
    """What S21 is multiplied by to take out the path from the view's points, [row, angle]."""
    return np.asarray(view.spreading * np.exp(1j * wavenumbers[:, None] * view.path_mm))


def rereference(
    pattern: Pattern, x_mm: ArrayLike, y_mm: ArrayLike, range_m: float | None = None
) -> Pattern:
    """The pattern as seen from a point, or from one point for each frequency.

    At a finite range the angles change too. Several points share the angles seen from their mean,
    onto which each frequency is interpolated.
    """
    curvature = curvature_per_mm(range_m)
    points = _points(x_mm, y_mm, pattern.frequencies_hz.size, curvature)
    table_rad = np.radians(pattern.angles_deg)
    view = view_from(points, table_rad, curvature)
    values = pattern.values * path_factor(view, wavenumber_per_mm(pattern.frequencies_hz))
    shared_rad = view_from(points.mean(), table_rad, curvature).angles_rad
    if curvature and np.any(points != points[0]):
        for row, seen_rad in zip(values, view.angles_rad, strict=True):
            row[:] = np.interp(shared_rad, seen_rad, row, period=2 * np.pi)
    return Pattern(
        pattern.angles_deg + np.degrees(shared_rad - table_rad),
        pattern.frequencies_hz,
        values,
        source=pattern.source,
        warnings=pattern.warnings,
    )


def _points(x_mm: ArrayLike, y_mm: ArrayLike, count: int, curvature: float) -> ComplexArray:
    x, y = (np.atleast_1d(np.asarray(v, dtype=np.float64)) for v in (x_mm, y_mm))
    if any(v.shape not in ((1,), (count,)) or not np.isfinite(v).all() for v in (x, y)):
        raise InputError(f"x_mm and y_mm must each be one number, or {count}: one per frequency.")
    points: ComplexArray = x + 1j * y
    if np.abs(points).max() * curvature >= 1:
        raise InputError("The point is further from the axis than the probe. Check range_m.")
    return points
