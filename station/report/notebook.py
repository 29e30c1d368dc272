"""A result as a notebook shows it.

The plots are small SVG pictures. Plotly would add 5 MB to the notebook for each result, or need the
network, and viewers that run no script would show nothing.
"""

from __future__ import annotations

import base64
import math
from dataclasses import dataclass

import numpy as np

from station.model.result import PhaseCenter
from station.model.summary import Alignment
from station.report import words
from station.report.figure import AFTER, Plot
from station.report.page import ASSETS, render
from station.report.pattern_plots import before_and_after, level_plot, phase_plot
from station.report.plots import tried
from station.report.scan_view import ScanView

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 368, 26, 200


def notebook_html(result: PhaseCenter | Alignment) -> str:
    """HTML with no script and nothing to fetch. An alignment leads with its verdict."""
    ending = result if isinstance(result, Alignment) else None
    center = result.result if isinstance(result, Alignment) else result
    pictures = tried(_pictures, center) if center else []
    warnings = [*(center.warnings if center else ()), *(ending.warnings if ending else ())]
    return render(
        ASSETS / "notebook.html",
        verdict=ending and words.ending_verdict(ending.outcome, ending.message, center),
        result=center,
        pictures=[] if isinstance(pictures, str) else pictures,
        warnings=warnings,
    )


def _pictures(result: PhaseCenter) -> list[tuple[str, str]]:
    if result.pattern is None:
        return []
    view = ScanView.of(words.AS_GIVEN, result.pattern, result)
    phase = phase_plot(before_and_after(view, view), view.sector)
    level = level_plot([(view.measured, AFTER)], view.sector)
    return [("Level", _picture(level)), ("Phase", _picture(phase))]


@dataclass(frozen=True)
class _Scale:
    low: float
    high: float
    start: int
    end: int

    def place(self, value: float) -> float:
        return round(float(np.interp(value, (self.low, self.high), (self.start, self.end))), 1)

    def ticks(self) -> list[tuple[float, str]]:
        least = (self.high - self.low) / 7
        decade = 10 ** math.floor(math.log10(least))
        step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(self.place(n * step), f"{n * step:g}".replace("-", "−")) for n in counts]


def _picture(plot: Plot) -> str:
    assert plot.figure is not None
    traces = plot.figure["data"]
    low, high = plot.figure["layout"]["xaxis"]["range"]
    x = _Scale(low, high, _LEFT, _RIGHT)
    heights = [value for trace in traces for value in trace["y"] if value is not None]
    margin = max(0.04 * (max(heights) - min(heights)), 0.05)
    y = _Scale(min(heights) - margin, max(heights) + margin, _BOTTOM, _TOP)
    paths = []
    for trace in traces:
        pen, steps = "M", []
        for across, up in zip(trace["x"], trace["y"], strict=True):
            if up is not None:
                steps.append(f"{pen}{x.place(across)} {y.place(up)}")
            pen = "M" if up is None else "L"
        paths.append((trace["name"], trace["line"]["color"], "".join(steps)))
    svg = render(ASSETS / "picture.svg", x=x, y=y, paths=paths, layout=plot.figure["layout"])
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
