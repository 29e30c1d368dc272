"""The figures that a plan can limit, and how each is read from one result or from several."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from station.analysis import FIGURE_NAMES, Figure, pattern_figures
from station.analysis.center import nearest_row
from station.analysis.cut_set import POLARIZATION_FIGURES
from station.analysis.figures import LEVEL_FIGURES
from station.analysis.peak import peak_levels
from station.jobs.calibration import Gain
from station.model.result import PhaseCenter
from station.model.result_3d import PhaseCenter3D

#: x and y, and with a roll axis z.
Shift = tuple[float, ...]


_COORDINATES = ("x_mm", "y_mm", "axial_mm", "lateral_mm")
_PLAIN_FIELDS = (
    *("u_x_mm", "u_y_mm", "sector_deg", "sector_sensitivity_mm"),
    *("snr_db", "drift_deg_per_min", "delay_ms"),
)
RESULT_FIGURES = ("magnitude_mm", *_COORDINATES, "direction_deg", *FIGURE_NAMES, *_PLAIN_FIELDS)
#: Those that only a roll axis gives, and only its flip test.
SPACE_FIGURES = ("z_mm", "u_z_mm", "distance_mm", "astigmatism_mm", "beam_elevation_deg")
FLIP_FIGURES = ("table_zero_deg", "axis_gap_mm")
#: Those of one cut, which a round of cuts does not give.
CUT_FIGURES = (
    *("beamwidth_deg", "first_sidelobe_db", "front_to_back_db", "phase_flatness_deg"),
    *("gain_dbi", "drift_deg_per_min", "delay_ms"),
)
SCAN_FIGURES = (*RESULT_FIGURES, "gain_dbi", *SPACE_FIGURES)
ALIGNMENT_FIGURES = ("scans", "moves", "chamber_time_s")
FIGURES_OF_ACTION = {
    "align": (*SCAN_FIGURES, *ALIGNMENT_FIGURES),
    "measure": SCAN_FIGURES,
    "repeat": (*SCAN_FIGURES, "scatter_mm", "scatter_x_mm", "scatter_y_mm", "scatter_z_mm"),
    "displace": ("error_mm", "return_mm"),
    "flip": (*FLIP_FIGURES, *(name for name in SCAN_FIGURES if name not in CUT_FIGURES)),
    "pattern": (*LEVEL_FIGURES, "gain_dbi", *POLARIZATION_FIGURES),
}
#: These come round again after 360°.
DIRECTIONS = ("beam_deg", "direction_deg")


class ScanFigures:
    """One scan's results. Its pattern's figures are worked out once, and only where asked for."""

    def __init__(self, result: PhaseCenter, gain: Gain | None = None) -> None:
        self.result, self._gain = result, gain
        self._figures: dict[tuple[object, ...], dict[str, Figure]] = {}

    def at(self, row: int | None) -> PhaseCenter:
        """The result at a point of the sweep; for None, the one that the configuration chose."""
        # Doubts about the scan as a whole, such as drift, are noted on the main result alone.
        if row is None or not self.result.trusted:
            return self.result
        return replace(self.result.by_frequency[row], pattern=self.result.pattern)

    def figure(self, name: str, row: int | None = None) -> Figure:
        result = self.at(row)
        if not result.trusted:
            return untrusted(result)
        if name in FIGURE_NAMES:
            return self._pattern_figures(result, row)[name]
        if name == "gain_dbi":
            assert result.pattern is not None
            return self._gains[nearest_row(result.pattern.frequencies_hz, result.frequency_hz)]
        return self.field(name, result)

    @staticmethod
    def field(name: str, result: PhaseCenter) -> Figure:
        if not result.trusted:
            return untrusted(result)
        value = getattr(result, name)
        if value is None:
            return Figure(None, None, f"This scan does not give {name}.")
        return Figure(value, _uncertainty(name, result))

    def spread(self, rows: Sequence[int]) -> Figure:
        if not self.result.trusted:
            return untrusted(self.result)
        swept = self.result.by_frequency
        band_hz = swept[rows[0]].frequency_hz, swept[rows[-1]].frequency_hz
        return self._pattern_figures(replace(self.result, band_hz=band_hz), None)["spread_mm"]

    @cached_property
    def _gains(self) -> list[Figure]:
        assert self._gain is not None
        return self._gain.figures(peak_levels(self.result))

    def _pattern_figures(self, result: PhaseCenter, row: int | None) -> dict[str, Figure]:
        assert result.pattern is not None
        if (key := (row, result.band_hz)) not in self._figures:
            self._figures[key] = pattern_figures(result.pattern, result)
        return self._figures[key]


def untrusted(result: PhaseCenter) -> Figure:
    return Figure(None, None, " ".join(["The result cannot be trusted.", *result.warnings]))


def scatter(results: Sequence[PhaseCenter]) -> dict[str, Figure]:
    """Sample standard deviations. Their own uncertainty is large when the scans are few."""
    each_mm = [statistics.stdev(along) for along in zip(*map(point_of, results), strict=True)]
    values = {"scatter_mm": math.hypot(*each_mm)}
    values |= {f"scatter_{name}_mm": mm for name, mm in zip("xyz", each_mm, strict=False)}
    share = 1 / math.sqrt(2 * (len(results) - 1))
    return {name: Figure(value, share * value) for name, value in values.items()}


def recovered_mm(before: PhaseCenter, after: PhaseCenter) -> Shift:
    return tuple(b - a for a, b in zip(point_of(before), point_of(after), strict=True))


def point_of(result: PhaseCenter) -> Shift:
    return result.x_mm, result.y_mm, *([result.z_mm] if isinstance(result, PhaseCenter3D) else [])


def recovery(results: Sequence[PhaseCenter], shifts_mm: Sequence[Shift]) -> dict[str, Figure]:
    """`results` are from the start, from each shift, and from the start again."""
    start, *later = results
    errors = [
        Figure(
            math.dist(recovered_mm(start, result), shift),
            math.hypot(start.u_mm, result.u_mm),
        )
        for result, shift in zip(later, [*shifts_mm, recovered_mm(start, start)], strict=True)
    ]
    return {"error_mm": max(errors[:-1]), "return_mm": errors[-1]}


def _uncertainty(name: str, result: PhaseCenter) -> float | None:
    if name == "magnitude_mm":
        return result.u_mm
    if name == "direction_deg":
        across_mm = _uncertainty_along(result.direction_deg + 90, result)
        return min(math.degrees(across_mm / max(result.magnitude_mm, 1e-12)), 180.0)
    if name in _COORDINATES:
        directions_deg = 0.0, 90.0, result.beam_deg, result.beam_deg + 90
        return _uncertainty_along(directions_deg[_COORDINATES.index(name)], result)
    return None


def _uncertainty_along(direction_deg: float, result: PhaseCenter) -> float:
    x = result.u_x_mm * math.cos(math.radians(direction_deg))
    y = result.u_y_mm * math.sin(math.radians(direction_deg))
    return math.sqrt(max(x * x + y * y + 2 * result.correlation_xy * x * y, 0.0))
