import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station_drivers import InstrumentError
from station_drivers.axes.grbl_replies import parse_profile, parse_report
from tests.drivers.axes.grbl_recordings import FIRMWARES, recording
from tests.drivers.axes.harness import SimulatedPort

REAL_LINES = sorted(
    {
        line
        for firmware in FIRMWARES
        for scene in ("traps", "leftovers")
        for event in recording(firmware, scene)
        if event.direction == "<"
        for line in event.data.decode().splitlines()
    }
)
NOISE = st.text(st.characters(max_codepoint=255), max_size=6) | st.sampled_from(
    ["nan", "inf", "1e999", "9" * 400, "-", ",", "|", "²", ",0.000"]
)


@st.composite
def spoilt(draw, lines):
    line = draw(lines)
    start = draw(st.integers(0, len(line)))
    return line[:start] + draw(NOISE) + line[start + draw(st.integers(0, 6)) :]


REPORTS = st.sampled_from([line for line in REAL_LINES if line.startswith("<")])
LINES = st.sampled_from(REAL_LINES) | spoilt(st.sampled_from(REAL_LINES)) | spoilt(REPORTS)


def test_every_report_of_the_real_firmware_is_understood():
    reports = [parse_report(line) for line in REAL_LINES if line.startswith("<")]
    assert {len(report.place) for report in reports} == {3}
    assert {report.state for report in reports} == {"Idle", "Run", "Jog", "Hold", "Home", "Alarm"}


@pytest.mark.parametrize(
    "place", ["1.00,2.000", "1.000,2", "01.000", "1.000,,2.000", "1e3", "nan", "٣.٠٠٠", ""]
)
def test_a_position_out_of_form_is_no_report(place):
    assert parse_report(f"<Idle|MPos:{place}|FS:0,0>") is None


@pytest.mark.parametrize(
    ("lines", "limits"),
    [
        (["$20=0"], None),
        ([], (-200, 0)),
        (["$23=1"], (-200, 0)),
        (["$23=1", "[OPT:VZ,15,128]"], (0, 200)),
        (["[FIRMWARE:grblHAL]", "$21=0"], (-200, 0)),
        (["[FIRMWARE:grblHAL]"], (-198, -2)),
        (["[FIRMWARE:grblHAL]", "$22=9"], (-198, 0)),
        (["[FIRMWARE:grblHAL]", "$22=9", "$23=1"], (0, 198)),
    ],
)
def test_soft_limits_follow_the_origin_and_the_pull_off(lines, limits):
    usual = ["[VER:1.1:]", "$20=1", "$21=1", "$22=1", "$27=2.000", "$130=200.000"]
    assert parse_profile(usual + lines).soft_limits(0) == limits


@settings(max_examples=400)
@given(spoilt(REPORTS))
def test_a_spoilt_report_is_finite_numbers_or_none(line):
    report = parse_report(line)
    assert report is None or all(map(math.isfinite, report.place + (report.offset or ())))


def outcome_is_named(port, call):
    try:
        numbers = call()
    except InstrumentError as error:
        assert port.port in str(error)
    else:
        assert all(map(math.isfinite, numbers))
    assert port.server.now() < 200, "every wait has a deadline"


@given(st.sampled_from(["status", "start_move", "home", "stop"]), st.lists(LINES, max_size=4))
def test_any_reply_gives_a_value_or_an_instrument_error(call, lines):
    with SimulatedPort("grblhal") as port:
        axis, receive = port.axis, port.simulator.receive
        axis.connect()

        def answer_once(data):
            port.simulator.receive = receive
            port.wire.send("".join(f"{line}\r\n" for line in lines).encode("latin-1"))

        def act():
            getattr(axis, call)(*([5.0] if call in ("start_move", "home") else []))
            return [axis.status().position]

        port.simulator.receive = answer_once
        outcome_is_named(port, act)


@given(st.sampled_from([1, 13, 20, 21, 22, 23, 27, 100, 110, 120, 130]), NOISE | st.floats())
def test_any_setting_gives_a_value_or_an_instrument_error(number, value):
    with SimulatedPort("grblhal") as port:
        listing = [*port.simulator.settings.listing(3), "$20=1", f"${number}={value}"]
        port.simulator.settings.listing = lambda axes: [ascii(line)[1:-1] for line in listing]

        def connect():
            info = port.axis.connect()
            assert min(info.resolution, info.top_speed, info.acceleration) > 0
            return [info.resolution, info.top_speed, info.acceleration, *(info.limits or ())]

        outcome_is_named(port, connect)
