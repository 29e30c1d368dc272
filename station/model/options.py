"""What an analysis is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

#: "auto", or the center and the full flat width in nanoseconds.
Gate = Literal["auto"] | tuple[float, float]
#: Degrees from the beam at which the hybrid method reads the phase: by default, and at most.
HYBRID_DEG, WIDEST_HYBRID_DEG = 90.0, 170


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """The keywords of `find_phase_center`, which describes them."""

    range_m: float | None = None
    method: str = "fit"
    sector_deg: float | None = None
    beam_deg: float | None = None
    frequency_hz: float | None = None
    band_hz: tuple[float, float] | None = None
    weights: str = "power"
    gate: Gate | None = None
    all_frequencies: bool = True

    @property
    def fixed_sector_deg(self) -> float | None:
        """The sector that is known before any scan. None where the main lobe will set it."""
        return self.sector_deg or (HYBRID_DEG if self.method == "hybrid" else None)

    def keywords(self) -> dict[str, Any]:
        unsaid = ("all_frequencies", True), ("beam_deg", None)
        return {key: value for key, value in vars(self).items() if (key, value) not in unsaid}


def overridden(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Both sets of keywords as one, less the stored ones that the given ones make meaningless."""
    void = ["frequency_hz", "band_hz"] if given.get("frequency_hz") or given.get("band_hz") else []
    if "method" in stored and given.get("method", stored["method"]) != stored["method"]:
        void.append("sector_deg")
    return {**stored, **dict.fromkeys(void), **given}
