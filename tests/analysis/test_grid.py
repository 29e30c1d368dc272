import numpy as np
import pytest

from station import InputError, Pattern
from station.analysis.grid import on_grid
from station.runs.joining import joined

TURN = (-180, 180)


def field(angles_deg, hz, offset_mm=0.0):
    """A beam with nulls and sidelobes, from a point off the axis at a range of 3 m."""
    angles = np.radians(angles_deg)
    level = np.sinc(3 * np.sin(angles)) * (0.55 + 0.45 * np.cos(angles)) + 0.004j
    path_mm = np.abs(3000 * np.exp(1j * angles) - offset_mm * (0.6 - 0.8j))
    return level * np.exp(-2j * np.pi * np.outer(hz, path_mm) / 299_792_458e3)


def scanned(angles_deg, hz=(5e9,), offset_mm=0.0, snr_db=70):
    values = field(angles_deg, hz, offset_mm)
    noise = np.random.default_rng(1).normal(size=(2, *values.shape)) / np.sqrt(2)
    return Pattern(angles_deg, hz, values + 10 ** (-snr_db / 20) * (noise[0] + 1j * noise[1]))


@pytest.mark.parametrize(
    ("count", "hz", "offset_mm"),
    [(3000, (4e9, 6e9), 50), (3000, (40e9,), 150), (700, (40e9,), 150), (400, (5e9,), 100)],
)
def test_uneven_noisy_samples_give_the_true_field(count, hz, offset_mm):
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, count) * 360 / count
    there = (np.linspace(*TURN, count) + jitter).clip(*TURN)
    angles = np.concatenate([[-180] * 3, there, there[::-1][: count // 10] - 0.004])
    found = on_grid(scanned(angles, hz, offset_mm), TURN, 1)
    assert (found.angles_deg.tolist(), found.warnings) == (list(range(-180, 181)), ())
    truth = field(found.angles_deg, hz, offset_mm)
    ratio = (found.values / truth)[np.abs(truth) > 10 ** (-25 / 20)]
    assert np.abs(20 * np.log10(np.abs(ratio))).max() < 0.1
    assert np.abs(np.angle(ratio, deg=True)).max() < 1


def test_stepped_samples_keep_their_values_and_repeats_are_averaged():
    pattern = scanned([*range(90, -91, -15), 0], offset_mm=400, snr_db=20)
    expected = pattern.values[0, -2::-1].copy()
    expected[6] = (expected[6] + pattern.values[0, -1]) / 2
    assert on_grid(pattern, (-90, 90), 15).values[0] == pytest.approx(expected)


def test_what_was_not_scanned_is_left_out_and_named():
    angles = np.append(np.arange(-180, -20, 0.25), np.arange(10, 152.3, 0.25))
    found = on_grid(scanned(angles), (-170, 170), 2)
    assert found.angles_deg.tolist() == [*range(-170, -21, 2), *range(10, 153, 2)]
    assert "-20° to 8°, 154° to 170°" in found.warnings[0]


def test_a_turn_counted_from_zero_serves_a_grid_about_zero():
    found = on_grid(scanned(np.arange(0, 360, 2.0), snr_db=200), TURN, 1)
    assert found.values == pytest.approx(field(np.arange(-180, 181), [5e9]), abs=1e-4)


@pytest.mark.parametrize(
    ("span", "step"), [(TURN, 0), (TURN, np.nan), ((0, np.inf), 1), (TURN, 1e-9), ((90, 99), 1)]
)
def test_an_impossible_grid_is_refused(span, step):
    with pytest.raises(InputError):
        on_grid(scanned(np.arange(20.0)), span, step)


def test_pieces_are_joined_in_phase_where_they_overlap():
    first, second = scanned(np.arange(-90, 10, 0.3)), scanned(np.arange(5, 90.2, 0.3))
    drifted = first.with_values(first.values * np.exp(0.7j))
    found = on_grid(joined([drifted, second], (-90, 90), 1), (-90, 90), 1)
    assert found.values == pytest.approx(field(np.arange(-90, 91), [5e9]), abs=1e-3)
    apart = joined([drifted, scanned(np.arange(11, 90.0))], (-90, 90), 1)
    assert "may jump" in apart.warnings[0]
