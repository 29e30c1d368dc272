"""A series of Zernike polynomials over the directions about a beam.

It carries the field from wherever the samples lie to wherever an integral needs it. Between few
cuts it takes the lowest orders around the beam that they allow, which is exact for a round
antenna that was cut in its principal planes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from station.analysis.sphere.space import flattened
from station.model.pattern import ComplexArray, FloatArray, IndexArray

#: The degree that follows the top of a lobe, what each lobe's half width adds, and the most.
_LEAST_DEGREE, _DEGREE_PER_LOBE, _MOST_DEGREE = 8, 6, 24
#: A term is left out if the samples see less than this of it, beyond what lower orders explain.
#: Orders 0 and 1 hold the point itself, and are kept while they can be told apart at all.
_LEAST_SEEN, _LEAST_SEEN_LOW = 0.2, 0.01


@dataclass(frozen=True, eq=False)
class Disc:
    #: The point from which directions are seen, and the disc's middle and radius among them.
    origin_mm: FloatArray
    beam: FloatArray
    radius_rad: float
    degree: int
    #: The samples on the disc.
    rows: IndexArray
    #: [polynomial, term]: the terms, which are orthonormal over the samples; and [sample, term].
    terms: FloatArray
    at_samples: FloatArray
    leverage: FloatArray

    @classmethod
    def over(
        cls,
        directions: FloatArray,
        origin_mm: FloatArray,
        beam: FloatArray,
        radius_rad: float,
        step_rad: float,
        lobe_rad: float,
    ) -> Disc:
        places = flattened(directions, beam) / radius_rad
        rows = np.flatnonzero(np.abs(places) <= 1 + 1e-9)
        count = 2 * radius_rad / step_rad + 1
        # Above a few times the root of their number, a polynomial swings between even samples.
        stable = min(2.6 * np.sqrt(count), count - 2)
        needed = _LEAST_DEGREE + _DEGREE_PER_LOBE * radius_rad / min(lobe_rad, 1.0)
        degree = int(np.clip(min(stable, needed), 2, _MOST_DEGREE))
        polynomials, orders = _zernike(places[rows], degree)
        terms = _orthonormal(polynomials @ polynomials.T / rows.size, orders) / np.sqrt(rows.size)
        at_samples = polynomials.T @ terms
        leverage = np.einsum("st,st->s", at_samples, at_samples)
        return cls(origin_mm, beam, radius_rad, degree, rows, terms, at_samples, leverage)

    def polynomials(self, directions: FloatArray) -> FloatArray:
        """[polynomial, direction]. Beyond the rim they keep the rim's values."""
        places = flattened(directions, self.beam) / self.radius_rad
        return _zernike(places / np.maximum(np.abs(places) / 1.05, 1), self.degree)[0]

    def smoothed(self, values: ComplexArray) -> ComplexArray:
        """The part of these samples, [sample, ...], that the series explains."""
        return times(self.at_samples, times(self.at_samples.T, values))


def times(real: FloatArray, values: ComplexArray) -> ComplexArray:
    """A product that makes no complex copy of a large real matrix."""
    parts = np.ascontiguousarray(values, complex).view(float).reshape(len(values), -1)
    product = np.ascontiguousarray((parts.T @ real.T).T).view(complex)
    return product.reshape(len(real), *values.shape[1:])


def _zernike(places: ComplexArray, degree: int) -> tuple[FloatArray, IndexArray]:
    """[polynomial, place], each with a mean square of one over the disc, and their orders."""
    found = np.empty(((degree + 1) * (degree + 2) // 2, places.size))
    orders: list[int] = []
    older: dict[int, ComplexArray] = {}
    last = {0: np.ones_like(places)}
    back = places.conj()
    for n in range(degree + 1):
        if n:
            new = {}
            for m in range(n % 2, n + 1, 2):
                new[m] = places * (last[m - 1] if m else last[1].conj())
                if m < n:
                    new[m] += back * last[m + 1] - older[m]
            older, last = last, new
        for m, values in last.items():
            for part in (values.real, values.imag) if m else (values.real,):
                found[len(orders)] = part * np.sqrt((n + 1) * (2 if m else 1))
                orders.append(m)
    return found, np.array(orders)


def _orthonormal(gram: FloatArray, orders: IndexArray) -> FloatArray:
    """Order by order and degree by degree, what the samples see beyond the terms before."""
    terms, count = np.zeros(gram.shape), 0
    for order in range(orders.max() + 1):
        for pair in np.flatnonzero(orders == order).reshape(-1, 2 if order else 1):
            block = -terms[:, :count] @ (terms[:, :count].T @ gram[:, pair])
            block[pair, np.arange(pair.size)] += 1
            seen, vectors = np.linalg.eigh(block.T @ gram @ block)
            kept = seen > (_LEAST_SEEN if order > 1 else _LEAST_SEEN_LOW) ** 2
            terms[:, count : count + kept.sum()] = block @ vectors[:, kept] / np.sqrt(seen[kept])
            count += kept.sum()
    return terms[:, :count]
