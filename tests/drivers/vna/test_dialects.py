"""States that analyzers are found in, and the traps of each make."""

from dataclasses import replace

import numpy as np
import pytest

from station_drivers import InstrumentError, LinkError, SettingsError
from station_drivers.vna.identity import driver_for
from tests.drivers.vna.bench import SCPI_DRIVERS, VISA_DRIVERS, Bench


@pytest.fixture
def bench(request):
    name, _, model = request.param.partition(":")
    with Bench(name, model=model) as bench:
        yield bench


def on(*names):
    return pytest.mark.parametrize("bench", names, indirect=True)


def placement_error_s(bench, **changes):
    vna, setup = bench.started(**changes)
    trace = vna.sweep()
    middle_s = trace.started_s + np.mean(setup.window) * setup.sweep_time_s
    return abs(middle_s - bench.network.times_s.mean())


@on(*VISA_DRIVERS)
def test_auto_picks_the_driver_and_nothing_is_ever_preset(bench):
    assert bench.measured("auto", points=11).correction
    assert not [m for m in bench.sent if any(word in m for word in ("RST", "PRES", "DEL:ALL"))]


@pytest.mark.parametrize(
    ("identity", "driver"),
    [
        ("Agilent Technologies,E8362B,MY1,A.07.50", "keysight-pna"),
        ("Keysight Technologies,P5004B,MY1,A.15", "keysight-pna"),
        ("Keysight Technologies,E5080A,MY1,A.12", "keysight-pna"),
        ("Keysight Technologies,E5063A,MY1,A.05", "keysight-ena"),
        ("Copper Mountain Technologies, C4220, 1, 1.0", "copper-mountain"),
        ("Rohde-Schwarz,ZNLE6-2Port,1,1.40", "rohde-schwarz"),
        ("HEWLETT PACKARD,8719D,0,6.14", "hp-8753"),
        ("Keysight Technologies,N9918A,MY1,A.10", None),
        ("ANRITSU,MS46122B,1,V2023.3.1", "anritsu"),
        ("", None),
    ],
)
def test_the_model_decides_the_dialect(identity, driver):
    assert driver_for(identity) == driver


@on("keysight-ena")
def test_the_wrong_driver_or_an_unknown_model_is_told_what_to_do(bench):
    with pytest.raises(SettingsError, match='driver = "keysight-ena"'):
        bench.driver("keysight-pna").connect()
    bench.instrument.model = replace(bench.instrument.model, identity="Acme,X1,0,1")
    with pytest.raises(SettingsError, match=r"Acme,X1.*name that driver"):
        bench.driver("auto").connect()
    bench.measured()


@on(*SCPI_DRIVERS, "hp-8753")
def test_rf_is_switched_on_and_back_off(bench):
    bench.instrument.state["rf_on"] = False
    assert "RF output was off" in bench.measured().warnings[0]


@on(*SCPI_DRIVERS, "keysight-ena:E5062A", "hp-8753")
def test_another_channel_and_parameter(bench):
    bench.panel(2).points, bench.panel(2).correction = 11, False
    assert len(bench.measured(channel=2, parameter="S12").frequencies_hz) == 11


@on("keysight-pna")
def test_a_reflection_is_warned_of(bench):
    assert "S22 is a reflection" in bench.measured(parameter="S22").warnings[0]


@on(*SCPI_DRIVERS, "keysight-ena:E5062A", "rohde-schwarz:ZVA")
def test_other_channels_and_an_external_trigger_do_not_hold_us_up(bench):
    bench.panel(2).continuous, bench.instrument.state["trigger"] = True, "EXT"
    assert bench.measured().sweep_time_s < 0.07


@on("keysight-ena", "copper-mountain")
def test_a_trigger_per_point_is_switched_off_and_back_on(bench):
    bench.instrument.state.update(trigger="EXT", point_trigger=True)
    assert bench.measured().sweep_time_s > 0.05


@on("hp-8753")
def test_an_external_trigger_that_cannot_be_asked_about_is_suggested(bench):
    bench.instrument.state["trigger"] = "EXT"
    before, vna = bench.instrument.settings(), bench.driver()
    with pytest.raises(LinkError, match="external trigger"):
        vna.configure()
    vna.restore()
    assert bench.instrument.settings() == before


@on(*SCPI_DRIVERS, "keysight-ena:E5062A", "rohde-schwarz:ZVA")
def test_an_analyzer_that_drops_a_message_with_an_unknown_query(bench):
    bench.instrument.parser.drops_failed_messages = True
    assert bench.measured(averages=2).averages == 2


