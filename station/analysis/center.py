"""Finds the phase center of a pattern: checks the request, gates, and fits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from station.analysis.band import compromise, spread_mm
from station.analysis.cut import FEWEST_ANGLES, distinct_angles, in_order, typical_step
from station.analysis.dense import thinned
from station.analysis.echo import Gated, apply_gate
from station.analysis.gate import check_gate
from station.analysis.geometry import curvature_per_mm
from station.analysis.solve import Anchor, find_anchor
from station.analysis.sweep import analyze_row, analyze_rows
from station.analysis.three_angles import from_three_angles, has_three_angles
from station.model.errors import InputError
from station.model.estimate import Estimate
from station.model.options import WIDEST_HYBRID_DEG, AnalysisOptions, Gate
from station.model.pattern import FloatArray, IndexArray, Pattern
from station.model.result import PhaseCenter
from station.model.units import format_frequency

#: A gate that changes the field by less than this share of its peak leaves the search valid.
_SLIGHT_GATING = 0.2
#: So many frequencies of a band are asked for their main lobes.
_LOBE_SAMPLES = 17
_TAKEN_AS_FAR = (
    "This pattern was measured at a finite range, but is analyzed as a far field. Give range_m."
)


def find_phase_center(
    pattern: Pattern,
    *,
    range_m: float | None = None,
    sector_deg: float | None = None,
    beam_deg: float | None = None,
    method: str = "fit",
    frequency_hz: float | None = None,
    band_hz: tuple[float, float] | None = None,
    gate: Gate | None = None,
    weights: str = "power",
    all_frequencies: bool = True,
) -> PhaseCenter:
    """Where the antenna's phase center stands in the table's frame.

    range_m: axis to probe; None for far field.
    sector_deg: half-width about the beam. By default the main lobe down to −10 dB, at most 60°;
        for "hybrid" it is the angle at which the phase is read, by default 90°.
    beam_deg: the direction to center the sector on; by default the measured beam's.
    method: "fit" or "hybrid".
    frequency_hz: the nearest measured one is used; by default the middle one.
    band_hz: (low, high), for the point whose worst distance to that band's centers is least.
    gate: "auto", or (center_ns, width_ns) with the full flat width.
    weights: "power" or "uniform".
    all_frequencies: False leaves `by_frequency` empty, which is quicker.
    """
    if not isinstance(pattern, Pattern):
        raise InputError("This takes a Pattern. station.read_pattern makes one from a file.")
    options = AnalysisOptions(
        range_m=range_m,
        sector_deg=sector_deg,
        beam_deg=beam_deg,
        method=method,
        frequency_hz=frequency_hz,
        band_hz=band_hz,
        gate=gate,
        weights=weights,
        all_frequencies=all_frequencies,
    )
    if range_m is None and "range_m=" in pattern.source.get("analysis", ""):
        pattern = pattern.with_values(pattern.values)
        pattern.warnings += (_TAKEN_AS_FAR,)
    if method == "hybrid" and has_three_angles(pattern):
        return _over_three_angles(pattern, options).result()
    return estimate_center(thinned(pattern), options).result()


def estimate_center(pattern: Pattern, options: AnalysisOptions) -> Estimate:
    options, frequencies = _checked(options, pattern), pattern.frequencies_hz
    _check_angles(pattern, options)
    curvature = curvature_per_mm(options.range_m)
    band = None if options.band_hz is None else _band_rows(frequencies, options.band_hz)
    row = nearest_row(frequencies, options.frequency_hz) if band is None else band[band.size // 2]
    anchor = find_anchor(pattern, row, curvature)
    has_no_room = pattern.is_computed and options.gate is None
    gated = Gated(pattern) if has_no_room else apply_gate(pattern, anchor, options.gate, curvature)
    removed = np.abs(gated.pattern.values[row] - pattern.values[row]).max()
    if removed > _SLIGHT_GATING * np.abs(pattern.values[row]).max():
        anchor = find_anchor(gated.pattern, row, curvature)
    if band is not None:
        return replace(_over_band(gated, band, anchor, options), pattern=gated.pattern)
    estimate = analyze_row(gated, row, anchor, options)
    rows = [estimate] if options.all_frequencies else []
    if rows and frequencies.size > 1:
        rows = analyze_rows(gated, np.arange(frequencies.size), options, {row: anchor})
        rows[row] = estimate
    return replace(
        estimate, by_frequency=tuple(rows), spread_mm=spread_mm(rows), pattern=gated.pattern
    )


def nearest_row(frequencies_hz: FloatArray, frequency_hz: float | None) -> int:
    if frequency_hz is None:
        return frequencies_hz.size // 2
    if not _within_sweep(frequencies_hz, frequency_hz):
        raise InputError(
            f"{format_frequency(frequency_hz)} was not measured: {_describe(frequencies_hz)}."
        )
    return int(np.argmin(np.abs(frequencies_hz - frequency_hz)))


def _over_three_angles(pattern: Pattern, options: AnalysisOptions) -> Estimate:
    if options.gate is not None or options.band_hz is not None:
        raise InputError(f"A gate or a band needs at least {FEWEST_ANGLES} angles. Leave it out.")
    rows = from_three_angles(pattern, _checked(options, pattern))
    estimate = rows[nearest_row(pattern.frequencies_hz, options.frequency_hz)]
    rows = rows if options.all_frequencies else []
    return replace(estimate, by_frequency=tuple(rows), spread_mm=spread_mm(rows), pattern=pattern)


def _over_band(
    gated: Gated, band: IndexArray, anchor: Anchor, options: AnalysisOptions
) -> Estimate:
    row, everywhere = int(band[band.size // 2]), options.all_frequencies
    if options.fixed_sector_deg is None:
        # One sector serves the whole band: the narrowest lobe's, so that it never holds a null.
        some = np.unique(np.linspace(band[0], band[-1], _LOBE_SAMPLES).round().astype(np.intp))
        lobes = analyze_rows(gated, some, options, {row: anchor})
        narrowest = min((each.sector_deg for each in lobes if each.trusted), default=None)
        options = replace(options, sector_deg=narrowest)
    rows = np.arange(gated.pattern.frequencies_hz.size) if everywhere else band
    found = analyze_rows(gated, rows, options, {row: anchor})
    within = found[band[0] : band[-1] + 1] if everywhere else found
    return replace(
        compromise(within, within[len(within) // 2]),
        by_frequency=tuple(found) if everywhere else (),
        sensitivity=analyze_row(gated, row, anchor, options).sensitivity,
    )


def _checked(options: AnalysisOptions, pattern: Pattern) -> AnalysisOptions:
    """The options with plain floats, if the pattern can serve them."""
    sector_deg, gate = options.sector_deg, options.gate
    if options.method not in ("fit", "hybrid"):
        raise InputError(f'method is {options.method!r}. Use "fit" or "hybrid".')
    if options.weights not in ("power", "uniform"):
        raise InputError(f'weights is {options.weights!r}. Use "power" or "uniform".')
    widest_deg = 180 if options.method == "fit" else WIDEST_HYBRID_DEG
    if sector_deg is not None and not 0 < sector_deg <= widest_deg:
        raise InputError(
            f"sector_deg is {sector_deg}. Give a half-width above 0° and at most {widest_deg}°."
        )
    if options.beam_deg is not None and not abs(options.beam_deg) <= 360:
        raise InputError(f"beam_deg is {options.beam_deg}. Give a direction from -360° to 360°.")
    check_gate(pattern.frequencies_hz, gate)
    if options.band_hz is not None and options.frequency_hz is not None:
        raise InputError("Give either frequency_hz or band_hz, not both.")
    return replace(
        options,
        range_m=options.range_m and float(options.range_m),
        gate=gate if gate is None or isinstance(gate, str) else (float(gate[0]), float(gate[1])),
    )


def _check_angles(pattern: Pattern, options: AnalysisOptions) -> None:
    angles = distinct_angles(in_order(pattern.angles_deg)[0])
    if angles.size < FEWEST_ANGLES:
        raise InputError(
            f"Too few angles: the pattern has {angles.size} different ones, and a phase center "
            f"needs at least {FEWEST_ANGLES} across the main lobe."
            + " Three are enough for the hybrid method."
            * (angles.size == 3)
        )
    if options.sector_deg is not None and np.degrees(np.diff(angles).min()) > options.sector_deg:
        raise InputError(
            f"Too few angles in the sector: steps of {np.degrees(typical_step(angles)):.3g}° are "
            f"wider than ±{options.sector_deg:g}°. Widen the sector or scan in smaller steps."
        )


def _band_rows(frequencies_hz: FloatArray, band_hz: tuple[float, float]) -> IndexArray:
    if np.shape(band_hz) != (2,) or not band_hz[0] <= band_hz[1]:
        raise InputError(f"band_hz is {band_hz!r}. Give (low, high) in hertz.")
    low, high = band_hz
    rows = np.flatnonzero(
        (frequencies_hz >= low * (1 - 1e-9)) & (frequencies_hz <= high * (1 + 1e-9))
    )
    if not (
        rows.size and _within_sweep(frequencies_hz, low) and _within_sweep(frequencies_hz, high)
    ):
        raise InputError(
            f"The band from {format_frequency(low)} to {format_frequency(high)} was not measured: "
            f"{_describe(frequencies_hz)}."
        )
    return rows


def _within_sweep(frequencies_hz: FloatArray, frequency_hz: float) -> bool:
    """An end of the sweep stands for frequencies up to 1% beyond it."""
    return bool(0.99 * frequencies_hz[0] <= frequency_hz <= 1.01 * frequencies_hz[-1])


def _describe(frequencies_hz: FloatArray) -> str:
    low, high = (format_frequency(hz) for hz in frequencies_hz[[0, -1]])
    if frequencies_hz.size == 1:
        return f"the pattern holds only {low}"
    return f"the pattern holds {frequencies_hz.size} frequencies from {low} to {high}"
