import math

import pytest

from station.acceptance.checks import FigureAt, judge
from station.acceptance.plan import Limit
from station.acceptance.record import Check
from station.acceptance.words import measured_text
from station.analysis import Figure


def judged(*figures, name="x_mm", **limit):
    readings = [FigureAt(Figure(*each), 1e9 * n) for n, each in enumerate(figures, 1)]
    return judge(name, Limit(**limit), readings)


@pytest.mark.parametrize(
    ("value", "verdict", "marginal"),
    [
        (0.5, "fail", False),
        (0.95, "fail", True),
        (1.0, "pass", True),
        (1.5, "pass", False),
        (1.95, "pass", True),
        (2.05, "fail", True),
        (2.2, "fail", False),
    ],
)
def test_a_value_within_its_uncertainty_of_a_limit_is_marginal(value, verdict, marginal):
    check = judged((value, 0.1), min=1, max=2)
    assert (check.verdict, check.marginal) == (verdict, marginal)


def test_a_count_on_its_limit_is_not_marginal():
    check = judged((2,), name="scans", max=2)
    assert (check.verdict, check.marginal) == ("pass", False)


def test_zero_is_a_limit():
    assert judged((0.1,), max=0).verdict == judged((-0.1,), min=0).verdict == "fail"


@pytest.mark.parametrize("missing", [None, math.nan, -math.inf])
def test_one_missing_value_fails_the_band(missing):
    check = judged((0.0,), (missing,), (0.0,), max=1)
    assert (check.verdict, check.value, check.frequency_hz) == ("fail", None, 2e9)
    assert check.reason


def test_the_worst_of_a_band_is_shown_and_any_doubt_counts():
    check = judged((0.5, 0.6), (0.8, 0.01), (0.2, 0.01), max=1)
    assert (check.value, check.frequency_hz, check.marginal) == (0.8, 2e9, True)


def test_a_clear_failure_anywhere_is_not_marginal():
    assert not judged((1.5, 0.6), (1.2, 0.01), max=1).marginal


def test_directions_come_round():
    assert judged((-179.0,), name="beam_deg", min=175, max=185).value == 181
    assert judged((-170.0,), name="beam_deg", min=175, max=185).verdict == "fail"
    assert judged((-179.0,), name="x_mm", min=175, max=185).verdict == "fail"


def test_a_failing_value_is_not_rounded_onto_its_limit():
    assert measured_text(judged((1.0004, 0.2), max=1)) == "1.0004 ± 0.2000"


def test_a_beamwidth_is_shown_to_a_tenth_unless_its_failure_needs_more():
    met = Check(figure="beamwidth_deg", value=28.958, uncertainty=0.015, max=31, verdict="pass")
    missed = Check(figure="beamwidth_deg", value=31.02, uncertainty=0.015, max=31, verdict="fail")
    assert (measured_text(met), measured_text(missed)) == ("29.0 ± 0.1", "31.02 ± 0.01")
