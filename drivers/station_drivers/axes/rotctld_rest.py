"""Whether a rotator stands still, judged from readings that jitter."""

import math
import statistics
from collections import deque


class RestWatch:
    """A turning rotator keeps giving readings beyond all earlier ones. Jitter soon runs out."""

    def __init__(self, jitter_deg: float, settle_s: float) -> None:
        self._width_deg, self._settle_s = 2 * jitter_deg, settle_s
        self._low, self._high = math.inf, -math.inf
        self._settled = False
        #: When the rotator last showed motion, and the times and readings since.
        self.changed_s = -math.inf
        self._readings: deque[tuple[float, float]] = deque()

    @property
    def azimuth(self) -> float:
        """The mean over the last `settle_s`."""
        return round(statistics.fmean(reading for _, reading in self._readings), 6)

    def at_rest(self, now_s: float) -> bool:
        return now_s - self.changed_s >= self._settle_s

    def expect_motion(self, now_s: float) -> None:
        self._low = self._high = self._readings[-1][1]
        self._settled, self.changed_s = False, now_s

    def hold(self) -> None:
        """It has come to rest. From now on, only more than jitter counts as motion."""
        if not self._settled:
            self._low, self._high = self.azimuth - self._width_deg, self.azimuth + self._width_deg
        self._settled = True

    def add(self, reading: float, now_s: float) -> None:
        if not self._low <= reading <= self._high:
            self._low = max(min(self._low, reading), reading - self._width_deg)
            self._high = min(max(self._high, reading), reading + self._width_deg)
            self._settled, self.changed_s = False, now_s
            self._readings.clear()
        self._readings.append((now_s, reading))
        while self._readings[0][0] < now_s - self._settle_s:
            self._readings.popleft()
