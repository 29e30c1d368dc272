"""A known, noiseless network on a simulated analyzer."""

from dataclasses import replace

import numpy as np

from station_drivers import Links, VnaSettings
from station_drivers.contract.vna import VnaBench
from station_drivers.registry import driver_class
from station_simulators.catalog import simulator_class
from station_simulators.server import Server

SCPI_DRIVERS = ["keysight-pna", "keysight-ena", "copper-mountain", "rohde-schwarz"]
VISA_DRIVERS = [*SCPI_DRIVERS, "hp-8753", "librevna"]


class Network:
    stimulus = (1e9, 2e9, 51)

    def __init__(self):
        self.phase = 0.0
        self.times_s = None
        self.conditions = None

    def turn(self):
        self.phase += 0.7

    def expected(self, parameter, frequencies_hz):
        return int(parameter[1:]) / 100 * np.exp(1j * (self.phase - frequencies_hz * 7e-9))

    def measure(self, parameter, frequencies_hz, times_s, **conditions):
        self.times_s, self.conditions = times_s, conditions
        return self.expected(parameter, frequencies_hz) * (conditions["power_dbm"] > -100)


class Bench:
    def __init__(self, name, options=None, model=None, time_scale=None, left_with=(), **wire):
        self.name, self.network, self.server = name, Network(), Server(time_scale)
        built_with = {**(options or {}), **({"model": model} if model else {})}
        built_with["left_with"] = left_with
        self.endpoint = self.server.add(
            lambda line: simulator_class(name)(line, self.network, built_with), **wire
        )
        self.instrument, self.wire = self.endpoint.instrument, self.endpoint.wire
        self.settings = VnaSettings(resource=self.endpoint.visa_address, options=options or {})
        self.sent = []
        self._drivers = []

    def __enter__(self):
        return self

    def __exit__(self, *details):
        for vna in self._drivers:
            vna.close()
        self.server.close()

    def for_contract(self):
        return VnaBench(
            driver=driver_class("vna", self.name),
            settings=self.settings,
            clock=self.server,
            expected=self.network.expected,
            snapshot=self.instrument.settings,
            turn=self.network.turn,
            measured_at_s=lambda: self.network.times_s,
            inject=self.wire.inject,
            reboot=self.instrument.reboot,
        )

    def panel(self, channel=1):
        return self.instrument.channels[channel].state

    def driver(self, name=None, **changes):
        links = Links(self.server, self._log)
        vna = driver_class("vna", name or self.name)(replace(self.settings, **changes), links)
        self._drivers.append(vna)
        return vna

    def started(self, name=None, **changes):
        vna = self.driver(name, **changes)
        vna.connect()
        return vna, vna.configure()

    def measured(self, name=None, reads=None, **changes):
        """The setup of a whole run, which must read true and leave all as it was found."""
        before = self.instrument.settings()
        vna, setup = self.started(name, **changes)
        self.network.turn()
        expected = self.network.expected(
            reads or changes.get("parameter", "S21"), setup.frequencies_hz
        )
        np.testing.assert_allclose(vna.sweep().values, expected, atol=1e-5)
        vna.restore()
        vna.close()
        assert self.instrument.settings() == before
        return setup

    def _log(self, address, direction, data):
        if direction == ">":
            self.sent.append(data.decode("latin-1").strip())
