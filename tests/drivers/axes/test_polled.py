"""What the six drivers built on `PolledAxis` promise beyond the contract."""

import contextlib
import math
import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station_drivers import (
    Halted,
    InstrumentError,
    LinkError,
    MotionFault,
    PositionLost,
    SettingsError,
)
from tests.drivers.axes.bench import OPTIONS, PAIRS, simulated

every_driver = pytest.mark.parametrize("driver", OPTIONS)
HOMING = ["zaber", "newport-esp", "newport-smc100", "velmex-vxm"]


def spoil(bench, decide):
    """`decide` gets each reply and returns what is sent in its place, with a delay."""
    send = bench.wire.send

    def send_spoiled(data, after_s=0.0):
        data, delay_s = decide(data)
        if data:
            send(data, after_s + delay_s)

    bench.wire.send = send_spoiled


def recover(axis):
    axis.halt()
    axis.stop()
    axis.reconnect()


@every_driver
@pytest.mark.parametrize("seed", range(3))
def test_no_reading_is_stale_when_many_replies_are_lost_or_late(driver, seed):
    chance = random.Random(seed)
    with simulated(driver) as bench:
        bench.axis.connect()
        faults = [(b"", 0), (None, 3), (None, 7), (None, 12)] * 2

        def decide(data):
            if not faults or chance.random() > 0.12:
                return data, 0
            spoiled, delay_s = faults.pop(chance.randrange(len(faults)))
            return data if spoiled is None else spoiled, delay_s

        spoil(bench, decide)
        target = 0
        while faults:
            target += 5
            with contextlib.suppress(LinkError):
                bench.axis.start_move(target)
            for _ in range(5):
                before = bench.shaft()
                with contextlib.suppress(LinkError):
                    assert before - 0.06 <= bench.axis.status().position <= bench.shaft() + 0.06
                bench.server.sleep(0.2)
            with contextlib.suppress(LinkError):
                recover(bench.axis)
            assert not bench.motor.moving
        recover(bench.axis)
        assert bench.go(-3) == pytest.approx(-3)


@every_driver
def test_stop_gets_through_a_run_of_lost_and_garbled_replies(driver):
    with simulated(driver) as bench:
        bench.axis.connect()
        bench.axis.start_move(300)
        bench.server.sleep(2)
        for fault in ["lost", "garbled", "lost", "dropped", "garbled", "lost"]:
            bench.wire.inject(fault)
        bench.axis.stop()
        assert not bench.motor.moving
        assert bench.axis.status().position == pytest.approx(bench.shaft(), abs=0.06)
        assert bench.shaft() < 25


@every_driver
def test_stop_gives_up_on_a_silent_controller_which_it_has_stopped(driver):
    with simulated(driver) as bench:
        bench.axis.connect()
        bench.axis.start_move(300)
        spoil(bench, lambda data: (b"", 0))
        with pytest.raises(LinkError, match=re.escape(bench.port)):
            bench.axis.stop()
        assert not bench.motor.moving
        assert bench.server.now() < 35


@every_driver
def test_stop_at_rest_is_quick_and_keeps_the_position(driver):
    with simulated(driver) as bench:
        bench.axis.connect()
        bench.go(4)
        started_s = bench.server.now()
        bench.axis.halt()
        bench.axis.stop()
        assert bench.server.now() - started_s < 0.25
        assert bench.axis.status().position == pytest.approx(4)
        assert bench.go(6) == pytest.approx(6)


@every_driver
def test_the_next_run_finds_a_killed_runs_move_and_leaves_it_alone(driver):
    with simulated(driver) as bench:
        bench.axis.connect()
        bench.axis.start_move(100)
        bench.server.sleep(1)
        successor = bench.build()
        assert successor.connect().homed
        assert successor.status().moving
        with pytest.raises(MotionFault, match="still moving"):
            successor.start_move(0)
        assert bench.finish(successor) == pytest.approx(100)
        assert len(bench.motor.targets) == 1


@pytest.mark.parametrize("driver", PAIRS)
@pytest.mark.parametrize("mover", [0, 1])
def test_halting_every_axis_on_a_port_stops_the_one_that_moves(driver, mover):
    with simulated(driver, PAIRS[driver]) as bench:
        for axis in bench.axes:
            axis.connect()
        bench.axes[mover].start_move(300)
        bench.server.sleep(1)
        assert not bench.axes[1 - mover].status().moving
        for axis in bench.axes:
            axis.halt()
        bench.server.sleep(1)
        assert not bench.motors[mover].moving
        bench.axes[0].stop()
        with pytest.raises(Halted):
            bench.axes[1].start_move(1)
        bench.axes[1].stop()
        bench.axes[0].close()
        assert bench.go(2, axis=bench.axes[1]) == pytest.approx(2)


