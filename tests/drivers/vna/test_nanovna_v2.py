from dataclasses import replace

import numpy as np
import pytest
from skrf import Frequency
from skrf.vi.vna.nanovna import NanoVNAv2

from station_drivers.contract.vna import VnaContract
from station_drivers.errors import InstrumentError, LinkError, SettingsError
from station_drivers.vna import nanovna_v2_port
from tests.drivers.vna.bench import Bench

BAND = {"start_hz": 1e9, "stop_hz": 2e9, "points": 21}


def bench_of(model="V2 Plus", **wire):
    bench = Bench("nanovna-v2", model=model, **wire)
    bench.settings = replace(bench.settings, **BAND)
    return bench


class TestContract(VnaContract):
    strikes = 4

    @pytest.fixture(params=["V2 Plus", "LiteVNA"])
    def bench(self, request):
        with bench_of(request.param, latency_s=0.001) as bench:
            yield bench.for_contract()


@pytest.mark.timeout(30)
def test_scikit_rf_reads_the_right_trace():
    with bench_of(time_scale=20) as bench:
        vna = NanoVNAv2(f"ASRL{bench.endpoint.serial_url}::INSTR")
        assert "Firmware Version: 1.3" in vna.device_info
        vna.frequency = Frequency(1, 2, 201, unit="GHz")
        traces = vna.get_s11_s21()
        vna._resource.close()
    for parameter, trace in zip(("S11", "S21"), traces, strict=True):
        expected = bench.network.expected(parameter, np.linspace(1e9, 2e9, 201))
        np.testing.assert_allclose(trace.s.ravel(), expected, atol=1e-8)


@pytest.mark.parametrize("model", ["V2 Plus", "LiteVNA", "S-A-A-2"])
@pytest.mark.parametrize("averages", [1, 3])
def test_every_point_is_measured_after_the_call_and_in_order(model, averages):
    with bench_of(model, latency_s=0.001) as bench:
        # The value of a point is the time at which it was measured.
        bench.network.measure = lambda parameter, hz, times_s, **_: times_s / 100 + 0j
        vna, setup = bench.started(averages=averages)
        for pause_s in np.linspace(1.5, 1.7, 9):
            bench.server.sleep(pause_s)
            called_s, trace = bench.server.now(), vna.sweep()
            (first, last), middle_s = setup.window, (trace.started_s + trace.finished_s) / 2
            fractions = first + (last - first) * (np.arange(21) + 0.5) / 21
            times_s = trace.values.real * 100
            assert times_s[0] > called_s - bench.instrument.board.point_s
            placed_s = middle_s + (fractions - 0.5) * setup.sweep_time_s
            assert times_s == pytest.approx(placed_s, abs=0.004)


def test_old_firmware_gets_a_spare_first_point_and_keeps_its_identity():
    with bench_of("S-A-A-2") as bench:
        assert bench.measured().frequencies_hz[0] == 1e9
        assert bench.instrument.registers[0x30] == 2
        with pytest.raises(SettingsError, match="spare point"):
            bench.started(points=2)


def test_more_records_than_one_message_asks_for(monkeypatch):
    monkeypatch.setattr(nanovna_v2_port, "_RECORDS_PER_MESSAGE", 260)
    with bench_of("LiteVNA") as bench:
        assert bench.measured(points=91, averages=3).averages == 3


def test_averaging_on_the_panel_only_slows_it():
    with bench_of() as bench:
        bench.instrument.panel_averages = 80
        assert bench.measured().sweep_time_s > bench.settings.timeout_s
        with pytest.raises(LinkError, match="panel is set to average"):
            bench.started(timeout_s=0.2)


def test_a_command_that_another_program_cut_off_does_no_harm():
    with bench_of() as bench:
        bench.instrument.receive(b"\x23")
        assert bench.driver().connect() == "NanoVNA V2,hardware 3,firmware 1.3"


def test_a_checksum_catches_every_spoiled_record():
    with bench_of() as bench:
        vna, _ = bench.started()
        for _ in range(10):
            bench.wire.inject("garbled")
            with pytest.raises(LinkError, match="checksum"):
                vna.sweep()
            vna.reconnect()


def test_the_reflection_comes_from_port_1_only():
    with bench_of() as bench:
        vna, setup = bench.started(antenna_port=1)
        expected = bench.network.expected("S11", setup.frequencies_hz)
        np.testing.assert_allclose(vna.sweep().channels["reflection"], expected, atol=1e-8)
        assert not setup.warnings
        vna, setup = bench.started(antenna_port=2)
        assert not vna.sweep().channels
        assert "port 1 only" in setup.warnings[0]


def test_an_overload_is_not_taken_for_a_value():
    with bench_of() as bench:
        bench.network.expected = lambda parameter, hz: np.full(len(hz), 3 + 1j)
        with pytest.raises(InstrumentError, match="overloaded"):
            bench.measured()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"start_hz": None}, "Give vna.start_hz and vna.stop_hz"),
        ({"stop_hz": 4e9}, "to 3 GHz"),
        ({"points": 1025}, "at most 1024 points"),
        ({"parameter": "b2/a1"}, "only S11 and S21"),
    ],
)
def test_what_it_cannot_do_is_refused_before_it_takes_the_screen(changes, cause):
    with bench_of() as bench:
        with pytest.raises(SettingsError, match=cause):
            bench.started(**changes)
        assert not bench.instrument.settings()["usb_mode"]


@pytest.mark.parametrize(
    ("address", "value", "cause"),
    [(0xF3, 0xFF, "boot loader"), (0xF4, 0, "firmware 1.0"), (0xF1, 2, "version 2")],
)
def test_unsuitable_firmware_is_named(address, value, cause):
    with bench_of() as bench:
        bench.instrument.registers[address] = value
        with pytest.raises(SettingsError, match=cause):
            bench.driver().connect()


def test_the_first_nanovna_is_named():
    with Bench("nanovna") as bench, pytest.raises(SettingsError, match='driver = "nanovna"'):
        bench.driver("nanovna-v2").connect()
