"""The phase center in three dimensions."""

import csv
import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from station.analysis import find_phase_center, find_phase_center_3d
from station.analysis.sphere import check_cuts, estimate_center_3d
from station.formats.spheres import read_sphere
from station.model.errors import InputError
from station.model.measurement import Measurement
from station.model.options import AnalysisOptions
from station.model.result_3d import PhaseCenter3D
from tests.analysis.antennas import array
from tests.analysis.spheres import (
    about_its_center,
    changed,
    conical_horn,
    measure_sphere,
    point_source,
    round_antenna,
    with_noise,
    with_own_phases,
    xyz,
)

AT_MM = np.array([50.0, -60, 35])
SPAN = np.arange(-40, 41, 2)
HORN = about_its_center(conical_horn(), 25)


def fitted(measurement, **keywords):
    return find_phase_center_3d(measurement, **{"range_m": 3, "sector_deg": 25} | keywords)


def test_the_full_wave_spheres(patterns):
    folder = patterns / "full_wave" / "spheres"
    rows = list(csv.DictReader((folder / "truth.csv").read_text().splitlines()))
    assert len(rows) == 4
    for row in rows:
        result = fitted(
            read_sphere(folder / row["file"]),
            range_m=float(row["range_m"]) if row["range_m"] else None,
            sector_deg=float(row["sector_deg"]),
            beam_deg=0,
        )
        truth = [float(row[f"model_{name}_mm"]) for name in "xyz"]
        assert np.linalg.norm(np.subtract(result.model_mm, truth)) < 0.15
        assert not result.warnings


@pytest.mark.parametrize(
    ("angles", "rolls", "hand"),
    [
        (SPAN, (0, 90), 0),
        (SPAN, (0, 90), 1),
        (SPAN, (10, 70, 130), 0),
        (np.arange(0, 46, 3), np.arange(0, 361, 30), -1),
    ],
)
def test_cuts_and_caps_give_the_center_by_its_definition(angles, rolls, hand):
    antenna = about_its_center(conical_horn(hand), 25, hand)
    result = fitted(measure_sphere(antenna, angles, rolls, AT_MM))
    assert xyz(result) == pytest.approx(AT_MM, abs=0.02)
    assert result.polarization.startswith(["Ludwig-3 x", "right", "left"][hand])
    assert result.flags == (("cut_geometry",) if len(rolls) == 2 else ())


def test_each_plane_has_the_center_of_its_single_cut():
    result = fitted(measure_sphere(HORN, SPAN, (0, 90), (30, 0, 0)))
    for plane, channel in zip(result.planes, ("main", "cross"), strict=True):
        cut = measure_sphere(HORN, SPAN, [plane.roll_deg], (30, 0, 0)).cut(channel)
        alone = find_phase_center(cut, range_m=3, sector_deg=25)
        assert plane.axial_mm == pytest.approx(alone.axial_mm, abs=0.03)
    assert result.astigmatism_mm == result.planes[1].axial_mm - result.planes[0].axial_mm > 25


@pytest.mark.parametrize(("yaw", "pitch", "spin"), [(6, -4, 30), (80, 20, 0), (170, 0, 50)])
def test_a_beam_may_point_anywhere(yaw, pitch, spin):
    aim = Rotation.from_euler("ZYX", [yaw, -pitch, spin], degrees=True).as_matrix()
    sphere = measure_sphere(HORN, np.arange(0, 181, 4), np.arange(0, 360, 8), AT_MM, aim=aim)
    result = fitted(sphere)
    assert xyz(result) == pytest.approx(AT_MM, abs=0.05)
    assert (result.beam_deg, result.beam_elevation_deg) == pytest.approx((yaw, pitch), abs=0.05)
    assert result.axial_mm == pytest.approx(aim[:, 0] @ AT_MM, abs=0.1)
    assert result.trusted


def test_the_default_cone_is_the_main_lobe_at_each_frequency():
    sphere = measure_sphere(point_source(30), SPAN, (0, 60, 120), AT_MM, (6e9, 4e9, 5e9))
    result = fitted(
        with_own_phases(sphere, np.random.default_rng(0)), sector_deg=None, own_phase=True
    )
    assert [row.frequency_hz for row in result.by_frequency] == [4e9, 5e9, 6e9]
    for row in result.by_frequency:
        assert xyz(row) == pytest.approx(AT_MM, abs=0.01)
        assert row.sector_deg == pytest.approx(0.9113 * 30, abs=0.1)
    assert result.distance_mm == pytest.approx(np.linalg.norm(AT_MM), abs=0.01)
    assert result.magnitude_mm == pytest.approx(np.hypot(50, 60), abs=0.01)
    assert PhaseCenter3D.from_dict(json.loads(json.dumps(result.to_dict()))) == result


def test_steps_of_more_than_half_a_turn_of_phase():
    at_mm = (20, 400, -120)
    result = fitted(measure_sphere(point_source(), np.arange(-50, 51, 5), (0, 90), at_mm))
    assert xyz(result) == pytest.approx(at_mm, abs=0.3)


@pytest.mark.parametrize(("hand", "rolls"), [(1, (0, 90, 180)), (0, (0, 45, 90, 135, 180))])
def test_one_fixed_probe(hand, rolls):
    both = measure_sphere(point_source(hand=hand), SPAN, rolls, AT_MM)
    result = fitted(changed(both, both.values[:1]))
    assert xyz(result) == pytest.approx(AT_MM, abs=0.1)
    assert result.trusted
    assert "one polarization only" in result.warnings[0]


