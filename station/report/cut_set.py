"""The plots and the table of a pattern of several cuts or two polarizations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from station.analysis.cut_set import CutSetAnalysis
from station.model.units import format_frequency
from station.report import figure as draw
from station.report.figure import Plot
from station.report.tables import FIGURE_LABELS, figure_cell
from station.report.words import Table, Toned

#: More lines than this could not be told apart, and each frequency on offer adds to the page.
_MOST_CUTS, _MOST_FREQUENCIES = 4, 11
#: A map has at most so many angles each way, and shows this many dB.
_MOST_MAP_ANGLES, _SHOWN_DB = 121, 50


def cut_set_plots(analysis: CutSetAnalysis, gain_db: Sequence[float] | None) -> dict[str, Plot]:
    swept, own = analysis.cuts.frequencies_hz, analysis.row
    spread = np.linspace(0, swept.size - 1, _MOST_FREQUENCIES).round().astype(int).tolist()
    found = analysis.result(analysis.strongest(own), own).by_frequency
    rows = sorted({own, *(r for r in spread if not (found and "gate_edge" in found[r].flags))})
    made = {row: _at(analysis, row, gain_db[row] if gain_db else None) for row in rows}
    if len(rows) == 1:
        return made[own]
    return {
        name: replace(plot, choices={format_frequency(swept[r]): made[r][name] for r in rows})
        for name, plot in made[own].items()
    }


def whole_table(
    figures: Mapping[str, Mapping[str, Any]], cuts: Sequence[Mapping[str, Any]]
) -> Table:
    """The figures that no single cut gives."""
    own = {n: f for n, f in figures.items() if n == "cross_polar_db" or n not in cuts[0]["figures"]}
    rows: list[tuple[str, str | Toned]] = [
        ("Co-polar", name) for name in [cuts[0]["polarization"]] if name
    ]
    rows += [(FIGURE_LABELS[name], figure_cell(name, figure)) for name, figure in own.items()]
    reasons = (f"{FIGURE_LABELS[n]}: {f['reason']}" for n, f in own.items() if f["value"] is None)
    return Table(rows, note=" ".join(reasons))


def cuts_table(cuts: Sequence[Mapping[str, Any]], frequency_hz: float) -> Table:
    names = list(cuts[0]["figures"])
    rows: list[list[str | Toned]] = [
        [f"{cut['roll_deg']:g}°", *(figure_cell(name, cut["figures"][name]) for name in names)]
        for cut in cuts
    ]
    reasons = (
        f["reason"]
        for c in cuts
        for f in c["figures"].values()
        if f["value"] is None and "at_most" not in f
    )
    note = f"At {format_frequency(frequency_hz)}. A ± is noise alone."
    return Table(
        rows,
        ("Roll", *map(FIGURE_LABELS.__getitem__, names)),
        " ".join([note, *dict.fromkeys(reasons)]),
    )


def _at(analysis: CutSetAnalysis, row: int, gain_db: float | None) -> dict[str, Plot]:
    cuts, count = analysis.cuts, analysis.cuts.rolls_deg.size
    co_db = np.array([_db(analysis.copolar(index).values[row]) for index in range(count)])
    offset_db = -co_db.max() if gain_db is None else gain_db
    title, top_db = "Level (dB)" if gain_db is None else "Gain (dBi)", co_db.max() + offset_db
    data = []
    for index, color in zip(range(0, count, -(-count // _MOST_CUTS)), cycle(draw.COLORS)):
        name = f"Roll {cuts.rolls_deg[index]:g}°"
        data.append(draw.line(name, cuts.angles_deg, co_db[index] + offset_db, color))
        if cuts.has_both:
            cross_db = _db(analysis.parts(index).cross[row]) + offset_db
            crossed = draw.line(
                f"{name}, cross-polar", cuts.angles_deg, cross_db, color, dash="dot", width=1.2
            )
            data.append(crossed | {"showlegend": False})
    at, across = format_frequency(cuts.frequencies_hz[row]), draw.axis("Table (°)")
    up = draw.axis(title, range=draw.numbers([top_db - _SHOWN_DB, top_db + 2]))
    note = f"At {at}." + " The dotted lines are cross-polar." * cuts.has_both
    plots = {"cuts": Plot(draw.figure(data, height=380, xaxis=across, yaxis=up), note)}
    if count > _MOST_CUTS:
        down, along = (slice(None, None, -(-size // _MOST_MAP_ANGLES)) for size in co_db.shape)
        shades = {
            "type": "heatmap",
            "x": draw.numbers(cuts.angles_deg[along]),
            "y": draw.numbers(cuts.rolls_deg[down]),
            "z": np.round(co_db[down, along] + offset_db, 1).tolist(),
            "zmin": round(top_db - _SHOWN_DB, 1),
            "zmax": round(top_db, 1),
            "colorscale": "Viridis",
            "colorbar": {"title": {"text": title, "side": "right"}, "thickness": 12},
        }
        figure = draw.figure([shades], xaxis=across, yaxis=draw.axis("Roll (°)"), showlegend=False)
        plots["map"] = Plot(figure, f"The co-polar level of every cut, at {at}.")
    return plots


def _db(values: np.ndarray) -> np.ndarray:
    return np.asarray(20 * np.log10(np.abs(values) + 1e-30))
