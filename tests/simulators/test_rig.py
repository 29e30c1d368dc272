import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from station_simulators.faults import planned_faults
from station_simulators.settings import Fault, SimulationSettings
from tests.simulators.chambers import build, estimate_mm, move, scan, stage, sweep, table

ONE_BOX = [
    table(driver="grbl", port="COM3", axis="Z"),
    stage("x", driver="grbl", port="COM3", axis="X"),
    stage("y", driver="grbl", port="COM3", axis="Y"),
]


@pytest.mark.parametrize(
    ("settings", "moved_mm"),
    [
        ({}, (10, 20)),
        ({"stage_rotation_deg": 90}, (-20, 10)),
        ({"stage_mirrored": True}, (10, -20)),
        ({"stage_mirrored": True, "stage_rotation_deg": 90}, (20, 10)),
        ({"stage_scale": 0.5}, (5, 10)),
        ({"stage_stuck": True}, (0, 0)),
    ],
)
def test_the_stage_moves_as_it_really_sits(settings, moved_mm):
    with build(settings, sector_deg=25) as rig:
        move(rig, "stage.x", 10)
        move(rig, "stage.y", 20)
        expected = np.add((40, -30), moved_mm)
        assert rig.truth(sector_deg=25) == pytest.approx(expected)
        assert estimate_mm(rig, 25) == pytest.approx(expected, abs=0.01)


def test_zero_reversal_and_direction_are_as_configured():
    axes = [table(zero=100, reversed=True), stage("x", zero=50, reversed=True, direction_deg=90)]
    with build(axes=axes) as rig, build() as plain:
        assert scan(rig, [20]) == pytest.approx(scan(plain, [20]))
        assert rig.motors["turntable"].position() == pytest.approx(80)
        move(rig, "stage.x", 45)
        assert rig.truth() == pytest.approx((40, -25))


def test_a_resumed_rig_stands_where_it_was_left():
    with build(axes=[table(position=12), stage("x", start=5, position=-20)]) as rig:
        assert rig.truth() == pytest.approx((15, -30))
        assert [motor.position() for motor in rig.motors.values()] == pytest.approx([12, -20])


def test_an_operator_can_move_the_antenna():
    with build(axes=[table()]) as rig:
        rig.nudge(-40, 30)
        assert rig.truth() == pytest.approx((0, 0), abs=1e-9)
        assert estimate_mm(rig, 26) == pytest.approx((0, 0), abs=0.05)
        assert rig.ports == {}


def test_limit_switches_are_just_outside_the_travel():
    with build(axes=[stage("x", travel=(-10, 30), zero=100, reversed=True)]) as rig:
        move(rig, "stage.x", 110)
        assert rig.motors["stage.x"].fault is None
        move(rig, "stage.x", 150)
        assert rig.motors["stage.x"].fault == "limit"
        assert rig.motors["stage.x"].position() == pytest.approx(113)


def test_axes_on_one_port_share_a_controller():
    with build(axes=[table(driver="grbl", port="COM4", axis="X"), *ONE_BOX[1:]]) as rig:
        assert rig.ports["stage.x"] == rig.ports["stage.y"] != rig.ports["turntable"]
        assert all(url.startswith("socket://127.0.0.1:") for url in rig.ports.values())
        assert rig.vna_address == rig.endpoints["vna"].visa_address


def test_a_driven_stage_has_backlash():
    with build({"stage_backlash_mm": 0.4}, axes=ONE_BOX) as rig:
        move(rig, "stage.x", 10)
        assert rig.truth() == pytest.approx((49.8, -30))


