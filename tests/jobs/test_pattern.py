"""`pattern`: its grid, its figures, its checks, and going on after a break."""

import json
import re

import numpy as np
import pytest

import station
from station import InputError, InstrumentError, StationError
from station.jobs.cut_checks import check_scans, pass_mismatch
from tests.cli.test_running import station as command
from tests.dry_runs import FAST, dry_chamber
from tests.jobs.test_move import FLAGS, QUICK, commanded
from tests.standing import standing

FRONT = {"span_deg": (-60, 60), "step_deg": 2}


def values(end):
    return {name: figure["value"] for name, figure in end.figures.items()}


def fault(kind, at_s):
    return {"simulation.faults": [{"kind": kind, "at_s": at_s}]}


def test_a_whole_turn_costs_little_more_than_its_travel(tmp_path):
    done = command(
        "pattern", *FLAGS, "--set=vna.if_bandwidth_hz=100", "--step", 2, "--json", "--out", tmp_path
    )
    end = json.loads(done.stdout)
    assert (done.exit_code, end["outcome"]) == (0, "measured")
    assert end["chamber_time_s"] < 1.1 * (540 / 20 + 2 * 0.5)
    assert end["figures"]["beamwidth_deg"]["value"] == pytest.approx(28.9, abs=0.1)
    assert end["figures"]["front_to_back_db"]["value"] == pytest.approx(20.75, abs=0.1)
    assert "Sidelobe     -15." in done.stderr
    assert re.search(r"Beamwidth +2[89]\.\d( ± 0\.1)?°", done.stderr)
    again = station.resume(tmp_path)
    assert again.pattern.angles_deg.tolist() == list(range(-180, 181, 2))
    assert again.figures == end["figures"]


def test_steps_land_on_the_grid_and_need_no_trusted_center(tmp_path):
    settings = {"scan.mode": "stepped", "analysis.sector_deg": 80, "simulation.offset_mm": [0, 0]}
    settings["simulation.drift_deg_per_min"] = 900
    with dry_chamber(tmp_path, QUICK | settings) as chamber:
        end = chamber.pattern(span_deg=(-40, 33), step_deg=5)
    assert end.pattern.angles_deg.tolist() == list(range(-40, 31, 5))
    assert (end.exit_code, end.result.trusted) == (0, False)
    assert values(end)["beamwidth_deg"] == pytest.approx(28.9, abs=0.1)
    assert values(end)["front_to_back_db"] is None
    assert any("level alone" in warning for warning in end.warnings)


def test_a_bad_grid_moves_nothing(tmp_path):
    with dry_chamber(tmp_path, QUICK) as chamber:
        for keywords, cause in [
            ({"span_deg": (0, 200)}, "cable limits"),
            ({"span_deg": (0, 3)}, "too few angles"),
            ({"span_deg": (0, float("nan"))}, "two angles"),
            ({"step_deg": 0}, "step is 0"),
        ]:
            with pytest.raises(InputError, match=cause):
                chamber.pattern(**keywords)
        assert not commanded(chamber)
    with pytest.raises(InputError, match="Start it again"):
        station.resume(chamber.last.run)
    assert command("pattern", "--dry-run", "--span", "90").exit_code == 2


def test_it_goes_on_from_a_stall_with_the_stage_put_back_after_homing(tmp_path):
    with standing(tmp_path, QUICK) as world:
        with world.connect() as chamber:
            chamber.move(x_mm=-20, y_mm=15)
            whole = chamber.pattern(**FRONT)
            chamber.move(table_deg=-60)
            world.inject("stall", after_s=4.5)
            with pytest.raises(InstrumentError):
                chamber.pattern(tmp_path / "run", **FRONT)
        end = station.resume(tmp_path / "run", home=True)
    assert station.open_run(end.run).record().sweeps[0].angle_deg > -1
    assert end.pattern.angles_deg.tolist() == whole.pattern.angles_deg.tolist()
    error = np.abs(end.pattern.values - whole.pattern.values)
    assert error.max() < 0.01 * np.abs(whole.pattern.values).max()


