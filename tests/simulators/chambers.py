"""Rigs that tests move by hand, and an estimator that sees only what the analyzer would."""

import numpy as np

from station_simulators.rig import AxisSpec, SimulatedRig
from station_simulators.settings import SimulationSettings

LIGHT_M_PER_S = 299_792_458.0
BAND_HZ = np.linspace(4.5e9, 5.5e9, 51)


def table(**keys):
    usual = {"driver": "manual", "port": "", "top_speed": 10.0, "acceleration": 20.0}
    return AxisSpec(name="turntable", rotary=True, travel=(-400, 400), **usual | keys)


def stage(name, **keys):
    usual = {"driver": "manual", "port": "", "top_speed": 10.0, "acceleration": 50.0}
    usual |= {"travel": (-150, 150), "direction_deg": 90.0 * (name == "y")}
    return AxisSpec(name=f"stage.{name}", rotary=False, **usual | keys)


def build(settings=None, **keys):
    """A rig without noise, unless the settings ask for it."""
    usual = {"range_m": 3.0, "vna_driver": "keysight-pna", "vna_options": {}}
    usual["axes"] = [table(), stage("x"), stage("y")]
    return SimulatedRig(SimulationSettings(**{"snr_db": 300} | (settings or {})), **usual | keys)


def move(rig, name, reading):
    rig.motors[name].move_to(reading)
    rig.clock.sleep(100)


def sweep(rig, frequencies_hz=BAND_HZ, parameter="S21", **keys):
    frequencies_hz = np.asarray(frequencies_hz, float)
    times_s = np.full(len(frequencies_hz), rig.clock.now())
    return rig.chamber.measure(parameter, frequencies_hz, times_s, **keys)


def scan(rig, angles_deg, frequencies_hz=(5e9,)):
    """Values [frequency, angle]."""
    sweeps = []
    for angle_deg in angles_deg:
        rig.turn_by_hand(angle_deg)
        sweeps.append(sweep(rig, frequencies_hz))
    return np.transpose(sweeps)


def estimate_mm(rig, sector_deg, *, frequency_hz=5e9, beam_deg=0.0, range_m=3.0):
    """Scan, and find the point about which the weighted phase is flattest."""
    angles = np.radians(beam_deg + np.linspace(-1.5, 1.5, 361) * sector_deg)
    values = scan(rig, np.degrees(angles), [frequency_hz])[0]
    k, probe = 2 * np.pi * frequency_hz / LIGHT_M_PER_S, (range_m or 1e5) * np.exp(1j * angles)
    offsets = np.radians(sector_deg) * (np.arange(400) - 199.5) / 200
    point, beam = 0j, np.radians(beam_deg)
    for _ in range(150):
        ray = probe - point
        seen = angles + np.angle(ray / probe)
        field = values * np.abs(ray) * np.exp(1j * k * np.abs(ray))
        size = np.interp(beam + offsets, seen, np.abs(field))
        phase = np.interp(beam + offsets, seen, np.unwrap(np.angle(field)))
        design = np.column_stack([size, size * np.cos(offsets), size * np.sin(offsets)])
        point += complex(*np.linalg.lstsq(design, size * phase)[0][1:]) * np.exp(1j * beam) / k
        beam += np.average(offsets, weights=size**2)
    return 1000 * point.real, 1000 * point.imag


def read_csv(path):
    frequency, angle, level_db, phase_deg = np.loadtxt(path, delimiter=",", skiprows=1).T
    frequencies_hz = np.unique(frequency)
    values = 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg))
    values = values.reshape(len(frequencies_hz), -1)
    return angle[: values.shape[1]], frequencies_hz, values
