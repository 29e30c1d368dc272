"""From samples to centers: one search at one frequency starts the fits of its neighbours."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from station.analysis.cut import OrderedCut, arrange
from station.analysis.field import Field, smooth_field
from station.analysis.fit import SECTOR_CHANGE, WIDEST_DEFAULT_RAD, Center, fit
from station.analysis.geometry import curvature_per_mm, view_from, wavenumber_per_mm, wrap_deg
from station.analysis.hybrid import hybrid
from station.analysis.search import Start, refine, search
from station.model.errors import InputError
from station.model.options import AnalysisOptions
from station.model.pattern import BoolArray, ComplexArray, FloatArray, IndexArray, Pattern

#: Frequencies this far off, as a fraction, are asked to break a tie between two points.
_TIE_BREAK_OFFSET = 0.04
#: Grid points across half a sector.
_GRID_DENSITY = 22


@dataclass(frozen=True)
class Anchor:
    """Where the beam and the antenna roughly are at one frequency."""

    cut: OrderedCut
    start: Start


@dataclass(frozen=True)
class Solution:
    """The fits of some rows of a pattern, with what is needed to judge them."""

    anchor: Anchor
    window: slice
    #: The window's samples, and the factor by which each row was divided.
    samples: ComplexArray
    scale: FloatArray
    field: Field
    #: The least-squares fit, and the answer of the method asked for, which may be the same.
    fitted: Center
    center: Center
    #: Rows whose sector runs into an end of the window that is not the end of the scan.
    truncated: BoolArray
    #: Rows whose strongest lobe is the anchor's: a beam may swing with frequency.
    on_beam: BoolArray


def find_anchor(pattern: Pattern, row: int, curvature: float) -> Anchor:
    frequencies = pattern.frequencies_hz
    targets = frequencies[row] * (1 + _TIE_BREAK_OFFSET * np.array([-1, 1]))
    others = {int(np.argmin(np.abs(frequencies - target))) for target in targets} - {row}
    rows = [row, *(i for i in sorted(others) if abs(frequencies[i] / frequencies[row] - 1) < 0.3)]
    values, _ = _scaled(pattern.values[rows])
    cut = arrange(pattern.angles_deg, np.abs(values[0]))
    lobe = cut.window(*cut.lobe_rad)
    start = search(
        cut.angles_rad[lobe],
        values[:, cut.columns[lobe]],
        wavenumber_per_mm(frequencies[rows]),
        curvature,
        cut.peak_rad,
    )
    if curvature and not cut.has_lobe:
        cut = arrange_about(start.point_mm, pattern.angles_deg, values[0], curvature)
    return Anchor(cut, start)


def arrange_about(
    point_mm: complex,
    angles_deg: FloatArray,
    values: ComplexArray,
    curvature: float,
    beam_rad: float | None = None,
) -> OrderedCut:
    """Without the swing in level that the distance to the probe gives even an omni antenna."""
    spreading = view_from(point_mm, np.radians(angles_deg), curvature).spreading
    return arrange(angles_deg, np.abs(values) * spreading, beam_rad)


def facing(cut: OrderedCut, beam_rad: float) -> OrderedCut:
    """A whole turn with no main lobe, with its seam moved to behind this direction."""
    if cut.has_lobe or not cut.closed:
        return cut
    turned = (cut.angles_rad - beam_rad + np.pi) % (2 * np.pi) - np.pi
    order = np.argsort(turned, kind="stable")
    angles, columns = turned[order] + beam_rad, cut.columns[order]
    return replace(cut, angles_rad=angles, columns=columns, peak_rad=beam_rad)


def _aimed(
    pattern: Pattern, row: int, anchor: Anchor, beam_deg: float, curvature: float
) -> tuple[Anchor, float]:
    """The anchor on the lobe that holds a stated beam, and the beam in that cut's turn."""

    def within(cut: OrderedCut) -> float:
        middle = cut.angles_rad[[0, -1]].mean()
        return float(middle + np.angle(np.exp(1j * (np.radians(beam_deg) - middle))))

    cut, beam_rad = anchor.cut, within(anchor.cut)
    if not cut.closed and not cut.angles_rad[0] < beam_rad < cut.angles_rad[-1]:
        low, high = (wrap_deg(end) for end in np.degrees(cut.angles_rad[[0, -1]]))
        raise InputError(
            f"The beam is stated at {beam_deg:g}°, but the scan runs from {low:.4g}° to "
            f"{high:.4g}°. State a direction inside it, or scan on both sides of this one."
        )
    if not cut.lobe_rad[0] <= beam_rad <= cut.lobe_rad[1]:
        values = _scaled(pattern.values[[row]])[0][0]
        cut = arrange_about(anchor.start.point_mm, pattern.angles_deg, values, curvature, beam_rad)
    cut = facing(cut, beam_rad)
    return Anchor(cut, anchor.start), within(cut)


