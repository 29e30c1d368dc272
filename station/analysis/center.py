"""Finds the phase center of a pattern."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from station.analysis.cut import arrange
from station.analysis.fit import Field, fit
from station.analysis.geometry import (
    curvature_per_mm,
    path_factor,
    view_from,
    wavenumber_per_mm,
    wrap_deg,
)
from station.analysis.search import search
from station.analysis.smooth import overhang, smooth
from station.pattern import Pattern
from station.result import PhaseCenter


def find_phase_center(
    pattern: Pattern,
    *,
    range_m=None,
    sector_deg=None,
    method="fit",
    frequency_hz=None,
    band_hz=None,
    gate=None,
    weights="power",
    all_frequencies=True,
) -> PhaseCenter:
    f = pattern.frequencies_hz
    row = f.size // 2 if frequency_hz is None else int(np.argmin(abs(f - frequency_hz)))
    c = curvature_per_mm(range_m)
    k = wavenumber_per_mm(f[row : row + 1])
    cut = arrange(pattern.angles_deg, abs(pattern.values[row]))
    v = pattern.values[row : row + 1, cut.columns]
    v = v / abs(v).max()
    start = search(cut.angles_rad[cut.lobe], v[:, cut.lobe], k, c, cut.peak_rad)
    lo, hi = cut.angles_rad[cut.lobe][[0, -1]]
    s = None if sector_deg is None else np.radians(sector_deg)
    half = 1.3 * max((hi - lo) / 2, s or 0)
    w = cut.between((lo + hi) / 2 - half, (lo + hi) / 2 + half, 15)
    a = cut.angles_rad[w]
    p = np.array([start.point_mm])
    sm = smooth(
        a,
        v[:, w] * path_factor(view_from(p, a, c), k),
        np.linspace(a[0] - overhang(a), a[-1] + overhang(a), 161),
    )
    ctr = fit(Field.around(sm, p, k, c), cut, s, weights == "power")
    g = (
        np.stack(
            [
                ctr.per_level.real - 1j * ctr.per_phase.real,
                ctr.per_level.imag - 1j * ctr.per_phase.imag,
            ],
            1,
        )
        / sm.field[:, None]
    )
    u = np.sqrt((abs(sm.unit_errors(g)) ** 2).sum(2)[0] * sm.noise_power()[0] / 2)
    d = complex(ctr.point_mm[0])
    t = d * complex(np.exp(-1j * ctr.beam_rad[0]))
    one = PhaseCenter(
        x_mm=d.real,
        y_mm=d.imag,
        axial_mm=t.real,
        lateral_mm=t.imag,
        magnitude_mm=abs(d),
        direction_deg=float(np.degrees(np.angle(d))),
        u_x_mm=float(u[0]),
        u_y_mm=float(u[1]),
        beam_deg=wrap_deg(np.degrees(ctr.beam_rad[0])),
        sector_deg=float(np.degrees(ctr.sector_rad[0])),
        frequency_hz=float(f[row]),
        method=method,
        range_m=range_m,
        warnings=pattern.warnings,
        sector_sensitivity_mm=float(ctr.sensitivity_mm[0]),
    )
    return replace(one, pattern=pattern, by_frequency=(one,))
