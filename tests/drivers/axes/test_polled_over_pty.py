"""The whole contract again, through a serial device of the operating system."""

import dataclasses
import os
import select

import pytest

from station_drivers.contract.axis import AxisContract
from tests.drivers.axes.bench import simulated

pytestmark = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")


class FarEnd:
    """Puts a simulator behind a pseudo-terminal, and keeps it on the virtual clock.

    Unlike a socket, the line outlives a reopening: a late reply reaches the next owner.
    """

    def __init__(self, port):
        import tty

        self._server, self._url, self._simulator = port.server, port.port, port.simulator
        self._far_end, device = os.openpty()
        tty.setraw(device)
        port.callback(os.close, self._far_end)
        port.callback(os.close, device)
        port.callback(port.wire.attach, None)
        port.wire.attach(self)
        port.server, port.port = self, os.ttyname(device)

    def __getattr__(self, name):
        return getattr(self._server, name)

    def send(self, data):
        return os.write(self._far_end, data)

    def sleep(self, seconds):
        self._listen()
        self._server.sleep(seconds)

    def await_reply(self, address, timeout_s):
        self._listen()
        return self._server.await_reply(self._url, timeout_s)

    def _listen(self):
        with self._server.lock:
            while select.select([self._far_end], [], [], 0)[0]:
                self._simulator.receive(os.read(self._far_end, 4096))


class PtyContract(AxisContract):
    driver: str

    @pytest.fixture
    def bench(self):
        with simulated(self.driver) as port:
            FarEnd(port)
            bench = port.bench()
            # A serial line cannot hang up: a loose plug only loses the reply.
            yield dataclasses.replace(
                bench, faults=bench.faults | {"dropped": bench.faults["lost"]}
            )


class TestZaber(PtyContract):
    driver = "zaber"


class TestEsp(PtyContract):
    driver = "newport-esp"


class TestSmc100(PtyContract):
    driver = "newport-smc100"


class TestEmCenter(PtyContract):
    driver = "ets-emcenter"
    test_homes = None


class TestVxm(PtyContract):
    driver = "velmex-vxm"
