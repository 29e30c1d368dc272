"""Phase drift, and the delay between the instruments, from angles that were measured twice.

A second visit differs from the first by the drift in between. If it came the other way, it also
differs by the pattern's slope times the angle turned during the delay. Drift shows in phase alone
and delay in amplitude too, so one least-squares fit separates them.
"""

from dataclasses import dataclass

import numpy as np

from station.model.pattern import ComplexArray, FloatArray
from station.scanning.legs import MeasuredLeg, log_ratio

_MOST_FREQUENCIES = 64
_ROUNDS = 8
_LONGEST_DELAY_S = 1.0
_SAME_ANGLE_DEG = 0.02
_ENOUGH_PAIRS = 8
# Neighbouring pairs share samples, which their scatter does not show.
_SHARED_NOISE = 1.25


@dataclass(frozen=True)
class Revisits:
    #: Radians a second at the middle of the band, its change to the band's top, and the delay.
    estimate: FloatArray
    covariance: FloatArray
    middle_hz: float
    half_band_hz: float
    measured_delay: bool

    @property
    def delay_s(self) -> float:
        return float(self.estimate[2])

    def tilt(self, frequencies_hz: FloatArray | float) -> FloatArray:
        return np.asarray((frequencies_hz - self.middle_hz) / self.half_band_hz)

    def rate(self, frequencies_hz: FloatArray | float) -> FloatArray:
        rate: FloatArray = self.estimate[0] + self.estimate[1] * self.tilt(frequencies_hz)
        return rate

    def errors(self, frequency_hz: float) -> FloatArray:
        """Two independent one-sigma errors, each a row of (rate, delay)."""
        pick = np.array([[1.0, float(self.tilt(frequency_hz)), 0.0], [0.0, 0.0, 1.0]])
        variances, directions = np.linalg.eigh(pick @ self.covariance @ pick.T)
        rows: FloatArray = (directions * np.sqrt(np.maximum(variances, 0))).T
        return rows


@dataclass(frozen=True)
class _Pairs:
    """Each is [pair, frequency], or [pair, 1]."""

    change: ComplexArray
    weight: FloatArray
    between_s: FloatArray
    per_delay: ComplexArray


