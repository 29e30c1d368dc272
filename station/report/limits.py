"""An acceptance test's verdict and its limits, from what the run stored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from station.acceptance.record import Check
from station.acceptance.words import measured_text
from station.model.units import format_frequency
from station.report.tables import FIGURE_LABELS, unit_of
from station.report.words import (
    NOTHING,
    Headline,
    Table,
    Toned,
    counted,
    fixed,
    plain_digits,
    shift,
    verdict_of,
)

Stored = Mapping[str, Any]

_HEADINGS = ("Figure", "Frequency", "Measured", "Min", "Max", "Verdict", "")
_TONES = {"pass": "good", "fail": "bad", "error": "bad"}
_BROKEN_OFF = ("fault", "stopped", "bad_input", "unfinished")


@dataclass(frozen=True)
class StepRows:
    name: str
    verdict: Toned
    message: str
    checks: Table
    displacements: Table


def acceptance_verdict(acceptance: Stored, outcome: str, message: str) -> Headline:
    checks = [check for step in acceptance["steps"] for check in _checks(step)]
    passed = sum(check.verdict == "pass" for check in checks)
    marginal = sum(check.marginal for check in checks)
    said = [f"{passed} of {counted(len(checks), 'limit')} met"] if checks else ["No limit checked"]
    said[0] += f"; {marginal} marginal." if marginal else "."
    for number, step in enumerate(acceptance["steps"], 1):
        missed = [_label(check) for check in _checks(step) if check.verdict == "fail"]
        if missed:
            said.append(f"Not met in step {number}: {'; '.join(dict.fromkeys(missed))}.")
        elif step["verdict"] == "fail":
            said.append(f"Step {number}: {step['message']}")
    if outcome in _BROKEN_OFF:
        # Whatever the steps so far gave, a broken-off test has no verdict on the antenna.
        return verdict_of("error", " ".join([message, *said]))
    return verdict_of(acceptance["verdict"], " ".join(said))


def steps(acceptance: Stored) -> list[StepRows]:
    return [
        StepRows(
            f"{number}. {step['name']}",
            _toned(step["verdict"]),
            step["message"] or "",
            Table([_row(check) for check in _checks(step)], _HEADINGS),
            _displacements(step.get("displacements", ())),
        )
        for number, step in enumerate(acceptance["steps"], 1)
    ]


def _checks(step: Stored) -> list[Check]:
    names = [each.name for each in fields(Check)]
    return [Check(**{n: check[n] for n in names if n in check}) for check in step["checks"]]


def _label(check: Check) -> str:
    return FIGURE_LABELS.get(check.figure, check.figure)


def _toned(verdict: str, marginal: bool = False) -> Toned:
    tone = "doubt" if marginal and verdict == "pass" else _TONES.get(verdict, "quiet")
    return Toned(verdict + ", marginal" * marginal, tone)


def _row(check: Check) -> list[str | Toned]:
    def with_unit(number: str) -> str:
        return number.replace("-", "−") + unit_of(check.figure)

    measured = _measured(check)
    return [
        _label(check),
        format_frequency(check.frequency_hz) if check.frequency_hz else NOTHING,
        Toned(measured, "quiet") if check.value is None else with_unit(measured),
        *(NOTHING if end is None else with_unit(f"{end:.10g}") for end in (check.min, check.max)),
        _toned(check.verdict, check.marginal),
        check.reason or "",
    ]


def _measured(check: Check) -> str:
    """An angle or a level gets no more digits than a range can vouch for, or its verdict needs."""
    digits = plain_digits(check.figure, check.uncertainty)
    if check.value is None or digits is None or not check.figure.endswith(("_deg", "_db", "_dbi")):
        return measured_text(check)

    def sides(value: float) -> list[int]:
        return [(value > end) - (value < end) for end in (check.min, check.max) if end is not None]

    while digits < 9 and sides(round(check.value, digits)) != sides(check.value):
        digits += 1
    return fixed(check.value, digits)


def _displacements(made: Sequence[Stored]) -> Table:
    rows: list[list[str | Toned]] = []
    for each in made:
        moved_mm, found_mm = each["shift_mm"], each["recovered_mm"]
        if found_mm is None:
            rows.append([shift(*moved_mm), Toned("not trusted", "bad"), NOTHING])
        else:
            error = f"{fixed(each['error_mm'], 3)} mm"
            rows.append([shift(*moved_mm), shift(*found_mm), error])
    return Table(rows, ("Stage moved by", "Phase center moved by", "Difference"))
