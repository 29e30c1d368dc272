"""The default method on clean antennas: right, and with nothing to warn of."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station import InputError, Pattern, find_phase_center
from tests.analysis.antennas import (
    array,
    continuous_angles,
    dipole,
    endfire,
    gaussian,
    horn,
    measure,
    noisy,
    omni,
    patch,
    point,
    wavelength_mm,
)
from tests.analysis.reference import true_center

CIRCLE = np.arange(-180, 180, 2.0)
FRONT = np.arange(-50, 51, 2.0)
AT_MM = 31 - 47j


def test_the_signs_are_those_of_the_frame():
    # With the source toward the probe at 0° the path is shortest there, and the phase leads.
    angles = np.radians(CIRCLE)
    lead = 2 * np.pi / wavelength_mm(5e9) * (30 * np.cos(angles) + 40 * np.sin(angles))
    beam = 1 + 0.8 * np.sin(angles)
    result = find_phase_center(Pattern(CIRCLE, 5e9, beam * np.exp(1j * lead)))
    assert result.beam_deg == pytest.approx(90, abs=0.01)
    found = result.x_mm, result.y_mm, result.axial_mm, result.lateral_mm, result.magnitude_mm
    assert found == pytest.approx((30, 40, 40, -30, 50), abs=0.01)
    assert result.direction_deg == pytest.approx(53.13, abs=0.01)


@pytest.mark.parametrize("range_m", [3.0, None])
@pytest.mark.parametrize(
    ("antenna", "angles_deg", "frequency_hz", "at_mm"),
    [
        pytest.param(omni, CIRCLE, 2.4e9, AT_MM, id="omni"),
        pytest.param(omni, FRONT, 2.4e9, AT_MM, id="omni, part of a turn"),
        pytest.param(dipole, CIRCLE, 0.433e9, 200 + 90j, id="dipole"),
        pytest.param(patch, CIRCLE, 1.575e9, AT_MM, id="patch"),
        pytest.param(array(16, 35), CIRCLE / 2, 10e9, AT_MM, id="squinted array"),
        pytest.param(gaussian(4), FRONT / 5, 77e9, 12 + 9j, id="narrow at 77 GHz"),
        pytest.param(patch, CIRCLE / 2, 28e9, 150 - 120j, id="18 wavelengths off"),
        pytest.param(endfire(8), CIRCLE[::6], 5e9, AT_MM, id="steep skirts, coarse steps"),
    ],
)
def test_a_point_source_is_found(antenna, angles_deg, frequency_hz, at_mm, range_m):
    pattern = measure(antenna, angles_deg, frequency_hz, at_mm=at_mm, range_m=range_m)
    result = find_phase_center(pattern, range_m=range_m)
    assert abs(point(result) - at_mm) < wavelength_mm(frequency_hz) / 1000
    assert not result.warnings


@settings(max_examples=25)
@given(
    aim_deg=st.floats(-180, 180),
    at_mm=st.complex_numbers(max_magnitude=250),
    sector_deg=st.floats(10, 30),
    aberration_deg=st.floats(-20, 20),
)
def test_the_fit_is_the_definition(aim_deg, at_mm, sector_deg, aberration_deg):
    antenna, where = gaussian(33, aberration_deg, 8), {"at_mm": at_mm, "aim_deg": aim_deg}
    result = find_phase_center(measure(antenna, CIRCLE, **where), range_m=3, sector_deg=sector_deg)
    assert abs(point(result) - true_center(antenna, sector_deg, **where)) < 0.05
    assert (result.sector_deg, result.warnings) == (pytest.approx(sector_deg), ())


@pytest.mark.parametrize(
    "angles_deg",
    [
        pytest.param(CIRCLE[::-1], id="reversed"),
        pytest.param(np.arange(-180, 181, 3), id="repeated end"),
        pytest.param(np.arange(0, 721, 4), id="two turns"),
        pytest.param((FRONT + 176 + 180) % 360 - 180, id="a span across the seam"),
        pytest.param(np.random.default_rng(0).uniform(-180, 180, 200), id="random"),
        pytest.param(176 + continuous_angles(np.random.default_rng(0), 45, 2), id="two passes"),
    ],
)
def test_the_order_and_spacing_of_angles_do_not_matter(angles_deg):
    where = {"at_mm": AT_MM, "aim_deg": 176}
    result = find_phase_center(measure(horn(), angles_deg, **where), range_m=3, sector_deg=25)
    assert abs(point(result) - true_center(horn(), 25, **where)) < 0.02
    assert (result.beam_deg, result.warnings) == (pytest.approx(176, abs=0.02), ())


def test_steps_too_coarse_to_unwrap():
    pattern = measure(gaussian(35), np.arange(-60, 61, 5), at_mm=-90 + 430j)
    assert np.abs(np.diff(np.unwrap(np.angle(pattern.values[0])))).max() > 2.4
    result = find_phase_center(pattern, range_m=3)
    assert abs(point(result) - (-90 + 430j)) < 0.05
    assert result.trusted


@pytest.mark.parametrize(
    ("antenna", "sector_deg"), [(gaussian(30), 27.34), (patch, 60), (omni, 180)]
)
def test_the_default_sector(antenna, sector_deg):
    result = find_phase_center(measure(antenna, CIRCLE, at_mm=AT_MM), range_m=3)
    assert result.sector_deg == pytest.approx(sector_deg, abs=0.05)


def test_uniform_weights_give_the_plain_least_squares_point():
    angles = np.radians(np.linspace(-25, 25, 2001))
    design = np.stack([np.ones_like(angles), np.cos(angles)], axis=1)
    slope = np.linalg.lstsq(design, np.angle(horn()(angles, 5e9 + 0 * angles)))[0][1]
    pattern = measure(horn(), FRONT, range_m=None)
    result = find_phase_center(pattern, sector_deg=25, weights="uniform")
    assert result.x_mm == pytest.approx(slope * wavelength_mm(5e9) / (2 * np.pi), abs=0.1)
    assert abs(result.x_mm - find_phase_center(pattern, sector_deg=25).x_mm) > 1


@pytest.mark.parametrize("factor", [1e-200, 1e200j])
def test_the_unit_of_the_values_does_not_matter_and_they_are_left_alone(factor):
    pattern = noisy(measure(horn(), FRONT), 50, np.random.default_rng(0))
    scaled = pattern.with_values(factor * pattern.values)
    plain, other = find_phase_center(pattern), find_phase_center(scaled)
    assert (other.x_mm, other.u_x_mm) == pytest.approx((plain.x_mm, plain.u_x_mm))
    assert np.array_equal(scaled.values, factor * pattern.values)


@pytest.mark.parametrize("angles_deg", [[0], [0, 360, 720, 0, 0], [-10, 0, 10, 20]])
def test_too_few_angles(angles_deg):
    with pytest.raises(InputError, match="Too few angles"):
        find_phase_center(measure(patch, angles_deg))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, '"fit" or "hybrid"'),
        ({"weights": "none"}, '"power" or "uniform"'),
        ({"sector_deg": 0}, "half-width above 0°"),
        ({"sector_deg": np.nan}, "half-width above 0°"),
        ({"sector_deg": 180, "method": "hybrid"}, "at most 170°"),
        ({"sector_deg": 1}, "steps of 2° are wider"),
        ({"range_m": -3}, "range_m is -3"),
        ({"range_m": np.nan}, "range_m is nan"),
        ({"frequency_hz": 6e9}, "holds only 5 GHz"),
        ({"band_hz": (4e9, 6e9)}, "was not measured"),
        ({"band_hz": (6e9, 4e9)}, r"\(low, high\)"),
        ({"band_hz": (5e9, 5e9), "frequency_hz": 5e9}, "not both"),
    ],
)
def test_a_bad_request_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        find_phase_center(measure(patch, FRONT), **options)
