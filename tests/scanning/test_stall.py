import numpy as np
import pytest

from station.model.pattern import Pattern
from station.scanning.stall import stall_deg

ANGLES = np.arange(-60, 60, 0.25)


def scan(real_deg, shape, snr_db=60):
    noise = np.random.default_rng(1).normal(0, 10 ** (-snr_db / 20), (ANGLES.size, 2)) @ [1, 1j]
    return Pattern(ANGLES, [5e9], shape(real_deg) + noise / 2**0.5)


def lobe(angles):
    return np.sinc(angles / 32)


@pytest.mark.parametrize(("at_deg", "lost_deg"), [(-20, 4), (12, 2), (25, 10)])
def test_a_stall_on_a_flank_is_found(at_deg, lost_deg):
    real_deg = ANGLES - np.clip(ANGLES - at_deg, 0, lost_deg)
    assert at_deg - 1 <= stall_deg(scan(real_deg, lobe)) <= at_deg + lost_deg + 1


@pytest.mark.parametrize("snr_db", [20, 60, 140])
@pytest.mark.parametrize(
    "shape",
    [
        lobe,
        lambda a: 1 + (a / 60) ** 3,
        lambda a: np.exp(-((a / 30) ** 8)),
        lambda a: np.exp(-((a / 4) ** 2)),
    ],
    ids=["sidelobes", "shoulder", "flat top", "pencil"],
)
def test_a_pattern_that_flattens_by_itself_is_none(shape, snr_db):
    assert stall_deg(scan(ANGLES, shape, snr_db)) is None


def test_many_sweeps_at_each_step_neither_hide_a_stall_nor_make_one():
    def averaged(real_deg):
        once = scan(real_deg, lobe)
        return Pattern(np.repeat(ANGLES, 16), [5e9], np.repeat(once.values, 16))

    assert stall_deg(averaged(ANGLES)) is None
    assert 11 <= stall_deg(averaged(ANGLES - np.clip(ANGLES - 12, 0, 4))) <= 17
