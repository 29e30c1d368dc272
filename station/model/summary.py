"""How a job ended. Field names are JSON keys and do not change."""

from __future__ import annotations

import cmath
import dataclasses
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from station.model import views
from station.model.measurement import Measurement
from station.model.outcomes import exit_code_of
from station.model.pattern import Pattern
from station.model.result import PhaseCenter
from station.model.result_3d import PhaseCenter3D

#: Stands for a magnitude of zero, whose level JSON could not hold.
_LEAST_MAGNITUDE = 1e-20


def level_db(value: complex) -> float:
    return 20 * math.log10(max(abs(value), _LEAST_MAGNITUDE))


@dataclass(frozen=True, kw_only=True)
class _Findings:
    """What only some jobs give. The JSON leaves out those that are None."""

    #: After a move: where each axis stands, and the sweep taken there, as a pattern of one angle.
    positions: dict[str, float] | None = None
    sweep: Pattern | None = field(default=None, compare=False)
    #: A pattern's figures by name, each a `value` and `uncertainty`, or a `reason` and `at_most`.
    figures: dict[str, dict[str, Any]] | None = None
    #: Of a pattern of several passes: each cut's `roll_deg`, `polarization` and `figures`.
    cuts: list[dict[str, Any]] | None = None
    #: The peak's realized gain at each swept frequency, as `frequencies_hz` and `gain_dbi`.
    gain: dict[str, list[float | None]] | None = None
    #: A pattern's S21 on its grid. It is too large for the JSON, and the run gives it again.
    pattern: Pattern | None = field(default=None, compare=False)
    #: All cuts and polarizations of such a pattern. Its `pattern` is one cut's co-polar part.
    measurement: Measurement | None = field(default=None, compare=False)
    #: The file that a calibration has written.
    calibration: str | None = None


@dataclass(frozen=True)
class Ending(_Findings):
    outcome: str
    message: str
    configuration_lines: tuple[str, ...] = ()


@dataclass(frozen=True)
class Truth:
    """Where a dry run's phase center really is."""

    x_mm: float
    y_mm: float


@dataclass(frozen=True)
class Truth3D(Truth):
    """With a roll axis, y and z count from that axis."""

    z_mm: float


@dataclass(frozen=True, kw_only=True)
class Alignment(_Findings):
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
    serial: str | None = None
    note: str | None = None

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
            "truth": self.truth and dataclasses.asdict(self.truth),
            "sweep": self.sweep and _plain_sweep(self.sweep),
            "pattern": None,
            "measurement": None,
        }
        optional = {"truth", "serial", "note", *(f.name for f in dataclasses.fields(_Findings))}
        return {k: v for k, v in plain.items() if v is not None or k not in optional}

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> Alignment:
        values = {f.name: plain[f.name] for f in dataclasses.fields(cls) if f.name in plain}
        kind = PhaseCenter3D if "z_mm" in (plain["result"] or ()) else PhaseCenter
        truth = Truth3D if "z_mm" in plain.get("truth", ()) else Truth
        values |= {
            "run": Path(plain["run"]),
            "result": plain["result"] and kind.from_dict(plain["result"]),
            "truth": truth(**plain["truth"]) if "truth" in plain else None,
            "configuration_lines": tuple(plain["configuration_lines"]),
            "warnings": tuple(plain["warnings"]),
            "sweep": _sweep_of(plain["sweep"]) if "sweep" in plain else None,
        }
        return cls(**values)


def _plain_sweep(sweep: Pattern) -> dict[str, Any]:
    values = sweep.values[:, 0].tolist()
    return {
        "angle_deg": float(sweep.angles_deg[0]),
        "frequencies_hz": sweep.frequencies_hz.tolist(),
        "level_db": [level_db(value) for value in values],
        "phase_deg": [math.degrees(cmath.phase(value)) for value in values],
    }


def _sweep_of(plain: dict[str, Any]) -> Pattern:
    pairs = zip(plain["level_db"], plain["phase_deg"], strict=True)
    values = [[cmath.rect(10 ** (db / 20), math.radians(deg))] for db, deg in pairs]
    return Pattern([plain["angle_deg"]], plain["frequencies_hz"], values)
