"""Whether an axis knows where it is, judged by where it really is."""

import dataclasses
import math

import pytest

import station
from station import events
from station.hardware.ledger import AxisRecord, Ledger
from station.hardware.supervisor import reconciled
from station_drivers import AxisInfo
from tests.dry_runs import FAST, OWN_PORTS, of_kind
from tests.standing import standing, table_of

SMALL = FAST | {"vna.points": 3, "vna.if_bandwidth_hz": 60, "turntable.limits_deg": [-90, 90]}
ARDUINO = SMALL | {"simulation.restarts_on_connect": True, "simulation.home_switches": False}
VXM = (
    SMALL
    | table_of("velmex-vxm")
    | {"turntable.limits_deg": [-120, 120], "simulation.homed": False}
)


def refused(world, match, job):
    before = world.commanded()
    with pytest.raises(station.InstrumentError, match=match):
        job()
    assert world.commanded() == before


def measure(world, **keywords):
    with world.connect(**keywords) as chamber:
        return chamber.measure()


def assert_true(result, x_mm=40, y_mm=-30):
    assert result.trusted
    assert (result.x_mm, result.y_mm) == pytest.approx((x_mm, y_mm), abs=0.5)


def test_m1_a_board_that_restarts_after_a_kill_is_lost_until_the_operator_speaks(tmp_path):
    with standing(tmp_path, ARDUINO) as world:
        with world.killed_after(4), world.connect() as chamber:
            chamber.align(tmp_path / "run")
        world.sleep(10)
        assert abs(world.real()) > 5
        for _ in range(2):
            refused(world, "--at turntable=DEG", lambda: station.resume(tmp_path / "run"))
        refused(world, "position is lost", lambda: measure(world))
        assert station.resume(tmp_path / "run", at={"turntable": world.real()}).converged
        assert math.hypot(*world.rig.truth()) < 0.6
        assert max(map(abs, world.rig.motors["turntable"].reach())) <= 90.1


def test_m2_a_forgetful_table_is_returned_to_zero_and_the_stage_stays_aligned(tmp_path):
    heard = []
    with standing(tmp_path, ARDUINO) as world:
        with world.connect(listeners=[heard.append]) as chamber:
            assert chamber.align().converged
        before = heard[: heard.index(of_kind(heard, events.MotionStarted)[0])]
        assert any("will return to 0°" in each.text for each in of_kind(before, events.Notice))
        assert world.real() == pytest.approx(0, abs=0.1)
        with world.connect() as chamber:
            assert_true(chamber.measure(), 0, 0)
            assert chamber.rig.stage_positions()["stage.x"] == pytest.approx(
                world.real("stage.x"), abs=0.1
            )


@pytest.mark.parametrize("rig", [SMALL, ARDUINO], ids=["any table", "a forgetful one"])
def test_a_table_parks_where_it_is_told_but_not_after_a_stop(rig, tmp_path):
    with standing(tmp_path, rig | {"turntable.park_deg": 70}) as world:
        for _ in range(2):
            assert_true(measure(world))
            assert world.real() == pytest.approx(70, abs=0.1)
        with world.connect() as chamber, pytest.raises(station.Stopped), chamber.job() as job:
            job.measure()
            chamber.stop()
        assert world.real() < 40


@pytest.mark.parametrize("driver", ["grbl", "grblhal", "fluidnc"])
def test_m3_an_axis_outside_the_homing_cycle_is_not_taken_for_homed(driver, tmp_path):
    left_out = {"simulation.homing_leaves_out": ["turntable"], "simulation.table_start_deg": 25}
    with standing(
        tmp_path, SMALL | table_of(driver) | left_out | {"simulation.homed": False}
    ) as world:
        for home in (True, False, True):
            with pytest.raises(station.InstrumentError, match=r"homing cycle.*Look at it"):
                measure(world, home=home)
        assert world.rig.motors["turntable"].targets == []
        result = measure(world, at={"turntable": 25})
        assert_true(result, *world.rig.truth())


@pytest.mark.parametrize("start_deg", [-30, -2, 0, 100])
def test_m4_a_one_way_switch_is_met_from_its_near_side(start_deg, tmp_path):
    with standing(tmp_path, VXM | {"simulation.table_start_deg": start_deg}) as world:
        refused(world, "one way only.*--at", lambda: measure(world, home=True))
        assert_true(measure(world, home=True, at={"turntable": start_deg + 1}))
        assert max(map(abs, world.rig.motors["turntable"].reach())) <= 120
        # From now on the station knows the side by itself.
        world.inject("reboot")
        assert_true(measure(world, home=True))
        assert max(map(abs, world.rig.motors["turntable"].reach())) <= 120


def test_m4_a_search_that_finds_no_switch_is_given_up(tmp_path):
    with standing(tmp_path, VXM | {"simulation.table_start_deg": -30}) as world:
        with pytest.raises(station.InstrumentError, match="did not find home"):
            measure(world, home=True, at={"turntable": 20})
        assert world.real() > -70


