import numpy as np
import pytest

from tests.simulators.chambers import BAND_HZ, LIGHT_M_PER_S, build, read_csv, scan, sweep

POINT = {"antenna": "dipole", "offset_mm": (40, -30)}


def point_source(angles_deg, frequencies_hz, cable_s=20e-9):
    distance = np.abs(3 * np.exp(1j * np.radians(angles_deg)) - (0.04 - 0.03j))
    delay_s = distance / LIGHT_M_PER_S + cable_s
    return 10 ** (-35 / 20) * 3 / distance * np.exp(-2j * np.pi * frequencies_hz * delay_s)


def mismatch(values, reference):
    """What is left after the best common factor at each frequency, against the peak."""
    factor = np.sum(values.conj() * reference, axis=1) / np.sum(np.abs(values) ** 2, axis=1)
    return np.abs(values * factor[:, None] - reference).max() / np.abs(reference).max()


def test_a_point_source_has_exact_distances_and_the_cable():
    angles_deg = np.arange(-180, 180, 15)
    with build(POINT | {"cable_delay_ns": 7.5}) as rig:
        values = scan(rig, angles_deg, BAND_HZ)
    assert values == pytest.approx(point_source(angles_deg, BAND_HZ[:, None], 7.5e-9), abs=1e-9)


def test_each_point_is_measured_where_the_table_then_was():
    with build(POINT) as rig:
        motor = rig.motors["turntable"]
        motor.move_to(60)
        rig.clock.sleep(5)
        times_s = np.linspace(0.1, 3, 51)
        values = rig.chamber.measure("S21", BAND_HZ, times_s)
        angles_deg = np.array([motor.actual(when) for when in times_s])
    assert np.ptp(angles_deg) > 20
    assert values == pytest.approx(point_source(angles_deg, BAND_HZ), rel=2e-4)


def test_the_horn_matches_the_solvers_exact_field(patterns):
    path = patterns / "full_wave" / "offset_grid" / "x-80_y+80.csv"
    angles_deg, frequencies_hz, exact = read_csv(path)
    lobe = np.abs(angles_deg) <= 30
    with build({"offset_mm": (-80, 80)}, sector_deg=25) as rig:
        values = scan(rig, angles_deg[lobe], frequencies_hz)
    assert mismatch(values, exact[:, lobe]) < 0.02


def test_the_echo_matches_the_ray_traced_file(patterns):
    angles_deg, frequencies_hz, traced = read_csv(patterns / "full_wave/hard/wall_echo.csv")
    misses = []
    for echo_db in (-20, None):
        settings = {"offset_mm": (42, -27), "echo_db": echo_db, "echo_delay_ns": 4.145}
        with build(settings, sector_deg=25) as rig:
            misses.append(mismatch(scan(rig, angles_deg, frequencies_hz), traced))
    assert misses[0] < 0.005
    assert misses[1] > 0.05


@pytest.mark.parametrize(("range_m", "level_db"), [(None, -20), (3.0, -26)])
def test_the_echo_is_late_and_weak(range_m, level_db):
    settings = {"antenna": "dipole", "offset_mm": (0, 0), "echo_delay_ns": 10}
    with build(settings, range_m=range_m) as clean:
        direct = sweep(clean)
    with build(settings | {"echo_db": -20}, range_m=range_m) as rig:
        echo = sweep(rig) / direct - 1
    expected = 10 ** (level_db / 20) * np.exp(-2j * np.pi * BAND_HZ * 10e-9)
    assert echo == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "snr_db"),
    [({}, 40), ({"if_bandwidth_hz": 100}, 50), ({"averages": 4}, 46.02), ({"power_dbm": -10}, 30)],
)
def test_noise_follows_the_analyzers_settings(keys, snr_db):
    with build({"snr_db": 40, "offset_mm": (0, 0)}) as rig:
        values = sweep(rig, np.full(20_000, 5e9), **keys)
    assert 20 * np.log10(abs(values.mean()) / values.std()) == pytest.approx(snr_db, abs=0.1)


def test_noise_follows_the_seed():
    traces = []
    for seed in (1, 1, 2):
        with build({"snr_db": 60, "seed": seed}) as rig:
            traces.append(sweep(rig))
    assert (traces[0] == traces[1]).all()
    assert (traces[0] != traces[2]).all()


def test_drift_turns_the_phase():
    with build({"drift_deg_per_min": 10}) as rig:
        before = sweep(rig)
        rig.clock.sleep(90)
        assert np.angle(sweep(rig) / before, deg=True) == pytest.approx(15)


def test_transmission_is_reciprocal_and_reflection_ignores_the_table():
    with build() as rig:
        reflection = sweep(rig, parameter="S11")
        rig.turn_by_hand(30)
        assert sweep(rig, parameter="S11") == pytest.approx(reflection)
        assert sweep(rig, parameter="S12") == pytest.approx(sweep(rig))
        assert sweep(rig, parameter="S43") == pytest.approx(sweep(rig))
    assert np.abs(reflection) == pytest.approx(10 ** (-16.5 / 20))


def test_a_conjugated_receiver_and_a_reversed_table():
    angles_deg = np.array([-50, 10, 80])
    with build(POINT | {"conjugated": True}) as rig:
        assert scan(rig, angles_deg)[0] == pytest.approx(point_source(angles_deg, 5e9).conj())
    with build(POINT | {"table_reversed": True}) as rig:
        assert scan(rig, angles_deg)[0] == pytest.approx(point_source(-angles_deg, 5e9))
        assert rig.truth() == pytest.approx((40, -30))
