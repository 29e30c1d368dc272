"""Carries the noise left by the smoothing, and any echo, through to the point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtri, ndtr, stdtrit

from station.analysis.geometry import path_factor, view_from
from station.analysis.smooth import Smooth
from station.analysis.solve import Solution
from station.model.estimate import Sensitivity
from station.model.pattern import ComplexArray, FloatArray

#: An echo's effect is worked out to first order only, and may be off by this share of itself.
_ECHO_DOUBT = 0.3
#: The level of the F test by which the phase counts as scattering more than the magnitude.
_JITTER_CONFIDENCE = 0.997


@dataclass(frozen=True)
class Errors:
    """For each row of a solution."""

    #: Covariances of x and y in mm², [row, 2, 2]: from noise, and from what a gate leaves in doubt.
    noise: FloatArray
    echoes: FloatArray
    #: How unit noise in each term of the series moves x and y, [row, 2, term].
    unit: ComplexArray
    #: Variance of the phase, rad², from sample to sample beyond what the receiver's noise explains.
    jitter: FloatArray
    #: The share of `noise` that is this jitter.
    jitter_share: FloatArray
    #: How far the echo has moved the point, and how far it would at its worst phase.
    echo_mm: ComplexArray
    worst_echo_mm: FloatArray


def propagate(
    solution: Solution, echoes: ComplexArray | None, doubtful: ComplexArray | None
) -> Errors:
    """`echoes` and `doubtful` are parts of the solution's rows, at all of the pattern's angles."""
    field, center = solution.field, solution.center
    series = field.smooth
    inverse = series.field.conj() / (np.abs(series.field) ** 2 + 1e-60)
    gradient = [
        (part(center.per_level) - 1j * part(center.per_phase)) * inverse
        for part in (np.real, np.imag)
    ]
    unit = series.unit_errors(np.stack(gradient, axis=1))
    variance, jitter, share = _noise_variance(series)
    noise = np.einsum("rit,rjt->rij", unit, unit.conj()).real * variance[:, None, None]
    shifts = _shifts(solution, unit, echoes)
    # A doubtful part's phase is unknown: on average, half of its square falls on the point.
    doubts = np.array([_shifts(solution, unit, doubtful), _ECHO_DOUBT * shifts])
    doubted = np.einsum("kri,krj->rij", doubts, doubts.conj()).real / 2
    echo_mm = shifts[:, 0].real + 1j * shifts[:, 1].real
    return Errors(noise, doubted, unit, jitter, share, echo_mm, np.linalg.norm(shifts, axis=1))


def sensitivity(solution: Solution, errors: Errors) -> Sensitivity:
    """Of the first row's point, for each of the pattern's samples."""
    cut, field, series = solution.anchor.cut, solution.field, solution.field.smooth
    per_factor = errors.unit[0] @ series.at_samples.T * series.fitted[0]
    slope = np.gradient(np.log(field.power[0]) / 2 + 1j * field.phase_rad[0], series.grid_rad)
    slope = np.interp(cut.angles_rad[solution.window], series.grid_rad, slope)
    found = np.zeros((2, 2, cut.columns.size))
    found[..., cut.columns[solution.window]] = (
        -per_factor.imag,
        -np.radians((per_factor * slope).real),
    )
    return Sensitivity(*found)


def _shifts(solution: Solution, unit: ComplexArray, part: ComplexArray | None) -> ComplexArray:
    """[row, axis]: the real part is how far this part of the samples moves x and y."""
    if part is None:
        return np.zeros((len(unit), 2), dtype=np.complex128)
    cut, field = solution.anchor.cut, solution.field
    view = view_from(field.start_mm, cut.angles_rad[solution.window], field.curvature)
    centered = part[:, cut.columns[solution.window]] * path_factor(view, field.wavenumbers)
    terms = centered / solution.scale @ field.smooth.at_samples
    return np.asarray(np.einsum("rit,rt->ri", unit, terms))


def _noise_variance(series: Smooth) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The variance of one real component of a sample, the phase jitter in it, and its share.

    Receiver noise is alike in level and phase. A flexing cable or a table's angle error is all in
    the phase, and grows with the signal: where that shows, the phase's own scatter is used.
    """
    count = series.residuals.shape[1]
    turned = series.residuals * series.fitted.conj()
    power = np.abs(series.fitted) ** 2 + 1e-60
    spent = count / series.degrees_of_freedom
    level, phase = (spent * np.sum(v**2, 1) / power.sum(1) for v in (turned.real, turned.imag))
    independent = power.sum(axis=1) ** 2 / np.sum(power**2, axis=1) / spent
    jittery = phase > level * fdtri(independent, independent, _JITTER_CONFIDENCE)
    variance = np.where(jittery, phase, series.noise_power() / 2)
    degrees_of_freedom = np.where(jittery, independent, 2 * series.degrees_of_freedom)
    jitter = np.where(jittery, phase - level, 0) * power.sum(axis=1) / np.sum(power**2, axis=1)
    return (
        variance * widening(degrees_of_freedom) ** 2,
        jitter,
        np.where(jittery, 1 - level / (phase + 1e-300), 0),
    )


def widening(degrees_of_freedom: ArrayLike) -> FloatArray:
    """Student's t: with few samples to judge a scatter by, ±2u must still hold 95%."""
    return np.asarray(stdtrit(np.maximum(degrees_of_freedom, 1), ndtr(2)) / 2)
