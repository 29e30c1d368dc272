"""`move`, confirmed alignments, and the labels that every job takes."""

import json

import pytest
from typer.testing import CliRunner

import station
from station import InputError, InstrumentError
from station.cli.app import build_app
from tests.cli.test_running import station as command
from tests.dry_runs import FAST, dry_chamber
from tests.standing import standing

QUICK = FAST | {"vna.points": 3, "vna.if_bandwidth_hz": 30}
FLAGS = ["--dry-run", "--set=chamber.report=false", *(f"--set={k}={v}" for k, v in QUICK.items())]
FORGETS = {"simulation.restarts_on_connect": True, "simulation.home_switches": False}


def commanded(chamber):
    return [target for motor in chamber.simulated.motors.values() for target in motor.targets]


def test_it_goes_there_stays_there_and_keeps_its_labels(tmp_path):
    places = ["--table", 30, "--x", -5, "--set=turntable.park_deg=0"]
    labels = ["--serial", "=A1", "--note", "<b>", "--out", tmp_path / "run"]
    end = json.loads(command("move", *FLAGS, *places, *labels, "--json").stdout)
    wanted = {"turntable": 30, "stage.x": -5, "stage.y": 0}
    assert end["positions"] == pytest.approx(wanted, abs=0.01)
    assert -55 < end["sweep"]["level_db"][1] < -45
    run = station.open_run(tmp_path / "run")
    assert run.motions[-1]["position"] == pytest.approx(30, abs=0.01)
    assert (
        (run.facts["serial"], run.facts["note"]) == (end["serial"], end["note"]) == ("=A1", "<b>")
    )


def test_asking_where_moves_nothing_even_if_the_file_says_to_home(tmp_path):
    settings = {"turntable.home": True, "turntable.park_deg": 9, "simulation.table_start_deg": 20}
    with dry_chamber(tmp_path, QUICK | settings) as chamber:
        where = chamber.move()
        assert not commanded(chamber)
    assert where.positions["turntable"] == pytest.approx(20, abs=0.01)
    assert not station.open_run(where.run).motions


def test_one_bad_target_moves_no_axis(tmp_path):
    settings = QUICK | {"align.max_move_mm": 20}
    with dry_chamber(tmp_path, settings) as chamber:
        for targets, cause in [
            ({"table_deg": 181, "x_mm": 5}, "limits_deg"),
            ({"table_deg": 5, "x_mm": 151}, "travel_mm"),
            ({"table_deg": 5, "x_mm": 21}, "max_move_mm"),
            ({"table_deg": float("nan")}, "degrees or millimetres"),
        ]:
            with pytest.raises(InputError, match=cause):
                chamber.move(**targets)
        assert not commanded(chamber)
    done = command("move", *FLAGS, "--set=stage=none", "--y", 1, "--out", tmp_path / "run")
    assert (done.exit_code, "has no stage.y" in done.stderr) == (2, True)


def test_an_axis_without_its_reference_moves_only_after_homing(tmp_path):
    settings = QUICK | {"simulation.homed": False}
    with dry_chamber(tmp_path, settings) as chamber, pytest.raises(InstrumentError, match="home"):
        chamber.move(table_deg=5)
    with dry_chamber(tmp_path, settings, home=True) as chamber:
        assert chamber.move(table_deg=5).positions["turntable"] == pytest.approx(5, abs=0.01)


def test_a_table_whose_controller_forgets_is_taken_up_where_it_was_left(tmp_path):
    with standing(tmp_path, QUICK | FORGETS) as world:
        for target, expected in ((30, 30), (None, 30), (-10, -10)):
            with world.connect() as chamber:
                said = chamber.move(table_deg=target).positions["turntable"]
            assert (said, world.real()) == pytest.approx((expected, expected), abs=0.1)


def test_a_declined_move_is_not_made_and_resuming_asks_again(tmp_path):
    def answered(answer, *arguments):
        return CliRunner().invoke(build_app(), list(map(str, arguments)), input=answer)

    declined = answered("n\n", "align", "--confirm", *FLAGS, "--out", tmp_path, "--serial", "7")
    assert declined.exit_code == 130
    assert not station.open_run(tmp_path).moves
    with pytest.raises(InputError, match="confirm"):
        station.resume(tmp_path)
    done = answered("y\n", "resume", tmp_path, "--json")
    assert "[y/N]" in done.stderr
    assert (done.exit_code, json.loads(done.stdout)["serial"]) == (0, "7")
