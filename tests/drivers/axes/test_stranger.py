"""A driver that is pointed at the wrong controller."""

import pytest

from station_drivers import AxisSettings, InstrumentError, LinkError, Links, SettingsError
from station_drivers.registry import driver_class
from tests.drivers.axes.bench import OPTIONS
from tests.drivers.axes.harness import SimulatedPort

DRIVERS = OPTIONS | {"grbl": {}}


def complaint(driver, port):
    settings = AxisSettings(name="table", port=port.port, rotary=True, options=DRIVERS[driver])
    axis = driver_class("axis", driver)(settings, Links(port.server))
    port.callback(axis.close)
    with pytest.raises(InstrumentError) as raised:
        axis.connect()
    return raised.value


def answering(port, reply):
    port.simulator.receive = lambda data: port.wire.send(reply)
    return port


@pytest.mark.parametrize("found", DRIVERS)
def test_the_cable_is_blamed_for_silence_only_and_nothing_moves(found):
    for driver in sorted(DRIVERS.keys() - {found}):
        with SimulatedPort(found, options=DRIVERS[found]) as port:
            said = str(complaint(driver, port))
            assert not port.motor.targets
            assert not (port.wire.replies_sent and "cable" in said), said


@pytest.mark.parametrize("driver", ["zaber", "newport-esp", "newport-smc100", "ets-emcenter"])
def test_a_grbl_board_is_named(driver):
    with SimulatedPort("grbl") as port:
        error = complaint(driver, port)
    assert isinstance(error, SettingsError) and 'driver = "grbl"' in str(error)


@pytest.mark.parametrize(
    ("driver", "reply"),
    [
        ("grbl", "echo:Unknown command"),
        ("newport-esp", "MM4006 Version 7.01"),
        ("ets-emcenter", "ETS-Lindgren, EMSwitch 7001-003, 4.3.3"),
    ],
)
def test_an_unknown_device_is_quoted_and_garbage_is_the_lines_fault(driver, reply):
    with answering(SimulatedPort("grbl"), f"{reply}\r\n".encode()) as port:
        said = str(complaint(driver, port))
    assert reply in said and "`driver`" in said and "cable" not in said
    with answering(SimulatedPort("grbl"), b"\xf8\x00\x9e\r\n") as port:
        error = complaint(driver, port)
    assert isinstance(error, LinkError) and "cable" in str(error)
