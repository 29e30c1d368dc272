from dataclasses import replace

import numpy as np
import pytest
from pymeasure.instruments.anritsu import AnritsuMS4647B

from station_drivers.contract.vna import VnaContract
from station_drivers.errors import InstrumentError, LinkError, SettingsError
from tests.drivers.vna.bench import Bench

PROCESSING = [
    ("domain", "BAND", "time domain"),
    ("domain", "FREQG", "gating"),
    ("math", "DMM", "trace math"),
    ("smoothing", True, "smoothing"),
]


@pytest.fixture
def bench():
    with Bench("anritsu") as bench:
        yield bench


def leave(bench, commands):
    """Put the analyzer into a user's state."""
    bench.instrument.receive(commands.encode() + b"\n")
    assert not bench.instrument.parser.errors


class TestContract(VnaContract):
    strikes = 4

    @pytest.fixture
    def bench(self):
        with Bench("anritsu", model="MS4647B", latency_s=0.001) as bench:
            yield bench.for_contract()


@pytest.mark.timeout(30)
@pytest.mark.filterwarnings("ignore:It is not known whether this device")
def test_pymeasure_reads_the_right_trace(tmp_path):
    with Bench("anritsu", model="MS4647B", time_scale=20) as bench:
        vna = AnritsuMS4647B(
            bench.settings.resource, visa_library="@py", read_termination="\n", active_channels=1
        )
        assert "ANRITSU,MS4647B" in vna.id
        vna.hold_function_all_channels = "HOLD"
        vna.ch_1.number_of_points = 11
        vna.trigger_single()
        assert (vna.ch_1.hold_function, vna.ch_1.tr_3.measurement_parameter) == ("HOLD", "S21")
        assert not vna.check_errors()
        vna.read_datafile(1, 11, "HZ", "REIM", tmp_path / "read.s2p")
        vna.adapter.connection.close()
    axis_hz, real, imaginary = np.loadtxt(
        tmp_path / "read.s2p", comments=("!", "#"), usecols=(0, 3, 4), unpack=True
    )
    np.testing.assert_allclose(axis_hz, np.linspace(1e9, 2e9, 11))
    np.testing.assert_allclose(real + 1j * imaginary, bench.network.expected("S21", axis_hz))


@pytest.mark.parametrize(
    "state",
    [
        "CALC1:PAR3:SEL;:CALC1:TRAN:TIME:TYP BAND;:CALC1:MATH:DISP DMM;:CALC1:SMO 1",
        "TRIG:SOUR EXT",
        "TRIG:SOUR MAN;:SENS:HOLD:FUNC SING",
        "SENS1:AVER 1;:SENS1:AVER:COUN 4;:SENS1:AVER:TYP SWE",
        "FDH2;:FORM:DATA REAL32;:FORM:BORD NORM",
        "FDH0;:SENS1:SWE:TYP LOG",
        "SENS1:SWE:CW 1;:SENS1:SWE:CW:POIN 5",
    ],
)
def test_a_state_that_the_user_left_has_no_effect_and_is_kept(bench, state):
    leave(bench, state)
    assert not bench.measured().warnings


@pytest.mark.parametrize(("name", "value", "cause"), PROCESSING)
def test_processing_in_a_hidden_trace_is_named(bench, name, value, cause):
    setattr(bench.instrument.panels[1].traces[4], name, value)
    before, vna = bench.instrument.settings(), bench.driver()
    with pytest.raises(SettingsError, match=f"{cause}.* in trace 5"):
        vna.configure()
    vna.restore()
    assert bench.instrument.settings() == before


def test_a_reference_plane_extension_is_named(bench):
    leave(bench, "SENS1:CORR:EXT:PORT2 1.5E-9")
    (warning,) = bench.started()[1].warnings
    assert "port 2 is extended by 1.5 ns" in warning


def test_a_small_shockline_says_what_it_cannot_do():
    with Bench("anritsu", model="MS46122B") as bench:
        unasked, power = bench.measured(power_dbm=-10).warnings
    assert "time domain" in unasked
    assert "cannot set its power" in power


