import numpy as np
import pytest

from station.errors import InputError
from station.formats import read_pattern
from tests.formats.fixtures import (
    HERTZ,
    assert_is_the_fixture,
    blocks,
    db,
    deg,
    saved,
    table,
    wide,
    workbook,
)
from tests.formats.layouts import BODY, HEADING, LAYOUTS, PLAIN, each, long_form, polar


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_pattern(tmp_path, layout):
    pattern = read_pattern(saved(tmp_path, LAYOUTS[layout]))
    assert_is_the_fixture(pattern)
    assert not pattern.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"])
def test_encodings(tmp_path, encoding):
    text = long_form("Fréquence (GHz);Angle (°);Amplitude (dB);Phase (°)", ";")
    pattern = read_pattern(saved(tmp_path, text.replace("\n", "\r\n").encode(encoding)))
    assert_is_the_fixture(pattern)
    assert "Angle (°)" in pattern.source["columns"]


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        ("gbk", "频率(GHz),角度(°),幅度(dB),相位(°)"),
        ("cp932", "周波数[GHz],角度[deg],振幅[dB],位相[deg]"),
        ("cp949", "f (GHz),az (°),S21 (dB),∠S21 (°)"),
        ("cp1251", "Частота (ГГц),Угол (°),Амплитуда (дБ),Фаза (°)"),
    ],
)
def test_code_pages_of_other_scripts(tmp_path, encoding, heading):
    assert_is_the_fixture(read_pattern(saved(tmp_path, long_form(heading).encode(encoding))))


def test_an_angle_after_the_magnitude_is_the_phase_with_a_warning(tmp_path):
    pattern = read_pattern(saved(tmp_path, long_form("f (GHz),Az,Mag (dB),Ang (deg)")))
    assert_is_the_fixture(pattern)
    assert "'Ang (deg)' was taken as the phase" in pattern.warnings[0]


def one_frequency(heading, cells):
    return table(heading, lambda f, a, s: cells(a, s), hertz=[5e9])


def two_cuts(heading, first, second):
    other = table("", lambda f, a, s: (*second, f, a, *polar(s * np.exp(1j * a))))
    return table(f"{heading}{HEADING}", lambda f, a, s: (*first, f, a, *polar(s))) + other


