"""The figures of a pattern of several cuts or two polarizations: each cut's, and the whole's."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from station.analysis.center import estimate_center, nearest_row
from station.analysis.directivity import mean_power_db
from station.analysis.echo import gated_alike
from station.analysis.figures import Ceiling, Figure, level_figures
from station.analysis.geometry import curvature_per_mm, rereference
from station.analysis.peak import Peaks, peak_levels
from station.analysis.polarization import INCOHERENT, Polarized
from station.model.estimate import Flag
from station.model.measurement import CutSet
from station.model.options import AnalysisOptions
from station.model.pattern import FloatArray, Pattern
from station.model.result import PhaseCenter

POLARIZATION_FIGURES = ("cross_polar_db", "axial_ratio_db", "directivity_dbi")
#: A cut whose strongest sample is this far under the pattern's misses the beam, in dB.
_OFF_BEAM_DB = 10.0
#: A cut without a clear peak may hide the pattern's, if it comes within this many dB.
_RIVAL_DB = 0.5
#: The cosine of the angle from the beam at which the back begins: 100°, clear of both fits.
_BEHIND = -0.17


class CutSetAnalysis:
    """Each part is worked out once, and only if it is asked for."""

    def __init__(self, cuts: CutSet, options: AnalysisOptions) -> None:
        self._options, self.measured = options, cuts
        wanted_hz = sum(options.band_hz) / 2 if options.band_hz else options.frequency_hz
        self.row = nearest_row(cuts.frequencies_hz, wanted_hz)
        self._results: dict[tuple[int, int], PhaseCenter] = {}
        self._figures: dict[tuple[int, int], dict[str, Figure]] = {}

    @cached_property
    def cuts(self) -> CutSet:
        """Gated, if the options say so."""
        cuts, gate = self.measured, self._options.gate
        if gate is None:
            return cuts
        curvature = curvature_per_mm(self._options.range_m)
        values = [
            gated_alike(self.copolar(index, gated=False), pair, gate, curvature)
            for index, pair in enumerate(cuts.values)
        ]
        return replace(cuts, values=np.array(values))

    def parts(self, index: int, *, gated: bool = True) -> Polarized:
        return Polarized.of(self.cuts if gated else self.measured, index, self.row)

    def copolar(self, index: int, *, gated: bool = True) -> Pattern:
        """With one polarization, that one."""
        cuts = self.cuts if gated else self.measured
        co = self.parts(index, gated=gated).co if cuts.has_both else cuts.values[index, 0]
        return cuts.pattern(co)

    def result(self, index: int, row: int) -> PhaseCenter:
        """A cut's phase center in its own plane, trusted or not."""
        if (index, row) not in self._results:
            options = replace(
                self._options,
                frequency_hz=float(self.measured.frequencies_hz[row]),
                band_hz=None,
                # Only the rows of a result say where a gate has spoilt the sweep.
                all_frequencies=self._options.gate is not None and row == self.row,
            )
            found = estimate_center(self.copolar(index, gated=False), options)
            self._results[index, row] = found.result()
        return self._results[index, row]

    def on_beam(self, row: int) -> list[int]:
        """The cuts that pass through the beam, or near it."""
        tops_db = self._tops_db[:, row]
        return np.flatnonzero(tops_db >= tops_db.max() - _OFF_BEAM_DB).tolist()

    def limited(self, row: int) -> list[int]:
        """The cuts that a limit holds for. With one polarization, a weak one may be crossed."""
        return self.on_beam(row) if self.measured.has_both else list(range(len(self._tops_db)))

    def is_partial(self, index: int, row: int) -> bool:
        """Whether a cut's figures are those of one port, which sees only a part of the field."""
        return self.measured.has_both and not self.parts(index).is_whole(row)

    def gain_obstacle(self) -> Figure | None:
        """Why a calibration cannot give the co-polar gain."""
        if not self.measured.has_both:
            return None
        parts = self.parts(self.strongest(self.row))
        if not parts.levelled:
            return Figure(
                None, None, "It needs the balance of the probe's ports: see the warnings."
            )
        return None if parts.is_whole(self.row) else INCOHERENT

    def of_cut(self, index: int, row: int) -> dict[str, Figure]:
        if (index, row) not in self._figures:
            figures = level_figures(self.result(index, row))
            if self._is_crossed(index, row):
                figures = dict.fromkeys(
                    figures,
                    Figure(None, None, "The probe is crossed with the antenna in this cut."),
                )
            if self.measured.has_both:
                figures["cross_polar_db"] = self.parts(index).cross_polar(row, self._parallax_rad)
                backs = figures["front_to_back_db"], self._crossed_back(index, row)
                figures["front_to_back_db"] = _of_both_backs(*backs)
            self._figures[index, row] = self._unless_spoilt(figures, row)
        return self._figures[index, row]

    def of_whole(self, row: int) -> dict[str, Figure]:
        """The figures of both polarizations."""
        if not self.measured.has_both:
            return dict.fromkeys(
                POLARIZATION_FIGURES, Figure(None, None, "It needs both polarizations.")
            )
        crossed = [
            self.parts(index).cross_polar(row, self._parallax_rad) for index in self.on_beam(row)
        ]
        parts, peaks = self.parts(self.strongest(row)), self.peaks
        directivity = mean = mean_power_db(self.cuts, row)
        if mean.value is not None:
            peak_db = float(peaks.level_db[row]) + 10 * math.log10(1 + parts.cross_share(row))
            # Noise adds its power in every direction.
            noise_db = 10 * math.log10(1 + 2 * parts.noise(row) ** 2 / 10 ** (mean.value / 10))
            doubt_db = math.hypot(mean.uncertainty or 0.0, peaks.u_db[row], noise_db)
            directivity = Figure(peak_db - mean.value, doubt_db)
            if math.isnan(peak_db):
                directivity = Figure(None, None, "The cuts show no clear peak.")
        figures = max(crossed, key=_height), parts.axial_ratio(row), directivity
        return self._unless_spoilt(dict(zip(POLARIZATION_FIGURES, figures, strict=True)), row)

    def strongest(self, row: int) -> int:
        return int(self._tops_db[:, row].argmax())

    @cached_property
    def peaks(self) -> Peaks:
        """The co-polar peak at each frequency, in whichever cut it lies."""
        tops_db = self._tops_db
        near = np.flatnonzero((tops_db >= tops_db.max(axis=0) - _RIVAL_DB).any(axis=1))
        found = np.array([peak_levels(self.result(index, self.row)) for index in near.tolist()])
        levels_db, rows = found[:, 0], np.arange(tops_db.shape[1])
        # Of cuts that share one peak, the highest would be the one that noise has lifted most.
        highest = np.nan_to_num(levels_db, nan=-np.inf).argmax(axis=0)
        best = found[highest, :, rows].T
        shared = levels_db >= best[0] - 4 * best[1]
        best[0] = np.where(shared, levels_db, 0).sum(axis=0) / np.maximum(shared.sum(axis=0), 1)
        hidden = np.isnan(levels_db) & (tops_db[near] > tops_db[near][highest, rows] + _RIVAL_DB)
        best[0, hidden.any(axis=0) | ~shared.any(axis=0)] = np.nan
        return Peaks(*best)

    @cached_property
    def _tops_db(self) -> FloatArray:
        """[cut, frequency]: the strongest sample."""
        power = np.sum(np.abs(self.measured.values) ** 2, axis=1).max(axis=-1)
        return np.asarray(10 * np.log10(power + 1e-300))

    @cached_property
    def _parallax_rad(self) -> float:
        """From the antenna's distance to the roll axis, which two cuts at right angles show."""
        rolls = self.measured.rolls_deg
        across = int(np.abs((rolls - rolls[0]) % 180 - 90).argmin())
        results = [self.result(index, self.row) for index in {0, across}]
        lateral_mm = math.hypot(*(each.y_mm for each in results if each.trusted))
        return lateral_mm * curvature_per_mm(self._options.range_m)

    def _is_crossed(self, index: int, row: int) -> bool:
        return not self.measured.has_both and index not in self.on_beam(row)

    def _crossed_back(self, index: int, row: int) -> Figure:
        """The co-polar front over the cross-polar back, where a circular antenna has all of it."""
        cuts, parts, result = self.cuts, self.parts(index), self.result(index, row)
        behind = np.cos(np.radians(cuts.angles_deg - result.beam_deg)) < _BEHIND
        if not behind.any():
            return Figure(None)
        spliced = cuts.pattern(np.where(behind, parts.cross, parts.co))
        return level_figures(replace(result, pattern=spliced))["front_to_back_db"]

    def _unless_spoilt(self, figures: dict[str, Figure], row: int) -> dict[str, Figure]:
        if self._options.gate and Flag.GATE_EDGE in self.result(self.strongest(row), row).flags:
            return dict.fromkeys(figures, Figure(None, None, "The gate spoils this frequency."))
        return figures


