import math

import numpy as np
import pytest

from station.checkup.signal import judge_signal
from station_drivers import Trace


def judged(snr_db=40.0, jitter_deg=0.0, drift_deg_per_min=0.0, level=0.01, points=51, seed=1):
    random = np.random.default_rng(seed)
    swept_hz = np.linspace(4.5e9, 5.5e9, points) if points > 1 else np.array([5e9])
    traces = []
    for time_s in np.arange(200) * 0.015:
        turn = math.radians(drift_deg_per_min * time_s / 60 + jitter_deg * random.normal())
        noise = random.normal(size=2 * points).view(complex) * 0.01 * 10 ** (-snr_db / 20) / 2**0.5
        field = level * np.exp(1j * (turn - 2 * np.pi * swept_hz * 33e-9))
        traces.append(Trace(field + noise, time_s, time_s + 0.01))
    return judge_signal(traces, swept_hz, 5e9)


@pytest.mark.parametrize("points", [1, 51])
@pytest.mark.parametrize("snr_db", [15, 40, 90])
def test_level_and_noise(snr_db, points):
    signal = judged(snr_db, points=points)
    assert signal.level_db == pytest.approx(-40, abs=0.3)
    assert signal.snr_db == pytest.approx(snr_db, abs=0.8)
    expected_deg = math.degrees(10 ** (-snr_db / 20) / math.sqrt(2))
    assert signal.phase_noise_deg == pytest.approx(expected_deg, rel=0.1)
    assert (signal.jitter_deg, signal.drift_deg_per_min) == (0, None)


def test_drift_is_not_taken_for_noise():
    signal = judged(70, drift_deg_per_min=-300)
    assert signal.drift_deg_per_min == pytest.approx(-300, rel=0.01)
    assert signal.snr_db == pytest.approx(70, abs=0.5)


def test_a_swaying_cable_shows_in_the_phase_alone():
    signal = judged(40, jitter_deg=2)
    assert signal.jitter_deg == pytest.approx(2, rel=0.15)
    assert signal.phase_noise_deg > signal.jitter_deg
    assert signal.snr_db == pytest.approx(40, abs=1)


@pytest.mark.parametrize("points", [1, 51])
def test_noise_alone_is_no_signal(points):
    for seed in range(10):
        signal = judged(level=0, points=points, seed=seed)
        assert signal.snr_db < -5
        assert signal.drift_deg_per_min is None
