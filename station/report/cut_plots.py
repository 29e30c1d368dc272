"""A cut's level, in polar and rectangular form, with a choice of frequency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from station.analysis.center import nearest_row
from station.analysis.cut import in_order
from station.model.pattern import Pattern
from station.model.result import PhaseCenter
from station.model.units import format_frequency
from station.report import figure as draw
from station.report.figure import Plot
from station.report.pattern_plots import level_plot, polar_plot
from station.report.plots import drawn
from station.report.scan_view import Curve

#: Each frequency on offer adds about 40 kB to the page.
_MOST_FREQUENCIES = 21


@dataclass(frozen=True)
class Cut:
    name: str
    #: Gated, if the result is.
    pattern: Pattern
    result: PhaseCenter | None = None
    #: For each frequency, what turns its level into dBi.
    gain_db: Sequence[float] | None = None


def cut_plots(cut: Cut) -> dict[str, Plot]:
    swept, result = cut.pattern.frequencies_hz, cut.result
    own = nearest_row(swept, result.frequency_hz if result else None)
    results = {row.frequency_hz: row for row in (*result.by_frequency, result)} if result else {}
    spoiled = {hz for hz, row in results.items() if "gate_edge" in row.flags}
    spread = np.linspace(0, swept.size - 1, _MOST_FREQUENCIES).round().astype(int).tolist()
    rows = sorted({own, *(row for row in spread if swept[row] not in spoiled)})
    made = {row: _at(cut, row, results.get(swept[row])) for row in rows}
    if len(rows) == 1:
        return made[own]
    return {
        name: replace(plot, choices={format_frequency(swept[r]): made[r][name] for r in rows})
        for name, plot in made[own].items()
    }


def level_curve(name: str, pattern: Pattern, row: int) -> Curve:
    """Against the table's own angles, unless their seam splits a scan of less than a turn."""
    angles_deg = pattern.angles_deg
    ordered_rad, columns, _ = in_order(angles_deg)
    if np.ptp(ordered_rad) < np.radians(min(np.ptp(angles_deg), 360) * 0.9):
        angles_deg = np.degrees(ordered_rad)
        angles_deg -= 360 * np.round(angles_deg.mean() / 360)
    else:
        columns = np.argsort(angles_deg, kind="stable")
        angles_deg = angles_deg[columns]
    values = pattern.values[row, columns]
    return Curve.of(name, angles_deg, values, angles_deg[np.abs(values).argmax()])


def _at(cut: Cut, row: int, result: PhaseCenter | None) -> dict[str, Plot]:
    curve, frequency_hz = level_curve(cut.name, cut.pattern, row), cut.pattern.frequencies_hz[row]
    sector = None
    if result and result.trusted:
        middle_deg = curve.angles_deg[[0, -1]].mean()
        beam_deg = result.beam_deg + 360 * round((middle_deg - result.beam_deg) / 360)
        sector = beam_deg - result.sector_deg, beam_deg + result.sector_deg
    peak_db = 20 * np.log10(max(np.abs(cut.pattern.values[row]).max(), 1e-300))
    at, curves = format_frequency(frequency_hz), [(curve, draw.AFTER)]
    if cut.gain_db:
        level = drawn(level_plot, curves, sector, peak_db + cut.gain_db[row], "Gain (dBi)")
        note = f"Realized gain against the table's angle, at {at}."
    else:
        level = drawn(level_plot, curves, sector)
        note = f"Below the peak of {peak_db:.1f} dB, at {at}.".replace("-", "−")
    return {
        "polar": drawn(polar_plot, curves, sector, frequency_hz),
        "level": replace(level, note=level.note or note),
    }
