import csv
import json
import sqlite3
from contextlib import closing

import pytest

from station.acceptance.record import Check, StepRecord
from station.runs import list_runs
from station.runs.store import create_run
from tests.cli.test_analyze import station

TEXTS = ["=1+1", "@SUM(A1)", " -2", "a;+3", 'Müller, "B"', "one\n=two\x1b[2J"]


def stored(folder, minute, outcome="measured", result=None, summary=None, **facts):
    facts = {"job": "measure", "dry_run": False, "created": f"2026-03-14T10:{minute}:00Z"} | facts
    create_run(folder, folder, facts)
    with closing(sqlite3.connect(folder / "run.sqlite")) as database, database:
        database.execute(
            "INSERT INTO attempts (began, outcome, summary) VALUES ('', ?, ?)",
            (outcome, json.dumps(summary)),
        )
        database.execute(
            "INSERT INTO scans VALUES (1, 1, 1, 'stepped', 1, 0, ?, NULL, NULL, ?)",
            (result and 1, result and json.dumps(result)),
        )


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def batch(tmp_path):
    def plan(width_deg, verdict):
        check = Check(
            figure="beamwidth_deg", value=width_deg, limit_frequency_hz=5e9, verdict=verdict
        )
        step = StepRecord(name="Beam", action="measure", checks=[check])
        return {"job": "accept", "acceptance": {"serial": "SN-1", "steps": [step.to_dict()]}}

    stored(tmp_path / "b", 10, "fail", **plan(35.0, "fail"))
    stored(tmp_path / "day" / "a", 20, "pass", **plan(29.5, "pass"))
    result = {"x_mm": -1.5, "planes": [{"x_mm": 9, "by_frequency": []}], "by_frequency": []}
    summary = {"figures": {"gain_dbi": {"value": 14.2}}}
    stored(
        tmp_path / "c", 30, "measured", result, summary, serial="SN-2", note="New cable", grid={}
    )
    stored(tmp_path / "d", 40, None)
    return tmp_path


def test_runs_are_found_at_any_depth_in_order_and_filtered(batch):
    def outcomes(**filters):
        return [row["outcome"] for row in list_runs(batch, **filters).runs]

    assert outcomes() == ["fail", "pass", "measured", "unfinished"]
    assert outcomes(serial="sn-1") == outcomes(job="accept") == ["fail", "pass"]
    assert outcomes(note="cable") == outcomes(outcome="measured") == ["measured"]
    assert outcomes(latest=True) == ["pass", "measured", "unfinished"]


def test_a_rehearsal_does_not_hide_a_real_failure(tmp_path):
    stored(tmp_path / "real", 10, "fail", serial="SN-1")
    stored(tmp_path / "dry", 20, "pass", serial="SN-1", dry_run=True)
    assert [row["outcome"] for row in list_runs(tmp_path, latest=True).runs] == ["fail", "pass"]


def test_a_misspelt_filter_does_not_read_as_no_failures(batch):
    assert "They have: fail, measured" in station("runs", batch, "--outcome", "failed").output


def test_the_table_has_each_units_figures_and_verdict_and_overwrites_nothing(batch):
    assert station("runs", batch, "--csv", batch / "t.csv").exit_code == 0
    failed, passed, measured, _ = rows = table(batch / "t.csv")
    column = "step1.beamwidth_deg at 5 GHz"
    assert (failed[column], failed["not_met"], passed["not_met"]) == ("35.0", column, "")
    assert (measured["serial"], measured["x_mm"], measured["gain_dbi"]) == ("SN-2", "-1.5", "14.2")
    assert station("runs", batch, "--csv", batch / "t.csv", "--job", "none").exit_code == 2
    assert table(batch / "t.csv") == rows


@pytest.mark.parametrize("size", [0, 50, 5000])
def test_a_damaged_run_is_named_and_spares_the_others(batch, size):
    file = batch / "c" / "run.sqlite"
    file.write_bytes(file.read_bytes()[:size])
    done = station("runs", batch, "--json")
    printed = json.loads(done.stdout)
    assert (done.exit_code, len(printed["runs"])) == (0, 3)
    assert [each["run"] for each in printed["damaged"]] == [str(batch / "c")]
    assert f"Warning: {file}" in done.stderr


def test_users_text_stays_text(tmp_path):
    for number, text in enumerate(TEXTS):
        stored(tmp_path / str(number), 10 + number, serial=text, note=text)
    assert [row["note"] for row in list_runs(tmp_path).runs] == TEXTS
    assert "\x1b" not in station("runs", tmp_path).stdout
    list_runs(tmp_path).write_csv(tmp_path / "t.csv")
    assert [row["serial"] for row in table(tmp_path / "t.csv")] == [
        *("'=1+1", "'@SUM(A1)", "' -2", "a;'+3", 'Müller, "B"', r"one\n=two\x1b[2J")
    ]


def test_a_missing_folder_is_bad_input(tmp_path):
    done = station("runs", tmp_path / "nowhere")
    assert (done.exit_code, "is not a folder" in done.stderr) == (2, True)
