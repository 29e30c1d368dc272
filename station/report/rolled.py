"""The tables and plots of a run with a roll axis, whose rounds of cuts each give a point."""

import cmath
import math
from collections.abc import Sequence
from itertools import cycle

import numpy as np

from station.analysis.center import nearest_row
from station.analysis.geometry import curvature_per_mm, wavenumber_per_mm
from station.analysis.sphere.cuts import Cuts
from station.model.kinematics import ROLL, TABLE
from station.model.result_3d import PhaseCenter3D
from station.report import figure as draw
from station.report import words
from station.report.figure import Plot
from station.report.plots import tried
from station.report.scan_view import Curve
from station.report.words import Table
from station.runs import Run


def rounds_table(run: Run) -> Table:
    rows = [
        [
            f"{scans[0]} to {scans[-1]}",
            *words.coordinates(found),
            words.plus_minus(found.z_mm, found.u_z_mm, "+"),
            ", ".join(words.fixed(mm, 2, "+") for mm in run.scans[scans[0] - 1].stage_mm.values())
            or words.NOTHING,
            "" if found.trusted else "not to be trusted",
        ]
        for scans, found in run.rounds()
    ]
    note = "The report of one cut, in its own plane, comes from: station report RUN --scan N"
    return Table(rows, ("Scans", "x (mm)", "y (mm)", "z (mm)", "Stage (mm)", ""), note)


def planes_table(found: PhaseCenter3D) -> Table:
    rows = [
        (f"Center at a roll of {plane.roll_deg:g}°", f"{words.fixed(plane.axial_mm, 2, '+')} mm")
        for plane in found.planes
    ]
    rows.append(("Astigmatism", f"{found.astigmatism_mm:.2f} mm"))
    for label, value, doubt, unit in (
        ("Table's zero", found.table_zero_deg, found.u_table_zero_deg, "°"),
        ("Gap between the axes", found.axis_gap_mm, found.u_axis_gap_mm, " mm"),
    ):
        if value is not None:
            rows.append((label, words.plus_minus(value, doubt or 0.0, "+") + unit))
    note = "Each plane's center is along the beam. The ± of the zero and the gap covers noise, "
    note += "and the echoes that a sweep shows, but not the table's own errors of angle."
    return Table(rows, note=note)


def rolled_plots(run: Run, tolerance_mm: float | None) -> dict[str, Plot]:
    scans, last = run.rounds()[-1]
    points = [found for _, found in run.rounds()]
    curves = tried(lambda: [_seen_from(last, run, number) for number in scans])
    return {
        "from-above": _view(points, "x", "y", tolerance_mm),
        "from-probe": _view(points, "y", "z", tolerance_mm),
        "cut-levels": _over_cone(curves, "level_db", "Level (dB)"),
        "cut-phases": _over_cone(curves, "phase_deg", "Phase (°)"),
    }


def _view(
    points: Sequence[PhaseCenter3D], across: str, up: str, tolerance_mm: float | None
) -> Plot:
    first, second = ([getattr(each, f"{name}_mm") for each in points] for name in (across, up))
    data = [
        draw.line("Rounds", first, second, draw.BEFORE) | {"mode": "lines+markers"},
        draw.line("Last", first[-1:], second[-1:], draw.AFTER)
        | {"mode": "markers", "marker": {"size": 10, "color": draw.AFTER}, "cliponaxis": False},
    ]
    if tolerance_mm:
        rim = np.array([cmath.rect(tolerance_mm, angle) for angle in np.linspace(0, math.tau, 61)])
        data.insert(0, draw.area("Tolerance", rim.real, rim.imag, draw.SHADE, draw.GOOD))
    layout = {
        "xaxis": draw.axis(f"{across} (mm)", rangemode="tozero"),
        "yaxis": draw.axis(f"{up} (mm)", rangemode="tozero", scaleanchor="x"),
    }
    return Plot(draw.figure(data, height=340, **layout), "The phase center after each round.")


def _over_cone(curves: Sequence[Curve] | str, series: str, title: str) -> Plot:
    if isinstance(curves, str):
        return Plot(None, curves)
    data = [
        draw.line(curve.name, curve.angles_deg, getattr(curve, series), color)
        for curve, color in zip(curves, cycle(draw.COLORS))
    ]
    figure = draw.figure(data, xaxis=draw.axis("From the roll axis (°)"), yaxis=draw.axis(title))
    return Plot(figure, "The last round's cuts, as seen from the phase center.")


def _seen_from(found: PhaseCenter3D, run: Run, number: int) -> Curve:
    roll_deg, pattern = run.roll_deg(number), run.cut(number)
    readings = {TABLE: pattern.angles_deg, ROLL: np.array(roll_deg)}
    cuts = Cuts.of(readings).corrected(found.table_zero_deg or 0.0, found.axis_gap_mm or 0.0)
    point_mm = np.array([found.x_mm, found.y_mm, found.z_mm])
    sight = cuts.sight(point_mm, curvature_per_mm(found.range_m))
    values = pattern.values[nearest_row(pattern.frequencies_hz, found.frequency_hz)]
    values = values * sight.factor(float(wavenumber_per_mm(found.frequency_hz)))
    (x, y, z), roll = sight.directions, math.radians(roll_deg)
    angles_deg = np.degrees(np.arctan2(y * math.cos(roll) + z * math.sin(roll), x))
    order = np.argsort(angles_deg)
    return Curve.of(f"Roll {roll_deg:z.0f}°", angles_deg[order], values[order], 0.0)
