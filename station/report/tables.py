"""The report's tables, other than the limits."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

from station.analysis import pattern_figures
from station.model.units import format_duration, format_frequency
from station.report.methods import trust
from station.report.scan_view import ScanView
from station.report.words import (
    AS_GIVEN,
    NOTHING,
    Table,
    Toned,
    coordinates,
    distance,
    figure_text,
    fixed,
)
from station.runs import Run

FIGURE_LABELS = {
    "beamwidth_deg": "3 dB beamwidth",
    "beam_deg": "Beam direction",
    "first_sidelobe_db": "First sidelobe",
    "front_to_back_db": "Front-to-back ratio",
    "gain_dbi": "Realized gain",
    "directivity_dbi": "Directivity",
    "cross_polar_db": "Cross-polarization",
    "axial_ratio_db": "Axial ratio",
    "phase_flatness_deg": "Phase flatness, peak to peak",
    "rms_phase_deg": "Phase flatness, rms",
    "spread_mm": "Center's spread over the band",
    "sector_sensitivity_mm": "Center's shift with the sector",
    "echo_mm": "Center's shift by an echo",
    "snr_db": "Signal to noise",
    "magnitude_mm": "Off the axis",
    "x_mm": "x",
    "y_mm": "y",
    "z_mm": "z",
    "u_z_mm": "Uncertainty of z",
    "distance_mm": "Off the axes",
    "astigmatism_mm": "Astigmatism",
    "beam_elevation_deg": "Beam direction toward z",
    "table_zero_deg": "Table's zero",
    "axis_gap_mm": "Gap between the axes",
    "scatter_z_mm": "Scatter in z",
    "axial_mm": "Offset along the beam",
    "lateral_mm": "Offset across the beam",
    "direction_deg": "Direction of the offset",
    "u_x_mm": "Uncertainty of x",
    "u_y_mm": "Uncertainty of y",
    "sector_deg": "Sector, half-width",
    "delay_ms": "Delay",
    "drift_deg_per_min": "Drift",
    "scans": "Scans",
    "moves": "Moves",
    "chamber_time_s": "Chamber time",
    "scatter_mm": "Scatter",
    "scatter_x_mm": "Scatter in x",
    "scatter_y_mm": "Scatter in y",
    "error_mm": "Error of the recovered shifts",
    "return_mm": "Error on return",
}
_UNITS = {"deg": "°", "db": " dB", "dbi": " dBi"}
_UNITS |= {"mm": " mm", "s": " s", "ms": " ms", "deg_per_min": "°/min"}
#: Fields of a result that stand among the figures, with their decimals.
_CONDITIONS = {"sector_sensitivity_mm": 1, "echo_mm": 2, "snr_db": 0}


def unit_of(name: str) -> str:
    return next((unit for ending, unit in _UNITS.items() if name.endswith(f"_{ending}")), "")


def figures_of(view: ScanView) -> dict[str, dict[str, Any]]:
    """In the form in which a pattern's run stores them."""
    figures = pattern_figures(view.pattern, view.result)
    return {
        name: figure._asdict() | {"at_most": getattr(figure, "at_most", None)}
        for name, figure in figures.items()
    }


def figure_cell(name: str, figure: Mapping[str, Any]) -> str | Toned:
    if figure["value"] is not None:
        return figure_text(name, figure["value"], figure.get("uncertainty")) + unit_of(name)
    if figure.get("at_most") is not None:
        return f"at most {figure_text(name, figure['at_most'], None)}{unit_of(name)}"
    return Toned("not measured", "quiet")


def figures_table(view: ScanView, stored: Mapping[str, Mapping[str, Any]] | None = None) -> Table:
    figures = stored or figures_of(view)
    rows = [(FIGURE_LABELS.get(name, name), figure_cell(name, f)) for name, f in figures.items()]
    for name, digits in _CONDITIONS.items():
        if (value := getattr(view.result, name)) is not None:
            rows.append((FIGURE_LABELS[name], fixed(value, digits) + unit_of(name)))
    origin = "At" if view.name == AS_GIVEN or stored else f"From {view.name.lower()}, at"
    notes = [
        f"{origin} {format_frequency(view.result.frequency_hz)}.",
        "A ± is noise alone, and is left out where it is below the last digit.",
        *(figure.get("reason") or "" for figure in figures.values() if figure["value"] is None),
    ]
    return Table(rows, note=" ".join(dict.fromkeys(notes)).strip())


