"""Seeded trials: the tests run a few of each, and the benchmarks many."""

from typing import NamedTuple

import numpy as np

from station.analysis import find_phase_center
from station.errors import InputError
from tests.analysis import antennas
from tests.analysis.antennas import horn, measure, noisy, point, wavelength_mm
from tests.analysis.reference import cramer_rao_mm, true_center

VERDICTS = ("right", "untrusted", "refused", "wrong with a warning", "wrong")


class Scatter(NamedTuple):
    """Each for x and y."""

    rms_mm: np.ndarray
    bound_mm: np.ndarray
    mean_u_mm: np.ndarray
    within_2u: np.ndarray


def scatter_in_noise(antenna, snr_db, count, *, sector_deg=25, step_deg=1.0, seed=0):
    """Errors count from the truth, so a bias shows as scatter."""
    rng, at_mm = np.random.default_rng([seed, snr_db]), 40 - 30j
    reach_deg = 1.6 * sector_deg
    clean = measure(antenna, np.arange(-reach_deg, reach_deg + 1e-6, step_deg), at_mm=at_mm)
    truth = true_center(antenna, sector_deg, at_mm=at_mm)
    results = [
        find_phase_center(noisy(clean, snr_db, rng), range_m=3, sector_deg=sector_deg)
        for _ in range(count)
    ]
    errors = np.array([[r.x_mm - truth.real, r.y_mm - truth.imag] for r in results])
    u = np.array([[r.u_x_mm, r.u_y_mm] for r in results])
    return Scatter(
        np.sqrt(np.mean(errors**2, axis=0)),
        cramer_rao_mm(clean, truth, sector_deg, snr_db),
        u.mean(axis=0),
        np.mean(np.abs(errors) <= 2 * u, axis=0),
    )


def verdict(result, truth_mm):
    """Wrong is beyond both 4.5 u on an axis and the default tolerance of λ/100."""
    error = point(result) - truth_mm
    covered = abs(error.real) <= 4.5 * result.u_x_mm and abs(error.imag) <= 4.5 * result.u_y_mm
    if covered or abs(error) <= wavelength_mm(result.frequency_hz) / 100:
        return "right"
    return "wrong with a warning" if result.warnings else "wrong"


