"""Faults that no instrument reports."""

import json

import pytest
from typer.testing import CliRunner

import station
from station import events
from station.cli.app import build_app
from station_simulators.settings import Fault
from tests.dry_runs import FAST, OWN_PORTS, aligned, dry_chamber, truth_mm

ONE_FREQUENCY = {"vna.start_hz": 5e9, "vna.stop_hz": 5e9, "vna.if_bandwidth_hz": 10}
CENTERED = {"magnitude_mm": {"max": 1}}


def strike_at(chamber, event_kind, kind, instrument, count=1, **more):
    seen = []

    def watch(event):
        if isinstance(event, event_kind):
            seen.append(event)
            if len(seen) == count:
                chamber.simulated.inject(Fault(kind=kind, at_s=0, instrument=instrument, **more))

    chamber.listen(watch)


def ending(chamber, job):
    try:
        job()
    except station.StationError:
        assert chamber.last.outcome == "fault"
    return chamber.last


@pytest.mark.parametrize("sweep", [{}, ONE_FREQUENCY], ids=["swept", "one frequency"])
@pytest.mark.parametrize("mode", ["continuous", "stepped"])
@pytest.mark.parametrize("antenna", ["horn-e", "dipole"])
def test_dead_motors_do_not_read_as_centered(antenna, mode, sweep, tmp_path):
    settings = FAST | sweep | {"simulation.antenna": antenna, "scan.mode": mode, "scan.step_deg": 5}
    with dry_chamber(tmp_path, settings) as chamber:
        strike_at(chamber, events.MoveStarted, "power_lost", "stage.x")
        end = ending(chamber, chamber.align)
        assert (end.exit_code, end.moves) == (3, 1)
        assert truth_mm(end) > 45
        assert set(chamber.rig.lost_axes()) == {"turntable", "stage.x", "stage.y"}


@pytest.mark.parametrize("offset_mm", [[0, 50], [50, 0], [0, 60], [59.96, 0], [1, 1]])
def test_a_dipole_is_not_fooled_by_where_it_stands(offset_mm, tmp_path):
    """Across the line of sight, or a whole wavelength along it, a move leaves the phase alone."""
    settings = (
        FAST | ONE_FREQUENCY | {"simulation.antenna": "dipole", "simulation.offset_mm": offset_mm}
    )
    sound = aligned(settings)
    assert sound.converged
    assert truth_mm(sound) < 0.6
    with dry_chamber(tmp_path, settings) as chamber:
        for axis in ("stage.x", "stage.y"):
            strike_at(chamber, events.MoveStarted, "power_lost", axis)
        assert ending(chamber, chamber.align).exit_code == 3


@pytest.mark.parametrize("antenna", ["horn-e", "dipole"])
def test_a_plan_does_not_pass_with_dead_motors(antenna, tmp_path):
    plan = {"step": [{"action": "align", "limits": CENTERED}]}
    with dry_chamber(tmp_path, FAST | {"simulation.antenna": antenna}) as chamber:
        strike_at(chamber, events.MoveStarted, "power_lost", "stage.x")
        with pytest.raises(station.StationError, match="does not agree with scan 1"):
            station.run_plan(plan, chamber)
    assert json.loads((chamber.last.run / "acceptance.json").read_text())["verdict"] == "error"


@pytest.mark.parametrize(
    ("kind", "instrument", "more"),
    [
        ("steps_lost", "turntable", {"amount": 4}),
        ("antenna_swapped", "vna", {}),
        ("power_lost", "turntable", {}),
    ],
)
@pytest.mark.parametrize("job", ["align", "plan"])
def test_a_scan_must_agree_with_the_earlier_ones(job, kind, instrument, more, tmp_path):
    plan = {"step": [{"action": "measure"}, {"action": "measure"}]}
    with dry_chamber(tmp_path, FAST | OWN_PORTS) as chamber:
        strike_at(chamber, events.ScanStarted, kind, instrument, count=2, **more)
        end = ending(
            chamber, chamber.align if job == "align" else lambda: station.run_plan(plan, chamber)
        )
        assert end.exit_code == 3
        assert "inconsistent" in end.result.flags
        with pytest.raises(station.InstrumentError, match="position is lost"):
            chamber.measure()


def test_a_script_may_change_its_antenna(tmp_path):
    with dry_chamber(tmp_path, FAST) as chamber:
        strike_at(chamber, events.ScanStarted, "antenna_swapped", "vna", count=2)
        with chamber.job() as job:
            assert job.measure().trusted
            second = job.measure()
    assert second.trusted
    assert "does not agree" in second.warnings[0]