@on(*SCPI_DRIVERS)
def test_an_analyzer_that_answers_each_query_on_a_line_of_its_own(bench):
    bench.instrument.parser.separator = b"\n"
    bench.measured(options={"compound_queries": False})
    assert max(message.count("?") for message in bench.sent) == 1


@on("keysight-pna", "rohde-schwarz")
def test_a_sweep_left_waiting_for_a_trigger_is_aborted(bench):
    bench.instrument.receive(b"TRIG:SOUR EXT;:SENS:SWE:MODE SING;:INIT:CONT 0;:INIT\n")
    assert bench.measured().sweep_time_s < 0.07


@on(*SCPI_DRIVERS)
@pytest.mark.parametrize("bad", [{"channel": 9}, {"parameter": "S65"}], ids=str)
def test_a_missing_channel_or_port_is_named(bench, bad):
    before, vna = bench.instrument.settings(), bench.driver(**bad)
    vna.connect()
    with pytest.raises(SettingsError, match=r"no channel 9|refused.*S65"):
        vna.configure()
    vna.restore()
    assert bench.instrument.settings() == before


@on(*VISA_DRIVERS, "keysight-ena:E5062A")
def test_the_users_averaging_is_run_in_full_at_every_angle(bench):
    bench.panel().averaging, bench.panel().average_count = True, 4
    setup = bench.measured()
    assert setup.averages == 4
    assert setup.sweep_time_s > 4 * 51e-3


@on("keysight-pna")
def test_averaging_by_point_takes_one_sweep(bench):
    bench.panel().average_mode = "POIN"
    assert bench.measured(averages=4).window[0] < 0.02
    assert bench.network.conditions["averages"] == 4


@on(*SCPI_DRIVERS, "hp-8753")
@pytest.mark.parametrize("parameter", ["S21", "S12"])
def test_the_reverse_sweep_of_a_two_port_calibration_is_allowed_for(bench, parameter):
    bench.panel().two_port = True
    assert placement_error_s(bench, parameter=parameter, averages=2) < 0.002


@on("keysight-pna")
def test_a_ramped_sweep_is_made_stepped(bench):
    bench.panel().if_bandwidth_hz = 1e4
    bench.measured()
    assert "SENS1:SWE:GEN STEP" in bench.sent


@on("keysight-pna", "hp-8753")
def test_losing_the_correction_is_warned_of_and_undone(bench):
    setup = bench.measured(start_hz=0.5e9)
    assert setup.correction == "off"
    assert "correction is switched off" in setup.warnings[0]


@on("keysight-ena", "copper-mountain", "rohde-schwarz", "librevna", "nanovna")
def test_a_correction_that_stays_on_beyond_the_span_found_is_warned_of(bench):
    assert not bench.measured(start_hz=1.5e9).warnings
    (warning,) = bench.measured(start_hz=0.5e9).warnings
    assert "leaves the 1 GHz to 2 GHz" in warning


@on(*VISA_DRIVERS)
def test_what_is_clamped_is_warned_of(bench):
    setup = bench.measured(stop_hz=900e9)
    assert setup.frequencies_hz[-1] == bench.instrument.model.range_hz[1]
    assert any("stop frequency" in warning for warning in setup.warnings)


@on(*VISA_DRIVERS, "nanovna")
def test_a_start_above_the_found_stop_is_refused(bench):
    with pytest.raises(SettingsError, match="Give both"):
        bench.started(start_hz=2.5e9)


@on(*SCPI_DRIVERS, "hp-8753")
@pytest.mark.parametrize("kind", ["LOG", "SEGM"])
def test_an_uneven_axis_is_read_from_the_analyzer(bench, kind):
    panel = bench.panel()
    panel.sweep_type, panel.list_hz, panel.correction = kind, (1.1e9, 1.2e9, 1.9e9), False
    panel.points = 3 if bench.name == "hp-8753" else 51
    axis_hz = panel.list_hz if kind == "SEGM" else np.geomspace(1e9, 2e9, panel.points)
    assert bench.measured().frequencies_hz == pytest.approx(axis_hz)


@on("keysight-pna", "rohde-schwarz", "hp-8753")
def test_a_cw_sweep_is_one_frequency(bench):
    bench.panel().sweep_type, bench.panel().cw_hz, bench.panel().correction = "CW", 1.25e9, False
    assert bench.measured().frequencies_hz.tolist() == [1.25e9]


@on(*SCPI_DRIVERS, "hp-8753")
def test_a_power_sweep_is_not_taken_for_frequencies(bench):
    bench.panel().sweep_type = "POW"
    with pytest.raises(SettingsError, match="frequenc"):
        bench.started()


