"""Other people's files, against the figures that come with them."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from station.analysis import find_phase_center
from station.errors import InputError
from station.formats import read_pattern, read_planes
from station.pattern import Pattern
from tests.formats.fixtures import C, center

GRASP = "grasp-cut-graspfile/example_GRASP_10-0-1_spherical_{}_thetaphi_farfield.cut"


def plain_fit_mm(pattern, sector_deg):
    """The check behind those figures: unweighted least squares on the samples about 0°."""
    angles = (pattern.angles_deg + 180) % 360 - 180
    inside = np.flatnonzero(np.abs(angles) <= sector_deg)
    inside = inside[np.argsort(angles[inside])]
    a = np.radians(angles[inside])
    phase = np.unwrap(np.angle(pattern.values[0, inside]))
    fit = np.linalg.lstsq(np.column_stack([np.cos(a), np.sin(a), a**0]), phase)[0]
    return fit[:2] * 1e3 * C / (2 * np.pi * pattern.frequencies_hz[0])


def integrated_fit_mm(pattern, about_deg, sector_deg):
    """The same fit between the samples too, and about any direction."""
    angles, first = np.unique((pattern.angles_deg + 180) % 360 - 180, return_index=True)
    fine = np.linspace(about_deg - sector_deg, about_deg + sector_deg, 801)
    field = CubicSpline(angles, pattern.values[0, first])(fine)
    return plain_fit_mm(Pattern(fine, pattern.frequencies_hz[:1], field), 180)


@pytest.mark.parametrize(
    ("file", "sector_deg", "step_deg", "axial_mm"),
    [
        ("cst-ffs-waveguide/CircWG_origin.ffs", 40, 5, (20.4, 23.8)),
        ("feko-ffe-memacs/patch.ffe", 40, 5, (27.3,)),
        ("nsi2000-kband-horn/NFSscan_th360ph180.txt", 18, 2, (140.1, 128.1)),
    ],
)
def test_along_the_beam(patterns, file, sector_deg, step_deg, axial_mm):
    """The figures are for a sector about theta = 0, and ours is about the beam.

    The patch squints by 2.7°, which moves its center by 2.4 mm. So the reader is held to the
    figure, and the result to the same plain fit with its sector turned onto the beam.
    """
    span_deg = sector_deg + step_deg / 2  # Each sample stands for half a step on either side.
    for plane, expected in zip(read_planes(patterns / "public" / file), axial_mm, strict=False):
        assert plain_fit_mm(plane, sector_deg)[0] == pytest.approx(expected, abs=0.06)
        assert integrated_fit_mm(plane, 0, span_deg)[0] == pytest.approx(expected, rel=0.03)
        options = {"frequency_hz": plane.frequencies_hz[0], "all_frequencies": False}
        result = find_phase_center(plane, sector_deg=span_deg, weights="uniform", **options)
        assert abs(result.beam_deg) < step_deg
        about_the_beam = integrated_fit_mm(plane, result.beam_deg, span_deg)
        assert (result.x_mm, result.y_mm) == pytest.approx(about_the_beam, rel=0.01, abs=0.05)


def test_across_the_beam(patterns):
    patch = read_pattern(patterns / "public/feko-ffe-memacs/patch.ffe")
    assert plain_fit_mm(patch, 40)[1] == pytest.approx(12.9, abs=0.06)
    planes = read_planes(patterns / "public/hfss-ffd-array/exportelement_1.ffd")
    assert [find_phase_center(p).y_mm for p in planes] == pytest.approx([-279.6, 65.6], abs=1)


def test_the_authors_own_figures_for_a_grasp_cut(patterns):
    planes = read_planes(patterns / "public/grasp-cut-ticrautilities/test.cut", frequency_hz=C)
    wavelengths = [find_phase_center(p, weights="uniform").axial_mm / 1e3 for p in planes]
    assert wavelengths == pytest.approx([0.0793, 0.0642], abs=0.001)


@pytest.mark.parametrize("cut", ["phi=0", "phi=30", "phi=90"])
def test_three_cst_layouts_agree(patterns, cut):
    files = sorted((patterns / "public/cst-txt-memacs").glob("*.txt"))
    centers = np.array([center(read_pattern(f, frequency_hz=1e9, cut=cut)) for f in files])
    assert centers.shape == (3, 2)
    assert np.ptp(centers, axis=0).max() < 0.01


def test_nec_dipole(patterns):
    result = find_phase_center(read_pattern(patterns / "full_wave/hard/nec_dipole.out"))
    assert (result.x_mm, result.y_mm) == pytest.approx((71, -133), abs=0.05)


def test_the_yagi_is_cut_through_its_beam(patterns):
    planes = read_planes(patterns / "public/nec-plot-antenna/12-el.nout")
    assert [plane.source["cut"].split(",")[0] for plane in planes] == ["theta = 90°", "phi = 90°"]
    assert [find_phase_center(p).beam_deg for p in planes] == pytest.approx([90, 90], abs=0.1)


@pytest.mark.parametrize(
    "file", ["hfss-ffd-dipole/dipole_findep.ffd", "feko-ffe-memacs/Dip45sector.ffe"]
)
def test_dipoles_stand_at_the_origin(patterns, file):
    result = find_phase_center(read_pattern(patterns / "public" / file, frequency_hz=1e9))
    assert result.magnitude_mm < 1  # Of a 300 mm wavelength.


@pytest.mark.parametrize(
    "file", ["grasp-cut-ticrautilities/ticra_hpol_horn.cut", "grasp-cut-graspfile/horn_lens.cut"]
)
def test_half_cuts_warn(patterns, file):
    pattern = read_pattern(patterns / "public" / file, frequency_hz=1e10, where="set=1")
    result = find_phase_center(pattern)
    assert result.lateral_mm == pytest.approx(0, abs=1e-3)
    assert any("mirrored" in warning for warning in result.warnings)
    assert result.trusted  # Both horns are symmetric.


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("hfss-ffd-dipole/dipole_findep.ffd", {}, "--frequency"),
        (GRASP.format("polar"), {}, "--where set=1"),
        (GRASP.format("conical"), {"where": "set=1"}, "no plane cut through the beam"),
    ],
)
def test_the_rest_name_what_they_need(patterns, file, options, message):
    with pytest.raises(InputError, match=message):
        read_pattern(patterns / "public" / file, **options)