def test_a_probe_that_is_crossed_in_one_of_two_cuts_is_refused():
    both = measure_sphere(HORN, SPAN, (0, 90), AT_MM)
    with pytest.raises(InputError, match="Turn the probe by 90°"):
        fitted(changed(both, both.values[:1]))


def test_a_flip_test_finds_the_zero_and_the_gap():
    rng, rolls = np.random.default_rng(0), (0, 90, 180)
    cuts = measure_sphere(HORN, SPAN, rolls, AT_MM, zero_deg=-1, gap_mm=3)
    cuts = with_own_phases(with_noise(cuts, 60, rng), rng)
    result = fitted(cuts, own_phase=True, flip=True)
    assert result.table_zero_deg == pytest.approx(-1, abs=4 * result.u_table_zero_deg)
    assert result.axis_gap_mm == pytest.approx(3, abs=4 * result.u_axis_gap_mm)
    assert result.u_table_zero_deg < 0.01
    assert result.u_axis_gap_mm < 0.03
    assert xyz(result) == pytest.approx(AT_MM, abs=0.15)
    assert "inconsistent" in fitted(cuts, own_phase=True).flags
    assert not fitted(cuts).trusted


def test_the_uncertainty_is_the_scatter():
    rng, cuts = np.random.default_rng(0), measure_sphere(HORN, SPAN, (0, 60, 120), AT_MM)
    results = [fitted(with_noise(cuts, 45, rng), own_phase=True) for _ in range(12)]
    scores = [(xyz(r) - AT_MM) / [r.u_x_mm, r.u_y_mm, r.u_z_mm] for r in results]
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.2
    assert results[0].budget[0].u_mm == pytest.approx(results[0].u_mm)


def test_the_sensitivity_predicts_errors_of_phase_and_angle():
    cuts = measure_sphere(HORN, SPAN, (0, 60, 120), AT_MM)
    options, table = AnalysisOptions(range_m=3, sector_deg=25), cuts.readings["turntable"]
    first, bend = estimate_center_3d(cuts, options), 0.02 * (table / 25) ** 2 + 0.002 * table / 25
    bent = estimate_center_3d(changed(cuts, cuts.values * np.exp(1j * bend)), options)
    assert bent.point_mm - first.point_mm == pytest.approx(
        first.sensitivity.per_phase_rad @ bend, abs=0.01
    )
    beyond = measure_sphere(HORN, SPAN * 1.002, (0, 60, 120), AT_MM)
    moved = estimate_center_3d(changed(cuts, beyond.values), options).point_mm - first.point_mm
    assert moved == pytest.approx(first.sensitivity.per_angle_deg @ (0.002 * table), abs=0.01)


@pytest.mark.parametrize(
    ("angles", "rolls", "flip", "words"),
    [
        (SPAN, (0,), False, "at least two cuts"),
        (SPAN, (0, 180), False, "at least two cuts"),
        (SPAN, (0, 15), False, "30° to 150° of roll apart"),
        (np.arange(0, 41, 2), (0, 45, 90), False, "on both sides"),
        (np.arange(-45, 46, 15), (0, 90), False, "smaller steps"),
        (SPAN, (0, 90), True, "roll of 180°"),
    ],
)
def test_cuts_that_cannot_fix_the_point_are_refused_measured_or_planned(angles, rolls, flip, words):
    with pytest.raises(InputError, match=words):
        fitted(measure_sphere(HORN, angles, rolls, AT_MM), flip=flip)
    with pytest.raises(InputError, match=words):
        check_cuts(rolls, angles, AnalysisOptions(sector_deg=25), flip=flip)


def test_doubtful_results_are_not_trusted():
    rng, rolls = np.random.default_rng(0), (0, 60, 120)
    cuts = measure_sphere(HORN, SPAN, rolls, AT_MM)
    snagged = np.exp(0.3j * (cuts.readings["turntable"] > 10) * (cuts.readings["roll"] == 0))
    lobed = measure_sphere(round_antenna(array(8), array(8)), SPAN, rolls, AT_MM)
    for measurement, keywords, flag in (
        (with_noise(cuts, -10, rng), {}, "low_signal"),
        (cuts, {"sector_deg": 60}, "beam_cut_off"),
        (changed(cuts, cuts.values * snagged), {}, "unexplained_phase"),
        (lobed, {}, "null_in_sector"),
        (changed(cuts, np.abs(cuts.values) + 0j), {}, "no_phase"),
    ):
        result = fitted(measurement, **keywords)
        assert (flag in result.flags, result.trusted) == (True, False), result.warnings


def test_cuts_that_disagree_widen_the_uncertainty():
    cuts = measure_sphere(point_source(), SPAN, (0, 60, 120), AT_MM, zero_deg=1, gap_mm=3)
    result = fitted(cuts, sector_deg=35)
    assert [term.name for term in result.budget] == ["noise", "misfit"]
    assert 3 < np.linalg.norm(xyz(result) - AT_MM) < 2 * result.u_mm


def test_bad_input_names_its_cause():
    cuts = measure_sphere(HORN, SPAN, (0, 90))
    for measurement, keywords, words in (
        (changed(cuts, cuts.values * np.nan), {}, "NaN"),
        (changed(cuts, cuts.values * 0), {}, "zero in every direction"),
        (changed(cuts, cuts.values[..., 1:]), {}, "shape"),
        (cuts.cut(), {}, "read_sphere"),
        (Measurement.of(measure_sphere(HORN, SPAN, [0]).cut()), {}, "at least two cuts"),
        (cuts, {"sector_deg": 0}, "above 0°"),
        (cuts, {"component": "theta"}, "rhcp"),
        (cuts, {"frequency_hz": 9e9}, "not measured"),
    ):
        with pytest.raises(InputError, match=words):
            fitted(measurement, **keywords)
