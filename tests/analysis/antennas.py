"""Antennas and ranges built from their own physics, sharing no code with the analysis.

An antenna is a function of (angle from its beam in radians, frequency in hertz) to far field.
"""

from functools import cache
from importlib.resources import files

import numpy as np
from scipy.interpolate import RectBivariateSpline

from station.pattern import Pattern
from tests.analysis.files import read_cut

LIGHT_MM_PER_S = 299_792_458e3


def wavelength_mm(frequency_hz):
    return LIGHT_MM_PER_S / frequency_hz


def omni(angle, _frequency):
    return np.ones_like(angle, dtype=complex)


def dipole(angle, _frequency):
    return np.cos(angle) + 0j


def patch(angle, _frequency):
    return 0.55 + 0.45 * np.cos(angle) + 0j


def gaussian(beamwidth_deg, aberration_deg=0.0, coma_deg=0.0):
    """Fourth- and third-order phase errors are given at the −10 dB points."""

    def field(angle, _frequency):
        t = angle / np.radians(0.9113 * beamwidth_deg)
        bounded = np.clip(t, -3, 3)
        phase = np.radians(aberration_deg * bounded**4 + coma_deg * bounded**3)
        return 10 ** (-0.5 * t**2) * np.exp(1j * phase)

    return field


def array(elements, steer_deg=0.0):
    """A uniform line of cardioid elements, half a wavelength apart."""

    def field(angle, _frequency):
        places = np.arange(elements) - (elements - 1) / 2
        sine = np.sin(angle) - np.sin(np.radians(steer_deg))
        return np.exp(1j * np.pi * sine[..., None] * places).mean(axis=-1) * (
            0.6 + 0.4 * np.cos(angle)
        )

    return field


def endfire(elements):
    """A flat top with steep skirts: a line along the beam, a quarter of a wavelength apart."""
    places = (np.arange(elements) - (elements - 1) / 2) / 4
    return lambda angle, _: np.exp(2j * np.pi * places * (np.cos(angle)[..., None] - 1)).mean(-1)


def rippled(depth, ripples, phase):
    """An omni antenna beside a mast."""
    return lambda angle, _: 1 + depth * np.exp(1j * (ripples * angle + phase))


def narrowing(beamwidth_deg, at_hz, **errors):
    """A fixed aperture, whose beam narrows as the frequency rises."""
    beam = gaussian(beamwidth_deg, **errors)
    return lambda angle, frequency: beam(angle * frequency / at_hz, frequency)


def resonant(quality, at_hz):
    return lambda angle, f: patch(angle, f) / (1 + 2j * quality * (f / at_hz - 1))


def log_periodic(cycles, at_hz):
    """Dispersive: it delays each frequency by so many cycles, and radiates it a wavelength back."""
    return lambda angle, f: (
        patch(angle, f) * np.exp(-2j * np.pi * (np.cos(angle) + cycles * np.log(f / at_hz)))
    )


@cache
def horn(plane="e"):
    """The full-wave horn about its aperture, 4.5 to 5.5 GHz, by cubic splines."""
    table = read_cut(files("station_simulators") / "data" / f"conical_horn_{plane}_plane.csv")
    real, imaginary = (
        RectBivariateSpline(table.frequencies_hz, np.radians(table.angles_deg), part)
        for part in (table.values.real, table.values.imag)
    )
    return lambda angle, frequency: real.ev(frequency, angle) + 1j * imaginary.ev(frequency, angle)


def measure(
    antenna,
    angles_deg,
    frequencies_hz=5e9,
    *,
    at_mm=0j,
    aim_deg=0.0,
    range_m=3.0,
    cable_ns=7.3,
    echo=None,
):
    """S21 with the antenna's origin at x + jy. `echo` is (dB, ns late, the wall's angle)."""
    frequencies = np.atleast_1d(frequencies_hz).astype(float)[:, None]
    angles = np.radians(angles_deg)

    def ray(table, extra_mm):
        if range_m is None:
            seen, spreading, path = table, 1, extra_mm - (at_mm * np.exp(-1j * table)).real
        else:
            line = (range_m * 1e3 + extra_mm) * np.exp(1j * table) - at_mm
            seen, path = np.angle(line), np.abs(line)
            spreading = (range_m * 1e3 + extra_mm) / path
        off_beam = np.angle(np.exp(1j * (seen - np.radians(aim_deg))))
        field = antenna(*np.broadcast_arrays(off_beam, frequencies))
        return field * spreading * np.exp(-2j * np.pi * frequencies * path / LIGHT_MM_PER_S)

    values = ray(angles, 0.0)
    if echo:
        level_db, late_ns, wall_deg = echo
        extra_mm = late_ns * 1e-9 * LIGHT_MM_PER_S
        values = values + 10 ** (level_db / 20) * ray(angles + np.radians(wall_deg), extra_mm)
    values = values * np.exp(-2j * np.pi * frequencies * cable_ns * 1e-9)
    return Pattern(angles_deg, frequencies[:, 0], values)


def noisy(pattern, snr_db, rng):
    """Add receiver noise, `snr_db` below a field of one."""
    noise = rng.normal(size=(2, *pattern.values.shape)) * 10 ** (-snr_db / 20) / np.sqrt(2)
    return pattern.with_values(pattern.values + noise[0] + 1j * noise[1])


def continuous_angles(rng, half_deg, step_deg):
    """Uneven and unsorted: one pass over all, a second over part, and some exact repeats."""
    first = np.arange(-half_deg, half_deg + step_deg, step_deg)
    second = first[first > 0.2 * half_deg][::-1]
    angles = np.concatenate([first, second])
    angles = angles + rng.uniform(-0.45, 0.45, angles.size) * step_deg
    return np.concatenate([angles, angles[::15]])


def point(result):
    return complex(result.x_mm, result.y_mm)
