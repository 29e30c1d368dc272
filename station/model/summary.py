"""How a job ended. Field names are JSON keys and do not change."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from station.model import views
from station.model.outcomes import exit_code_of
from station.model.result import PhaseCenter


@dataclass(frozen=True)
class Ending:
    outcome: str
    message: str
    configuration_lines: tuple[str, ...] = ()


@dataclass(frozen=True)
class Truth:
    """Where a dry run's phase center really is."""

    x_mm: float
    y_mm: float


@dataclass(frozen=True, kw_only=True)
class Alignment:
    outcome: str
    message: str
    scans: int
    moves: int
    tolerance_mm: float | None
    chamber_time_s: float
    run: Path
    result: PhaseCenter | None
    truth: Truth | None = None
    expected_time_s: float | None = None
    time_spent_s: dict[str, float] = field(default_factory=dict)
    #: Lines that would describe the stage as it was found to move.
    configuration_lines: tuple[str, ...] = ()
    #: About the rig and the run; the result has its own.
    warnings: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        return self.outcome == "converged"

    @property
    def exit_code(self) -> int:
        return exit_code_of(self.outcome)

    def _repr_html_(self) -> str:
        return views.notebook_html(self)

    def to_dict(self) -> dict[str, Any]:
        plain = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        plain |= {
            "run": str(self.run),
            "result": self.result and self.result.to_dict(),
            "configuration_lines": list(self.configuration_lines),
            "warnings": list(self.warnings),
        }
        truth = plain.pop("truth")
        return plain | ({"truth": dataclasses.asdict(truth)} if truth else {})

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> Alignment:
        values = {f.name: plain[f.name] for f in dataclasses.fields(cls) if f.name in plain}
        values |= {
            "run": Path(plain["run"]),
            "result": plain["result"] and PhaseCenter.from_dict(plain["result"]),
            "truth": Truth(**plain["truth"]) if "truth" in plain else None,
            "configuration_lines": tuple(plain["configuration_lines"]),
            "warnings": tuple(plain["warnings"]),
        }
        return cls(**values)
