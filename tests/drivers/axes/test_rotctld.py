import itertools
import shutil
import socket
import subprocess
import time

import pytest

from station_drivers import AxisSettings, AxisStatus, LinkError, Links, MotionFault, SettingsError
from station_drivers.axes.rotctld import Rotctld
from station_simulators.motor import Mechanics
from tests.drivers.axes.bench import simulated, transcript, twice
from tests.drivers.axes.harness import SimulatedContract, SimulatedPort

# As Hamlib 4.5.4 sent it.
STATE = (
    "dump_state:\nrotctld Protocol Ver: 1\nRotor Model: 1\nMinimum Azimuth: -180.000000\n"
    "Maximum Azimuth: 450.000000\nMinimum Elevation: 0.000000\nMaximum Elevation: 90.000000\n"
    "South Zero: 0\nrot_type=AzEl\ndone\nRPRT 0\n"
)


class TestContract(SimulatedContract):
    driver = "rotctld"
    # The position comes from a potentiometer, so that a restart loses nothing.
    bench_keys = {"without": ["reboot"]}  # noqa: RUF012
    test_a_restart_voids_the_position_until_homing = None
    test_homes = test_obeys_a_speed_for_that_move_only = None
    test_moves_and_stops_over_a_pseudo_terminal = None


def test_transcript():
    def reading(azimuth):
        return "+p\n", f"get_pos:\nAzimuth: {azimuth}\nElevation: 15.00\nRPRT 0\n"

    exchanges = [
        *twice(("+_\n", "get_info:\nInfo: Dummy rotator\nRPRT 0\n"), ("+\\dump_state\n", STATE)),
        *[reading("-0.00")] * 6,
        ("+P 12.50 15.00\n", "set_pos: 12.50 15.00\nRPRT 0\n"),
        reading("7.20"),
        ("+p\n", "get_pos:\nRPRT -5\n"),
        ("+S\n", None),
    ]
    with transcript("rotctld", exchanges, rotary=True) as axis:
        info = axis.connect()
        assert (info.identity, info.limits) == ("Hamlib model 1, Dummy rotator", (-180, 450))
        axis.start_move(12.5)
        assert axis.status() == AxisStatus(7.2, True)
        with pytest.raises(LinkError, match="RPRT -5"):
            axis.status()
        axis.halt()


def test_a_negative_angle_is_not_sent_to_a_back_end_that_may_add_360():
    with simulated("rotctld") as bench:
        bench.simulator.model = 601
        assert bench.axis.connect().limits == (0, 400)
        with pytest.raises(MotionFault, match="between 0° and 400°"):
            bench.axis.start_move(-10)
        assert not bench.motor.targets
        assert bench.go(10.4) == 10


def test_going_the_wrong_way_round_is_caught_early():
    with simulated("rotctld", negative_azimuth=True) as bench:
        bench.simulator.model = 601
        bench.axis.connect()
        with pytest.raises(MotionFault, match="the other way round"):
            bench.go(-10)
        assert bench.shaft() < 10


def test_south_zero_is_refused():
    with simulated("rotctld") as bench:
        bench.simulator.south_zero = True
        with pytest.raises(SettingsError, match="south_zero"):
            bench.axis.connect()


def test_a_reading_that_flickers_still_settles():
    with simulated("rotctld") as bench:
        bench.axis.connect()
        flicker = itertools.cycle([10.0, 11.0])
        bench.axis.start_move(10)
        bench.simulator.rotator.position = lambda: next(flicker)
        assert bench.finish() == pytest.approx(10.5, abs=0.1)


def test_a_reading_that_jitters_is_at_rest_and_is_averaged():
    with simulated("rotctld") as bench:
        bench.simulator.model, bench.simulator.jitter_deg = 603, 1
        bench.axis.connect()
        bench.axis.stop()
        for target in range(10, 100, 10):
            assert bench.go(target) == pytest.approx(target, abs=0.7)
            bench.axis.stop()
            assert not any(bench.axis.status().moving for _ in range(20))


def test_a_slow_turn_is_not_taken_for_jitter():
    slow = Mechanics(top_speed=1.2, acceleration=20, limits=(-400, 400))
    with SimulatedPort("rotctld", mechanics=slow) as bench:
        bench.simulator.model = 603
        bench.axis.connect()
        assert bench.go(8) == 8 == bench.shaft()


def test_a_move_that_ends_far_from_its_target_is_a_fault_even_with_jitter():
    with simulated("rotctld") as bench:
        bench.simulator.coast_deg, bench.simulator.jitter_deg = 8, 1
        bench.axis.connect()
        with pytest.raises(MotionFault, match=r"past its target of 20°.*`tolerance`"):
            bench.go(20)


@pytest.mark.parametrize(("model", "read", "sent"), [(611, 37, 0), (603, -1, 0), (603, 37, 37)])
def test_the_elevation_that_is_sent_is_one_that_the_model_takes(model, read, sent):
    with simulated("rotctld") as bench:
        bench.simulator.model, bench.simulator.elevation = model, read
        bench.axis.connect()
        assert bench.go(10) == 10
        assert f"P 10.00 {sent:.2f}\n" in bench.heard()


def test_an_elevation_beyond_its_limits_is_not_moved_back_unasked():
    with simulated("rotctld") as bench, pytest.raises(SettingsError, match="elevation of 120°"):
        bench.simulator.elevation = 120
        bench.axis.connect()


@pytest.mark.parametrize("port", ["/dev/ttyUSB0", "rfc2217://127.0.0.1:4533", "127.0.0.1:x", ""])
def test_the_port_must_be_a_tcp_address(port):
    with pytest.raises(SettingsError, match="host:port"):
        Rotctld(AxisSettings(name="turntable", port=port, rotary=True), Links())


@pytest.fixture
def hamlib():
    if not shutil.which("rotctld"):
        pytest.skip("needs rotctld, from Debian's libhamlib-utils")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen(["rotctld", "-m", "1", "-T", "127.0.0.1", "-t", str(port)]) as daemon:
        try:
            for _ in range(200):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            yield f"127.0.0.1:{port}"
        finally:
            daemon.kill()


def test_against_the_real_rotctld(hamlib):
    options = {"settle_s": 0.3, "tolerance": 0.05}
    axis = Rotctld(
        AxisSettings(name="turntable", port=hamlib, rotary=True, options=options), Links()
    )
    try:
        info = axis.connect()
        assert (info.identity, info.limits) == ("Hamlib model 1, Dummy rotator", (-180, 450))
        axis.start_move(-2.5)
        while (status := axis.status()).moving:
            time.sleep(0.05)
        assert status.position == -2.5
        axis.start_move(400)
        time.sleep(0.3)
        axis.halt()
        axis.stop()
        axis.reconnect()
        stopped = axis.status()
        time.sleep(0.3)
        assert axis.status() == stopped
        assert not stopped.moving
        assert -2.5 < stopped.position < 100
    finally:
        axis.close()


def test_the_simulator_says_what_the_real_rotctld_says(hamlib):
    commands = ["_", "p", "\\dump_state", "P 999 0", "P 0.00 0.00", "P 0 91"]
    script = "".join(f"{form}{command}\n" for command in commands for form in ("", "+"))

    def answers(address):
        host, port = address.removeprefix("socket://").split(":")
        with socket.create_connection((host, int(port)), 20) as line, line.makefile() as replies:
            line.sendall(f"{script}S\n+S\n".encode())
            return list(iter(lambda: next(replies), "stop:\n"))

    with simulated("rotctld", time_scale=1) as bench:
        bench.simulator.limits = (-180, 450)
        assert answers(bench.port) == answers(hamlib)
