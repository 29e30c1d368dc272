"""Three angles, very many angles, and jumps that lie outside the sector."""

import math

import numpy as np
import pytest

from station import Pattern, find_phase_center
from station.analysis.dense import MOST_ANGLES, thinned
from station.errors import InputError
from tests.formats.fixtures import X_MM, Y_MM, center, s21


def test_pratas_published_case():
    """JPL IPN Progress Report 42-150."""
    values = np.exp(1j * np.radians([65.12, 71.72, 73.38]))
    result = find_phase_center(Pattern([-16.73, 0, 16.73], 94.05e9, values), method="hybrid")
    assert (result.axial_mm, result.lateral_mm) == pytest.approx((0.51669, 0.12704), abs=1e-5)
    assert result.trusted
    assert math.isnan(result.u_x_mm)


def test_three_angles_may_be_repeated_and_lie_across_the_seam():
    angles = np.array([200, 160, 180, -180])
    pattern = Pattern(angles, [4e9, 5e9], [s21(hertz, angles - 180) for hertz in (4e9, 5e9)])
    rows = find_phase_center(pattern, method="hybrid").by_frequency
    assert [(r.x_mm, r.y_mm) for r in rows] == [pytest.approx((-X_MM, -Y_MM))] * 2


@pytest.mark.parametrize(
    ("angles", "options", "message"),
    [
        ([-20, 0, 30], {"method": "hybrid"}, "same angle on each side"),
        ([-20, 0, 20], {"method": "hybrid", "sector_deg": 30}, "only the sector of ±20°"),
        ([-20, 0, 20], {}, "enough for the hybrid method"),
    ],
)
def test_what_three_angles_cannot_give_is_refused(angles, options, message):
    with pytest.raises(InputError, match=message):
        find_phase_center(Pattern(angles, 5e9, s21(5e9, angles)), **options)


def test_a_dense_cut_is_averaged_and_never_across_a_hole():
    angles = np.random.default_rng(0).uniform(-90, 90, 5 * MOST_ANGLES)
    angles = angles[np.abs(angles - 70) > 5]
    pattern = Pattern(angles, 5e9, s21(5e9, angles))
    fewer = thinned(pattern)
    assert fewer.angles_deg.size < 1.1 * MOST_ANGLES
    assert fewer.values[0] == pytest.approx(s21(5e9, fewer.angles_deg), abs=1e-6)
    assert center(pattern) == pytest.approx((X_MM, Y_MM), abs=0.01)


@pytest.mark.parametrize("beyond", [0, -1, 1j])
def test_a_jump_spoils_a_result_only_from_inside_the_sector(beyond):
    angles = np.arange(-90, 91, 2.0)
    pattern = Pattern(angles, 5e9, s21(5e9, angles) * np.where(abs(angles) > 34, beyond, 1))
    result = find_phase_center(pattern, sector_deg=30)
    assert (result.x_mm, result.y_mm) == pytest.approx((X_MM, Y_MM), abs=0.01)
    assert not result.warnings
    assert not find_phase_center(pattern, sector_deg=40).trusted
