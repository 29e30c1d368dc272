import numpy as np
import pytest

from station_simulators.interpolation import stencil
from tests.simulators.chambers import LIGHT_M_PER_S, build, estimate_mm, scan, sweep

RANDOM_DEG = np.random.default_rng(1).uniform(-70, 70, 90)


def gaussian_beam(angles_deg, frequencies_hz, *, beam_deg=0.0, place_m=0j, delay_s=0.0):
    """A beam with a perfect phase center at `place_m`."""
    angles_deg, frequencies_hz = np.asarray(angles_deg), np.asarray(frequencies_hz)
    size = 0.01 + np.exp(6 * (np.cos(np.radians(angles_deg - beam_deg)) - 1))
    lead_s = (place_m * np.exp(-1j * np.radians(angles_deg))).real / LIGHT_M_PER_S - delay_s
    return angles_deg, frequencies_hz, size * np.exp(2j * np.pi * np.outer(frequencies_hz, lead_s))


@pytest.mark.parametrize(
    "pattern",
    [
        gaussian_beam(np.arange(-180, 181, 2), [5e9], beam_deg=173, place_m=0.3 - 0.2j),
        gaussian_beam(np.arange(360, -1, -3), [5e9], beam_deg=-1),
        gaussian_beam(np.arange(-60, 61, 5), [5e9], place_m=0.12 + 0.4j),
        gaussian_beam(np.arange(-180, 180), [5e9], place_m=-1.5 + 0.9j),
        gaussian_beam(RANDOM_DEG + 37, [5e9], beam_deg=37, place_m=-0.2j),
        gaussian_beam(np.arange(-90, 91), [5.4e9, 4.7e9], place_m=0.5, delay_s=31e-9),
    ],
    ids=["seam", "backward", "coarse", "far reference", "uneven", "two frequencies and a cable"],
)
def test_a_given_pattern_is_reproduced_between_its_samples(pattern):
    angles_deg = np.linspace(-40, 40, 67)
    with build({"offset_mm": (0, 0)}, pattern=pattern) as rig:
        values = scan(rig, angles_deg)[0]
    expected = gaussian_beam(angles_deg, [5e9])[2][0]
    assert values / values[33] == pytest.approx(expected / expected[33], abs=1e-3)
    assert abs(values[33]) == pytest.approx(10 ** (-35 / 20), rel=0.01)


def test_a_lopsided_partial_pattern_agrees_with_its_truth():
    angles_deg, frequencies_hz, values = gaussian_beam(np.arange(-20, 50), [10e9], place_m=0.1j)
    values = values * np.exp(2j * np.radians(angles_deg) ** 3)
    with build(
        {"beam_deg": 50}, pattern=(angles_deg, frequencies_hz, values), sector_deg=30
    ) as rig:
        assert rig.chamber.stimulus == (10e9, 10e9, 1)
        found = estimate_mm(rig, 30, frequency_hz=10e9, beam_deg=50)
        behind, ahead = np.abs(scan(rig, [230, 50], [10e9])[0])
    assert found == pytest.approx((40, -30), abs=0.02)
    assert 0 < behind < ahead / 50


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ((np.arange(9), [5e9], np.ones((2, 9))), "one row per frequency"),
        ((np.arange(9), [5e9], np.full((1, 9), np.nan)), "NaN"),
        ((np.arange(9), [0], np.ones((1, 9))), "no frequency"),
        ((np.arange(9), [5e9], np.zeros((1, 9))), "zero at every angle"),
        (([0, 1, 2, 360, 361], [5e9], np.ones((1, 5))), "fewer than 5"),
    ],
)
def test_an_unusable_pattern_is_refused(pattern, cause):
    with pytest.raises(ValueError, match=f"simulation.antenna.*{cause}"):
        build(pattern=pattern)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(ValueError, match=r"'horn' is not built in\. Use one of horn-e, horn-h"):
        build({"antenna": "horn"})


@pytest.mark.parametrize(
    ("keys", "stimulus"),
    [
        ({}, (4.5e9, 5.5e9, 51)),
        ({"stimulus": (4.8e9, None, 11)}, (4.8e9, 5.5e9, 11)),
        ({"stimulus": (9e9, None, None)}, (9e9, 11e9, 51)),
        ({"stimulus": (None, 2.2e9, None)}, (1.8e9, 2.2e9, 51)),
        ({"frequency_hz": 10e9}, (9e9, 11e9, 51)),
        ({"vna_driver": "nanovna"}, (0.72e9, 0.88e9, 51)),
        ({"vna_driver": "keysight-ena", "vna_options": {"model": "E5062A"}}, (2.25e9, 2.75e9, 51)),
    ],
)
def test_the_analyzer_is_found_set_to_a_fitting_sweep(keys, stimulus):
    with build(**keys) as rig:
        assert rig.chamber.stimulus == pytest.approx(stimulus)


def test_in_another_band_the_horn_is_a_scale_model():
    with build(range_m=None) as usual, build(range_m=None, stimulus=(9e9, 11e9, 51)) as small:
        shift_mm = usual.truth(frequency_hz=4.6e9, sector_deg=25)[0] - 40
        assert small.truth(frequency_hz=9.2e9, sector_deg=25)[0] - 40 == pytest.approx(
            shift_mm / 2, abs=1e-3
        )
        assert abs(shift_mm) > 2


def test_a_wide_sweep_stretches_the_horn_smoothly():
    with build({"cable_delay_ns": 0}, range_m=None, stimulus=(2e9, 18e9, 801)) as rig:
        rig.turn_by_hand(20)
        values = sweep(rig, np.linspace(2e9, 18e9, 801))
        found = estimate_mm(rig, 25, frequency_hz=3e9, range_m=None)
        assert found == pytest.approx(rig.truth(frequency_hz=3e9, sector_deg=25), abs=0.02)
    assert np.abs(np.diff(np.abs(values), 2)).max() < 1e-4 * np.abs(values).max()


def test_interpolation_is_exact_for_a_parabola_on_uneven_nodes():
    nodes, places = np.sort(RANDOM_DEG), np.linspace(-80, 80, 500)
    neighbours, weights = stencil(nodes, places)
    held = np.clip(places, nodes[0], nodes[-1])
    assert (nodes[neighbours] ** 2 * weights).sum(axis=0) == pytest.approx(held**2)
