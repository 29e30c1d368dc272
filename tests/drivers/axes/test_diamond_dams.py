import re

import pytest

from station_drivers import LinkError, MotionFault, PositionLost, SettingsError
from tests.drivers.axes.bench import transcript
from tests.drivers.axes.harness import SimulatedContract, SimulatedPort

NEWER = {"generation": "newer", "microsteps": 16, "steps_per_unit": 640, "top_speed": 15}
OLDER = {"generation": "older", "microsteps": 1, "steps_per_unit": 8}


def dams(names=(None,), options=NEWER, **keys):
    return SimulatedPort("diamond-dams", names, options=options, **keys)


class TestContract(SimulatedContract):
    driver = "diamond-dams"
    port_keys = {"options": NEWER}  # noqa: RUF012
    test_homes = None


def test_transcript():
    ready, zero = ("X0", "x0>"), ("X0m", "x0>2000000000")
    settings = ["N-0cz00", "H4", "S1", "B20", "E9600", "B9600", "A2000000000"]
    talk = [
        *[ready, ready, *[("X0m", "x0>0")] * 3, ("GG*", ""), ("X0m", "x0>0")],
        *[(f"X0{setting}", "x0>") for setting in settings],
        *[*[zero] * 4, ready, *[zero] * 3, ("X0RYY-3200", "x0b"), ("X0", "x0b")],
        *[("X0", "x0f\rx0>"), *[("X0m", "x0>1999996800")] * 3],
    ]
    exchanges = [(f"{sent}\r", reply and f"{reply}\r") for sent, reply in talk]
    with transcript("diamond-dams", exchanges, rotary=True, options=NEWER) as axis:
        info = axis.connect()
        assert info.counts_from_power_up
        assert not (info.reports_in_motion or info.absolute or info.can_home or info.home_switch)
        axis.start_move(-5)
        assert axis.status().moving
        assert axis.status().position == -5


@pytest.mark.parametrize("options", [NEWER, OLDER], ids=["newer", "older"])
def test_two_axes_fresh_from_power_up_go_the_right_distance_with_no_current_set(options):
    with dams(("X", "Y"), options, homed=False) as port:
        for axis, target in zip(port.axes, (-10, 5), strict=True):
            axis.connect()
            assert port.go(target, axis=axis) == target
        assert port.finish() == -10
        assert [motor.actual(port.server.now()) for motor in port.motors] == [-10, 5]
        assert "P" not in port.heard()


def test_currents_are_set_when_asked_for():
    with dams(options=NEWER | {"currents": [150, 50, 10]}) as port:
        port.axis.connect()
        assert port.simulator.steppers["X"].currents == "P3,150,50,10"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (OLDER | {"currents": [200, 75, 10]}, "can burn"),
        (OLDER | {"microsteps": 16}, r"one of \[1, 2\]"),
        (OLDER | {"top_speed": 50}, "400 steps a second"),
    ],
)
def test_options_that_do_not_suit_the_generation_are_refused(options, cause):
    with pytest.raises(SettingsError, match=cause), dams() as port:
        port.build(options=options)


def test_a_refused_setting_and_a_missing_axis_are_named():
    with dams(options=OLDER) as port:
        with pytest.raises(SettingsError, match="does not accept `X0H4`"):
            port.build(options=NEWER).connect()
        with pytest.raises(SettingsError, match="is not there, though X is"):
            port.build(axis="Z").connect()


@pytest.mark.parametrize(("lacking", "cause"), [("m", "does not tell"), ("A.*", "and reads 0")])
def test_firmware_without_a_usable_count_is_refused(lacking, cause):
    with dams(homed=False) as port:
        stepper = port.simulator.steppers["X"]
        execute = stepper.execute
        stepper.execute = lambda text: ">" if re.fullmatch(lacking, text) else execute(text)
        with pytest.raises(SettingsError, match=cause):
            port.axis.connect()


def test_firmware_that_is_silent_in_motion_still_arrives_and_stops():
    with dams() as port:
        port.simulator.answers_in_motion = False
        port.axis.connect()
        assert port.go(80) == 80 == port.shaft()
        port.axis.start_move(0)
        port.server.sleep(1)
        port.axis.stop()
        assert port.finish() == pytest.approx(port.shaft(), abs=0.002) != 0


def test_a_move_whose_reply_is_lost_is_not_made_twice():
    with dams() as port:
        port.axis.connect()
        execute = port.simulator.execute
        port.simulator.execute = lambda line: (
            "R" in line and port.wire.inject("lost"),
            execute(line),
        )
        with pytest.raises(LinkError):
            port.axis.start_move(60)
        port.axis.stop()
        port.simulator.execute = execute
        assert port.go(60) == 60 == port.shaft()


def test_a_switch_is_named_and_a_restart_at_rest_moves_nothing():
    with dams() as port:
        port.axis.connect()
        port.motor.inject("limit")
        with pytest.raises(MotionFault, match="met its far switch"):
            port.go(30)
        successor = port.build()
        successor.connect()
        port.simulator.reboot()
        with pytest.raises(PositionLost):
            successor.start_move(0)
        assert len(port.motor.targets) == 1
