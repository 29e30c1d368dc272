"""The even and odd parts of the phase, and what the two methods make of them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from station.analysis.centered import EvenOdd
from station.analysis.geometry import curvature_per_mm, view_from, wavenumber_per_mm
from station.analysis.hybrid import split
from station.model.result import PhaseCenter
from station.report import figure as draw
from station.report.figure import Plot
from station.report.scan_view import HYBRID_ANGLE_DEG, Comparison
from station.report.words import NOTHING, Table, Toned, coordinates, fixed, shift_digits

_STROKES = {"fit": (draw.INK, "dash"), "hybrid": (draw.OTHER, "dot")}
_MEANINGS = {
    "even_deg": "Its curvature gives the offset along the beam.",
    "odd_deg": "Its slope gives the offset across the beam.",
}
#: So that a symmetric pattern's rounding errors are drawn flat.
_LEAST_SPAN_DEG = 4.0
_HEADINGS = ("Scan", "Method", "Sector", "x (mm)", "y (mm)", "Along the beam", "Across it", "")


def part_plot(comparisons: Sequence[Comparison], part: str) -> Plot:
    """`part` is "even_deg" or "odd_deg". The methods' lines are drawn for the first scan."""
    first, colors = comparisons[0], (draw.BEFORE, draw.AFTER)
    if not first.parts.angles_deg[-1]:
        return Plot(None, "The scan covers only one side of the beam.")
    results = [result for result in first.results.values() if isinstance(result, PhaseCenter)]
    reach_deg = max(HYBRID_ANGLE_DEG, *(result.sector_deg for result in results))
    data = []
    for each, color in zip(comparisons, colors, strict=False):
        near = np.abs(each.parts.angles_deg) <= reach_deg + 1
        angles, phase = each.parts.angles_deg[near], getattr(each.parts, part)[near]
        data.append(draw.line(each.name, angles, phase, color, width=3))
    for result in results:
        model, (color, dash) = point_source_parts(result), _STROKES[result.method]
        phase = getattr(model, part)
        data.append(draw.line(result.method, model.angles_deg, phase, color, dash=dash, width=1.5))
    yaxis = draw.axis("Phase (°)", **draw.spanning(_LEAST_SPAN_DEG, 0.0))
    whose = f" for {first.name.lower()}" * (len(comparisons) > 1)
    return Plot(
        draw.figure(data, xaxis=draw.axis("Angle from the beam (°)"), yaxis=yaxis),
        f"{_MEANINGS[part]} Broken lines: a point source at each method's result{whose}.",
    )


def point_source_parts(result: PhaseCenter) -> EvenOdd:
    curvature = curvature_per_mm(result.range_m)
    angles_deg = np.linspace(-result.sector_deg, result.sector_deg, 61)
    apex_rad = math.asin(min(max(result.lateral_mm * curvature, -1), 1))
    point_mm = complex(result.axial_mm, result.lateral_mm)
    path_mm = view_from(point_mm, apex_rad + np.radians(angles_deg), curvature).path_mm
    ahead = np.degrees(wavenumber_per_mm(result.frequency_hz) * (path_mm[30] - path_mm))
    return EvenOdd(angles_deg, *split(ahead, ahead[::-1]))


def methods_table(comparisons: Sequence[Comparison]) -> Table:
    rows: list[list[str | Toned]] = []
    note = "An antenna has no single phase center: the two may differ by far more than their noise."
    short = False
    for each in comparisons:
        for method, result in each.results.items():
            if isinstance(result, str):
                rows.append([each.name, method, *[NOTHING] * 5, result])
                continue
            short |= method == "hybrid" and each.parts.angles_deg[-1] < HYBRID_ANGLE_DEG
            digits = shift_digits(result)
            place = [f"{fixed(mm, digits, '+')} mm" for mm in (result.axial_mm, result.lateral_mm)]
            sector = f"±{result.sector_deg:.1f}°"
            rows.append([each.name, method, sector, *coordinates(result), *place, trust(result)])
    if short:
        note += (
            " The hybrid method of ARL-TR-7169 reads the phase at ±90°; in a narrower scan it "
            "is read at the angle shown."
        )
    return Table(rows, _HEADINGS, note)


def trust(result: PhaseCenter) -> str | Toned:
    return "" if result.trusted else Toned("not trusted", "bad")
