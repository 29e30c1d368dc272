"""Finds the phase center of a pattern: checks the request, gates, and fits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from station.analysis.arrays import IndexArray
from station.analysis.band import compromise, spread_mm
from station.analysis.cut import FEWEST_ANGLES, distinct_angles, in_order, typical_step
from station.analysis.echo import Gated, apply_gate
from station.analysis.gate import Gate, check_gate
from station.analysis.solve import Anchor, Options, find_anchor
from station.analysis.sweep import analyze_row, analyze_rows
from station.errors import InputError
from station.pattern import FloatArray, Pattern
from station.result import PhaseCenter
from station.units import format_frequency

#: A gate that changes the field by less than this share of its peak leaves the search valid.
_SLIGHT_GATING = 0.2
#: So many frequencies of a band are asked for their main lobes.
_LOBE_SAMPLES = 17


def find_phase_center(
    pattern: Pattern,
    *,
    range_m: float | None = None,
    sector_deg: float | None = None,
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
    method: "fit" or "hybrid".
    frequency_hz: the nearest measured one is used; by default the middle one.
    band_hz: (low, high), for the point whose worst distance to that band's centers is least.
    gate: "auto", or (center_ns, width_ns) with the full flat width.
    weights: "power" or "uniform".
    all_frequencies: False leaves `by_frequency` empty, which is quicker.
    """
    options = _options(range_m, sector_deg, method, weights)
    _check_angles(pattern, options)
    frequencies = pattern.frequencies_hz
    check_gate(frequencies, gate)
    if gate is not None and not isinstance(gate, str):
        gate = (float(gate[0]), float(gate[1]))
    if band_hz is not None and frequency_hz is not None:
        raise InputError("Give either frequency_hz or band_hz, not both.")
    in_band = None if band_hz is None else _band_rows(frequencies, band_hz)
    row = (
        nearest_row(frequencies, frequency_hz)
        if in_band is None
        else int(in_band[in_band.size // 2])
    )

    anchor = find_anchor(pattern, row, options.curvature)
    gated = apply_gate(pattern, anchor, gate, options.curvature)
    removed = np.abs(gated.pattern.values[row] - pattern.values[row]).max()
    if removed > _SLIGHT_GATING * np.abs(pattern.values[row]).max():
        anchor = find_anchor(gated.pattern, row, options.curvature)
    if in_band is not None:
        result = _over_band(gated, in_band, {row: anchor}, options, all_frequencies)
        return replace(result, pattern=gated.pattern)
    result = analyze_row(gated, row, anchor, options)
    rows = [result] if all_frequencies else []
    if all_frequencies and frequencies.size > 1:
        rows = analyze_rows(gated, np.arange(frequencies.size), options, {row: anchor})
        rows[row] = result
    return replace(
        result, by_frequency=tuple(rows), spread_mm=spread_mm(rows), pattern=gated.pattern
    )


def nearest_row(frequencies_hz: FloatArray, frequency_hz: float | None) -> int:
    if frequency_hz is None:
        return frequencies_hz.size // 2
    if not _within_sweep(frequencies_hz, frequency_hz):
        raise InputError(
            f"{format_frequency(frequency_hz)} was not measured: {_describe(frequencies_hz)}."
        )
    return int(np.argmin(np.abs(frequencies_hz - frequency_hz)))


def _over_band(
    gated: Gated, in_band: IndexArray, known: dict[int, Anchor], options: Options, everywhere: bool
) -> PhaseCenter:
    if options.sector_deg is None and options.method == "fit":
        # One sector serves the whole band: the narrowest lobe's, so that it never holds a null.
        some = np.unique(
            np.linspace(in_band[0], in_band[-1], _LOBE_SAMPLES).round().astype(np.intp)
        )
        sectors = [r.sector_deg for r in analyze_rows(gated, some, options, known) if r.trusted]
        options = replace(options, sector_deg=min(sectors, default=None))
    rows = np.arange(gated.pattern.frequencies_hz.size) if everywhere else in_band
    results = analyze_rows(gated, rows, options, known)
    band = results[in_band[0] : in_band[-1] + 1] if everywhere else results
    best = compromise(band, band[len(band) // 2])
    return replace(best, by_frequency=tuple(results) if everywhere else ())


def _options(range_m: float | None, sector_deg: float | None, method: str, weights: str) -> Options:
    if method not in ("fit", "hybrid"):
        raise InputError(f'method is {method!r}. Use "fit" or "hybrid".')
    if weights not in ("power", "uniform"):
        raise InputError(f'weights is {weights!r}. Use "power" or "uniform".')
    widest_deg = 180 if method == "fit" else 170
    if sector_deg is not None and not 0 < sector_deg <= widest_deg:
        raise InputError(
            f"sector_deg is {sector_deg}. Give a half-width above 0° and at most {widest_deg}°."
        )
    return Options(
        range_m=None if range_m is None else float(range_m),
        sector_deg=None if sector_deg is None else float(sector_deg),
        method=method,
        by_power=weights == "power",
    )


def _check_angles(pattern: Pattern, options: Options) -> None:
    angles = distinct_angles(in_order(pattern.angles_deg)[0])
    if angles.size < FEWEST_ANGLES:
        raise InputError(
            f"Too few angles: the pattern has {angles.size} different ones, and a phase center "
            f"needs at least {FEWEST_ANGLES} across the main lobe."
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
