import itertools

import pytest

from station_drivers import (
    AxisStatus,
    InstrumentError,
    LinkError,
    MotionFault,
    PositionLost,
    SettingsError,
)
from tests.drivers.axes.bench import OPTIONS, simulated, transcript, twice
from tests.drivers.axes.harness import SimulatedContract


class TestContract(SimulatedContract):
    driver = "ets-emcenter"
    port_keys = {"options": OPTIONS[driver]}  # noqa: RUF012
    test_homes = None


def test_transcript():
    parked, sound = ("CP?", "90.0 DEGREES"), ("ERR?", "0")
    talk = [
        *[("*IDN?", "ETS-Lindgren, EMControl 7006-001, 2.10.3")] * 3,
        *twice(parked, ("TYP?", "ERROR 1")),
        *[sound, *twice(("CL?", "Error 23"))],
        *[("*OPC?", "1"), sound, *[parked] * 3, ("SK 255.0", "OK")],
        *[("*OPC?", "1"), sound, parked],
        *[("*OPC?", "0\r"), sound, ("CP?", "120.5 DEGREES")],
        *[("*OPC?", "1"), sound, ("CP?", "2\n55.0 DEGREES")],
    ]
    exchanges = [(f"1A:{sent}\r", f"{reply}\n") for sent, reply in talk]
    options = {"non_continuous": True}
    with transcript("ets-emcenter", exchanges, rotary=True, options=options) as axis:
        info = axis.connect()
        assert (info.limits, info.sets_speed) == (None, False)
        axis.start_move(255)
        assert [axis.status(), axis.status()] == [AxisStatus(90, True), AxisStatus(120.5, True)]
        with pytest.raises(LinkError, match="'2'"):
            axis.status()


def test_the_manuals_form_of_address_is_found():
    with simulated("ets-emcenter", ("2b",)) as bench:
        bench.simulator.separator = ""
        bench.axis.connect()
        bench.axis.start_move(100)
        bench.axis.halt()
        assert bench.heard().endswith("2BSK 100.0\n2BST\n")


@pytest.mark.parametrize(("name", "cause"), [("1B", "no such device"), ("3A", "empty slot")])
def test_a_wrong_address_is_named(name, cause):
    with simulated("ets-emcenter") as bench, pytest.raises(InstrumentError, match=cause):
        bench.build(axis=name).connect()


def test_continuous_rotation_is_refused_whatever_the_options_say():
    with simulated("ets-emcenter", non_continuous=True) as bench:
        bench.simulator.devices["1A"].continuous = True
        with pytest.raises(SettingsError, match="is set to continuous rotation, in which"):
            bench.axis.connect()


def test_a_card_that_does_not_tell_its_mode_needs_the_users_word():
    with simulated("ets-emcenter") as bench:
        bench.simulator.devices["1A"].tells_type = False
        with pytest.raises(SettingsError, match="non_continuous = true"):
            bench.axis.connect()


def test_no_move_goes_the_wrong_way_round_even_if_that_word_is_wrong():
    with simulated("ets-emcenter", non_continuous=True) as bench:
        table = bench.simulator.devices["1A"]
        table.tells_type, table.continuous = False, True
        bench.axis.connect()
        for target in (300, 299.9, 300, 20):
            bench.go(target)
            assert bench.shaft() == pytest.approx(target)


def test_lost_parameters_are_refused_but_an_old_stall_is_not():
    with simulated("ets-emcenter") as bench:
        bench.simulator.reboot()
        with pytest.raises(PositionLost, match="lost its settings"):
            bench.axis.connect()
        bench.simulator.devices["1A"].fault_bits = 4
        successor = bench.build()
        successor.connect()
        assert bench.go(5, axis=successor) == 5
        with pytest.raises(MotionFault, match="too high"):
            successor.start_move(401)


def test_a_linear_positioner_counts_in_centimetres():
    with simulated("ets-emcenter", rotary=False) as bench:
        assert bench.axis.connect().limits == (-400, 400)
        assert bench.go(25) == 25 == bench.shaft()
        with pytest.raises(SettingsError, match="counts in CM"):
            bench.build(rotary=True).connect()


@pytest.mark.parametrize("period", [3, 4, 5])
def test_commands_that_the_link_spoils_are_repeated(period):
    with simulated("ets-emcenter") as bench:
        info = bench.axis.connect()
        execute, count = bench.simulator.execute, itertools.count()
        bench.simulator.execute = lambda line: execute(line if next(count) % period else "1A:#")
        assert bench.axis.connect() == info
        assert bench.go(20, 5) == 20
        bench.axis.start_move(300)
        bench.axis.stop()
        assert not bench.motor.moving
        assert bench.shaft() < 60