@on("keysight-pna")
def test_segments_out_of_order_are_refused(bench):
    bench.panel().sweep_type, bench.panel().list_hz = "SEGM", (2e9, 1e9)
    with pytest.raises(SettingsError, match="out of order"):
        bench.started()


@on(*SCPI_DRIVERS, "librevna")
def test_a_change_on_the_panel_stops_the_run(bench):
    vna, _ = bench.started()
    bench.panel().stop_hz = 1.9e9
    with pytest.raises(LinkError):
        vna.sweep()
    with pytest.raises(InstrumentError, match="no longer set up"):
        vna.reconnect()


@on("keysight-pna")
def test_another_instrument_at_the_address_is_left_alone(bench):
    vna, _ = bench.started()
    bench.instrument.model = replace(bench.instrument.model, identity="Keysight,N5222B,2,A.13")
    bench.sent.clear()
    for call in (vna.reconnect, vna.restore):
        with pytest.raises(InstrumentError, match="is now"):
            call()
    assert set(bench.sent) == {"*IDN?"}


@on("keysight-pna")
def test_a_setting_that_does_not_go_back_is_reported(bench):
    vna, _ = bench.started(start_hz=0.5e9)
    bench.instrument.channels[1].calibrated = None
    with pytest.raises(InstrumentError, match=r"did not take back.*CORR"):
        vna.restore()


@on("keysight-pna")
def test_a_sweep_that_ends_too_soon_is_not_believed(bench):
    bench.instrument.on("*OPC?", lambda call: "+1")
    with pytest.raises(InstrumentError, match="would be stale"):
        bench.started()


@on("keysight-pna", "rohde-schwarz:ZVA")
def test_a_trace_left_by_a_killed_run_is_removed(bench):
    bench.started()[0].close()
    bench.started()[0].restore()
    assert list(bench.panel().traces.values()) == ["S11"]


@on("rohde-schwarz")
def test_an_emulation_mode_is_refused(bench):
    bench.instrument.state["language"] = "PNA"
    with pytest.raises(SettingsError, match="emulating"):
        bench.started()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("copper-mountain", {"binary": True}),
        ("keysight-ena", {"binary": False}),
        ("hp-8753", {"source_switch": False}),
        ("keysight-pna", {"driven_ports": 1}),
    ],
)
def test_options(name, options):
    with Bench(name, options) as bench:
        assert len(bench.measured().frequencies_hz) == 51


@on("keysight-pna")
def test_the_longest_traces_arrive_whole(bench):
    assert len(bench.measured(points=100_001, if_bandwidth_hz=1e5).frequencies_hz) == 100_001


@on("librevna:1.6.0", "librevna:unplugged")
def test_a_librevna_that_cannot_be_trusted_is_refused(bench):
    with pytest.raises(InstrumentError, match=r"Update|Plug it in"):
        bench.driver().connect()


@on("librevna")
def test_the_end_of_an_abandoned_sweep_answers_no_later_question(bench):
    vna, setup = bench.started()
    vna.link.write("VNA:ACQ:STOP;:VNA:ACQ:SINGLE TRUE;*OPC?")
    vna.reconnect()
    expected = bench.network.expected("S21", setup.frequencies_hz)
    np.testing.assert_allclose(vna.sweep().values, expected, atol=1e-5)


@on("librevna")
def test_a_paused_trace_is_passed_over_and_hardware_faults_are_told(bench):
    bench.instrument.paused.add("S21")
    bench.instrument.faults.add("ADCOVERload")
    assert "overloaded" in bench.measured().warnings[0]


@pytest.mark.parametrize("antenna_port", [None, 1])
@on(*SCPI_DRIVERS)
def test_a_second_port_of_the_probe_comes_with_the_sweep(bench, antenna_port):
    before = bench.instrument.settings()
    vna, setup = bench.started(cross_parameter="S31", antenna_port=antenna_port)
    bench.network.turn()
    bench.sent.clear()
    trace = vna.sweep()
    assert len(bench.sent) == 2
    wanted = {"cross": "S31"} | ({"reflection": "S11"} if antenna_port else {})
    assert trace.channels.keys() == wanted.keys()
    for values, parameter in [
        (trace.values, "S21"),
        *((trace.channels[n], wanted[n]) for n in wanted),
    ]:
        np.testing.assert_allclose(values, bench.network.expected(parameter, setup.frequencies_hz))
    vna.restore()
    assert bench.instrument.settings() == before


@pytest.mark.parametrize("cross", ["S21", "S13", "S11", "B/R1", "S31;*RST"])
@on("keysight-pna")
def test_a_second_port_that_needs_another_pass_is_refused(bench, cross):
    with pytest.raises(SettingsError, match="cross_parameter"):
        bench.driver(cross_parameter=cross)
