"""The complex pattern of one cut: what every reader and scan produces and analysis consumes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from station.model.errors import InputError

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
BoolArray = NDArray[np.bool_]
IndexArray = NDArray[np.intp]

_SOLVERS = ("CST", "FEKO", "GRASP", "HFSS", "NEC", "XFdtd")


class Pattern:
    """Complex S21, e^{+jωt}, indexed [frequency, angle].

    Angles stay as given: any order, uneven, repeated or beyond ±180°. Frequencies ascend.
    `source` says what a reader understood; `warnings` are passed on to every result.
    """

    def __init__(
        self,
        angles_deg: ArrayLike,
        frequencies_hz: ArrayLike,
        values: ArrayLike,
        *,
        source: Mapping[str, str] | None = None,
        warnings: Iterable[str] = (),
    ) -> None:
        try:
            angles = np.atleast_1d(np.asarray(angles_deg, dtype=np.float64))
            frequencies = np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64))
            field = np.atleast_2d(np.asarray(values, dtype=np.complex128))
        except (TypeError, ValueError) as error:
            raise InputError(f"A pattern is made of arrays of numbers: {error}") from None
        _check(angles, frequencies, field)
        if np.any(np.diff(frequencies) < 0):
            order = np.argsort(frequencies)
            frequencies, field = frequencies[order], field[order]
        self.angles_deg: FloatArray = angles
        self.frequencies_hz: FloatArray = frequencies
        self.values: ComplexArray = field
        self.source: dict[str, str] = dict(source or {})
        self.warnings: tuple[str, ...] = tuple(warnings)

    @property
    def is_computed(self) -> bool:
        """A solver wrote it, so no cable, receiver or wall can be at fault."""
        return self.source.get("format", "").startswith(_SOLVERS)

    def with_values(self, values: ArrayLike) -> Pattern:
        """The same angles, frequencies and notes around other values."""
        return Pattern(
            self.angles_deg, self.frequencies_hz, values, source=self.source, warnings=self.warnings
        )

    def __repr__(self) -> str:
        return f"Pattern({self.frequencies_hz.size} frequencies × {self.angles_deg.size} angles)"


def _check(angles: FloatArray, frequencies: FloatArray, field: ComplexArray) -> None:
    if angles.ndim != 1 or frequencies.ndim != 1 or not field.size:
        raise InputError("angles_deg and frequencies_hz must each be one non-empty row of numbers.")
    if field.shape != (frequencies.size, angles.size):
        raise InputError(
            f"values has shape {field.shape}, but must be [frequency, angle] = "
            f"({frequencies.size}, {angles.size})."
        )
    for name, array in (("angles_deg", angles), ("frequencies_hz", frequencies), ("values", field)):
        if not np.isfinite(array).all():
            where = np.argwhere(~np.isfinite(array))[0].tolist()
            raise InputError(f"{name}{where} is NaN or infinite. Remove or measure that sample.")
    if frequencies.min() <= 0:
        raise InputError("frequencies_hz must be above zero.")
    if np.unique(frequencies).size != frequencies.size:
        raise InputError("frequencies_hz repeats a frequency. Give one row of values for each.")
