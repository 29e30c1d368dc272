import re

import pytest

from station import InputError, open_run
from station.acceptance import run_plan
from station.acceptance.plan import load_plan
from tests.acceptance.plans import ALIGN, QUICK, displace, measure
from tests.dry_runs import dry_chamber

TEXT = 'name = "Hörn"\n[[step]]\naction = "measure"\nlimits = { x_mm = { max = 1 } }\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_plans_are_read_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "p.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    plan = load_plan(tmp_path / "p.toml")
    assert (plan.name, plan.steps[0].limits[0][1].max) == ("Hörn", 1)


def test_a_limit_takes_the_frequency_of_its_step_unless_it_has_one():
    own = {"max": 1, "band_hz": [4e9, 5e9]}
    step = measure(x_mm=[{"max": 1}, own], spread_mm={"max": 1}) | {"frequency_hz": 5e9}
    limits = load_plan({"step": [step]}).steps[0].limits
    assert [(limit.frequency_hz, limit.band_hz) for _, limit in limits] == [
        (5e9, None),
        (None, (4e9, 5e9)),
        (None, None),
    ]


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        ({}, "needs steps"),
        ({"step": ALIGN}, "double brackets"),
        ({"steps": [ALIGN]}, "Did you mean step?"),
        ({"version": 2, "step": [ALIGN]}, "version = 2"),
        ({"vna": {}}, "is a configuration"),
    ],
)
def test_a_bad_outline_is_refused(plan, said):
    with pytest.raises(InputError, match=re.escape(said)):
        load_plan(plan)


@pytest.mark.parametrize(
    ("step", "said"),
    [
        ({}, "needs an action"),
        ({"action": "mesure"}, "Did you mean measure?"),
        ({"action": "measure", "limit": {}}, "Did you mean limits?"),
        ({"action": "measure", "count": 3}, "count is for repeat"),
        ({"action": "measure", "x_mm": {"max": 1}}, "under [step.limits]"),
        ({"action": "repeat", "count": 1}, "count = 1"),
        ({"action": "displace"}, "shifts_mm is missing"),
        (displace([0, 0]), "other than [0, 0]"),
        (measure(beamwith_deg={"max": 1}), "Did you mean beamwidth_deg?"),
        (measure(scatter_mm={"max": 1}), "a figure of repeat"),
        (measure(x_mm=1.0), "such as { max = 1.0 }"),
        (measure(x_mm=[]), "must be a table"),
        (measure(x_mm={}), "limits nothing"),
        (measure(x_mm={"maximum": 1}), "Did you mean limits.x_mm.max?"),
        (measure(x_mm={"max": float("nan")}), "finite"),
        (measure(x_mm={"max": "1"}), "number"),
        (measure(x_mm={"min": 2, "max": 1}), "min above max"),
        (measure(first_sidelobe_db={"max": 13}), "minus sign"),
        (measure(x_mm={"max": 1, "frequency_hz": 5e9, "band_hz": [4e9, 5e9]}), "not both"),
        (measure(spread_mm={"max": 1, "frequency_hz": 5e9}), "over a band"),
        (measure(**{"\x1b[2J": {"max": 1}}), r"unknown figure \x1b[2J"),
    ],
)
def test_a_bad_step_is_refused_by_its_number(step, said):
    with pytest.raises(InputError, match=f"step 2.*{re.escape(said)}"):
        load_plan({"step": [ALIGN, step]})


def test_every_bad_step_is_named_at_once():
    with pytest.raises(InputError, match=r"(?s)step 1.*step 3"):
        load_plan({"step": [{}, ALIGN, {}]})


@pytest.mark.parametrize(
    ("steps", "settings", "said"),
    [
        ([measure(x_mm={"max": 1, "frequency_hz": 6e9})], {}, "6 GHz, which would not be"),
        ([measure(x_mm={"max": 1, "frequency_hz": 4.75e9})], {"vna.points": 3}, "3 points"),
        ([measure(x_mm={"max": 1, "band_hz": [4.4e9, 5e9]})], {}, "not be covered"),
        ([measure(x_mm={"max": 1, "band_hz": [4.6e9, 5.4e9]})], {"vna.points": 3}, "covered"),
        ([measure(spread_mm={"max": 1, "band_hz": [4.99e9, 5.01e9]})], {}, "two frequencies"),
        ([measure() | {"span_deg": [-200, 0]}], {}, "cable limits"),
        ([measure() | {"span_deg": [-20, 20], "sector_deg": 30}], {}, "cannot hold"),
        ([measure(front_to_back_db={"min": 1})], {"turntable.limits_deg": [-90, 90]}, "180°"),
        ([displace([10, 0])], {"stage": None}, "needs a stage"),
        ([displace([10, 10])], {"stage.y": None}, "does not point that way"),
        ([displace([200, 0], [-200, 0])], {}, "span 400 mm"),
        ([displace([20, 0], [-20, 0])], {"align.max_move_mm": 30}, "move of 40.0 mm"),
    ],
)
def test_what_the_rig_cannot_do_is_refused_before_anything_moves(tmp_path, steps, settings, said):
    assert_refused(tmp_path, [ALIGN, *steps], settings, f"step 2.*{said}")


def test_a_shift_from_a_known_start_is_held_against_the_travel(tmp_path):
    assert_refused(tmp_path, [measure(), displace([0, 160])], {}, "stage.y from 0.0 to 160.0")


def assert_refused(folder, steps, settings, pattern):
    with dry_chamber(folder, QUICK | settings, home=True) as chamber:
        with pytest.raises(InputError, match=pattern):
            run_plan({"step": steps}, chamber)
        assert not any(motor.targets for motor in chamber.simulated.motors.values())
    assert not open_run(chamber.last.run).motions
