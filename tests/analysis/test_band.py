"""Every frequency of a sweep, the compromise over a band, and re-referencing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station import InputError, find_phase_center, rereference
from station.analysis.band import smallest_circle
from tests.analysis.antennas import gaussian, measure, narrowing, noisy, patch, point, wavelength_mm

CIRCLE = np.arange(-180, 180, 2.0)
SWEEP = np.linspace(4e9, 6e9, 11)


def wandering(angle, frequency):
    """Its center runs from x = 0 at 4 GHz to 20 mm at 6 GHz, as the square of the way there."""
    x_mm = 20 * ((frequency - 4e9) / 2e9) ** 2
    return patch(angle, frequency) * np.exp(
        2j * np.pi * x_mm * np.cos(angle) / wavelength_mm(frequency)
    )


WANDERING = measure(wandering, CIRCLE, SWEEP, at_mm=7j, range_m=None)


def test_each_frequency_has_its_own_center():
    result = find_phase_center(WANDERING)
    expected = 20 * np.linspace(0, 1, 11) ** 2 + 7j
    assert [point(row) for row in result.by_frequency] == pytest.approx(expected, abs=0.01)
    assert (result.frequency_hz, point(result)) == (5e9, point(result.by_frequency[5]))
    assert result.spread_mm == pytest.approx(20, abs=0.01)


def test_the_nearest_frequency_is_chosen():
    result = find_phase_center(WANDERING, frequency_hz=5.95e9, all_frequencies=False)
    assert (result.frequency_hz, result.by_frequency) == (6e9, ())
    assert result.x_mm == pytest.approx(20, abs=0.01)


def test_the_compromise_halves_the_worst_distance():
    result = find_phase_center(WANDERING, band_hz=(5e9, 6e9))
    assert (point(result), result.spread_mm) == pytest.approx((12.5 + 7j, 15), abs=0.01)
    assert (result.band_hz, len(result.by_frequency)) == ((5e9, 6e9), 11)


@pytest.mark.parametrize(("dead", "trusted"), [(1, True), (4, False)])
def test_dead_frequencies_are_left_out_of_a_band(dead, trusted):
    alive = np.arange(11)[:, None] >= dead
    pattern = noisy(WANDERING.with_values(WANDERING.values * alive), 70, np.random.default_rng(0))
    result = find_phase_center(pattern, band_hz=(4e9, 6e9))
    assert (result.flags, result.trusted) == (("band_incomplete",), trusted)
    assert result.x_mm == pytest.approx(10 + dead**2 / 10, abs=0.05)


@pytest.mark.parametrize(
    "antenna",
    [narrowing(30, 8e9), lambda angle, f: gaussian(14)(angle - (f - 10e9) / 8e9, f)],
    ids=["narrowing", "swinging"],
)
def test_a_beam_is_followed_over_nine_to_one(antenna):
    pattern = measure(antenna, CIRCLE, np.linspace(2e9, 18e9, 41), at_mm=60 + 140j)
    rows = find_phase_center(pattern, range_m=3).by_frequency
    assert all(row.trusted and abs(point(row) - (60 + 140j)) < 0.1 for row in rows)


@given(st.lists(st.complex_numbers(max_magnitude=100), min_size=1, max_size=12))
def test_no_nearby_center_needs_a_smaller_circle(points):
    points = np.round(points, 3)
    center, _ = smallest_circle(points)
    others = center + 0.01 * np.exp(1j * np.linspace(0, 2 * np.pi, 36))
    assert np.abs(points - center).max() <= np.abs(points - others[:, None]).max(1).min() + 1e-6


@pytest.mark.parametrize("range_m", [1.0, None])
def test_a_rereferenced_pattern_is_the_antennas_own(range_m):
    pattern = measure(patch, CIRCLE, SWEEP, at_mm=120 - 90j, range_m=range_m)
    moved = rereference(pattern, 120, -90, range_m)
    centered = measure(patch, moved.angles_deg, SWEEP, range_m=range_m)
    assert moved.values == pytest.approx(centered.values, abs=1e-9)


def test_each_frequency_can_have_its_own_reference():
    pattern = measure(wandering, CIRCLE, SWEEP, at_mm=7j)
    rows = find_phase_center(pattern, range_m=3).by_frequency
    moved = rereference(pattern, [r.x_mm for r in rows], [r.y_mm for r in rows], 3)
    assert max(row.magnitude_mm for row in find_phase_center(moved).by_frequency) < 0.05


@pytest.mark.parametrize(
    ("x_mm", "message"), [([1, 2], "one per frequency"), (np.nan, "one number"), (3000, "probe")]
)
def test_a_bad_reference_is_refused(x_mm, message):
    with pytest.raises(InputError, match=message):
        rereference(WANDERING, x_mm, 0, 3)
