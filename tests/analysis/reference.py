"""The phase center by its definition, from an antenna's formula, and its Cramér-Rao bound."""

import numpy as np

from tests.analysis.antennas import measure, wavelength_mm


def true_center(
    antenna,
    sector_deg,
    frequency_hz=5e9,
    *,
    aim_deg=0.0,
    at_mm=0j,
    range_m=3.0,
    squint_deg=0.0,
    steered=True,
):
    """By plain iteration, with Gauss quadrature over rays cast from the estimate."""
    nodes, widths = np.polynomial.legendre.leggauss(80)
    wavenumber = 2 * np.pi / wavelength_mm(frequency_hz)
    center, beam = at_mm, np.radians(aim_deg + squint_deg)
    for _ in range(2000):
        seen = beam + np.radians(sector_deg) * nodes
        rays = np.exp(1j * seen)
        local = center / rays
        if range_m is None:
            table, path, spreading = seen, -local.real, 1
        else:
            path = np.sqrt((1e3 * range_m) ** 2 - local.imag**2) - local.real
            table, spreading = np.angle(center + path * rays), path
        where = {"at_mm": at_mm, "aim_deg": aim_deg, "range_m": range_m}
        field = measure(antenna, np.degrees(table), frequency_hz, **where).values[0]
        field = field * spreading * np.exp(1j * wavenumber * path)
        root = np.sqrt(widths) * np.abs(field)
        design = np.stack([np.ones_like(seen), rays.real, rays.imag], axis=1) * root[:, None]
        _, x, y = np.linalg.lstsq(design, np.unwrap(np.angle(field)) * root)[0]
        centroid = np.average(seen, weights=root**2) if steered else beam
        center += complex(x, y) / wavenumber
        if abs(centroid - beam) + np.hypot(x, y) * np.radians(sector_deg) ** 2 < 1e-8:
            break
        beam = centroid
    return center


def cramer_rao_mm(pattern, center_mm, sector_deg, snr_db, range_m=3.0):
    """The least scatter in x and y for a point source aimed at 0°, from the sector's samples."""
    seen = np.angle(1e3 * range_m * np.exp(1j * np.radians(pattern.angles_deg)) - center_mm)
    inside = np.abs(seen) <= np.radians(sector_deg)
    wavenumber = 2 * np.pi / wavelength_mm(pattern.frequencies_hz[0])
    slopes = np.stack([np.ones_like(seen), wavenumber * np.cos(seen), wavenumber * np.sin(seen)])
    weights = 2 * np.abs(pattern.values[0]) ** 2 * 10 ** (snr_db / 10) * inside
    return np.sqrt(np.diag(np.linalg.inv(slopes * weights @ slopes.T))[1:])
