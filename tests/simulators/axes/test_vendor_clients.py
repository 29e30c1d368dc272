"""Programs that we did not write, against our simulators."""

import pytest

from tests.drivers.axes.bench import simulated


@pytest.mark.filterwarnings("ignore:It is not known whether this device support SCPI")
def test_pymeasure_drives_the_esp_simulator():
    newport = pytest.importorskip("pymeasure.instruments.newport")
    with simulated("newport-esp", ("1", "2"), homed=False, time_scale=20) as bench:
        esp = newport.ESP300(
            f"ASRL{bench.port}::INSTR",
            visa_library="@py",
            write_termination="\r",
            read_termination="\r\n",
            timeout=20_000,
        )
        try:
            esp.y.position = 10
            assert [str(error) for error in esp.errors] == [
                "Newport ESP300 axis 2 reported the error: MOTOR NOT ENABLED"
            ]
            esp.y.enable()
            esp.y.home()
            esp.y.wait_for_stop()
            esp.y.position = 12.5
            esp.y.wait_for_stop()
            assert (esp.x.position, esp.y.position, esp.y.units) == (0, 12.5, "degree")
            esp.y.position = esp.y.right_limit + 1
            assert [error.message for error in esp.errors] == ["POSITIVE SOFTWARE LIMIT DETECTED"]
        finally:
            esp.adapter.close()
        assert bench.motors[1].position() == 12.5


def test_zaber_motion_drives_the_zaber_simulator():
    zaber = pytest.importorskip("zaber_motion")
    from zaber_motion.ascii import Connection

    with (
        simulated("zaber", ("1", "2"), homed=False, time_scale=5) as bench,
        Connection.open_tcp("127.0.0.1", int(bench.port.rpartition(":")[2])) as connection,
    ):
        # A broadcast waits out the whole timeout, for devices that may yet answer.
        connection.default_request_timeout = 2_000
        devices = connection.detect_devices(identify_devices=False)
        connection.default_request_timeout = 20_000
        assert [device.device_address for device in devices] == [1, 2]
        axis = devices[1].get_axis(1)
        assert axis.warnings.get_flags() == {"WR"}
        axis.home()
        axis.move_absolute(32_000)
        assert axis.get_position() == 32_000
        assert [motor.position() for motor in bench.motors] == [0, 5]
        with pytest.raises(zaber.BadDataException):
            axis.move_absolute(99_999_999)
        axis.move_absolute(2_500_000, wait_until_idle=False)
        assert axis.is_busy()
        axis.stop()
        assert axis.get_position() < 2_500_000
        with bench.server.lock:
            bench.motors[1].inject("stall")
        with pytest.raises(zaber.MovementFailedException, match="Stalled"):
            axis.move_absolute(0)
