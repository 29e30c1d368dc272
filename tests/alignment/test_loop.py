import math

import pytest

from station import events
from tests.benchmarks import alignments
from tests.dry_runs import FAST, aligned, dry_chamber, of_kind, past_limits, truth_mm


def assert_centered(end, most_scans=2):
    assert end.outcome == "converged", end.message
    assert truth_mm(end) < end.tolerance_mm
    assert end.scans <= most_scans


def test_the_built_in_rig_takes_one_scan_one_move_and_one_check():
    end = aligned()
    assert_centered(end)
    assert (end.scans, end.moves, end.tolerance_mm, end.exit_code) == (2, 1, 0.6, 0)
    result = end.result
    assert result.magnitude_mm + 2 * math.hypot(result.u_x_mm, result.u_y_mm) <= 0.6
    assert end.expected_time_s == pytest.approx(end.chamber_time_s, rel=0.15)
    assert sum(end.time_spent_s.values()) == pytest.approx(end.chamber_time_s)


def test_a_seed_repeats_exactly():
    first, second, other = (aligned(FAST | {"simulation.seed": seed}) for seed in (1, 1, 2))
    assert (first.result, first.chamber_time_s) == (second.result, second.chamber_time_s)
    assert first.result.x_mm != other.result.x_mm


@pytest.mark.parametrize(
    ("trial", "seed"), [(alignments.plain, 3), (alignments.stepped, 2), (alignments.drifting, 2)]
)
def test_seeded_offsets_converge(trial, seed):
    assert_centered(aligned(trial(seed)))


@pytest.mark.parametrize("seed", [0, 1, 39, 41])
def test_a_stage_at_any_angle_is_learned(seed, tmp_path):
    with dry_chamber(tmp_path, FAST | alignments.miswired(seed)) as chamber:
        assert_centered(chamber.align(), most_scans=5)
        assert past_limits(chamber) == []


@pytest.mark.parametrize("seed", range(2))
def test_everything_at_once_is_right_or_not_converged(seed):
    settings = FAST | alignments.mixed(seed)
    end = aligned(settings)
    if end.converged or settings["simulation.snr_db"] >= 50:
        assert_centered(end, most_scans=8)
    else:
        assert end.exit_code == 1


@pytest.mark.parametrize(
    "fault",
    [
        {"simulation.stage_rotation_deg": 180},
        {"simulation.stage_rotation_deg": 90, "simulation.stage_mirrored": True},
        {"simulation.stage_scale": 0.5},
        {"simulation.table_reversed": True},
        {"simulation.conjugated": True},
    ],
    ids=lambda fault: ",".join(fault),
)
def test_the_printed_lines_put_a_miswired_rig_right(fault):
    end = aligned(FAST | fault)
    assert_centered(end, most_scans=5)
    advice = {key: float(value) for key, _, value in map(str.split, end.configuration_lines)}
    assert set(advice) == {f"stage.{a}.{key}" for a in "xy" for key in ("direction_deg", "scale")}
    # `simulation.stage_*` is relative to the configuration, so the advice is checked by geometry.
    turn = fault.get("simulation.stage_rotation_deg", 180 * ("simulation.conjugated" in fault))
    mirrored = "simulation.stage_mirrored" in fault or "simulation.table_reversed" in fault
    for axis, expected in (("x", turn), ("y", turn + (-90 if mirrored else 90))):
        assert abs((advice[f"stage.{axis}.direction_deg"] - expected + 180) % 360 - 180) < 2
        scale = fault.get("simulation.stage_scale", 1)
        assert advice[f"stage.{axis}.scale"] == pytest.approx(scale, rel=0.03)


def test_a_stage_that_only_claims_to_move_ends_the_run():
    end = aligned(FAST | {"simulation.stage_stuck": True})
    assert (end.outcome, end.moves, end.exit_code) == ("stage_not_moving", 1, 3)


def test_a_turned_stage_is_learned_from_moves_as_small_as_the_tolerance():
    small = {"simulation.stage_rotation_deg": 60, "simulation.offset_mm": [0.9, 0]}
    assert_centered(aligned(FAST | small | {"simulation.snr_db": 70}), most_scans=4)


def test_a_stuck_stage_is_not_chased_to_the_end_of_its_travel(tmp_path):
    stuck = {"simulation.stage_stuck": True, "simulation.offset_mm": [0, 1.2]}
    with dry_chamber(tmp_path, FAST | stuck | {"simulation.snr_db": 70}) as chamber:
        assert chamber.align().outcome == "stage_not_moving"
        assert math.hypot(*chamber.rig.stage_positions().values()) < 20


def test_backlash_is_taken_up():
    play = {"simulation.stage_backlash_mm": 0.4, "align.tolerance_mm": 0.3}
    assert_centered(aligned(FAST | play), most_scans=3)