def test_a_slip_between_a_scripts_scans_is_a_fault(tmp_path):
    with dry_chamber(tmp_path, FAST) as chamber, chamber.job() as job:
        job.measure()
        chamber.simulated.inject(
            Fault(kind="steps_lost", at_s=0, instrument="turntable", amount=15)
        )
        with chamber.context.spending("slipping"):
            chamber.rig.table.move(0)
        with pytest.raises(station.StationError, match="does not agree"):
            job.measure()
        assert chamber.rig.lost_axes() == ["turntable"]


@pytest.mark.parametrize(
    ("antenna", "offset_mm", "at_s"),
    [
        ("dipole", [40, -30], 0.8),
        ("dipole", [0, 5], 1.5),
        ("dipole", [0, 2], 5),
        ("dipole", [2, 0], 12),
        ("horn-e", [40, -30], 0),
        ("horn-e", [40, -30], 1.5),
    ],
)
@pytest.mark.parametrize("job", ["align", "measure"])
def test_power_lost_in_the_first_scan_gives_no_result_and_loses_the_table(
    job, antenna, offset_mm, at_s, tmp_path
):
    settings = FAST | {"vna.points": 3, "vna.if_bandwidth_hz": 30, "simulation.antenna": antenna}
    settings |= {
        "simulation.offset_mm": offset_mm,
        "simulation.faults": [{"kind": "power_lost", "at_s": at_s}],
    }
    with dry_chamber(tmp_path, settings) as chamber:
        assert ending(chamber, lambda: chamber.perform(job)).exit_code != 0
        assert "turntable" in chamber.rig.lost_axes()


@pytest.mark.parametrize(
    "rig",
    [
        {"simulation.echo_db": -12},
        {"simulation.echo_db": -18, "simulation.echo_delay_ns": 0.4},
        {"simulation.echo_db": -15} | ONE_FREQUENCY,
        {"simulation.conjugated": True, "chamber.range_m": 1, "simulation.offset_mm": [-60, 70]},
        {"simulation.table_backlash_deg": 0.5, "simulation.snr_db": 32},
        {"simulation.antenna": "narrow", "chamber.range_m": 10},
    ],
    ids=str,
)
def test_a_poor_but_sound_rig_is_not_taken_for_a_broken_one(rig):
    assert "inconsistent" not in aligned(FAST | rig | {"align.max_scans": 3}).result.flags


def test_a_short_last_step_is_not_left_out_as_a_spike(tmp_path):
    settings = {"scan.mode": "stepped", "scan.span_deg": [-25.6, 25.6], "vna.points": 3}
    with dry_chamber(
        tmp_path, FAST | settings | {"simulation.snr_db": 80, "simulation.offset_mm": [0, 0]}
    ) as chamber:
        result = chamber.measure()
    assert (result.sweeps_left_out, result.legs_left_out) == (0, 0)


def test_sweeps_that_are_left_out_are_counted(tmp_path):
    fault = {"simulation.faults": [{"kind": "late", "at_s": 3}]}
    with dry_chamber(tmp_path, FAST | fault) as chamber:
        result = chamber.measure()
    stored = station.open_run(chamber.last.run).sweep_count
    assert result.sweeps_left_out == stored - result.pattern.angles_deg.size > 0


def command(*arguments):
    return CliRunner().invoke(build_app(), [*arguments, "--dry-run"], catch_exceptions=False)


def test_frequencies_that_the_analyzer_clamps_are_refused_before_any_motion(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    beyond = {"vna.start_hz": 76e9, "vna.stop_hz": 81e9}
    with dry_chamber(tmp_path, beyond) as chamber:
        with pytest.raises(station.InputError, match=r"76 GHz.* 67 GHz"):
            station.run_plan({"step": [{"action": "measure"}]}, chamber)
        assert not any(motor.targets for motor in chamber.simulated.motors.values())
    checked = command("check", *(f"--set={key}={hz}" for key, hz in beyond.items()))
    assert (checked.exit_code, "NOT READY" in checked.output) == (2, True)


def test_a_passed_plan_has_exit_code_0_and_its_warnings_in_its_junit_file(tmp_path):
    with dry_chamber(tmp_path, FAST | {"chamber.range_m": 300}) as chamber:
        assert station.run_plan({"step": [{"action": "measure"}]}, chamber).passed
    assert chamber.last.exit_code == 0
    assert "300 m away" in (chamber.last.run / "junit.xml").read_text(encoding="utf-8")


def test_check_is_not_ready_without_a_place_for_its_runs(tmp_path):
    (tmp_path / "runs").write_text("a file")
    checked = command("check", f"--set=chamber.runs_folder={tmp_path / 'runs'}")
    assert (checked.exit_code, "NOT READY: see runs" in checked.output) == (2, True)
