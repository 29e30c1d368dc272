"""The traps of the Grbl family, on our simulators."""

import math

import pytest

from station_drivers import (
    InstrumentError,
    Links,
    MotionFault,
    NotHomed,
    PositionLost,
    SettingsError,
)
from station_simulators.motor import Mechanics
from tests.drivers.axes.grbl_recordings import FIRMWARES
from tests.drivers.axes.harness import SimulatedPort

every_firmware = pytest.mark.parametrize("firmware", FIRMWARES)


def tell(port, text):
    """As another program would, before we connect."""
    port.simulator.receive(text.encode("latin-1"))
    port.server.sleep(1.0)


def test_a_move_is_one_line_in_fixed_point_and_no_setting_is_written():
    with SimulatedPort("grbl") as port:
        port.axis.connect()
        before = port.heard()
        port.axis.start_move(-1e-7, speed=1e9)
        assert port.heard().removeprefix(before) == "$J=G21 G90 G53 X0.0000 F600.000\n"
        assert "=" not in before


@every_firmware
def test_three_axes_share_a_port_and_move_one_at_a_time(firmware):
    with SimulatedPort(firmware, ("X", "Y", "Z")) as port:
        x, y, z = port.axes
        for axis in port.axes:
            axis.connect()
        assert (port.go(3, axis=x), port.go(-4, axis=y)) == (3, -4)
        z.start_move(50)
        with pytest.raises(InstrumentError, match="one move at a time"):
            x.start_move(0)
        x.close()
        assert port.finish(z) == 50
        assert [motor.targets for motor in port.motors] == [[3], [-4], [50]]


@pytest.mark.parametrize("firmware", ["grblhal", "fluidnc"])
def test_a_fourth_axis(firmware):
    with SimulatedPort(firmware, ("A",)) as port:
        port.axis.connect()
        assert port.go(370) == 370 == port.shaft()


def test_a_move_ends_on_the_nearest_step():
    with SimulatedPort("grbl", mechanics=Mechanics(top_speed=5, acceleration=5, step=0.4)) as port:
        assert port.axis.connect().resolution == 0.4
        assert port.go(1.1) == 1.2


@every_firmware
@pytest.mark.parametrize("left", ["G20 G91\n", "$10=0\nG92 X7\n", "G0 X", "G0 X99", "G1 X5\n", "!"])
def test_what_another_program_left_behind_moves_nothing_and_misleads_no_move(firmware, left):
    with SimulatedPort(firmware) as port:
        tell(port, left)
        port.axis.connect()
        assert port.go(12) == 12
        assert port.motor.targets == [12]


@every_firmware
def test_a_hold_button_is_a_fault_and_the_held_move_is_cancelled(firmware):
    with SimulatedPort(firmware) as port:
        port.axis.connect()
        tell(port, "!")
        with pytest.raises(InstrumentError):
            port.axis.start_move(50)
        with pytest.raises(MotionFault, match="hold button"):
            port.axis.status()
        port.axis.stop()
        tell(port, "~")
        assert not port.motor.moving and port.shaft() < 1


@pytest.mark.parametrize("homing", [0, 1])
def test_an_arduino_restarts_on_opening(homing):
    with SimulatedPort("grbl") as port:
        port.simulator.reboots_on_open, port.simulator.settings[22] = True, homing
        info = port.axis.connect()
        assert (info.homed, info.can_home) == (not homing, homing)
        if homing:
            port.axis.home(10)
        else:
            with pytest.raises(SettingsError, match="homing disabled"):
                port.axis.home(10)
        assert port.go(5) == 5


@every_firmware
def test_a_locked_board_moves_only_when_homed_or_unlocked_on_request(firmware):
    with SimulatedPort(firmware, homed=False) as port:
        assert not port.axis.connect().homed
        with pytest.raises(NotHomed, match="unlock = true"):
            port.axis.start_move(5)
        assert "$X" not in port.heard() and "$H" not in port.heard()
    with SimulatedPort(firmware, homed=False, options={"unlock": True}) as port:
        assert port.axis.connect().homed
        assert port.go(5) == 5


def test_grblhal_that_insists_on_homing_can_still_be_homed():
    with SimulatedPort("grblhal", homed=False) as port:
        axis = port.build(options={"unlock": True})
        assert not axis.connect().homed
        with pytest.raises(NotHomed, match="refuses to be unlocked"):
            axis.start_move(5)
        axis.home(10)
        assert port.go(5, axis=axis) == 5


def test_grblhal_that_would_move_unhomed_is_not_moved():
    with SimulatedPort("grblhal") as port:
        port.simulator.settings[22] = 1
        port.simulator.reboot()
        assert not port.axis.connect().homed
        assert port.simulator.machine.state == "Idle"
        with pytest.raises(NotHomed):
            port.axis.start_move(5)


@every_firmware
@pytest.mark.parametrize("cause", ["soft", "hard"])
def test_a_limit_alarm_from_before_needs_homing_and_allows_it(firmware, cause):
    with SimulatedPort(firmware) as port:
        port.motor.inject("limit") if cause == "hard" else tell(port, "$20=1\n")
        tell(port, "G0 X5\n")
        assert not port.axis.connect().homed
        with pytest.raises(NotHomed):
            port.axis.start_move(-5)
        port.axis.home(10)
        assert port.go(-5) == -5


