import dataclasses
import json
import re
import sqlite3

import numpy as np
import pytest

import station
from station import events
from station.runs import writer
from station.runs.schema import FORMAT_VERSION
from tests.dry_runs import FAST, anything_moving, dry_chamber, of_kind


@pytest.fixture
def stored(tmp_path):
    heard = []
    with dry_chamber(tmp_path, FAST, listeners=[heard.append]) as chamber:
        return chamber.align(), heard


def test_a_run_holds_what_happened(stored):
    end, heard = stored
    run = station.open_run(end.run)
    assert run.facts["config"]["turntable"]["speed_deg_per_s"] == 20
    assert "Keysight" in run.first("identities")["vna"]
    assert [scan.result for scan in run.scans] == [
        scan.result for scan in of_kind(heard, events.ScanFinished)
    ]
    assert run.moves[0]["targets_mm"] == pytest.approx({"stage.x": -40, "stage.y": 30}, abs=0.3)
    assert run.attempts[-1]["summary"] == json.loads(json.dumps(end.to_dict()))
    kept = [sweep.values for scan in (1, 2) for sweep in run.record(scan).sweeps]
    assert np.array_equal(kept, [sweep.values for sweep in of_kind(heard, events.Sweep)])


def test_the_raw_sweeps_give_the_result_again(stored):
    end, _ = stored
    assert station.open_run(end.run).analyze() == end.result


def test_the_wire_log_has_both_directions_with_times(stored):
    log = (stored[0].run / "wire.log").read_text(encoding="utf-8")
    assert re.search(r"^\d{4}-\S+ +\d+\.\d{3} \S+ > \*IDN\?", log, re.MULTILINE)
    assert re.search(r"^\d{4}-\S+ +\d+\.\d{3} \S+ < Keysight", log, re.MULTILINE)


def test_a_run_never_overwrites_another(stored, tmp_path):
    end, _ = stored
    before = (end.run / "run.sqlite").read_bytes()
    with dry_chamber(tmp_path, FAST) as chamber:
        with pytest.raises(station.InputError, match="never overwrites"):
            chamber.measure(end.run)
        folders = {end.run}
        for _ in range(2):
            with chamber.job("align") as job:
                folders.add(job.folder)
    assert len(folders) == 3
    assert (end.run / "run.sqlite").read_bytes() == before


def test_a_newer_format_is_refused(stored):
    database = sqlite3.connect(stored[0].run / "run.sqlite")
    database.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    database.close()
    with pytest.raises(station.InputError, match="Upgrade phase-center-station"):
        station.open_run(stored[0].run)


@pytest.mark.parametrize("kept_bytes", [0, 50, 5000])
def test_a_damaged_run_is_a_clear_error(stored, kept_bytes):
    file = stored[0].run / "run.sqlite"
    file.write_bytes(file.read_bytes()[:kept_bytes])
    with pytest.raises(station.InputError, match=r"run\.sqlite"):
        station.open_run(file)


def test_a_full_disk_stops_the_run_and_leaves_it_readable(tmp_path, monkeypatch):
    connect = writer.Writer._connect

    def onto_a_small_disk(self):
        database = connect(self)
        # SQLite then fails exactly as it does when the disk is full.
        database.execute("PRAGMA max_page_count = 40")
        return database

    heard = []
    with monkeypatch.context() as patch:
        patch.setattr(writer.Writer, "_connect", onto_a_small_disk)
        with dry_chamber(tmp_path, FAST, listeners=[heard.append]) as chamber:
            with pytest.raises(station.StationError, match="disk is full"):
                chamber.align()
            assert not anything_moving(chamber)
    run = station.open_run(chamber.last.run)
    assert run.sweep_count >= of_kind(heard, events.SweepsStored)[-1].count > 0
    assert station.resume(run.folder).converged


def test_a_wire_log_that_cannot_be_written_does_not_end_the_run(tmp_path):
    def block(event):
        if isinstance(event, events.RunStarted):
            (event.folder / "wire.log").unlink(missing_ok=True)
            (event.folder / "wire.log").mkdir()

    with dry_chamber(tmp_path, FAST, listeners=[block]) as chamber:
        end = chamber.align()
    assert end.converged
    assert "wire.log has gaps" in end.warnings[0]


def test_further_channels_and_further_columns_are_kept_apart(tmp_path):
    with dry_chamber(tmp_path, FAST) as chamber:
        vna = chamber.rig.receiver.vna
        sweep = vna.sweep
        vna.sweep = lambda: dataclasses.replace(t := sweep(), channels={"double": 2 * t.values})
        result = chamber.measure()
    database = sqlite3.connect(chamber.last.run / "run.sqlite")
    database.executescript("ALTER TABLE sweeps ADD COLUMN later; ALTER TABLE readings ADD later;")
    database.close()
    run = station.open_run(chamber.last.run)
    assert run.analyze() == result
    found = run.measurement()
    assert np.abs(found.cut("double").values) == pytest.approx(2 * np.abs(found.cut().values))
