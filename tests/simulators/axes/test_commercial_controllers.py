"""The traps of the real controllers, met by a client that does not know of them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station_simulators.catalog import simulator_class
from station_simulators.motor import Motor, MountedAxis
from station_simulators.timeline import Timeline
from station_simulators.wire import Wire
from tests.drivers.axes.bench import OPTIONS, simulated
from tests.drivers.axes.harness import MECHANICS


class Terminal:
    def __init__(self, driver, names=(None,), homed=True, **options):
        self.timeline, self.replies = Timeline(), []
        self.motors = [Motor(self.timeline, MECHANICS) for _ in names]
        self.motor, wire = self.motors[0], Wire(self.timeline)
        wire.send = lambda data, after_s=0.0: self.replies.append(data)
        axes = [
            MountedAxis(motor=motor, rotary=True, axis=name, options=options, homed=homed)
            for motor, name in zip(self.motors, names, strict=True)
        ]
        self.simulator = simulator_class(driver)(wire, axes)

    def __call__(self, text, wait_s=0.1):
        """Type a byte at a time, wait, and return all that came back."""
        self.replies.clear()
        for byte in text.encode("latin-1"):
            self.simulator.receive(bytes([byte]))
        self.timeline.run_until(self.timeline.now() + wait_s)
        return b"".join(self.replies).decode("latin-1")


def test_zaber_answers_the_vendor_librarys_frames():
    send = Terminal("zaber", steps_per_unit=1000)
    send.simulator.checksums = False
    assert send("/0 0 00:00\n") == "@01 0 00 OK IDLE -- 0\r\n"
    assert send("/1 0 01 get comm.packet.size.max:CF\n") == "@01 0 01 OK IDLE -- 80\r\n"
    assert send("/1 1 05 move abs 1000:EB\n", 2) == "@01 1 05 OK BUSY -- 0\r\n"
    assert send("/1 1 08 get pos:24\n") == "@01 1 08 OK IDLE -- 1000\r\n"
    assert send("/1 1 13 move abs 999999:57\n") == "@01 1 13 RJ IDLE -- BADDATA\r\n"
    assert send("/1 1 08 get pos:25\n") == send("/2 get pos\n") == ""


def test_zaber_chain_without_a_reference():
    send = Terminal("zaber", ("1", "2.1", "2.2"), homed=False)
    assert send("/get pos\r") == "@01 0 OK IDLE WR 0\r\n@02 0 OK IDLE WR 0 0\r\n"
    assert send("/1 move abs 5\r") == "@01 0 RJ IDLE WR BADDATA\r\n"
    assert send("/1 jump\r") == "@01 0 RJ IDLE WR BADCOMMAND\r\n"
    send("/1 home\r")
    send("/1 move abs 90000\r")
    assert send("/1 move abs 5\r") == "@01 0 OK BUSY NI 0\r\n"


def test_zaber_stops_dead_on_a_second_stop():
    send = Terminal("zaber", steps_per_unit=1000)
    send("/1 move abs 90000\r", 2)
    assert "BUSY" in send("/1 stop\r")
    assert "IDLE" in send("/1 stop\r")


def test_esp_refuses_in_silence_and_reads_as_done():
    send = Terminal("newport-esp")
    assert send("1PA500\r1XX\r4PA1\rPA1\r1MF;1PA1\r") == ""
    assert send("1MD?\r") == "1\r\n"
    assert send("TE?\r" * 6).split() == ["106", "6", "9", "37", "113", "0"]


def test_esp_wait_holds_back_a_stop():
    send = Terminal("newport-esp")
    assert send("1PA20;1WS;1ST;1TP\r", 1) == ""
    assert send("", 2) == "20.00000\r\n"


def test_esp_is_mute_after_a_limit_switch():
    send = Terminal("newport-esp")
    send("1PA20\r", 1)
    send.motor.inject("limit")
    assert send("TE?\r", 2) == ""
    assert send("", 3) == "104\r\n"


def test_smc100_states_and_refusals():
    send = Terminal("newport-smc100", homed=False)
    assert send("1PA5\r\n") + send("1TE\r\n") + send("1TS\r\n") == "1TEH\r\n1TS00000A\r\n"
    assert send("1OR\r\n") + send("1PA0\r\n") + send("1TS\r\n") == "1TS000032\r\n"
    assert send("1PA500\r\n") + send("1TE\r\n") + send("1TE\r\n") == "1TEG\r\n1TE@\r\n"
    assert send("1PA20\r\n1TS\r\n") == send("2TS\r\n") == ""
    assert send("1TS\r\n") == "1TS000028\r\n"
    send.motor.inject("stall")
    assert send("1TS\r\n1TS\r\n") == "1TS00203D\r\n1TS00003D\r\n"


def test_emcenter_says_done_before_it_starts_and_holds_a_fault():
    send = Terminal("ets-emcenter")
    assert send("1A:SK 90.0\r1A:*OPC?\r", 1) == "OK\n1\n"
    assert send("1A:*OPC?\r1A:UL?\r1ACP?\n") == "0\nERROR 1\nERROR 1\n"
    send.motor.inject("limit")
    assert send("1A:SK 0\r").startswith("ERROR")
    assert send("1A:ERR?\r1A:ERR?\r1A:SK 0\r") == "32\n0\nOK\n"


def test_emcenter_in_continuous_mode_takes_the_short_way():
    send = Terminal("ets-emcenter")
    send.simulator.devices["1A"].continuous = True
    send("1A:SK 350\r", 5)
    assert send("1A:CP?\r") == "350.0 DEGREES\n"
    assert send.motor.position() == -10


def test_vxm_runs_old_moves_again_and_zero_is_special():
    send = Terminal("velmex-vxm", homed=False, steps_per_unit=200)
    assert send("V") + send("I1M400,RFV") == "JR"
    assert send("I1M400,RV", 2) + send("R", 2) + send("X") == "B^^+0000800\r"
    assert send("C,IA1M-0,RX") == "^+0000000\r"
    assert send.motor.shaft(send.timeline.now()) == 4
    assert send("C,I1M0,R", 100) == "^"
    assert send.motor.shaft(send.timeline.now()) == pytest.approx(400)


def test_vxm_goes_on_after_d_and_sulks_after_a_bad_command():
    send = Terminal("velmex-vxm", steps_per_unit=200)
    send("FC,IA1M9000,IA1M-200,R", 1)
    assert send("D", 5) + send("X") == "^-0000200\r"
    assert send("S1M9000,V") + send("KV") == "?B^R"


def test_vxm_that_is_interrupted_in_a_reply_is_deaf_until_its_power_is_cycled():
    send = Terminal("velmex-vxm", steps_per_unit=200)
    assert send("XD") + send("KV") == "+0000000\r"
    send.simulator.reboot()
    assert send("V") == "J"


def test_rotctld_answers_as_hamlib_did():
    send = Terminal("rotctld")
    assert send("_\np\nzz\nP 999 0\nP 5\n") == "Dummy rotator\n0.00\n0.00\nRPRT -1\nRPRT -1\n"
    assert send("+P 2.50 0.00\n", 2) == "set_pos: 2.50 0.00\nRPRT 0\n"
    assert send("+p\n") == "get_pos:\nAzimuth: 2.50\nElevation: 0.00\nRPRT 0\n"
    assert send("\\dump_state\n").startswith("1\n1\nmin_az=-180.000000\nmax_az=")


@pytest.mark.parametrize(
    ("driver", "options"),
    [
        ("zaber", {"steps_per_unit": 3.7}),
        ("zaber", {"steps_per_unit": 20997.375}),
        ("velmex-vxm", {"steps_per_unit": 40}),
        ("velmex-vxm", {"steps_per_unit": 1574.8, "top_speed": 3}),
        ("ets-emcenter", {"full_speed": 30}),
    ],
)
def test_the_users_options_hold_true_in_a_dry_run(driver, options):
    with simulated(driver, **options) as bench:
        info = bench.axis.connect()
        assert bench.go(61.23456) == pytest.approx(61.23456, abs=info.resolution / 2)
        assert bench.server.now() == pytest.approx(61.2 / info.top_speed + 0.5, abs=0.5)


WORDS = (
    "/ /1 1 1A: + 0 -0 9999999999999 1e9 . ? , : \r \n \r\n get set pos maxspeed move abs home "
    "PA VA OR ST WS RS SL SK SKP SPEED CP F C R D K I1M IA1M S1M X P p ² \\dump_state"
)


@pytest.mark.parametrize("driver", OPTIONS)
@settings(max_examples=30)
@given(lines=st.lists(st.lists(st.sampled_from([*WORDS.split(" "), " "]), max_size=6), max_size=10))
def test_no_input_breaks_a_simulator(driver, lines):
    send = Terminal(driver)
    for line in lines:
        send("".join(line) + "\r\n")
    send.simulator.reboot()
    send("", 3)
    question = {"zaber": "/\n", "newport-esp": "VE?\r", "velmex-vxm": "V", "rotctld": "p\n"}
    assert send(question.get(driver, "1TS\r\n"))
