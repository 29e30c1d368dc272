"""The planner, with no rig."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import station
from station.config.model import ScanTable
from station.events import Sweep
from station.model.kinematics import Kinematics
from station.model.scan_plan import Dynamics, Leg, Pace, ScanPlan
from station.scanning.coverage import Coverage
from station.scanning.planner import Planner, past_edge

TABLE = Dynamics(limits=(-180, 180), speed=10, acceleration=10)
PLANNER = Planner(ScanTable(), TABLE, period_s=0.05, top_hz=5e9)
STEPS, MOTION = Pace(2, None), Pace(3, 10)


def searched(beam_deg, planner=PLANNER):
    """Plays the executor's part, for a Gaussian lobe of ±25°."""
    coverage = Coverage(np.array([5e9]), 5e9, 2)
    for number, plan in enumerate(planner.search(STEPS, coverage, 0)):
        plan.check(planner.table.limits)
        for leg in plan.legs:
            for angle in leg.angles_deg:
                if past_edge(coverage, leg.until_edge, None):
                    break
                level = 10 ** (-0.5 * ((angle - beam_deg) / 25) ** 2)
                coverage.add(Sweep(number, angle, 0, 0, np.array([level + 0j])))
    return coverage


@pytest.mark.parametrize("beam_deg", [0, 15, -20])
def test_a_search_covers_the_main_lobe_and_little_more(beam_deg):
    coverage = searched(beam_deg)
    assert coverage.lobe_span() == pytest.approx((beam_deg - 25, beam_deg + 25), abs=0.5)
    assert np.ptp(coverage.covered) <= 60


def test_a_search_keeps_within_the_limits():
    narrow = dataclasses.replace(PLANNER, table=dataclasses.replace(TABLE, limits=(-10, 15)))
    assert searched(0, narrow).covered == (-10, 15)


@pytest.mark.parametrize(
    ("here", "legs"),
    [
        (5, [Leg((30,)), Leg((-30,))]),
        (-32, [Leg((30,))]),
        (90, [Leg((30,), measures=False), Leg((-30,))]),
    ],
)
def test_a_span_is_entered_from_its_nearer_end(here, legs):
    assert list(PLANNER.cover(MOTION, (-30, 30), here).legs) == legs


def test_a_plan_is_timed_and_checked_before_it_moves():
    plan = ScanPlan(MOTION, (Leg((30,)), Leg((-30,))))
    assert plan.duration_s(TABLE, 0, 0) == pytest.approx((3 + 1) + (6 + 1))
    with pytest.raises(station.StationError, match="limits_deg"):
        plan.check((-20, 40))


@given(
    st.floats(-360, 360),
    st.floats(5, 180),
    st.complex_numbers(max_magnitude=300),
    st.floats(-180, 180),
)
def test_a_sectors_span_lies_within_the_limits(beam_deg, sector_deg, offset_mm, here):
    low, high = PLANNER.sector_span(sector_deg, beam_deg, offset_mm, 3, here, 0.6)
    assert -180 <= low < high <= 180


def test_a_slow_analyzer_means_steps():
    assert PLANNER.pace(25) == Pace(3, 10)
    assert "too slow" in dataclasses.replace(PLANNER, period_s=2).pace(25).reason


def test_a_roll_turns_the_probes_direction_about_x():
    toward, along = Kinematics.probe({"turntable": np.array([30.0]), "roll": np.array([90.0])})
    assert toward[:, 0] == pytest.approx([3**0.5 / 2, 0, 0.5])
    assert along[:, 0] == pytest.approx([-0.5, 0, 3**0.5 / 2])
