"""Reads several runs and files, analyzes them alike, and finds how each differs from the first."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from station.analysis import find_phase_center
from station.analysis.center import nearest_row
from station.analysis.cut import typical_step
from station.formats import read_pattern
from station.formats.notes import parse_analysis
from station.model.errors import InputError
from station.model.options import overridden
from station.model.pattern import FloatArray
from station.model.result import PhaseCenter
from station.model.units import format_frequency
from station.report.cut_plots import level_curve
from station.report.scan_view import Curve, ScanView
from station.report.tables import figures_of
from station.runs import is_run, open_run

#: As many as there are colors that stay apart.
MOST_SOURCES = 8
#: Deeper than this, in dB, a null that lies a degree off would rule a difference in level.
LEVEL_FLOOR_DB = -20.0
#: Frequencies closer than this share are the same one.
_SAME_FREQUENCY = 1e-3
#: The keywords that define a phase center. The first source sets them for the others.
_DEFINING = ("frequency_hz", "sector_deg", "method", "weights")


@dataclass(frozen=True)
class Entry:
    """One source at one frequency."""

    source: str
    #: Its serial number and note, and whether it is a dry run.
    about: str
    frequency_hz: float
    #: In dB, or in dBi where `is_gain`.
    peak_db: float
    is_gain: bool
    #: As seen from its phase center if that is trusted, and else from the axis.
    curve: Curve
    result: PhaseCenter
    figures: dict[str, dict[str, Any]]
    warnings: tuple[str, ...]
    #: Of a run with several cuts: which, as --cut names it.
    roll: str | None = None

    @property
    def center(self) -> PhaseCenter | None:
        return self.result if self.result.trusted else None


@dataclass(frozen=True)
class Difference:
    """An entry less the first, at the angles of the coarser of them. NaN where either has none."""

    angles_deg: FloatArray
    level_db: FloatArray
    #: Within the first's sector only.
    phase_deg: FloatArray
    #: By name. None where either lacks the figure.
    figures: dict[str, float | None]


@dataclass(frozen=True)
class Compared:
    entries: list[Entry]
    #: One for each entry after the first.
    differences: list[Difference]

    @property
    def warnings(self) -> list[str]:
        first_hz, said = self.entries[0].frequency_hz, []
        for entry in self.entries:
            said += [f"{entry.source}: {text}" for text in entry.warnings]
            if abs(entry.frequency_hz / first_hz - 1) > _SAME_FREQUENCY:
                said.append(
                    f"{entry.source}: its nearest frequency is "
                    f"{format_frequency(entry.frequency_hz)}, not {format_frequency(first_hz)}."
                )
        if len({entry.result.range_m for entry in self.entries}) > 1:
            ranges = [f"{r:g} m" if (r := e.result.range_m) else "far" for e in self.entries]
            said.append(
                f"The ranges are taken as {', '.join(ranges)}. That is right for a measurement "
                "and a solver's far field. If all were measured on one range, give it with --range."
            )
        if len(rolls := {e.roll for e in self.entries if e.roll}) > 1:
            said.append(
                f"The runs' cuts are at {' and '.join(sorted(rolls))}. Name one with --cut."
            )
        return said

    def to_dict(self) -> dict[str, Any]:
        differences = [None, *(each.figures for each in self.differences)]
        sources = [
            {
                "source": entry.source,
                "frequency_hz": entry.frequency_hz,
                "result": entry.result.to_dict(),
                "figures": entry.figures,
                "difference": difference,
            }
            for entry, difference in zip(self.entries, differences, strict=True)
        ]
        return {"sources": sources, "warnings": self.warnings}


def compare_sources(
    sources: Sequence[str | Path], reading: dict[str, str], analysis: dict[str, Any]
) -> Compared:
    if isinstance(sources, str | os.PathLike) or not 2 <= len(sources) <= MOST_SOURCES:
        raise InputError(f"A comparison takes 2 to {MOST_SOURCES} runs or files. Name that many.")
    first, options = _entry(sources[0], reading, analysis)
    shared = {key: options[key] for key in _DEFINING if options.get(key)}
    others = [_entry(source, reading, shared | analysis)[0] for source in sources[1:]]
    return Compared([first, *others], [_difference(first, other) for other in others])


def _entry(
    source: str | Path, reading: dict[str, str], given: dict[str, Any]
) -> tuple[Entry, dict[str, Any]]:
    """Also the keywords that would define another source's phase center alike."""
    facts: dict[str, Any] = {}
    if run := open_run(source) if is_run(source) else None:
        if run.has_passes:
            run = run.choosing(reading.get("cut"), reading.get("component"))
        pattern, stored, facts = run.samples(), run.analysis_options(), run.facts
        analyze: partial[PhaseCenter] = partial(run.analyze, None)
    else:
        pattern = read_pattern(source, frequency_hz=given.get("frequency_hz"), **reading)
        stored = parse_analysis(pattern.source.get("analysis", ""))
        analyze = partial(find_phase_center, pattern)
    options = overridden(stored, given)
    wanted_hz = np.mean(band) if (band := options.get("band_hz")) else options.get("frequency_hz")
    try:
        row = nearest_row(pattern.frequencies_hz, wanted_hz)
    except InputError as error:
        raise InputError(f"{source}: {error} Choose one that all hold with --frequency.") from None
    frequency_hz = float(pattern.frequencies_hz[row])
    options |= {"frequency_hz": frequency_hz, "band_hz": None, "all_frequencies": False}
    try:
        result = analyze(**options)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if run:
        result = run.with_known_echoes(result)
    pattern, warnings = result.pattern or pattern, result.warnings
    curve, figures = level_curve("", pattern, row), {}
    if result.trusted:
        view = ScanView.of("", pattern, result)
        curve, figures = view.centered, figures_of(view)
        figures.pop("spread_mm", None)
        options |= {"sector_deg": result.sector_deg, "method": result.method}
    else:
        warnings += ("With no phase center to trust, only its level is compared.",)
    gain_db = facts["gain_db"][row] if facts.get("gain_db") else None
    simulated = facts.get("dry_run") or "simulated" in pattern.source
    labels = facts.get("serial"), facts.get("note"), "dry run" if simulated else None
    entry = Entry(
        source=str(source),
        about=", ".join(filter(None, labels)),
        frequency_hz=frequency_hz,
        peak_db=float(20 * np.log10(np.abs(pattern.values[row]).max() + 1e-300)) + (gain_db or 0),
        is_gain=gain_db is not None or "dBi" in pattern.source.get("level", ""),
        curve=curve,
        result=result,
        figures=figures,
        warnings=warnings,
        roll=pattern.source.get("cut", "").partition(";")[0] if run else None,
    )
    return entry, options


