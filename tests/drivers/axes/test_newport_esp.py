import pytest

from station_drivers import AxisStatus, MotionFault, NotHomed, SettingsError
from tests.drivers.axes.bench import simulated, transcript, twice
from tests.drivers.axes.harness import SimulatedContract


class TestContract(SimulatedContract):
    driver = "newport-esp"


def test_transcript():
    identity, no_error = ("VE?", "ESP300 Version 3.08 09/09/02"), ("TE?", "0")
    at_rest = [("1MD?", "1"), *twice(("1MO?", "1")), ("1TP", "0.00000")]
    talk = [
        identity,
        *twice(identity, ("1ID?", "TS50DC.5, SN1263"), ("1SN?", "2"), ("1SU?", "0.0005")),
        *twice(("1VA?", "2"), ("1AC?", "8"), ("1SL?", "-25"), ("1SR?", "25"), ("1MO?", "1")),
        *at_rest,
        *[("TE?", "6"), no_error, ("1PA30.000000", None), ("TE?", "106"), no_error],
        *[at_rest[0], no_error, *at_rest[1:]],
        *at_rest,
        *[no_error, ("1PA10.000000", None), no_error],
        *[("1MD?", "0"), ("1TP", "4.20000")],
        ("1ST", None),
    ]
    exchanges = [(f"{sent}\r", reply and f"{reply}\r\n") for sent, reply in talk]
    with transcript("newport-esp", exchanges, rotary=False) as axis:
        info = axis.connect()
        assert info.identity == "ESP300 Version 3.08 09/09/02, TS50DC.5, SN1263"
        assert (info.top_speed, info.acceleration, info.limits) == (2, 8, (-25, 25))
        with pytest.raises(MotionFault, match=r"with error 106 \(positive soft limit\)\."):
            axis.start_move(30)
        axis.start_move(10)
        assert axis.status() == AxisStatus(4.2, True)
        axis.halt()


def test_a_linear_stage_is_no_turntable():
    with (
        simulated("newport-esp", rotary=False) as bench,
        pytest.raises(SettingsError, match="degrees"),
    ):
        bench.build(rotary=True).connect()


def test_inches_are_converted():
    with simulated("newport-esp", rotary=False) as bench:
        bench.simulator.axes["1"].settings["SN"] = 4
        assert bench.axis.connect().top_speed == pytest.approx(254)
        assert bench.go(50.8) == pytest.approx(50.8)
        assert "1PA2.000000" in bench.heard()


def test_the_silence_after_a_limit_switch_is_waited_out():
    with simulated("newport-esp") as bench:
        bench.axis.connect()
        bench.motor.inject("limit")
        with pytest.raises(MotionFault, match="negative limit switch"):
            bench.go(-20)


def test_an_idle_axis_leaves_the_moving_ones_error_in_the_queue():
    with simulated("newport-esp", ("1", "2")) as bench:
        for axis in bench.axes:
            axis.connect()
        bench.motor.inject("stall")
        bench.axis.start_move(5)
        bench.server.sleep(2)
        bench.axes[1].stop()
        with pytest.raises(MotionFault, match="following error"):
            bench.axis.status()


def test_only_homing_switches_the_motor_on():
    with simulated("newport-esp", homed=False, home_mode=2) as bench:
        assert not bench.axis.connect().homed
        with pytest.raises(NotHomed):
            bench.axis.start_move(1)
        assert "1MO\r" not in bench.heard()
        bench.axis.home(10)
        assert "1OR2\r" in bench.heard()
        assert bench.go(1) == 1
