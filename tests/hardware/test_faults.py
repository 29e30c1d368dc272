import pytest

import station
from station import events
from tests.benchmarks import faults
from tests.dry_runs import FAST, anything_moving, dry_chamber, of_kind

MODES = ["continuous", "stepped"]


def with_fault(kind, at_s=4.5, **where):
    return FAST | {"simulation.faults": [{"kind": kind, "at_s": at_s, **where}]}


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_random_faults_break_no_promise(seed):
    _, injected, broken = faults.broken_promises(faults.faulty(seed))
    assert injected
    assert broken == []


@pytest.mark.parametrize("instrument", ["vna", "turntable"])
@pytest.mark.parametrize("kind", ["lost", "late", "split", "garbled", "dropped"])
def test_a_link_fault_is_recovered_from(kind, instrument):
    assert faults.broken_promises(with_fault(kind, instrument=instrument)) == (
        "converged",
        [kind],
        [],
    )


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", ["short_block", "stale"])
def test_a_bad_trace_is_taken_again(kind, mode, tmp_path):
    with dry_chamber(tmp_path, with_fault(kind) | {"scan.mode": mode}) as chamber:
        assert chamber.measure().trusted
        assert len(chamber.last.warnings) == 1


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", ["reboot", "stall", "limit", "cable_loose"])
def test_other_faults_stop_the_run_before_the_stage_moves(kind, mode, tmp_path):
    with dry_chamber(tmp_path, with_fault(kind) | {"scan.mode": mode}) as chamber:
        with pytest.raises((station.InstrumentError, station.StationError)):
            chamber.align()
        assert (chamber.last.outcome, chamber.last.exit_code) == ("fault", 3)
        assert not anything_moving(chamber)
        assert chamber.simulated.motors["stage.x"].targets == []


def test_a_stalled_stage_is_not_scanned_on(tmp_path):
    heard = []
    settings = with_fault("stall", instrument="stage.x")
    with (
        dry_chamber(tmp_path, settings, listeners=[heard.append]) as chamber,
        pytest.raises(station.InstrumentError, match=r"stage\.x"),
    ):
        chamber.align()
    assert len(of_kind(heard, events.ScanStarted)) == 1
