"""From a scan's raw sweeps to its pattern and its result, drift and delay removed."""

import dataclasses
import math
from typing import Any

import numpy as np

from station.analysis import find_phase_center
from station.errors import InputError
from station.pattern import Pattern
from station.result import PhaseCenter
from station.scanning.legs import legs_of
from station.scanning.record import ScanRecord
from station.scanning.revisits import Revisits, fit_revisits
from station.scanning.timing import timing_covariance_mm2

# Beyond this, revisits could be a whole turn of phase out.
_MOST_DRIFT_DEG = 120.0


class Cut:
    def __init__(self, record: ScanRecord) -> None:
        self._legs = legs = legs_of(record)
        if not legs:
            raise InputError("The scan holds no usable sweeps. Measure again.")
        self._revisits = revisits = fit_revisits(legs, record.frequencies_hz)
        motions = [leg.motion(revisits.delay_s if revisits else 0.0) for leg in legs]
        angles, self._speeds = (np.concatenate(series) for series in zip(*motions, strict=True))
        self.times_s = np.concatenate([leg.times_s for leg in legs])
        self._times_s = self.times_s - self.times_s.mean()
        self._left_out = {
            "sweeps_left_out": len(record.sweeps) - self.times_s.size,
            "legs_left_out": len({sweep.leg for sweep in record.sweeps}) - len(legs),
        }
        values = np.concatenate([leg.values for leg in legs]).T
        if revisits:
            values *= np.exp(-1j * np.outer(revisits.rate(record.frequencies_hz), self._times_s))
        self.pattern = Pattern(angles, record.frequencies_hz, values)

    def phase_center(self, **options: Any) -> PhaseCenter:
        result = find_phase_center(self.pattern, **options)
        result = dataclasses.replace(
            result,
            sweeps_left_out=self._left_out["sweeps_left_out"],
            legs_left_out=self._left_out["legs_left_out"],
        )
        if self._revisits is None:
            return warned(
                result,
                "drift_unknown",
                "No angle was measured twice, so the drift is unknown. Scan again.",
            )
        extra = self._revisit_covariance(result, self._revisits, options)
        rows = tuple(self._widened(row, self._revisits, extra) for row in result.by_frequency)
        result = dataclasses.replace(
            self._widened(result, self._revisits, extra), by_frequency=rows
        )
        drift = result.drift_deg_per_min or 0.0
        if abs(drift) * np.ptp(self._times_s) / 60 > _MOST_DRIFT_DEG:
            return warned(
                result,
                "fast_drift",
                f"The phase drifts by {drift:.0f}°/min, too fast to remove over so long a scan. "
                "Let the analyzer and cables warm up, or scan a narrower span.",
            )
        return result

    def _revisit_covariance(
        self, result: PhaseCenter, revisits: Revisits, options: dict[str, Any]
    ) -> np.ndarray:
        """How far the center moves when drift, delay and timing are off by their uncertainty."""
        fitted = result.pattern or self.pattern
        row = int(np.abs(fitted.frequencies_hz - result.frequency_hz).argmin())

        def center(rate: float, delay_s: float) -> np.ndarray:
            found = find_phase_center(
                Pattern(
                    fitted.angles_deg + delay_s * self._speeds,
                    fitted.frequencies_hz[row],
                    fitted.values[row] * np.exp(-1j * rate * self._times_s),
                ),
                range_m=result.range_m,
                sector_deg=result.sector_deg,
                method=result.method,
                weights=options.get("weights", "power"),
                all_frequencies=False,
            )
            return np.array([found.x_mm, found.y_mm])

        if not result.trusted:
            return np.zeros((2, 2))
        nominal = center(0.0, 0.0)
        errors = [error for error in revisits.errors(result.frequency_hz) if error.any()]
        shifts = np.array([center(*error) - nominal for error in errors]).reshape(-1, 2)
        power = np.abs(fitted.values[row]) ** 2
        timing = timing_covariance_mm2(self._legs, result, fitted.angles_deg, power)
        return np.asarray(shifts.T @ shifts + timing)

    @staticmethod
    def _widened(result: PhaseCenter, revisits: Revisits, extra: np.ndarray) -> PhaseCenter:
        total = covariance_mm2(result) + extra
        u_x, u_y = math.sqrt(total[0, 0]), math.sqrt(total[1, 1])
        return dataclasses.replace(
            result,
            u_x_mm=u_x,
            u_y_mm=u_y,
            correlation_xy=float(total[0, 1] / (u_x * u_y)) if u_x * u_y else 0.0,
            drift_deg_per_min=60 * math.degrees(float(revisits.rate(result.frequency_hz))),
            delay_ms=1000 * revisits.delay_s if revisits.measured_delay else None,
        )


def covariance_mm2(result: PhaseCenter) -> np.ndarray:
    cross = result.correlation_xy * result.u_x_mm * result.u_y_mm
    return np.array([[result.u_x_mm**2, cross], [cross, result.u_y_mm**2]])


def warned(result: PhaseCenter, flag: str, warning: str) -> PhaseCenter:
    return dataclasses.replace(
        result, trusted=False, flags=(*result.flags, flag), warnings=(*result.warnings, warning)
    )
