"""The terms of a scan's uncertainty that the fit cannot know, and what the whole leaves out."""

import math

import numpy as np

from station.analysis.gate import NEAR_WALL_NS, earliest_echo_ns
from station.analysis.geometry import wavenumber_per_mm
from station.model.estimate import Estimate, Sensitivity
from station.model.pattern import FloatArray
from station.model.result import MEASURED, NOT_COVERED, STATED, BudgetTerm
from station.scanning.cable import STRAY_DB
from station.scanning.record import ScanRecord

#: The terms for echoes, and for those that a sweep takes for the direct signal.
ECHOES, CLOSE_ECHOES = "echoes", "near or folded echoes"
#: A stated bound counts as a rectangular distribution.
_BOUND_TO_U = 1 / math.sqrt(3)


def hides_echoes(frequencies_hz: FloatArray) -> bool:
    """Whether even a wall's echo would go unseen in this sweep."""
    return earliest_echo_ns(frequencies_hz) > NEAR_WALL_NS


def stated_mm2(
    record: ScanRecord, found: Estimate, sensitivity: Sensitivity, angles_deg: FloatArray
) -> dict[str, FloatArray]:
    """A table's errors go once or twice round with a turn, at a phase that nobody knows."""
    turns = np.outer(np.radians(angles_deg), [1, 2])
    shapes = np.hstack([np.cos(turns), np.sin(turns)]) * _BOUND_TO_U / math.sqrt(2)
    per_path_mm = sensitivity.per_phase_rad * wavenumber_per_mm(found.frequency_hz)
    bounds = {
        "table accuracy": (record.accuracy_deg, sensitivity.per_angle_deg),
        "table runout": (record.runout_mm, per_path_mm),
    }
    shifts = {name: per @ shapes * bound for name, (bound, per) in bounds.items() if bound}
    return {name: shift @ shift.T for name, shift in shifts.items()}


def terms_of(
    record: ScanRecord, found: Estimate, flex_deg: float | None, isolated: bool
) -> tuple[BudgetTerm, ...]:
    """Without their sizes, which are in the estimate's budget."""
    terms = [BudgetTerm(name, MEASURED) for name in ("noise", "timing", "drift")]
    if hides_echoes(record.frequencies_hz):
        remedy = "a wider sweep or a cross-check would show them"
        terms.append(BudgetTerm(ECHOES, NOT_COVERED, note=remedy))
    else:
        near = f"under {earliest_echo_ns(record.frequencies_hz):.2g} ns late"
        near += f", or a multiple of {1e9 / np.diff(record.frequencies_hz).mean():.3g} ns"
        terms += [
            BudgetTerm(ECHOES, MEASURED, note="left by the gate" if found.gate_ns else ""),
            BudgetTerm(CLOSE_ECHOES, NOT_COVERED, note=f"{near}; see align.cross_check"),
        ]
    if flex_deg is None:
        terms.append(
            BudgetTerm("cable", NOT_COVERED, note="it needs the reflection at vna.antenna_port")
        )
    else:
        given = "" if isolated else f", if the connectors reflect under {STRAY_DB:g} dB"
        terms.append(BudgetTerm("cable", MEASURED, note=f"{flex_deg:.1f}° of flex removed{given}"))
    stated = {"table accuracy": record.accuracy_deg, "table runout": record.runout_mm}
    return (*terms, *(BudgetTerm(name, STATED) for name, bound in stated.items() if bound))
