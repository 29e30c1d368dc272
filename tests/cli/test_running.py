import json
import socket
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from station.cli.app import build_app
from tests.conftest import ROOT
from tests.dry_runs import FAST

QUICK = [f"--set={key}={value}" for key, value in FAST.items()] + ["--set=chamber.report=false"]
RESULT_KEYS = {
    *("x_mm", "y_mm", "axial_mm", "lateral_mm", "magnitude_mm", "direction_deg", "u_x_mm"),
    *("u_y_mm", "beam_deg", "sector_deg", "frequency_hz", "method", "warnings", "by_frequency"),
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def station(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def test_the_terminal_shows_cost_scans_and_verdict():
    done = station("align", "--dry-run", *QUICK)
    assert done.exit_code == 0
    marks = ["Expected chamber time", "Scan 1:", "Move:", "Scan 2:", "Chamber time:", "CONVERGED"]
    places = [done.stdout.index(mark) for mark in marks]
    assert places == sorted(places)


def test_json_is_one_object_with_the_promised_keys():
    done = station("align", "--dry-run", "--json", "--out", "here", *QUICK)
    end = json.loads(done.stdout)
    assert (end["outcome"], end["scans"], end["moves"]) == ("converged", 2, 1)
    assert {"tolerance_mm", "chamber_time_s", "run"} <= set(end)
    assert set(end["result"]) >= RESULT_KEYS
    assert set(end["truth"]) == {"x_mm", "y_mm"}
    assert len(end["result"]["by_frequency"]) == 51
    again = json.loads(station("analyze", "here", "--json").stdout)
    assert again["x_mm"] == end["result"]["x_mm"]


def test_measure_leaves_the_stage_alone():
    done = station("measure", "--dry-run", "--json", *QUICK)
    end = json.loads(done.stdout)
    assert (done.exit_code, end["moves"]) == (0, 0)
    assert (end["x_mm"], end["y_mm"]) == pytest.approx((40, -30), abs=0.3)
    assert (end["truth"]["x_mm"], end["truth"]["y_mm"]) == pytest.approx((40, -30), abs=0.05)


def test_no_stage_and_no_terminal_exits_1_with_the_correction():
    done = station("align", "--dry-run", "--set", "stage=none", *QUICK)
    assert done.exit_code == 1
    assert "40.0 mm away from the probe" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ([], "--dry-run"),
        (["missing.toml"], "missing.toml"),
        (["--dry-run", "--set", "align.tolerence_mm=1"], "tolerance_mm"),
        (["--dry-run", "--set", "scan.span_deg=[-400, 30]"], "scan.span_deg"),
        (["--dry-run", "--set", "simulation.snr_db=nan"], "simulation.snr_db"),
        (["--dry-run", "--set", "simulation.antenna=hron"], "simulation.antenna"),
        (["--dry-run", "--set", "simulation.antenna=missing.csv"], "missing.csv"),
        (["--dry-run", "--set", "vna.points=3", "--set", "analysis.gate=auto"], "gate"),
        (["--dry-run", "--set", "scan.mode", "stepped"], "KEY=VALUE"),
        (["--dry-run", "--set", "analysis.gate=[31e-9, 6e-9]"], "nanoseconds"),
        (["--dry-run", "--set", "vna.resource=192.0.2.10"], "VISA address"),
        (["--dry-run", ROOT / "config/plans/antenna.toml"], "station accept"),
    ],
)
def test_bad_input_exits_2_and_names_it(arguments, named):
    done = station("align", "--json", *arguments)
    assert done.exit_code == 2
    assert named in done.stderr
    assert json.loads(done.stdout)["outcome"] == "bad_input"


@pytest.mark.parametrize("listening", [True, False], ids=["silent", "refusing"])
def test_an_analyzer_that_does_not_answer_exits_3(listening, tmp_path):
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listening:
            mute.listen(8)
        address = f"TCPIP0::127.0.0.1::{mute.getsockname()[1]}::SOCKET"
        (tmp_path / "rig.toml").write_text(
            f'vna = {{ resource = "{address}", timeout_s = 0.05 }}\n'
            'turntable = { driver = "manual" }\n'
        )
        done = station("measure", "rig.toml", "--set=chamber.report=false")
    assert done.exit_code == 3
    assert address in done.stderr
    assert "Check" in done.stderr


def test_a_fault_exits_3_and_the_printed_command_goes_on():
    stall = '--set=simulation.faults=[{kind="stall", at_s=4.5}]'
    done = station("align", "--dry-run", "--json", stall, *QUICK)
    end = json.loads(done.stdout)
    assert (done.exit_code, end["outcome"]) == (3, "fault")
    assert f"station resume {end['run']}" in done.stderr
    assert json.loads(station("resume", end["run"], "--json").stdout)["outcome"] == "converged"


def test_a_range_in_millimetres_is_doubted():
    done = station("measure", "--dry-run", "--set=chamber.range_m=3000", *QUICK)
    assert "Check that it is in metres" in done.stdout


def test_the_version_is_shown():
    assert station("--version").stdout == f"station {version('phase-center-station')}\n"


def test_resume_names_a_folder_that_is_no_run(tmp_path):
    done = station("resume", tmp_path)
    assert done.exit_code == 2
    assert "is not a run" in done.stderr
