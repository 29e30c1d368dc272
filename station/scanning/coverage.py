"""The level against angle as a scan grows: where the main lobe is, and whether the signal holds."""

import math
import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np

from station.analysis.lobe import LOBE_EDGE, lobe_edges
from station.hardware.events import Sweep
from station.model.errors import StationError
from station.model.pattern import FloatArray

#: A signal no further above the noise than this is none.
NOISE_ONLY_DB = 6.0
_RIVAL = 10 ** (-8 / 10)
_STRONG = 10 ** (-12 / 10)
_GONE = 10 ** (-15 / 10)
_GONE_SWEEPS = 3
_ABOVE_NOISE = 8.0
_NEIGHBOURS, _NEIGHBOURHOOD = 9, 0.02


class SignalLost(StationError):
    def __init__(self, evidence: str) -> None:
        super().__init__(
            f"The signal is gone: {evidence}. Check the RF cables, their connectors, and that "
            "the source is on."
        )


@dataclass(frozen=True)
class Lobe:
    """An edge, 10 dB down, is infinite until the scan has crossed it."""

    low_deg: float
    peak_deg: float
    high_deg: float
    #: Whether something beyond the edges is nearly as strong, as beside a sidelobe.
    rivalled: bool


class Coverage:
    def __init__(self, frequencies_hz: FloatArray, frequency_hz: float, bin_deg: float) -> None:
        distance = np.abs(frequencies_hz - frequency_hz)
        nearest = np.argsort(distance)[:_NEIGHBOURS]
        self._columns = nearest[distance[nearest] <= distance.min() + _NEIGHBOURHOOD * frequency_hz]
        self._bin_deg = bin_deg
        #: Summed power, count, and the first leg to have been there.
        self._bins: dict[int, tuple[float, int, int]] = {}
        self._amplitudes: deque[float] = deque(maxlen=3)
        self._roughness: deque[float] = deque(maxlen=200)
        self._gone = 0
        self.peak_power = 0.0
        self.angles_deg: list[float] = []
        self.spans: dict[int, tuple[float, float]] = {}

    def add(self, sweep: Sweep) -> None:
        amplitudes = np.abs(sweep.values[self._columns]).tolist()
        power = statistics.median(amplitudes) ** 2
        self._amplitudes.append(amplitudes[0])
        if len(self._amplitudes) == 3:
            first, second, third = self._amplitudes
            self._roughness.append(abs(first - 2 * second + third))
        self.angles_deg.append(sweep.angle_deg)
        low, high = self.spans.get(sweep.leg, (math.inf, -math.inf))
        self.spans[sweep.leg] = min(low, sweep.angle_deg), max(high, sweep.angle_deg)

        place = round(sweep.angle_deg / self._bin_deg)
        total, count, leg = self._bins.get(place, (0.0, 0, sweep.leg))
        if leg != sweep.leg and total / count > _STRONG * self.peak_power:
            gone = power < _GONE * total / count and self._above_noise(total / count)
            self._gone = self._gone + 1 if gone else 0
            if self._gone >= _GONE_SWEEPS:
                raise SignalLost(f"at {sweep.angle_deg:.1f}° it is over 15 dB weaker than before")
        self._bins[place] = total + power, count + 1, leg
        self.peak_power = max(self.peak_power, (total + power) / (count + 1))

    @property
    def covered(self) -> tuple[float, float]:
        lows, highs = zip(*self.spans.values(), strict=True)
        return min(lows), max(highs)

    def revisited_deg(self, low: float, high: float) -> float:
        """How much more than once the legs have covered this span."""
        lengths = [min(b, high) - max(a, low) for a, b in self.spans.values()]
        first, last = self.covered
        return sum(max(length, 0.0) for length in lengths) - (min(last, high) - max(first, low))

    def lobe(self) -> Lobe | None:
        """The strongest lobe so far; None while there is only noise."""
        if not self._bins:
            return None
        places = sorted(self._bins)
        powers = np.array([self._bins[place][0] / self._bins[place][1] for place in places])
        angles, peak = np.array(places) * self._bin_deg, int(powers.argmax())
        if not self._above_noise(float(powers[peak])):
            return None
        powers /= powers[peak]
        excess = np.log(powers / LOBE_EDGE + 1e-30)
        low, high = (
            edge.item() for edge in lobe_edges(angles[None], excess[None], np.array([peak]))
        )
        rivalled = (powers[(angles < low) | (angles > high)] > _RIVAL).any()
        return Lobe(low, float(angles[peak]), high, bool(rivalled))

    def lobe_span(self) -> tuple[float, float]:
        """As much of the main lobe as has been covered, or all that has if there is none."""
        (low, high), lobe = self.covered, self.lobe()
        if lobe is None:
            return low, high
        return (
            lobe.low_deg if math.isfinite(lobe.low_deg) else low,
            lobe.high_deg if math.isfinite(lobe.high_deg) else high,
        )

    def _above_noise(self, power: float) -> bool:
        if len(self._roughness) < 3:
            return False
        # A second difference of noise has a median size of 1.65 standard deviations.
        return math.sqrt(power) > _ABOVE_NOISE * statistics.median(self._roughness) / 1.65
