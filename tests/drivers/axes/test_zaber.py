from unittest import mock

import pytest

from station_drivers import AxisStatus, InstrumentError, LinkError, MotionFault, PositionLost
from tests.drivers.axes.bench import OPTIONS, simulated, transcript, twice
from tests.drivers.axes.harness import SimulatedContract


def framed(body):
    return f"/{body}:{(256 - sum(body.encode())) % 256:02X}\n"


def test_our_frames_are_the_vendor_librarys():
    assert framed("1 1 05 move abs 1000") == "/1 1 05 move abs 1000:EB\n"
    assert framed("1 1 08 get pos") == "/1 1 08 get pos:24\n"


class TestContract(SimulatedContract):
    driver = "zaber"
    port_keys = {"options": OPTIONS[driver]}  # noqa: RUF012


def test_transcript():
    talk = [
        (0, "get deviceid", "OK IDLE -- 50106"),
        (0, "get version", "OK IDLE -- 6.32"),
        *twice(
            (1, "warnings", "OK IDLE -- 00"),
            (1, "get maxspeed", "OK IDLE -- 16384"),
            (1, "get accel", "OK IDLE -- 16"),
            (1, "get limit.min", "OK IDLE -- 0"),
            (1, "get limit.max", "OK IDLE -- 305381"),
        ),
        (1, "get pos", "OK IDLE -- 0"),
        (1, "move abs 1000", "OK BUSY -- 0"),
        (1, "get pos", "OK BUSY -- 400\r\n#01 1 a remark\r\n!01 1 IDLE --"),
        (1, "get pos", "OK IDLE -- 1000"),
        (1, "get pos", "OK IDLE -- 1000"),
        (1, "move abs 999999", "RJ IDLE -- BADDATA"),
        (1, "get pos", "OK IDLE -- 1000"),
        (1, "get pos", "OK IDLE -- 1000:00"),
    ]
    exchanges = [
        (framed(f"1 {axis} {number:02} {command}"), f"@01 {axis} {number:02} {reply}\r\n")
        for number, (axis, command, reply) in enumerate(talk)
    ]
    with transcript("zaber", exchanges, rotary=False, options={"steps_per_unit": 1000}) as axis:
        info = axis.connect()
        assert (info.top_speed, info.acceleration) == pytest.approx((10, 97.65625))
        assert info.limits == (0, 305.381)
        axis.start_move(1.0)
        assert [axis.status(), axis.status()] == [AxisStatus(0.4, True), AxisStatus(1.0, False)]
        with pytest.raises(MotionFault, match="BADDATA"):
            axis.start_move(999.999)
        with pytest.raises(LinkError, match="1000:00"):
            axis.status()


def test_a_chain_with_alerts_and_a_two_axis_controller():
    with simulated("zaber", ("1", "3.1", "3.2")) as bench:
        bench.simulator.alerts = True
        for target, axis in enumerate(bench.axes, 1):
            axis.connect()
            bench.go(target, axis=axis)
        assert [motor.position() for motor in bench.motors] == pytest.approx([1, 2, 3])
        with pytest.raises(InstrumentError, match="BADAXIS"):
            bench.build(axis="3.3").connect()
        with pytest.raises(LinkError, match=r"device 2.* does not answer"):
            bench.build(axis="2").connect()


def test_a_higher_flag_does_not_hide_a_restart():
    with simulated("zaber") as bench:
        bench.axis.connect()
        bench.simulator.reboot()
        bench.simulator.devices["1"]["1"].flags.add("WV")
        with pytest.raises(PositionLost):
            bench.axis.status()


def test_an_earlier_runs_stall_calls_for_homing():
    with simulated("zaber") as bench:
        bench.simulator.devices["1"]["1"].flags.add("FS")
        assert not bench.axis.connect().homed
        bench.axis.home(10)
        assert bench.go(2) == pytest.approx(2)


def test_a_braking_axis_gets_no_second_stop():
    with simulated("zaber") as bench:
        bench.axis.connect()
        bench.axis.start_move(100)
        bench.server.sleep(1)
        bench.axis.halt()
        bench.axis.halt()
        bench.wire.inject("garbled")
        bench.axis.stop()
        assert bench.heard().count("stop") == 1
        assert not bench.motor.moving


def test_a_stop_that_the_device_missed_is_repeated():
    with simulated("zaber") as bench:
        bench.axis.connect()
        bench.axis.start_move(100)
        bench.server.sleep(1)
        with mock.patch.object(bench.simulator, "execute"):
            bench.axis.halt()
            bench.server.sleep(0)
        bench.axis.stop()
        assert bench.heard().count("stop") == 2
        assert bench.shaft() < 25
