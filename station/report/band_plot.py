"""The center against frequency."""

from __future__ import annotations

import numpy as np

from station.model.result import PhaseCenter
from station.model.units import format_frequency
from station.report import figure as draw
from station.report.figure import Plot

_MOST_ROWS = 400
_LEAST_SPAN_MM = 0.1


def band_plot(result: PhaseCenter, coordinate: str) -> Plot:
    """`coordinate` is "x" or "y"."""
    rows = result.by_frequency
    if len(rows) < 2:
        return Plot(None, f"There is a result at {format_frequency(result.frequency_hz)} only.")
    doubtful = sum(not row.trusted for row in rows)
    if doubtful == len(rows):
        return Plot(None, "The result cannot be trusted at any frequency.")
    unit, unit_hz = ("GHz", 1e9) if rows[-1].frequency_hz >= 1e9 else ("MHz", 1e6)
    frequencies = np.array([row.frequency_hz for row in rows]) / unit_hz
    series = {
        key: np.array([getattr(row, key) if row.trusted else np.nan for row in rows])
        for key in ("x_mm", "y_mm", "u_x_mm", "u_y_mm")
    }
    place, u = series[f"{coordinate}_mm"], series[f"u_{coordinate}_mm"]
    # One scale for both, so that the steadier coordinate's noise does not pass for motion.
    span_mm = max(np.nanmax(series[key]) - np.nanmin(series[key]) for key in ("x_mm", "y_mm"))
    least_mm = 1.12 * max(float(span_mm), _LEAST_SPAN_MM)
    curve = draw.line("Phase center", frequencies, place, draw.AFTER)
    if len(rows) <= _MOST_ROWS:
        bars = {"array": draw.numbers(2 * u), "color": "#7fa6d1", "thickness": 1, "width": 0}
        curve |= {"mode": "lines+markers", "marker": {"size": 4}, "error_y": bars}
    reported = {
        "type": "scatter",
        "mode": "markers",
        "name": "Reported",
        "x": [result.frequency_hz / unit_hz],
        "y": draw.numbers([getattr(result, f"{coordinate}_mm")]),
        "marker": {"symbol": "diamond", "size": 10, "color": draw.BEFORE},
    }
    note = "Bars are twice the standard uncertainty." * (len(rows) <= _MOST_ROWS)
    if doubtful:
        note += f" Left out as not to be trusted: {doubtful} of {len(rows)} frequencies."
    figure = draw.figure(
        [curve, reported],
        height=270,
        xaxis=draw.axis(f"Frequency ({unit})"),
        yaxis=draw.axis(f"{coordinate} (mm)", **draw.spanning(least_mm, place)),
        shapes=[draw.shaded("Band", *(hz / unit_hz for hz in result.band_hz))]
        if result.band_hz
        else [],
    )
    return Plot(figure, note.strip())