def strange_antenna(seed):
    """The verdict on a random antenna, frequency, offset, aim, range, scan and noise."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(["omni", "rippled", "dipole", "patch", "beam", "array", "endfire", "horn"])
    antenna, lobe_deg, squint_deg = _antenna(kind, rng)
    frequency_hz = 5e9 if kind == "horn" else _spread(rng, 0.4e9, 110e9)
    wavelength = wavelength_mm(frequency_hz)
    far_field_m = 1e-3 * wavelength * max(5, 2 * (50 / lobe_deg) ** 2)
    range_m = None if rng.random() < 0.25 else max(rng.uniform(1, 8), far_field_m)
    offset_mm = min(wavelength * _spread(rng, 0.05, 40), 120 * (range_m or 5))
    at_mm = offset_mm * np.exp(2j * np.pi * rng.random())
    aim_deg = rng.uniform(-180, 180)
    apex_deg = aim_deg + squint_deg
    if range_m:
        across_mm = (at_mm * np.exp(-1j * np.radians(apex_deg))).imag
        apex_deg += np.degrees(np.arcsin(across_mm / (1e3 * range_m)))
    where = {"at_mm": at_mm, "aim_deg": aim_deg, "range_m": range_m}
    pattern = measure(antenna, apex_deg + _scan(rng, lobe_deg), frequency_hz, **where)
    pattern = noisy(pattern, rng.choice([15, 20, 25, 30, 40, 50, 60, 80, 200]), rng)
    sector_deg = None if rng.random() < 0.5 else lobe_deg * rng.uniform(0.3, 1.1)
    try:
        result = find_phase_center(pattern, range_m=range_m, sector_deg=sector_deg)
    except InputError:
        return "refused"
    if not result.trusted:
        return "untrusted"
    if kind in ("omni", "dipole", "patch", "array", "endfire"):
        return verdict(result, at_mm)
    # An omni antenna has no beam to find: its result holds for the direction that it states.
    beam = {"squint_deg": result.beam_deg - aim_deg, "steered": kind != "rippled"}
    return verdict(result, true_center(antenna, result.sector_deg, frequency_hz, **where, **beam))


def strange_echo(seed, gate):
    """The verdict on a random sweep with an echo 3 to 30 ns late, at −40 to −10 dB."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(["horn", "beam", "patch", "resonant", "log-periodic"])
    middle_hz = 5e9 if kind == "horn" else _spread(rng, 0.7e9, 30e9)
    antenna, lobe_deg = {
        "horn": (horn(), 27),
        "beam": (antennas.narrowing(30, middle_hz, aberration_deg=10, coma_deg=3), 27),
        "patch": (antennas.patch, 60),
        "resonant": (antennas.resonant(rng.uniform(3, 30), middle_hz), 60),
        "log-periodic": (antennas.log_periodic(rng.uniform(2, 10), middle_hz), 60),
    }[kind]
    half_band = 0.1 if kind == "horn" else rng.uniform(0.05, 0.4)
    sweep_hz = middle_hz * (1 + half_band * np.linspace(-1, 1, rng.choice([51, 101, 201])))
    offset_mm = min(wavelength_mm(middle_hz) * rng.uniform(0, 4), 300)
    where = {"at_mm": offset_mm * np.exp(2j * np.pi * rng.random()), "range_m": rng.uniform(2, 6)}
    echo = rng.uniform(-40, -10), _spread(rng, 3, 30), rng.uniform(-60, 60)
    angles_deg = lobe_deg * np.arange(-2, 2, 1 / rng.uniform(8, 20))
    pattern = measure(antenna, angles_deg, sweep_hz, echo=echo, **where)
    pattern = noisy(pattern, rng.choice([30, 40, 50, 60, 80]), rng)
    options = {"range_m": where["range_m"], "sector_deg": 0.85 * lobe_deg, "gate": gate}
    try:
        result = find_phase_center(pattern, all_frequencies=False, **options)
    except InputError:
        return "refused"
    if not result.trusted:
        return "untrusted"
    return verdict(result, true_center(antenna, result.sector_deg, middle_hz, **where))


def _spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _antenna(kind, rng):
    """With roughly half its lobe's width at −10 dB, and its squint."""
    if kind == "beam":
        width_deg = _spread(rng, 2, 70)
        errors = rng.uniform(-20, 20), rng.uniform(-10, 10)
        return antennas.gaussian(width_deg, *errors), 0.91 * width_deg, 0
    if kind == "array":
        elements, steer_deg = rng.integers(8, 33), rng.uniform(-45, 45)
        lobe_deg = np.degrees(1.48 / elements / np.cos(np.radians(steer_deg)))
        return antennas.array(elements, steer_deg), lobe_deg, steer_deg
    if kind == "endfire":
        elements = rng.integers(6, 30)
        return antennas.endfire(elements), np.degrees(np.arccos(1 - 2.96 / elements)), 0
    if kind == "rippled":
        ripple = rng.uniform(0.02, 0.2), rng.integers(1, 5), rng.uniform(0, 2 * np.pi)
        return antennas.rippled(*ripple), 60, 0
    if kind == "horn":
        return horn(str(rng.choice(["e", "h"]))), 27, 0
    return getattr(antennas, kind), 60, 0


def _scan(rng, lobe_deg):
    """From ample to too short and too coarse; even, reversed, uneven or in several passes."""
    half_deg = 180 if rng.random() < 0.35 else min(180, lobe_deg * rng.uniform(0.9, 4))
    step_deg = max(lobe_deg / _spread(rng, 2.5, 40), half_deg / 500)
    even = np.arange(-half_deg, half_deg + step_deg / 2, step_deg)
    scans = (
        even,
        even[::-1],
        even + rng.uniform(-0.4, 0.4, even.size) * step_deg,
        rng.uniform(-half_deg, half_deg, even.size),
        antennas.continuous_angles(rng, half_deg, step_deg),
    )
    return scans[rng.integers(len(scans))] + rng.uniform(-0.15, 0.15) * lobe_deg
