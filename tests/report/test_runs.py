import errno
import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from station import StationError
from station.acceptance import run_plan
from station.report import cut_plots
from station.report.contents import run_contents
from station.runs import list_runs, open_run, writer
from station_drivers import InstrumentError
from tests.dry_runs import dry_chamber
from tests.report.samples import QUICK, STALLED, report_words, stored_run, words_of


def traces(report, plot):
    return {trace["name"]: trace for trace in report.plots[plot].figure["data"]}


def altered(run, folder, statement):
    shutil.copytree(run, folder / "copy")
    with closing(sqlite3.connect(folder / "copy" / "run.sqlite")) as database, database:
        database.execute(statement)
    return folder / "copy"


def test_top_view_shows_the_path_and_the_tolerance(converged):
    top = traces(run_contents(open_run(converged)), "top")
    assert top["Phase center"]["x"] == pytest.approx([0, 40], abs=0.3)
    assert top["Phase center"]["y"] == pytest.approx([0, -30], abs=0.3)
    circle = top["Tolerance, 0.6 mm"]
    assert np.hypot(circle["x"], circle["y"]) == pytest.approx(0.6, abs=1e-3)


def test_phase_is_steep_before_and_flat_after_in_the_shaded_sector(converged):
    run = open_run(converged)
    figure = run_contents(run).plots["phase"].figure
    (shade,), sector_deg = figure["layout"]["shapes"], run.scans[-1].result.sector_deg
    assert (shade["x0"], shade["x1"]) == pytest.approx((-sector_deg, sector_deg), abs=0.3)
    before, after = (np.interp([-20, 20], each["x"], each["y"]) for each in figure["data"])
    # 30 mm across the beam, at 6° of phase for each millimetre.
    assert before[0] - before[1] == pytest.approx(2 * 30 * 6 * np.sin(np.radians(20)), rel=0.03)
    assert np.abs(after).max() < 3


def test_both_methods_are_given_before_and_after_and_the_figures_are_the_last_scans(converged):
    run = open_run(converged)
    tables = run_contents(run).tables
    assert [tuple(row[:2]) for row in tables["methods"].rows] == [
        (f"Scan {number}", method) for number in (1, 2) for method in ("fit", "hybrid")
    ]
    spread = dict(tables["figures"].rows)["Center's spread over the band"]
    assert float(spread.split()[0]) == pytest.approx(run.scans[-1].result.spread_mm, abs=0.01)


def test_a_much_wider_scan_gives_the_polar_pattern(tmp_path):
    with dry_chamber(tmp_path, QUICK) as chamber, chamber.job() as job:
        job.measure((-100, 100))
        job.measure((-30, 30))
    report = run_contents(open_run(job.folder))
    assert np.ptp(traces(report, "polar")["Scan 1"]["theta"]) > 190
    assert report.scan == 2


def test_a_failed_alignment_says_why_and_repeats_no_warning(tmp_path):
    settings = {"simulation.offset_mm": [170, -30], "simulation.echo_db": -20, "vna.points": 51}
    run = open_run(stored_run(tmp_path, settings=settings | {"analysis.gate": "off"}))
    report = run_contents(run)
    assert (report.verdict.heading, report.verdict.tone) == ("Not converged", "bad")
    assert report.verdict.message == run.attempts[-1]["message"]
    echoes = [[text for text in scan.result.warnings if "echo" in text] for scan in run.scans]
    assert len(echoes) > 1
    assert all(echoes)
    (shown,) = [text for text in report.warnings if "echo" in text]
    assert echoes[-1][0] in shown


def test_a_measurement_gives_the_correction_and_no_tolerance(tmp_path):
    words = report_words(stored_run(tmp_path, "measure", {"simulation.snr_db": 120}))
    assert "The correction is x −40.0" in words or "The correction is x −39.9" in words
    assert "Tolerance" not in words


def test_a_fault_before_any_scan_still_gets_its_report(tmp_path):
    run = stored_run(tmp_path, settings=STALLED | {"chamber.report": True})
    assert (run / "report.html").exists()
    words = report_words(run)
    for expected in (
        "Fault The turntable",
        "No scan was finished",
        "This is a part scan",
        "N5227B",
        "Dry run",
    ):
        assert expected in words
    assert "±" not in words


def test_a_run_ended_by_a_full_disk_says_so(tmp_path, monkeypatch):
    connect = writer.Writer._connect

    def onto_a_small_disk(self):
        database = connect(self)
        database.execute("PRAGMA max_page_count = 20")
        return database

    def with_room_for_little(descriptor):
        if os.fstat(descriptor).st_size > 60_000:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(writer.Writer, "_connect", onto_a_small_disk)
    monkeypatch.setattr(os, "fsync", with_room_for_little)
    with (
        dry_chamber(tmp_path, QUICK | {"chamber.report": True}) as chamber,
        pytest.raises(StationError),
    ):
        chamber.align()
    words = words_of((chamber.last.run / "report.html").read_text(encoding="utf-8"))
    assert "Fault The run cannot be written" in words
    assert "disk is full" in words
    assert [row["outcome"] for row in list_runs(tmp_path).runs] == ["fault"]


def test_a_killed_run_does_not_read_as_converged(converged, tmp_path):
    statement = "UPDATE attempts SET outcome = NULL, message = NULL, summary = NULL"
    words = report_words(altered(converged, tmp_path, statement))
    assert "Unfinished" in words
    assert "Converged" not in words


def test_an_offset_from_before_the_last_move_is_marked(converged, tmp_path):
    statement = "UPDATE scans SET result = NULL WHERE number = 2"
    assert "A move began after the last scan" in report_words(
        altered(converged, tmp_path, statement)
    )
    assert "A move began" not in report_words(converged)


def test_lost_sweeps_cost_their_plots_and_not_the_result(converged, tmp_path):
    report = run_contents(open_run(altered(converged, tmp_path, "DELETE FROM sweeps")))
    assert report.verdict.heading == "Converged"
    assert report.plots["top"].figure
    assert report.plots["polar"].figure is None
    assert report.plots["polar"].note.startswith("Not available")


def test_one_failing_plot_spares_the_others(converged, monkeypatch):
    monkeypatch.setattr(cut_plots, "polar_plot", lambda *given: 1 / 0)
    plots = run_contents(open_run(converged)).plots
    assert [name for name, plot in plots.items() if not plot.figure] == ["polar"]


def test_limits_of_a_test_that_was_broken_off_are_skipped_and_not_failed(tmp_path):
    plan = {"name": "Horn", "step": [{"action": "measure", "limits": {"beam_deg": {"max": 2}}}]}
    with dry_chamber(tmp_path, QUICK | STALLED) as chamber, pytest.raises(InstrumentError):
        run_plan(plan, chamber, serial="SN 7")
    words = report_words(chamber.last.run)
    for expected in ("Serial number SN 7", "Error The turntable", "not measured – 2° skipped"):
        assert expected in words
    assert "Not met" not in words
