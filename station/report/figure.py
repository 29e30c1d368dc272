"""Plotly figures as plain dictionaries, since importing its object model costs a second.

Plotly reads markup in its labels, so they hold only our own words. Titles and notes are HTML text.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Json = dict[str, Any]

#: These stay apart for color-blind readers, and in gray.
BEFORE, AFTER, OTHER, GOOD, BAD = "#d9822b", "#1b5fa8", "#8a4fa3", "#1d7a4c", "#b3261e"
INK, MUTED, GRID, SHADE = "#1c2733", "#66727f", "#e4e8ec", "rgba(27,95,168,0.09)"
COLORS = AFTER, BEFORE, OTHER, GOOD, MUTED, BAD
MOST_POINTS = 1200


@dataclass(frozen=True)
class Plot:
    """With no figure, the note says why."""

    figure: Json | None
    note: str = ""
    #: What the reader may see in its place, by label. One of them is this plot itself.
    choices: dict[str, Plot] = field(default_factory=dict)


def numbers(values: ArrayLike) -> list[float | None]:
    """JSON has no NaN; Plotly breaks a line at null."""
    rounded = np.round(np.asarray(values, dtype=np.float64), 4).tolist()
    return [value if math.isfinite(value) else None for value in rounded]


def thinned(x: ArrayLike, y: ArrayLike) -> tuple[list[float | None], list[float | None]]:
    """Keeps the lowest and the highest of each stretch, so that nulls and gaps survive."""
    x, y = np.asarray(x), np.asarray(y)
    if y.size > MOST_POINTS:
        length = math.ceil(y.size / (MOST_POINTS // 2))
        stretches = np.arange(0, y.size, length)[:, None] + np.arange(length)
        stretches = np.minimum(stretches, y.size - 1)
        picks = np.column_stack([y[stretches].argmin(axis=1), y[stretches].argmax(axis=1)])
        keep = np.unique(np.take_along_axis(stretches, picks, axis=1))
        x, y = x[keep], y[keep]
    return numbers(x), numbers(y)


def line(name: str, x: ArrayLike, y: ArrayLike, color: str, **style: Any) -> Json:
    xs, ys = thinned(x, y)
    stroke = {"color": color, "width": 2} | style
    return {"type": "scatter", "mode": "lines", "name": name, "x": xs, "y": ys, "line": stroke}


def area(name: str, x: ArrayLike, y: ArrayLike, fill: str, edge: str | None = None) -> Json:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": numbers(x),
        "y": numbers(y),
        "fill": "toself",
        "fillcolor": fill,
        "line": {"color": edge, "width": 1.2} if edge else {"width": 0},
        "hoverinfo": "skip",
    }


def shaded(name: str, low: float, high: float) -> Json:
    """A stretch of the x axis."""
    corners = {"x0": low, "x1": high, "y0": 0, "y1": 1, "yref": "paper"}
    paint = {"fillcolor": SHADE, "line": {"width": 0}, "layer": "below"}
    return {"type": "rect", "name": name, "showlegend": True} | corners | paint


def axis(title: str, **more: Any) -> Json:
    return {
        "title": {"text": title, "standoff": 8},
        "gridcolor": GRID,
        "zerolinecolor": "#b9c1c9",
        "linecolor": "#b9c1c9",
        "showline": True,
        "mirror": True,
        "automargin": True,
        "exponentformat": "none",
    } | more


def spanning(least: float, values: ArrayLike) -> Json:
    """Keywords for an axis that fits its data, but spans at least this much."""
    values = np.asarray(values, dtype=np.float64)
    middle = (np.nanmin(values) + np.nanmax(values)) / 2
    return {"autorangeoptions": {"include": numbers([middle - least / 2, middle + least / 2])}}


def figure(data: list[Json], *, height: int = 310, **layout: Any) -> Json:
    common = {
        "height": height,
        "margin": {"l": 58, "r": 12, "t": 34, "b": 44},
        "font": {"family": "system-ui, 'Segoe UI', Arial, sans-serif", "size": 12, "color": INK},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hovermode": "closest",
        # Keeps the reader's zoom while the live page redraws.
        "uirevision": "kept",
    }
    return {"data": data, "layout": common | layout}
