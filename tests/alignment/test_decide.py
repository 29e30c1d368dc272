"""The loop's decisions, from made-up scans and with no rig."""

import dataclasses

import numpy as np
import pytest

from station.alignment.decide import decide, next_request
from station.alignment.history import Done, History, Move, Rescan
from station.alignment.stage_model import StageModel, configured_kinematics
from station.config import load_config
from station.model.estimate import Concern, Estimate, Flag, Scan
from station.model.options import AnalysisOptions


def scan(point_mm, stage_mm=(0, 0), u_mm=0.02, flag=None, averages=1, sector_deg=25, fatal=True):
    estimate = Estimate(
        point_mm=np.array(point_mm, float),
        budget={"noise": u_mm**2 / 2 * np.eye(2)},
        concerns=(Concern(flag, "Doubtful.", fatal),) if flag else (),
        beam_deg=0,
        sector_deg=sector_deg,
        frequency_hz=5e9,
        method="fit",
        sector_sensitivity_mm=5,
    )
    stage = dict(zip(("stage.x", "stage.y"), stage_mm, strict=True))
    return Scan(0, estimate, AnalysisOptions(sector_deg=25), stage, averages)


def history(*scans, **keys):
    config = load_config(None, {f"align.{key}": value for key, value in keys.items()})
    joints = configured_kinematics(config.stage)
    limits = dict.fromkeys(joints.slides, (-100, 100))
    return History(config, 0.6, StageModel(joints, joints, limits, config.align.max_move_mm), scans)


def test_an_offset_is_moved_away():
    move = decide(history(scan((40, -30))))
    assert move.by_stage.targets_mm == pytest.approx({"stage.x": -40, "stage.y": 30})


@pytest.mark.parametrize(
    ("scans", "keys", "outcome"),
    [
        ([scan((0.5, 0))], {}, "converged"),
        ([scan((40, 0))], {"max_move_mm": 10}, "move_too_large"),
        ([scan((40, 0))], {"max_scans": 1}, "max_scans"),
        ([scan((0.1, 0), u_mm=0.5)], {"max_averages": 1}, "too_noisy"),
        ([scan((20, 0), (-100, 0))], {}, "out_of_travel"),
        ([scan((40, 0)), scan((40, 0), (-40, 0))], {}, "stage_not_moving"),
        ([scan((0, 0), flag=Flag.UNSTABLE)] * 2, {}, "untrusted"),
        ([scan((0, 0), flag=Flag.FEATURELESS)] * 2, {}, "no_pattern"),
    ],
)
def test_endings(scans, keys, outcome):
    decision = decide(history(*scans, **keys))
    assert (type(decision), decision.outcome) == (Done, outcome)


def test_an_offset_within_the_tolerance_does_not_pass_if_its_uncertainty_is_not():
    noisy = history(scan((0.1, 0), u_mm=0.3))
    assert decide(noisy) == Rescan()
    assert next_request(noisy).averages == 7


def test_a_scan_that_fell_short_of_the_sector_gives_no_verdict():
    short = scan((0, 0), (-40, 0), flag=Flag.BEAM_CUT_OFF, fatal=False, sector_deg=23)
    assert isinstance(decide(history(scan((40, 0)), short)), Rescan)


def test_a_reversed_stage_is_moved_by_what_it_was_seen_to_do():
    move = decide(history(scan((20, 10)), scan((40, 20), (-20, -10))))
    assert move.by_stage.targets_mm == pytest.approx({"stage.x": 20, "stage.y": 10})


def test_without_a_stage_the_operator_is_asked_if_there_is_one():
    alone = dataclasses.replace(history(scan((4, -3))), stage=None)
    assert decide(alone).outcome == "move_by_hand"
    assert decide(dataclasses.replace(alone, can_ask=True)) == Move((-4, 3), None)


def test_the_first_trusted_scan_fixes_the_sector():
    request = next_request(history(scan((9, 0), sector_deg=31), scan((1, 0))), (-1, 0))
    assert (request.options.sector_deg, request.offset_mm) == (31, 0)
