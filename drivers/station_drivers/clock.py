"""Time, injected so that a dry run can share a virtual clock with the simulators."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds on a scale that never runs backwards."""

    def sleep(self, seconds: float) -> None: ...

    def await_reply(self, address: str, timeout_s: float) -> float:
        """Called by a transport before it waits for input: how many real seconds it may block.

        A virtual clock runs forward until the instrument at `address` has sent something new,
        or by the whole timeout, in which case it returns 0.
        """


class WallClock:
    def now(self) -> float:
        # monotonic() ticks only every 16 ms on Windows.
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))

    def await_reply(self, address: str, timeout_s: float) -> float:
        return timeout_s
