"""The figures of a round of cuts, and those of a pattern step."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from station.acceptance.figures import ScanFigures, point_of, untrusted
from station.analysis import Figure
from station.analysis.cut_set import POLARIZATION_FIGURES
from station.analysis.polarization import INCOHERENT
from station.analysis.sphere.center import farthest_mm
from station.jobs.cut_set import CutSetFindings
from station.model.estimate import Flag
from station.model.result import PhaseCenter

#: By figure, the field that holds its uncertainty.
_DOUBTS = {
    "z_mm": "u_z_mm",
    "distance_mm": "u_mm",
    "table_zero_deg": "u_table_zero_deg",
    "axis_gap_mm": "u_axis_gap_mm",
}

#: The figures that take both polarizations of a linear antenna.
_ALONG_THE_BEAM = (
    "x_mm",
    "axial_mm",
    "magnitude_mm",
    "direction_deg",
    "distance_mm",
    "astigmatism_mm",
)


class RoundFigures(ScanFigures):
    """A point in space. `at_row` gives it at another frequency of the sweep."""

    def __init__(self, result: PhaseCenter, at_row: Callable[[int], PhaseCenter]) -> None:
        super().__init__(result)
        self._at_row = at_row

    def at(self, row: int | None) -> PhaseCenter:
        return self.result if row is None or not self.result.trusted else self._at_row(row)

    def figure(self, name: str, row: int | None = None) -> Figure:
        result = self.at(row)
        if name in _ALONG_THE_BEAM and Flag.ONE_POLARIZATION in self.result.flags:
            return Figure(None, None, "A fixed probe shows only one plane's center along the beam.")
        if result.trusted and name in _DOUBTS and getattr(result, name) is not None:
            return Figure(getattr(result, name), getattr(result, _DOUBTS[name]))
        return self.field(name, result)

    def spread(self, rows: Sequence[int]) -> Figure:
        results = [self.at(row) for row in rows]
        # With no band stated, the ends that a gate has spoilt are passed over.
        results = [each for each in results if each.trusted or "gate_edge" not in each.flags]
        if doubted := next((each for each in results if not each.trusted), None):
            return untrusted(doubted)
        if len(results) < 2:
            return Figure(None, None, "A spread needs trusted results at two frequencies or more.")
        return Figure(
            farthest_mm([point_of(each) for each in results]), max(e.u_mm for e in results)
        )


def pattern_readings(found: CutSetFindings, name: str, row: int) -> list[Figure]:
    """A figure of the whole pattern, or that of each cut through the beam."""
    analysis = found.analysis
    if found.doubt:
        return [Figure(None, None, found.doubt)]
    if name == "gain_dbi":
        assert found.gains is not None
        return [found.gains[row]]
    if name in POLARIZATION_FIGURES:
        return [analysis.of_whole(row)[name]]
    return [
        INCOHERENT if analysis.is_partial(index, row) else analysis.of_cut(index, row)[name]
        for index in analysis.limited(row)
    ]