def scans_table(run: Run) -> Table:
    modes = {row["number"]: row["mode"] for row in run.scan_rows}
    rows = []
    for scan in run.scans:
        result, mode = scan.result, modes[scan.number]
        stage = ", ".join(fixed(mm, 2, "+") for mm in scan.stage_mm.values()) or NOTHING
        drift = result.drift_deg_per_min
        how = mode if scan.averages == 1 else f"{mode}, ×{scan.averages}"
        drifted = NOTHING if drift is None else fixed(drift, 1, "+")
        place = *coordinates(result), distance(result)
        rows.append([str(scan.number), *place, stage, drifted, how, trust(result)])
    headings = "Scan", "x (mm)", "y (mm)", "Off the axis (mm)", "Stage (mm)", "Drift (°/min)"
    return Table(rows, (*headings, "Mode", ""))


def instruments_table(run: Run) -> Table:
    config, identities = run.config, run.first("identities") or {}
    stage = {f"stage.{name}": table for name, table in config["stage"].items() if table}
    rows = []
    others = {key: config[key] for key in ("vna", "turntable", "roll", "probe") if config.get(key)}
    for name, table in (others | stage).items():
        address = "simulated" if run.facts["dry_run"] else table.get("resource", table.get("port"))
        identity = identities.get(name) or Toned("not identified", "quiet")
        rows.append((name, identity, table["driver"], address or NOTHING))
    return Table(rows, ("Instrument", "Identity", "Driver", "Address"))


def run_table(run: Run, summary: Mapping[str, Any]) -> Table:
    rows = [("Run", str(run.folder))]
    if setup := run.first("setup"):
        swept = setup["frequencies_hz"]
        band = " to ".join(map(format_frequency, sorted({swept[0], swept[-1]})))
        parts = [band, f"{len(swept)} points"]
        if setup["if_bandwidth_hz"]:
            parts.append(f"IF bandwidth {format_frequency(setup['if_bandwidth_hz'])}")
        if setup["power_dbm"] is not None:
            parts.append(f"{setup['power_dbm']:g} dBm")
        if setup["averages"] > 1:
            parts.append(f"{setup['averages']} averages")
        rows += [("Sweep", ", ".join(parts)), ("Error correction", setup["correction"])]
    spent = sorted(summary.get("time_spent_s", {}).items(), key=lambda item: -item[1])
    shares = ", ".join(f"{name} {format_duration(s)}" for name, s in spent if s >= 0.05)
    rows.append(
        ("Chamber time", format_duration(run.chamber_time_s) + f" ({shares})" * bool(shares))
    )
    rows.append(("Sweeps stored", str(run.sweep_count)))
    if truth := summary.get("truth"):
        place = (f"{key[0]} {fixed(mm, 3, '+')} mm" for key, mm in truth.items())
        rows.append(("Simulated truth", ", ".join(place)))
    rows += [("Resumed", moment(attempt["began"])) for attempt in run.attempts[1:]]
    rows.append(("Measured with", f"phase-center-station {run.facts['version']}"))
    return Table(rows)


def settings(run: Run) -> dict[str, list[tuple[str, str]]]:
    """Every key that has a value, by its table in the configuration."""
    config = run.config
    if not run.facts["dry_run"]:
        config.pop("simulation", None)
    grouped: dict[str, list[tuple[str, str]]] = {}
    for table, key, text in _flattened(config, ""):
        grouped.setdefault(table, []).append((key, text))
    grouped.pop("", None)
    return grouped


def moment(timestamp: str) -> str:
    return f"{timestamp[:10]} {timestamp[11:16]} UTC{timestamp[19:]}".removesuffix("+00:00")


def _flattened(table: Mapping[str, Any], name: str) -> Iterator[tuple[str, str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}.{key}" if name else key)
        elif value not in (None, "", []):
            yield name, key, value if isinstance(value, str) else json.dumps(value)
