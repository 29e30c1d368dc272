import json
import math
import statistics

import pytest

from station import StationError, Stopped, events, open_run
from station.acceptance import run_plan
from station.acceptance.figures import RESULT_FIGURES
from tests.acceptance.plans import ALIGN, CENTERED, QUICK, accepted, displace, measure
from tests.dry_runs import dry_chamber, past_limits

ANY = {"min": -1e6, "max": 1e6}


def widths_deg(acceptance):
    run = open_run(acceptance.run)
    angles = [run.pattern(scan.number).angles_deg for scan in run.scans]
    return [each.max() - each.min() for each in angles]


def test_every_figure_of_a_result_can_be_limited(tmp_path):
    step = measure(**dict.fromkeys(RESULT_FIGURES, ANY))
    acceptance = accepted(tmp_path, step)
    found = {check.figure: check for check in acceptance.checks}
    # A stepped scan has no delay to measure, and that is no pass.
    assert [name for name, check in found.items() if check.verdict != "pass"] == ["delay_ms"]
    assert widths_deg(acceptance) == [pytest.approx(360)]
    known = {"x_mm": 40, "lateral_mm": -30, "magnitude_mm": 50, "direction_deg": -36.87}
    for name, value in known.items():
        assert abs(found[name].value - value) < 4 * found[name].uncertainty + 0.02


@pytest.mark.parametrize(
    ("limits", "least_deg", "most_deg"),
    [
        ({"beamwidth_deg": ANY}, 50, 70),
        ({"beamwidth_deg": ANY | {"band_hz": [4.5e9, 5.5e9]}}, 60, 80),
        ({"first_sidelobe_db": ANY}, 120, 180),
    ],
)
def test_a_step_scans_as_widely_as_its_limits_need(tmp_path, limits, least_deg, most_deg):
    acceptance = accepted(tmp_path, ALIGN, measure(**limits), settings=CENTERED)
    assert acceptance.passed
    assert len(widths_deg(acceptance)) == acceptance.steps[0].figures["scans"] + 1
    assert least_deg < widths_deg(acceptance)[-1] < most_deg


def test_with_no_scan_to_go_by_a_step_finds_the_lobe_and_then_widens(tmp_path):
    step = measure(first_sidelobe_db={"min": -16, "max": -14}) | {"sector_deg": 20}
    acceptance = accepted(tmp_path, step)
    lobe, wider = widths_deg(acceptance)
    assert acceptance.passed
    assert lobe < 70 < wider < 180


def test_a_beam_at_the_cable_limit_is_scanned_within_it(tmp_path):
    settings = {"simulation.beam_deg": 130, "turntable.limits_deg": [-120, 170]}
    step = measure(beam_deg={"min": 129, "max": 131}, front_to_back_db={"min": 19, "max": 22})
    with dry_chamber(tmp_path, QUICK | settings) as chamber:
        assert run_plan({"step": [step]}, chamber).passed
        assert not past_limits(chamber)


def test_a_wider_scan_keeps_the_sector_that_was_aligned(tmp_path):
    step = measure(magnitude_mm={"max": 0.6}, first_sidelobe_db={"max": -13})
    acceptance = accepted(tmp_path, ALIGN, step, settings={"scan.span_deg": [-18, 18]})
    assert acceptance.passed
    assert acceptance.steps[1].result.sector_deg < 19


def test_a_stated_span_is_kept_and_what_it_misses_fails(tmp_path):
    acceptance = accepted(tmp_path, measure(first_sidelobe_db=ANY) | {"span_deg": [-30, 30]})
    (check,) = acceptance.checks
    assert (acceptance.verdict, check.value) == ("fail", None)
    assert widths_deg(acceptance) == [pytest.approx(60)]


def test_an_antenna_with_no_beam_has_no_beamwidth(tmp_path):
    settings = {"simulation.antenna": "dipole", "scan.step_deg": 8}
    acceptance = accepted(tmp_path, measure(beamwidth_deg=ANY), settings=settings)
    assert (acceptance.verdict, len(widths_deg(acceptance))) == ("fail", 1)


def test_limits_are_read_at_their_own_frequencies(tmp_path):
    limits = [ANY | {"frequency_hz": hz} for hz in (4.5e9, 5.5e9)]
    limits.append({"min": 28, "band_hz": [4.5e9, 5.5e9]})
    low, high, band = accepted(tmp_path, measure(beamwidth_deg=limits)).checks
    assert low.value > 31 > 28 > high.value
    assert (band.verdict, band.value, band.frequency_hz) == ("fail", high.value, 5.5e9)


def test_a_stated_band_with_edges_spoilt_by_the_gate_has_no_spread(tmp_path):
    step = measure(spread_mm=[ANY, ANY | {"band_hz": [4.5e9, 5.5e9]}])
    settings = {"vna.points": 51, "analysis.gate": "auto", "simulation.echo_db": -15}
    usable, stated = accepted(tmp_path, step, settings=settings | CENTERED).checks
    assert (usable.verdict, stated.verdict, stated.value) == ("pass", "fail", None)


