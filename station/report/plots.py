"""The set of plots that the report and the live page share, by the name of their place."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import ParamSpec, TypeVar

from station.report.band_plot import band_plot
from station.report.figure import Plot
from station.report.methods import part_plot
from station.report.scan_view import Comparison
from station.report.top_view import Track, close_up, top_view

P = ParamSpec("P")
T = TypeVar("T")


def tried(make: Callable[P, T], *args: P.args, **keywords: P.kwargs) -> T | str:
    """What was made, or why not: one part's failure must not cost the page."""
    try:
        return make(*args, **keywords)
    except Exception as error:
        return f"Not available: {str(error) or type(error).__name__}"


def drawn(make: Callable[P, Plot], *args: P.args, **keywords: P.kwargs) -> Plot:
    plot = tried(make, *args, **keywords)
    return Plot(None, plot) if isinstance(plot, str) else plot


def result_plots(track: Track, comparisons: Sequence[Comparison | str]) -> dict[str, Plot]:
    """Those that change only when a scan finishes."""
    made = [each for each in comparisons if isinstance(each, Comparison)]
    reasons = next((each for each in comparisons if isinstance(each, str)), "")
    plots = {"top": drawn(top_view, track), "close": drawn(close_up, track)}
    for part in ("even", "odd"):
        plots[part] = drawn(part_plot, made, f"{part}_deg") if made else Plot(None, reasons)
    return plots | {f"band-{name}": drawn(band_plot, track.last, name) for name in "xy"}
