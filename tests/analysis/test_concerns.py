"""Each warning on the fault that it is for. `test_fit` shows that clean data raise none."""

import re

import numpy as np
import pytest

from station import Pattern, find_phase_center
from tests.analysis.antennas import array, gaussian, horn, measure, narrowing, noisy, patch, point

FRONT = np.arange(-50, 51, 2.0)
CLEAN = measure(gaussian(30), FRONT, at_mm=30 - 20j)


def analyze(pattern, snr_db=60, **options):
    pattern = noisy(pattern, snr_db, np.random.default_rng(0))
    return find_phase_center(pattern, **{"range_m": 3} | options)


def times(factor):
    return CLEAN.with_values(CLEAN.values * factor)


def scanned(angles_deg):
    return measure(gaussian(30), angles_deg, at_mm=30 - 20j)


SCRAMBLED = np.exp(2j * np.pi * np.random.default_rng(1).random(FRONT.size))
#: The pattern, the options, and then the flag, words and trust that must come of them.
FAULTS = {
    "weak": (CLEAN, {"snr_db": 21}, "low_signal", "dB above the noise", True),
    "noise alone": (times(0), {}, "low_signal", "no signal", False),
    "dropout": (times(FRONT < 9), {}, "low_signal", "drops out near a table angle of 9°", False),
    "snag": (times(np.where(FRONT > 5, 1j**0.3, 1)), {}, "unexplained_phase", "jumps", False),
    "no lock": (times(SCRAMBLED), {}, "unexplained_phase", "phase lock", False),
    "no point": (times(np.exp(1j * np.cos(FRONT / 4))), {}, "unexplained_phase", "rms is", False),
    "null": (measure(array(8), FRONT), {"sector_deg": 25}, "null_in_sector", "holds a null", False),
    "half a beam": (scanned(FRONT[25:]), {}, "beam_cut_off", "Scan further", False),
    "a little short": (scanned(FRONT / 2.2), {}, "beam_cut_off", "main lobe", True),
    "far short": (scanned(FRONT / 3), {"sector_deg": 25}, "beam_cut_off", "of ±25°", False),
    "hole": (scanned(FRONT[abs(FRONT - 5) > 8]), {}, "coarse_steps", "gaps of up to 18°", True),
    "three angles": (scanned(FRONT[::5]), {"sector_deg": 12}, "coarse_steps", "steps of", False),
    "near field": (measure(gaussian(5), FRONT / 5), {}, "short_range", "2D²/λ", True),
    "near the probe": (
        measure(patch, 3 * FRONT, at_mm=300j, range_m=1),
        {"range_m": 1},
        "short_range",
        "quarter",
        True,
    ),
    "gigahertz": (
        Pattern(FRONT, 5, CLEAN.values),
        {"range_m": None},
        "frequency_unit",
        "5 Hz",
        False,
    ),
    "radians": (Pattern(np.radians(FRONT), 5e9, CLEAN.values), {}, "unstable", "settle", False),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_raises_its_warning(fault):
    pattern, options, flag, words, trusted = FAULTS[fault]
    result = analyze(pattern, **options)
    assert flag in result.flags
    assert words in " ".join(result.warnings)
    assert result.trusted == trusted


@pytest.mark.parametrize("plane", ["e", "h"])
@pytest.mark.parametrize("snr_db", [30, 50, 70])
def test_a_sound_sweep_raises_none_at_any_frequency(plane, snr_db):
    pattern = measure(horn(plane), FRONT, np.linspace(4.5e9, 5.5e9, 51), at_mm=70 - 80j)
    assert {row.flags for row in analyze(pattern, snr_db).by_frequency} == {()}


@pytest.mark.parametrize("gate", [None, "auto"])
@pytest.mark.parametrize("real", [np.abs, lambda values: 20 * np.log10(np.abs(values))])
def test_levels_alone_are_not_trusted(real, gate):
    pattern = measure(horn(), FRONT, np.linspace(4.5e9, 5.5e9, 51), at_mm=30j)
    result = find_phase_center(pattern.with_values(real(pattern.values)), gate=gate)
    assert "no_phase" in result.flags
    assert not result.trusted


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["fit", "hybrid"])
def test_zeros_give_a_finite_result_that_claims_nothing(method):
    result = find_phase_center(times(0), method=method)
    assert (result.trusted, result.flags) == (False, ("low_signal",))
    assert 59 < result.u_x_mm < np.inf


def test_a_tie_names_a_step_that_settles_it_and_so_does_a_sweep():
    def result_at(step_deg, frequencies_hz=30e9):
        angles_deg = np.arange(-15, 15.1, step_deg)
        where = {"at_mm": 170j, "range_m": None}
        return analyze(
            measure(narrowing(10, 30e9), angles_deg, frequencies_hz, **where), range_m=None
        )

    coarse = result_at(2)
    assert (coarse.trusted, coarse.flags) == (False, ("ambiguous",))
    named_deg = float(re.search(r"steps of ([\d.]+)° or less", coarse.warnings[0])[1])
    for settled in (result_at(named_deg), result_at(2, [29e9, 30e9, 31e9])):
        assert settled.trusted
        assert abs(point(settled) - 170j) < 1


def test_a_readers_warnings_are_passed_on():
    pattern = Pattern(FRONT, 5e9, CLEAN.values, warnings=["The unit was guessed."])
    assert analyze(pattern).warnings == ("The unit was guessed.",)
