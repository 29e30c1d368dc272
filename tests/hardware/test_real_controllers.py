"""The station against the habits of real controllers, which its simulators can be given."""

import pytest

from tests.dry_runs import FAST
from tests.standing import standing, table_of

QUICK = FAST | {"vna.points": 3, "vna.if_bandwidth_hz": 30}
ROTATOR = table_of("rotctld") | {"turntable.zero_deg": 180, "turntable.limits_deg": [-60, 60]}


def give(world, **habits):
    simulator = world.rig.endpoints["turntable"].instrument
    for name, value in habits.items():
        assert hasattr(simulator, name)
        setattr(simulator, name, value)


@pytest.mark.parametrize("steps", [20, 255])
def test_a_vxm_that_compensates_backlash_is_not_taken_for_restarted(steps, tmp_path):
    with standing(tmp_path, QUICK | table_of("velmex-vxm")) as world:
        give(world, backlash_steps=steps)
        with world.connect() as chamber, chamber.job():
            for angle in (-3, -7.5, -20, 5, 0):
                chamber.rig.table.move(angle)
                assert world.real() == pytest.approx(angle, abs=0.03)
        assert world.rig.motors["turntable"].reach()[0] == pytest.approx(-20 - steps / 80, abs=0.03)


@pytest.mark.parametrize(
    "habits",
    [
        {"jitter_deg": 1, "coast_deg": 2},
        {"jitter_deg": 1, "dead_band_deg": 3},
    ],
    ids=" ".join,
)
def test_a_scan_on_a_rotator_uses_the_angles_that_it_reached(habits, tmp_path):
    with standing(tmp_path, QUICK | ROTATOR | {"analysis.sector_deg": 25}) as world:
        give(world, model=603, **habits)
        with world.connect() as chamber:
            result = chamber.measure()
        x_mm, y_mm = world.rig.truth(sector_deg=25)
    assert abs(result.x_mm - x_mm) < max(3 * result.u_x_mm, 1)
    assert abs(result.y_mm - y_mm) < max(3 * result.u_y_mm, 1)


def test_a_rotator_that_coasts_past_a_limit_can_come_back(tmp_path):
    with standing(tmp_path, QUICK | ROTATOR) as world:
        give(world, model=603, coast_deg=2)
        with world.connect() as chamber, chamber.job():
            chamber.rig.table.move(60)
            assert chamber.rig.table.position == 62
            chamber.rig.table.move(0)
            assert chamber.rig.table.position == -2


def test_a_rotator_is_not_turned_back_to_a_step_that_it_has_coasted_past(tmp_path):
    with standing(tmp_path, QUICK | ROTATOR) as world:
        give(world, model=603, coast_deg=3)
        with world.connect() as chamber, chamber.job():
            for angle in range(2, 12, 2):
                chamber.rig.table.approach(angle)
        assert world.rig.motors["turntable"].targets == [185, 189, 193]
