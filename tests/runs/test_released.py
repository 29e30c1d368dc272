"""Runs as released versions stored them. These files are never regenerated."""

import shutil
from pathlib import Path

import pytest

import station
from station.report import write_report
from station.runs.schema import FORMAT_VERSION

RELEASED = Path(__file__).parent / "released"


@pytest.fixture
def format_1(tmp_path):
    """A dry run from (40, -30) mm, stopped in its second scan."""
    return shutil.copytree(RELEASED / "format-1", tmp_path / "run")


def test_every_format_has_its_run():
    kept = {folder.name for folder in RELEASED.iterdir()}
    assert kept == {f"format-{version}" for version in range(1, FORMAT_VERSION + 1)}


def test_format_1_opens_whole(format_1):
    run = station.open_run(format_1)
    assert (run.outcome, run.sweep_count) == ("stopped", 152)
    assert (len(run.scans), len(run.scan_rows), len(run.moves), len(run.motions)) == (1, 2, 1, 6)
    assert run.facts["config"]["vna"]["points"] == 3
    assert run.record(1).sweeps[0].values[0] == 0.01294705581795162 + 0.012519071461926956j
    assert run.scans[0].result.x_mm == 39.935624471313844


def test_format_1_is_analyzed_and_reported(format_1):
    result = station.open_run(format_1).analyze()
    assert (result.x_mm, result.y_mm) == pytest.approx((39.94, -30.01), abs=0.05)
    assert "Stopped" in write_report(format_1).read_text(encoding="utf-8")


def test_format_1_resumes(format_1):
    end = station.resume(format_1)
    assert (end.outcome, end.scans, end.moves) == ("converged", 2, 1)
