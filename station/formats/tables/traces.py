"""Pairs magnitudes with phases, and real with imaginary parts, into complex traces."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from station.formats.components import is_reflection
from station.formats.samples import from_polar, listing
from station.formats.tables.columns import Column
from station.formats.tables.scales import VOLTS_PER, Units
from station.model.errors import InputError
from station.model.pattern import ComplexArray

_NO_MAGNITUDE = (
    "The table has phases but no magnitudes, so every angle weighs the same and the main lobe "
    "cannot be found. Keep only rows within the main lobe, or export the magnitude too."
)


@dataclass(eq=False)
class _Trace:
    name: str
    rest: str
    parts: dict[str, Column] = field(default_factory=dict)

    def has(self, *roles: str) -> bool:
        return all(role in self.parts for role in roles)

    def is_complete(self) -> bool:
        return self.has("complex") or self.has("real", "imaginary") or self.has("phase")


def build_traces(
    columns: Sequence[Column], units: Units, spare: Sequence[int]
) -> tuple[dict[str, ComplexArray], list[Column]]:
    """The traces by name, and the columns that went into them. `spare` is as in `Part`."""
    traces = _gather(columns)
    for wanting, partner in (("phase", "magnitude"), ("imaginary", "real")):
        for trace in [t for t in traces if set(t.parts) == {wanting}]:
            _adopt(trace, partner, traces)
    complete = [trace for trace in traces if trace.is_complete()]
    lost = [t.name for t in traces if t not in complete and t.name.startswith("S")]
    if all(is_reflection(t.name) for t in complete) and (
        not complete or not all(map(is_reflection, lost))
    ):
        raise no_phase([column.heading.text for column in columns], spare)
    complete = [trace for trace in complete if set(trace.parts) != {"phase"}] or complete
    counts = Counter(trace.name for trace in complete)
    built, used = {}, []
    for trace in complete:
        unique = trace.name and counts[trace.name] == 1
        name = trace.name if unique else f"{trace.name} {trace.rest}".strip()
        built[name], parts = _values(trace, units)
        used += parts
    return built, used


def no_phase(headings: Sequence[str], spare: Sequence[int]) -> InputError:
    flags = " or ".join(f"--columns phase={number}" for number in spare[:3])
    return InputError(
        f"no phase was found among the columns ({listing(headings)}), and a phase center cannot "
        "be found from magnitudes. Export the phase, or real and imaginary parts, as well."
        + f" If another column holds it, give {flags}."
        * bool(spare)
    )


def _gather(columns: Sequence[Column]) -> list[_Trace]:
    traces: dict[tuple[str, str], _Trace] = {}
    repeats: Counter[str] = Counter()
    for column in columns:
        heading = column.heading
        repeats[heading.text] += 1
        # The same heading again is another trace; another form of the same part adds nothing.
        count = repeats[heading.text]
        rest = heading.rest if count == 1 else f"{heading.rest} {count}".strip()
        trace = traces.setdefault((heading.name, rest), _Trace(heading.name, rest))
        trace.parts.setdefault(heading.role, column)
    return list(traces.values())


def _adopt(trace: _Trace, role: str, traces: list[_Trace]) -> None:
    """Give "Phase" the magnitude from "S21 (dB)", whose heading names the trace differently."""
    free = [t for t in traces if set(t.parts) == {role} and not (t.name and trace.name)]
    free = [t for t in free if t.name or not t.rest] or free
    if len(free) > 1:
        beside = traces[max(0, traces.index(trace) - 1)]
        if beside not in free:
            raise InputError(
                "it is not clear which columns belong together. Name them by heading or number, "
                "like --columns magnitude=2,phase=3."
            )
        free = [beside]
    if free:
        trace.parts[role] = free[0].parts[role]
        trace.name = trace.name or free[0].name
        trace.rest = trace.rest or free[0].rest
        traces.remove(free[0])


def _values(trace: _Trace, units: Units) -> tuple[ComplexArray, list[Column]]:
    parts = trace.parts
    if trace.has("complex"):
        return parts["complex"].numbers(), [parts["complex"]]
    if trace.has("real", "imaginary"):
        pair = [parts["real"], parts["imaginary"]]
        real, imaginary = (c.numbers() * VOLTS_PER.get(c.unit, 1.0) for c in pair)
        return real + 1j * imaginary, pair
    phase_deg = units.phase_deg(parts["phase"])
    if not trace.has("magnitude"):
        units.warnings.append(_NO_MAGNITUDE)
        return from_polar(np.ones(phase_deg.size), phase_deg), [parts["phase"]]
    magnitude = units.field(parts["magnitude"])
    return from_polar(magnitude, phase_deg), [parts["magnitude"], parts["phase"]]
