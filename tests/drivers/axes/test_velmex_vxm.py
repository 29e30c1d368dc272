import pytest

from station_drivers import AxisStatus, Halted, Links, MotionFault, NotHomed, SettingsError
from tests.drivers.axes.bench import OPTIONS, simulated, transcript, twice
from tests.drivers.axes.harness import SimulatedContract


class TestContract(SimulatedContract):
    driver = "velmex-vxm"
    port_keys = {"options": OPTIONS[driver]}  # noqa: RUF012


def test_transcript():
    ready = twice(("V", "R"))
    exchanges = [
        *[("V", "J")] * 3,
        *[("F", None), ("V", "^R"), *ready],
        *[*ready, *twice(("X", "-0001200\r"))],
        *[*ready, ("C,S1M2000,IA1M4000,R", None), ("V", "B")],
        *[("V", "B"), ("X", "+000^3990\r")],
        *[*ready, *twice(("X", "0004000\r"))],
        *[*ready, ("C,S1M2000,R", "^"), *ready],
    ]
    options = {"steps_per_unit": 100}
    with transcript("velmex-vxm", exchanges, rotary=True, options=options) as axis:
        info = axis.connect()
        assert (info.top_speed, info.can_home) == (20, False)
        axis.start_move(40)
        assert [axis.status(), axis.status()] == [AxisStatus(39.9, True), AxisStatus(40, False)]


@pytest.mark.parametrize("announced", [False, True])
def test_a_limit_switch_is_a_fault(announced):
    with simulated("velmex-vxm") as bench:
        bench.simulator.tells_limits = announced
        bench.axis.connect()
        with pytest.raises(MotionFault, match="stopped at 400, short of 410"):
            bench.go(410)


def test_echo_left_on_is_turned_off():
    with simulated("velmex-vxm") as bench:
        bench.simulator.on_line = bench.simulator.echo = True
        bench.axis.connect()
        assert bench.go(2) == 2


@pytest.mark.parametrize(("motor", "options"), [("3", {}), ("1", {"reports_in_motion": False})])
def test_a_motor_that_cannot_be_read_in_motion(motor, options):
    with simulated("velmex-vxm", (motor,), **options) as bench:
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


def test_after_power_up_every_run_is_refused_until_each_switch_has_been_met():
    with simulated("velmex-vxm", ("1", "2"), homed=False) as bench:

        def run(homing):
            links = Links(bench.server)
            axes = [bench.build(links, motor) for motor in "12"]
            homed = [axis.connect().homed for axis in axes]
            for axis in axes[:homing]:
                axis.home(60)
            if not homed[1] and homing < 2:
                with pytest.raises(NotHomed):
                    axes[1].start_move(1)
            for axis in axes:
                axis.close()
            return homed

        assert [run(homing) for homing in (0, 1, 2)] == [[False, False]] * 3
        assert run(0) == [True, True]


def test_without_a_switch_the_place_at_power_up_is_zero():
    with simulated("velmex-vxm", homed=False, home_toward=None) as bench:
        assert bench.axis.connect().homed
        assert bench.go(2) == 2


@pytest.mark.parametrize("question", [b"V", b"X"])
def test_a_stop_waits_for_the_end_of_a_reply(question):
    def halt_once_asked(address, direction, data):
        if armed and (direction, data) == (">", question):
            armed.clear()
            axis.halt()

    with simulated("velmex-vxm") as bench:
        armed, axis = [], bench.build(Links(bench.server, halt_once_asked))
        axis.connect()
        axis.start_move(300)
        bench.server.sleep(1)
        armed.append(True)
        with pytest.raises(Halted):
            axis.status()
        bench.server.sleep(1)
        assert not bench.simulator.overrun and not bench.motor.moving
        asked_s = max(at_s for at_s, data in bench.wire.heard if data == question)
        stopped_s = min(at_s for at_s, data in bench.wire.heard if data == b"D")
        assert 0 < stopped_s - asked_s < 0.05


def test_nothing_is_sent_into_the_position_with_which_a_restarted_unit_answers_a_stop():
    with simulated("velmex-vxm") as bench:
        bench.axis.connect()
        bench.simulator.reboot()
        bench.axis.stop()
        assert not bench.simulator.overrun
