"""Level, noise and drift, from sweeps taken with everything at rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from station.model.pattern import FloatArray
from station_drivers import Trace

# Neighbours in frequency have much the same noise, and steady its estimate.
_NEIGHBOURS = 9
_NEIGHBOURHOOD = 0.05
_SURE_SIGMAS = 4.0
_TINY = 1e-30


@dataclass(frozen=True, kw_only=True)
class Signal:
    """Of one point of one sweep. Field names are JSON keys."""

    frequency_hz: float
    sweeps: int
    level_db: float
    snr_db: float
    phase_noise_deg: float
    #: The part of the phase noise that more signal would not lower, as from a swaying cable.
    jitter_deg: float
    #: None where these few sweeps cannot tell it from zero.
    drift_deg_per_min: float | None


def judge_signal(traces: Sequence[Trace], swept_hz: FloatArray, frequency_hz: float) -> Signal:
    distance_hz = np.abs(swept_hz - frequency_hz)
    columns = np.argsort(distance_hz, kind="stable")[:_NEIGHBOURS]
    columns = columns[distance_hz[columns] <= distance_hz.min() + _NEIGHBOURHOOD * frequency_hz]
    values = np.array([trace.values[columns] for trace in traces])
    times_s = np.array([trace.finished_s for trace in traces])
    times_s -= times_s.mean()
    count = len(traces)

    common = np.unwrap(np.angle(values @ values[count // 2].conj()))
    spread_s2 = max(float(times_s @ times_s), _TINY)
    rate = float(times_s @ common) / spread_s2
    left = common - common.mean() - rate * times_s
    rate_error = math.sqrt(float(left @ left) / (count - 2) / spread_s2)

    values = values * np.exp(-1j * rate * times_s)[:, None]
    mean = values.mean(axis=0)
    scatter = (values - mean) * np.exp(-1j * np.angle(mean))
    in_level = float(np.sum(scatter.real**2)) / (columns.size * (count - 1))
    in_phase = float(np.sum(scatter.imag**2)) / (columns.size * (count - 1) - 1)
    # Receiver noise is alike in both; only a clear excess in phase is something else.
    jittery = in_phase > in_level * math.exp(2 * _SURE_SIGMAS / math.sqrt(scatter.size))
    noise = max(2 * in_level if jittery else in_level + in_phase, _TINY)
    power = max(abs(mean[0]) ** 2 - noise / count, noise / count)
    jitter = (in_phase - in_level) / float(np.mean(np.abs(mean) ** 2)) if jittery else 0.0
    drifts = power > 4 * noise and abs(rate) > _SURE_SIGMAS * rate_error
    return Signal(
        frequency_hz=float(swept_hz[columns[0]]),
        sweeps=count,
        level_db=10 * math.log10(power),
        snr_db=10 * math.log10(power / noise),
        phase_noise_deg=math.degrees(min(math.sqrt(noise / power / 2 + jitter), math.pi / 3**0.5)),
        jitter_deg=math.degrees(math.sqrt(jitter)),
        drift_deg_per_min=60 * math.degrees(rate) if drifts else None,
    )
