import numpy as np
import pytest

from tests.benchmarks import faults
from tests.dry_runs import FAST, OWN_PORTS, dry_chamber


def speeds_during_a_shift(folder, settings, shift_mm):
    """[sample, axis], as the simulated motors turned."""
    speeds = []
    with dry_chamber(folder, settings) as chamber, chamber.job() as job:
        motors = [chamber.simulated.motors[name] for name in ("stage.x", "stage.y")]
        chamber.listen(lambda event: speeds.append([abs(motor.speed()) for motor in motors]))
        job.shift(*shift_mm)
        assert [motor.position() for motor in motors] == pytest.approx(shift_mm, abs=0.002)
    return np.array(speeds)


@pytest.mark.parametrize("ports", [{}, OWN_PORTS], ids=["one board", "a port each"])
def test_both_axes_move_at_once_and_within_their_speeds(ports, tmp_path):
    speeds = speeds_during_a_shift(tmp_path, ports | {"stage.y.speed_mm_per_s": 4}, (-40, 30))
    assert (speeds.min(axis=1) > 3).any()
    assert (speeds.max(axis=0) <= [10.01, 4.01]).all()


def test_one_report_serves_all_axes_of_a_board(tmp_path):
    with dry_chamber(tmp_path) as chamber, chamber.job() as job:
        began_s = chamber.simulated.clock.now()
        job.shift(-40, 30)
        heard = chamber.simulated.endpoints["turntable"].wire.heard
    asked_s = [time_s for time_s, data in heard if time_s > began_s and b"?" in data]
    assert np.diff(asked_s).min() > 0.199
    assert np.median(np.diff(asked_s)) < 0.21


def test_axes_that_cannot_join_take_turns(tmp_path):
    speeds = speeds_during_a_shift(tmp_path, {"stage.y.axis": "A"}, (-40, 30))
    assert not speeds.min(axis=1).any()


def test_a_tiny_share_of_a_long_move_is_no_stall(tmp_path):
    assert speeds_during_a_shift(tmp_path, {}, (140, 0.001)).any()


@pytest.mark.parametrize("ports", [{}, OWN_PORTS], ids=["one board", "a port each"])
@pytest.mark.parametrize("kind", ["lost", "garbled", "dropped", "stall", "reboot"])
def test_a_fault_in_mid_move_breaks_no_promise(kind, ports):
    fault = {"simulation.faults": [{"kind": kind, "at_s": 9, "instrument": "stage.y"}]}
    outcome, _, broken = faults.broken_promises(FAST | ports | fault)
    assert (outcome, broken) == ("fault" if kind in ("stall", "reboot") else "converged", [])
