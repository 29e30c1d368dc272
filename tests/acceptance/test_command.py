"""`station accept` as a CI job sees it: exit code, JSON, and JUnit through another's parser."""

import json
import runpy

import pytest
from junitparser import Error, Failure, JUnitXml, Skipped
from typer.testing import CliRunner

from station import open_run
from station.cli.app import build_app
from tests.acceptance.plans import QUICK
from tests.conftest import ROOT

PLAN = """
name = "C-band horn"

[[step]]
action = "align"

[[step]]
action = "measure"
limits = { magnitude_mm = { max = 1.0 }, beamwidth_deg = { min = 25, max = 35 } }
"""
SETTINGS = [f"--set={key}={value}".lower() for key, value in QUICK.items()]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def accept(folder):
    def run(*arguments, plan=PLAN):
        (folder / "plan.toml").write_text(plan, encoding="utf-8")
        usual = "accept plan.toml --dry-run --junit ci/junit.xml"
        return CliRunner().invoke(build_app(), [*usual.split(), *SETTINGS, *arguments])

    return run


def junit_suite():
    (suite,) = JUnitXml.fromfile("ci/junit.xml")
    stated = suite.tests, suite.failures, suite.errors, suite.skipped
    suite.update_statistics()
    assert stated == (suite.tests, suite.failures, suite.errors, suite.skipped)
    return suite


def outcomes():
    return [type(case.result[0]) if case.result else None for case in junit_suite()]


def test_a_passing_plan_exits_0(accept, folder):
    ran = accept("--json", "--out", "run")
    printed = json.loads(ran.stdout)
    assert (ran.exit_code, printed["verdict"], printed["dry_run"]) == (0, "pass", True)
    assert outcomes() == [None] * 4
    assert json.loads((folder / "run/acceptance.json").read_text()) == printed
    assert (folder / "run/junit.xml").read_bytes() == (folder / "ci/junit.xml").read_bytes()
    assert open_run("run").facts["acceptance"]["steps"] == printed["steps"]


def test_a_failing_plan_exits_1(accept):
    ran = accept(plan=PLAN.replace("max = 35", "max = 26"))
    assert ran.exit_code == 1
    assert outcomes() == [None, Failure, None, Failure]
    assert "beamwidth_deg is 28.9" in list(junit_suite())[-1].result[0].message
    assert ran.stdout.endswith("FAIL (simulated). Limits met: 1 of 2. Failed: step 2.\n")


def test_a_broken_instrument_exits_3(accept):
    ran = accept("--json", "--out=run", "--set", 'simulation.faults=[{kind="stall", at_s=10}]')
    printed = json.loads(ran.stdout)
    assert (ran.exit_code, printed["verdict"], printed["outcome"]) == (3, "error", "fault")
    assert outcomes() == [Error, Skipped, Skipped, Skipped]
    stored = open_run("run").facts["acceptance"]
    assert stored["verdict"] == "error"
    assert "turntable" in stored["steps"][0]["message"]


def test_a_rig_that_is_not_ready_exits_3_before_any_step(accept, folder):
    assert accept("--out=run", "--set=simulation.homed=false").exit_code == 3
    assert outcomes() == [*[Skipped] * 4, Error]
    assert "not homed" in json.loads((folder / "run/acceptance.json").read_text())["message"]
    assert open_run("run").facts["acceptance"]["plan"] == "C-band horn"


def test_a_misspelt_figure_exits_2_and_opens_nothing(accept, folder):
    ran = accept("--json", plan=PLAN.replace("beamwidth", "beamwith"))
    assert (ran.exit_code, json.loads(ran.stdout)["outcome"]) == (2, "bad_input")
    assert "Did you mean beamwidth_deg?" in ran.stderr
    assert outcomes() == [Error]
    assert not (folder / "runs").exists()


@pytest.mark.parametrize("target", ["plan.toml", ".", "plan.toml/junit.xml"])
def test_a_junit_file_that_cannot_be_had_is_refused_before_any_motion(accept, folder, target):
    assert accept("--junit", target).exit_code == 2
    assert (folder / "plan.toml").read_text() == PLAN
    assert not any(open_run(run).motions for run in folder.glob("runs/*"))


def test_users_text_stays_text(accept, folder):
    serial, operator = '<b>"A&B"</b> [red]\x1b[2J\x07', "Zoë 测试\udcff"
    plan = 'name = "]]>\\u0001"\n[[step]]\naction = "measure"\nname = "a\\u001b[1m\\nb"'
    ran = accept(
        *("--serial", serial, "--operator", operator, "--out=run", "--set=chamber.report=true"),
        plan=plan,
    )
    assert ran.exit_code == 0
    assert not {"\x1b", "\x07", "\x01"} & set(ran.output)
    shown = r'<b>"A&B"</b> [red]\x1b[2J\x07'
    assert shown in ran.stdout
    properties = {each.name: each.value for each in junit_suite().properties()}
    assert (properties["serial"], properties["operator"]) == (shown, r"Zoë 测试\udcff")
    assert json.loads((folder / "run/acceptance.json").read_text())["serial"] == serial
    assert "&lt;b&gt;" in (folder / "run/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "plan", sorted((ROOT / "config/plans").glob("*.toml")), ids=lambda p: p.stem
)
def test_the_shipped_plans_pass(accept, plan):
    ran = accept("--json", plan=plan.read_text(encoding="utf-8"))
    assert ran.exit_code == 0, ran.stderr
    assert set(outcomes()) == {None}


def test_the_python_example_passes(capsys):
    assert runpy.run_path(str(ROOT / "examples/accept_antenna.py"))["main"]() == 0
    assert "pass: beamwidth_deg at 5.3 GHz" in capsys.readouterr().out
