"""The method of ARL-TR-7169, and the even and odd parts behind it."""

import numpy as np
import pytest

from station.analysis import even_odd, find_phase_center
from tests.analysis.antennas import dipole, measure, noisy, patch, point, wavelength_mm

CIRCLE = np.arange(-180, 180, 2.0)


@pytest.mark.parametrize("angle_deg", [None, 30, 120])
@pytest.mark.parametrize("at_mm", [40 + 25j, -130 + 25j, -40 - 190j, 40 - 25j])
def test_it_is_exact_in_the_far_field_at_any_angle_and_in_every_quadrant(at_mm, angle_deg):
    pattern = measure(patch, CIRCLE, at_mm=at_mm, aim_deg=-171, range_m=None)
    result = find_phase_center(pattern, method="hybrid", sector_deg=angle_deg)
    assert abs(point(result) - at_mm) < 0.02
    assert result.direction_deg == pytest.approx(np.degrees(np.angle(at_mm)), abs=0.05)
    assert (result.method, result.sector_deg, result.warnings) == ("hybrid", angle_deg or 90, ())


@pytest.mark.parametrize("axial_mm", [-150, 150])
def test_an_axial_offset_is_exact_at_a_short_range(axial_mm):
    pattern = measure(patch, CIRCLE, at_mm=axial_mm + 0j, range_m=1)
    result = find_phase_center(pattern, method="hybrid", range_m=1)
    assert abs(point(result) - axial_mm) < 0.02


def test_it_does_not_read_the_phase_in_a_null():
    pattern = noisy(measure(dipole, CIRCLE, at_mm=10j), 50, np.random.default_rng(0))
    result = find_phase_center(pattern, method="hybrid", range_m=3)
    assert (result.trusted, result.flags) == (False, ("null_in_sector",))
    assert find_phase_center(pattern, method="hybrid", range_m=3, sector_deg=45).trusted


def test_a_scan_short_of_the_angle_is_not_trusted():
    result = find_phase_center(measure(patch, CIRCLE / 3), method="hybrid", range_m=3)
    assert (result.trusted, result.flags) == (False, ("beam_cut_off",))


def test_its_uncertainty_is_its_scatter():
    rng, clean = np.random.default_rng(0), measure(patch, CIRCLE, at_mm=20 + 30j, range_m=None)
    results = [find_phase_center(noisy(clean, 40, rng), method="hybrid") for _ in range(60)]
    errors = np.array([[(r.x_mm - 20) / r.u_x_mm, (r.y_mm - 30) / r.u_y_mm] for r in results])
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx([1, 1], abs=0.25)


def test_the_even_part_is_the_axial_offset_and_the_odd_part_the_lateral():
    pattern = measure(patch, CIRCLE, at_mm=(70 - 20j) * 1j, aim_deg=90, range_m=None)
    parts = even_odd(pattern, find_phase_center(pattern))
    angles, per_mm = np.radians(parts.angles_deg), 360 / wavelength_mm(5e9)
    assert parts.angles_deg.max() > 170
    assert parts.even_deg == pytest.approx(70 * per_mm * (np.cos(angles) - 1), abs=0.1)
    assert parts.odd_deg == pytest.approx(-20 * per_mm * np.sin(angles), abs=0.1)
