"""Rigs with a roll axis or two polarizations, and what their simulated antennas really radiate."""

import numpy as np

from station.model.kinematics import Kinematics
from station_simulators.vector import VectorRadiation
from tests.conftest import ROOT

TURNED = ROOT / "config" / "roll-over-azimuth.toml"
DUAL_PORT = ROOT / "config" / "dual-port-probe.toml"
#: A fast table and a short sweep, for the tests' time.
QUICK = {
    "turntable.speed_deg_per_s": 40,
    "turntable.acceleration_deg_per_s2": 80,
    "vna.points": 3,
    "vna.if_bandwidth_hz": 250,
    "vna.antenna_port": None,
}


def true_field(chamber, measurement):
    """E_theta and E_phi, [2, frequency, sample], but for one factor at each frequency."""
    simulated = chamber.simulated.chamber
    toward, along = Kinematics.probe(measurement.readings)
    place = simulated.on_head(chamber.simulated.clock.now())
    fields = np.array(
        [
            VectorRadiation(simulated.antenna, np.array([hz])).field(toward, place, 3.0)
            for hz in measurement.frequencies_hz
        ]
    )
    ways = along, np.cross(toward, along, axis=0)
    return np.array([np.sum(fields * way, axis=1) for way in ways])


def field_error_db(chamber, measurement):
    """The worst difference from the truth, against the peak."""
    truth, values = true_field(chamber, measurement), measurement.values
    factor = np.sum(values * truth.conj(), axis=(0, 2)) / np.sum(np.abs(truth) ** 2, axis=(0, 2))
    error = np.linalg.norm(values / factor[:, None] - truth, axis=0)
    return 20 * np.log10(error.max() / np.linalg.norm(truth, axis=0).max())


def true_figures(chamber, frequency_hz):
    """Directivity in dBi, and the cross-polar level of the 45° plane's main lobe in dB."""
    theta, phi = np.meshgrid(np.arange(0.05, 180, 0.1), np.arange(0, 360, 15.0))
    toward, _ = Kinematics.probe({"turntable": theta.ravel(), "roll": phi.ravel()})
    antenna = chamber.simulated.chamber.antenna
    radiation = VectorRadiation(antenna, np.array([frequency_hz]))
    field = radiation.field(toward, np.zeros(3), None)
    power = np.sum(np.abs(field) ** 2, axis=0)
    directivity = power.max() / np.average(power, weights=np.sin(np.radians(theta.ravel())))
    feed = np.array([0, *antenna.feed])
    copolar = feed[:, None] - (feed @ toward) * (toward + np.eye(3)[:, :1]) / (1 + toward[0])
    co = np.abs(np.sum(field * copolar.conj(), axis=0)) ** 2
    diagonal = np.flatnonzero((phi.ravel() == 45) & (theta.ravel() <= 60))
    lobe = diagonal[np.logical_and.accumulate(co[diagonal] > co.max() / 10)]
    return 10 * np.log10(directivity), 10 * np.log10((power - co)[lobe].max() / co.max())
