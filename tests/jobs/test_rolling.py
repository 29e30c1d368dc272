"""Measuring and aligning with a roll axis."""

import json
import re

import pytest
from typer.testing import CliRunner

import station
from station.cli.app import build_app
from station.events import Reading, ScanStarted
from station.model.errors import InputError, StationError
from station.report import write_report
from tests.conftest import ROOT
from tests.dry_runs import dry_chamber, past_limits, truth_mm
from tests.rolled_rigs import DUAL_PORT

RIG = ROOT / "config" / "roll-over-azimuth.toml"
BY_HAND = ROOT / "config" / "manual" / "floor-slide.toml"
QUICK = {
    "turntable.speed_deg_per_s": 20,
    "turntable.acceleration_deg_per_s2": 40,
    "vna.points": 3,
    "vna.if_bandwidth_hz": 25,
    "vna.antenna_port": None,
    **{f"{name}.speed_deg_per_s": 200 for name in ("roll", "probe")},
    **{f"{name}.acceleration_deg_per_s2": 2000 for name in ("roll", "probe")},
}
#: So narrow a sector needs quicker sweeps, or too few of them revisit an angle to show the drift.
FIXED_PROBE = {"probe": None, "roll.flip": False, "analysis.sector_deg": 25}
FIXED_PROBE |= {"vna.if_bandwidth_hz": 100}


def rig(folder, settings=(), config=RIG, **keywords):
    return dry_chamber(folder, QUICK | dict(settings), config, **keywords)


def command(*words):
    return CliRunner().invoke(build_app(), [str(word) for word in words], catch_exceptions=False)


@pytest.fixture(scope="module")
def centered(tmp_path_factory):
    errors = {"simulation.table_zero_deg": 0.8, "simulation.axis_gap_mm": -2.5}
    with rig(tmp_path_factory.mktemp("runs"), errors) as chamber:
        last = chamber.align()
        assert past_limits(chamber) == []
    return last


def test_one_move_centers_a_horn_though_the_range_is_out_of_line(centered):
    found = centered.result
    assert (centered.outcome, centered.moves, centered.scans) == ("converged", 1, 6)
    assert truth_mm(centered) < 0.2
    assert found.table_zero_deg == pytest.approx(0.8, abs=0.05)
    assert found.axis_gap_mm == pytest.approx(-2.5, abs=0.1)
    assert found.astigmatism_mm == pytest.approx(29, abs=1.5)


def test_the_stored_run_gives_the_point_and_never_one_cut_in_its_place(centered):
    folder, z_mm = centered.run, centered.result.z_mm
    assert station.resume(folder).result.z_mm == z_mm
    assert json.loads(command("runs", folder.parent, "--json").stdout)["runs"][0]["z_mm"] == z_mm
    assert json.loads(command("report", folder, "--json").stdout)["result"]["z_mm"] == z_mm
    assert (folder / "report.html").read_text("utf-8").count("data-figure='") == 4
    again = json.loads(command("analyze", folder, "--3d", "--json").stdout)
    assert (again["x_mm"], again["z_mm"]) == pytest.approx((centered.result.x_mm, z_mm), abs=0.01)
    refused = command("analyze", folder)
    assert (refused.exit_code, "--scan" in refused.output) == (2, True)
    assert "roll of 90°" in command("analyze", folder, "--scan", 2).output


def test_a_floor_slide_takes_x_and_the_operator_the_rest(tmp_path):
    prompts = []
    with rig(tmp_path, config=BY_HAND, ask=lambda text: prompts.append(text) or "") as chamber:
        last = chamber.align()
    assert last.converged
    assert truth_mm(last) < 0.3
    (shift,) = [text for text in prompts if "Move the antenna" in text]
    assert "6.0 mm to the right" in shift
    assert "4.0 mm up or down" in shift
    assert any("Turn the probe to 90°" in text for text in prompts)


def test_a_slide_under_the_mast_is_not_moved_across_the_roll_axis(tmp_path):
    with rig(tmp_path, {"stage.y.rides_on": "turntable", "roll.flip": False}) as chamber:
        last = chamber.align()
        assert not chamber.simulated.motors["stage.y"].targets
    assert last.outcome == "out_of_reach"
    assert (last.truth.x_mm, last.truth.y_mm, last.truth.z_mm) == pytest.approx(
        (0, -30, 0), abs=0.2
    )
    said = re.search(r"([\d.]+) mm toward the side that faces the probe at \+90°", last.message)
    assert float(said[1]) == pytest.approx(30, abs=0.2)


