"""The angles and frequencies that `station export` is asked for, and its account of them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from station.model.errors import InputError
from station.model.units import format_frequency, parse_frequency

if TYPE_CHECKING:
    from station.model.pattern import FloatArray
    from station.model.result import PhaseCenter


def chosen_grid(
    own: Mapping[str, Any], span: str | None, step_deg: float | None
) -> tuple[tuple[float, float] | None, float | None]:
    """A pattern job's `own` grid serves unless another is asked for."""
    step_deg = own.get("step_deg") if step_deg is None else step_deg
    if span is None:
        return own.get("span_deg"), step_deg
    if step_deg is None:
        raise InputError("--span gives the ends of a regular grid. Add its --step, like 1.")
    try:
        low, high = map(float, span.replace("−", "-").split(":"))
    except ValueError:
        raise InputError(f"--span {span}: give two angles in degrees, like -90:90.") from None
    return (low, high), step_deg


def chosen_rows(swept: FloatArray, frequencies: str | None) -> list[int]:
    """The nearest measured frequency to each that is named, and all within each band."""
    from station.analysis.center import nearest_row

    if frequencies is None:
        return list(range(swept.size))
    rows: set[int] = set()
    # A comma between digits may be a decimal one, so only that after a unit parts two items.
    for item in re.split(r"(?<=[zZ])\s*,|(?<=\d{7}),|(?<=e\d),|(?<=e\d\d),", frequencies):
        ends_hz = sorted(map(parse_frequency, item.split(":", 1)))
        nearest = [nearest_row(swept, hz) for hz in ends_hz]
        within = [row for row, hz in enumerate(swept) if ends_hz[0] - 1 <= hz <= ends_hz[-1] + 1]
        if not within and len(set(ends_hz)) > 1:
            raise InputError(
                f"--frequencies {item.strip()}: that band was not measured. The nearest frequency "
                f"is {format_frequency(swept[nearest[0]])}: name it, or widen the band."
            )
        rows.update(within or nearest)
    return sorted(rows)


def gate_notes(gated: PhaseCenter, written_hz: FloatArray) -> tuple[dict[str, str], list[str]]:
    """For the export's source and its warnings."""
    assert gated.gate_ns is not None
    source = {"gated": "at {:.1f} ns, {:.1f} ns wide".format(*gated.gate_ns)}
    clean_hz = [row.frequency_hz for row in gated.by_frequency if "gate_edge" not in row.flags]
    if clean_hz:
        source["unspoilt"] = " to ".join(map(format_frequency, (clean_hz[0], clean_hz[-1])))
    spoilt = len(set(written_hz) - set(clean_hz))
    text = f"The time gate spoils the band's edges, where {spoilt} of these frequencies lie."
    return source, [text] * bool(spoilt)


def account(
    source: Mapping[str, str], written_hz: FloatArray, of: int, *, has_gate: bool
) -> dict[str, str]:
    """What was written, out of so many frequencies. `has_gate` is true of the result."""
    values = f"gated {source['gated']}" if "gated" in source else "not gated"
    if "gated" not in source and has_gate:
        values += ", although its result is: add --gate for that"
    band = " to ".join(map(format_frequency, sorted({written_hz[0], written_hz[-1]})))
    which = (
        f"all {of} (--frequencies chooses)"
        if written_hz.size == of
        else f"{written_hz.size} of {of}"
    )
    return {
        "values": "; ".join(filter(None, (values, source.get("level")))),
        "angles": source.get("grid", "as measured (--step gives a regular grid)"),
        "frequencies": band + f", {which}" * (of > 1),
    }
