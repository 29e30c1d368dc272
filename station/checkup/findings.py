"""What a check found. Field names are JSON keys and do not change."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from station.checkup.accuracy import Accuracy
from station.checkup.signal import Signal
from station.model.outcomes import exit_code_of, outcome_of

_OUTCOMES = {exit_code_of(name): name for name in ("fault", "bad_input", "weak_signal", "ready")}


@dataclass(kw_only=True)
class AnalyzerFindings:
    driver: str
    address: str
    identity: str | None = None
    parameter: str
    start_hz: float | None = None
    stop_hz: float | None = None
    points: int | None = None
    if_bandwidth_hz: float | None = None
    power_dbm: float | None = None
    sweep_period_s: float | None = None
    correction: str | None = None


@dataclass(kw_only=True)
class AxisFindings:
    driver: str
    address: str
    identity: str | None = None
    #: Of `position` and `limits`: "deg" or "mm".
    unit: str
    position: float | None = None
    #: The configuration's, narrowed by the controller's own.
    limits: tuple[float, float] | None = None
    homed: bool | None = None
    #: "confirmed", "denied" or "skipped", under --move.
    jog: str | None = None


@dataclass(frozen=True)
class Problem:
    #: "vna", the name of an axis, "signal" or "runs".
    subject: str
    text: str
    exit_code: int


@dataclass(kw_only=True)
class Findings:
    dry_run: bool
    vna: AnalyzerFindings
    axes: dict[str, AxisFindings]
    signal: Signal | None = None
    tolerance_mm: float | None = None
    accuracy: list[Accuracy] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: The cable's change of phase over the table's turn, peak to peak, under --move.
    flex_deg: float | None = None
    #: The folder that records the jogs.
    run: str | None = None

    @property
    def exit_code(self) -> int:
        return max((problem.exit_code for problem in self.problems), default=0)

    def fail(self, subject: str, error: Exception, remedy: str = "") -> None:
        code = exit_code_of(outcome_of(error))
        self.problems.append(Problem(subject, f"{error} {remedy}".strip(), code))

    def to_dict(self) -> dict[str, Any]:
        return {"outcome": _OUTCOMES[self.exit_code], **dataclasses.asdict(self)}
