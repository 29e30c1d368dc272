"""Chooses the trace to analyze: a transmission S-parameter, or the co-polar field component."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import numpy as np

from station.formats.headings import COMPONENTS, parse_heading
from station.formats.samples import listing
from station.model.errors import InputError
from station.model.pattern import ComplexArray, FloatArray

Traces = Mapping[str, ComplexArray]

_TITLES = {
    "theta": "E_theta",
    "phi": "E_phi",
    "x": "Ludwig-3 x",
    "y": "Ludwig-3 y",
    "rhcp": "right-hand circular",
    "lhcp": "left-hand circular",
    "": "the only one",
}
# More than the rounding of a text file, so that equal components resolve the same way each time.
_STRONGER = 1.002


def is_reflection(name: str) -> bool:
    return bool(re.match(r"S(\d)\1\b", name))


def is_field(names: Collection[str]) -> bool:
    """The traces are components of a vector field, not readings of a probe."""
    return not {"theta", "phi", "x", "y"}.isdisjoint(names)


def narrow(traces: Traces, wanted: str | None) -> dict[str, ComplexArray]:
    """Drop the traces that cannot be the one to analyze."""
    if wanted and (name := _named(traces, wanted)) is not None:
        return {name: traces[name]}
    live = {name: v for name, v in traces.items() if np.any(v != 0)} or dict(traces)
    through = {name: v for name, v in live.items() if not is_reflection(name)} or live
    return {name: values for name, values in through.items() if not _is_reverse(name, through)}


def _is_reverse(name: str, traces: Traces) -> bool:
    """S12 repeats S21, unless S21 is far weaker: a filler, or backward through an amplifier."""
    forward = f"S{name[:0:-1]}"
    if not (re.fullmatch(r"S\d\d", name) and name[1] < name[2] and forward in traces):
        return False
    return not np.abs(traces[name]).max() > 10 * np.abs(traces[forward]).max()


def with_other_bases(
    traces: Traces, phi_deg: float | FloatArray | None, *, through_pole: bool
) -> dict[str, ComplexArray]:
    """A linear pair in every basis, so that the choice does not depend on the file's own."""
    turn = None if phi_deg is None else np.exp(1j * np.radians(phi_deg))
    if {"theta", "phi"} <= traces.keys():
        theta, phi = traces["theta"], traces["phi"]
    elif {"x", "y"} <= traces.keys() and turn is not None:
        theta = traces["x"] * turn.real + traces["y"] * turn.imag
        phi = traces["y"] * turn.real - traces["x"] * turn.imag
    else:
        return dict(traces)
    bases = {"theta": theta, "phi": phi}
    if through_pole and turn is not None:
        bases["x"] = theta * turn.real - phi * turn.imag
        bases["y"] = theta * turn.imag + phi * turn.real
    return bases | {"rhcp": (theta + 1j * phi) / 2**0.5, "lhcp": (theta - 1j * phi) / 2**0.5}


def choose(traces: Traces, wanted: str | None, row: int, *, is_vector: bool) -> tuple[str, str]:
    """The trace's name, and how to describe it. Strength is judged in the beam, at this row."""
    name = _named(traces, wanted) if wanted else None
    if name is not None:
        return name, _TITLES.get(name, name)
    if wanted and wanted.lower() != "co":
        raise InputError(
            f"it has no component {wanted!r}. "
            + (f"Give --component one of: {listing(traces)}." if any(traces) else "Leave it out.")
        )
    names = list(traces)
    if len(names) == 1:
        return names[0], _TITLES.get(names[0], names[0])
    power = np.abs([traces[name][row] for name in names]) ** 2
    strength = power @ power.max(axis=0)
    # "Horizontal" and "vertical", or S21 and S31, may be two cuts: then both are strong.
    known = all(name in (*COMPONENTS, "h", "v") or re.fullmatch(r"S\d\d", name) for name in names)
    one_leads = np.sort(strength)[-2] < strength.max() / 4
    if not (is_vector or set(names) == {"rhcp", "lhcp"} or (known and one_leads)):
        numbered = all(name[:1].isdigit() for name in names)
        raise InputError(
            f"it holds {len(names)} patterns side by side ({listing(n or '1' for n in names)}). "
            f"Choose one, like --component '{names[-1] or 1}'."
            + numbered
            * " If the numbers are frequencies, give --units frequency=GHz (or MHz)."
        )
    name = names[int(np.argmax(strength * _STRONGER >= strength.max()))]
    return name, f"{_TITLES.get(name, name)} (the strongest of {', '.join(names)})"


def _named(traces: Traces, wanted: str) -> str | None:
    heading = parse_heading(wanted)
    spellings = (wanted.strip().lower(), f"{heading.name} {heading.rest}".strip().lower())
    return next((n for s in spellings for n in traces if s and (n.lower() or "1") == s), None)