@pytest.mark.parametrize(
    ("antenna", "outcome"), [("circular", "converged"), ("horn-e", "one_polarization")]
)
def test_a_fixed_probe_centers_only_a_circular_antenna(tmp_path, antenna, outcome):
    with rig(tmp_path, FIXED_PROBE | {"simulation.antenna": antenna}) as chamber:
        last = chamber.align()
    assert last.outcome == outcome
    assert (last.truth.y_mm, last.truth.z_mm) == pytest.approx((0, 0), abs=0.2)
    assert (abs(last.truth.x_mm) < 0.6) == last.converged


@pytest.mark.parametrize("speed", [20, 200], ids=["turning together", "in turn"])
@pytest.mark.parametrize("axis", ["roll", "probe"])
def test_a_dead_motor_is_a_fault_though_its_cuts_would_read_as_centered(tmp_path, axis, speed):
    settings = {
        **{f"{name}.speed_deg_per_s": speed for name in ("roll", "probe")},
        "roll.port": "its own",
        "simulation.antenna": "circular",
        "simulation.offset_mm": [0, 0, 20],
        "analysis.sector_deg": 30,
        "simulation.faults": [{"kind": "power_lost", "at_s": 0, "instrument": axis}],
    }
    with rig(tmp_path, settings) as chamber:
        with pytest.raises(StationError, match=f"did not change as the {axis} turned"):
            chamber.align()
        assert chamber.rig.lost_axes() == [axis]
        assert (chamber.last.moves, chamber.last.result) == (0, None)
    assert "no offset" in write_report(chamber.last.run).read_text("utf-8")


@pytest.mark.parametrize(
    ("settings", "outcome"),
    [
        ({"simulation.stage_stuck": True}, "stage_not_moving"),
        ({"simulation.stage_mirrored": True}, "stage_unpredictable"),
    ],
)
def test_a_stage_that_does_not_follow_is_moved_only_once(tmp_path, settings, outcome):
    with rig(tmp_path, settings | {"roll.flip": False}) as chamber:
        last = chamber.align()
    assert (last.outcome, last.moves, last.scans) == (outcome, 1, 4)
    if outcome == "stage_unpredictable":
        with pytest.raises(InputError, match="would repeat that move"):
            station.resume(last.run)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"roll.cuts_deg": [0, 180]}, "cannot fix the point"),
        ({"roll.cuts_deg": [-30, 0, 30]}, "cannot fix the point"),
        ({"roll.cuts_deg": [-45, 45]}, "cannot fix the point"),
        ({"roll.cuts_deg": [0, 10]}, "two or more rolls"),
        ({"roll.cuts_deg": [90, 200]}, "within roll.limits_deg"),
        ({"roll.cuts_deg": [0, 90], "roll.flip": True}, "flip test needs"),
        ({"roll.limits_deg": [-20, 20]}, "cannot hold cuts"),
        ({"probe.limits_deg": [-20, 20]}, "from following"),
        ({"scan.span_deg": [5, 60]}, "do not cross the roll axis"),
        ({"analysis.method": "hybrid"}, "single cuts"),
    ],
)
def test_cuts_that_cannot_fix_the_point_are_refused_before_any_motion(tmp_path, settings, words):
    with rig(tmp_path, settings) as chamber:
        with pytest.raises(InputError, match=words):
            chamber.align()
        assert not any(motor.targets for motor in chamber.simulated.motors.values())


def test_a_stopped_alignment_goes_on_with_a_whole_new_round(tmp_path):
    with rig(tmp_path, {"roll.flip": False}) as chamber:
        chamber.listen(lambda e: isinstance(e, ScanStarted) and e.number == 4 and chamber.stop())
        with pytest.raises(station.Stopped):
            chamber.align()
    last = station.resume(chamber.last.run)
    assert (last.outcome, last.moves) == ("converged", 1)
    assert truth_mm(last) < 0.2
    assert [scans for scans, _ in station.open_run(last.run).rounds()] == [[1, 2], [4, 5]]


def slip_in_the_second_round(chamber):
    table, slipped = chamber.simulated.motors["turntable"], []

    def slip(event):
        # Once it is under way: at a turn of direction, a lag would undo itself.
        under_way = isinstance(event, Reading) and chamber._job.stage.moves and event.leg == 2
        if under_way and not slipped:
            slipped.append(table.lose_steps(2))

    chamber.listen(slip)


