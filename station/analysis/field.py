"""A smooth field around the beam, and how it looks from any point on the table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from station.analysis.cut import OrderedCut, typical_step
from station.analysis.geometry import path_factor, view_from
from station.analysis.lobe import lobe_edges
from station.analysis.smooth import Smooth, smooth
from station.model.pattern import BoolArray, ComplexArray, FloatArray


class Seen(NamedTuple):
    """A field as seen from one point for each row, [row, grid]."""

    angles_rad: FloatArray
    power: FloatArray
    phase_rad: FloatArray

    def widths(self, beam_rad: FloatArray, sector_rad: FloatArray) -> FloatArray:
        """Quadrature weights over ±sector, with its edges where they fall between grid points."""
        gaps = np.diff(self.angles_rad, axis=1)
        start = beam_rad[:, None] - self.angles_rad[:, :-1]
        low = np.clip((start - sector_rad[:, None]) / gaps, 0, 1)
        high = np.clip((start + sector_rad[:, None]) / gaps, 0, 1)
        covered = gaps * (high - low)
        upper = covered * (high + low) / 2
        widths = np.zeros(self.power.shape)
        widths[:, :-1] = covered - upper
        widths[:, 1:] += upper
        # Take off what chords add to a curved integrand, which leaves an error of fourth order.
        bend = widths[:, 1:-1] / 12
        widths[:, :-2] -= bend
        widths[:, 2:] -= bend
        widths[:, 1:-1] += 2 * bend
        return widths

    def picker(self, angles_rad: FloatArray) -> FloatArray:
        """Weights that interpolate each row at its own angle."""
        rows = np.arange(angles_rad.size)
        below = np.sum(self.angles_rad[:, 1:-1] <= angles_rad[:, None], axis=1)
        low, high = self.angles_rad[rows, below], self.angles_rad[rows, below + 1]
        share = np.clip((angles_rad - low) / (high - low), 0, 1)
        weights = np.zeros(self.power.shape)
        weights[rows, below], weights[rows, below + 1] = 1 - share, share
        return weights

    def room(self, beam_rad: FloatArray) -> FloatArray:
        """The widest sector about the beam that the grid covers."""
        return np.minimum(beam_rad - self.angles_rad[:, 0], self.angles_rad[:, -1] - beam_rad)

    def crossings(self, near: BoolArray, level: float) -> tuple[FloatArray, FloatArray]:
        """Where the power first falls to `level` × its peak among `near`; infinite if never."""
        peak = np.argmax(self.power * near, axis=1)
        edge = level * self.power[np.arange(peak.size), peak]
        return lobe_edges(self.angles_rad, np.sqrt(self.power) - np.sqrt(edge)[:, None], peak)


@dataclass(frozen=True)
class Field:
    """What the probe receives, [row, grid], with the noise smoothed and the phase unwrapped."""

    power: FloatArray
    phase_rad: FloatArray
    wavenumbers: FloatArray
    curvature: float
    #: The series behind it, fitted with the path from a starting point taken out of each row.
    smooth: Smooth
    start_mm: ComplexArray

    @classmethod
    def around(
        cls, series: Smooth, start_mm: ComplexArray, wavenumbers: FloatArray, curvature: float
    ) -> Field:
        view = view_from(start_mm, series.grid_rad, curvature)
        turns = np.angle(series.field[:, 1:] * series.field[:, :-1].conj())
        phase = np.pad(np.cumsum(turns, axis=1), ((0, 0), (1, 0)))
        phase -= wavenumbers[:, None] * view.path_mm
        power = (np.abs(series.field) / view.spreading) ** 2 + 1e-60
        return cls(power, phase, wavenumbers, curvature, series, start_mm)

    def seen_from(self, points_mm: ComplexArray) -> Seen:
        view = view_from(points_mm, self.smooth.grid_rad, self.curvature)
        phase = self.phase_rad + self.wavenumbers[:, None] * view.path_mm
        angles = np.broadcast_to(view.angles_rad, phase.shape)
        return Seen(angles, self.power * view.spreading**2, phase)

    def on_lobe(self, cut: OrderedCut) -> BoolArray:
        """The grid points on the cut's main lobe."""
        grid = self.smooth.grid_rad
        low, high = cut.lobe_rad
        return np.asarray(np.abs(grid - (low + high) / 2) <= (high - low) / 2 + grid[1] - grid[0])

    def seen_from_axis(self) -> Seen:
        return self.seen_from(np.zeros(len(self.power), dtype=np.complex128))


def smooth_field(
    cut: OrderedCut,
    window: slice,
    samples: ComplexArray,
    start_mm: ComplexArray,
    wavenumbers: FloatArray,
    curvature: float,
    *,
    spacing_rad: float,
    overhang: bool = False,
) -> Field:
    """Smooth the window's samples onto a grid.

    With `overhang`, the end samples stand for half a step beyond them, where that is little.
    """
    angles = cut.angles_rad[window]
    span = float(angles[-1] - angles[0])
    if cut.closed and angles.size == cut.angles_rad.size:
        beyond = np.pi - span / 2
    else:
        beyond = min(typical_step(angles) / 2, 0.02 * span) if overhang else 0.0
    size = int(np.clip(span / spacing_rad, 40, 3000)) | 1
    grid = np.linspace(angles[0] - beyond, angles[-1] + beyond, size)
    centered = samples * path_factor(view_from(start_mm, angles, curvature), wavenumbers)
    return Field.around(smooth(angles, centered, grid), start_mm, wavenumbers, curvature)


def weighted_mean(values: FloatArray, weights: FloatArray) -> FloatArray:
    return np.asarray(np.sum(values * weights, axis=1) / weights.sum(axis=1))
