"""A coherent search for the point that explains the phase, which needs no unwrapping."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.special import fdtri

from station.analysis.cut import typical_step
from station.analysis.geometry import keep_inside_range, path_factor, view_from
from station.model.pattern import ComplexArray, FloatArray

#: The grid search uses this many samples about the peak, and within this many radians of it
#: unless that leaves too few. Its finds then grow to the whole lobe, by this factor at a time.
_GRID_SAMPLES, _GRID_REACH_RAD, _FEWEST_GRID_SAMPLES, _GROWTH = 32, 0.55, 9, 1.8
#: Samples closer than this share of the usual step add nothing to the grid search.
_LEAST_SPACING = 0.7
#: Radians of phase, across the samples, from one grid point to the next: no peak falls between.
_GRID_STEP_RAD = 1.5
#: A peak this high against the highest may be the true one. So many are tried, near ones first.
_LEAST_PEAK, _MOST_CANDIDATES, _NEARNESS_WEIGHT = 0.7, 10, 0.1
#: The grid holds the first alias on each side at least, and the fourth at most.
_FEWEST_ALIASES, _MOST_ALIASES = 2.1, 4.0
#: An antenna stands within a table's radius of the axis, and within so many wavelengths.
_TABLE_MM, _FEWEST_WAVELENGTHS, _MOST_WAVELENGTHS = 1000.0, 10, 50
#: Shares of the range: a long range's table, the farthest plausible point, the farthest tried.
_TABLE_SHARE, _PLAUSIBLE_SHARE, _FARTHEST_SHARE = 0.1, 0.4, 0.75
#: One point fits better than another if their misfits pass an F test at this level, and differ
#: by this factor too: a lopsided antenna's coma favours a false point however low the noise.
_CONFIDENCE, _LEAST_MISFIT_RATIO = 0.95, 1.5
#: A point beyond the plausible reach needs a misfit this many times lower.
_FAR_POINT_RATIO = 10.0
#: Phase variance, rad², that any real antenna may show, and the most that a usable one does.
_SMALL_ABERRATION = np.radians(2.5) ** 2
_LARGE_ABERRATION = np.radians(10) ** 2


@dataclass(frozen=True)
class Start:
    point_mm: complex
    #: Another point that fits as well, if there is one.
    rival_mm: complex | None
    step_rad: float


def search(
    angles_rad: FloatArray,
    rows: ComplexArray,
    wavenumbers: FloatArray,
    curvature: float,
    peak_rad: float,
) -> Start:
    """Find the point for the first row. Further rows, at nearby frequencies, only break ties."""
    step = typical_step(angles_rad)
    samples, wavenumber = rows[:1], wavenumbers[:1]
    reach_mm = _plausible_offset_mm(float(wavenumber[0]), curvature)
    spaced = np.flatnonzero(
        np.diff(np.floor(angles_rad / (_LEAST_SPACING * step)), prepend=-np.inf)
    )
    distance = np.abs(angles_rad - peak_rad)
    nearest = spaced[np.argsort(distance[spaced])[:_GRID_SAMPLES]]
    nearest = nearest[
        (distance[nearest] < _GRID_REACH_RAD) | (np.arange(nearest.size) < _FEWEST_GRID_SAMPLES)
    ]
    points = _grid_peaks(
        angles_rad[nearest], samples[0, nearest], float(wavenumber[0]), curvature, step, reach_mm
    )
    width = distance[nearest].max()
    while True:
        used = distance <= width
        points = refine(points, angles_rad[used], samples[:, used], wavenumber, curvature, 2)
        if used.all():
            break
        width *= _GROWTH
    points = refine(points, angles_rad, samples, wavenumber, curvature, 1)
    best, rivals = _choose(points, angles_rad, rows[:1], wavenumber, curvature, reach_mm)
    if rivals.size and len(rows) > 1:
        # A false point moves with the wavelength and the true one does not.
        tied = np.append(rivals, best)
        best, rivals = _choose(tied, angles_rad, rows, wavenumbers, curvature, np.inf)
    return Start(best, complex(rivals[0]) if rivals.size else None, step)


def refine(
    points_mm: ComplexArray,
    angles_rad: FloatArray,
    samples: ComplexArray,
    wavenumbers: FloatArray,
    curvature: float,
    steps: int,
) -> ComplexArray:
    """Move each point toward where its row's wrapped phase is flattest."""
    power = np.abs(samples) ** 2 + 1e-300
    for _ in range(steps):
        view = view_from(points_mm, angles_rad, curvature)
        seen = samples * path_factor(view, wavenumbers)
        phase = np.angle(seen * np.sum(seen * power**0.5, axis=1, keepdims=True).conj())
        jacobian = shift_per_phase(np.exp(1j * view.angles_rad), power)
        points_mm = points_mm + np.sum(jacobian * power * phase, axis=1) / wavenumbers
        points_mm = keep_inside_range(points_mm, curvature)
    return points_mm


def shift_per_phase(directions: ComplexArray, weights: FloatArray) -> ComplexArray:
    """Weighted least squares for the shift d in phase = constant + d · direction.

    The shift, in radians of path, is the sum of this × weight × phase along each row.
    """
    total = weights.sum(axis=1, keepdims=True)
    centered = directions - np.sum(weights * directions, axis=1, keepdims=True) / total
    size = np.sum(weights * (centered.real**2 + centered.imag**2), axis=1, keepdims=True)
    size = size * (1 + 1e-13) + 1e-30 * total
    skew = np.sum(weights * centered**2, axis=1, keepdims=True) / size
    return np.asarray(2 * (centered - skew * centered.conj()) / (size * (1 - np.abs(skew) ** 2)))


