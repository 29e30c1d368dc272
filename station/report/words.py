"""Numbers and verdicts as the pages word them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from station.model.result import PhaseCenter
from station.model.result_3d import PhaseCenter3D
from station.model.units import counted as counted
from station.model.units import format_frequency

NOTHING = "–"
#: The name of a pattern that is not a run's scan.
AS_GIVEN = "As given"
#: Jobs that hold the antenna to no tolerance.
UNALIGNED_JOBS = ("measure", "pattern", "calibrate", "move")
NO_SINGLE_CENTER = (
    "An antenna has no single phase center: it moves by millimetres with the sector and the "
    "frequency, so this result holds only for those stated."
)
#: By a figure's unit, the most decimals that are shown. The ± of a pattern's figures is noise
#: alone, and a table's angle scale and a room's echoes are seldom good to a tenth.
_MOST_DIGITS = {"deg": 1, "db": 1, "dbi": 1, "mm": 2}
_TITLES = {
    "align": "Phase-center alignment",
    "measure": "Phase-center measurement",
    "pattern": "Antenna pattern",
    "calibrate": "Gain calibration",
    "move": "Move",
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


def ending_verdict(
    outcome: str, message: str, result: PhaseCenter | None, job: str = "measure"
) -> Headline:
    """A pattern or a calibration needs no phase center that can be trusted."""
    if outcome == "measured" and result and job not in ("pattern", "calibrate"):
        return result_verdict(outcome, result)
    return verdict_of(outcome, message)


def result_verdict(outcome: str, result: PhaseCenter) -> Headline:
    if not result.trusted:
        doubt = "The offset may be wrong by much more than its uncertainty: see the warnings."
        return verdict_of("untrusted", doubt)
    digits = shift_digits(result)
    if isinstance(result, PhaseCenter3D):
        correction = shift(-result.x_mm, -result.y_mm, -result.z_mm, digits=digits)
        return verdict_of(outcome, f"The correction is {correction}.")
    said = f"The phase center is {fixed(result.magnitude_mm, digits)} mm from the axis"
    if result.magnitude_mm <= max(2 * result.u_mm, 0.005):
        return verdict_of(outcome, f"{said}, which cannot be told from zero.")
    correction = shift(-result.x_mm, -result.y_mm, digits=digits)
    return verdict_of(outcome, f"{said}. The correction is {correction}.")


def shift(*shift_mm: float, digits: int = 2) -> str:
    parts = zip("xyz", shift_mm, strict=False)
    return ", ".join(f"{name} {fixed(mm, digits, '+')} mm" for name, mm in parts)


def shift_digits(result: PhaseCenter) -> int:
    """For a length that stands without its uncertainty."""
    return min(digits_for(result.u_mm), _MOST_DIGITS["mm"])


def fixed(value: float, digits: int, sign: str = "") -> str:
    return f"{value:{sign}z.{digits}f}".replace("-", "−")


def digits_for(uncertainty: float) -> int:
    """Two figures of the uncertainty, in at most three decimals."""
    if not 0 < uncertainty < math.inf:
        return 3
    return min(max(1 - math.floor(math.log10(float(f"{uncertainty:.2g}"))), 0), 3)


def uncertainty_text(uncertainty: float) -> str:
    return fixed(uncertainty, digits_for(uncertainty)) if uncertainty >= 0.001 else "under 0.001"


def plain_digits(name: str, uncertainty: float | None) -> int | None:
    """The decimals of a pattern's figure if its noise would not show in them, or else None."""
    digits = _MOST_DIGITS.get(name.rpartition("_")[2], 2)
    return digits if (uncertainty or 0.0) < 10**-digits / 2 else None


def figure_text(name: str, value: float, uncertainty: float | None) -> str:
    if (digits := plain_digits(name, uncertainty)) is not None:
        return fixed(value, digits)
    assert uncertainty is not None
    digits = min(digits_for(uncertainty), plain_digits(name, 0.0) or 0)
    return f"{fixed(value, digits)} ± {fixed(max(uncertainty, 10**-digits), digits)}"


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


def not_covered(result: PhaseCenter) -> str:
    names = [term.name for term in result.budget if term.status == "not covered"]
    return f"It does not cover: {', '.join(names)}." if names else ""


def offset_tiles(result: PhaseCenter, tolerance_mm: float | None) -> list[tuple[str, str]]:
    """The headline figures, all in millimetres."""
    x, y = coordinates(result)
    tiles = [
        ("Off the axis", distance(result)),
        ("x, toward the probe at 0°", x),
        ("y, at +90°", y),
    ]
    if isinstance(result, PhaseCenter3D):
        tiles[0] = "Off the axes", plus_minus(result.distance_mm, result.u_mm)
        tiles.append(("z, at a roll of +90°", plus_minus(result.z_mm, result.u_z_mm, "+")))
    return tiles + ([("Tolerance", f"{tolerance_mm:g}")] if tolerance_mm else [])