def test_a_table_that_slips_between_rounds_is_a_fault(tmp_path):
    with rig(tmp_path, {"vna.points": 51, "vna.if_bandwidth_hz": 1000}) as chamber:
        slip_in_the_second_round(chamber)
        with pytest.raises(StationError, match="zero has moved"):
            chamber.align()


def test_a_slip_that_could_be_an_echo_is_settled_by_another_round(tmp_path):
    with rig(tmp_path) as chamber:
        slip_in_the_second_round(chamber)
        last = chamber.align()
    assert (last.converged, last.scans) == (True, 9) and truth_mm(last) < last.tolerance_mm


def test_echoes_that_a_sweep_cannot_show_are_not_blamed_on_the_table(tmp_path):
    room = {"simulation.room": "typical", "simulation.antenna": "patch", "simulation.seed": 1}
    one = {"vna.points": 1, "vna.start_hz": 5e9, "vna.stop_hz": 5e9, "vna.antenna_port": 2}
    with rig(tmp_path, room | one) as chamber:
        last = chamber.align()
    assert last.converged and last.scans > 3 * (last.moves + 1)
    assert any("flip test takes for the range's errors" in text for text in last.result.warnings)


def test_a_closed_chamber_moves_nothing(tmp_path):
    with rig(tmp_path) as chamber:
        pass
    with pytest.raises(InputError, match="closed"):
        chamber.move(table_deg=10)


def test_move_takes_the_new_axes_within_their_limits(tmp_path):
    with rig(tmp_path) as chamber:
        with pytest.raises(InputError, match=r"roll\.limits_deg"):
            chamber.move(roll_deg=200)
        places = chamber.move(roll_deg=30, probe_deg=-10, z_mm=5).positions
        assert chamber.simulated.truth_3d() == pytest.approx((40, -30, 25), abs=0.05)
    assert (places["roll"], places["probe"], places["stage.z"]) == pytest.approx(
        (30, -10, 5), abs=0.02
    )


def test_parts_that_need_a_roll_axis_say_so():
    with pytest.raises(InputError, match=r"needs a \[roll\] axis"):
        station.connect(RIG, dry_run=True, overrides={"roll": None})
    with pytest.raises(InputError, match=r"need a \[roll\] axis"):
        station.connect(dry_run=True, overrides={"simulation.offset_mm": [1, 2, 3]})


def test_a_dual_port_probe_centers_a_horn_with_no_turn_of_its_own(tmp_path):
    settings = {key: value for key, value in QUICK.items() if not key.startswith("probe")}
    with dry_chamber(tmp_path, settings | {"roll.flip": False}, DUAL_PORT) as chamber:
        last = chamber.align()
    assert (last.outcome, last.moves, last.scans) == ("converged", 1, 4)
    assert truth_mm(last) < 0.2


def test_the_probe_turns_while_the_roll_does(tmp_path):
    slow = {f"{name}.speed_deg_per_s": 20 for name in ("roll", "probe")}
    with rig(tmp_path, slow | {"roll.flip": False}) as chamber:
        chamber.measure()
    roll, probe, *_ = (
        m for m in station.open_run(chamber.last.run).motions if m["axis"] != "turntable"
    )
    assert roll["started_s"] + 1 < probe["started_s"] < roll["ended_s"] < probe["ended_s"]


def test_a_roll_that_slips_within_a_lone_round_is_not_taken_for_a_gap(tmp_path):
    slip = {"kind": "steps_lost", "at_s": 0, "instrument": "roll", "amount": 10}
    chamber = rig(tmp_path, {"simulation.faults": [slip]})
    with chamber, pytest.raises(StationError, match="Measured again, the first cut"):
        chamber.measure()


def test_a_fixed_probe_vouches_for_no_x_of_a_linear_antenna(tmp_path):
    limits = {"y_mm": {"max": 0}, "astigmatism_mm": {"max": 5}}
    with rig(tmp_path, FIXED_PROBE) as chamber:
        (step,) = station.run_plan(
            {"step": [{"action": "measure", "limits": limits}]}, chamber
        ).steps
    assert [check.verdict for check in step.checks] == ["pass", "fail"]
    assert "one_polarization" in step.result.flags
