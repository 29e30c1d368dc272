"""A stored pattern of several cuts or two polarizations, joined again from its raw sweeps."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from station.analysis.cut_set import CutSetAnalysis
from station.formats.samples import listing
from station.model.errors import InputError
from station.model.pattern import Pattern
from station.scanning.axis_field import AxisSweep
from station.scanning.passes import Passes
from station.scanning.raster import Raster
from station.scanning.record import ScanRecord

Row = Mapping[str, Any]

#: The keys of the run's facts.
RASTER, AXIS_SWEEPS = "raster", "axis_sweeps"
_COMPONENTS = ("co", "cross", "theta", "phi")
_SAME_ROLL_DEG = 0.05


def pass_rows(facts: Mapping[str, Any], scan_rows: Sequence[Row]) -> list[Row]:
    """The passes that were finished, in order."""
    since_s = facts[RASTER]["started_s"] if facts.get(RASTER) else math.inf
    return [row for row in scan_rows if is_pass(row) and row["started_s"] >= since_s]


def is_pass(row: Row) -> bool:
    return row["result"] is None and row["finished_s"] is not None


def stored_passes(
    facts: Mapping[str, Any],
    rows: Sequence[Row],
    record: Callable[[Row], ScanRecord],
    empty: ScanRecord,
) -> Passes:
    sweeps = [AxisSweep.from_dict(each) for each in facts.get(AXIS_SWEEPS) or ()]
    passes = Passes(Raster.from_dict(facts[RASTER]), empty.frequencies_hz, sweeps)
    for row in rows:
        passes.add(passes.corrected(record(row)), row["attempt"])
    return passes


def chosen_cut(analysis: CutSetAnalysis, cut: str | None, component: str | None) -> Pattern:
    """By default the co-polar part of the cut nearest to a roll of 0°. Never gated."""
    cuts, name = analysis.measured, (component or "co").lower()
    rolls, index = cuts.rolls_deg.tolist(), cuts.usual
    if cut:
        named = re.fullmatch(r"\s*(?:roll|phi)\s*=\s*([-+]?\d+\.?\d*)\s*(?:°|deg)?\s*", cut.lower())
        near = [abs(roll - float(named[1])) <= _SAME_ROLL_DEG for roll in rolls] if named else []
        if not any(near):
            raise InputError(
                f"--cut {cut}: this run has cuts at rolls of {listing(rolls, 8)}. Name one, like "
                f"--cut roll={rolls[-1]:g}."
            )
        index = near.index(True)
    offered = _COMPONENTS if cuts.has_both else _COMPONENTS[:1]
    if name not in offered:
        raise InputError(f"--component {component}: this run offers {', '.join(offered)}.")
    pattern, described = cuts.pattern(cuts.values[index, int(name == "phi")]), name
    if not cuts.has_both:
        described = "as the probe saw it"
    elif name in _COMPONENTS[:2]:
        parts = analysis.parts(index, gated=False)
        pattern = cuts.pattern(parts.co if name == "co" else parts.cross)
        described = f"{name}-polar; the antenna's is {parts.name}"
    others = f"; --cut roll={rolls[index - 1]:g} gives another" * (len(rolls) > 1 and not cut)
    pattern.source.update(format="run", cut=f"roll={rolls[index]:g}{others}", component=described)
    return pattern


def range_errors(rounds: Sequence[Row]) -> tuple[float, float] | None:
    """Those of the latest stored round that had a flip test, and can be trusted."""
    found = [each["result"] for each in rounds]
    flipped = [each for each in found if each["trusted"] and each["table_zero_deg"] is not None]
    return (flipped[-1]["table_zero_deg"], flipped[-1]["axis_gap_mm"]) if flipped else None
