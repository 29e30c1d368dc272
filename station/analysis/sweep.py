"""A judged result for each frequency of a sweep."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from station.analysis.arrays import IndexArray
from station.analysis.concerns import Case, judge, with_concerns
from station.analysis.echo import Gated
from station.analysis.geometry import wrap_deg
from station.analysis.quality import measure_quality
from station.analysis.solve import Anchor, Options, find_anchor, solve
from station.analysis.uncertainty import propagate
from station.pattern import FloatArray
from station.result import PhaseCenter

#: Frequencies are fitted together in blocks of bounded size and bandwidth, so memory stays flat.
_BLOCK_ROWS = 128
_BLOCK_RATIO = 1.25


def position_fields(point_mm: complex, beam_deg: float) -> dict[str, float]:
    """The ways in which a result states one point."""
    along_beam = point_mm * complex(
        math.cos(math.radians(beam_deg)), -math.sin(math.radians(beam_deg))
    )
    return {
        "x_mm": point_mm.real,
        "y_mm": point_mm.imag,
        "axial_mm": along_beam.real,
        "lateral_mm": along_beam.imag,
        "magnitude_mm": abs(point_mm),
        "direction_deg": math.degrees(math.atan2(point_mm.imag, point_mm.real)),
        "beam_deg": beam_deg,
    }


def analyze_row(gated: Gated, row: int, anchor: Anchor, options: Options) -> PhaseCenter:
    result, _ = next(_analyze(gated, np.array([row]), anchor, options))
    return result


def analyze_rows(
    gated: Gated, rows: IndexArray, options: Options, known: dict[int, Anchor]
) -> list[PhaseCenter]:
    """`known` holds the anchors that were found already, by row.

    A row that goes wrong when started from a neighbour's anchor is tried again from a nearer one.
    """
    results: dict[int, PhaseCenter] = {}
    for block in _blocks(gated.pattern.frequencies_hz, rows):
        pending = block.tolist()
        # Where even an anchor's own row fails, the data are at fault and more tries only cost time.
        failures_left = max(3, 64 // block.size)
        while pending and failures_left:
            row = next((r for r in known if r in pending), pending[len(pending) // 2])
            anchor = known.get(row) or find_anchor(gated.pattern, row, options.curvature)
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
    gated: Gated, rows: IndexArray, anchor: Anchor, options: Options
) -> Iterator[tuple[PhaseCenter, bool]]:
    """Each row's result, and whether the anchor served it well."""
    pattern, cut = gated.pattern, anchor.cut
    solution = solve(pattern, rows, anchor, options)
    parts = [None if part is None else part[rows] for part in (gated.echoes, gated.doubtful)]
    errors = propagate(solution, *parts)
    center, clean_hz = solution.center, gated.clean_band_hz()
    has_phase = np.count_nonzero(solution.samples.imag, axis=1)
    whole_turn = (
        cut.closed and not cut.has_lobe and options.method == "fit" and not options.sector_deg
    )
    for i, quality in enumerate(measure_quality(solution, errors, options.by_power)):
        frequency_hz = float(pattern.frequencies_hz[rows[i]])
        (xx, xy), (_, yy) = errors.covariance[i].tolist()
        echo = gated.echo_concern(frequency_hz, errors.worst_echo_mm[i], math.sqrt(xx + yy))
        if echo:
            shift = complex(errors.echo_mm[i])
            xx, xy, yy = xx + shift.real**2, xy + shift.real * shift.imag, yy + shift.imag**2
        beam_deg = wrap_deg(math.degrees(cut.peak_rad if whole_turn else center.beam_rad[i]))
        result = PhaseCenter(
            **position_fields(complex(center.point_mm[i]), beam_deg),  # type: ignore[arg-type]
            u_x_mm=math.sqrt(xx),
            u_y_mm=math.sqrt(yy),
            correlation_xy=xy / math.sqrt(xx * yy) if xx * yy else 0.0,
            sector_deg=round(math.degrees(center.sector_rad[i]), 9),
            frequency_hz=frequency_hz,
            method=options.method,
            range_m=options.range_m,
            snr_db=quality.snr_db,
            rms_phase_deg=quality.rms_phase_deg,
            sector_sensitivity_mm=float(center.sensitivity_mm[i]),
            gate_ns=gated.gate_ns,
            echo_mm=abs(shift) if echo else None,
            warnings=pattern.warnings,
        )
        case = Case(
            result,
            quality,
            anchor,
            wanted_deg=math.degrees(center.wanted_rad[i]),
            sector_given=options.sector_deg is not None or options.method == "hybrid",
            lobe_deg=math.degrees(center.lobe_rad[i]),
            settled=bool(center.settled[i]),
            has_phase=bool(has_phase[i]),
        )
        result = judge(case)
        sound = result.trusted and solution.on_beam[i] and not solution.cramped[i]
        concerns = [*([echo] if echo else []), *gated.gate_concerns(frequency_hz, clean_hz)]
        yield with_concerns(result, concerns), sound
