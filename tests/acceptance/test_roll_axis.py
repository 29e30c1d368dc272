"""Plans on a rig with a roll axis, and the pattern step."""

import json

import pytest

from station.acceptance import run_plan
from station.events import MotionStarted
from station.model.errors import InputError
from station.report import write_report
from tests.acceptance.plans import accepted, displace, measure
from tests.cli.test_analyze import station
from tests.conftest import ROOT
from tests.dry_runs import dry_chamber, of_kind
from tests.rolled_rigs import DUAL_PORT, QUICK

FINE = QUICK | {"turntable.speed_deg_per_s": 20, "roll.speed_deg_per_s": 200}


def pattern(limits, **keys):
    return {"action": "pattern", "span_deg": [-40, 40], "step_deg": 2, "limits": limits, **keys}


def verdicts(step):
    return {check.figure: (check.verdict, check.value) for check in step.checks}


def test_a_plan_limits_the_range_and_the_point_and_the_pattern(tmp_path):
    flip = {
        "table_zero_deg": {"min": -0.1, "max": 0.1},
        "axis_gap_mm": {"max": 3},
        "z_mm": {"min": 19, "max": 21},
        "astigmatism_mm": {"max": 40, "frequency_hz": 4.5e9},
        "spread_mm": {"max": 1},
    }
    limits = {"beamwidth_deg": {"max": 30}, "cross_polar_db": {"max": -15}}
    steps = [{"action": "flip", "limits": flip}, pattern(limits, rolls_deg=[0, 45, 90])]
    errors = {"simulation.table_zero_deg": 0.6, "simulation.axis_gap_mm": 2}
    with dry_chamber(tmp_path, FINE | errors, DUAL_PORT) as chamber:
        acceptance = run_plan({"step": steps}, chamber)
    first, second = map(verdicts, acceptance.steps)
    assert first["table_zero_deg"] == ("fail", pytest.approx(0.6, abs=0.05))
    assert first["axis_gap_mm"] == ("pass", pytest.approx(2, abs=0.2))
    assert [first[name][0] for name in list(flip)[2:]] == ["pass", "pass", "fail"]
    # The widest cut counts, which is the H plane.
    assert second["beamwidth_deg"] == ("fail", pytest.approx(35.1, abs=0.3))
    assert second["cross_polar_db"] == ("pass", pytest.approx(-19.4, abs=0.7))
    report = write_report(acceptance.run).read_text("utf-8")
    assert "Cuts against angle" in report and "Not available" not in report


def test_one_ports_beamwidth_meets_no_limit_on_the_copolar_one(tmp_path):
    step = pattern({"beamwidth_deg": {"min": 34}}, rolls_deg=[45])
    with dry_chamber(tmp_path, FINE, DUAL_PORT) as chamber:
        (check,) = run_plan({"step": [step]}, chamber).steps[0].checks
    assert check.value is None and check.verdict != "pass"


def test_a_shift_along_z_is_recovered(tmp_path):
    plan = tmp_path / "plan.toml"
    plan.write_text('[[step]]\naction = "displace"\nshifts_mm = [[0, 0, -2]]\n')
    settings = FINE | {
        "roll.flip": False,
        "chamber.report": False,
        "simulation.offset_mm": [0, 0, 0],
    }
    flags = [
        f"--set={key}={json.dumps(value)}".replace("null", "none")
        for key, value in settings.items()
    ]
    done = station(
        "accept", plan, DUAL_PORT, "--dry-run", "--json", "--out", tmp_path / "run", *flags
    )
    (step,) = json.loads(done.stdout)["steps"]
    assert step["displacements"][0]["recovered_mm"] == pytest.approx([0, 0, -2], abs=0.2)
    assert step["figures"]["return_mm"] < 0.2


def test_a_pattern_step_needs_no_roll_axis(tmp_path):
    (step,) = accepted(tmp_path, pattern({"beamwidth_deg": {"max": 30}})).steps
    assert verdicts(step) == {"beamwidth_deg": ("pass", pytest.approx(28.9, abs=0.3))}


@pytest.mark.parametrize(
    ("config", "step", "words"),
    [
        (None, {"action": "flip"}, "a flip test needs a"),
        (None, measure(z_mm={"max": 1}), "z_mm needs a"),
        (None, displace([0, 0, 5]), "holds a z"),
        (None, pattern({"axial_ratio_db": {"max": 1}}), "both polarizations"),
        (DUAL_PORT, measure(beamwidth_deg={"max": 30}), 'action = "pattern"'),
        (DUAL_PORT, pattern({"directivity_dbi": {"min": 1}}, sphere=True), "whole sphere"),
        (DUAL_PORT, pattern({}, rolls_deg=[0, 200]), "roll.limits_deg"),
        (DUAL_PORT, {"action": "flip", "span_deg": [10, 90]}, "do not cross"),
    ],
)
def test_a_later_step_that_the_rig_cannot_do_is_refused_first(tmp_path, config, step, words):
    heard = []
    chamber = dry_chamber(tmp_path, config=config, listeners=[heard.append])
    with chamber, pytest.raises(InputError, match=f"step 2: .*{words}"):
        run_plan({"step": [measure(), step]}, chamber)
    assert of_kind(heard, MotionStarted) == []


def test_a_sphere_is_corrected_by_the_flip_test_before_it(tmp_path):
    plan = ROOT / "config" / "plans" / "roll-axis" / "circular-antenna.toml"
    errors = {
        "simulation.table_zero_deg": 1,
        "simulation.axis_gap_mm": 3,
        "simulation.antenna": "circular",
    }
    with dry_chamber(
        tmp_path, FINE | errors | {"turntable.speed_deg_per_s": 40, "vna.points": 11}, DUAL_PORT
    ) as chamber:
        acceptance = run_plan(plan, chamber)
    failed = [check.figure for check in acceptance.checks if check.verdict != "pass"]
    assert failed == ["table_zero_deg", "axis_gap_mm"]
    found = json.loads(station("analyze", acceptance.run, "--3d", "--json").stdout)
    assert [found[name] for name in ("x_mm", "y_mm", "z_mm")] == pytest.approx(
        [40, -30, 20], abs=0.4
    )
