"""The simulators on a bare socket: wrong commands, and what catches a careless client."""

import contextlib
import socket
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.drivers.vna.bench import VISA_DRIVERS, Bench


@contextlib.contextmanager
def talking(name, options=None):
    """The bench, and a function that sends a line and returns what came within `wait_s`."""
    with (
        Bench(name, options) as bench,
        socket.create_connection(("127.0.0.1", bench.endpoint.port)) as line,
    ):
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        line.setblocking(False)

        def say(message, wait_s=1.0):
            line.sendall(message.encode("latin-1") + b"\r\n")
            bench.server.sleep(wait_s)
            with contextlib.suppress(BlockingIOError):
                return line.recv(1 << 20)
            return b""

        if name == "nanovna":
            say("")
        yield bench, say


def values(text):
    return np.array(text.split(b","), dtype=float).view(complex)


@pytest.mark.parametrize("name", [*VISA_DRIVERS, "nanovna"])
def test_found_as_a_user_left_it_and_rebooted_to_defaults(name):
    with Bench(name) as bench:
        panel = bench.panel()
        assert (panel.start_hz, panel.stop_hz, panel.points) == bench.network.stimulus
        assert panel.continuous and panel.correction
        # A NanoVNA's two receivers take turns.
        assert 0.06 <= bench.measured().sweep_time_s <= (0.17 if name == "nanovna" else 0.12)
        bench.instrument.reboot()
        assert (bench.panel().points, bench.panel().correction) == (201, False)


def test_scpi_syntax():
    with talking("keysight-pna") as (_, say):
        assert say("sense1:frequency:start 1.2 GHz;STOP?;*OPC?;STAR?;:SWE:POIN?") == (
            b"+2.00000000000E+09;+1;+1.20000000000E+09;+51\n"
        )


@pytest.mark.parametrize(
    ("name", "options", "message", "code"),
    [
        ("keysight-pna", {}, "SENS:FREQU:STAR?", -113),
        ("keysight-pna", {}, "SENS9:FREQ:STAR?", -114),
        ("keysight-pna", {}, "SENS:FREQ:STAR fast", -104),
        ("keysight-pna", {}, "SENS:FREQ:STAR", -109),
        ("keysight-pna", {}, "CALC:PAR:DEF:EXT 'CH1_S11_1','S21'", -221),
        ("keysight-pna", {}, "CALC:PAR:DEL 'CH1_S11_1';:CALC:DATA? SDATA", -221),
        ("keysight-pna", {"form": "classic"}, "CALC:MEAS1:PAR?", -113),
        ("keysight-pna", {"form": "measurement"}, "CALC:DATA? SDATA", -113),
        ("keysight-ena", {}, "FORM:DATA REAL,64", -224),
        ("keysight-ena", {}, "TRIG:SING", -211),
        ("copper-mountain", {}, "SENS:SWE:TIME?", -113),
        ("copper-mountain", {}, "FORM:DATA REAL", -221),
        ("rohde-schwarz", {}, "INIT1:IMM", -213),
    ],
)
def test_a_wrong_command_is_silent_and_queues_an_error(name, options, message, code):
    with talking(name, options) as (_, say):
        assert say(message) == b""
        assert int(say("SYST:ERR?").split(b",")[0]) == code
        assert int(say("SYST:ERR?").split(b",")[0]) == 0


def test_pna_blocks_are_big_endian_unless_swapped():
    with talking("keysight-pna") as (_, say):
        assert say("FORM REAL,64;:CALC:X?")[:13] == b"#3408" + struct.pack(">d", 1e9)


def test_pna_waits_for_ever_on_an_external_trigger():
    with talking("keysight-pna") as (_, say):
        assert say("TRIG:SOUR EXT;:SENS:SWE:MODE SING;*OPC?", 100) == b""


def test_held_data_is_stale_and_an_uncleared_average_remembers():
    with talking("keysight-pna") as (bench, say):
        sweep = "SENS:SWE:MODE SING;*WAI;:CALC:DATA? SDATA"
        first = values(say(f"SENS:AVER ON;AVER:COUN 2;:{sweep}"))
        bench.network.turn()
        assert (values(say("CALC:DATA? SDATA")) == first).all()
        np.testing.assert_allclose(values(say(sweep)), first * (1 + np.exp(0.7j)) / 2)


