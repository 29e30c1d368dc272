"""An acceptance test's verdict and its limits, from what the run stored."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from station.report.tables import FIGURE_LABELS, unit_of
from station.report.words import NOTHING, Table, Toned, Verdict, counted, plus_minus, verdict_of
from station.units import format_frequency

Stored = Mapping[str, Any]

_HEADINGS = ("Figure", "Frequency", "Measured", "Min", "Max", "Verdict", "")
_TONES = {"pass": "good", "fail": "bad", "error": "bad"}
_LABELS = FIGURE_LABELS | {"magnitude_mm": "Off the axis"}


@dataclass(frozen=True)
class Step:
    name: str
    verdict: Toned
    message: str
    checks: Table


def acceptance_verdict(acceptance: Stored, outcome: str, message: str) -> Verdict:
    checks = [check for step in acceptance["steps"] for check in step["checks"]]
    passed = sum(check["verdict"] == "pass" for check in checks)
    marginal = sum(bool(check["marginal"]) for check in checks)
    said = [f"{passed} of {counted(len(checks), 'limit')} met"] if checks else ["No limit checked"]
    said[0] += f"; {marginal} marginal." if marginal else "."
    for step in acceptance["steps"]:
        if step["verdict"] in ("fail", "error"):
            missed = [_label(check) for check in step["checks"] if check["verdict"] != "pass"]
            why = f"not met: {', '.join(dict.fromkeys(missed))}." if missed else step["message"]
            said.append(f"In “{step['name']}”{',' if missed else ':'} {why}")
    verdict = acceptance["verdict"]
    if outcome in ("fault", "stopped", "bad_input", "unfinished"):
        # Whatever the steps so far gave, a broken-off test has not passed.
        verdict = "error" if verdict == "pass" else verdict
        said.append("" if any(message in text for text in said) else message)
    return verdict_of(verdict, " ".join(filter(None, said)))


def steps(acceptance: Stored) -> list[Step]:
    return [
        Step(
            step["name"]
            if step["action"] in step["name"]
            else f"{step['name']} ({step['action']})",
            _toned(step["verdict"]),
            step["message"] or "",
            Table([_row(check) for check in step["checks"]], _HEADINGS),
        )
        for step in acceptance["steps"]
    ]


def _label(check: Stored) -> str:
    return _LABELS.get(check["figure"]) or str(check["figure"])


def _toned(verdict: str, marginal: bool = False) -> Toned:
    tone = "doubt" if marginal and verdict == "pass" else _TONES.get(verdict, "quiet")
    return Toned(verdict + ", marginal" * marginal, tone)


def _row(check: Stored) -> list[str | Toned]:
    unit, value, uncertainty = unit_of(check["figure"]), check["value"], check["uncertainty"]

    def exact(number: float | None) -> str:
        return NOTHING if number is None else f"{number:.6g}{unit}".replace("-", "−")

    measured: str | Toned = Toned("not measured", "quiet")
    if value is not None:
        measured = plus_minus(value, uncertainty) + unit if uncertainty else exact(value)
    return [
        _label(check),
        format_frequency(check["frequency_hz"]) if check["frequency_hz"] else NOTHING,
        measured,
        exact(check["min"]),
        exact(check["max"]),
        _toned(check["verdict"], bool(check["marginal"])),
        check["reason"] or "",
    ]
