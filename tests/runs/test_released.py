"""Runs as released versions stored them. These files are never regenerated."""

import math
import shutil
import sqlite3
from pathlib import Path

import pytest

import station
from station.report import write_report
from station.runs import schema
from station.runs.schema import FORMAT_VERSION
from tests.dry_runs import FAST
from tests.standing import standing

RELEASED = Path(__file__).parent / "released"


@pytest.fixture
def format_1(tmp_path):
    """A dry run from (40, -30) mm, stopped in its second scan."""
    return shutil.copytree(RELEASED / "format-1", tmp_path / "run")


def test_every_format_has_its_run():
    kept = {folder.name.removesuffix("-real") for folder in RELEASED.iterdir()}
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


def rows_of(folder):
    database = sqlite3.connect(folder / "run.sqlite")
    names = [
        name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
    ]
    rows = {name: database.execute(f"SELECT * FROM {name}").fetchall() for name in names}
    (version,) = database.execute("PRAGMA user_version").fetchone()
    database.close()
    return version, rows


def test_opening_format_1_leaves_it_unchanged(format_1):
    before = (format_1 / "run.sqlite").read_bytes()
    station.open_run(format_1).analyze()
    assert (format_1 / "run.sqlite").read_bytes() == before


def test_a_real_run_of_format_1_resumes_with_every_row_kept(tmp_path):
    """It was stopped in the middle of its move, on simulators that stood in for hardware."""
    run = shutil.copytree(RELEASED / "format-1-real", tmp_path / "run")
    _, before = rows_of(run)
    with standing(tmp_path, FAST) as world:
        for name, place in {"turntable": -35.067, "stage.x": -16.002, "stage.y": 11.901}.items():
            world.rig.motors[name].place(place)
        addresses = {f"{name}.port": port for name, port in world.rig.ports.items()}
        end = station.resume(run, overrides=addresses | {"vna.resource": world.rig.vna_address})
        assert (end.outcome, end.moves) == ("converged", 1)
        assert math.hypot(*world.rig.truth()) < 0.6
    version, after = rows_of(run)
    assert version == FORMAT_VERSION
    for table in before.keys() - {"moves"}:
        assert [
            new[: len(old)] for old, new in zip(before[table], after[table], strict=False)
        ] == before[table]
    first, second = (each["config"]["turntable"]["port"] for each in station.open_run(run).attempts)
    assert first != second == addresses["turntable.port"]


def test_a_migration_that_fails_half_way_changes_nothing(format_1, monkeypatch):
    before = rows_of(format_1)
    monkeypatch.setattr(schema, "_TO_FORMAT_2", schema._TO_FORMAT_2 + "DELETE FROM nowhere;")
    with pytest.raises(station.StationError, match="cannot be written"):
        station.resume(format_1)
    assert rows_of(format_1) == before


def test_format_2_opens_whole_and_resumes(tmp_path):
    """A dry run from (40, -30) mm that ended `move_too_large`."""
    run = station.open_run(shutil.copytree(RELEASED / "format-2", tmp_path / "run"))
    assert (run.outcome, run.config["align"]["max_move_mm"]) == ("move_too_large", 20)
    assert set(run.measurement().readings) == {"turntable", "stage.x", "stage.y"}
    assert run.analyze().x_mm == pytest.approx(40, abs=0.3)
    assert station.resume(run.folder, overrides={"align.max_move_mm": 50}).converged


def test_a_pattern_of_several_passes_opens_and_resumes(tmp_path):
    """Version 1 of its plan: a circular antenna, stopped after three of five passes."""
    folder = shutil.copytree(RELEASED.parent / "raster-1", tmp_path / "run")
    run = station.open_run(folder)
    assert (run.sweep_count, run.cut_set.rolls_deg.tolist()) == (54, [0])
    on_axis = [-0.007998 - 0.009918j, -0.009915 + 0.007996j]
    assert run.cut_set.values[0, :, 1, 8] == pytest.approx(on_axis, abs=5e-5)
    end = station.resume(folder)
    assert [cut["polarization"] for cut in end.cuts] == ["right-hand circular"] * 2
