import pytest

from station_drivers import AxisStatus, MotionFault, PositionLost
from tests.drivers.axes.bench import simulated, transcript, twice
from tests.drivers.axes.harness import SimulatedContract


class TestContract(SimulatedContract):
    driver = "newport-smc100"


def test_transcript():
    stage, no_error = ("2ID?", "2IDTRB25CC"), ("2TE", "2TE@")
    at_rest = [("2TS", "2TS000032"), ("2TP", "2TP-0.123")]
    talk = [
        *[stage] * 3,
        no_error,
        *twice(("2SU?", "2SU1.76994e-05"), ("2VA?", "2VA2"), ("2AC?", "2AC8")),
        *twice(("2SL?", "2SL-1"), ("2SR?", "2SR25"), at_rest[0]),
        *at_rest,
        *[no_error, ("2PA30.000000", None), ("2TE", "2TEG")],
        *at_rest * 2,
        *[("2TE", "2TEA"), ("2PA10.000000", None), no_error],
        *twice(("2TS", "2TS000028")),
        ("2TP", "2TP4.2"),
        *[("2TS", "2TS00203D"), ("2TS", "2TS00003D"), ("2TP", "2TP4.3")],
    ]
    exchanges = [(f"{sent}\r\n", reply and f"{reply}\r\n") for sent, reply in talk]
    with transcript("newport-smc100", exchanges, rotary=False, axis="2") as axis:
        info = axis.connect()
        assert (info.resolution, info.top_speed, info.limits) == (0.001, 2, (-1, 25))
        with pytest.raises(MotionFault, match="beyond its limits"):
            axis.start_move(30)
        axis.start_move(10)
        assert axis.status() == AxisStatus(4.2, True)
        with pytest.raises(MotionFault, match="following error, as in a stall, state 3D"):
            axis.status()


def test_a_limit_switch_drops_the_reference():
    with simulated("newport-smc100") as bench:
        bench.axis.connect()
        bench.motor.inject("limit")
        with pytest.raises(PositionLost, match="positive limit switch"):
            bench.go(20)


def test_homing_again_really_moves_and_keeps_the_users_speed():
    with simulated("newport-smc100") as bench:
        controller = bench.simulator.controllers["1"]
        controller.settings["VA"] = 4
        bench.axis.connect()
        bench.go(8)
        bench.axis.home(30)
        assert bench.shaft() == 0
        bench.axis.close()
        assert controller.settings["VA"] == 4


def test_a_controller_without_an_encoder():
    with simulated("newport-smc100") as bench:
        del bench.simulator.controllers["1"].settings["SU"]
        assert bench.axis.connect().resolution == 0.001
        assert bench.go(0) == 0
