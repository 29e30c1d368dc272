"""What a simulated analyzer is cabled to."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class Signal(Protocol):
    #: Start, stop and points that an analyzer is found set to: they suit the antenna.
    stimulus: tuple[float, float, int]

    def measure(
        self,
        parameter: str,
        frequencies_hz: NDArray[np.float64],
        times_s: NDArray[np.float64],
        *,
        if_bandwidth_hz: float = 1000.0,
        averages: int = 1,
        power_dbm: float = 0.0,
    ) -> NDArray[np.complex128]:
        """One noisy value of "S21" or the like per frequency, each at its own, past, time."""