def about_the_axes(
    cuts: CutSet, errors: tuple[float, float] | None, range_m: float | None
) -> CutSet:
    """The cuts as a range without a flip test's `errors`, its zero and its gap, would give them."""
    if errors is None:
        text = (
            "The table's zero and the gap between the axes are taken as nil, and a millimetre of "
            "gap moves the phase center by about as much. A plan's flip step before the pattern "
            "corrects for both."
        )
        return replace(cuts, warnings=(*cuts.warnings, text))
    turned = replace(cuts, angles_deg=cuts.angles_deg - errors[0])
    rows = cuts.values.reshape(-1, *cuts.values.shape[2:])
    seen = [rereference(turned.pattern(values), 0.0, errors[1], range_m) for values in rows]
    values = np.reshape([each.values for each in seen], cuts.values.shape)
    return replace(cuts, angles_deg=seen[0].angles_deg, values=values)


def _height(figure: Figure) -> float:
    """One that is not known might be the highest."""
    if isinstance(figure, Ceiling):
        return figure.at_most
    return math.inf if figure.value is None else figure.value


def _of_both_backs(co: Figure, crossed: Figure) -> Figure:
    """One that is lost in the noise adds nothing to the other."""
    known = [
        (each.value, each.uncertainty or 0.0) for each in (co, crossed) if each.value is not None
    ]
    if not known:
        return co
    ratios_db, doubts_db = np.array(known).T
    shares = 10 ** (-ratios_db / 10)
    return Figure(-10 * math.log10(shares.sum()), float(np.average(doubts_db, weights=shares)))