def fit_revisits(legs: list[MeasuredLeg], frequencies_hz: FloatArray) -> Revisits | None:
    """None if no angle was measured twice."""
    columns = slice(None, None, -(-frequencies_hz.size // _MOST_FREQUENCIES))
    middle_hz = float(frequencies_hz[0] + frequencies_hz[-1]) / 2
    half_band_hz = max(float(frequencies_hz[-1]) - middle_hz, 1.0)
    tilt = (frequencies_hz[columns] - middle_hz) / half_band_hz
    estimate, covariance = np.zeros(3), None
    for _ in range(_ROUNDS):
        found = _pairs(legs, columns, float(estimate[2]))
        if not found:
            break
        step, covariance = _solve(found, tilt, estimate)
        estimate = estimate + step
        estimate[2] = np.clip(estimate[2], -_LONGEST_DELAY_S, _LONGEST_DELAY_S)
        if np.all(np.abs(step) <= 0.3 * np.sqrt(np.diag(covariance)) + 1e-9):
            break
    if covariance is None:
        return None
    measured = any(leg.in_motion for leg in legs)
    return Revisits(estimate, covariance, middle_hz, half_band_hz, measured)


def _solve(
    found: list[_Pairs], tilt: FloatArray, estimate: FloatArray
) -> tuple[FloatArray, FloatArray]:
    change, weight, between_s, per_delay = (
        np.concatenate([getattr(pairs, name) for pairs in found])
        for name in ("change", "weight", "between_s", "per_delay")
    )
    drifted = between_s * (estimate[0] + estimate[1] * tilt)
    left = change.real + 1j * ((change.imag - drifted + np.pi) % (2 * np.pi) - np.pi)
    design = np.stack(np.broadcast_arrays(1j * between_s, 1j * between_s * tilt, per_delay))
    weight = weight / max(float(weight.max()), 1e-300)
    weighted = design.conj() * weight
    normal = (weighted.reshape(3, -1) @ design.reshape(3, -1).T).real
    # Where the pattern has no slope the delay is unknown, and does no harm either.
    noise = float((weight * np.abs(left) ** 2).mean()) / 2
    inverse = np.linalg.inv(normal + np.diag([1e-12, 1e-12, noise / 0.2**2 + 1e-12]))
    step = inverse @ (weighted * left).real.sum(axis=(1, 2))

    left = left - np.tensordot(step, design, axes=1)
    degrees_of_freedom = max(2 * left.size - 3, 1)
    covariance = (
        inverse @ normal @ inverse * float((weight * np.abs(left) ** 2).sum()) / degrees_of_freedom
    )
    if len(left) >= _ENOUGH_PAIRS:
        # Timing jitter and wander are common to a sweep's frequencies: count each sweep once.
        scores = inverse @ (weighted * left).real.sum(axis=2)
        by_sweep = scores @ scores.T
        if by_sweep[0, 0] > covariance[0, 0]:
            covariance = by_sweep
    return step, covariance * _SHARED_NOISE


def _pairs(legs: list[MeasuredLeg], columns: slice, delay_s: float) -> list[_Pairs]:
    """Pairs each sweep with the latest earlier leg that covered its angle."""
    motions = [leg.motion(delay_s) for leg in legs]
    found = []
    for number, leg in enumerate(legs):
        angles, speeds = motions[number]
        unpaired = np.ones(angles.size, dtype=bool)
        for earlier in reversed(range(number)):
            known = motions[earlier][0]
            low, high = known.min() - _SAME_ANGLE_DEG, known.max() + _SAME_ANGLE_DEG
            rows = np.flatnonzero(unpaired & (angles >= low) & (angles <= high))
            if rows.size and known.size > 1:
                unpaired[rows] = False
                second = angles[rows], speeds[rows], leg.times_s[rows], leg.values[rows, columns]
                found.append(_against(legs[earlier], motions[earlier], columns, *second))
    return found


def _against(
    first: MeasuredLeg,
    motion: tuple[FloatArray, FloatArray],
    columns: slice,
    angles: FloatArray,
    speeds: FloatArray,
    times_s: FloatArray,
    values: ComplexArray,
) -> _Pairs:
    order = np.argsort(motion[0], kind="stable")
    known, field = motion[0][order], first.values[order, columns]
    steps = log_ratio(field[1:], field[:-1])
    below = np.clip(np.searchsorted(known, angles) - 1, 0, known.size - 2)
    part = np.clip((angles - known[below]) / np.maximum(np.diff(known)[below], 1e-9), 0, 1)
    before = field[below] * np.exp(part[:, None] * steps[below])

    def then(series: FloatArray) -> FloatArray:
        return np.asarray(series[order][below] * (1 - part) + series[order][below + 1] * part)

    # The slope spans several samples, or it would be mostly noise.
    reach = int(np.clip(known.size // 25, 1, 8))
    low, high = np.maximum(below - reach + 1, 0), np.minimum(below + reach, known.size - 1)
    summed = np.concatenate([np.zeros_like(steps[:1]), np.cumsum(steps, axis=0)])
    width = np.maximum(known[high] - known[low], np.ptp(known) / known.size + 1e-9)
    slope = (summed[high] - summed[low]) / width[:, None]
    power, power_before = np.abs(values) ** 2, np.abs(before) ** 2
    return _Pairs(
        change=log_ratio(values, before),
        weight=power * power_before / (power + power_before + 1e-300),
        between_s=(times_s - then(first.times_s))[:, None],
        per_delay=slope * (speeds - then(motion[1]))[:, None],
    )
