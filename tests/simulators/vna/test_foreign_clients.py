"""Clients that we did not write, unmodified, must read the right trace."""

import numpy as np
import pytest
import pyvisa
from pymeasure.instruments.agilent import AgilentE5062A
from pymeasure.instruments.keysight import KeysightPNA
from skrf.vi.vna.cmt.cobalt import Cobalt
from skrf.vi.vna.hp import HP8720B
from skrf.vi.vna.keysight import PNA
from skrf.vi.vna.rohde_schwarz import ZNA

from tests.drivers.vna.bench import Bench
from tests.drivers.vna.gateways import Vxi11, gateway

# scikit-rf's clients set no timeout of their own.
pytestmark = pytest.mark.timeout(30)
AXIS_HZ = np.linspace(1e9, 2e9, 51)


def assert_read(bench, parameter, axis_hz, values):
    np.testing.assert_allclose(axis_hz, AXIS_HZ)
    np.testing.assert_allclose(np.ravel(values), bench.network.expected(parameter, AXIS_HZ))
    assert not bench.instrument.parser.errors


@pytest.mark.parametrize(("name", "client"), [("keysight-pna", PNA), ("rohde-schwarz", ZNA)])
def test_scikit_rf_reads_the_active_trace(name, client):
    with Bench(name, time_scale=20) as bench:
        (trace,) = bench.panel().traces
        bench.panel().traces[trace] = "S21"
        vna = client(bench.settings.resource)
        network = vna.ch1.get_active_trace()
        vna._resource.close()
    assert_read(bench, "S21", network.f, network.s)


def test_scikit_rf_adds_and_displays_a_trace_as_pychamber_has_it_do():
    with Bench("keysight-pna", time_scale=20) as bench:
        vna = PNA(bench.settings.resource)
        network = vna.ch1.get_sdata(2, 1)
        vna._resource.close()
    assert_read(bench, "S21", network.f, network.s)


def test_pyvisa_py_through_a_prologix_adapter():
    with Bench("hp-8753", {"adapter": "prologix"}, time_scale=20) as bench:
        manager = pyvisa.ResourceManager("@py")
        with (
            manager.open_resource(f"PRLGX-TCPIP7::127.0.0.1::{bench.endpoint.port}::INTFC"),
            manager.open_resource("GPIB7::16::INSTR") as vna,
        ):
            vna.write("STAR 1.5E+09;S21;FORM3;OUTPDATA;")
            block = vna.read_bytes(4 + 16 * 51)
    expected = bench.network.expected("S21", np.linspace(1.5e9, 2e9, 51))
    np.testing.assert_allclose(np.frombuffer(block, ">c16", offset=4), expected)


def test_scikit_rf_cobalt():
    with Bench("copper-mountain", time_scale=20) as bench:
        vna = Cobalt(bench.settings.resource)
        network = vna.ch1.get_sdata(2, 1)
        vna._resource.close()
    assert_read(bench, "S21", network.f, network.s)


def test_scikit_rf_hp_behind_a_gateway():
    with (
        Bench("hp-8753", model="8720ES", time_scale=20) as bench,
        gateway(Vxi11, bench.endpoint.port) as address,
    ):
        vna = HP8720B(address)
        network = vna.get_snp_network((2,))
        assert vna.query("ESR?;") == "0"
        vna._resource.close()
    np.testing.assert_allclose(network.f, AXIS_HZ)
    np.testing.assert_allclose(network.s.ravel(), bench.network.expected("S22", AXIS_HZ), atol=1e-6)


def test_pymeasure_pna():
    with Bench("keysight-pna", {"form": "measurement"}, time_scale=20) as bench:
        vna = KeysightPNA(bench.settings.resource, visa_library="@py")
        vna.ch_1.single()
        assert int(vna.complete) == 1
        trace = vna.ch_1.tr_1
        parameter, axis_hz, pairs = trace.parameter, trace.x_data, trace.y_data_complex
        vna.adapter.connection.close()
    assert_read(bench, parameter, axis_hz, pairs @ [1, 1j])


def test_pymeasure_ena():
    with Bench("keysight-ena", model="E5062A", time_scale=20) as bench:
        vna = AgilentE5062A(bench.settings.resource, visa_library="@py", read_termination="\n")
        vna.ch_1.tr_1.parameter = "S21"
        vna.ch_1.scan_points = 11
        vna.trigger_source = "BUS"
        vna.trigger_single()
        vna.wait_for_complete()
        axis_hz, (decibels, _) = vna.ch_1.frequencies, vna.ch_1.data
        assert vna.pop_err() == (0, "No error")
        vna.adapter.connection.close()
    np.testing.assert_allclose(axis_hz, np.linspace(1e9, 2e9, 11))
    np.testing.assert_allclose(decibels, 20 * np.log10(0.21))
