import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station_simulators.motor import Mechanics, Motor
from station_simulators.timeline import Timeline


def new_motor(**keys):
    return Motor(Timeline(), Mechanics(top_speed=10, acceleration=5, **keys))


def wait(motor, seconds=1000):
    motor.timeline.run_until(motor.timeline.now() + seconds)


@pytest.mark.parametrize(
    ("target", "speed", "ripple", "duration_s"),
    [(100, None, 0, 12), (100, None, 0.1, 12), (-5, None, 0, 2), (100, 5, 0, 21), (100, 99, 0, 12)],
)
def test_a_move_takes_its_ramps_and_its_cruise(target, speed, ripple, duration_s):
    motor, rests_s = new_motor(ripple=ripple), []
    motor.on_rest = lambda: rests_s.append(motor.timeline.now())
    motor.move_to(target, speed)
    assert motor.moving
    wait(motor)
    assert rests_s == pytest.approx([duration_s])
    assert (motor.position(), motor.moving, motor.fault) == (pytest.approx(target), False, None)


def test_the_speed_ripples_while_cruising():
    motor = new_motor(ripple=0.05)
    motor.move_to(100)
    speeds = np.diff([motor.shaft(when) for when in np.arange(2, 10, 0.01)]) / 0.01
    assert (speeds.min(), speeds.max()) == pytest.approx((9.5, 10.5), abs=0.01)


def test_stop_brakes_and_halt_does_not():
    for end, expected in ((Motor.stop, 50), (Motor.halt, 40)):
        motor = new_motor()
        motor.move_to(100)
        wait(motor, 5)
        end(motor)
        wait(motor)
        assert (motor.position(), motor.moving) == (pytest.approx(expected), False)


def test_targets_fall_on_whole_steps():
    motor = new_motor(step=0.25)
    motor.move_to(1.1)
    wait(motor)
    assert motor.position() == motor.actual(motor.timeline.now()) == 1


def test_the_load_trails_by_half_the_backlash():
    motor, loads = new_motor(backlash=1), []
    for target in (10, 9.4, 5):
        motor.move_to(target)
        wait(motor)
        loads.append(motor.actual(motor.timeline.now()))
    assert loads == pytest.approx([9.5, 9.5, 5.5])


def test_only_a_moving_axis_reports_a_stale_position():
    motor = new_motor(report_lag_s=0.5)
    motor.move_to(100)
    wait(motor, 5)
    assert motor.position() == pytest.approx(35)
    wait(motor, 7.01)
    assert motor.position() == pytest.approx(100)


def test_relabelling_moves_nothing_and_homing_undoes_it():
    motor = new_motor(start=30)
    motor.relabel(0)
    motor.move_to(5)
    wait(motor)
    assert (motor.position(), motor.targets) == (5, [35])
    motor.home()
    wait(motor)
    assert motor.position() == motor.actual(motor.timeline.now()) == 0


def test_a_limit_switch_stops_the_axis_and_lets_it_back():
    motor = new_motor(limits=(-20, 20))
    for _ in range(2):
        motor.fault = None
        motor.move_to(50)
        wait(motor)
        assert (motor.position(), motor.fault) == (pytest.approx(20), "limit")
    motor.fault = None
    motor.move_to(0)
    wait(motor)
    assert (motor.position(), motor.fault) == (0, None)


def test_braking_for_a_new_target_can_still_trip_a_switch():
    motor = new_motor(limits=(-20, 20))
    motor.move_to(100)
    wait(motor, 2.5)
    motor.move_to(0)
    wait(motor)
    assert (motor.position(), motor.fault) == (pytest.approx(20), "limit")


def test_a_stall_at_rest_waits_for_the_next_move():
    motor = new_motor()
    motor.inject("stall")
    assert motor.fault is None
    motor.move_to(100)
    wait(motor)
    assert (motor.position(), motor.fault) == (pytest.approx(50), "stall")


def test_a_stall_outlasts_a_move_that_was_replaced():
    motor = new_motor()
    motor.inject("stall")
    motor.move_to(100)
    wait(motor, 1)
    motor.move_to(50)
    wait(motor)
    assert motor.fault == "stall"


def test_placing_by_hand_keeps_the_past():
    motor = new_motor()
    wait(motor, 2)
    motor.place(30)
    assert (motor.actual(1), motor.actual(2), motor.position()) == (0, 30, 30)


@given(st.lists(st.tuples(st.floats(-60, 60), st.floats(0, 6)), min_size=1, max_size=5))
def test_motion_never_jumps_or_passes_a_switch(commands):
    motor = new_motor(limits=(-40, 40), ripple=0.02)
    for target, pause_s in commands:
        motor.move_to(target)
        wait(motor, pause_s)
    wait(motor, 20)
    path = np.array([motor.shaft(when) for when in np.arange(0, motor.timeline.now(), 0.1)])
    assert np.abs(np.diff(path)).max() <= 1.021
    assert np.abs(path).max() <= 40 + 1e-6
    assert motor.fault or motor.position() == pytest.approx(commands[-1][0], abs=0.001)
