"""A judged result for each frequency of a sweep."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from station.analysis.concerns import Case, judge
from station.analysis.echo import Gated
from station.analysis.geometry import curvature_per_mm, wrap_deg
from station.analysis.quality import Quality, fences_about, measure_quality
from station.analysis.solve import Anchor, Solution, find_anchor, solve
from station.analysis.uncertainty import Errors, propagate, sensitivity
from station.model.doubts import concern_of, processing_concerns
from station.model.estimate import Estimate
from station.model.options import AnalysisOptions
from station.model.pattern import FloatArray, IndexArray

#: Frequencies are fitted together in blocks of bounded size and bandwidth, so memory stays flat.
_BLOCK_ROWS = 128
_BLOCK_RATIO = 1.25
#: A fit shows one jump at a time. These are enough for two on each side of the sector.
_MOST_FITS = 5


def analyze_row(gated: Gated, row: int, anchor: Anchor, options: AnalysisOptions) -> Estimate:
    """The estimate at one frequency, with its sensitivity."""
    return next(_analyze(gated, np.array([row]), anchor, options))[0]


def analyze_rows(
    gated: Gated, rows: IndexArray, options: AnalysisOptions, known: dict[int, Anchor]
) -> list[Estimate]:
    """`known` holds the anchors that were found already, by row.

    A row that goes wrong when started from a neighbour's anchor is tried again from a nearer one.
    """
    results: dict[int, Estimate] = {}
    for block in _blocks(gated.pattern.frequencies_hz, rows):
        pending = block.tolist()
        # Where even an anchor's own row fails, the data are at fault and more tries only cost time.
        failures_left = max(3, 64 // block.size)
        while pending and failures_left:
            row = next((r for r in known if r in pending), pending[len(pending) // 2])
            anchor = known.get(row) or find_anchor(
                gated.pattern, row, curvature_per_mm(options.range_m)
            )
            tried = dict(
                zip(pending, _analyze(gated, np.array(pending), anchor, options), strict=True)
            )
            pending = [r for r, (_, sound) in tried.items() if not sound and r != row]
            results |= {r: tried[r][0] for r in tried if r not in pending or r not in results}
            failures_left -= not tried[row][1]
    return [results[row] for row in rows.tolist()]


def _blocks(frequencies_hz: FloatArray, rows: IndexArray) -> Iterator[IndexArray]:
    while rows.size:
        head = frequencies_hz[rows[:_BLOCK_ROWS]]
        count = int(np.searchsorted(head, head[0] * _BLOCK_RATIO))
        yield rows[:count]
        rows = rows[count:]


def _analyze(
    gated: Gated, rows: IndexArray, anchor: Anchor, options: AnalysisOptions
) -> Iterator[tuple[Estimate, bool]]:
    """Each row's result, and whether the anchor served it well."""
    pattern, cut = gated.pattern, anchor.cut
    solution, errors, qualities = _solve_between_jumps(gated, rows, anchor, options)
    of_reader = tuple(map(concern_of, pattern.warnings))
    center, clean_hz = solution.center, gated.clean_band_hz()
    has_phase = np.count_nonzero(solution.samples.imag, axis=1)
    whole_turn = cut.closed and not cut.has_lobe and not options.fixed_sector_deg
    whole_turn &= options.beam_deg is None
    for i, quality in enumerate(qualities):
        frequency_hz = float(pattern.frequencies_hz[rows[i]])
        timing = errors.noise[i] * errors.jitter_share[i]
        budget = {"noise": errors.noise[i] - timing, "timing": timing, "echoes": errors.echoes[i]}
        u_mm = math.sqrt((errors.noise[i] + errors.echoes[i]).trace())
        if echo := gated.echo_concern(frequency_hz, errors.worst_echo_mm[i], u_mm):
            shift = _vector(errors.echo_mm[i])
            budget["echoes"] = errors.echoes[i] + np.outer(shift, shift)
        result = Estimate(
            point_mm=_vector(center.point_mm[i]),
            budget=budget,
            sensitivity=sensitivity(solution, errors) if rows.size == 1 else None,
            beam_deg=wrap_deg(math.degrees(cut.peak_rad if whole_turn else center.beam_rad[i])),
            sector_deg=round(math.degrees(center.sector_rad[i]), 9),
            frequency_hz=frequency_hz,
            method=options.method,
            range_m=options.range_m,
            snr_db=quality.snr_db,
            rms_phase_deg=quality.rms_phase_deg,
            sector_sensitivity_mm=float(center.sensitivity_mm[i]),
            gate_ns=gated.gate_ns,
            echo_mm=float(abs(errors.echo_mm[i])) if echo else None,
        )
        case = Case(
            result,
            quality,
            anchor,
            wanted_deg=math.degrees(center.wanted_rad[i]),
            sector_given=options.fixed_sector_deg is not None,
            lobe_deg=math.degrees(center.lobe_rad[i]),
            settled=bool(center.settled[i]),
            has_phase=bool(has_phase[i]),
            is_computed=pattern.is_computed,
        )
        result = judge(case)
        sound = result.trusted and solution.on_beam[i] and not solution.truncated[i]
        concerns = [*([echo] if echo else []), *gated.gate_concerns(frequency_hz, clean_hz)]
        concerns += processing_concerns(pattern.source, frequency_hz)
        if of_reader:
            result = replace(result, concerns=of_reader + result.concerns)
        yield result.with_concerns(concerns), sound


def _solve_between_jumps(
    gated: Gated, rows: IndexArray, anchor: Anchor, options: AnalysisOptions
) -> tuple[Solution, Errors, list[Quality]]:
    """A jump outside the sector, as at a ground plane's edge, is kept out of the series too."""
    parts = [None if part is None else part[rows] for part in (gated.echoes, gated.doubtful)]
    for _ in range(_MOST_FITS):
        solution = solve(gated.pattern, rows, anchor, options)
        errors = propagate(solution, *parts)
        qualities = measure_quality(solution, errors, options.weights == "power")
        fences = fences_about(solution, qualities, sector_given=bool(options.fixed_sector_deg))
        if fences == solution.anchor.cut.fences_rad:
            break
        anchor = replace(anchor, cut=replace(solution.anchor.cut, fences_rad=fences))
    return solution, errors, qualities


def _vector(point_mm: complex) -> FloatArray:
    return np.array([point_mm.real, point_mm.imag])
