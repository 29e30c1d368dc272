"""The full-wave files, whose answers are known."""

from pathlib import Path

import numpy as np
import pytest

from station.analysis import find_phase_center
from tests.analysis.antennas import point
from tests.analysis.files import grid_errors, known_cuts, read_cut


@pytest.fixture(scope="module")
def hard(patterns):
    return known_cuts(patterns / "full_wave" / "hard")


@pytest.mark.parametrize(("folder", "limit_mm"), [("offset_grid", 0.25), ("hard", 1.0)])
def test_the_files_that_come_with_the_tests(folder, limit_mm):
    """A conical horn solved with openEMS, at 3 m. `truth.csv` says where it was placed."""
    cuts = known_cuts(Path(__file__).with_name("full_wave") / folder)
    assert len(cuts) >= 3
    for pattern, truth_mm, _ in cuts.values():
        result = find_phase_center(pattern, range_m=3, sector_deg=25)
        assert result.trusted
        assert abs(point(result) - truth_mm) <= limit_mm


def test_the_fit_finds_every_placement(patterns):
    placed, errors = grid_errors(patterns / "full_wave" / "offset_grid", "fit")
    assert placed.size == 65
    assert np.abs(errors).max() <= 0.25


def test_the_hybrid_method_is_as_good_as_its_report_says(patterns):
    placed, errors = grid_errors(patterns / "full_wave" / "offset_grid", "hybrid")
    assert np.all(np.abs(errors) <= 0.15 * np.abs(placed))


@pytest.mark.parametrize(
    ("name", "gate", "limit_mm"),
    [
        ("beam_across_the_seam.csv", None, 0.25),
        ("uneven_angles.csv", None, 0.25),
        ("coarse_steps.csv", None, 1.0),
        ("wall_echo.csv", "auto", 0.3),
        ("wall_echo.csv", (30.4, 6.0), 0.3),
    ],
)
def test_hard_files(hard, name, gate, limit_mm):
    pattern, truth_mm, beam_deg = hard[name]
    result = find_phase_center(pattern, range_m=3, sector_deg=25, gate=gate)
    assert abs(point(result) - truth_mm) <= limit_mm
    assert result.beam_deg == pytest.approx(beam_deg, abs=0.1)
    assert not result.warnings


def test_the_wall_echo_is_reported_and_covered_by_u(hard):
    pattern, truth_mm, _ = hard["wall_echo.csv"]
    result = find_phase_center(pattern, range_m=3, sector_deg=25)
    assert result.flags == ("echo",)
    assert "4.1 ns late" in result.warnings[0]
    assert result.echo_mm == pytest.approx(abs(point(result) - truth_mm), rel=0.1)
    assert result.u_x_mm >= result.echo_mm


@pytest.mark.parametrize(
    ("plane", "sector_deg", "behind_mm"),
    [("e", 10, 27), ("e", 25, 36), ("e", 45, 63), ("h", 25, 8)],
)
def test_the_horns_center_depends_on_plane_and_sector(patterns, plane, sector_deg, behind_mm):
    pattern = read_cut(patterns / "full_wave" / f"conical_horn_{plane}_plane.csv")
    result = find_phase_center(pattern, sector_deg=sector_deg, all_frequencies=False)
    assert result.axial_mm == pytest.approx(-behind_mm, abs=0.6)
