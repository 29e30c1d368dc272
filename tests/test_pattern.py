import numpy as np
import pytest

from station import InputError, Pattern


def test_one_frequency_needs_no_nesting():
    pattern = Pattern(angles_deg=[10, -10, 370], frequencies_hz=5e9, values=[1, 1j, -1])
    assert pattern.values.tolist() == [[1, 1j, -1]]
    assert pattern.angles_deg.tolist() == [10, -10, 370]
    assert repr(pattern) == "Pattern(1 frequencies × 3 angles)"


def test_rows_follow_their_frequencies_into_order():
    pattern = Pattern([0, 1], [3e9, 1e9, 2e9], [[3, 30], [1, 10], [2, 20]])
    assert pattern.frequencies_hz.tolist() == [1e9, 2e9, 3e9]
    assert pattern.values.tolist() == [[1, 10], [2, 20], [3, 30]]


def test_other_values_keep_the_notes():
    pattern = Pattern([0, 1], 1e9, [1, 2], source={"file": "a.csv"}, warnings=["A guess."])
    other = pattern.with_values([3, 4])
    assert (other.source, other.warnings) == ({"file": "a.csv"}, ("A guess.",))
    assert (other.values.tolist(), pattern.values.tolist()) == ([[3, 4]], [[1, 2]])


@pytest.mark.parametrize(
    ("angles", "frequencies", "values", "message"),
    [
        ([0, 1, 2], [1e9, 2e9], np.ones((3, 2)), r"\[frequency, angle\] = \(2, 3\)"),
        ([0, 1], 1e9, [1, np.nan], r"values\[0, 1\] is NaN"),
        ([0, np.inf], 1e9, [1, 1], r"angles_deg\[1\] is NaN or infinite"),
        ([0, 1], 0, [1, 1], "above zero"),
        ([0], [1e9, 1e9], [[1], [2]], "repeats a frequency"),
        ([], 1e9, [], "non-empty"),
        ([[0, 1]], 1e9, [1, 1], "one non-empty row"),
        (["north"], 1e9, [1], "arrays of numbers"),
        ([0, 1], [1e9, 2e9], [[1, 2], [3]], "arrays of numbers"),
    ],
)
def test_bad_arrays_are_named(angles, frequencies, values, message):
    with pytest.raises(InputError, match=message):
        Pattern(angles, frequencies, values)
