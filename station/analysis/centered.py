"""Returns to the pattern behind a result, for the figures and plots that are drawn from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from station.analysis.center import nearest_row
from station.analysis.cut import OrderedCut
from station.analysis.echo import apply_gate
from station.analysis.field import Field, smooth_field
from station.analysis.geometry import curvature_per_mm, path_factor, view_from, wavenumber_per_mm
from station.analysis.hybrid import apex_rad, split
from station.analysis.solve import arrange_about, facing, find_anchor
from station.model.pattern import ComplexArray, FloatArray, Pattern
from station.model.result import PhaseCenter

_GRID_DENSITY = 60


@dataclass(frozen=True)
class CenteredCut:
    """One frequency of a pattern, about a result's point."""

    cut: OrderedCut
    samples: ComplexArray
    point_mm: ComplexArray
    wavenumbers: FloatArray
    curvature: float
    #: The result's beam, in the turn of the circle that the cut uses.
    beam_rad: float

    @classmethod
    def of(cls, pattern: Pattern, result: PhaseCenter) -> CenteredCut:
        """A pattern that the result's gate has not been applied to is gated here."""
        row = nearest_row(pattern.frequencies_hz, result.frequency_hz)
        curvature = curvature_per_mm(result.range_m)
        if result.gate_ns and pattern is not result.pattern:
            anchor = find_anchor(pattern, row, curvature)
            pattern = apply_gate(pattern, anchor, result.gate_ns, curvature).pattern
        values = pattern.values[row] / max(np.abs(pattern.values[row]).max(), 1e-290)
        point_mm = complex(result.x_mm, result.y_mm)
        beam_rad = np.radians([result.beam_deg])
        apex = apex_rad(np.array([point_mm]), beam_rad, curvature).item()
        cut = arrange_about(point_mm, pattern.angles_deg, values, curvature, apex)
        cut = facing(cut, apex) if cut.flat else cut
        turn = np.angle(np.exp(1j * (beam_rad.item() - cut.peak_rad)))
        return cls(
            cut,
            values[None, cut.columns],
            np.array([point_mm]),
            wavenumber_per_mm(pattern.frequencies_hz[[row]]),
            curvature,
            float(cut.peak_rad + turn),
        )

    @property
    def lobe_rad(self) -> float:
        """Roughly half the main lobe's width."""
        return max(float(np.ptp(self.cut.lobe_rad)) / 2, 1e-6)

    def seen_samples(self) -> ComplexArray:
        view = view_from(self.point_mm, self.cut.angles_rad, self.curvature)
        return self.samples * path_factor(view, self.wavenumbers)

    def field(self, half_rad: float) -> Field:
        """The smooth field out to this angle on each side of the beam, as far as it was scanned."""
        window = self.cut.window(self.beam_rad - half_rad, self.beam_rad + half_rad, 0.3)
        return smooth_field(
            self.cut,
            window,
            self.samples[:, window],
            self.point_mm,
            self.wavenumbers,
            self.curvature,
            spacing_rad=min(self.lobe_rad, half_rad, 1.0) / _GRID_DENSITY,
            overhang=True,
        )


class EvenOdd(NamedTuple):
    """The measured phase about the axis, split about the beam. Both parts are zero on the beam."""

    angles_deg: FloatArray
    even_deg: FloatArray
    odd_deg: FloatArray


def even_odd(pattern: Pattern, result: PhaseCenter) -> EvenOdd:
    """The parts of ARL-TR-7169's Fig. 2, out to where the scan ends on either side of the beam."""
    centered = CenteredCut.of(pattern, result)
    field = centered.field(np.pi)
    grid, phase = field.smooth.grid_rad, field.phase_rad[0]
    apex = apex_rad(centered.point_mm, np.array([centered.beam_rad]), field.curvature).item()
    room = max(min(apex - grid[0], grid[-1] - apex), 0.0)
    angles = np.linspace(-room, room, int(np.clip(20 * room / centered.lobe_rad, 180, 1440)) | 1)
    ahead = np.interp(apex + angles, grid, phase) - np.interp(apex, grid, phase)
    return EvenOdd(np.degrees(angles), *np.degrees(split(ahead, ahead[::-1])))
