import ipaddress
import json
import math
import re

import pytest
from typer.testing import CliRunner

from station.cli.app import build_app
from station.jobs.settings import load_config
from station_drivers.registry import BUILT_IN
from tests.conftest import ROOT
from tests.dry_runs import aligned, truth_mm

UNATTENDED = sorted((ROOT / "config").glob("*.toml"))
BY_HAND = sorted((ROOT / "config" / "manual").glob("*.toml"))


@pytest.mark.parametrize("path", UNATTENDED, ids=lambda path: path.stem)
def test_each_example_converges_in_a_dry_run(path, tmp_path):
    options = ["--dry-run", "--json", "--out", str(tmp_path), "--set", "chamber.report=false"]
    options += ["--set", "simulation.room=typical"]
    done = CliRunner().invoke(build_app(), ["align", str(path), *options])
    assert done.exit_code == 0, done.output
    last = json.loads(done.stdout)
    assert last["outcome"] == "converged"
    assert last["moves"] >= 1
    assert math.hypot(*last["truth"].values()) < last["tolerance_mm"]


def test_together_they_use_every_unattended_driver():
    configs = [load_config(path) for path in UNATTENDED]
    assert {config.vna.driver for config in configs} == set(BUILT_IN["vna"])
    axes = {table.driver for config in configs for table in config.axes().values()}
    assert axes == set(BUILT_IN["axis"]) - {"manual"}


def test_the_hand_turned_rig_converges_on_prompts():
    path = ROOT / "config" / "manual" / "hand-turned.toml"
    prompts = []
    last = aligned(config=path, ask=lambda request: prompts.append(request) or "")
    assert last.converged
    assert truth_mm(last) < last.tolerance_mm
    assert any("Move the antenna" in prompt for prompt in prompts)


@pytest.mark.parametrize("path", UNATTENDED + BY_HAND, ids=lambda path: path.stem)
def test_no_example_names_a_real_host(path):
    config = load_config(path)
    addresses = " ".join([config.vna.resource, *(axis.port for axis in config.axes().values())])
    for host in re.findall(
        r"(?:TCPIP\d*::|socket://| (?=[^:\s]+:\d))(?!socket)([^:\s]+)", addresses
    ):
        assert ipaddress.ip_address(host) in ipaddress.ip_network("192.0.2.0/24")
