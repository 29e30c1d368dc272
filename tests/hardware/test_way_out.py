import os
import signal
import threading

import pytest

import station
from station import events
from tests.dry_runs import FAST, OWN_PORTS, anything_moving, dry_chamber


def targets(chamber):
    return {name: list(motor.targets) for name, motor in chamber.simulated.motors.items()}


def stop_while_moving(chamber, axis):
    """Returns the targets that had been commanded by then."""
    commanded = {}

    def watch(event):
        if not commanded and abs(chamber.simulated.motors[axis].speed()) > 5:
            commanded.update(targets(chamber))
            chamber.stop()

    chamber.listen(watch)
    return commanded


@pytest.mark.parametrize("axis", ["turntable", "stage.x"])
def test_a_stop_halts_everything_and_starts_nothing(axis, tmp_path):
    with dry_chamber(tmp_path, FAST) as chamber:
        commanded = stop_while_moving(chamber, axis)
        with pytest.raises(station.Stopped):
            chamber.align()
        assert not anything_moving(chamber)
        assert targets(chamber) == commanded
        assert abs(chamber.simulated.motors[axis].position() - commanded[axis][-1]) > 5
        assert station.open_run(chamber.last.run).outcome == "stopped"


def test_one_axis_that_refuses_does_not_spare_the_others(tmp_path):
    def refuse():
        raise station.InstrumentError("refused")

    with dry_chamber(tmp_path, FAST | OWN_PORTS) as chamber:
        with pytest.raises(ZeroDivisionError), chamber.job():
            table = chamber.rig.table
            table.axis.halt = table.axis.stop = refuse
            table.start(0.5)
            for mover in chamber.rig.stage.values():
                mover.start(100)
            chamber.context.sleep(1)
            raise ZeroDivisionError
        assert not anything_moving(chamber)
        assert "turntable did not confirm its stop" in chamber.last.message


@pytest.mark.parametrize("stopped", [False, True])
def test_the_analyzer_is_left_as_it_was_found(stopped, tmp_path):
    changes = {"vna.points": 21, "vna.if_bandwidth_hz": 3000, "vna.power_dbm": -3}
    with dry_chamber(tmp_path, FAST | changes) as chamber:
        analyzer = chamber.simulated.endpoints["vna"].instrument
        before = analyzer.settings()
        with pytest.raises(station.Stopped if stopped else ZeroDivisionError), chamber.job():
            assert analyzer.settings() != before
            if stopped:
                stop_while_moving(chamber, "turntable")
                chamber.measure()
            raise ZeroDivisionError
        chamber.context.sleep(0.1)
        assert analyzer.settings() == before


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_stop_from_another_thread_ends_a_prompt(tmp_path):
    def never_answer(request):
        threading.Timer(0.05, chamber.stop).start()
        threading.Event().wait()

    with (
        dry_chamber(tmp_path, FAST | {"stage": None}, ask=never_answer) as chamber,
        pytest.raises(station.Stopped, match="the operator"),
    ):
        chamber.align()


def test_the_chamber_works_again_after_a_stop(tmp_path):
    with dry_chamber(tmp_path, FAST) as chamber:
        stop_while_moving(chamber, "turntable")
        with pytest.raises(station.Stopped):
            chamber.align()
        assert chamber.align().converged


def test_a_failing_view_does_not_stop_the_run(tmp_path, caplog):
    def view(event):
        if isinstance(event, events.Sweep):
            raise ZeroDivisionError

    with dry_chamber(tmp_path, FAST, listeners=[view]) as chamber:
        assert chamber.align().converged
    assert "A view failed" in caplog.text


def test_nothing_is_homed_unasked(tmp_path):
    with dry_chamber(tmp_path, FAST | {"simulation.homed": False}) as chamber:
        with pytest.raises(station.InstrumentError, match="--home"):
            chamber.align()
        assert not any(targets(chamber).values())


def test_homing_happens_when_asked(tmp_path):
    with dry_chamber(tmp_path, FAST | {"simulation.homed": False}, home=True) as chamber:
        assert chamber.align().converged


@pytest.mark.parametrize(
    "step",
    [
        lambda job: job.measure((-200, 30)),
        lambda job: job.shift(200, 0),
        lambda job: job.shift(60, 0),
    ],
)
def test_a_step_past_a_limit_is_refused_before_any_motion(step, tmp_path):
    with dry_chamber(tmp_path, FAST | {"align.max_move_mm": 50}) as chamber:
        with pytest.raises(station.InputError), chamber.job() as job:
            step(job)
        assert not any(targets(chamber).values())


def test_a_fault_that_a_script_catches_has_stopped_the_table(tmp_path):
    fault = {"simulation.faults": [{"kind": "reboot", "at_s": 2, "instrument": "vna"}]}
    with dry_chamber(tmp_path, fault | {"turntable.park_deg": 50}) as chamber:
        with chamber.job() as job:
            with pytest.raises(station.InstrumentError):
                job.measure()
            assert not anything_moving(chamber)
            commanded = targets(chamber)
        assert (chamber.last.outcome, targets(chamber)) == ("fault", commanded)


def test_nothing_moves_after_a_jobs_block(tmp_path):
    with dry_chamber(tmp_path, FAST) as chamber:
        with chamber.job() as job:
            pass
        for motion in (lambda: job.shift(5, 0), job.measure, lambda: chamber.rig.table.move(5)):
            with pytest.raises(station.StationError, match="job"):
                motion()
        assert not any(targets(chamber).values())


def test_a_move_left_under_way_ends_with_its_job(tmp_path):
    with dry_chamber(tmp_path) as chamber:
        with chamber.job():
            chamber.rig.table.start(90)
        assert not anything_moving(chamber)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_while_the_report_is_written_still_ends_the_script(tmp_path, monkeypatch):
    monkeypatch.setattr("station.report.write_report", lambda _: signal.raise_signal(signal.SIGINT))
    with dry_chamber(tmp_path, FAST | {"chamber.report": True}) as chamber:
        with pytest.raises(station.Stopped):
            chamber.measure()
        assert station.open_run(chamber.last.run).outcome == "measured"
