"""Numbers and verdicts as the pages word them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from station.model.result import PhaseCenter
from station.model.units import counted as counted
from station.model.units import format_frequency

NOTHING = "–"
#: The name of a pattern that is not a run's scan.
AS_GIVEN = "As given"
_TITLES = {
    "align": "Phase-center alignment",
    "measure": "Phase-center measurement",
    "accept": "Acceptance test",
}
_VERDICTS = {
    "analyzed": ("Analyzed", "plain"),
    "converged": ("Converged", "good"),
    "measured": ("Measured", "plain"),
    "finished": ("Finished", "plain"),
    "pass": ("Pass", "good"),
    "fail": ("Fail", "bad"),
    "error": ("Error", "bad"),
    "untrusted": ("Not to be trusted", "bad"),
    "fault": ("Fault", "bad"),
    "bad_input": ("Refused", "bad"),
    "stopped": ("Stopped", "doubt"),
    "unfinished": ("Unfinished", "doubt"),
}


@dataclass(frozen=True)
class Headline:
    heading: str
    #: "good", "bad", "doubt" or "plain".
    tone: str
    message: str


@dataclass(frozen=True)
class Toned:
    """A table cell in the color of a verdict."""

    text: str
    tone: str


@dataclass(frozen=True)
class Table:
    """With no headings, the first cell of each row names it."""

    rows: Sequence[Sequence[str | Toned]]
    headings: Sequence[str] = ()
    note: str = ""


def title_of(job: str) -> str:
    return _TITLES.get(job, "Phase-center run")


def verdict_of(outcome: str, message: str) -> Headline:
    return Headline(*_VERDICTS.get(outcome, ("Not converged", "bad")), message)


def ending_verdict(outcome: str, message: str, result: PhaseCenter | None) -> Headline:
    if outcome == "measured" and result:
        return result_verdict(outcome, result)
    return verdict_of(outcome, message)


def result_verdict(outcome: str, result: PhaseCenter) -> Headline:
    if not result.trusted:
        doubt = "The offset may be wrong by much more than its uncertainty: see the warnings."
        return verdict_of("untrusted", doubt)
    said = f"The phase center is {result.magnitude_mm:.2f} mm from the axis"
    if result.magnitude_mm <= max(2 * result.u_mm, 0.005):
        return verdict_of(outcome, f"{said}, which cannot be told from zero.")
    return verdict_of(outcome, f"{said}. The correction is {shift(-result.x_mm, -result.y_mm)}.")


def shift(x_mm: float, y_mm: float) -> str:
    return f"x {fixed(x_mm, 2, '+')} mm, y {fixed(y_mm, 2, '+')} mm"


def fixed(value: float, digits: int, sign: str = "") -> str:
    return f"{value:{sign}z.{digits}f}".replace("-", "−")


def digits_for(uncertainty: float) -> int:
    """Two figures of the uncertainty, in one to three decimals."""
    if not 0 < uncertainty < math.inf:
        return 3
    return min(max(1 - math.floor(math.log10(uncertainty)), 1), 3)


def plus_minus(value: float, uncertainty: float, sign: str = "") -> str:
    digits = digits_for(uncertainty)
    # An uncertainty never reads as zero.
    return f"{fixed(value, digits, sign)} ± {fixed(max(uncertainty, 10**-digits), digits)}"


def coordinates(result: PhaseCenter) -> tuple[str, str]:
    return plus_minus(result.x_mm, result.u_x_mm, "+"), plus_minus(result.y_mm, result.u_y_mm, "+")


def distance(result: PhaseCenter) -> str:
    return plus_minus(result.magnitude_mm, result.u_mm)


def definition(result: PhaseCenter) -> str:
    """What a phase center means nothing without."""
    parts = [
        f"{result.method} method",
        f"sector ±{result.sector_deg:.1f}°",
        " to ".join(map(format_frequency, result.band_hz or [result.frequency_hz])),
        f"range {result.range_m:g} m" if result.range_m else "far field",
    ]
    if result.gate_ns:
        parts.append("gate at {:.1f} ns, {:.1f} ns wide".format(*result.gate_ns))
    return ", ".join(parts)


def offset_tiles(result: PhaseCenter, tolerance_mm: float | None) -> list[tuple[str, str]]:
    """The headline figures, all in millimetres."""
    x, y = coordinates(result)
    tiles = [
        ("Off the axis", distance(result)),
        ("x, toward the probe at 0°", x),
        ("y, at +90°", y),
    ]
    return tiles + ([("Tolerance", f"{tolerance_mm:g}")] if tolerance_mm else [])