def test_nothing_passes_and_nothing_moves_on_an_untrusted_result(tmp_path):
    steps = measure(), measure(x_mm=ANY | {"frequency_hz": 4.5e9}), displace([5, 0], error_mm=ANY)
    # Steps of 3° leave too few angles in this sector.
    acceptance = accepted(tmp_path, *(step | {"sector_deg": 3.5} for step in steps))
    assert [step.verdict for step in acceptance.steps] == ["fail"] * 3
    assert all("cannot be trusted" in check.reason for check in acceptance.checks)
    assert not open_run(acceptance.run).moves


def test_an_alignment_that_falls_short_fails_and_the_plan_goes_on(tmp_path):
    acceptance = accepted(tmp_path, ALIGN, measure(), settings={"stage": None})
    assert [step.verdict for step in acceptance.steps] == ["fail", "pass"]
    assert acceptance.exit_code == 1


def test_a_stuck_stage_is_an_error_of_the_station(tmp_path):
    with pytest.raises(StationError, match="antenna stays put"):
        accepted(tmp_path, ALIGN, settings={"simulation.stage_stuck": True})


def test_repeat_gives_the_scatter_of_its_scans(tmp_path):
    step = {"action": "repeat", "count": 4, "limits": {"scatter_mm": {"max": 0.05}, "x_mm": ANY}}
    acceptance = accepted(tmp_path, step, settings={"simulation.snr_db": 45})
    results = [scan.result for scan in open_run(acceptance.run).scans]
    variance = sum(statistics.variance(getattr(r, k) for r in results) for k in ("x_mm", "y_mm"))
    scatter, x = acceptance.checks
    assert len(results) == 4
    assert (scatter.verdict, scatter.value) == ("fail", pytest.approx(math.sqrt(variance)))
    assert x.value == max(result.x_mm for result in results)


def test_displace_recovers_the_shifts_and_puts_the_stage_back(tmp_path):
    step = displace([30, 0], [-10, 25], error_mm={"max": 0.5}, return_mm={"max": 0.5})
    with dry_chamber(tmp_path, QUICK) as chamber:
        acceptance = run_plan({"step": [step]}, chamber)
        assert chamber.rig.stage_positions() == {"stage.x": 0, "stage.y": 0}
    assert acceptance.passed
    recovered = [each["recovered_mm"] for each in acceptance.steps[0].displacements]
    assert recovered == [pytest.approx([30, 0], abs=0.5), pytest.approx([-10, 25], abs=0.5)]


def test_displace_shows_a_scale_error_that_the_alignment_has_learned_to_live_with(tmp_path):
    step = displace([0, 20], error_mm={"max": 0.5})
    acceptance = accepted(tmp_path, ALIGN, step, settings={"simulation.stage_scale": 1.1})
    assert [step.verdict for step in acceptance.steps] == ["pass", "fail"]
    assert acceptance.checks[0].value == pytest.approx(2.0, abs=0.3)


@pytest.mark.parametrize(("stuck", "verdict"), [(False, "pass"), (True, "fail")])
def test_displace_can_fail_with_no_limit_set(stuck, verdict, tmp_path):
    acceptance = accepted(tmp_path, displace([0, 10]), settings={"simulation.stage_stuck": stuck})
    assert acceptance.steps[0].verdict == verdict


def test_a_shift_that_no_longer_fits_after_aligning_is_an_error_and_is_not_made(tmp_path):
    with dry_chamber(tmp_path, QUICK) as chamber:
        with pytest.raises(StationError, match=r"past stage\.x\.travel_mm") as caught:
            run_plan({"step": [ALIGN, displace([-120, 0])]}, chamber)
        assert chamber.rig.stage_positions()["stage.x"] == pytest.approx(-40, abs=1)
    assert caught.value.exit_code == 3


def test_a_stop_leaves_the_stage_where_it_is_and_says_so(tmp_path):
    def stop_after_the_move(event):
        if isinstance(event, events.MoveFinished):
            chamber.stop()

    with dry_chamber(tmp_path, QUICK, listeners=[stop_after_the_move]) as chamber:
        with pytest.raises(Stopped):
            run_plan({"step": [displace([15, 0], error_mm=ANY), measure()]}, chamber)
        assert chamber.rig.stage_positions()["stage.x"] == pytest.approx(15)
    written = json.loads((chamber.last.run / "acceptance.json").read_text())
    assert (written["verdict"], written["outcome"]) == ("error", "stopped")
    assert [step["verdict"] for step in written["steps"]] == ["error", "skipped"]
    assert "not been moved back" in written["message"]


def test_an_earlier_pass_is_replaced_before_the_first_motion(tmp_path):
    junit, seen = tmp_path / "junit.xml", []
    junit.write_text('<testsuite errors="0"/>')

    def look(event):
        if isinstance(event, events.MotionStarted):
            seen.append(junit.read_text())

    with dry_chamber(tmp_path, QUICK, listeners=[look]) as chamber:
        run_plan({"step": [measure()]}, chamber, junit=junit)
    assert 'errors="1"' in seen[0]
    assert 'errors="0"' in junit.read_text()


def test_a_limit_on_the_scans_leaves_a_cross_check_out(tmp_path):
    acceptance = accepted(tmp_path, ALIGN, settings=CENTERED | {"align.cross_check": True})
    assert len(widths_deg(acceptance)) > 3
    assert acceptance.steps[0].figures["scans"] == 1
