"""A table in long form, wide form or blocks, as samples."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from station.formats.headings import key_of, parse_heading
from station.formats.options import ReadOptions
from station.formats.samples import Samples, join, listing, repeated
from station.formats.tables.columns import Column
from station.formats.tables.parts import GUESS, Constants, Part, find_parts
from station.formats.tables.scales import Units
from station.formats.tables.traces import build_traces

# Fewer values of an angle than this are a few separate cuts, not a sphere.
_LEAST_SPHERE_STEPS = 5
_CST_ASCII = "CST far-field ASCII"
#: A title that fixes the first of these, over a sweep of the second, tells of a cone.
_CONES = {"theta": "phi", "elevation": "azimuth"}


def read_table(lines: Sequence[str], options: ReadOptions) -> Samples:
    parts = find_parts(lines, options)
    return samples_from(parts, units_of(parts, options))


def units_of(parts: Iterable[Part], options: ReadOptions) -> Units:
    return Units(options, (c for p in parts for c in (*p.angles.values(), *p.values)))


def samples_from(parts: list[Part], units: Units, kind: str = "table") -> Samples:
    guess = _lone_guess(parts, units)
    _keep_what_varies(parts)
    used: list[Column] = []
    samples = join([_samples(part, units, used) for part in _merged(parts)])
    headings = list(dict.fromkeys(column.heading.text for column in used))
    kind = _producer(headings) or kind
    if kind.startswith("CST"):
        ludwig = {"horizontal": "x", "vertical": "y"}
        samples.traces = {ludwig.get(name, name): v for name, v in samples.traces.items()}
    steps = [np.unique(angles).size for angles in samples.angles_deg.values()]
    samples.sphere = kind == _CST_ASCII or (len(steps) == 2 and min(steps) >= _LEAST_SPHERE_STEPS)
    samples.source = {
        "format": kind,
        "columns": _describe(used),
        "units": ", ".join(f"{name} in {unit}" for name, unit in units.taken.items()),
    }
    samples.warnings += dict.fromkeys([*guess, *units.warnings])
    samples.rival_units = units.rivals
    return samples


def _lone_guess(parts: list[Part], units: Units) -> list[str]:
    """Frequencies that tell blocks apart are theirs. A single one in a title may be anything's."""
    guesses = {part.stated.get(GUESS, "") for part in parts}
    if len(guesses) > 1 or not (guess := guesses.pop()):
        return []
    if units.wanted_hz is None:
        return [str(guess)]
    for part in parts:
        part.stated.pop("frequency", None)
    return []


def _describe(used: list[Column]) -> str:
    by_role: dict[str, dict[str, None]] = {}
    for column in used:
        by_role.setdefault(column.heading.role, {})[repr(column.heading.text)] = None
    return "; ".join(f"{role} {listing(texts, 3)}" for role, texts in by_role.items())


def _producer(headings: list[str]) -> str:
    text = " ".join(headings).lower()
    if "[deg.]" in text and "phase(" in text:
        return _CST_ASCII
    if "farfield (f=" in text:
        return "CST curve"
    return "HFSS report" if "(re" in text and "[" in text else ""


def _keep_what_varies(parts: list[Part]) -> None:
    """What all blocks state alike, or only some state, is a remark about anything at all."""
    kept = {"frequency", "sheet"}
    for key in parts[0].stated:
        values = {part.stated.get(key) for part in parts}
        is_cone = _CONES.get(key) in parts[0].angles and key not in parts[0].angles
        if (len(values) > 1 or is_cone) and None not in values and key != GUESS:
            kept.add(key)
    for part in parts:
        part.constants = {k: v for k, v in part.stated.items() if k in kept} | part.constants


def _merged(parts: list[Part]) -> list[Part]:
    """Magnitudes and phases that stand in separate blocks or sheets come together."""
    merged: list[Part] = []
    waiting: dict[tuple[object, ...], Part] = {}
    for part in parts:
        roles = {column.heading.role for column in part.values}
        axes = [*part.angles.values(), *filter(None, [part.frequency])]
        key = (
            *sorted((k, v) for k, v in part.constants.items() if isinstance(v, float)),
            *(column.values.tobytes() for column in axes if len(roles) == 1),
        )
        mate = waiting.pop(key, None) if len(roles) == 1 else None
        if mate and mate.values[0].heading.role not in roles:
            mate.values += part.values
            continue
        merged.append(replace(part, values=list(part.values)))
        if len(roles) == 1:
            waiting[key] = merged[-1]
    return merged


def _samples(part: Part, units: Units, used: list[Column]) -> Samples:
    count = part.lines.size
    constants: Constants = dict(part.constants)
    stated_hz = constants.pop("frequency", np.nan)
    if part.frequency:
        frequencies_hz = units.hertz(part.frequency)
        used.append(part.frequency)
    elif isinstance(stated_hz, str):
        frequencies_hz = repeated(units.hertz_in_heading(stated_hz), count)
    else:
        frequencies_hz = repeated(stated_hz, count)
    angles = {name: units.angle_deg(column) for name, column in part.angles.items()}
    traces, sources = build_traces(part.values, units, part.spare)
    used += [*part.angles.values(), *sources]
    labels = {
        key_of(column.heading.text) or "unheaded": (
            column.values.real if column.cells is None else column.cells
        )
        for column in part.others
    }
    for key, value in constants.items():
        is_angle = isinstance(value, float) and parse_heading(key).role == "angle"
        (angles if is_angle else labels).setdefault(key, repeated(value, count))
    return Samples(
        angles_deg=angles,
        traces=traces,
        frequencies_hz=frequencies_hz,
        lines=part.lines,
        labels=labels,
        warnings=part.warnings,
    )