def test_a_scan_is_not_joined_to_one_of_another_level():
    def scan(low, high, level_db):
        angles = np.arange(low, high, 0.3)
        return station.Pattern(angles, [5e9], np.exp(-((angles / 40) ** 2)) * 10 ** (level_db / 20))

    check_scans([scan(-60, 20, 0), scan(10, 60, 0.2)], (-60, 60), 1)
    with pytest.raises(StationError, match=r"differs by -3\.0 dB"):
        check_scans([scan(-60, 20, 0), scan(10, 60, -3)], (-60, 60), 1)


def test_a_cable_that_comes_off_is_not_taken_for_a_null(tmp_path):
    with (
        dry_chamber(tmp_path, QUICK | fault("cable_loose", 8.5)) as chamber,
        pytest.raises(StationError, match="signal vanished"),
    ):
        chamber.pattern(**FRONT)


@pytest.mark.parametrize(("change_db", "doubted"), [(0.2, False), (1.0, True)])
def test_two_passes_must_agree(change_db, doubted):
    angles = np.append(np.arange(0, -60, -0.7), np.arange(-60, 60, 0.7))
    level = np.exp(-((angles / 20) ** 2))
    level[: angles.argmin()] *= 10 ** (change_db / 20)
    assert bool(pass_mismatch(station.Pattern(angles, [5e9], level))) == doubted


def test_a_table_that_stops_past_the_main_lobe_while_its_count_goes_on_is_noticed(tmp_path):
    with dry_chamber(tmp_path, QUICK | fault("power_lost", 23)) as chamber:
        with pytest.raises(StationError, match="stopped changing"):
            chamber.pattern(step_deg=3)
        assert chamber.rig.lost_axes() == ["turntable"]
    with pytest.raises(StationError, match="stopped changing"):
        station.resume(chamber.last.run, home=True)


def test_such_a_table_does_not_pass_a_horn_that_fails_its_plan(tmp_path):
    plan = tmp_path / "plan.toml"
    plan.write_text(
        'name = "Horn"\n[[step]]\naction = "measure"\nlimits.front_to_back_db = { min = 22 }\n'
    )
    lost = '--set=simulation.faults=[{kind="power_lost",at_s=23}]'
    done = command("accept", plan, *FLAGS, lost, "--out", tmp_path / "run")
    assert (done.exit_code, "stopped changing" in done.output) == (3, True)


def test_a_second_visit_is_not_held_against_a_sweep_that_was_left_out():
    angles = np.array([-30.0, -20, -10, 10, 20, 30, -10, 0, 10])
    assert pass_mismatch(station.Pattern(angles, [5e9], [np.exp(-((angles / 14) ** 2))])) is None


def test_a_run_that_cannot_be_mended_is_not_sent_to_be_resumed(tmp_path):
    loose = '--set=simulation.faults=[{kind="cable_loose",at_s=23}]'
    done = command("pattern", *FLAGS, "--step", 3, loose, "--out", tmp_path)
    assert (done.exit_code, "cannot be mended" in done.stderr) == (3, True)
    assert "station resume" not in done.stderr


@pytest.mark.parametrize("job", ["pattern", "measure"])
def test_steps_lost_in_the_last_pass_over_the_main_lobe_are_noticed(tmp_path, job):
    slip = {"kind": "steps_lost", "at_s": 7.6, "instrument": "turntable", "amount": 4}
    with dry_chamber(tmp_path, FAST | {"simulation.faults": [slip], "vna.points": 11}) as chamber:
        with pytest.raises(StationError, match="stopped changing"):
            getattr(chamber, job)(span_deg=(-60, 60))
        assert chamber.rig.lost_axes() == ["turntable"]


def test_a_table_that_may_never_have_turned_is_not_parked(tmp_path):
    dead = {"simulation.faults": [{"kind": "power_lost", "at_s": 0}], "scan.span_deg": [-30, 30]}
    with dry_chamber(tmp_path, QUICK | dead | {"turntable.park_deg": 90}) as chamber:
        assert "featureless" in chamber.measure().flags
        assert max(chamber.simulated.motors["turntable"].targets) < 35
