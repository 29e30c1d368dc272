"""A sector that is centered on a stated direction instead of the measured beam."""

import numpy as np
import pytest

from station.analysis import find_phase_center
from station.model.errors import InputError
from tests.analysis.antennas import dipole, gaussian, measure, omni, point, wavelength_mm

AT_MM = 40 - 30j


def by_definition(antenna, aim_deg, beam_deg, sector_deg):
    angles = np.radians(beam_deg % 360 + np.linspace(-sector_deg, sector_deg, 4001))
    field = antenna(angles - np.radians(aim_deg), 5e9)
    design = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)], axis=1)
    size = np.abs(field)
    _, x, y = np.linalg.lstsq(design * size[:, None], np.unwrap(np.angle(field)) * size)[0]
    return AT_MM + complex(x, y) * wavelength_mm(5e9) / (2 * np.pi)


@pytest.mark.parametrize("beam_deg", [0, 20, -355])
def test_the_sector_stays_on_the_stated_direction(beam_deg):
    antenna = gaussian(50, aberration_deg=30)
    pattern = measure(antenna, np.arange(-90, 91), at_mm=AT_MM, aim_deg=8, range_m=None)
    result = find_phase_center(pattern, sector_deg=25, beam_deg=beam_deg)
    assert (result.beam_deg, result.sector_deg) == pytest.approx((beam_deg % 360, 25))
    assert point(result) == pytest.approx(by_definition(antenna, 8, beam_deg, 25), abs=0.02)
    assert abs(point(result) - point(find_phase_center(pattern, sector_deg=25))) > 0.2


@pytest.mark.parametrize("method", ["fit", "hybrid"])
@pytest.mark.parametrize("antenna", [omni, dipole])
def test_it_may_face_the_seam_or_a_second_lobe(antenna, method):
    pattern = measure(antenna, np.arange(-180, 180, 2), at_mm=AT_MM)
    result = find_phase_center(pattern, range_m=3, sector_deg=40, beam_deg=175, method=method)
    assert (result.beam_deg, result.sector_deg, result.trusted) == (pytest.approx(175), 40, True)
    assert point(result) == pytest.approx(AT_MM, abs=0.05 if method == "fit" else 1)


def test_the_end_of_the_scan_narrows_the_sector_and_does_not_move_it():
    pattern = measure(gaussian(60), np.arange(-40, 41), at_mm=AT_MM, range_m=None)
    result = find_phase_center(pattern, sector_deg=30, beam_deg=25)
    assert (result.beam_deg, result.sector_deg) == pytest.approx((25, 15), abs=0.6)
    assert "beam_cut_off" in result.flags
    assert not result.trusted
    with pytest.raises(InputError, match="runs from -40° to 40°"):
        find_phase_center(pattern, beam_deg=60)
