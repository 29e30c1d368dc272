import dataclasses
import math

import pytest

import station
from station import events
from tests.dry_runs import FAST, dry_chamber, of_kind, standing_rig, truth_mm
from tests.standing import standing


def stop_after(chamber, kind, times=1):
    """Stops a second of chamber time after the event, in whatever motion has begun by then."""
    seen = []

    def watch(event):
        if isinstance(event, kind):
            seen.append(event.time_s)
        if len(seen) >= times and chamber.context.now() > seen[times - 1] + 1:
            chamber.stop()

    chamber.listen(watch)
    with pytest.raises(station.Stopped):
        chamber.align()
    return chamber.last.run


@pytest.mark.parametrize(
    ("kind", "times", "scans_left"),
    [(events.ScanStarted, 1, 2), (events.MoveStarted, 1, 1), (events.ScanStarted, 2, 1)],
)
def test_a_stopped_run_keeps_its_finished_scans(kind, times, scans_left, tmp_path):
    with dry_chamber(tmp_path, FAST) as chamber:
        run = stop_after(chamber, kind, times)
    heard = []
    end = station.resume(run, listeners=[heard.append])
    assert (end.outcome, end.scans, end.moves) == ("converged", 2, 1)
    assert truth_mm(end) < end.tolerance_mm
    assert len(of_kind(heard, events.ScanStarted)) == scans_left
    assert [each["outcome"] for each in station.open_run(run).attempts] == ["stopped", "converged"]


def test_a_run_resumes_after_a_fault(tmp_path):
    fault = {"simulation.faults": [{"kind": "cable_loose", "at_s": 14}]}
    with dry_chamber(tmp_path, FAST | fault) as chamber, pytest.raises(station.StationError):
        chamber.align()
    end = station.resume(chamber.last.run)
    assert end.converged
    assert truth_mm(end) < end.tolerance_mm


def test_resuming_a_finished_run_only_repeats_its_ending(tmp_path):
    with dry_chamber(tmp_path, FAST) as chamber:
        end = chamber.align()
    assert station.resume(end.run) == end
    assert len(station.open_run(end.run).attempts) == 1


@pytest.fixture
def broken_off(tmp_path, monkeypatch):
    """A run stopped in mid-move, on instruments that outlive it as hardware does."""
    with standing_rig(tmp_path, FAST) as (rig, config):
        monkeypatch.setattr("station.jobs.chamber.WallClock", lambda: rig.clock)
        with station.connect(config) as chamber:
            run = stop_after(chamber, events.MoveStarted)
        rig.clock.sleep(10)
        yield rig, run


def commanded(rig):
    return sum(len(motor.targets) for motor in rig.motors.values())


def test_a_broken_off_move_is_finished(broken_off):
    rig, run = broken_off
    assert station.resume(run).converged
    assert math.hypot(*rig.truth()) < 0.6


@pytest.mark.parametrize(
    "upset",
    [
        lambda rig: rig.motors["stage.y"].place(-20),
        lambda rig: rig.motors["turntable"].place(90),
        lambda rig: rig.endpoints["turntable"].instrument.reboot(),
    ],
    ids=["stage moved", "table moved", "rebooted"],
)
def test_an_axis_that_is_not_as_recorded_must_be_homed_first(broken_off, upset):
    rig, run = broken_off
    upset(rig)
    rig.clock.sleep(10)
    before = commanded(rig)
    for _ in range(2):
        with pytest.raises(station.InstrumentError, match="--home"):
            station.resume(run)
    assert commanded(rig) == before
    assert station.resume(run, home=True).converged
    assert math.hypot(*rig.truth()) < 0.6


def test_another_analyzer_is_refused(broken_off):
    rig, run = broken_off
    analyzer, before = rig.endpoints["vna"].instrument, commanded(rig)
    analyzer.model = dataclasses.replace(analyzer.model, identity="Keysight,N5227B,OTHER,A.13.95")
    with pytest.raises(station.StationError, match="this run was made with"):
        station.resume(run)
    assert commanded(rig) == before


def test_another_stimulus_is_refused(broken_off):
    rig, run = broken_off
    rig.endpoints["vna"].instrument.channels[1].state.points = 21
    with pytest.raises(station.StationError, match="no longer sweeps 51 points"):
        station.resume(run)


def test_the_way_back_is_on_disk_before_the_analyzer_is_changed(tmp_path):
    seen = []

    def watch(event):
        if isinstance(event, events.SettingsSaved):
            seen.append((station.open_run(tmp_path / "run").first("undo"), analyzer.settings()))

    with dry_chamber(tmp_path, {"vna.power_dbm": -3}, listeners=[watch]) as chamber:
        analyzer = chamber.simulated.endpoints["vna"].instrument
        before = analyzer.settings()
        with chamber.job("align", tmp_path / "run"):
            assert analyzer.settings() != before
    ((undo, settings),) = seen
    assert any("POW" in message for message in undo)
    assert settings == before


def test_an_unconverged_run_goes_on_with_the_keys_that_it_asked_for(tmp_path):
    with dry_chamber(tmp_path, FAST | {"align.max_move_mm": 20, "align.max_scans": 2}) as chamber:
        assert chamber.align().outcome == "move_too_large"
    changes = {"align.max_move_mm": 60, "align.tolerance_mm": 0.4}
    end = station.resume(chamber.last.run, overrides=changes)
    assert (end.outcome, end.scans, end.tolerance_mm) == ("converged", 3, 0.4)
    run = station.open_run(end.run)
    assert (run.facts["config"]["align"]["max_move_mm"], run.config["align"]["max_move_mm"]) == (
        20,
        60,
    )
    assert station.resume(end.run) == end


@pytest.mark.parametrize(
    "change",
    [
        "vna.conjugate=true",
        "chamber.range_m=2",
        "turntable.reversed=true",
        "stage.y=none",
        "analysis.sector_deg=20",
        "stage.x.zero_mm=4",
    ],
)
def test_a_key_that_changes_what_the_stored_data_mean_is_refused(change, tmp_path):
    with dry_chamber(tmp_path, FAST | {"align.max_scans": 1}) as chamber:
        run = chamber.align().run
    with pytest.raises(station.InputError, match=f"{change.partition('=')[0]}.* cannot be changed"):
        station.resume(run, overrides=[change])
    assert len(station.open_run(run).attempts) == 1


@pytest.mark.parametrize("job", ["align", "measure"])
def test_a_resumed_run_gives_no_verdict_from_an_old_scan(job, tmp_path):
    def stop_parking(event):
        if isinstance(event, events.Progress) and event.activity.startswith("parking"):
            chamber.stop()

    with standing(tmp_path, FAST | {"turntable.park_deg": 0}) as world:
        with world.connect(listeners=[stop_parking]) as chamber, pytest.raises(station.Stopped):
            chamber.perform(job)
        world.rig.nudge(0, 10)
        result = station.resume(chamber.last.run).result
        assert (result.x_mm, result.y_mm) == pytest.approx(world.rig.truth(), abs=0.4)
