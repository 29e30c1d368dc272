"""The hybrid method on no more than it needs: the beam, and one angle on each side of it."""

from __future__ import annotations

import math

import numpy as np

from station.analysis.concerns import frequency_concerns
from station.analysis.cut import distinct_angles, in_order
from station.analysis.geometry import curvature_per_mm, wavenumber_per_mm, wrap_deg
from station.analysis.hybrid import offset_mm
from station.model.doubts import concern_of
from station.model.errors import InputError
from station.model.estimate import Concern, Estimate, Flag
from station.model.options import AnalysisOptions
from station.model.pattern import Pattern

#: Angles that agree to this share of the sector are the same one, typed with fewer digits.
_SAME_SHARE = 0.002
_UNCHECKED = (
    "Three angles leave nothing over to judge the noise by, so no uncertainty is given. The middle "
    "one is taken as the beam, and the phase must turn by less than 180° from it to each side."
)
_NO_PHASE = "The values hold no phase at one of the three angles. Check the data."


def has_three_angles(pattern: Pattern) -> bool:
    return distinct_angles(in_order(pattern.angles_deg)[0]).size == 3


def from_three_angles(pattern: Pattern, options: AnalysisOptions) -> list[Estimate]:
    """An estimate for each frequency, with NaN for its uncertainty."""
    ordered_rad, columns, _ = in_order(pattern.angles_deg)
    angles_rad = distinct_angles(ordered_rad)
    beam_deg, half_deg = _sector(np.degrees(angles_rad).tolist(), options)
    sums = np.add.reduceat(pattern.values[:, columns], np.searchsorted(ordered_rad, angles_rad), 1)
    points = offset_mm(
        np.angle(np.exp(1j * (np.angle(sums) - np.angle(sums[:, 1:2])))).T,
        np.radians([beam_deg]),
        np.radians([half_deg]),
        wavenumber_per_mm(pattern.frequencies_hz),
        curvature_per_mm(options.range_m),
    )
    concerns = (*map(concern_of, pattern.warnings), Concern(Flag.THREE_ANGLES, _UNCHECKED))
    no_phase = Concern(Flag.NO_PHASE, _NO_PHASE, fatal=True)
    return [
        Estimate(
            point_mm=np.array([point.real, point.imag]),
            budget={"unknown": np.full((2, 2), math.nan)},
            concerns=(*concerns, *frequency_concerns(hertz)),
            beam_deg=beam_deg,
            sector_deg=half_deg,
            frequency_hz=hertz,
            method="hybrid",
            range_m=options.range_m,
        ).with_concerns([] if row.all() and row.imag.any() else [no_phase])
        for point, hertz, row in zip(points, pattern.frequencies_hz.tolist(), sums, strict=True)
    ]


def _sector(angles_deg: list[float], options: AnalysisOptions) -> tuple[float, float]:
    """Its direction and half-width, if the angles and the options agree on them."""
    low, middle, high = angles_deg
    beam_deg, half_deg = round(wrap_deg(middle), 9), round((high - low) / 2, 9)
    if abs(high - middle - half_deg) > _SAME_SHARE * half_deg:
        raise InputError(
            f"The outer angles lie {middle - low:g}° and {high - middle:g}° from the middle one. "
            "The hybrid method needs the same angle on each side of the beam."
        )
    wanted_beam_deg = beam_deg if options.beam_deg is None else options.beam_deg
    misses_deg = (wrap_deg(wanted_beam_deg - beam_deg), (options.sector_deg or half_deg) - half_deg)
    if max(map(abs, misses_deg)) > _SAME_SHARE * half_deg:
        raise InputError(
            f"The three angles give only the sector of ±{half_deg:g}° about {beam_deg:g}°. "
            "Leave out the sector and the beam, or measure more angles."
        )
    return beam_deg, half_deg
