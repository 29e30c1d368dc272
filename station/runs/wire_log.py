"""Everything sent to and from the instruments, with times, for a bug report."""

import time
from collections import deque
from collections.abc import Callable
from datetime import datetime

_SHOWN_BYTES = 160


class WireLog:
    """Noting is safe from any thread and costs no I/O; the run's writer drains it."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._entries: deque[tuple[float, float, str, str, bytes, int]] = deque(maxlen=200_000)

    def __call__(self, address: str, direction: str, data: bytes) -> None:
        shown = bytes(data[:_SHOWN_BYTES] if direction == "<" else data)
        self._entries.append((time.time(), self._now(), address, direction, shown, len(data)))

    def drain(self) -> str:
        lines = []
        while self._entries:
            wall_s, run_s, address, direction, shown, size = self._entries.popleft()
            if size > len(shown) and not shown.isascii():
                shown = shown[:12]
            rest = f" ... ({size} bytes)" if size > len(shown) else ""
            stamp = datetime.fromtimestamp(wall_s).isoformat(timespec="milliseconds")
            lines.append(f"{stamp} {run_s:9.3f} {address} {direction} {repr(shown)[2:-1]}{rest}\n")
        return "".join(lines)
