"""The pattern figures against closed forms."""

import numpy as np
import pytest

from station.analysis import FIGURE_NAMES, find_phase_center, pattern_figures
from station.analysis.figures import level_figures
from station.analysis.peak import peak_levels
from tests.analysis.antennas import (
    continuous_angles,
    dipole,
    gaussian,
    horn,
    measure,
    noisy,
    omni,
    patch,
)

CIRCLE = np.arange(-180, 180, 1.5)


def line_source(angle, _frequency):
    """Uniform and five wavelengths long, with its back radiation 20 dB down."""
    return np.sinc(5 * np.sin(angle)) * np.where(np.cos(angle) > 0, 1, 0.1) + 0j


def figures(antenna, angles_deg=CIRCLE, snr_db=200, seed=0, sector_deg=None, **where):
    pattern = measure(antenna, angles_deg, **{"at_mm": 90 - 140j} | where)
    pattern = noisy(pattern, snr_db, np.random.default_rng(seed))
    return pattern_figures(pattern, find_phase_center(pattern, range_m=3, sector_deg=sector_deg))


@pytest.mark.parametrize("aim_deg", [0, 179.3, -71])
def test_a_line_source_off_the_axis(aim_deg):
    found = figures(line_source, aim_deg=aim_deg)
    assert tuple(found) == FIGURE_NAMES
    assert found["beamwidth_deg"].value == pytest.approx(
        2 * np.degrees(np.arcsin(0.44295 / 5)), abs=0.02
    )
    assert found["beam_deg"].value == pytest.approx(aim_deg, abs=0.01)
    assert found["first_sidelobe_db"].value == pytest.approx(-13.26, abs=0.03)
    assert found["front_to_back_db"].value == pytest.approx(20, abs=0.03)
    assert found["phase_flatness_deg"].value == pytest.approx(0, abs=0.02)


def test_the_higher_sidelobe_counts():
    found = figures(lambda a, f: line_source(a, f) * (1 + 0.2 * np.clip(a / 0.3, -1, 1) ** 9))
    assert found["first_sidelobe_db"].value > -12.5


@pytest.mark.parametrize("seed", range(8))
def test_a_dipoles_figures_are_of_the_lobe_that_its_result_chose(seed):
    angles_deg = continuous_angles(np.random.default_rng(seed), 180, (2, 10)[seed % 2])
    found = figures(dipole, angles_deg, 60, seed, aim_deg=75 + 4 * seed, at_mm=70 - 380j)
    assert found["beamwidth_deg"].value == pytest.approx(90, abs=0.5)
    assert found["front_to_back_db"].value == pytest.approx(0, abs=0.05)
    assert found["first_sidelobe_db"].value is None


def test_the_flatness_is_what_least_squares_leaves():
    antenna, angles = gaussian(30, aberration_deg=30), np.radians(np.linspace(-25, 25, 4001))
    field = antenna(angles, 5e9)
    design = np.stack([np.ones_like(angles), np.cos(angles)], axis=1)
    weighted = design * np.abs(field)[:, None], np.angle(field) * np.abs(field)
    left_deg = np.degrees(np.angle(field) - design @ np.linalg.lstsq(*weighted)[0])
    rms_deg = np.sqrt(np.average(left_deg**2, weights=np.abs(field) ** 2))
    pattern = measure(antenna, CIRCLE, at_mm=50j, range_m=None)
    found = pattern_figures(pattern, find_phase_center(pattern, sector_deg=25))
    assert found["phase_flatness_deg"].value == pytest.approx(np.ptp(left_deg), rel=0.01)
    assert found["rms_phase_deg"].value == pytest.approx(rms_deg, rel=0.01)


def test_the_uncertainties_are_the_scatter():
    draws = [figures(line_source, snr_db=45, seed=seed) for seed in range(30)]
    for name in ("beamwidth_deg", "beam_deg", "front_to_back_db"):
        values, u = np.transpose([draw[name][:2] for draw in draws])
        assert values.std(ddof=1) == pytest.approx(u.mean(), rel=0.4), name


@pytest.mark.parametrize(
    ("antenna", "angles_deg", "snr_db", "name", "reason"),
    [
        (omni, CIRCLE, 60, "beamwidth_deg", "does not fall 3 dB"),
        (omni, CIRCLE, 60, "beam_deg", "no main lobe"),
        (patch, CIRCLE, 60, "first_sidelobe_db", "No sidelobe"),
        (gaussian(3), np.arange(-180, 180, 0.4), 200, "first_sidelobe_db", "No sidelobe"),
        (gaussian(30), CIRCLE, 35, "first_sidelobe_db", "No sidelobe"),
        (line_source, CIRCLE[110:140], 60, "first_sidelobe_db", "both sides"),
        (patch, CIRCLE / 1.5, 60, "front_to_back_db", "does not reach"),
        (gaussian(30), CIRCLE, 60, "front_to_back_db", "lost in the noise"),
        (patch, CIRCLE, 60, "spread_mm", "two frequencies"),
        (patch, CIRCLE, 0, "phase_flatness_deg", "cannot be trusted"),
    ],
)
def test_a_figure_that_the_scan_does_not_show_has_no_value(
    antenna, angles_deg, snr_db, name, reason
):
    figure = figures(antenna, angles_deg, snr_db, at_mm=10j)[name]
    assert figure.value is None
    assert reason in figure.reason


def test_the_figures_of_a_gated_result_are_of_the_gated_pattern():
    sweep = np.linspace(4.5e9, 5.5e9, 51)
    clean, echoing = (measure(horn(), CIRCLE[::2], sweep, echo=e) for e in (None, (-15, 8, 20)))
    expected = pattern_figures(clean, find_phase_center(clean, range_m=3))
    result = find_phase_center(echoing, range_m=3, gate="auto")
    found = pattern_figures(echoing, result)
    assert found["beamwidth_deg"].value == pytest.approx(expected["beamwidth_deg"].value, abs=0.02)
    assert found["spread_mm"].value == result.spread_mm


@pytest.mark.parametrize("snr_db", [25, 30])
def test_a_ceiling_is_never_under_a_sidelobe_that_noise_has_hidden(snr_db):
    def shouldered(angle, _frequency):
        return (
            np.exp(-((angle / 0.3) ** 2)) + 0.15 * np.exp(-(((abs(angle) - 0.68) / 0.2) ** 2)) + 0j
        )

    truth = figures(shouldered)["first_sidelobe_db"].value
    found = figures(shouldered, snr_db=snr_db)["first_sidelobe_db"]
    assert found.value is None
    assert found.at_most > truth
    assert figures(gaussian(30), snr_db=snr_db)["first_sidelobe_db"].at_most < 15 - snr_db


def test_steps_that_miss_the_beam_give_no_width_and_no_peak():
    result = find_phase_center(measure(line_source, np.arange(-175, 180, 12), at_mm=150j))
    assert "too coarse" in level_figures(result)["beamwidth_deg"].reason
    assert np.isnan(peak_levels(result).level_db).all()
