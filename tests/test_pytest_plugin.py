"""The `chamber` fixture, in pytest sessions of their own as a user would start them."""

import shutil
import subprocess
import sys

import pytest

from station.jobs.dry_run import addresses, simulate
from station.jobs.settings import load_config
from tests.acceptance.plans import QUICK
from tests.conftest import ROOT

RIG = """
[chamber]
name = "Mine"
[vna]
driver = "keysight-pna"
resource = "{vna}"
[turntable]
driver = "grbl"
port = "{turntable}"
axis = "Z"
"""


@pytest.fixture
def run_pytest(tmp_path):
    def run(*arguments, source=None):
        if source:
            (tmp_path / "test_mine.py").write_text(source)
        # Other plugins are left out for speed; ours is found by its entry point.
        others = [f"-pno:{name}" for name in ("hypothesispytest", "anyio", "cacheprovider")]
        command = [sys.executable, "-m", "pytest", *others, *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


def test_an_unrelated_suite_imports_nothing_heavy(run_pytest):
    source = """
import sys

def test_modules():
    ours = {name for name in sys.modules if name.startswith("station")}
    assert ours == {"station", "station.pytest_plugin", "station.model", "station.model.views"}
    assert not {"numpy", "pydantic", "pyvisa", "serial"} & set(sys.modules)
"""
    ran = run_pytest(source=source)
    assert "1 passed" in ran.stdout, ran.stdout
    assert "chamber:" not in ran.stdout


def test_the_example_passes_on_the_simulated_rig_and_leaves_no_runs(run_pytest, tmp_path):
    shutil.copy(ROOT / "examples/test_antenna.py", tmp_path)
    ran = run_pytest(*(f"--station-set={key}={value}".lower() for key, value in QUICK.items()))
    assert "2 passed" in ran.stdout, ran.stdout
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize("dry_run", [False, True])
def test_the_rig_option_opens_the_configured_addresses_unless_dry(run_pytest, tmp_path, dry_run):
    source = f"""
def test_rig(chamber):
    assert (chamber.config.chamber.name, chamber.dry_run) == ("Mine", {dry_run})
    assert (chamber.simulated is not None) == {dry_run}
    assert "Grbl" in chamber.rig.identities()["turntable"]
"""
    rig = tmp_path / "rig.toml"
    rig.write_text(RIG.format(vna="simulated", turntable="simulated"))
    with simulate(load_config(rig, {"simulation.time_scale": 1.0})) as instruments:
        rig.write_text(RIG.format(**addresses(instruments)))
        ran = run_pytest("--station-rig=rig.toml", *["--station-dry-run"] * dry_run, source=source)
    assert "1 passed" in ran.stdout, ran.stdout
    assert ("the real rig" in ran.stdout) != dry_run


def test_a_bad_configuration_is_an_error_with_no_traceback(run_pytest):
    ran = run_pytest("--station-set=scan.mod=stepped", source="def test_rig(chamber): ...")
    assert "1 error" in ran.stdout
    assert "Did you mean scan.mode?" in ran.stdout
    assert "validation.py" not in ran.stdout


def test_parallel_workers_cannot_share_a_real_rig(run_pytest):
    ran = run_pytest("--station-rig=rig.toml", "-n2")
    assert ran.returncode == pytest.ExitCode.USAGE_ERROR
    assert "leave out -n" in ran.stderr
