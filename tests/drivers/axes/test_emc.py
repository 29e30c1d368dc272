"""The Innco, the Maturo and the ETS-Lindgren 2090."""

import pytest

from station_drivers import (
    AxisSettings,
    InstrumentError,
    LinkError,
    Links,
    MotionFault,
    PositionLost,
    SettingsError,
)
from station_drivers.registry import driver_class
from station_simulators.motor import Mechanics
from tests.drivers.axes.bench import transcript, twice
from tests.drivers.axes.harness import SimulatedContract, SimulatedPort

DRIVERS = ["innco", "maturo", "ets-2090"]
FAST = Mechanics(top_speed=100, acceleration=200)


class EmcContract(SimulatedContract):
    bench_keys = {"far": 50.0}  # noqa: RUF012
    test_homes = None
    # None of them has a serial port.
    test_moves_and_stops_over_a_pseudo_terminal = None


class TestInnco(EmcContract):
    driver = "innco"


class TestMaturo(EmcContract):
    driver = "maturo"
    test_obeys_a_speed_for_that_move_only = None


class TestEts2090(EmcContract):
    driver = "ets-2090"
    test_obeys_a_speed_for_that_move_only = None


def lines(talk, ending="\n"):
    return [(f"{sent}\n", reply and reply + ending) for sent, reply in talk]


def built(driver, port, links=None, **keys):
    settings = AxisSettings(**{"name": "turntable", "port": port, "rotary": True} | keys)
    return driver_class("axis", driver)(settings, links or Links())


def test_innco_transcript():
    parked, select = ("STATUS DT1 ?", "DT1, 0, 90.0 DG"), ("LD 1 DV", "1")
    talk = [
        *[("*IDN?", "inncoCO3000/123/v1.02.60")] * 3,
        *[*twice(("*OPT?", "MA1,DT1" + ",0" * 14), parked), select],
        *twice(("CL", "-200"), ("WL", "400"), ("NSP", "6.0")),
        *[parked, parked, select, ("LD 2.0 NSP", "2.0"), select, ("LD 45.0 DG NP", "1")],
        *[("GO", "1"), parked, parked, select, ("LD 6.0 NSP", "6.0"), ("LO", "1")],
    ]
    with transcript("innco", lines(talk), rotary=True) as axis:
        info = axis.connect()
        assert (info.limits, info.top_speed, info.absolute) == ((-200, 400), 6, False)
        axis.start_move(45, 2)
        assert axis.status().moving


def test_maturo_transcript():
    idle, place = ("BU", "    0"), ("CP", "   90")
    talk = [
        *twice(("CL", " -200"), ("WL", "  400")),
        *[("RP", "E - V"), ("*IDN?", "Maturo,NCD_266")],
        *[place, place, idle, place, idle, place, ("LD 45 DG NP GO\nBU", "    0")],
    ]
    talk = [("*IDN?", "Maturo,NCD_266")] * 3 + talk
    talk = [(sent if "IDN" in sent else f"LD 1 DV\n{sent}", reply) for sent, reply in talk]
    with transcript("maturo", lines(talk), rotary=True) as axis:
        info = axis.connect()
        assert (info.resolution, info.reports_in_motion, info.absolute) == (1, False, False)
        axis.start_move(45.2)


def test_2090_transcript():
    place = ("CP", "010.0")
    talk = [
        *[("*IDN?", "EMCO,2090-TT,0,REV 3.11")] * 3,
        *[*twice(("TYP?", "TT NRM NONCONT")), ("N2", "")],
        *[*twice(place, ("CL?", "000.0"), ("WL?", "360.0")), ("*ESR?", "128"), ("ERR?", "4")],
        *[("*OPC?", "1"), ("*ESR?", "000"), ("ERR?", "0"), place] * 2,
        *[("SKP 350.0", ""), ("*ESR?", "32"), ("*OPC?", "0"), ("*ESR?", "0"), place, ("RTL", "")],
    ]
    with transcript("ets-2090", lines(talk, "\r\n"), rotary=True) as axis:
        assert axis.connect().limits == (0, 360)
        with pytest.raises(MotionFault, match=r"needs firmware 2\.3"):
            axis.start_move(350)


@pytest.mark.parametrize("driver", DRIVERS)
def test_moves_stops_and_outlasts_a_lost_reply_through_visa(driver):
    with SimulatedPort(driver) as port:
        port.port = f"TCPIP0::{port.port.removeprefix('socket://').replace(':', '::')}::SOCKET"
        axis = port.build()
        axis.connect()
        assert port.go(-5, axis=axis) == -5 == port.shaft()
        axis.start_move(300)
        port.wire.inject("lost")
        with pytest.raises(LinkError, match=r"does not answer.*the address"):
            axis.status()
        axis.halt()
        axis.stop()
        assert not port.motor.moving
        assert port.finish(axis) == pytest.approx(port.shaft(), abs=0.1)


@pytest.mark.parametrize(
    ("driver", "found", "identity"),
    [
        ("innco", "maturo", "Maturo,NCD"),
        ("maturo", "ets-2090", "EMCO,2090"),
        ("ets-2090", "innco", "inncoCO3000"),
    ],
)
def test_another_makers_controller_is_named(driver, found, identity):
    with SimulatedPort(found) as port:
        port.driver = driver
        with pytest.raises(InstrumentError, match=f"{identity}.*Check that `driver`") as raised:
            port.build().connect()
        assert "cable" not in str(raised.value)