def test_one_axis_corrects_its_share_and_reports_the_rest():
    end = aligned(FAST | {"stage.y": None})
    assert (end.outcome, end.exit_code) == ("out_of_reach", 1)
    assert (end.truth.x_mm, end.truth.y_mm) == pytest.approx((0, -30), abs=0.3)
    assert "30.0 mm toward the side" in end.message


def test_no_target_lies_past_the_travel(tmp_path):
    with dry_chamber(tmp_path, FAST | {"stage.x.travel_mm": [-25, 25]}) as chamber:
        end = chamber.align()
        assert past_limits(chamber) == []
    assert end.outcome == "out_of_travel"
    assert end.truth.x_mm == pytest.approx(15, abs=0.1)


def test_a_move_past_the_largest_allowed_is_not_made():
    end = aligned(FAST | {"align.max_move_mm": 20})
    assert (end.outcome, end.moves) == ("move_too_large", 0)


def test_with_no_stage_the_operator_is_told_what_to_do():
    requests = []
    end = aligned(FAST | {"stage": None}, ask=lambda request: requests.append(request) or "")
    assert_centered(end)
    (request,) = requests
    assert "40.0 mm away from the probe" in request
    assert "30.0 mm toward the side that faces the probe at +90°" in request


def test_with_no_stage_and_no_operator_the_correction_is_reported():
    end = aligned(FAST | {"stage": None, "turntable.positive_turn": "clockwise"})
    assert (end.outcome, end.scans, end.exit_code) == ("move_by_hand", 1, 1)
    assert "30.0 mm to the left" in end.message


def test_the_most_scans_end_without_an_unchecked_move():
    end = aligned(FAST | {"align.max_scans": 1})
    assert (end.outcome, end.scans, end.moves) == ("max_scans", 1, 0)


def test_noise_is_met_with_averaging():
    heard = []
    end = aligned(FAST | {"simulation.snr_db": 48}, listeners=[heard.append])
    assert_centered(end, most_scans=4)
    assert of_kind(heard, events.ScanStarted)[-1].averages > 1


def test_too_much_noise_ends_with_advice_and_no_hunting():
    end = aligned(FAST | {"simulation.snr_db": 35, "align.max_averages": 2})
    assert end.outcome == "too_noisy"
    assert end.moves == 1
    assert "vna.power_dbm" in end.message


def test_an_echo_is_gated_unasked_and_named_where_that_is_forbidden():
    echo = FAST | {"simulation.echo_db": -15}
    assert "analysis.gate" in aligned(echo | {"analysis.gate": "off"}).message
    unasked = aligned(echo)
    assert_centered(unasked, most_scans=3)
    assert unasked.result.gate_ns


def test_a_sure_lateral_offset_carries_no_axial_guess_with_it(tmp_path):
    narrow = {"analysis.sector_deg": 1, "simulation.offset_mm": [0, 20], "align.max_scans": 2}
    with dry_chamber(tmp_path, narrow) as chamber:
        assert chamber.align().result.u_x_mm > 5
        stage = chamber.rig.stage_positions()
    assert stage == pytest.approx({"stage.x": 0, "stage.y": -20}, abs=2)


@pytest.mark.parametrize("span_deg", [[5, 40], [-10, 10], [-0.7, 0.7]])
def test_nothing_moves_on_an_untrusted_result(span_deg):
    end = aligned(FAST | {"scan.span_deg": span_deg})
    assert (end.outcome, end.moves) == ("untrusted", 0)


def test_a_signal_that_bypasses_the_antenna_is_not_taken_for_centered():
    end = aligned(FAST | {"vna.parameter": "S11"})
    assert (end.outcome, end.exit_code) == ("no_pattern", 1)


def test_a_point_source_that_starts_centered_proves_itself():
    end = aligned(FAST | {"simulation.antenna": "dipole", "simulation.offset_mm": [0, 0]})
    assert_centered(end, most_scans=3)
    assert end.result.warnings == ()


def test_a_band_is_aligned_on_its_compromise():
    end = aligned(FAST | {"analysis.band_hz": [4.8e9, 5.2e9]})
    assert_centered(end, most_scans=3)
    assert end.result.band_hz == pytest.approx((4.8e9, 5.2e9))


def test_the_hybrid_method_aligns_too():
    assert_centered(aligned(FAST | {"analysis.method": "hybrid"}), most_scans=4)


def test_the_sector_is_fixed_by_the_first_scan():
    heard = []
    aligned(FAST, listeners=[heard.append])
    first, second = of_kind(heard, events.ScanFinished)
    assert second.options["sector_deg"] == first.result.sector_deg