def solve(pattern: Pattern, rows: IndexArray, anchor: Anchor, options: AnalysisOptions) -> Solution:
    curvature, stated_rad = curvature_per_mm(options.range_m), None
    if options.beam_deg is not None:
        row = int(rows[rows.size // 2])
        anchor, stated_rad = _aimed(pattern, row, anchor, options.beam_deg, curvature)
    cut = anchor.cut
    wavenumbers = wavenumber_per_mm(pattern.frequencies_hz[rows])
    values, scale = _scaled(pattern.values[rows][:, cut.columns])
    lobe = cut.window(*cut.lobe_rad)
    start_mm = np.full(rows.size, anchor.start.point_mm)
    start_mm = refine(start_mm, cut.angles_rad[lobe], values[:, lobe], wavenumbers, curvature, 2)

    given_rad = None if options.sector_deg is None else float(np.radians(options.sector_deg))
    sector_rad = given_rad if options.method == "fit" else None
    reach_rad = float(np.radians(options.fixed_sector_deg or 0.0))
    low, high = cut.lobe_rad
    finest_rad = min((high - low) / 2, sector_rad or WIDEST_DEFAULT_RAD)
    middle = (low + high) / 2 if cut.has_lobe else cut.peak_rad
    if stated_rad is not None:
        middle = stated_rad
        reach_rad = reach_rad or min((high - low) / 2, WIDEST_DEFAULT_RAD)
    if cut.flat and sector_rad:
        # A series round the whole circle would smooth away faint ripple that the sector feels.
        low = high = middle
    low, high = min(low, middle - reach_rad), max(high, middle + reach_rad)
    for margin in (0.3, 1.5):
        window = cut.window(low, high, margin)
        field = smooth_field(
            cut,
            window,
            values[:, window],
            start_mm,
            wavenumbers,
            curvature,
            spacing_rad=max(finest_rad, 1e-6) / _GRID_DENSITY,
            overhang=bool(options.fixed_sector_deg),
        )
        fitted = fit(field, cut, sector_rad, options.weights == "power", stated_rad)
        center = hybrid(field, fitted, reach_rad) if options.method == "hybrid" else fitted
        truncated = _truncated(cut, window, field, fitted, center)
        if not truncated.all():
            break
    on_beam = (np.abs(values[:, lobe]).max(axis=1) > 0.8) | (stated_rad is not None)
    samples = values[:, window]
    return Solution(anchor, window, samples, scale, field, fitted, center, truncated, on_beam)


def _scaled(values: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """Each row over its largest size, so that no unit can overflow a square."""
    scale = np.abs(values).max(axis=1, keepdims=True)
    scale[scale < 1e-290] = 1
    return values / scale, scale


def _truncated(
    cut: OrderedCut, window: slice, field: Field, fitted: Center, center: Center
) -> BoolArray:
    angles = field.seen_from(fitted.point_mm).angles_rad
    needed = center.wanted_rad * (1 + SECTOR_CHANGE / 2)
    before = (window.start > 0) & (center.beam_rad - needed < angles[:, 0])
    after = (window.stop < cut.angles_rad.size) & (center.beam_rad + needed > angles[:, -1])
    return np.asarray(before | after)
