"""Simulated time and the events that are due in it."""

import heapq
import itertools
import time
from collections.abc import Callable


class Timeline:
    """Virtual, or with a `time_scale` the wall clock that many times faster."""

    def __init__(self, time_scale: float | None = None) -> None:
        self.time_scale = time_scale
        self._origin = time.perf_counter()
        self._now = 0.0
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    def now(self) -> float:
        """The instruments' time. During an event it is that event's own, however late it runs."""
        return self._now

    def clock(self) -> float:
        """The time that the world has reached."""
        if self.time_scale is None:
            return self._now
        return (time.perf_counter() - self._origin) * self.time_scale

    def call_at(self, when: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (max(when, self._now), next(self._order), action))

    def call_later(self, delay_s: float, action: Callable[[], None]) -> None:
        self.call_at(self._now + delay_s, action)

    def next_due(self) -> float:
        return self._events[0][0] if self._events else float("inf")

    def run_until(self, when: float) -> None:
        while self.next_due() <= when:
            self._now, _, action = heapq.heappop(self._events)
            action()
        self._now = max(self._now, when)