def test_m5_a_homing_that_is_broken_off_is_no_reference(tmp_path):
    unhomed = {"simulation.homed": False, "simulation.table_start_deg": 60}
    with standing(tmp_path, SMALL | table_of("newport-esp") | unhomed) as world:
        with world.connect(home=True) as chamber, pytest.raises(station.Stopped):
            world.rig.clock.timeline.call_later(2, chamber.stop)
            chamber.measure()
        with world.connect(at={"stage.x": 0, "stage.y": 0}) as chamber:
            refused(world, "turntable.*broken off while homing", chamber.measure)
        assert_true(measure(world, home=True))


def test_a_loss_outlasts_a_resumption_that_is_stopped_before_homing(tmp_path):
    def stop_at_once(event):
        if isinstance(event, events.Configured):
            raise station.Stopped

    with standing(tmp_path, SMALL) as world:
        world.inject("stall", after_s=1)
        with world.connect() as chamber, pytest.raises(station.InstrumentError):
            chamber.align(tmp_path / "run")
        with pytest.raises(station.Stopped):
            station.resume(tmp_path / "run", home=True, listeners=[stop_at_once])
        refused(world, "position is lost", lambda: station.resume(tmp_path / "run"))
        assert station.resume(tmp_path / "run", home=True).converged


@pytest.mark.parametrize("driver", ["rotctld", "ets-emcenter"])
def test_m8_a_table_that_reads_its_real_position_resumes_without_homing(driver, tmp_path):
    with standing(tmp_path, SMALL | table_of(driver) | {"scan.step_deg": 5}) as world:
        # It has to last: one step that ends short is no more than a rotator's dead band.
        world.inject("power_lost", after_s=3)
        with world.connect() as chamber, pytest.raises(station.InstrumentError):
            chamber.measure(tmp_path / "run")
        world.rig.motors["turntable"].restore_power()
        assert station.resume(tmp_path / "run").outcome == "measured"


def test_m8_an_axis_that_cannot_home_is_not_told_to(tmp_path):
    with standing(tmp_path, SMALL | {"simulation.home_switches": False}) as world:
        world.inject("stall", after_s=1)
        with pytest.raises(station.InstrumentError):
            measure(world)
        with pytest.raises(station.InstrumentError, match="--at turntable=DEG") as refusal:
            measure(world, home=True)
        assert "--home" not in str(refusal.value)


def test_homing_a_shared_board_records_where_its_other_axes_end(tmp_path):
    with standing(tmp_path, SMALL | {"turntable.home": True}) as world:
        world.rig.motors["stage.x"].place(25)
        with world.connect() as chamber:
            chamber.measure()
        (scan,) = station.open_run(chamber.last.run).scans
        assert scan.stage_mm["stage.x"] == pytest.approx(world.real("stage.x"), abs=0.1) == 0


def test_a_request_to_home_outlasts_a_refused_job(tmp_path):
    rig = SMALL | OWN_PORTS | {"simulation.homed": False}
    with standing(tmp_path, rig) as world, world.connect(home=True) as chamber:
        with pytest.raises(station.InputError):
            chamber.measure(span_deg=(-120, 0))
        assert_true(chamber.measure())


@pytest.mark.parametrize("at", [{"mast": 3}, {"turntable": math.nan}, {"turntable": "30"}])
def test_a_statement_that_makes_no_sense_is_refused(at):
    with pytest.raises(station.InputError, match="--at"):
        station.connect(dry_run=True, at=at)


STEPPER = AxisInfo(identity="", resolution=0.01, counts_from_power_up=True)
RESTARTED = dataclasses.replace(STEPPER, restarted=True)


@pytest.mark.parametrize(
    ("record", "reading", "info", "rotary", "place"),
    [
        (AxisRecord((30, 30)), 30, STEPPER, True, 30),
        (AxisRecord((30, 30)), 12, STEPPER, True, 12),
        (AxisRecord((30, 30)), 0, STEPPER, True, None),
        (AxisRecord((30, 30)), 0, RESTARTED, True, None),
        (AxisRecord((30, 30)), 0, RESTARTED, False, 30),
        (AxisRecord((30, 30), parked_at=30), 0, RESTARTED, True, 30),
        (AxisRecord((0, 30)), 0, RESTARTED, False, None),
        (AxisRecord((0, 0)), 0, RESTARTED, True, 0),
        (AxisRecord((30, 30), count_error=30), 0, STEPPER, True, 30),
        (AxisRecord((30, 30), lost="stalled"), 30, STEPPER, True, None),
    ],
)
def test_a_reading_is_held_against_the_record(record, reading, info, rotary, place):
    found = reconciled(record, reading, info, rotary=rotary, tolerance=0.02)
    assert (None if found.lost else reading + found.count_error) == place


@pytest.mark.parametrize("damage", [b"", b"[]", b'{"version": 1}', b'{"version": 2}'])
def test_a_record_that_cannot_be_read_counts_as_a_loss(damage, tmp_path):
    Ledger(tmp_path).write("COM3", "X", AxisRecord((1, 2), count_error=3))
    assert Ledger(tmp_path).read("com3", "X") == AxisRecord((1, 2), count_error=3)
    next(tmp_path.iterdir()).write_bytes(damage)
    assert Ledger(tmp_path).read("COM3", "X").lost
