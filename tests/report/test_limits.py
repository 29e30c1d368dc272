import pytest

from station.acceptance.record import Check, StepRecord
from station.report.limits import acceptance_verdict, steps
from station.report.words import Toned


def stored(verdict, *checks, **step):
    record = StepRecord(name="Pattern", action="measure", verdict=verdict, checks=checks, **step)
    return {"verdict": verdict, "steps": [record.to_dict()]}


def row_of(**check):
    return steps(stored("pass", Check(**check)))[0].checks.rows[0]


def test_the_verdict_names_what_was_not_met():
    met = Check(figure="beam_deg", value=1.9, max=2, verdict="pass", marginal=True)
    missed = Check(figure="first_sidelobe_db", value=-9, max=-13, verdict="fail")
    verdict = acceptance_verdict(stored("fail", met, missed), "fail", "")
    assert verdict.heading == "Fail"
    assert verdict.message == "1 of 2 limits met; 1 marginal. Not met in step 1: First sidelobe."


@pytest.mark.parametrize("outcome", ["fault", "stopped", "bad_input", "unfinished"])
def test_a_test_that_was_broken_off_never_passes(outcome):
    verdict = acceptance_verdict(stored("pass"), outcome, "The cause.")
    assert verdict.heading == "Error"
    assert verdict.message.startswith("The cause.")


def test_a_marginal_pass_is_not_green():
    row = row_of(figure="beam_deg", value=-1.9, uncertainty=0.2, verdict="pass", marginal=True)
    assert (row[2], row[5]) == ("−1.9 ± 0.2°", Toned("pass, marginal", "doubt"))


def test_a_failed_value_is_not_rounded_onto_its_limit():
    row = row_of(figure="magnitude_mm", value=1.004, uncertainty=0.3, max=1, verdict="fail")
    assert (row[2], row[4]) == ("1.004 ± 0.300 mm", "1 mm")


@pytest.mark.parametrize(("value", "text"), [(28.9372, "28.9°"), (30.0041, "30.004°")])
def test_a_beamwidth_has_only_the_digits_that_its_verdict_needs(value, text):
    assert row_of(figure="beamwidth_deg", value=value, uncertainty=0.001, max=30)[2] == text


def test_displacements_are_listed():
    made = [
        {"shift_mm": [20, 0], "recovered_mm": [19.9, 0], "error_mm": 0.1},
        {"shift_mm": [0, 20], "recovered_mm": None, "error_mm": None},
    ]
    first, second = steps(stored("fail", displacements=made))[0].displacements.rows
    assert first == ["x +20.00 mm, y +0.00 mm", "x +19.90 mm, y +0.00 mm", "0.100 mm"]
    assert second[1] == Toned("not trusted", "bad")
