"""An axis driver and its simulator, by name: on a socket, or over a real pseudo-terminal."""

import contextlib
import functools
import os
import select
import socket
import threading

import pytest

from station_drivers import AxisSettings, Links
from station_drivers.contract.axis import WIRE_FAULTS, AxisBench, AxisContract
from station_drivers.registry import driver_class
from station_simulators.catalog import simulator_class
from station_simulators.motor import Mechanics, Motor, MountedAxis
from station_simulators.server import HOST, Server

MECHANICS = Mechanics(top_speed=10, acceleration=20, limits=(-400, 400))


class SimulatedPort(contextlib.ExitStack):
    """One controller with an axis for each of `names`. `axis` and `motor` are the first.

    `options` are those of every axis, or a list with each one's own.
    """

    def __init__(
        self,
        driver,
        names=(None,),
        *,
        options=None,
        rotary=True,
        homed=True,
        mechanics=MECHANICS,
        time_scale=None,
        pty=False,
        seed=0,
    ):
        super().__init__()
        if pty and not hasattr(os, "openpty"):
            pytest.skip("needs a pseudo-terminal")
        self.driver, self.names = driver, names
        each = options if isinstance(options, list) else [options or {}] * len(names)
        self._rotary, self._options = rotary, dict(zip(names, each, strict=True))
        self.server = self.enter_context(Server(time_scale))
        self.motors = [Motor(self.server.timeline, mechanics) for _ in names]
        mounted = [
            MountedAxis(motor=motor, axis=name, homed=homed, rotary=rotary, options=own)
            for motor, name, own in zip(self.motors, names, each, strict=True)
        ]
        endpoint = self.server.add(
            lambda wire: simulator_class(driver)(wire, mounted), latency_s=0.005, seed=seed
        )
        self.simulator, self.wire = endpoint.instrument, endpoint.wire
        self.port = self.enter_context(pty_bridge(endpoint.port)) if pty else endpoint.serial_url
        links = Links(self.server)
        self.axes = [self.build(links, name) for name in names]
        self.axis, self.motor = self.axes[0], self.motors[0]

    def build(self, links=None, axis=None, **changes):
        """Another driver for the same port, as the next run would make."""
        axis = axis or self.names[0]
        keys = {"name": f"axis {axis or ''}".strip(), "axis": axis, "rotary": self._rotary}
        keys |= {"options": self._options.get(axis, self._options[self.names[0]]), **changes}
        settings = AxisSettings(port=self.port, **keys)
        built = driver_class("axis", self.driver)(settings, links or Links(self.server))
        self.callback(built.close)
        return built

    def bench(self, *, near=10.0, far=70.0, without=()):
        """For `AxisContract`. `without` names the faults that this controller cannot show."""
        faults = {name: functools.partial(self.wire.inject, name) for name in WIRE_FAULTS}
        faults |= {name: functools.partial(self.motor.inject, name) for name in ("stall", "limit")}
        faults["reboot"] = self.simulator.reboot
        return AxisBench(
            build=self.build,
            near=near,
            far=far,
            clock=self.server,
            may_home=True,
            actual=self.shaft,
            faults={name: act for name, act in faults.items() if name not in without},
        )

    def finish(self, axis=None):
        for _ in range(2000):
            if not (status := (axis or self.axis).status()).moving:
                return status.position
            self.server.sleep(0.1)
        raise AssertionError("the move never ends")

    def go(self, target, speed=None, axis=None):
        (axis or self.axis).start_move(target, speed)
        return self.finish(axis)

    def shaft(self):
        self.server.sleep(0)
        with self.server.lock:
            return self.motor.shaft(self.server.timeline.now())

    def heard(self):
        self.server.sleep(0)
        return b"".join(data for _, data in self.wire.heard).decode("latin-1")


class SimulatedContract(AxisContract):
    """The contract on the simulator of `driver`, and a move and a stop over a pseudo-terminal."""

    driver: str
    #: Further arguments of `SimulatedPort`, and of its `bench`.
    port_keys = {}  # noqa: RUF012
    bench_keys = {}  # noqa: RUF012

    @pytest.fixture
    def bench(self):
        with SimulatedPort(self.driver, **self.port_keys) as port:
            yield port.bench(**self.bench_keys)

    def test_moves_and_stops_over_a_pseudo_terminal(self):
        with SimulatedPort(self.driver, **self.port_keys, time_scale=10, pty=True) as port:
            close_enough = 1.01 * port.axis.connect().resolution + 0.002
            assert port.go(5.0) == pytest.approx(5.0, abs=close_enough)
            port.axis.start_move(350.0)
            port.server.sleep(1.0)
            port.axis.halt()
            port.axis.stop()
            assert not port.motor.moving
            assert 5.0 < port.shaft() < 340.0
            assert port.finish() == pytest.approx(port.shaft(), abs=close_enough)


@contextlib.contextmanager
def pty_bridge(tcp_port):
    """The name of a serial device whose far end is the simulator at a loopback port."""
    import tty

    far_end, device = os.openpty()
    tty.setraw(device)
    done = threading.Event()

    def carry(simulator):
        while not done.is_set():
            ready, _, _ = select.select([far_end, simulator], [], [], 0.02)
            if far_end in ready:
                simulator.sendall(os.read(far_end, 4096))
            if simulator in ready:
                os.write(far_end, simulator.recv(4096))

    with socket.create_connection((HOST, tcp_port)) as simulator:
        simulator.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        carrier = threading.Thread(target=carry, args=(simulator,), daemon=True)
        carrier.start()
        try:
            yield os.ttyname(device)
        finally:
            done.set()
            carrier.join()
            os.close(far_end)
            os.close(device)
