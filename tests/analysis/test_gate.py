"""The time gate, and the warning of an echo that was left in."""

import numpy as np
import pytest

from station import InputError
from station.analysis import check_gate, find_phase_center, parse_gate
from tests.analysis.antennas import horn, log_periodic, measure, noisy, patch, point, resonant
from tests.analysis.reference import true_center

FRONT = np.arange(-40, 41, 2.0)
SWEEP = np.linspace(4.5e9, 5.5e9, 101)
AT_MM = 42 - 27j
#: The cable, and the path from AT_MM to a probe at 3 m.
DIRECT_NS = 7.3 + 9.87


def analyze(pattern, **options):
    options = {"range_m": 3, "sector_deg": 25, "all_frequencies": False} | options
    return find_phase_center(noisy(pattern, 70, np.random.default_rng(0)), **options)


def error_mm(result, antenna):
    return abs(point(result) - true_center(antenna, 25, result.frequency_hz, at_mm=AT_MM))


@pytest.mark.parametrize("late_ns", [3.5, 12, 60, 130])
def test_an_echo_is_reported_and_gated_out(late_ns):
    pattern = measure(horn(), FRONT, SWEEP, at_mm=AT_MM, echo=(-20, late_ns, 30))
    plain = analyze(pattern)
    assert plain.flags == ("echo",)
    assert "gate auto" in plain.warnings[0]
    assert plain.echo_mm == pytest.approx(error_mm(plain, horn()), rel=0.25)
    gated = analyze(pattern, gate="auto")
    assert error_mm(gated, horn()) < 0.3 < error_mm(plain, horn())
    assert (gated.warnings, gated.gate_ns[0]) == ((), pytest.approx(DIRECT_NS, abs=0.3))


def test_a_side_wall_is_not_taken_for_ringing_at_a_low_frequency():
    pattern = measure(patch, 2 * FRONT, SWEEP - 3.5e9, at_mm=AT_MM, echo=(-20, 4.1, 50))
    assert analyze(pattern, sector_deg=60).flags == ("echo",)
    assert abs(point(analyze(pattern, sector_deg=60, gate="auto")) - AT_MM) < 0.3


def test_a_gate_too_wide_to_stop_a_side_wall_says_so():
    pattern = measure(patch, FRONT, np.linspace(0.8e9, 1e9, 51), echo=(-20, 4.1, 50))
    result = analyze(pattern, gate="auto")
    assert result.flags == ("gate_wide",)
    assert "less than 10 ns late" in result.warnings[0]


def test_an_echo_is_reported_on_a_sweep_too_narrow_to_gate():
    pattern = measure(horn(), FRONT, SWEEP[40:61], at_mm=AT_MM, echo=(-20, 25, 30))
    assert "Sweep wider" in analyze(pattern).warnings[0]


@pytest.mark.parametrize("gate", [None, "auto"])
@pytest.mark.parametrize(
    ("antenna", "sweep_hz"),
    [
        (horn(), SWEEP),
        (resonant(25, 5e9), SWEEP),
        (log_periodic(2.65, 5e9), np.linspace(3e9, 7e9, 201)),
    ],
)
def test_an_antennas_own_ringing_is_no_echo_and_passes_the_gate(antenna, sweep_hz, gate):
    result = analyze(measure(antenna, FRONT, sweep_hz, at_mm=AT_MM), gate=gate)
    assert set(result.flags) <= {"gate_wide"}
    assert error_mm(result, antenna) < 0.15


def test_the_passband_is_flat_and_the_spoiled_edges_are_marked():
    clean = measure(horn(), FRONT, SWEEP, at_mm=AT_MM)
    result = analyze(clean, gate=(DIRECT_NS, 6), all_frequencies=True)
    usable = np.array([row.trusted for row in result.by_frequency])
    assert np.abs(result.pattern.values - clean.values)[usable].max() < 0.002
    assert {row.flags for row in result.by_frequency if not row.trusted} == {("gate_edge",)}
    assert np.flatnonzero(usable).tolist() == list(range(13, 88))


@pytest.mark.parametrize(
    ("gate", "flag", "words", "trusted"),
    [
        ((DIRECT_NS, 3), "gate_clips", "clips", True),
        ((DIRECT_NS + 2.5, 6), "gate_clips", "clips", False),
        (
            (DIRECT_NS + 8, 6),
            "gate_clips",
            "misses the strongest signal, which arrives at 17.2",
            False,
        ),
        ((DIRECT_NS, 24), "echo", "Narrow the time gate", True),
    ],
)
def test_a_poor_gate_is_reported(gate, flag, words, trusted):
    result = analyze(measure(horn(), FRONT, SWEEP, at_mm=AT_MM, echo=(-20, 8, 30)), gate=gate)
    assert (flag in result.flags, result.trusted) == (True, trusted)
    assert words in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("sweep_hz", "gate", "message"),
    [
        ([5e9], "auto", "at least 13 frequencies"),
        (np.geomspace(4e9, 6e9, 101), "auto", "evenly spaced"),
        (np.linspace(4.95e9, 5.05e9, 101), "auto", "Sweep at least 400 MHz"),
        (SWEEP, (17, 1), "widen the gate"),
        (SWEEP[::5], (17, 20), "Sweep at least 41 frequencies"),
        (SWEEP, (17, 0), "width above zero"),
        (SWEEP, "wide", "center_ns, width_ns"),
    ],
)
def test_a_gate_that_the_sweep_cannot_support_is_refused(sweep_hz, gate, message):
    with pytest.raises(InputError, match=message):
        check_gate(sweep_hz, gate)
    with pytest.raises(InputError, match=message):
        find_phase_center(measure(patch, FRONT, sweep_hz), gate=gate)


@pytest.mark.parametrize(
    ("text", "gate"),
    [
        (" Auto ", "auto"),
        ("off", None),
        ("31ns,6ns", (31, 6)),
        ("31, 6", (31, 6)),
        ("0.031us 6000ps", (31, 6)),
        ("-500,2000ps", (-0.5, 2)),
    ],
)
def test_gates_are_read(text, gate):
    assert parse_gate(text) == gate


@pytest.mark.parametrize("text", ["", "31ns", "31m,6m", "31,-6", "31,1e999"])
def test_what_is_no_gate_is_refused(text):
    with pytest.raises(InputError, match="gate"):
        parse_gate(text)
