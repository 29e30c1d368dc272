"""One instrument's connection: ordered replies with latency, jitter and injected faults."""

import contextlib
import random
import socket
from collections import deque
from typing import Protocol

from station_simulators.timeline import Timeline

WIRE_FAULTS = ("lost", "late", "split", "garbled", "short_block", "dropped")
_LATE_S = (0.5, 12.0)
_BLOCK_BYTES = 64


class Instrument(Protocol):
    """A simulator. It is built with its `Wire`, and answers through `wire.send`."""

    def connected(self) -> None:
        """A client has opened the link. Half-received input is to be forgotten."""

    def receive(self, data: bytes) -> None:
        """Bytes as they arrive, cut anywhere."""

    def reboot(self) -> None:
        """Lose power for a moment."""


class Wire:
    def __init__(
        self, timeline: Timeline, latency_s: float = 0.0, jitter_s: float = 0.0, seed: int = 0
    ) -> None:
        self.timeline = timeline
        self.latency_s = latency_s
        self.jitter_s = jitter_s
        #: The latest input with its times, for tests that ask what was really sent.
        self.heard: deque[tuple[float, bytes]] = deque(maxlen=20_000)
        self.replies_sent = 0
        self.client: socket.socket | None = None
        self.backlog = bytearray()
        #: Whether bytes, or a hang-up, have gone out since the client last waited.
        self.news = False
        self.in_flight = 0
        self._random = random.Random(seed)
        self._faults: list[str] = []
        self._free_at = 0.0

    def inject(self, fault: str) -> None:
        """Spoil the next reply; `short_block` waits for a long one."""
        if fault not in WIRE_FAULTS:
            raise ValueError(f"{fault!r} is not one of {WIRE_FAULTS}")
        self._faults.append(fault)

    def send(self, data: bytes, after_s: float = 0.0) -> None:
        """Queue a reply behind the earlier ones."""
        self.replies_sent += 1
        delay_s = after_s + max(self._random.gauss(self.latency_s, self.jitter_s), 0.0)
        fault = self._next_fault(data)
        cut = self._random.randrange(1, len(data)) if fault and len(data) > 1 else 0
        if fault == "lost":
            return
        if fault == "dropped":
            self.hang_up()
            return
        if fault == "late":
            delay_s += self._random.uniform(*_LATE_S)
        elif fault == "garbled":
            data = (
                data[:cut] + bytes([data[cut] ^ self._random.randrange(1, 256)]) + data[cut + 1 :]
            )
        elif fault == "short_block":
            data = data[:cut]
        elif fault == "split":
            self._queue(data[:cut], delay_s)
            data, delay_s = data[cut:], delay_s + 0.05
        self._queue(data, delay_s)

    def attach(self, client: socket.socket | None) -> None:
        """Replies owed to the previous client are never delivered."""
        self.client, self.news, self.in_flight, self._free_at = client, False, 0, 0.0
        self.backlog.clear()

    def hang_up(self) -> None:
        if self.client is not None:
            with contextlib.suppress(OSError):
                self.client.shutdown(socket.SHUT_RDWR)
            self.news = True

    def flush(self) -> None:
        if self.client is None or not self.backlog:
            return
        try:
            del self.backlog[: self.client.send(self.backlog)]
        except BlockingIOError:
            pass
        except OSError:
            self.backlog.clear()

    def _next_fault(self, data: bytes) -> str | None:
        for fault in self._faults:
            if data and (fault != "short_block" or len(data) >= _BLOCK_BYTES):
                self._faults.remove(fault)
                return fault
        return None

    def _queue(self, data: bytes, delay_s: float) -> None:
        client = self.client
        if client is None:
            return

        def deliver() -> None:
            if self.client is client:
                self.in_flight -= 1
                self.backlog += data
                self.news = True
                self.flush()

        self.in_flight += 1
        self._free_at = max(self._free_at, self.timeline.now() + delay_s)
        self.timeline.call_at(self._free_at, deliver)