def _difference(first: Entry, other: Entry) -> Difference:
    own, theirs = first.curve, other.curve
    coarser = max(own, theirs, key=lambda curve: typical_step(curve.angles_deg))
    angles_deg = np.sort(_turned(own, coarser.angles_deg))
    own_db = _at(own, own.level_db, angles_deg)
    level_db = _at(theirs, theirs.level_db, angles_deg) - own_db
    phase_deg = np.full(angles_deg.size, np.nan)
    figures = _sizes("level", "db", level_db[own_db >= LEVEL_FLOOR_DB])
    figures |= dict.fromkeys(("x_mm", "y_mm", "distance_mm"))
    if (here := first.center) and (there := other.center):
        turned = _at(theirs, theirs.phase_deg, angles_deg) - _at(own, own.phase_deg, angles_deg)
        inside = np.isfinite(turned) & (np.abs(angles_deg - here.beam_deg) <= here.sector_deg)
        # Two ranges share no phase reference, so only what varies with angle can differ.
        mean = np.sum(10 ** (own_db[inside] / 10) * np.exp(1j * np.radians(turned[inside])))
        phase_deg[inside] = (turned[inside] - np.angle(mean, deg=True) + 180) % 360 - 180
        shift = complex(there.x_mm - here.x_mm, there.y_mm - here.y_mm)
        figures |= {"x_mm": shift.real, "y_mm": shift.imag, "distance_mm": abs(shift)}
    figures |= _sizes("phase", "deg", phase_deg)
    figures["peak_db"] = other.peak_db - first.peak_db if first.is_gain == other.is_gain else None
    for name, figure in first.figures.items():
        before, after = figure["value"], other.figures.get(name, {}).get("value")
        change = None if before is None or after is None else after - before
        figures[name] = (change + 180) % 360 - 180 if change and name == "beam_deg" else change
    return Difference(angles_deg, level_db, phase_deg, figures)


def _turned(curve: Curve, angles_deg: FloatArray) -> FloatArray:
    """The same directions, in the turn of the circle that the curve uses."""
    start_deg = curve.angles_deg[0] - 1e-9
    return np.asarray(start_deg + (angles_deg - start_deg) % 360)


def _at(curve: Curve, series: FloatArray, angles_deg: FloatArray) -> FloatArray:
    return np.asarray(np.interp(_turned(curve, angles_deg), curve.angles_deg, series, right=np.nan))


def _sizes(name: str, unit: str, changes: FloatArray) -> dict[str, float | None]:
    known = np.abs(changes[np.isfinite(changes)])
    return {
        f"{name}_rms_{unit}": float(np.sqrt(np.mean(known**2))) if known.size else None,
        f"{name}_worst_{unit}": float(known.max()) if known.size else None,
    }