@pytest.mark.parametrize("band_hz", [(3e9, 4e9), (0.2e9, 0.4e9)])
def test_a_band_beside_the_calibrated_one(bench, band_hz):
    setup = bench.measured(start_hz=band_hz[0], stop_hz=band_hz[1])
    assert tuple(setup.frequencies_hz[[0, -1]]) == band_hz
    assert setup.correction == "off"


def test_the_second_of_two_channels(bench):
    leave(bench, "DISP:COUN 2")
    (warning,) = bench.measured(channel=2).warnings
    assert "2 channels" in warning


@pytest.mark.parametrize(
    ("parameter", "definition", "path"),
    [
        ("b2/a1", "USR,B2,A1,PORT1", "S21"),
        ("A/R2", "USR,B1,A2,PORT2", "S12"),
        ("b2/b1", "USR,B2,B1,PORT1", "S21"),
    ],
)
def test_a_receiver_ratio(bench, parameter, definition, path):
    vna, setup = bench.started(parameter=parameter)
    assert bench.instrument.panels[1].traces[4].definition == definition
    np.testing.assert_allclose(
        vna.sweep().values, bench.network.expected(path, setup.frequencies_hz)
    )


@pytest.mark.parametrize("port", [1, 2])
def test_the_reflection_comes_with_the_sweep(bench, port):
    vna, setup = bench.started(antenna_port=port)
    bench.network.turn()
    bench.sent.clear()
    trace = vna.sweep()
    assert len(bench.sent) == 2
    for values, parameter in (
        (trace.values, "S21"),
        (trace.channels["reflection"], f"S{port}{port}"),
    ):
        np.testing.assert_allclose(values, bench.network.expected(parameter, setup.frequencies_hz))


def test_a_full_channel_has_no_room_for_the_reflection(bench):
    leave(bench, "CALC1:PAR:COUN 15")
    (warning,) = bench.measured(antenna_port=2).warnings
    assert "no room" in warning


@pytest.mark.parametrize(("two_port", "window"), [(False, (0, 1)), (True, (0, 0.5))])
def test_the_reverse_pass_of_a_calibration_is_found(bench, two_port, window):
    leave(bench, "CALC1:PAR:COUN 1")
    bench.panel().two_port = two_port
    assert bench.measured().window == pytest.approx(window)


@pytest.mark.parametrize(
    ("state", "changes", "cause"),
    [
        ("", {"channel": 2}, "no channel 2"),
        ("", {"parameter": "S31"}, "DEF S31.*Illegal parameter value"),
        ("", {"parameter": "C/R1"}, "B3,A1.*Illegal parameter value"),
        ("", {"power_dbm": 25}, "out of range"),
        ("SENS1:SWE:TYP POW", {}, "type POW"),
        ("CALC1:PAR:COUN 16", {}, "Remove a trace"),
    ],
)
def test_a_refusal_gives_its_cause(bench, state, changes, cause):
    leave(bench, state)
    with pytest.raises(SettingsError, match=cause):
        bench.started(**changes)


def test_a_change_on_the_panel_stops_the_run(bench):
    vna, _ = bench.started()
    leave(bench, "CALC1:PAR5:DEF S11")
    with pytest.raises(LinkError):
        vna.sweep()
    with pytest.raises(InstrumentError, match="no longer set up"):
        vna.reconnect()


def test_another_analyzer_is_named():
    with Bench("keysight-ena") as bench, pytest.raises(SettingsError, match="keysight-ena"):
        bench.driver("anritsu").connect()


def test_auto_finds_a_shockline(bench):
    assert not bench.measured("auto").warnings


def test_another_kind_of_anritsu_is_named(bench):
    bench.instrument.model = replace(bench.instrument.model, identity="Anritsu,MS2036C,1,1.0")
    with pytest.raises(SettingsError, match="not a ShockLine or a VectorStar"):
        bench.driver().connect()


def test_a_vectorstars_greeting_is_no_bad_cable_to_other_drivers():
    with Bench("anritsu", model="MS4647B") as bench:
        assert not bench.measured("auto").warnings
    with (
        Bench("anritsu", model="MS4647B") as bench,
        pytest.raises(SettingsError, match='driver = "anritsu"'),
    ):
        bench.driver("keysight-pna").connect()
