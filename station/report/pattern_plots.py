"""Level and phase against angle."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from station.analysis.cut import typical_step
from station.model.pattern import FloatArray
from station.model.units import format_frequency
from station.report import figure as draw
from station.report.figure import Json, Plot
from station.report.scan_view import Curve, ScanView

#: Curves, each with its color.
Colored = Sequence[tuple[Curve, str]]
Sector = tuple[float, float] | None

_SHALLOWEST_DB, _DEEPEST_DB = 30, 60
#: Below the peak, where a rectangular plot cuts off a null.
_FLOOR_DB = 80
#: Above the peak, or a dipole's circle would hide under the rim.
_RIM_DB = 1
#: Further out, the jumps at nulls would dwarf the main lobe's phase.
_SECTORS_SHOWN = 1.6


def polar_plot(curves: Colored, sector: Sector, frequency_hz: float) -> Plot:
    lowest_db = min(float(np.nanpercentile(curve.level_db, 2)) for curve, _ in curves)
    depth_db = min(max(10 * math.ceil(-lowest_db / 10), _SHALLOWEST_DB), _DEEPEST_DB)
    data = [draw.line(curve.name, *_all_round(curve, -depth_db), color) for curve, color in curves]
    if sector:
        angles = [sector[0], *np.linspace(*sector, 61), sector[1]]
        wedge = draw.area("Sector", angles, [-depth_db, *[_RIM_DB] * 61, -depth_db], draw.SHADE)
        data.append(wedge)
    for trace in data:
        trace.update(type="scatterpolar", theta=trace.pop("x"), r=trace.pop("y"))
    ticks, rings = range(-150, 181, 30), list(range(10 - depth_db, 0, 10))
    lines = {"gridcolor": draw.GRID, "linecolor": "#b9c1c9"}
    polar = {
        "angularaxis": lines
        | {
            "tickvals": [t % 360 for t in ticks],
            "ticktext": [f"{t}°".replace("-", "−") for t in ticks],
        },
        "radialaxis": lines
        | {
            "range": [-depth_db, _RIM_DB],
            "tickvals": rings,
            "ticktext": [f"−{-db} dB" for db in rings],
        }
        | {"angle": 90, "tickangle": 90, "showline": False, "ticks": ""}
        | {"tickfont": {"size": 10, "color": draw.MUTED}},
    }
    legend = {"x": 0, "y": 1.08, "bgcolor": "rgba(0,0,0,0)"}
    margin = {"l": 30, "r": 30, "t": 30, "b": 26}
    return Plot(
        draw.figure(data, height=340, polar=polar, legend=legend, margin=margin),
        f"Level below the peak against the table's angle, at {format_frequency(frequency_hz)}.",
    )


def phase_plot(curves: Colored, sector: Sector) -> Plot:
    data = []
    for curve, color in curves:
        near = _within(curve, sector, _SECTORS_SHOWN)
        data.append(draw.line(curve.name, curve.angles_deg[near], curve.phase_deg[near], color))
    return Plot(against_angle(data, sector, "Phase (°)"), "Unwrapped, and zero on the beam.")


def residual_plot(view: ScanView) -> Plot:
    curve = view.centered
    # A hair wider, or rounding would keep a sample on one edge and drop its twin on the other.
    inside = _within(curve, view.sector, 1.002)
    phase, power = curve.phase_deg[inside], 10 ** (curve.level_db[inside] / 10)
    phase = phase - np.nansum(phase * power) / np.nansum(power)
    trace = draw.line(view.name, curve.angles_deg[inside], phase, draw.AFTER, width=1.5)
    return Plot(
        against_angle([trace], view.sector, "Phase (°)"),
        "As seen from the phase center: the antenna's own, which no move removes.",
    )


def level_plot(
    curves: Colored, sector: Sector, peak_db: float = 0.0, title: str = "Level (dB)"
) -> Plot:
    data = [
        draw.line(curve.name, curve.angles_deg, peak_db + curve.level_db.clip(-_FLOOR_DB), color)
        for curve, color in curves
    ]
    return Plot(against_angle(data, sector, title))


def before_and_after(first: ScanView, last: ScanView) -> Colored:
    """With one scan, what moving the antenna would give."""
    after = last.centered if first is last else last.measured
    return (first.measured, draw.BEFORE), (after, draw.AFTER)


def _all_round(curve: Curve, floor_db: float) -> tuple[FloatArray, FloatArray]:
    """Angles and levels. A full turn is joined up."""
    angles_deg, level_db = curve.angles_deg, np.maximum(curve.level_db, floor_db)
    if 0 < 360 - np.ptp(angles_deg) < 1.5 * typical_step(angles_deg):
        return np.append(angles_deg, angles_deg[0] + 360), np.append(level_db, level_db[0])
    return angles_deg, level_db


def _within(curve: Curve, sector: Sector, widening: float) -> slice:
    if sector is None:
        return slice(None)
    middle, half = sum(sector) / 2, widening * (sector[1] - sector[0]) / 2
    return slice(*np.searchsorted(curve.angles_deg, [middle - half, middle + half]))


def against_angle(data: list[Json], sector: Sector, title: str) -> Json:
    layout: Json = {"xaxis": draw.axis("Angle (°)"), "yaxis": draw.axis(title)}
    if sector:
        # A scan may end at the sector's edges, which must still show.
        margin = 0.1 * (sector[1] - sector[0])
        ends = [sector[0] - margin, sector[1] + margin]
        ends += [trace["x"][end] for trace in data if trace["x"] for end in (0, -1)]
        layout["xaxis"]["range"] = [min(ends), max(ends)]
        layout["shapes"] = [draw.shaded("Sector", *sector)]
    return draw.figure(data, **layout)