def misfit(
    points_mm: ComplexArray,
    angles_rad: FloatArray,
    samples: ComplexArray,
    wavenumbers: FloatArray,
    curvature: float,
) -> FloatArray:
    """The power-weighted variance of the phase about each point, for small errors in rad²."""
    weighted = samples * np.abs(samples)
    path_mm = view_from(points_mm, angles_rad, curvature).path_mm
    total = np.sum(weighted * np.exp(1j * wavenumbers[:, None] * path_mm), axis=1)
    return np.asarray(2 - 2 * np.abs(total) / (np.abs(weighted).sum(axis=1) + 1e-300))


def _plausible_offset_mm(wavenumber: float, curvature: float) -> float:
    """How far from the axis an antenna is assumed to stand, unless the data say otherwise."""
    wavelength_mm = 2 * np.pi / wavenumber
    table_mm = max(_TABLE_MM, _TABLE_SHARE / curvature) if curvature else _TABLE_MM
    reach_mm = max(
        _FEWEST_WAVELENGTHS * wavelength_mm, min(table_mm, _MOST_WAVELENGTHS * wavelength_mm)
    )
    return min(reach_mm, _PLAUSIBLE_SHARE / curvature) if curvature else reach_mm


def _grid_peaks(
    angles: FloatArray,
    samples: ComplexArray,
    wavenumber: float,
    curvature: float,
    step: float,
    reach_mm: float,
) -> ComplexArray:
    """The strongest peaks of the coherent sum over a grid of plane-wave offsets."""
    middle, half = (angles.max() + angles.min()) / 2, float(np.ptp(angles)) / 2
    alias_mm = 2 * np.pi / (wavenumber * step)
    limit_mm = _FARTHEST_SHARE / curvature if curvature else np.inf
    radius_mm = min(
        max(_FEWEST_ALIASES * alias_mm, min(reach_mm, _MOST_ALIASES * alias_mm)), limit_mm
    )

    def axis(swing: float, extent_mm: float) -> FloatArray:
        count = int(np.ceil(extent_mm * wavenumber * swing / _GRID_STEP_RAD))
        return np.linspace(-extent_mm, extent_mm, 2 * count + 1, dtype=np.float64)

    along = axis(1 - np.cos(half), max(radius_mm, reach_mm))
    across = axis(2 * np.sin(min(half, np.pi / 2)), radius_mm)
    turned = angles - middle
    sums = (np.exp(-1j * wavenumber * np.outer(along, np.cos(turned))) * samples) @ np.exp(
        -1j * wavenumber * np.outer(np.sin(turned), across)
    )
    height = np.abs(sums)
    i, j = np.nonzero(
        (height >= maximum_filter(height, 3)) & (height >= _LEAST_PEAK * height.max())
    )
    points = along[i] + 1j * across[j]
    rank = np.argsort(
        _NEARNESS_WEIGHT * np.abs(points) / radius_mm - height[i, j] / (height.max() + 1e-300)
    )
    points = _at_range(points[rank[:_MOST_CANDIDATES]], curvature)
    return keep_inside_range(points * np.exp(1j * middle), curvature)


def _at_range(points: ComplexArray, curvature: float) -> ComplexArray:
    """The points whose paths at this range have the slope and bend of these far-field ones."""
    sine = curvature * points.imag
    spreading = (1 - sine**2) / np.maximum(np.sqrt(1 - sine**2) + curvature * points.real, 0.5)
    return np.asarray(points * spreading + curvature * points.imag**2)


def _choose(
    points: ComplexArray,
    angles: FloatArray,
    rows: ComplexArray,
    wavenumbers: FloatArray,
    curvature: float,
    reach_mm: float,
) -> tuple[complex, ComplexArray]:
    """The nearest point that fits as well as any, and the others that cannot be ruled out."""
    if points.size == 1:
        return complex(points[0]), points[:0]
    points = points[np.argsort(np.abs(points))]
    misfits = np.mean(
        [
            misfit(points, angles, rows[i : i + 1], wavenumbers[i : i + 1], curvature)
            for i in range(len(rows))
        ],
        axis=0,
    )
    distance = np.abs(points)
    plausible = np.flatnonzero(misfits < misfits.min() + _LARGE_ABERRATION)[0]
    # A false point's error looks like coma, so a lopsided antenna may fit one better than its
    # own. Beyond the reach that is the likelier story, unless the far point is much better.
    reach_mm = max(reach_mm, 1.5 * distance[plausible])
    limit_mm = max(2 * reach_mm, _MOST_WAVELENGTHS * 2 * np.pi / wavenumbers[0])
    much_better = (distance <= limit_mm) & (misfits < misfits[plausible] / _FAR_POINT_RATIO)
    misfits = np.where((distance <= reach_mm) | much_better, misfits, np.inf)
    degrees_of_freedom = max(angles.size - 3, 1)
    ratio = max(fdtri(degrees_of_freedom, degrees_of_freedom, _CONFIDENCE), _LEAST_MISFIT_RATIO)
    tied = misfits <= misfits.min() * ratio + 1e-12
    chosen = int(np.argmax(tied))
    close = misfits < misfits[chosen] + _SMALL_ABERRATION
    rivals = tied | (close & (distance <= 2 * distance[chosen]))
    # Two starts that met in one minimum are not rivals.
    paths = view_from(points, angles, curvature).path_mm
    apart = wavenumbers[0] * np.ptp(paths - paths[chosen], axis=1) > 2 * np.pi
    return complex(points[chosen]), points[rivals & apart]
