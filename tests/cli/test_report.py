import errno
import json
import os
from pathlib import Path

import pytest
from typer.testing import CliRunner

from station.cli.app import build_app
from tests.report.samples import point_source, stored_run, words_of


@pytest.fixture(autouse=True)
def beside_a_pattern_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pattern = point_source(30, -20)
    rows = zip(pattern.angles_deg, pattern.values[0], strict=True)
    lines = [f"5e9,{angle},{value.real},{value.imag}\n" for angle, value in rows]
    Path("horn.csv").write_text("frequency_hz,angle_deg,real,imag\n" + "".join(lines))


def report(*arguments):
    return CliRunner().invoke(build_app(), ["report", *map(str, arguments)])


def read(path):
    return words_of(Path(path).read_text(encoding="utf-8"))


def test_a_pattern_file_gets_a_report_named_after_it():
    done = report("horn.csv", "--sector", 25, "--json")
    printed = json.loads(done.stdout)
    assert (done.exit_code, printed["out"]) == (0, "horn-report.html")
    assert printed["result"]["x_mm"] == pytest.approx(30, abs=0.01)
    words = read("horn-report.html")
    for expected in ("+30.000 ±", "−20.000 ±", "sector ±25.0°", "result at 5 GHz only"):
        assert expected in words
    assert "Not available" not in words


def test_a_solver_file_states_its_frame_and_its_other_plane(patterns):
    source = patterns / "public" / "cst-ffs-waveguide" / "CircWG_origin.ffs"
    assert report(source, "--out", "new/guide.html").exit_code == 0
    words = read("new/guide.html")
    assert words.index("x is the file's z") < words.index("Off the axis")
    assert "Other plane phi = 90°" in words
    assert "Not available" not in words


def test_other_settings_leave_a_runs_own_report_alone(tmp_path):
    run = stored_run(tmp_path / "runs")
    assert report(run).exit_code == 0
    assert report(run, "--scan", 1, "--sector", 15).exit_code == 0
    assert "Converged" in read(run / "report.html")
    again = read(f"{run.name}-report.html")
    for expected in ("Scan 1 of 2", "sector ±15.0°", "Dry run"):
        assert expected in again
    assert "Converged" not in again


def test_it_replaces_a_report_and_no_other_file():
    before = Path("horn.csv").read_bytes()
    refused = report("horn.csv", "--out", "horn.csv")
    assert (refused.exit_code, Path("horn.csv").read_bytes()) == (2, before)
    assert "not a station report" in refused.stderr
    assert "earlier report" not in report("horn.csv").stdout
    assert "in place of an earlier report" in report("horn.csv").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.csv"], "does not exist"),
        (["horn.csv", "--out", "."], "is a folder"),
        (["horn.csv", "--out", "horn.csv/report.html"], "cannot be created"),
        (["horn.csv", "--out", "x" * 300], "cannot be created"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(arguments, cause):
    done = report(*arguments)
    assert (done.exit_code, os.listdir()) == (2, ["horn.csv"])
    assert cause in done.stderr


def test_a_full_disk_leaves_the_earlier_report_whole(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    report("horn.csv")
    before = Path("horn-report.html").read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    done = report("horn.csv", "--sector", 10)
    assert (done.exit_code, Path("horn-report.html").read_bytes()) == (3, before)
    assert sorted(os.listdir()) == ["horn-report.html", "horn.csv"]
