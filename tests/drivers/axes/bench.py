"""A commercial controller's driver, facing its simulator or a written-out conversation."""

import contextlib

from station_drivers import AxisSettings, Links
from station_drivers.registry import driver_class
from station_simulators.server import Server
from tests.drivers.axes.harness import SimulatedPort

OPTIONS = {
    "zaber": {"steps_per_unit": 6400},
    "newport-esp": {},
    "newport-smc100": {},
    "ets-emcenter": {"full_speed": 10},
    "velmex-vxm": {"steps_per_unit": 200, "home_toward": "negative"},
    "rotctld": {},
}
#: Two axes that can share a port.
PAIRS = {
    "zaber": ("1", "2"),
    "newport-esp": ("1", "3"),
    "newport-smc100": ("1", "12"),
    "ets-emcenter": ("1A", "1B"),
    "velmex-vxm": ("1", "2"),
}


def simulated(driver, names=(None,), *, rotary=True, homed=True, time_scale=None, **options):
    """With the options that this driver cannot do without."""
    keys = {"rotary": rotary, "homed": homed, "time_scale": time_scale}
    return SimulatedPort(driver, names, options=OPTIONS[driver] | options, **keys)


class _Script:
    def __init__(self, wire, exchanges):
        self.wire, self.left, self.unmatched = wire, list(exchanges), ""

    def connected(self):
        pass

    def receive(self, data):
        self.unmatched += data.decode()
        while self.left and self.unmatched.startswith(self.left[0][0]):
            sent, reply = self.left.pop(0)
            self.unmatched = self.unmatched.removeprefix(sent)
            if reply:
                self.wire.send(reply.encode())


@contextlib.contextmanager
def transcript(driver, exchanges, **settings):
    """A driver that must send exactly what each (sent, reply) pair says, and all of them."""
    with Server() as server:
        endpoint = server.add(lambda wire: _Script(wire, exchanges))
        given = AxisSettings(name="turntable", port=endpoint.serial_url, **settings)
        axis, script = driver_class("axis", driver)(given, Links(server)), endpoint.instrument
        try:
            yield axis
        finally:
            axis.close()
            server.sleep(0)
            assert (script.unmatched, script.left[:1]) == ("", [])


def twice(*exchanges):
    """Settings are read until they come the same twice."""
    return [exchange for exchange in exchanges for _ in range(2)]
