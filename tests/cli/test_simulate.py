import json
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

import station
from station.cli.app import build_app
from station.jobs.dry_run import addresses
from station.jobs.settings import load_config
from station.jobs.simulated_config import write_simulated_config
from tests.dry_runs import FAST
from tests.standing import standing

EXAMPLES = sorted((Path(__file__).parents[2] / "config").glob("*.toml"))
FILE = Path("simulated.toml")


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    """Runs the command, with a Ctrl+C as soon as it has nothing left to do."""

    def interrupt(seconds):
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("station.cli.simulate.time", SimpleNamespace(sleep=interrupt))
    return lambda *words: CliRunner().invoke(build_app(), ["simulate", *words])


def test_the_file_points_at_the_instruments_and_the_next_run_renews_it(simulate):
    for _ in range(2):
        told = json.loads(simulate("--json").stdout)
        config = load_config(told["config"])
        assert config.vna.resource == told["vna"]
        assert all(table.port == told[name] for name, table in config.axes().items())
        assert config.chamber.name == "Built-in rig (simulated)"


@pytest.mark.parametrize("edited", [False, True])
def test_a_file_of_the_users_is_left_alone(edited, simulate):
    if edited:
        simulate()
    with FILE.open("a") as file:
        file.write("# mine\n")
    before = FILE.read_bytes()
    unasked, asked = simulate("--json"), simulate("--out", str(FILE))
    assert unasked.exit_code == 0 and "config" not in json.loads(unasked.stdout)
    assert asked.exit_code == 2
    assert "left as it is" in unasked.output and "left as it is" in asked.output
    assert FILE.read_bytes() == before


def test_a_missing_folder_is_bad_input(simulate):
    result = simulate("--out", "nowhere/rig.toml")
    assert result.exit_code == 2 and "Cannot write" in result.output


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_every_address_is_replaced_and_all_else_is_kept(example, tmp_path):
    config = load_config(example, {"chamber.runs_folder": 'C:\\"µ😀"\x7f'})
    ports = list({table.port: None for table in config.axes().values()})
    where = {name: f"port {ports.index(table.port)}" for name, table in config.axes().items()}
    write_simulated_config(tmp_path / FILE, config, where | {"vna": "analyzer"})
    changes = {f"{name}.port": port for name, port in where.items()} | {
        "vna.resource": "analyzer",
        "vna.visa_library": "@py",
        "chamber.name": f"{config.chamber.name} (simulated)",
        "chamber.runs_folder": config.chamber.runs_folder,
    }
    assert load_config(tmp_path / FILE) == load_config(example, changes)


def test_the_station_aligns_by_that_file(tmp_path):
    settings = FAST | {"vna.points": 3, "vna.if_bandwidth_hz": 30}
    settings |= {"chamber.runs_folder": str(tmp_path), "chamber.report": False}
    with standing(tmp_path, settings) as world:
        write_simulated_config(tmp_path / FILE, load_config(None, settings), addresses(world.rig))
        with station.connect(tmp_path / FILE) as chamber:
            alignment = chamber.align()
        assert alignment.outcome == "converged"
        assert abs(complex(*world.rig.truth())) < 2 * alignment.tolerance_mm