def test_a_fast_ramp_loses_signal_on_a_long_path():
    with talking("keysight-pna") as (_, say):
        assert abs(values(say("SENS:BWID 10 kHz;:CALC:DATA? SDATA"))).max() < 0.1
        assert abs(values(say("SENS:SWE:GEN STEP;:CALC:DATA? SDATA"))) == pytest.approx(0.11)


@pytest.mark.parametrize(
    ("name", "state", "query"),
    [
        ("keysight-pna", "equation", "CALC:DATA? SDATA"),
        ("copper-mountain", "math", "CALC:DATA:SDAT?"),
        ("copper-mountain", "time_domain", "CALC:DATA:SDAT?"),
        ("rohde-schwarz", "time_domain", "CALC:DATA? SDAT"),
    ],
)
def test_processing_that_reaches_the_complex_data(name, state, query):
    with talking(name) as (bench, say):
        bench.instrument.leave_with([state])
        assert abs(values(say(query))) != pytest.approx(0.21, abs=0.01)


def test_a_pnas_own_gate_and_math_come_after_its_complex_data():
    with talking("keysight-pna") as (bench, say):
        bench.instrument.leave_with(["gate", "math", "time_domain", "title"])
        assert abs(values(say("CALC:DATA? SDATA"))) == pytest.approx(0.21)
        assert float(say("CALC:MEAS1:X?").split(b",")[0]) < 0
        assert say("CALC:PAR:CAT:EXT?;EXT? DEF") == b'"Horn, co-polar,S21";"CH1_S11_1,S21"\n'


def test_ena_waits_only_after_trig_sing():
    with talking("keysight-ena") as (bench, say):
        assert say("TRIG:SOUR BUS;*TRG;*OPC?", 0.001) == b"+1\n"
        bench.server.sleep(1)
        assert say("TRIG:SING;*OPC?", 0.001) == b""


def test_rohde_schwarz_marks_what_was_not_measured():
    with talking("rohde-schwarz") as (_, say):
        data = say("INIT:CONT OFF;:CALC:PAR:SDEF 'new','S21';:CALC:DATA? SDAT")
        assert (values(data).real == 9.91e37).all()


def test_hp_framing():
    with talking("hp-8753") as (_, say):
        assert say("SING;OPC?;") == b""
        assert say("NOOP;") == b"1\n"
        assert float(say("STAR?;POIN50;POIN?;")) == 51
        assert say("OUTPDATA;").count(b"\n") == 51
        block = say("FORM2;OUTPDATA;")
        assert (block[:4], len(block)) == (b"#A\x01\x98", 412)
        assert say("SENS:FREQ:STAR?;ESR?;") == b"32\n"


def test_librevna_has_no_short_forms_and_opc_holds_nothing_up():
    with talking("librevna") as (_, say):
        assert say("VNA:FREQ:STAR?;*ESR?;*ESR?") == b"32\n0\n"
        assert say("VNA:FREQ:START 1GHz;*ESR?") == b"32\n"
        assert say("VNA:ACQ:SINGLE TRUE;*OPC?;:VNA:ACQ:FIN?") == b"FALSE\n1\n"


def test_nanovna_shell():
    with talking("nanovna") as (bench, say):
        assert say("*IDN?") == b"*IDN?\r\n*IDN??\r\nch> "
        assert b"range is invalid" in say("scan 2 1")
        assert say("scan 3000000000 3000000000 1 5").split(b"\r\n")[1].startswith(b"3000000000 ")
        assert bench.network.conditions["power_dbm"] < -100
        assert (bench.panel().points, bench.panel().continuous) == (1, False)


WORDS = (
    "SENS:SWE:POIN SENS:BWID SENS:SWE:TYPE CALC:PAR:SEL CALC:DATA? CALC:PAR:COUN CALC:PAR:DEL FORM "
    "SYST:MEAS:CAT? CALC:DATA:SDAT? VNA:ACQ:POINTS VNA:TRAC:DATA? VNA:TRAC:PARAM POIN IFBW "
    "OUTPDATA scan sweep data bandwidth S21 SDATA LOG 0 -1 3 1e99 ' \" , ; : ? \xb2"
)


@pytest.mark.parametrize("name", [*VISA_DRIVERS, "nanovna"])
def test_no_input_breaks_a_simulator(name):
    with talking(name) as (bench, say):

        @settings(max_examples=40)
        @given(st.lists(st.sampled_from(WORDS.split()), max_size=5))
        def babble(words):
            say(" ".join(words))

        babble()
        query = {"nanovna": "info", "hp-8753": "OUTPIDEN"}.get(name, "*IDN?")
        assert bench.instrument.model.identity.encode() in say(query)
