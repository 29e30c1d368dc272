import pytest

from station_drivers import AxisStatus, MotionFault, SettingsError
from tests.drivers.axes.bench import OPTIONS, simulated, transcript, twice
from tests.drivers.axes.harness import SimulatedContract


class TestContract(SimulatedContract):
    driver = "velmex-vxm"
    port_keys = {"options": OPTIONS[driver]}  # noqa: RUF012


def test_transcript():
    ready = twice(("V", "R"))
    exchanges = [
        *[("F", None), ("V", "^R"), *ready],
        *[*ready, *twice(("X", "-0001200\r"))],
        *[*ready, ("C,S1M2000,IA1M4000,R", None), ("V", "B")],
        *[("V", "B"), ("X", "+000^3990\r")],
        *[*ready, *twice(("X", "+0004000\r"))],
        *[*ready, ("C,S1M2000,R", "^"), *ready],
    ]
    options = {"steps_per_unit": 100}
    with transcript("velmex-vxm", exchanges, rotary=True, options=options) as axis:
        info = axis.connect()
        assert (info.top_speed, info.can_home) == (20, False)
        axis.start_move(40)
        assert [axis.status(), axis.status()] == [AxisStatus(39.9, True), AxisStatus(40, False)]


def test_a_silent_limit_switch_is_a_fault():
    with simulated("velmex-vxm") as bench:
        bench.axis.connect()
        with pytest.raises(MotionFault, match="stopped at 400, short of 410"):
            bench.go(410)


def test_echo_left_on_is_turned_off():
    with simulated("velmex-vxm") as bench:
        bench.simulator.on_line = bench.simulator.echo = True
        bench.axis.connect()
        assert bench.go(2) == 2


def test_motor_3_is_not_read_in_motion():
    with simulated("velmex-vxm", ("3",)) as bench:
        assert not bench.axis.connect().reports_in_motion
        assert bench.go(20) == 20


def test_homing_backs_out_of_the_switch_and_meets_it_again():
    with simulated("velmex-vxm", home_back_off=4) as bench:
        bench.axis.connect()
        bench.go(10)
        bench.motor.relabel(77)
        bench.axis.home(60)
        assert bench.motor.targets == pytest.approx([10, 0, 4, 0])
        assert bench.axis.status().position == 0


def test_without_a_switch_it_never_runs_to_one():
    with simulated("velmex-vxm", home_toward=None) as bench:
        bench.axis.connect()
        with pytest.raises(SettingsError, match="cannot be homed"):
            bench.axis.home(60)
        assert not bench.motor.targets


def test_close_leaves_no_move_behind_the_run_button():
    with simulated("velmex-vxm") as bench:
        bench.axis.connect()
        bench.go(2, 1)
        bench.axis.close()
        assert bench.simulator.program == [("S", "1", "2000")]


def test_a_speed_beyond_the_controller_is_refused():
    with (
        simulated("velmex-vxm") as bench,
        pytest.raises(SettingsError, match="8000 steps a second"),
    ):
        bench.build(options={"steps_per_unit": 200, "top_speed": 40})
