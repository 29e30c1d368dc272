"""Measuring at further stage positions, where the sweep hides echoes."""

import math

import pytest

from station import StationError, events
from tests.dry_runs import FAST, aligned, dry_chamber, of_kind, truth_mm

BLIND = {key: value for key, value in FAST.items() if key != "align.cross_check"} | {
    "vna.points": 3,
    "vna.if_bandwidth_hz": 30,
}
ECHO = {"simulation.echo_db": -18, "simulation.echo_delay_ns": 1}


def test_places_that_agree_end_it_early_whatever_the_stages_scale():
    end = aligned(BLIND | {"simulation.stage_scale": 1.02})
    assert (end.outcome, end.scans) == ("converged", 5)
    assert truth_mm(end) < end.tolerance_mm
    assert end.result.not_covered == ("cable",)


def test_an_echo_that_fools_one_place_is_covered_by_five():
    fooled, end = aligned(BLIND | ECHO | {"align.cross_check": False}), aligned(BLIND | ECHO)
    assert fooled.converged
    assert truth_mm(fooled) > fooled.tolerance_mm
    assert "Not covered: echoes" in fooled.message
    assert end.outcome == "echo"
    error_mm = math.dist((end.result.x_mm, end.result.y_mm), (end.truth.x_mm, end.truth.y_mm))
    assert error_mm < 2 * end.result.u_mm
    assert truth_mm(end) < truth_mm(fooled)


@pytest.mark.parametrize(("most_mm", "checked"), [(60, True), (8, False)])
def test_it_keeps_within_the_longest_move(most_mm, checked):
    heard, near = [], {"simulation.offset_mm": [4, -3], "align.max_move_mm": most_mm}
    end = aligned(BLIND | near, listeners=[heard.append])
    moves = of_kind(heard, events.MoveStarted)
    assert max(abs(mm) for move in moves for mm in move.shift_mm) <= most_mm
    assert end.converged
    assert ("no room for a cross-check" in end.message) is not checked


def test_a_stage_that_dies_on_the_way_back_does_not_converge(tmp_path):
    with dry_chamber(tmp_path, BLIND) as chamber:

        def cut_power(event):
            if isinstance(event, events.ScanFinished) and event.number == 4:
                for name in ("stage.x", "stage.y"):
                    chamber.simulated.motors[name].cut_power()

        chamber.listen(cut_power)
        assert chamber.align().outcome in ("stage_not_moving", "stage_unpredictable")


def test_measure_leaves_the_stage_alone(tmp_path):
    with dry_chamber(tmp_path, BLIND | {"simulation.offset_mm": [0, 0]}) as chamber:
        chamber.measure()
        assert chamber.last.moves == 0


def test_a_mirrored_stage_is_learned_from_the_places():
    end = aligned(BLIND | {"simulation.offset_mm": [0.2, 0.1], "simulation.stage_mirrored": True})
    assert end.converged
    assert end.configuration_lines


def test_a_slip_of_the_table_is_not_excused_as_an_echo():
    slip = {"kind": "steps_lost", "at_s": 10, "instrument": "turntable", "amount": 8}
    with pytest.raises(StationError, match="beam has turned"):
        aligned(BLIND | {"simulation.faults": [slip]})
