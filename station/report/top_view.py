"""The table from above: the path of the phase center, and a close-up of where it ended."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from station.model.estimate import Estimate
from station.model.result import PhaseCenter
from station.report import figure as draw
from station.report.figure import Json, Plot

_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 121))
#: Further out than this many tolerances, a close-up of the axis would show nothing of the point.
_NEAR = 4.0
#: With more labels than this, there is room for bare numbers only.
_MOST_WORDS = 3


@dataclass(frozen=True)
class Track:
    """Where each scan found the phase center, by scan number."""

    results: Mapping[int, PhaseCenter]
    tolerance_mm: float | None = None
    positive_turn: str | None = None

    @property
    def last(self) -> PhaseCenter:
        return self.results[max(self.results)]


def top_view(track: Track) -> Plot:
    last, tolerance_mm = track.last, track.tolerance_mm
    furthest_mm = max(result.magnitude_mm for result in track.results.values())
    radius_mm = 1.35 * max(furthest_mm, tolerance_mm or 0.0, 0.1)
    table = radius_mm * _CIRCLE
    data = [draw.area("Table", table.real, table.imag, "rgba(102,114,127,0.06)", "#cfd5db")]
    data[0]["showlegend"] = False
    beam = cmath.rect(0.4 * radius_mm, math.radians(last.beam_deg))
    labels = [
        _label(1.02 * radius_mm, "probe<br>at 0° →", xanchor="left", bgcolor="white"),
        _label(_point(last) + 1.35 * beam, "beam"),
        _arrow(_point(last), _point(last) + beam, draw.MUTED),
    ]
    points = [_point(result) for result in track.results.values() if result.trusted]
    for start, end in pairwise(points):
        if abs(end - start) > 0.1 * radius_mm:
            labels.append(_arrow(start, end, draw.BEFORE) | {"standoff": 7})
    note = "The frame turns with the table; its origin is the axis. The table is not to scale."
    if track.positive_turn is None:
        note += " On a table that counts counterclockwise, this is the view from below."
    return Plot(_square(track, data, 0, 1.04 * radius_mm, labels), note)


def close_up(track: Track) -> Plot:
    last, tolerance_mm = track.last, track.tolerance_mm
    variances, directions = np.linalg.eigh(Estimate.of(last).covariance_mm2)
    half_axes = 2 * directions * np.sqrt(np.maximum(variances, 0))
    x, y = half_axes @ [_CIRCLE.real, _CIRCLE.imag]
    ellipse = draw.area(
        "2 × uncertainty", last.x_mm + x, last.y_mm + y, "rgba(27,95,168,0.18)", draw.AFTER
    )
    reach_mm = 2 * last.u_mm
    if tolerance_mm and last.magnitude_mm <= _NEAR * tolerance_mm:
        middle, half_mm = 0j, 1.2 * max(tolerance_mm, last.magnitude_mm + reach_mm)
        note = "An alignment ends once the offset plus twice its uncertainty is inside the circle."
    else:
        middle, half_mm = _point(last), max(2 * reach_mm, 0.01)
        note = "About the phase center. The ellipse is twice the standard uncertainty."
    return Plot(_square(track, [ellipse], middle, half_mm, []), note)


def _point(result: PhaseCenter) -> complex:
    return complex(result.x_mm, result.y_mm)


def _square(
    track: Track, data: list[Json], middle: complex, half_mm: float, labels: list[Json]
) -> Json:
    if track.tolerance_mm and abs(middle) < half_mm + track.tolerance_mm:
        circle, name = track.tolerance_mm * _CIRCLE, f"Tolerance, {track.tolerance_mm:g} mm"
        data = [draw.area(name, circle.real, circle.imag, "rgba(29,122,76,0.1)", draw.GOOD), *data]
    y_range = [middle.imag - half_mm, middle.imag + half_mm]
    if track.positive_turn == "counterclockwise":
        y_range.reverse()
    layout = {
        "xaxis": draw.axis("x (mm)", range=[middle.real - half_mm, middle.real + half_mm]),
        "yaxis": draw.axis("y (mm)", range=y_range, scaleanchor="x"),
        "annotations": labels,
        # A new scan needs a new scale.
        "uirevision": len(track.results),
    }
    return draw.figure([*data, *_markers(track, middle, half_mm)], height=370, **layout)


def _markers(track: Track, middle: complex, half_mm: float) -> list[Json]:
    """Of scans that fall on one spot, the latest is labelled."""
    labelled: dict[int, complex] = {}
    for number, result in reversed(list(track.results.items())):
        if all(abs(_point(result) - spot) > 0.15 * half_mm for spot in labelled.values()):
            labelled[number] = _point(result)
    last, traces = max(track.results), []
    word = "scan " * (len(labelled) <= _MOST_WORDS)
    for name, trusted, symbol in (("Phase center", True, "circle"), ("Not trusted", False, "x")):
        shown = {
            number: result
            for number, result in track.results.items()
            if result.trusted == trusted and abs(_point(result) - middle) < 2 * half_mm
        }
        # The legend takes the first point's color.
        order = sorted(shown, reverse=True)
        colors = [draw.AFTER if number == last else draw.BEFORE for number in order]
        traces += [
            {
                "type": "scatter",
                "mode": "markers+text",
                "name": name,
                "x": draw.numbers([shown[number].x_mm for number in order]),
                "y": draw.numbers([shown[number].y_mm for number in order]),
                "text": [f"{word}{n}" if n in labelled and last > 1 else "" for n in order],
                "textposition": [_clear_side(track, number, half_mm) for number in order],
                "marker": {"symbol": symbol, "size": 7, "color": colors if trusted else draw.BAD},
            }
        ] * bool(shown)
    return traces


def _clear_side(track: Track, number: int, half_mm: float) -> str:
    """Away from the arrows that meet this scan's point."""
    here = _point(track.results[number])
    others = [_point(result) - here for result in track.results.values()]
    ways = [way / abs(way) for way in others if abs(way) > 0.1 * half_mm]
    ways.append(cmath.rect(number == max(track.results), math.radians(track.last.beam_deg)))
    return "bottom center" if sum(ways).imag > 0.1 else "top center"


def _label(at: complex, text: str, **more: object) -> Json:
    place = {"x": at.real, "y": at.imag}
    return place | {"text": text, "showarrow": False, "font": {"color": draw.MUTED}} | more


def _arrow(start: complex, end: complex, color: str) -> Json:
    tail = {"ax": start.real, "ay": start.imag, "axref": "x", "ayref": "y"}
    head = {"showarrow": True, "arrowcolor": color, "arrowhead": 2, "arrowwidth": 1.5}
    return _label(end, "") | tail | head
