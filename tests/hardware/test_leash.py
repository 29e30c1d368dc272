import os
import signal

import numpy as np
import pytest

import station
from station import events
from tests.dry_runs import FAST, anything_moving, dry_chamber, of_kind
from tests.standing import standing, table_of

FEW_SWEEPS = {"vna.points": 3, "vna.if_bandwidth_hz": 30, "align.cross_check": False}


@pytest.mark.parametrize("driver", ["grbl", "grblhal", "fluidnc", "zaber"])
@pytest.mark.parametrize("kill_s", [1.2, 7.3, 20.1, 33.0, 50.7])
def test_after_a_kill_an_axis_rests_within_two_seconds_and_its_braking(driver, kill_s, tmp_path):
    with standing(tmp_path, FEW_SWEEPS | table_of(driver)) as world:
        with world.killed_after(kill_s), world.connect() as chamber:
            chamber.align()
        assert any(motor.moving for motor in world.rig.motors.values())
        at_death = {name: world.real(name) for name in world.rig.motors}
        world.sleep(100)
        for name, motor in world.rig.motors.items():
            speed, rate = motor.mechanics.top_speed, motor.mechanics.acceleration
            assert abs(world.real(name) - at_death[name]) <= 2 * speed + speed**2 / rate / 2


@pytest.mark.parametrize(
    "rig",
    [
        {},
        FAST,
        {"turntable.acceleration_deg_per_s2": 0.4},
        {"turntable.options": {"poll_interval_s": 1.0}},
        table_of("zaber"),
    ],
    ids=str,
)
def test_the_table_does_not_slow_down_on_its_leash(rig, tmp_path):
    seen = []
    with dry_chamber(
        tmp_path, FEW_SWEEPS | rig | {"scan.span_deg": [0, 120], "simulation.beam_deg": 60}
    ) as chamber:
        motor = chamber.simulated.motors["turntable"]
        chamber.listen(lambda event: seen.append((motor.position(), motor.speed())))
        chamber.measure()
    cruising = [speed for angle, speed in seen if 15 < angle < 95 and speed >= 0]
    assert len(cruising) > 10
    assert np.min(cruising) == pytest.approx(motor.mechanics.top_speed, rel=0.01)


def test_a_table_that_cannot_extend_a_move_hops_toward_the_lobes_edge(tmp_path):
    with dry_chamber(tmp_path, FEW_SWEEPS | table_of("newport-esp")) as chamber:
        assert chamber.measure().trusted
        assert max(map(abs, chamber.simulated.motors["turntable"].targets)) < 40


def test_the_leash_does_not_restart_a_table_that_its_hold_button_has_stopped(tmp_path):
    with dry_chamber(tmp_path, FEW_SWEEPS) as chamber:
        board = chamber.simulated.endpoints["turntable"].instrument
        chamber.simulated.clock.timeline.call_at(5, board.machine.hold)
        with pytest.raises(station.InstrumentError, match="stopped at"):
            chamber.measure()
        assert chamber.simulated.motors["turntable"].position() < 13


@pytest.mark.skipif(not hasattr(signal, "SIGTSTP"), reason="needs POSIX signals")
def test_ctrl_z_stops_the_axes(tmp_path):
    heard = []

    def press(event):
        heard.append(event)
        if isinstance(event, events.Sweep) and len(of_kind(heard, events.Sweep)) == 5:
            assert signal.getsignal(signal.SIGTSTP) != signal.SIG_DFL
            os.kill(os.getpid(), signal.SIGTSTP)

    with dry_chamber(tmp_path, FAST, listeners=[press]) as chamber:
        with pytest.raises(station.Stopped, match=r"Ctrl\+Z"):
            chamber.measure()
        assert not anything_moving(chamber)
