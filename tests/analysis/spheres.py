"""Antennas on a roll-over-azimuth range, built from vectors and sharing no code with the fit.

An antenna is a function of (theta, phi, frequency) to (E_theta, E_phi), about its own z. Points
are in the station's frame, whose x, y and z are the antenna's z, x and y.
"""

import numpy as np

from station.model.measurement import Measurement
from tests.analysis.antennas import gaussian, horn, wavelength_mm


def round_antenna(e_plane, h_plane, hand=0):
    """Linear along phi = 0, or fed in quadrature: +1 is right-hand."""

    def field(theta, phi, frequency):
        e, h = (plane(theta, np.full_like(theta, frequency)) for plane in (e_plane, h_plane))
        turn = np.exp(-1j * hand * phi)
        return (e * turn, -1j * hand * h * turn) if hand else (e * np.cos(phi), -h * np.sin(phi))

    return field


def conical_horn(hand=0):
    """With its planes made equal on the axis, as a real one's are."""
    e, h = horn("e"), horn("h")
    return round_antenna(
        lambda a, f: e(a, f) / e(0 * a, f), lambda a, f: h(a, f) / h(0 * a, f), hand
    )


def point_source(beamwidth_deg=50, hand=0):
    return round_antenna(gaussian(beamwidth_deg), gaussian(beamwidth_deg), hand)


def measure_sphere(
    antenna,
    angles_deg,
    rolls_deg,
    at_mm=(0, 0, 0),
    frequencies_hz=(5e9,),
    *,
    range_m=3.0,
    zero_deg=0.0,
    gap_mm=0.0,
    aim=None,
):
    """`aim` is a rotation matrix that turns the antenna on its mount."""
    table, roll = (each.ravel() for each in np.meshgrid(angles_deg, rolls_deg))
    t, r = np.radians(table - zero_deg), np.radians(roll)
    outward = np.array([0 * r, np.cos(r), np.sin(r)])
    axis = np.array([[1.0], [0], [0]])
    probe, main = axis * np.cos(t) + outward * np.sin(t), outward * np.cos(t) - axis * np.sin(t)
    place = np.array(at_mm, float)[:, None] + gap_mm * outward
    if range_m is None:
        line, path, spreading = probe, -np.sum(place * probe, axis=0), 1
    else:
        line = 1e3 * range_m * probe - place
        path = np.linalg.norm(line, axis=0)
        line, spreading = line / path, 1e3 * range_m / path
    aim = np.eye(3) if aim is None else aim
    w, u, v = aim.T @ line
    theta, phi = np.arctan2(np.hypot(u, v), w), np.arctan2(v, u)
    along = aim @ [-np.sin(theta), np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi)]
    around = aim @ [0 * phi, -np.sin(phi), np.cos(phi)]
    values = []
    for frequency in frequencies_hz:
        e_theta, e_phi = antenna(theta, phi, frequency)
        wave = spreading * np.exp(-2j * np.pi * path / wavelength_mm(frequency))
        vector = (e_theta * along + e_phi * around) * wave
        values.append([np.sum(vector * port, 0) for port in (main, np.cross(probe, main, axis=0))])
    readings = {"turntable": table.astype(float), "roll": roll.astype(float)}
    values = np.swapaxes(values, 0, 1)
    return Measurement(readings, np.array(frequencies_hz, float), values, ("main", "cross"))


def by_definition(antenna, sector_deg, hand=0, frequency_hz=5e9):
    """The center of an antenna at the origin, by a plain sum over a fine grid."""
    steps = (np.arange(200) + 0.5) / 200
    theta, phi = (
        a.ravel() for a in np.meshgrid(steps * np.radians(sector_deg), steps[::10] * 2 * np.pi)
    )
    e_theta, e_phi = antenna(theta, phi, frequency_hz)
    co = e_theta * np.cos(phi) - e_phi * np.sin(phi)
    co = co + 1j * hand * (e_theta * np.sin(phi) + e_phi * np.cos(phi))
    sine = np.sin(theta)
    design = np.array([np.cos(theta), sine * np.cos(phi), sine * np.sin(phi), np.ones_like(phi)])
    size = np.abs(co) * np.sqrt(sine)
    found = np.linalg.lstsq((design * size).T, np.angle(co / co[0]) * size)[0]
    return found[:3] * wavelength_mm(frequency_hz) / (2 * np.pi)


def about_its_center(antenna, sector_deg, hand=0):
    """A round antenna, with its phase referred to its center at 5 GHz."""
    ahead_mm = by_definition(antenna, sector_deg, hand)[0]

    def field(theta, phi, frequency):
        turn = np.exp(-2j * np.pi * ahead_mm * np.cos(theta) / wavelength_mm(frequency))
        return [part * turn for part in antenna(theta, phi, frequency)]

    return field


def changed(measurement, values):
    channels = measurement.channels[: len(values)]
    return Measurement(measurement.readings, measurement.frequencies_hz, values, channels)


def with_noise(measurement, snr_db, rng):
    noise = rng.normal(size=(2, *measurement.values.shape)) * 10 ** (-snr_db / 20) / np.sqrt(2)
    return changed(measurement, measurement.values + noise[0] + 1j * noise[1])


def with_own_phases(measurement, rng):
    rolls, number = np.unique(measurement.readings["roll"], return_inverse=True)
    phases = rng.uniform(0, 2 * np.pi, (measurement.frequencies_hz.size, rolls.size))
    return changed(measurement, measurement.values * np.exp(1j * phases[:, number]))


def xyz(result):
    return np.array([result.x_mm, result.y_mm, result.z_mm])