@pytest.mark.parametrize(
    ("settings", "keys", "message"),
    [
        ({"offset_mm": (3000, 0)}, {}, "offset_mm.*Reduce"),
        ({}, {"vna_driver": "mine"}, "vna.driver = 'mine' has no simulator.*keysight-pna"),
        ({}, {"axes": [table(driver="mine")]}, "turntable.driver = 'mine' has no simulator.*grbl"),
        ({}, {"axes": [ONE_BOX[0], stage("x", driver="zaber", port="COM3")]}, "share the port"),
        ({}, {"axes": [table(top_speed=0)]}, "turntable cannot move"),
        ({}, {"stimulus": (6e9, 5e9, 3)}, "vna.start_hz"),
        ({"faults": [{"kind": "stall", "at_s": 1}]}, {}, "turntable.*no controller"),
    ],
)
def test_a_rig_that_cannot_be_built_says_why(settings, keys, message):
    with pytest.raises(ValueError, match=message):
        build(settings, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"snr": 40},
        {"snr_db": float("nan")},
        {"snr_db": True},
        {"seed": -1},
        {"offset_mm": [1]},
        {"time_scale": 0},
        {"faults": [{"kind": "flood", "at_s": 1}]},
        {"faults": [{"kind": "stall", "at_s": 1, "instrument": "vna"}]},
        {"faults": [{"kind": "stale", "at_s": 1, "instrument": "stage"}]},
    ],
)
def test_bad_settings_are_refused(keys):
    with pytest.raises(ValidationError):
        SimulationSettings(**keys)


def test_settings_survive_being_stored():
    settings = SimulationSettings(offset_mm=[1, 2], faults=[{"kind": "late", "at_s": 3}])
    assert SimulationSettings(**settings.model_dump(mode="json")) == settings


def test_settings_load_without_numpy():
    code = "import sys, station_simulators.settings; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_every_key_and_fault_is_documented():
    page = (Path(__file__).parents[2] / "docs/reference/simulation.md").read_text(encoding="utf-8")
    kinds = Fault.model_json_schema()["properties"]["kind"]["enum"]
    assert [
        key for key in (*SimulationSettings.model_fields, *kinds) if f"`{key}`" not in page
    ] == []


def faulty(kind, instrument=None):
    return build({"faults": [{"kind": kind, "at_s": 5, "instrument": instrument}]}, axes=ONE_BOX)


def test_a_stale_trace_repeats_once():
    with faulty("stale") as rig:
        before = sweep(rig)
        assert rig.injected == []
        move(rig, "turntable", 20)
        assert (sweep(rig) == before).all()
        assert np.abs(sweep(rig) - before).min() > 1e-3
        assert rig.injected == [Fault(kind="stale", at_s=5, instrument="vna")]


def test_a_loose_cable_takes_the_signal_from_that_moment():
    with faulty("cable_loose") as rig:
        rig.clock.sleep(10)
        before, after = rig.chamber.measure("S21", np.full(2, 5e9), np.array([4.9, 5.1]))
    assert abs(after) < 1e-9 < abs(before)


@pytest.mark.parametrize(
    ("kind", "instrument", "name"),
    [("stall", None, "turntable"), ("limit", "stage", "stage.x"), ("stall", "stage.y", "stage.y")],
)
def test_a_motor_fault_stops_its_axis(kind, instrument, name):
    with faulty(kind, instrument) as rig:
        move(rig, name, 100)
        assert rig.motors[name].shaft(rig.clock.now()) == pytest.approx(48, abs=2)


def test_a_reboot_reaches_the_controller(monkeypatch):
    with faulty("reboot") as rig:
        times_s = []
        controller = rig.endpoints["turntable"].instrument
        monkeypatch.setattr(controller, "reboot", lambda: times_s.append(rig.clock.now()))
        rig.clock.sleep(10)
    assert times_s == [5]


def test_a_wire_fault_reaches_its_wire(monkeypatch):
    with faulty("garbled", "stage") as rig:
        kinds = []
        monkeypatch.setattr(rig.endpoints["stage.x"].wire, "inject", kinds.append)
        rig.clock.sleep(10)
    assert kinds == ["garbled"]


def test_random_faults_follow_the_seed_and_cover_everything():
    axes = ["turntable", "stage.x"]
    first, again, other = (
        planned_faults(SimulationSettings(seed=seed, random_faults=300), axes) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert len({fault.kind for fault in first}) == 11
    assert {fault.instrument for fault in first} == {"vna", *axes}
    assert first[0].at_s < 0.02 and 65 < first[-1].at_s <= 70
    alone = planned_faults(SimulationSettings(random_faults=50), [])
    assert {fault.instrument for fault in alone} == {"vna"}
