import math

import numpy as np
import pytest

from station import events
from tests.benchmarks import alignments
from tests.dry_runs import FAST, aligned, dry_chamber, measured, of_kind, past_limits

LATE = {"simulation.position_lag_ms": 50, "simulation.jitter_ms": 5}


def scanned(folder, settings):
    heard = []
    with dry_chamber(folder, settings, listeners=[heard.append]) as chamber:
        result = chamber.measure()
        assert past_limits(chamber) == []
        truth = chamber.last.truth
    assert math.hypot(result.x_mm - truth.x_mm, result.y_mm - truth.y_mm) < 0.5
    return result, heard


def angles(heard):
    return np.array([sweep.angle_deg for sweep in of_kind(heard, events.Sweep)])


def test_continuous_and_stepped_agree_despite_delay_and_jitter():
    rig = LATE | {"analysis.sector_deg": 25}
    moving, _ = measured(rig)
    stepped, _ = measured(rig | {"scan.mode": "stepped"})
    for axis in "xy":
        apart = getattr(moving, f"{axis}_mm") - getattr(stepped, f"{axis}_mm")
        both = math.hypot(getattr(moving, f"u_{axis}_mm"), getattr(stepped, f"u_{axis}_mm"))
        assert abs(apart) < 3 * both
    assert stepped.delay_ms is None


def test_the_delay_between_the_instruments_is_measured():
    prompt, _ = measured(FAST)
    late, error_mm = measured(FAST | LATE)
    assert late.delay_ms - prompt.delay_ms == pytest.approx(50, abs=3)
    assert math.hypot(*error_mm) < 0.3


@pytest.mark.parametrize("mode", ["continuous", "stepped"])
def test_drift_is_measured_and_removed(mode):
    result, error_mm = measured({"simulation.drift_deg_per_min": 10, "scan.mode": mode})
    assert result.drift_deg_per_min == pytest.approx(10, abs=0.5)
    assert abs(error_mm[1]) < 0.1


def test_the_uncertainty_covers_the_error():
    errors = np.array([alignments.errors_in_u(FAST | alignments.in_motion(n)) for n in range(12)])
    assert 0.5 < np.sqrt((errors**2).mean()) < 1.5


def test_only_the_main_lobe_is_scanned(tmp_path):
    result, heard = scanned(tmp_path, {})
    assert result.sector_deg - 1 < np.abs(angles(heard)).max() < result.sector_deg + 4


@pytest.mark.parametrize(
    "antenna",
    [
        {"simulation.beam_deg": 50},
        {"simulation.beam_deg": -120},
        {"simulation.beam_deg": 178},
        {"simulation.antenna": "narrow", "simulation.beam_deg": 16, "chamber.range_m": 10},
        {"simulation.antenna": "patch"},
        {"simulation.antenna": "dipole"},
    ],
    ids=str,
)
def test_the_beam_is_found_from_a_sidelobe_or_the_noise(antenna, tmp_path):
    result, _ = scanned(tmp_path, FAST | {"simulation.snr_db": 70} | antenna)
    assert result.trusted


def test_steps_of_more_than_half_a_turn_of_phase_still_read_right(tmp_path):
    coarse = {"scan.mode": "stepped", "scan.step_deg": 5, "simulation.offset_mm": [120, 400]}
    result, _ = scanned(tmp_path, coarse | {"analysis.sector_deg": 25})
    assert result.trusted


@pytest.mark.parametrize(("beam_deg", "warned"), [(0, False), (180, True)])
def test_a_span_that_holds_only_the_back_lobe_is_doubted(beam_deg, warned, tmp_path):
    settings = {"scan.span_deg": [-90, 90], "simulation.beam_deg": beam_deg}
    with dry_chamber(tmp_path, FAST | settings) as chamber:
        chamber.measure()
    assert any("back lobe" in text for text in chamber.last.warnings) == warned


def test_the_check_starts_where_the_first_scan_ended():
    heard = []
    aligned(FAST, listeners=[heard.append])
    check = heard[heard.index(of_kind(heard, events.ScanStarted)[1]) :]
    assert angles(check)[0] == pytest.approx(of_kind(check, events.MotionStarted)[0].origin, abs=1)


def test_steps_are_approached_from_one_side_and_read_back(tmp_path):
    settings = {"scan.mode": "stepped", "scan.span_deg": [-30, 30], "scan.step_deg": 3.0004}
    _, heard = scanned(tmp_path, FAST | settings)
    for event in heard:
        if isinstance(event, events.MotionStarted):
            motion = event
        elif isinstance(event, events.Sweep):
            assert motion.target > motion.origin
    # The table's steps are 0.001°.
    assert 1000 * angles(heard) == pytest.approx(np.round(1000 * angles(heard)), abs=1e-6)


def test_a_slow_analyzer_means_steps_and_a_reason(tmp_path):
    _, heard = scanned(tmp_path, FAST | {"vna.if_bandwidth_hz": 10})
    assert of_kind(heard, events.ScanStarted)[0].mode == "stepped"
    assert any("too slow" in notice.text for notice in of_kind(heard, events.Notice))


def test_a_long_sweep_places_each_frequency_at_its_own_angle(tmp_path):
    slow = {"vna.if_bandwidth_hz": 100, "analysis.frequency_hz": 5.5e9, "simulation.snr_db": 70}
    _, heard = scanned(tmp_path, slow)
    assert of_kind(heard, events.ScanStarted)[0].mode == "continuous"


def test_the_cost_is_said_before_the_first_motion():
    heard = []
    aligned(FAST, listeners=[heard.append])
    before = heard[: heard.index(of_kind(heard, events.MotionStarted)[0])]
    assert any("Expected chamber time" in each.text for each in of_kind(before, events.Notice))


def test_the_controllers_polling_limit_holds(tmp_path):
    _, heard = scanned(tmp_path, FAST | {"turntable.options": {"poll_interval_s": 0.3}})
    asked = [r.asked_s for r in of_kind(heard, events.Reading) if r.answered_s > r.asked_s]
    assert np.diff(asked).min() >= 0.3 - 1e-6


def test_a_sweep_takes_at_most_two_round_trips(tmp_path):
    with dry_chamber(tmp_path, FAST) as chamber:
        wire, replies = chamber.simulated.endpoints["vna"].wire, []
        chamber.listen(lambda e: isinstance(e, events.Sweep) and replies.append(wire.replies_sent))
        chamber.measure()
    # Sweeps are announced in batches, so count from the end of the first.
    later = [count for count in replies if count > replies[0]]
    assert 0 < later[-1] - replies[0] <= 2 * len(later)
