"""Other files of the kinds in failing/, and sound files that look like them."""

import gzip
from pathlib import Path

import numpy as np
import pytest

import station
from station.errors import InputError
from station.formats.names import positions
from tests.formats import fixtures as make
from tests.formats.fixtures import X_MM, Y_MM, db, deg, s21, saved, text_of

FOLDER = Path(__file__).parent / "failing"
ANGLES = np.arange(-60.0, 61, 3)
VALUES = s21(5e9, ANGLES)
HEADING = "angle_deg,magnitude_db,phase_deg"


def result_of(tmp_path, text, **options):
    pattern = station.read_pattern(saved(tmp_path, text), **options)
    return station.find_phase_center(pattern, all_frequencies=False)


def cut(phases_deg, heading=HEADING):
    return text_of(heading, np.transpose(np.broadcast_arrays(ANGLES, db(VALUES), phases_deg)))


DOUBTED = {
    "unwrapped radians": (cut(np.unwrap(np.angle(VALUES))), "radians"),
    "no sign left": (cut(np.abs(deg(VALUES * np.exp(-5j)))), "minus signs"),
    "a cone in the title": (cut(deg(VALUES), "Theta = 50\nphi,dB,phase (deg)"), "cone"),
}


@pytest.mark.parametrize("case", DOUBTED)
def test_doubts(tmp_path, case):
    text, cause = DOUBTED[case]
    result = result_of(tmp_path, text, frequency_hz=5e9)
    assert not result.trusted
    assert cause in result.warnings[0]


def test_an_ideal_feed_has_a_constant_phase(tmp_path):
    result = result_of(tmp_path, cut(-70.1), frequency_hz=5e9)
    assert (result.warnings, result.magnitude_mm) == ((), pytest.approx(0, abs=1e-6))


def test_a_design_variable_is_no_phase_and_no_column_is_offered(tmp_path):
    heading = '"phase [deg]","Freq [GHz]","Theta [deg]","dB(GainTotal) []"'
    text = text_of(heading, [(90, 5, a, db(s)) for a, s in zip(ANGLES, VALUES, strict=True)])
    with pytest.raises(InputError, match=r"no phase was found.*as well\.$"):
        result_of(tmp_path, text)


@pytest.mark.parametrize(
    ("title", "trusted"),
    [
        ("Measured at 5 GHz", True),
        ("Probe frequency: 5 GHz", False),
        ("Probe: horn, frequency 5 GHz", False),
    ],
)
def test_a_title_must_say_that_the_frequency_is_the_measurements(tmp_path, title, trusted):
    result = result_of(tmp_path, f"{title}\n{cut(deg(VALUES))}")
    assert result.trusted == trusted
    assert (result.x_mm, result.y_mm) == pytest.approx((X_MM, Y_MM), abs=0.01)


def test_a_symmetric_half_cut_is_trusted(tmp_path):
    text = make.grasp(first=0, source_mm=np.array([0, 0, 19]))
    assert result_of(tmp_path, text, frequency_hz=5e9).trusted


def test_satimo_with_frequencies_derived_layers_and_turned_vectors(tmp_path):
    thetas = np.arange(-180, 181, 10)
    names = [f"E({c}). {part} part\n13" for c in ("Phi", "Theta") for part in ("Real", "Imaginary")]
    head = [
        "TRXV5\n3\n4\n1\n0\nFrequency\n5 2 4e9 5e9 LIST 4e9 5e9\nPhi\n7 2 0 1.570796 LIN",
        f"Theta\n7 {thetas.size} -3.141593 3.141593 LIN",
        *names,
        "ETotal . dB\n12 0xC0000010 0 1 2 3",
    ]
    rows = [
        np.multiply(make.parts(*make.far_field(f, t, p)[::-1]), 1 if t > 0 else -1)
        for f in (4e9, 5e9)
        for p in (0, 90)
        for t in thetas
    ]
    result = result_of(tmp_path, text_of("\n".join(head), rows, " "), cut="phi=90")
    assert (result.x_mm, result.y_mm) == pytest.approx(make.SOURCE_MM[[2, 1]], abs=0.02)
    assert not result.warnings


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("xfdtd.uan", "theta_phi", "lhc_rhc", "polarization theta_phi"),
        ("xfdtd.uan", "mag_phase", "", "mag_phase"),
        ("xfdtd.uan", "\n5 0 -0.09047049", "\n5 0", "line 22"),
        ("satimo.trx", "\t73\t", "\t72\t", "more rows"),
        ("satimo.trx", "Theta\n", "X\n", "not a far field"),
    ],
)
def test_a_damaged_or_unusable_file_is_refused(tmp_path, file, old, new, message):
    with pytest.raises(InputError, match=message):
        result_of(tmp_path, (FOLDER / file).read_text().replace(old, new), frequency_hz=5e9)


def test_gzip_is_refused_if_cut_short_or_too_large_unpacked(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="cut-short gzip"):
        result_of(tmp_path, (FOLDER / "cut.csv.gz").read_bytes()[:-20])
    monkeypatch.setattr("station.model.text.MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        result_of(tmp_path, gzip.compress(b"1,2,3\n" * 1000))


def test_an_underscore_after_a_count_is_no_decimal_point():
    found = positions([f"run_{count}_{10 * count}deg" for count in range(1, 6)], "")
    assert [each.angles_deg["angle"] for each in found.values()] == [10, 20, 30, 40, 50]
