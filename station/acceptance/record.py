"""What an acceptance test found. Field names are JSON keys and do not change."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from station.model.outcomes import exit_code_of
from station.model.result import PhaseCenter

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Check:
    """One limit. Of several frequencies or scans, the value is the worst."""

    figure: str
    value: float | None = None
    uncertainty: float | None = None
    min: float | None = None
    max: float | None = None
    frequency_hz: float | None = None
    #: What the limit itself asks for.
    limit_frequency_hz: float | None = None
    band_hz: tuple[float, float] | None = None
    #: "pass", "fail", or "skipped" if its step did not finish.
    verdict: str = "skipped"
    marginal: bool = False
    reason: str | None = None


@dataclass(kw_only=True)
class StepRecord:
    name: str
    action: str
    #: "pass", "fail", "error", or "skipped" after an error.
    verdict: str = "skipped"
    message: str = "Not run."
    checks: list[Check] = field(default_factory=list)
    #: The action's own figures, with or without limits.
    figures: dict[str, float] = field(default_factory=dict)
    displacements: list[dict[str, Any]] = field(default_factory=list)
    #: Of the step's last scan.
    result: PhaseCenter | None = None
    chamber_time_s: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        checks = [
            dataclasses.asdict(check) | {"band_hz": check.band_hz and list(check.band_hz)}
            for check in self.checks
        ]
        result = self.result and dataclasses.replace(self.result, by_frequency=()).to_dict()
        return vars(self) | {"checks": checks, "result": result}


@dataclass(kw_only=True)
class Acceptance:
    plan: str
    serial: str | None
    operator: str | None
    note: str | None = None
    dry_run: bool
    started: str
    #: "pass" or "fail"; else "bad_input", "fault", "stopped" or "unfinished".
    outcome: str = "unfinished"
    message: str = "The test is still running, or was killed before its end."
    steps: list[StepRecord] = field(default_factory=list)
    run: Path | None = None
    instruments: dict[str, str] = field(default_factory=dict)
    chamber_time_s: float = 0.0
    warnings: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        return self.outcome if self.outcome in ("pass", "fail") else "error"

    @property
    def passed(self) -> bool:
        return self.outcome == "pass"

    @property
    def exit_code(self) -> int:
        return exit_code_of(self.outcome)

    @property
    def checks(self) -> list[Check]:
        return [check for step in self.steps for check in step.checks]

    def to_dict(self) -> dict[str, Any]:
        marginal = any(check.marginal for check in self.checks)
        return {
            **{"version": FORMAT_VERSION, "verdict": self.verdict, "marginal": marginal},
            **vars(self),
            "steps": [step.to_dict() for step in self.steps],
            "run": self.run and str(self.run),
        }
