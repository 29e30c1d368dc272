import itertools
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station_simulators.antenna import built_in
from station_simulators.source import Source
from station_simulators.truth import main_lobe, smallest_circle_center
from tests.simulators.chambers import BAND_HZ, build, estimate_mm, read_csv, scan


def behind_aperture_mm(plane, sector_deg):
    """The horn's data is about its aperture, so its slope across frequency plays no part."""
    path = files("station_simulators") / "data" / f"conical_horn_{plane}_plane.csv"
    angles_deg, frequencies_hz, values = read_csv(path)
    settings = {"antenna": f"horn-{plane}", "offset_mm": (0, 0)}
    with build(settings, range_m=None, sector_deg=sector_deg) as rig:
        about_center = scan(rig, [0, 20])[0]
    about_aperture = values[frequencies_hz == 5e9][0][np.isin(angles_deg, [0, 20])]
    ratio = about_center / about_aperture
    return np.angle(ratio[1] / ratio[0]) / (2 * np.pi / 59.958) / (np.cos(np.radians(20)) - 1)


@pytest.mark.parametrize(
    ("plane", "sector_deg", "known_mm"), [("e", 10, 27), ("e", 25, 36), ("e", 45, 63), ("h", 25, 8)]
)
def test_the_horn_has_its_known_centers(plane, sector_deg, known_mm):
    assert behind_aperture_mm(plane, sector_deg) == pytest.approx(known_mm, abs=0.6)


@pytest.mark.parametrize(
    ("antenna", "sector_deg", "offset_mm", "beam_deg", "range_m"),
    [
        ("horn-e", 25, (40, -30), 0, 3.0),
        ("horn-e", 45, (-80, 80), 173, 3.0),
        ("horn-e", 25, (120, 400), 0, 3.0),
        ("horn-h", 30, (80, 80), -60, 1.0),
        ("horn-h", 30, (80, -80), 37, None),
        ("patch", 60, (-50, 10), 90, 3.0),
        ("dipole", 60, (71, -133), 0, 3.0),
        ("narrow", 8, (30, 60), 0, 10.0),
    ],
)
def test_an_exact_estimator_finds_the_offset(antenna, sector_deg, offset_mm, beam_deg, range_m):
    settings = {"antenna": antenna, "offset_mm": offset_mm, "beam_deg": beam_deg}
    with build(settings, range_m=range_m, sector_deg=sector_deg) as rig:
        assert rig.truth(frequency_hz=5e9, sector_deg=sector_deg) == pytest.approx(offset_mm)
        found = estimate_mm(rig, sector_deg, beam_deg=beam_deg, range_m=range_m)
    assert found == pytest.approx(offset_mm, abs=0.01)


@pytest.mark.parametrize(("frequency_hz", "sector_deg"), [(4.56e9, 25), (5.44e9, 25), (5e9, 45)])
def test_truth_follows_frequency_and_sector(frequency_hz, sector_deg):
    with build({"offset_mm": (80, -80)}) as rig:
        truth = rig.truth(frequency_hz=frequency_hz, sector_deg=sector_deg)
        assert abs(truth[0] - 80) > 2
        found = estimate_mm(rig, sector_deg, frequency_hz=frequency_hz)
    assert found == pytest.approx(truth, abs=0.02)


def test_the_default_sector_ends_ten_decibels_down():
    sector_deg = main_lobe(Source(built_in("horn-e")), 5e9).half_width_deg
    with build({"offset_mm": (0, 0)}) as rig:
        level_db = 20 * np.log10(np.abs(scan(rig, [-sector_deg, 0, sector_deg])[0]))
        assert rig.truth(sector_deg=sector_deg) == pytest.approx((0, 0), abs=1e-3)
    assert level_db - level_db[1] == pytest.approx([-10, 0, -10], abs=0.01)


@pytest.mark.parametrize(("antenna", "sector_deg"), [("patch", 60), ("dipole", 180)])
def test_the_default_sector_of_a_wide_beam(antenna, sector_deg):
    assert main_lobe(Source(built_in(antenna)), 5e9).half_width_deg == sector_deg


@pytest.mark.parametrize(("sector_deg", "edge_deg"), [(None, 90), (40, 40)])
def test_about_the_hybrid_center_the_edges_are_in_phase_with_the_beam(sector_deg, edge_deg):
    with build(
        {"offset_mm": (0, 0), "beam_deg": 20}, method="hybrid", sector_deg=sector_deg
    ) as rig:
        values = scan(rig, [20 - edge_deg, 20, 20 + edge_deg])[0]
        assert np.hypot(*rig.truth(sector_deg=25)) > 2
    assert np.angle(values / values[1]) == pytest.approx([0, 0, 0], abs=1e-4)


def test_a_band_is_centered_between_its_extremes():
    with build(sector_deg=25) as rig:
        each = [rig.truth(frequency_hz=hz, sector_deg=25)[0] for hz in BAND_HZ[10:]]
        truth = rig.truth(sector_deg=25, band_hz=(4.7e9, 5.5e9))
        with pytest.raises(ValueError, match=r"no point between.*band_hz"):
            rig.truth(band_hz=(1e9, 2e9))
    assert truth == pytest.approx(((min(each) + max(each)) / 2, -30), abs=1e-3)


@given(st.lists(st.builds(complex, st.integers(-9, 9), st.integers(-9, 9)), min_size=1, max_size=9))
def test_no_nearby_center_gives_a_smaller_circle(points):
    center = smallest_circle_center(points)
    radius = np.abs(np.array(points) - center).max()
    for step in itertools.starmap(complex, itertools.product(np.linspace(-0.1, 0.1, 7), repeat=2)):
        assert np.abs(np.array(points) - center - step).max() >= radius - 1e-9


@pytest.mark.parametrize(
    "keys", [{"method": "guess"}, {"sector_deg": 0}, {"method": "hybrid", "sector_deg": 180}]
)
def test_an_undefined_center_is_refused(keys):
    with pytest.raises(ValueError, match=r"analysis\.(method|sector_deg)"):
        build(**keys)
