"""Samples of `tests.benchmarks.uncertainty`, and what u must and must not count."""

from collections import Counter

import numpy as np
import pytest

from station.analysis import find_phase_center
from station.pattern import Pattern
from tests.analysis.antennas import gaussian, horn, measure, noisy, point
from tests.analysis.reference import true_center
from tests.analysis.trials import scatter_in_noise, strange_antenna, strange_echo

FRONT = np.arange(-40, 41, 1.0)


@pytest.mark.parametrize("snr_db", [40, 60])
def test_the_scatter_is_at_the_bound_and_u_covers_it(snr_db):
    found = scatter_in_noise(horn(), snr_db, 200)
    assert np.all(found.rms_mm <= 1.2 * found.bound_mm)
    assert np.all((found.within_2u >= 0.90) & (found.within_2u <= 0.99))


def test_a_short_noisy_scan_is_not_overfitted():
    rng, clean = np.random.default_rng(1), measure(horn(), FRONT[14:-14:2], at_mm=40 - 30j)
    for _ in range(200):
        result = find_phase_center(noisy(clean, 30, rng), range_m=3, sector_deg=25)
        assert result.trusted
        assert result.snr_db == pytest.approx(30, abs=6)


@pytest.mark.parametrize("seed", range(3))
def test_many_passes_with_play_between_their_directions_beat_two(seed):
    def u_mm(pairs):
        rng = np.random.default_rng(seed)
        ways = np.linspace(-9.2, 9.2, 50), rng.uniform(-9.2, 9.2, 50)
        read, play = np.tile(np.concatenate(ways), pairs), np.tile(np.repeat([1, -1], 50), pairs)
        cut = measure(gaussian(10), read + 0.01 * play)
        cut = noisy(Pattern(read, cut.frequencies_hz, cut.values), 60, rng)
        return find_phase_center(cut, range_m=3, sector_deg=8.6).u_x_mm

    assert u_mm(8) < 0.7 * u_mm(1)


def test_aberration_is_reported_apart_from_u():
    perfect, aberrated = (
        find_phase_center(
            noisy(measure(antenna, FRONT), 60, np.random.default_rng(0)), range_m=3, sector_deg=25
        )
        for antenna in (gaussian(30), gaussian(30, aberration_deg=30))
    )
    assert aberrated.u_x_mm == pytest.approx(perfect.u_x_mm, rel=0.15)
    assert aberrated.rms_phase_deg > 20 * perfect.rms_phase_deg


def test_the_sensitivity_is_the_move_for_a_fifth_more_or_less_sector():
    result = find_phase_center(measure(horn(), FRONT), range_m=3, sector_deg=25)
    moves = [abs(true_center(horn(), sector) - point(result)) for sector in (20, 30)]
    assert result.sector_sensitivity_mm == pytest.approx(max(moves), rel=0.05)


def test_u_covers_noise_that_is_all_in_the_phase():
    rng, clean = np.random.default_rng(0), measure(gaussian(30), FRONT, at_mm=10j)
    errors = []
    for _ in range(80):
        jittered = clean.with_values(clean.values * np.exp(0.02j * rng.normal(size=FRONT.size)))
        r = find_phase_center(jittered, range_m=3, sector_deg=25)
        errors.append([r.x_mm / r.u_x_mm, (r.y_mm - 10) / r.u_y_mm])
    assert np.all(np.mean(np.abs(errors) <= 2, axis=0) >= 0.9)


def test_the_errors_of_a_slanted_beam_are_correlated_along_it():
    pattern = noisy(measure(gaussian(30), FRONT + 45, aim_deg=45), 50, np.random.default_rng(0))
    result = find_phase_center(pattern, range_m=3)
    assert result.correlation_xy > 0.9
    assert result.u_x_mm == pytest.approx(result.u_y_mm, rel=0.05)


def test_strange_antennas_are_right_or_openly_unsure():
    counts = Counter(map(strange_antenna, range(150)))
    assert counts["wrong"] == 0
    assert counts["right"] >= 125


def test_strange_echoes_are_mostly_gated_out():
    counts = Counter(strange_echo(seed, "auto") for seed in range(25))
    assert counts["right"] >= 18
    assert counts["wrong"] == 0
