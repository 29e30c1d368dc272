"""What a user may leave switched on for a trace, and what each does to its data."""

from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.complex128]

DELAY_S = 1.25e-9
_MEMORY = 0.02 - 0.01j


def _gated(values: Values, axis_hz: NDArray[np.float64]) -> Values:
    response = np.fft.ifft(values)
    return np.fft.fft(response * (np.arange(len(values)) < len(values) / 4))


# In the order in which analyzers apply them.
_EFFECTS: dict[str, Callable[[Values, NDArray[np.float64]], Values]] = {
    "equation": lambda values, axis_hz: values * values,
    "math": lambda values, axis_hz: values - _MEMORY,
    "gate": _gated,
    "delay": lambda values, axis_hz: values * np.exp(2j * np.pi * axis_hz * DELAY_S),
    "time_domain": lambda values, axis_hz: np.fft.ifft(values),
    "smoothing": lambda values, axis_hz: (np.roll(values, 1) + values + np.roll(values, -1)) / 3,
}
PROCESSING = tuple(_EFFECTS)


def processed(values: Values, axis_hz: NDArray[np.float64], kinds: Collection[str]) -> Values:
    for kind, effect in _EFFECTS.items():
        if kind in kinds:
            values = effect(values, axis_hz)
    return values
