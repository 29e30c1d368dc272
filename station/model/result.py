"""The phase center as it is reported. Field names are JSON keys and do not change."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from station.model import views

if TYPE_CHECKING:
    from station.model.pattern import Pattern


@dataclass(frozen=True, kw_only=True)
class Definition:
    """Which of an antenna's many phase centers is meant."""

    beam_deg: float
    sector_deg: float
    frequency_hz: float
    method: str
    range_m: float | None = None
    band_hz: tuple[float, float] | None = None
    gate_ns: tuple[float, float] | None = None


MEASURED, STATED, NOT_COVERED = "measured", "stated", "not covered"


@dataclass(frozen=True)
class BudgetTerm:
    """One source of error."""

    name: str
    #: "measured", "stated" by the configuration, or "not covered".
    status: str
    #: Its standard uncertainty, x and y together. None where it is not covered.
    u_mm: float | None = None
    #: How it was found, or what would cover it.
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """What the fit and the scan have shown besides the point."""

    snr_db: float | None = None
    rms_phase_deg: float | None = None
    sector_sensitivity_mm: float | None = None
    spread_mm: float | None = None
    #: How far an echo that was left in has moved the point. The uncertainties include it.
    echo_mm: float | None = None
    drift_deg_per_min: float | None = None
    delay_ms: float | None = None
    #: What a scan measured and could not use: corrupted, held up, or with no position to it.
    sweeps_left_out: int | None = None
    legs_left_out: int | None = None
    #: The pattern that was fitted (after any gate), so that a result can draw itself.
    pattern: Pattern | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class PhaseCenter(Diagnostics, Definition):
    """Where the phase center stands in the table's frame; the correction is its negative."""

    x_mm: float
    y_mm: float
    axial_mm: float
    lateral_mm: float
    magnitude_mm: float
    direction_deg: float
    u_x_mm: float
    u_y_mm: float
    warnings: tuple[str, ...] = ()
    #: A short, fixed name for each kind of warning present, for scripts.
    flags: tuple[str, ...] = ()
    #: False where the number may be wrong by much more than its uncertainty.
    trusted: bool = True
    #: Correlation coefficient of the errors in x and y.
    correlation_xy: float = 0.0
    #: The uncertainty of a scan's result, term by term.
    budget: tuple[BudgetTerm, ...] = ()
    by_frequency: tuple[PhaseCenter, ...] = field(default=(), repr=False)

    @property
    def u_mm(self) -> float:
        """No direction's standard uncertainty is larger than this."""
        return math.hypot(self.u_x_mm, self.u_y_mm)

    @property
    def not_covered(self) -> tuple[str, ...]:
        """The names of the budget's terms that the uncertainty leaves out."""
        return tuple(term.name for term in self.budget if term.status == NOT_COVERED)

    def _repr_html_(self) -> str:
        return views.notebook_html(self)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "pattern"}
        plain["by_frequency"] = [row.to_dict() for row in self.by_frequency]
        plain["budget"] = [asdict(term) for term in self.budget]
        # JSON has no NaN for an unknown uncertainty.
        plain |= {key: None for key, v in plain.items() if isinstance(v, float) and math.isnan(v)}
        return {key: list(v) if isinstance(v, tuple) else v for key, v in plain.items()}

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> PhaseCenter:
        """The inverse of `to_dict`."""
        known = {f.name for f in fields(cls)}
        values: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in plain.items() if k in known
        }
        values |= {key: math.nan for key in ("u_x_mm", "u_y_mm") if values.get(key, 0) is None}
        values["by_frequency"] = tuple(map(cls.from_dict, plain.get("by_frequency", ())))
        values["budget"] = tuple(BudgetTerm(**term) for term in plain.get("budget", ()))
        return cls(**values)
