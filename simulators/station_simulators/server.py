"""Serves simulated instruments on loopback, and is the clock that their client shares.

On the virtual clock the instruments run inside the client's own waits, so a run is repeatable
and a timeout costs no real time. On the wall clock a thread serves them.
"""

from __future__ import annotations

import contextlib
import re
import selectors
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from station_simulators.timeline import Timeline
from station_simulators.wire import Instrument, Wire

HOST = "127.0.0.1"
# Real seconds that bytes already sent may need to cross the loopback.
_CROSSING_S = 0.02
_READING_S = 0.5

Model = TypeVar("Model", bound=Instrument, covariant=True)


@dataclass(frozen=True)
class Endpoint(Generic[Model]):
    instrument: Model
    wire: Wire
    port: int

    @property
    def visa_address(self) -> str:
        return f"TCPIP0::{HOST}::{self.port}::SOCKET"

    @property
    def serial_url(self) -> str:
        return f"socket://{HOST}:{self.port}"


class Server:
    """Each instrument has one client at a time: a new connection replaces the old."""

    def __init__(self, time_scale: float | None = None) -> None:
        self.timeline = Timeline(time_scale)
        #: Hold this to touch an instrument, a motor or the timeline from outside.
        self.lock = threading.RLock()
        self._selector = selectors.DefaultSelector()
        self._endpoints: dict[int, Endpoint[Instrument]] = {}
        self._by_address: dict[str, Wire | None] = {}
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="simulators", daemon=True)

    def add(
        self,
        build: Callable[[Wire], Model],
        *,
        latency_s: float = 0.0,
        jitter_s: float = 0.0,
        seed: int = 0,
    ) -> Endpoint[Model]:
        with self.lock:
            wire = Wire(self.timeline, latency_s, jitter_s, seed)
            instrument = build(wire)
            listener = socket.create_server((HOST, 0))
            listener.setblocking(False)
            endpoint = Endpoint(instrument, wire, listener.getsockname()[1])
            self._endpoints[endpoint.port] = endpoint
            self._selector.register(listener, selectors.EVENT_READ, (self._accept, endpoint))
            if len(self._endpoints) == 1:
                self._thread.start()
        return endpoint

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join()
        with self.lock:
            for key in list(self._selector.get_map().values()):
                if isinstance(key.fileobj, socket.socket):
                    key.fileobj.close()
            self._selector.close()

    def __enter__(self) -> Server:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def now(self) -> float:
        return self.timeline.clock()

    def sleep(self, seconds: float) -> None:
        seconds = max(seconds, 0.0)
        if self.timeline.time_scale is not None:
            time.sleep(seconds / self.timeline.time_scale)
            seconds = 0.0
        with self.lock:
            self._pump()
            self.timeline.run_until(self.now() + seconds)

    def await_reply(self, address: str, timeout_s: float) -> float:
        with self.lock:
            self._pump()
            if self.timeline.time_scale is not None:
                # A busy PC must not look like a dead instrument when time is sped up.
                return max(timeout_s / self.timeline.time_scale, min(timeout_s, 1.0))
            wire = self._wire_at(address)
            if wire is None:
                return timeout_s
            deadline = self.now() + timeout_s
            while (not wire.news or wire.in_flight) and self.timeline.next_due() <= deadline:
                self.timeline.run_until(self.timeline.next_due())
            if not wire.news and timeout_s > 0 and self._pump(_CROSSING_S):
                return self.await_reply(address, deadline - self.now())
            if not wire.news:
                self.timeline.run_until(deadline)
                return 0.0
            wire.news = False
            return _READING_S * (20 if wire.backlog else 1)

    def _wire_at(self, address: str) -> Wire | None:
        if address not in self._by_address:
            port = re.search(rf"{re.escape(HOST)}:+(\d+)", address)
            endpoint = self._endpoints.get(int(port[1])) if port else None
            self._by_address[address] = endpoint.wire if endpoint else None
        return self._by_address[address]

    def _serve(self) -> None:
        scale = self.timeline.time_scale
        while not self._closed.is_set():
            if scale is None:
                # Only a reply too long for the socket's buffer needs help from here.
                self._closed.wait(0.02)
                with self.lock:
                    self._flush()
                continue
            with self.lock:
                self._pump()
                idle_s = (self.timeline.next_due() - self.now()) / scale
            with contextlib.suppress(OSError, ValueError):
                self._selector.select(min(max(idle_s, 0.0), 0.002))

    def _pump(self, wait_s: float = 0.0) -> bool:
        """Take in all that the clients have sent. Returns whether there was anything."""
        busy = False
        self.timeline.run_until(self.now())
        while self._endpoints and (ready := self._selector.select(0 if busy else wait_s)):
            busy = True
            # A closing client's last words come before its successor's first.
            for key, _ in sorted(ready, key=lambda item: item[0].data[0] == self._accept):
                handle, endpoint = key.data
                handle(key.fileobj, endpoint)
            self.timeline.run_until(self.now())
        self._flush()
        return busy

    def _flush(self) -> None:
        for endpoint in self._endpoints.values():
            endpoint.wire.flush()

    def _accept(self, listener: socket.socket, endpoint: Endpoint[Instrument]) -> None:
        try:
            client, _ = listener.accept()
        except OSError:
            return
        if (previous := endpoint.wire.client) is not None:
            self._read(previous, endpoint)
        self._detach(endpoint)
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._selector.register(client, selectors.EVENT_READ, (self._read, endpoint))
        endpoint.wire.attach(client)
        endpoint.instrument.connected()

    def _read(self, client: socket.socket, endpoint: Endpoint[Instrument]) -> None:
        try:
            data = client.recv(65536)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._detach(endpoint)
            return
        if hasattr(socket, "TCP_QUICKACK"):
            # Releases a client's next message at once, if it is waiting for our acknowledgement.
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        endpoint.wire.heard.append((self.timeline.now(), data))
        endpoint.instrument.receive(data)

    def _detach(self, endpoint: Endpoint[Instrument]) -> None:
        if (client := endpoint.wire.client) is not None:
            self._selector.unregister(client)
            client.close()
            endpoint.wire.attach(None)
            # The client has yet to notice that the line is dead.
            endpoint.wire.news = True
