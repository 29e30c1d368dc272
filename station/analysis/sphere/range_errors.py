"""The range's own errors, found by asking that all cuts show one smooth pattern."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from station.analysis.sphere.disc import Disc, times
from station.model.pattern import ComplexArray, FloatArray, IndexArray


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Real numbers, each of which adds its column to the samples on a disc."""

    disc: Disc
    columns: sparse.csc_array
    #: The inverse normal matrix of what the series cannot explain of the columns.
    inverse: FloatArray

    @classmethod
    def of(cls, disc: Disc, columns: sparse.csc_array) -> Unknowns:
        explained = columns.real.T @ disc.at_samples + 1j * (columns.imag.T @ disc.at_samples)
        whole = (columns.conj().T @ columns).toarray().real
        size = np.sqrt(whole.diagonal()) + 1e-150
        scale = np.outer(size, size)
        normal = (whole - (explained.conj() @ explained.T).real) / scale
        # The ridge holds what nothing shows, such as a phase that is common to all cuts.
        return cls(disc, columns, np.linalg.inv(normal + 1e-8 * np.eye(size.size)) / scale)

    def solve(self, residuals: ComplexArray) -> FloatArray:
        return np.asarray(-self.inverse @ (self.columns.conj().T @ residuals).real)

    def sensitivity(self, combinations: FloatArray) -> ComplexArray:
        """[combination, sample]: the real part of this × an error in the samples moves each."""
        spread = self.columns @ (self.inverse @ combinations.T)
        return np.asarray((self.disc.smoothed(spread) - spread).conj().T)

    def effect(self, per_sample: ComplexArray) -> FloatArray:
        """[quantity, unknown], for quantities with this sensitivity to the samples."""
        return np.asarray((self.columns.T @ per_sample.T).real.T)


def by_cut(values: ComplexArray, number: IndexArray, count: int) -> sparse.csc_array:
    """A column for each cut, which holds that cut's values."""
    return sparse.csc_array((values, (np.arange(values.size), number)), (values.size, count))


def fitted(disc: Disc, values: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The coefficients of the disc's polynomials, and the series at the samples."""
    terms = times(disc.at_samples.T, values)
    return times(disc.terms, terms), times(disc.at_samples, terms)
