"""The page of a comparison. Plots name each source by a letter, since Plotly reads markup."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from string import ascii_uppercase

import numpy as np

from station.model.pattern import FloatArray
from station.report import figure as draw
from station.report import words
from station.report.comparison import LEVEL_FLOOR_DB, Compared, Entry
from station.report.figure import Plot
from station.report.page import save_page
from station.report.pattern_plots import Sector, against_angle, level_plot, phase_plot, polar_plot
from station.report.plots import drawn
from station.report.tables import FIGURE_LABELS, figure_cell, unit_of
from station.report.words import NOTHING, Table, Toned

_COLORS = (draw.AFTER, draw.BEFORE, draw.GOOD, draw.OTHER, draw.BAD, draw.INK, "#12a0b0", "#8c6d31")
_FLOOR = f"down to {words.fixed(LEVEL_FLOOR_DB, 0)} dB"
_LABELS = FIGURE_LABELS | {
    "level_rms_db": f"Level, rms {_FLOOR}",
    "level_worst_db": f"Level, worst {_FLOOR}",
    "phase_rms_deg": "Phase, rms over the sector",
    "phase_worst_deg": "Phase, worst over the sector",
    "x_mm": "Phase center, x",
    "y_mm": "Phase center, y",
    "distance_mm": "Distance between the centers",
    "peak_db": "Peak level",
}
_UNSIGNED = ("level_rms_db", "level_worst_db", "phase_rms_deg", "phase_worst_deg", "distance_mm")


def save_comparison(compared: Compared, out: Path) -> Path:
    return save_page(
        "comparison.html",
        out,
        sources=_sources_table(compared.entries),
        figures=_figures_table(compared.entries),
        differences=differences_table(compared),
        plots=_plots(compared),
        warnings=compared.warnings,
    )


def differences_table(compared: Compared) -> Table:
    first, *others = compared.entries

    def cell(name: str, change: float | None, other: Entry) -> str:
        if change is None:
            return NOTHING
        if name in ("x_mm", "y_mm", "distance_mm") and first.center and other.center:
            key = "u_mm" if name == "distance_mm" else f"u_{name}"
            u_mm = float(np.hypot(getattr(first.center, key), getattr(other.center, key)))
            return words.plus_minus(change, u_mm, "+" * (name not in _UNSIGNED)) + " mm"
        noise = (each.figures.get(name, {}).get("uncertainty") or 0.0 for each in (first, other))
        text = words.figure_text(name, change, math.hypot(*noise))
        return "+" * (name not in _UNSIGNED and text[0] != "−") + text + unit_of(name)

    pairs = list(zip(compared.differences, others, strict=True))
    rows = [
        [_LABELS.get(name, name), *(cell(name, d.figures[name], other) for d, other in pairs)]
        for name in compared.differences[0].figures
    ]
    headings = ["Difference", *(f"{letter} − A" for letter in ascii_uppercase[1 : len(pairs) + 1])]
    return Table(rows, headings, "Each center is in its own source's frame.")


def _sources_table(entries: list[Entry]) -> Table:
    rows = [
        [letter, entry.source, entry.about, words.definition(entry.result)]
        for letter, entry in zip(ascii_uppercase, entries, strict=False)
    ]
    return Table(rows, ("", "Source", "", "Analysis"), words.NO_SINGLE_CENTER)


def _figures_table(entries: list[Entry]) -> Table:
    def place(entry: Entry, index: int) -> str | Toned:
        if entry.center is None:
            return Toned("not trusted", "bad")
        return f"{words.coordinates(entry.center)[index]} mm"

    rows: list[list[str | Toned]] = [
        [_LABELS[name], *(place(entry, index) for entry in entries)]
        for index, name in enumerate(("x_mm", "y_mm"))
    ]
    peaks = (f"{words.fixed(each.peak_db, 1)} dB{'i' * each.is_gain}" for each in entries)
    rows.append([_LABELS["peak_db"], *peaks])
    for name in dict.fromkeys(name for entry in entries for name in entry.figures):
        cells = (figure_cell(name, each.figures.get(name, {"value": None})) for each in entries)
        rows.append([_LABELS.get(name, name), *cells])
    return Table(rows, ["Figure", *ascii_uppercase[: len(entries)]])


def _plots(compared: Compared) -> dict[str, Plot]:
    entries, differences, sector = compared.entries, compared.differences, None
    if center := entries[0].center:
        sector = center.beam_deg - center.sector_deg, center.beam_deg + center.sector_deg
    curves = [
        (replace(entry.curve, name=letter), color)
        for entry, letter, color in zip(entries, ascii_uppercase, _COLORS, strict=False)
    ]
    centered = [curve for curve, entry in zip(curves, entries, strict=True) if entry.center]
    level, polar = (
        drawn(level_plot, curves, sector),
        drawn(polar_plot, curves, sector, entries[0].frequency_hz),
    )
    note = "Each below its own peak, and as seen from its phase center where that is trusted."
    plots = {
        name: replace(plot, note=note) if plot.figure else plot
        for name, plot in (("level", level), ("polar", polar))
    }
    return plots | {
        "centered": drawn(phase_plot, centered, sector)
        if centered
        else Plot(None, "No phase center can be trusted."),
        "level-difference": _change_plot(
            ((each.angles_deg, each.level_db) for each in differences), sector, "Level (dB)"
        ),
        "phase-difference": _change_plot(
            ((each.angles_deg, each.phase_deg) for each in differences), sector, "Phase (°)"
        ),
    }


def _change_plot(
    changes: Iterable[tuple[FloatArray, FloatArray]], sector: Sector, title: str
) -> Plot:
    data = []
    for (angles_deg, change), letter, color in zip(
        changes, ascii_uppercase[1:], _COLORS[1:], strict=False
    ):
        if (known := np.flatnonzero(np.isfinite(change))).size:
            part = slice(known[0], known[-1] + 1)
            data.append(draw.line(f"{letter} − A", angles_deg[part], change[part], color))
    if not data:
        return Plot(None, "There is no angle at which this is known of both.")
    return Plot(against_angle(data, sector, title))