@every_firmware
def test_one_homing_serves_the_board_unless_each_axis_homes_alone(firmware):
    for options, commands in (({}, 1), ({"home_alone": True}, 2)):
        with SimulatedPort(firmware, ("X", "Y"), homed=False, options=options) as port:
            for axis in port.axes:
                axis.connect()
            for axis in port.axes:
                axis.home(10)
            assert port.heard().count("$H") == commands
            assert [port.go(2, axis=axis) for axis in port.axes] == [2, 2]


@pytest.mark.parametrize("firmware", ["grbl", "grblhal"])
def test_homing_alone_is_not_sent_to_a_board_that_lacks_it(firmware):
    with SimulatedPort(firmware) as port, pytest.raises(SettingsError, match="home_alone"):
        port.build(options={"home_alone": True}).connect()


@every_firmware
@pytest.mark.parametrize(("fault", "words"), [(None, "within 3 s"), ("stall", "found no switch")])
def test_failed_homing_ends_at_rest_with_no_position(firmware, fault, words):
    with SimulatedPort(firmware) as port:
        port.axis.connect()
        port.go(50 if fault else 300)
        if fault:
            port.motor.inject(fault)
        with pytest.raises(MotionFault, match=words):
            port.axis.home(3)
        port.axis.stop()
        assert not port.motor.moving
        with pytest.raises(PositionLost):
            port.axis.start_move(5)


@every_firmware
def test_a_restart_voids_every_axis_of_the_board(firmware):
    with SimulatedPort(firmware, ("X", "Y")) as port:
        for axis in port.axes:
            axis.connect()
        port.simulator.settings[22] = 0
        port.simulator.reboot()
        port.server.sleep(5)
        for axis in port.axes:
            with pytest.raises(PositionLost, match="restarted"):
                axis.start_move(5)
        assert not any(motor.targets for motor in port.motors)


def test_automatic_reports_never_pass_for_the_answer():
    with SimulatedPort("grblhal") as port:
        port.axis.connect()
        port.go(5)
        port.wire.send(b"<Jog|MPos:1.000,0.000,0.000>\r\n[MSG:Hello]\r\n\r\n")
        port.server.sleep(1)
        assert port.axis.status().position == 5


@pytest.mark.parametrize(
    ("settings", "keys", "words"),
    [
        ({13: 1}, {}, r"\$13=0"),
        ({100: 0}, {}, r"no usable \$100"),
        ({}, {"axis": "A"}, "Choose from: X, Y, Z"),
        ({}, {"axis": "1"}, "letters"),
        ({}, {"options": {"poll_interval_s": 0.01}}, "poll_interval_s"),
    ],
)
def test_an_unusable_setup_is_refused_by_name(settings, keys, words):
    with SimulatedPort("grbl") as port, pytest.raises(SettingsError, match=words):
        port.simulator.settings |= settings
        port.build(**keys).connect()


def test_one_letter_cannot_serve_two_axes():
    with SimulatedPort("grbl") as port:
        links = Links(port.server)
        port.build(links, name="turntable")
        with pytest.raises(SettingsError, match="both axis X"):
            port.build(links, name="stage.x")


def test_grbl_0_9_is_refused_by_name():
    with SimulatedPort("grbl") as port:
        report = b"<Idle,MPos:0.000,0.000,0.000,WPos:0.000,0.000,0.000>\r\n"
        port.simulator.receive = lambda data: port.wire.send(report)
        with pytest.raises(SettingsError, match=r"Grbl 0\.9"):
            port.axis.connect()


@pytest.mark.parametrize("speed", [0.0, -1.0, math.nan])
def test_a_speed_that_is_none_is_refused(speed):
    with SimulatedPort("grbl") as port:
        port.axis.connect()
        with pytest.raises(SettingsError, match="speed"):
            port.axis.start_move(5, speed)
        assert "$J" not in port.heard()


@pytest.mark.parametrize("wait_s", [3, 9])
def test_a_mega_is_left_in_peace_until_its_boot_loader_has_gone(wait_s):
    with SimulatedPort("grbl") as port:
        port.simulator.reboots_on_open, port.simulator.settings[22] = True, 0
        port.simulator.boot_loader_wait_s = wait_s
        assert port.axis.connect().restarted
        assert port.server.now() < 10 + wait_s
        assert port.go(5) == 5


def test_fluidnc_needs_3_9_6_for_a_fourth_axis_only():
    with SimulatedPort("fluidnc", ("A", "X")) as port:
        port.simulator.release = (3, 9, 5)
        with pytest.raises(SettingsError, match=r"runs FluidNC v3\.9\.5.*3\.9\.6 or later"):
            port.axis.connect()
        port.axes[1].connect()
        port.axes[1].close()
        port.simulator.release = (3, 9, 6)
        assert port.axis.connect().top_speed == 10