@pytest.mark.parametrize(
    ("driver", "keys", "cause"),
    [
        ("innco", {"axis": "DS2"}, r"devices \(MA1, DT1\)"),
        ("innco", {"axis": "MA1"}, "counts in CM"),
        ("maturo", {"axis": "0"}, "a mast or is not there"),
        ("maturo", {"rotary": False}, "only turns tables"),
        ("ets-2090", {"rotary": False}, "is a turntable"),
        ("ets-2090", {"axis": "2"}, "`port` chooses the device"),
    ],
)
def test_a_wrong_device_is_named(driver, keys, cause):
    with SimulatedPort(driver) as port, pytest.raises(SettingsError, match=cause):
        port.build(**keys).connect()


def test_addresses_that_cannot_work_are_refused_before_anything_is_opened():
    with pytest.raises(SettingsError, match="Connect it by GPIB"):
        built("maturo", "socket://127.0.0.1:200")
    with pytest.raises(SettingsError, match="not a VISA address"):
        built("innco", "BUS::7").connect()
    with pytest.raises(InstrumentError, match="VISA back end '@absent'"):
        built("innco", "GPIB0::7::INSTR", options={"visa_library": "@absent"}).connect()


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_target_past_the_controllers_limits_moves_nothing(driver):
    with SimulatedPort(driver) as port:
        port.axis.connect()
        with pytest.raises(MotionFault, match="limits set on its panel"):
            port.axis.start_move(401)
        # As if they had been narrowed on the panel since.
        devices = getattr(port.simulator, "devices", None) or {0: port.simulator.device}
        next(iter(devices.values())).high = 20
        with pytest.raises(MotionFault, match="refused"):
            port.axis.start_move(30)
        port.server.sleep(2)
        assert port.motor.targets == []
        assert port.go(5) == 5


@pytest.mark.parametrize(("driver", "names"), [("innco", ("DT1", "DS1")), ("maturo", ("1", "3"))])
def test_each_of_two_devices_gets_its_own_moves_and_stops(driver, names):
    with SimulatedPort(driver, names) as port:
        for axis in port.axes:
            axis.connect()
        assert port.go(7, axis=port.axes[1]) == 7
        port.axis.start_move(100)
        port.server.sleep(1)
        port.axes[1].status()
        port.axis.halt()
        port.server.sleep(2)
        assert not port.motor.moving
        assert [motor.targets for motor in port.motors] == [[100], [7]]


@pytest.mark.parametrize(("driver", "name"), [("innco", "X1"), ("ets-2090", None)])
def test_a_linear_device_counts_in_centimetres(driver, name):
    with SimulatedPort(driver, (name,), rotary=False) as port:
        assert port.axis.connect().limits == (-400, 400)
        assert port.go(25) == 25 == port.shaft()


def test_innco_names_old_firmware_and_a_refused_speed():
    with SimulatedPort("innco") as port:
        port.axis.connect()
        port.simulator.devices["DT1"].slowest = 1
        with pytest.raises(InstrumentError, match=r"refused `LD 0\.5 NSP`.*out of range"):
            port.axis.start_move(10, 0.5)
        port.simulator.identity = "inncoCO3000/1/1.02.9"
        with pytest.raises(SettingsError, match=r"has firmware 1\.02\.9"):
            port.build().connect()


def test_a_maturo_that_ignores_rp_is_stepped_in_whole_degrees():
    with SimulatedPort("maturo") as port:
        port.simulator.knows_rp = False
        assert not port.axis.connect().reports_in_motion
        assert port.go(7.4) == 7 == port.shaft()


def test_a_2090_in_continuous_rotation_is_refused_and_never_goes_the_wrong_way_round():
    with SimulatedPort("ets-2090", options={"non_continuous": True}, mechanics=FAST) as port:
        port.simulator.continuous = True
        with pytest.raises(SettingsError, match="is set to continuous rotation, in which"):
            port.axis.connect()
        port.simulator.unknown = {"TYP?", "CL?"}
        with pytest.raises(SettingsError, match="non_continuous = true"):
            port.build(options={}).connect()
        axis = port.build()
        assert axis.connect().limits is None
        for target in (190, 189.9, 5):
            port.go(target, axis=axis)
            assert port.shaft() == pytest.approx(target)


def test_a_2090_shows_a_restart_even_if_its_power_on_bit_goes_astray():
    with SimulatedPort("ets-2090") as port:
        port.simulator.remembers = True
        port.axis.connect()
        port.simulator.reboot()
        port.simulator.events = 0
        with pytest.raises(PositionLost, match="whole numbers"):
            port.axis.status()


@pytest.mark.parametrize(
    ("bit", "kind", "cause"), [(7, MotionFault, "fiber link"), (9, PositionLost, "encoder")]
)
def test_a_2090s_fault_is_named(bit, kind, cause):
    with SimulatedPort("ets-2090") as port:
        port.axis.connect()
        port.simulator.fail(1 << bit)
        with pytest.raises(kind, match=cause):
            port.axis.start_move(5)