# The text, what the message must offer, and the options that settle it.
AMBIGUOUS = {
    "frequency unit": (
        long_form("f,angle,dB,phase"),
        "--units frequency=",
        {"units": "frequency=GHz"},
    ),
    "radian angles": (
        table("f,angle,dB,phase", lambda f, a, s: (f, np.radians(a), *polar(s))),
        "--units angle=rad",
        {"units": {"angle": "rad"}},
    ),
    "radian phases": (
        table("f,angle,dB,phase", lambda f, a, s: (f, a, db(s), np.angle(s))),
        "--units phase=rad",
        {"units": "phase=radians"},
    ),
    "no headings": (BODY, "--columns", {"columns": HEADING}),
    "a heading short": (
        PLAIN.replace(",phase_deg", ""),
        "3 headings.* 4 columns.*--columns",
        {"columns": HEADING},
    ),
    "a blank heading": (PLAIN.replace("phase_deg", ""), "--columns", {"columns": "phase=4"}),
    "unknown headings": (
        PLAIN.replace(HEADING, "A,B,C (dB),D"),
        "--columns",
        {"columns": {"frequency": "a", "angle": 2, "magnitude": "C", "phase": 4}},
    ),
    "two angle columns": (
        table(f"Azimuth,{HEADING}", lambda f, a, s: (a + 60, f, a, *polar(s))),
        "--columns angle=",
        {"columns": "angle=angle_deg"},
    ),
    "two columns for one axis": (
        table("f,Position,Angle,dB,Phase", lambda f, a, s: (f, a / 10 + 7, a, *polar(s))),
        "both 'Position' and 'Angle'.*--columns angle=",
        {"columns": "angle=3"},
    ),
    "bare frequencies in headings": (
        wide("az," + each("dB_{0},phase_{0}"), polar),
        "--units frequency=",
        {"units": "frequency=GHz"},
    ),
    "two cuts": (two_cuts("Roll,", [0], [90]), "--cut roll=0", {"cut": "roll=0"}),
    "two polarizations": (two_cuts("Pol,", "V", "H"), "--where polarization=V", {"where": "pol=v"}),
    "two heights": (
        two_cuts("Height (m),", [1], [2]),
        "--where height=1",
        {"where": {"height": 1}},
    ),
    "two sweeps": (two_cuts("", [], []), "--where repeat=1", {"where": "repeat=1"}),
    "two cuts side by side": (
        table(
            "f,angle,E-plane dB,E-plane phase,H-plane dB,H-plane phase",
            lambda f, a, s: (f, a, *polar(s), *polar(s * 1j)),
        ),
        "--component",
        {"component": "E-plane"},
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_ambiguity_names_the_flag_that_settles_it(tmp_path, case):
    text, remedy, options = AMBIGUOUS[case]
    path = saved(tmp_path, text)
    with pytest.raises(InputError, match=remedy):
        read_pattern(path)
    assert_is_the_fixture(read_pattern(path, **options))


@pytest.mark.parametrize("title", ["Horn, 2-18 GHz", "IF BW 1 MHz", "Cal frequency: 4 GHz"])
def test_a_missing_frequency_is_asked_for(tmp_path, title):
    path = saved(tmp_path, f"{title}\n" + one_frequency("az,dB,phase", lambda a, s: (a, *polar(s))))
    with pytest.raises(InputError, match="--frequency"):
        read_pattern(path)
    assert_is_the_fixture(read_pattern(path, frequency_hz=5e9), [5e9])


def test_a_frequency_in_the_title_is_only_a_guess(tmp_path):
    path = saved(
        tmp_path, "2.4 GHz patch\n" + one_frequency("az,dB,phase", lambda a, s: (a, *polar(s)))
    )
    assert "title" in read_pattern(path).warnings[0]
    assert read_pattern(path, frequency_hz=5e9).frequencies_hz.tolist() == [5e9]


def test_positive_magnitudes_without_a_unit_are_asked_about(tmp_path):
    path = saved(tmp_path, table("f,az,gain,phase", lambda f, a, s: (f, a, db(s) + 40, deg(s))))
    with pytest.raises(InputError, match="--units magnitude=dB"):
        read_pattern(path)
    assert abs(read_pattern(path, units="magnitude=dB").values).max() == pytest.approx(10)


def test_phase_alone_is_read_with_a_warning(tmp_path):
    pattern = read_pattern(saved(tmp_path, table("f,az,phase", lambda f, a, s: (f, a, deg(s)))))
    assert np.abs(pattern.values) == pytest.approx(1)
    assert "no magnitudes" in pattern.warnings[0]


def test_reversed_angle_and_other_time_convention(tmp_path):
    path = saved(tmp_path, table(HEADING, lambda f, a, s: (f, -a, db(s), -deg(s))))
    assert_is_the_fixture(read_pattern(path, reverse_angle=True, conjugate=True))


def with_line(number, text):
    lines = PLAIN.split("\n")
    lines[number - 1] = text
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_line(5, "4.5e9,-30,NaN,1"), "line 5: .*NaN"),
        (with_line(5, "4.5e9,,-20,1"), "line 5: the angle is missing"),
        (with_line(5, "4.5e9,-30,-20,oops"), "line 5: 'oops' is not a number"),
        (with_line(5, "oops,-30,-20,1"), "line 5: 'oops'"),
        (with_line(2, "oops,-60,-20,1"), "line 2"),
        (with_line(5, "4.5e9,-30,-20,5,1"), "line 5: this row has 5 values"),
        (with_line(5, "0,-30,-20,1"), "line 5: the frequency is not above zero"),
        (PLAIN[: PLAIN.rindex(",")], "line 40: this row has 3 values"),
        (PLAIN[: PLAIN.rindex("\n55")], "line 39: the 12 angles at 5.5 GHz"),
        (PLAIN.replace(".", ","), "semicolons"),
        (table("f,az,dB", lambda f, a, s: (f, a, db(s))), "no phase"),
        (table("f,az,S11 dB,S11 deg,S21 dB", lambda f, a, s: (f, a, 1, 9, db(s))), "no phase"),
        (table("f,az,mag (linear),phase", lambda f, a, s: (f, a, *polar(s))), "negative"),
        (table(HEADING, lambda f, a, s: (f, a, "-inf", 0)), "zero at every angle"),
        (HEADING + "\n5e9,0,-20,10\n", "too few angles"),
        (table("f_mhz;az;dB;phase", lambda f, a, s: ("4,500", a, *polar(s)), ";"), "thousands"),
        (blocks(lambda f: f"Frequency: {f / 1e6:,.0f} MHz"), "'4,500 MHz' cannot be read"),
        (wide("az,dB_2_4GHz,deg_2_4GHz" + ",x" * 4, polar), "'2_4 GHz' cannot be read"),
        (table("f,Position,dB,phase", lambda f, a, s: (f, 100 * a, *polar(s))), "motor steps"),
        (long_form("f (GHz),az,dB,Phase (counts)"), "not in degrees or radians"),
        (long_form("f (GHz),Position (steps),dB,Phase"), "no angle column"),
        (with_line(5, "\0\0\0"), "line 5: it has a zero byte"),
        pytest.param("1," * 60_000, "limit of 50,000", id="too wide"),
        (HEADING, "no table of numbers"),
        ("", "empty"),
    ],
    ids=lambda text: text[-30:],
)
def test_bad_tables_name_the_file_and_the_fault(tmp_path, text, message):
    with pytest.raises(InputError, match=f"pattern.txt.*{message}"):
        read_pattern(saved(tmp_path, text))


def test_workbook_passes_over_sheets_of_notes(tmp_path):
    path = workbook(tmp_path, Notes="Cable,3,4\nMast,1,2", Data=LAYOUTS["wide, merged cells"])
    assert_is_the_fixture(read_pattern(path))


def test_workbook_with_a_sheet_for_each_frequency(tmp_path):
    heading = "az,dB,phase"
    sheets = {
        f"{f / 1e9} GHz": table(heading, lambda f, a, s: (a, *polar(s)), hertz=[f]) for f in HERTZ
    }
    assert_is_the_fixture(read_pattern(workbook(tmp_path, **sheets)))


def test_workbook_with_magnitude_and_phase_sheets(tmp_path):
    heading = "Angle," + each("{} GHz")
    sheets = {
        "Gain dB": wide(heading, lambda s: [db(s)]),
        "Phase": wide(heading, lambda s: [deg(s)]),
    }
    assert_is_the_fixture(read_pattern(workbook(tmp_path, **sheets)))


def test_workbook_with_two_patterns_asks_which(tmp_path):
    path = workbook(tmp_path, E=PLAIN, H=table(HEADING, lambda f, a, s: (f, a, 0, a)))
    with pytest.raises(InputError, match="--where sheet=E"):
        read_pattern(path)
    assert_is_the_fixture(read_pattern(path, where="sheet=e"))
