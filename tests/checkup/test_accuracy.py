import pytest

from tests.benchmarks.predictions import CASES, checked, predicted_mm, scanned_mm
from tests.dry_runs import aligned


@pytest.mark.parametrize("case", ["horn, 40 dB", "horn, stepped", "horn, one point"])
def test_the_expected_uncertainty_is_that_of_a_scan(case):
    settings, lobe_deg = CASES[case]
    stated_mm, _ = scanned_mm(settings, seeds=3 if "stepped" in case else 1)
    # A first scan crosses half of the lobe twice, and so does a little better.
    assert 0.8 < predicted_mm(settings, lobe_deg) / stated_mm < 1.8


@pytest.mark.parametrize(("snr_db", "ready"), [(40, True), (28, False)])
def test_the_verdict_foretells_the_alignment(snr_db, ready):
    settings = {"simulation.snr_db": snr_db, "align.max_averages": 4, "align.max_scans": 3}
    with checked(settings) as (_, findings):
        assert findings.exit_code == (0 if ready else 1)
        assert any("averaging" in warning for warning in findings.warnings) == ready
    assert aligned(settings).converged == ready
