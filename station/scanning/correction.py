"""From a scan's raw sweeps to its measurement and its estimate, cable, drift and delay removed."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station.analysis.center import estimate_center
from station.analysis.geometry import wavenumber_per_mm
from station.model.errors import InputError
from station.model.estimate import Concern, Estimate, Flag, Sensitivity
from station.model.kinematics import TABLE
from station.model.measurement import CROSS_CHANNEL, MAIN_CHANNEL, REFLECTION, Measurement
from station.model.options import AnalysisOptions
from station.model.pattern import FloatArray, Pattern
from station.model.result import PhaseCenter
from station.scanning.agreement import Observation
from station.scanning.budget import stated_mm2, terms_of
from station.scanning.cable import CableWatch, watch_cable
from station.scanning.legs import MeasuredLeg, legs_of
from station.scanning.record import ScanRecord
from station.scanning.revisits import fit_revisits

#: With more drift than this over a scan, revisits could be a whole turn of phase out.
_MOST_DRIFT_DEG = 120.0


class CorrectedScan:
    """Given the `delay_s` of an earlier scan, it looks for no angle that was measured twice."""

    def __init__(self, record: ScanRecord, delay_s: float | None = None) -> None:
        self._record, self._legs = record, legs_of(record)
        if not (legs := self._legs):
            raise InputError("The scan holds no usable sweeps. Measure again.")
        channels = MAIN_CHANNEL, *record.sweeps[0].channels
        self._cable: CableWatch | None = None
        #: Why the reflection does not give the cable's phase, though it was measured.
        self._weak_reflection: str | None = None
        if REFLECTION in channels:
            reflections = [leg.channels[:, channels.index(REFLECTION)] for leg in legs]
            watch = watch_cable(record.frequencies_hz, np.concatenate(reflections))
            if isinstance(watch, str):
                self._weak_reflection = watch
            else:
                self._cable = _in_step(watch, legs, record.reflection_late_s)
        if cable := self._cable:
            carried = np.array([[name != REFLECTION] for name in channels])
            turns = np.exp(-1j * cable.at(record.frequencies_hz)[:, None] * carried)
            legs = [replace(leg, channels=leg.channels * t) for leg, t in _by_leg(legs, turns)]
        revisits = None
        if delay_s is None:
            revisits = fit_revisits(_stronger_first(legs, channels), record.frequencies_hz)
        self._revisits, self.delay_s = revisits, revisits.delay_s if revisits else delay_s or 0.0
        #: Whether the drift has been taken out.
        self.is_steady = revisits is not None or cable is not None
        motions = [leg.motion(self.delay_s) for leg in legs]
        angles, self._speeds = (np.concatenate(series) for series in zip(*motions, strict=True))
        times_s = np.concatenate([leg.times_s for leg in legs])
        self._from_middle_s = times_s - times_s.mean()
        #: Radians a second in the middle of the band, the cable's included.
        self.drift = float(revisits.estimate[0]) if revisits else 0.0
        if revisits and cable:
            self.drift += cable.drift(angles, times_s)
        values = np.concatenate([leg.channels for leg in legs]).transpose(1, 2, 0)
        if revisits:
            drift = np.outer(revisits.rate(record.frequencies_hz), self._from_middle_s)
            values[[name != REFLECTION for name in channels]] *= np.exp(-1j * drift)
        others = {
            name: np.concatenate([np.full(leg.times_s.size, leg.positions[name]) for leg in legs])
            for name in legs[0].positions
        }
        self.measurement = Measurement(
            {TABLE: angles, **others}, record.frequencies_hz, values, channels, times_s
        )
        self.pattern = self.measurement.cut()

    def strongest(self) -> Pattern:
        """The cut of whichever port of the probe sees the most."""
        cuts = [self.measurement.cut(n) for n in self.measurement.channels if n != REFLECTION]
        return max(cuts, key=lambda cut: float(np.abs(cut.values).mean(axis=0).max()))

    def phase_center(self, **keywords: Any) -> PhaseCenter:
        return self.estimate(AnalysisOptions(**keywords)).result()

    def observation(self, options: AnalysisOptions) -> Observation:
        found, cable = self.estimate(options), self._cable
        cable_rad = cable.at(found.frequency_hz)[:, 0] if cable else None
        return Observation(found, self.pattern, self.measurement.times_s, cable_rad)

    def estimate(self, options: AnalysisOptions) -> Estimate:
        sweeps, revisits = self._record.sweeps, self._revisits
        found = replace(
            estimate_center(self.pattern, options),
            sweeps_left_out=len(sweeps) - self._speeds.size,
            legs_left_out=len({sweep.leg for sweep in sweeps}) - len(self._legs),
        )
        if revisits is None:
            text = "No angle was measured twice, so the drift is unknown. Scan again."
            return found.with_concerns([Concern(Flag.DRIFT_UNKNOWN, text, fatal=True)])
        terms, angles_deg, flex_rad = {}, self.pattern.angles_deg, None
        if cable := self._cable:
            flex_rad = cable.flex_rad(angles_deg, self._from_middle_s)
            flex_rad *= found.frequency_hz / cable.middle_hz
        elif self._weak_reflection:
            found = found.with_concerns([Concern(Flag.WEAK_REFLECTION, self._weak_reflection)])
        if found.trusted and (sensitivity := found.sensitivity):
            per_rate = -sensitivity.per_phase_rad @ self._from_middle_s
            per_delay = sensitivity.per_angle_deg @ self._speeds
            shifts = revisits.errors(found.frequency_hz) @ np.array([per_rate, per_delay])
            terms = {"drift": shifts.T @ shifts, "timing": self._timing_mm2(found, sensitivity)}
            terms |= stated_mm2(self._record, found, sensitivity, angles_deg)
            if cable and flex_rad is not None:
                missed_mm = cable.doubt * sensitivity.per_phase_rad @ flex_rad
                terms["cable"] = np.outer(missed_mm, missed_mm)
        flex_deg = None if flex_rad is None else math.degrees(np.ptp(flex_rad))
        isolated = cable is not None and cable.isolated
        found = replace(found, terms=terms_of(self._record, found, flex_deg, isolated))

        def widened(each: Estimate) -> Estimate:
            return replace(
                each,
                budget={
                    **each.budget,
                    **{n: t + each.budget.get(n, 0.0) for n, t in terms.items()},
                },
                drift_deg_per_min=60 * math.degrees(float(revisits.rate(each.frequency_hz))),
                delay_ms=1000 * revisits.delay_s if revisits.measured_delay else None,
            )

        found = replace(widened(found), by_frequency=tuple(map(widened, found.by_frequency)))
        drift = found.drift_deg_per_min or 0.0
        if abs(drift) * np.ptp(self._from_middle_s) / 60 <= _MOST_DRIFT_DEG:
            return found
        text = (
            f"The phase drifts by {drift:.0f}°/min, too fast to remove over so long a scan. "
            "Let the analyzer and cables warm up, or scan a narrower span."
        )
        return found.with_concerns([Concern(Flag.FAST_DRIFT, text, fatal=True)])

    def _timing_mm2(self, found: Estimate, sensitivity: Sensitivity) -> FloatArray:
        """The covariance from jitter in the timing of the table's readings.

        One mistimed reading shifts all the sweeps around it alike, which their scatter does not
        show. The effect grows with the table's speed and with the offset.
        """
        across_mm = (found.in_plane_mm * np.exp(-1j * np.radians(self.pattern.angles_deg))).imag
        rad_per_s = wavenumber_per_mm(found.frequency_hz) * across_mm * np.radians(self._speeds)
        covariance = np.zeros((2, 2))
        for leg, per_second in _by_leg(self._legs, (sensitivity.per_phase_rad * rad_per_s).T):
            place = np.interp(leg.times_s, leg.track_s, np.arange(leg.track_s.size))
            before, share = place.astype(int), place[:, None] % 1
            per_reading = np.zeros((leg.track_s.size + 1, 2))
            np.add.at(per_reading, before, per_second * (1 - share))
            np.add.at(per_reading, before + 1, per_second * share)
            covariance += leg.jitter_s**2 * per_reading.T @ per_reading
        return covariance


def _stronger_first(legs: list[MeasuredLeg], channels: tuple[str, ...]) -> list[MeasuredLeg]:
    """The main port of a dual-port probe may be crossed with the antenna, and see only noise."""
    if CROSS_CHANNEL not in channels:
        return legs
    ports = [0, channels.index(CROSS_CHANNEL)]
    levels = [max(np.abs(leg.channels[:, port]).max() for leg in legs) for port in ports]
    return [replace(leg, channels=leg.channels[:, ports[int(np.argmax(levels))] :]) for leg in legs]


def _in_step(cable: CableWatch, legs: list[MeasuredLeg], late_s: float) -> CableWatch:
    """The cable as it was during the transmission, though the table turned on meanwhile."""
    parts = [
        np.interp(leg.times_s, leg.times_s + late_s * leg.in_motion, part)
        for leg, part in _by_leg(legs, cable.phase_rad)
    ]
    return replace(cable, phase_rad=np.concatenate(parts))


def _by_leg(legs: list[MeasuredLeg], samples: NDArray[Any]) -> Iterator[tuple[MeasuredLeg, Any]]:
    ends = np.cumsum([leg.times_s.size for leg in legs])[:-1]
    return zip(legs, np.split(samples, ends), strict=True)