@pytest.mark.parametrize("driver", PAIRS)
def test_a_restart_seen_inside_stop_is_held_for_every_axis(driver):
    with simulated(driver, PAIRS[driver]) as bench:
        for axis in bench.axes:
            axis.connect()
        bench.go(5)
        bench.simulator.reboot()
        bench.axis.stop()
        for call in (bench.axis.reconnect, bench.axis.status, lambda: bench.axis.start_move(1)):
            with pytest.raises(PositionLost):
                call()
        if driver in HOMING:
            bench.axis.home(60)
            assert bench.go(1) == pytest.approx(1) == bench.shaft()
        with pytest.raises(PositionLost):
            bench.axes[1].start_move(1)
        assert not bench.motors[1].targets


@pytest.mark.parametrize("driver", HOMING)
def test_homing_that_another_thread_stops_is_not_taken_for_done(driver):
    with simulated(driver) as bench:
        bench.axis.connect()
        bench.go(100)
        sleep = bench.server.sleep

        def sleep_through_a_stop(seconds):
            sleep(seconds)
            if 40 < bench.motor.shaft(bench.server.now()) < 50:
                bench.server.sleep = sleep
                bench.axis.halt()
                bench.axis.stop()

        bench.server.sleep = sleep_through_a_stop
        with pytest.raises((Halted, MotionFault)):
            bench.axis.home(60)
        with pytest.raises(MotionFault):
            bench.axis.start_move(0)
        assert bench.shaft() > 40


@pytest.mark.parametrize("driver", HOMING)
def test_homing_is_stopped_at_its_deadline(driver):
    with simulated(driver) as bench:
        bench.axis.connect()
        bench.go(100)
        with pytest.raises(MotionFault, match="did not find home in time"):
            bench.axis.home(5)
        assert not bench.motor.moving


@pytest.mark.parametrize("driver", ["zaber", "newport-esp", "newport-smc100", "ets-emcenter"])
def test_close_puts_the_users_speed_back(driver):
    with simulated(driver) as bench:
        top_speed = bench.axis.connect().top_speed
        bench.axis.start_move(50, 2)
        bench.server.sleep(2)
        assert bench.motor.speed() == pytest.approx(2, rel=0.001)
        bench.axis.halt()
        bench.axis.stop()
        bench.wire.inject("lost")
        bench.axis.close()
        assert bench.build().connect().top_speed == top_speed == pytest.approx(10, rel=0.001)


@every_driver
def test_a_target_just_below_zero_is_not_sent_as_minus_zero(driver):
    with simulated(driver) as bench:
        bench.axis.connect()
        bench.go(3)
        assert bench.go(-1e-9) == 0 == bench.shaft()
        assert not re.search(r"-0|\de-", bench.heard())


@every_driver
@pytest.mark.parametrize(("target", "speed"), [(math.nan, 1), (math.inf, 1), (1, 0), (1, math.nan)])
def test_a_senseless_move_is_refused_unsent(driver, target, speed):
    with simulated(driver) as bench, pytest.raises(SettingsError, match="cannot move"):
        bench.axis.start_move(target, speed)


@every_driver
def test_bad_settings_name_their_key(driver):
    with simulated(driver) as bench:
        with pytest.raises(SettingsError, match="axis = '1;1PA90'"):
            bench.build(axis="1;1PA90")
        with pytest.raises(SettingsError, match="colour"):
            bench.build(options=OPTIONS[driver] | {"colour": 1})


_NUMBERS = st.sampled_from(["", "0", "-1", "nan", "inf", "1e999", "9" * 5000, "0.0", "²", "1_0"])
_SPOILERS = st.one_of(
    st.binary(max_size=12).map(lambda junk: lambda data: junk + data[-2:]),
    st.tuples(st.integers(0, 40), st.binary(max_size=3)).map(
        lambda cut: lambda data: data[: cut[0]] + cut[1] + data[cut[0] + 1 :]
    ),
    _NUMBERS.map(
        lambda text: lambda data: re.sub(rb"[\d.]+(?=\D*$)", text.encode("latin-1"), data)
    ),
)


@every_driver
@settings(max_examples=40)
@given(first=st.integers(0, 45), count=st.integers(1, 3), spoiler=_SPOILERS)
def test_any_reply_gives_a_value_or_an_instrument_error(driver, first, count, spoiler):
    with simulated(driver) as bench:
        bench.simulator.checksums = False
        chosen = range(first, first + count)
        spoil(bench, lambda data: (spoiler(data) if bench.wire.replies_sent in chosen else data, 0))
        with contextlib.suppress(InstrumentError):
            info = bench.axis.connect()
            assert 0 < info.resolution < math.inf
            assert info.top_speed is None or 0 < info.top_speed < math.inf
            bench.axis.start_move(0.5, 5)
            assert math.isfinite(bench.axis.status().position)
            bench.axis.stop()
            bench.axis.reconnect()
