import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from station_drivers import AxisSettings, InstrumentError, LinkError, Links, SettingsError
from station_drivers.axes.custom_serial import CustomSerial
from tests.drivers.axes.harness import SimulatedContract, SimulatedPort

BARE = {"move": "M{target}", "position": "P", "busy": "B", "stop": "S"}
STEPS = BARE | {"counts_per_unit": 80, "decimals": 0, "stop_reply": "0"}
FULL = {
    "move": '{"go": {target}, "v": {speed}}',
    "position": "WHERE?",
    "position_reply": "AT {position} {state} T={any}",
    "busy_reply": "RUN",
    "idle_reply": "REST",
    "stop": "HALT",
    "home": "HOME",
    "move_reply": "OK {any}",
    "stop_reply": "HALTED",
    "banner": "Table v2",
    "command_end": ";",
    "reply_end": "\r\n",
    "top_speed": 10,
    "reports_in_motion": True,
}


class TestWholeStepsWhoseRepliesAllLookAlike(SimulatedContract):
    driver, port_keys = "custom-serial", {"options": STEPS}
    bench_keys = {"near": 0.0, "without": ["reboot"]}  # noqa: RUF012
    # It has no speed, home or banner. The next class covers those.
    test_obeys_a_speed_for_that_move_only = test_homes = None
    test_a_restart_voids_the_position_until_homing = None


class TestEveryOption(SimulatedContract):
    driver, port_keys = "custom-serial", {"options": FULL}


def build(**options):
    settings = AxisSettings(name="turntable", port="unused", rotary=True, options=BARE | options)
    return CustomSerial(settings, Links())


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"move": "M{target.__class__}"}, "not a placeholder"),
        ({"move": "M{target} {target[0]}"}, "not a placeholder"),
        ({"move": "M{target:>99999999}"}, "not a placeholder"),
        ({"move": "M{target!r}"}, "not a placeholder"),
        ({"move": "M{}"}, "not a placeholder"),
        ({"move": "M"}, "needs the placeholder"),
        ({"move": "M{target} {speed}"}, "top_speed"),
        ({"move": "M{target}\nGO"}, "command_end"),
        ({"stop": "S{target}"}, "not a placeholder"),
        ({"stop": " "}, "not empty"),
        ({"stop": "P"}, "different commands"),
        ({"position_reply": "{position}°"}, "ASCII"),
        ({"position_reply": "{position} {position}"}, "only once"),
        ({"busy": None}, "either busy"),
        ({"busy_reply": "{any}"}, "told apart"),
        ({"reply_end": ""}, "reply_end"),
    ],
)
def test_bad_options_are_refused_by_name(options, complaint):
    with pytest.raises(SettingsError, match=complaint):
        build(**options)


def test_sends_exactly_what_the_options_say():
    with SimulatedPort("custom-serial", options=FULL | {"counts_per_unit": 2}) as port:
        port.axis.connect()
        port.axis.start_move(-1e-7, 1.5)
        assert port.heard() == 'WHERE?;WHERE?;{"go": 0.000, "v": 3.000};'


def test_two_axes_share_one_question_and_one_stop():
    first = BARE | {"move": "X{target}", "position_reply": "{position},{any}"}
    second = BARE | {"move": "Y{target}", "position_reply": "{any},{position}"}
    with SimulatedPort("custom-serial", ("x", "y"), options=[first, second]) as port:
        x, y = port.axes
        x.connect(), y.connect()
        assert (port.go(3, axis=x), port.go(-4, axis=y), x.status().position) == (3, -4, 3)
        y.start_move(100)
        port.server.sleep(1)
        x.halt(), y.halt(), x.stop(), y.stop()
        assert -4 < y.status().position == port.motors[1].position() < 20


def test_listed_chatter_is_skipped_and_other_chatter_is_an_error():
    with SimulatedPort("custom-serial", options=BARE | {"ignored_replies": ["T={any}"]}) as port:
        port.axis.connect()
        port.wire.send(b"T=21.5\n", after_s=0.001)
        assert port.axis.status().position == 0
        port.wire.send(b"HOT\n", after_s=0.001)
        with pytest.raises(LinkError, match="HOT"):
            port.axis.status()
        assert port.go(2) == 2


PIECES = [
    b"0",
    b"1",
    b"\r\n",
    b"1e99",
    b"nan",
    b"AT 5 ",
    b"AT ",
    b"REST T=",
    b"RUN T=",
    b"Table v2",
]


@given(st.sampled_from([BARE, FULL]), st.lists(st.binary(max_size=12) | st.sampled_from(PIECES)))
def test_any_reply_gives_a_number_or_an_instrument_error(options, pieces):
    with SimulatedPort("custom-serial", options=options) as port:
        port.axis.connect()
        port.simulator.execute = lambda line: port.wire.send(b"".join(pieces) + b"\r\n")
        try:
            assert abs(port.axis.status().position) < float("inf")
        except InstrumentError as error:
            assert port.port in str(error)


def test_the_guide_lists_every_option():
    guide = (Path(__file__).parents[3] / "docs/reference/own-driver.md").read_text(encoding="utf-8")
    table = guide.partition("| Option |")[2].partition("\n\n")[0]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|([^|]*)", table, re.M)))
    assert sorted(listed) == sorted(CustomSerial.Options.model_fields)
