"""A smooth complex field through noisy samples, and the noise that is left over.

The field is a least-squares series whose length the data choose. Every sample counts equally
however the angles are spaced, and an antenna's own aberration lands in the series, not the noise.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from station.analysis.cut import distinct_angles
from station.model.pattern import ComplexArray, FloatArray, IndexArray

#: Series lengths to try in turn: most lobes need the first only.
_MOST_TERMS = (32, 96, 256)
_FEWEST_TERMS = 6
#: Terms kept beyond the last that shows above the noise, which keeps the bias well below it.
_SPARE_TERMS = 2
#: The most that the series may amplify a sample's noise power: between samples, and on the half
#: step past their ends, which weighs little but would swamp an average of many passes.
_MOST_GAIN, _MOST_OVERHANG_GAIN = 25.0, 3000.0


@dataclass(frozen=True)
class Smooth:
    """One field for each row of samples, on an even grid of angles."""

    grid_rad: FloatArray
    field: ComplexArray
    #: Samples less the series, and the series itself, at the samples' angles.
    residuals: ComplexArray
    fitted: ComplexArray
    terms: IndexArray
    #: The series' terms, [angle, term], on the grid and at the samples, where they are orthonormal.
    at_grid: FloatArray
    at_samples: FloatArray

    @property
    def degrees_of_freedom(self) -> IndexArray:
        """Complex samples left to judge the noise by."""
        return np.asarray(self.residuals.shape[1] - self.terms)

    def noise_power(self) -> FloatArray:
        """The mean square of one complex sample's noise."""
        return np.asarray(np.sum(np.abs(self.residuals) ** 2, axis=1) / self.degrees_of_freedom)

    def field_noise_power(self) -> FloatArray:
        """The mean square of the noise that is left in the field, [row, grid]."""
        gain = np.cumsum(self.at_grid**2, axis=1).T[self.terms - 1]
        return np.asarray(gain * self.noise_power()[:, None])

    def redrawn(self, count: int) -> Smooth:
        """The first row, then `count` copies of it as other draws of its noise would leave them."""
        terms = int(self.terms[0])
        # A fixed seed keeps the analysis repeatable.
        draws = np.random.default_rng(0).normal(size=(2, count + 1, terms))
        draws[:, 0] = 0
        noise = (draws[0] + 1j * draws[1]) * np.sqrt(self.noise_power()[0] / 2)
        return replace(self, field=self.field[:1] + noise @ self.at_grid[:, :terms].T)

    def unfitted(self, rows: FloatArray) -> FloatArray:
        """What each row's series would leave of these samples."""
        kept = np.arange(self.at_samples.shape[1]) < self.terms[:, None]
        return np.asarray(rows - (rows @ self.at_samples * kept) @ self.at_samples.T)

    def unit_errors(self, gradient: ComplexArray) -> ComplexArray:
        """How unit noise reaches figures that change by Re Σ gradient · δfield.

        From [row, figure, grid] to [row, figure, term]: the covariance of two figures is the real
        inner product of their rows, times the noise variance of one real component.
        """
        errors = (gradient.reshape(-1, self.grid_rad.size) @ self.at_grid).reshape(
            *gradient.shape[:2], -1
        )
        return np.asarray(errors * (np.arange(errors.shape[2]) < self.terms[:, None, None]))


def smooth(angles_rad: FloatArray, samples: ComplexArray, grid_rad: FloatArray) -> Smooth:
    """Fit rows of samples at ascending angles. The grid may overhang them by half a step."""
    distinct = distinct_angles(angles_rad).size
    room = min(distinct, angles_rad.size - 1 - (angles_rad.size > 6) - angles_rad.size // 12)
    for most in _MOST_TERMS:
        at_samples, at_grid = _basis(angles_rad, grid_rad, min(most, room))
        coefficients = samples @ at_samples
        terms, short = _choose_terms(samples, at_samples, coefficients)
        if not short or most >= room:
            break
    coefficients *= np.arange(coefficients.shape[1]) < terms[:, None]
    fitted = coefficients @ at_samples.T
    field = coefficients @ at_grid.T
    return Smooth(grid_rad, field, samples - fitted, fitted, terms, at_grid, at_samples)


def _basis(angles: FloatArray, grid: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    middle, half = (grid[0] + grid[-1]) / 2, (grid[-1] - grid[0]) / 2
    # Long Chebyshev series swing between even samples near their ends; this stretch calms them.
    stretch = np.pi / 2 * count / (count + 30)
    both = np.sin(stretch * (np.concatenate([angles, grid]) - middle) / half) / np.sin(stretch)
    chebyshev = chebvander(np.clip(both, -1, 1), count - 1)
    at_samples, triangle = np.linalg.qr(chebyshev[: angles.size])
    pivots = np.abs(np.diagonal(triangle))
    count = int(np.sum(np.minimum.accumulate(pivots) > 1e-8 * pivots[0]))
    at_grid = chebyshev[angles.size :, :count] @ np.linalg.inv(triangle[:count, :count])
    inside = (grid >= angles[0]) & (grid <= angles[-1])
    most = np.where(inside, _MOST_GAIN, _MOST_OVERHANG_GAIN)[:, None]
    count = max(min(3, count), int(np.sum(np.all(np.cumsum(at_grid**2, axis=1) <= most, axis=0))))
    return at_samples[:, :count], at_grid[:, :count]


def _choose_terms(
    samples: ComplexArray, basis: FloatArray, coefficients: ComplexArray
) -> tuple[IndexArray, bool]:
    """The length of each row's series, and whether a longer basis might do better."""
    size, most = basis.shape
    rest = samples - coefficients @ basis.T
    energy = np.abs(coefficients) ** 2
    dropped = np.cumsum(energy[:, :0:-1], axis=1)[:, ::-1]
    left = np.pad(dropped, ((0, 0), (0, 1))) + np.sum(np.abs(rest) ** 2, axis=1, keepdims=True)
    left += 1e-20 * energy.sum(axis=1, keepdims=True) + 1e-300
    counts = np.arange(1, most + 1)
    # A term must hold about three times a sample's noise power to earn its place.
    best = np.argmin(np.log(left) - 3 * np.log(size - counts), axis=1) + 1
    terms = np.clip(best + _SPARE_TERMS, min(_FEWEST_TERMS, most), most)
    # Noise is unrelated from one sample to the next; detail that the series lacks is not.
    alike = np.sum(rest[:, 1:] * rest[:, :-1].conj(), axis=1).real / left[:, -1]
    return terms, bool(np.mean((terms == most) | (alike > 3 / np.sqrt(size))) > 0.25)
