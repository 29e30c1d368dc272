import pytest

from station.errors import InputError
from station.formats import folder, read_pattern
from tests.formats.fixtures import (
    ANGLES,
    HERTZ,
    X_MM,
    Y_MM,
    analyzer_csv,
    assert_is_the_fixture,
    center,
    db,
    deg,
    plain_csv,
    pychamber_mdif,
    s21,
    saved,
    text_of,
    touchstone,
)


def fill(path, name, text=touchstone):
    for angle in ANGLES:
        saved(path, text(angle), name(int(angle)))
    return path


@pytest.mark.parametrize(
    "name",
    [
        lambda a: f"horn_{a}deg.s2p",
        lambda a: f"horn-{a}.s2p",
        lambda a: f"horn{a:+04d}.S2P",
        lambda a: f"{a}.s2p",
        lambda a: f"5GHz_run2_{a}#0deg.s2p",
        lambda a: f"wr187_azimuth_{a}.0deg_roll_90deg.s2p",
        lambda a: f"{a + 61:03d}_2026-01-02_az{a}.s2p".replace("az-", "azm"),
        lambda a: f"pos1_45deg_slant_{a}.s2p".replace("-", "neg"),
        lambda a: f"{a}°/trace1.s2p",
        lambda a: f"horn_{'neg' if a < 0 else 'pos'}{abs(a)}.s2p",
        lambda a: f"horn {'minus' if a < 0 else 'plus'} {abs(a)} deg.s2p",
        lambda a: f"pos{a // 10 + 7}_az{a}.s2p",
        lambda a: f"{a}deg_2026-01-02T10-{a // 10 + 7:02d}.s2p",
    ],
)
def test_the_angle_is_found_in_the_name(tmp_path, name):
    saved(tmp_path, "Notes", "README.txt")
    saved(tmp_path, b"\0\5", "._horn_10deg.s2p")
    pattern = read_pattern(fill(tmp_path, name))
    assert_is_the_fixture(pattern)
    assert not pattern.warnings


def test_a_hyphen_before_every_angle_is_no_minus(tmp_path):
    pattern = read_pattern(fill(tmp_path, lambda a: f"horn-{a + 60}p5deg.s2p"))
    assert pattern.angles_deg == pytest.approx(ANGLES + 60.5)


def test_a_comment_gives_the_angle(tmp_path):
    fill(tmp_path, lambda a: f"{a + 60}.s2p", lambda a: touchstone(a, f"! angle={a:f}deg"))
    assert_is_the_fixture(read_pattern(tmp_path))


def test_touchstone_is_known_by_its_content(tmp_path):
    assert_is_the_fixture(read_pattern(fill(tmp_path, "{}deg.txt".format)))


def test_analyzer_csv(tmp_path):
    assert_is_the_fixture(read_pattern(fill(tmp_path, lambda a: f"{a}deg.csv", analyzer_csv)))


def test_all_the_files_together_show_their_units(tmp_path):
    def text(angle):
        # On boresight the phases could be radians, and the levels a linear 0 to 1.
        relative = [(f, 1.05 * s21(f, angle) / s21(f, 0)) for f in HERTZ]
        return text_of("Freq,Mag,Phase", [(f, db(s), deg(s) + 1) for f, s in relative])

    pattern = read_pattern(fill(tmp_path, "{}deg.csv".format, text))
    assert abs(pattern.values).max() == pytest.approx(1.05)
    assert center(pattern) == pytest.approx((X_MM, Y_MM), abs=0.02)


@pytest.mark.parametrize("options", ["  # s db ghz r 50", "# DB"])
def test_option_line_in_any_order_and_with_defaults(tmp_path, options):
    fill(tmp_path, "{}deg.s2p".format, lambda a: touchstone(a).replace("# GHz S DB R 50", options))
    assert_is_the_fixture(read_pattern(tmp_path))


def test_touchstone_2_with_the_other_order_in_utf16(tmp_path):
    def text(angle):
        _, options, *rows = touchstone(angle).splitlines()
        swapped = [" ".join((c := row.split())[:3] + c[5:7] + c[3:5] + c[7:]) for row in rows]
        head = ["[Version] 2.0", options, "[Number of Ports] 2", "[Two-Port Data Order] 12_21"]
        return "\r\n".join([*head, "[Network Data]", *swapped, "[End]"]).encode("utf-16")

    assert_is_the_fixture(read_pattern(fill(tmp_path, lambda a: f"{a}deg.ts", text)))


def test_a_stray_file_is_left_out_with_a_warning(tmp_path):
    saved(tmp_path, touchstone(0), "thru_2.s2p")
    pattern = read_pattern(fill(tmp_path, lambda a: f"horn_{a}.s2p"))
    assert_is_the_fixture(pattern)
    assert "thru_2.s2p" in pattern.warnings[0]


@pytest.mark.parametrize(
    ("names", "remedy", "options"),
    [
        (("E/{}deg.s2p", "H/{}deg.s2p"), r"--where 'name=e/\*deg'", {"where": "name=E/*deg"}),
        (("az{}_roll0.s2p", "az{}_roll90.s2p"), "--cut roll=0", {"cut": "roll=0"}),
    ],
)
def test_two_cuts_in_one_folder(tmp_path, names, remedy, options):
    fill(tmp_path, names[0].format)
    fill(tmp_path, names[1].format, lambda a: touchstone(-a))
    with pytest.raises(InputError, match=remedy):
        read_pattern(tmp_path)
    assert_is_the_fixture(read_pattern(tmp_path, **options))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (lambda a: f"sweep_{a // 10 + 6}.s2p", "may count the files"),
        (lambda a: f"trace{a // 10 + 107 + (a > 0)}.s2p", "may count the files"),
        (lambda a: f"az{a * 10}.s2p", "do not look like degrees"),
        (lambda a: f"{a}deg.s2p" if a > -20 else f"left{-a}.s2p", "5 of its 13 files"),
        (lambda a: f"sweep_{a + 60}_{a * a}.s2p", "several numbers change"),
        (lambda a: f"sweep_{a * 100}.s2p", "do not look like degrees"),
        (lambda a: f"{chr(103 + a // 10)}.s2p", "no angle was found"),
        (lambda a: f"{a}.png", "no Touchstone or CSV"),
    ],
)
def test_names_without_a_clear_angle(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_pattern(fill(tmp_path, name))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (touchstone(10)[:-12], "not a whole Touchstone"),
        (touchstone(10).rsplit("\n", 2)[0], "its frequencies are not"),
        (touchstone(10).replace("#", "!"), "no option line"),
        (touchstone(10).replace("-15 10 -", "-15 10 nan 0 0 0 0 0 !", 1), "NaN"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, text, message):
    saved(fill(tmp_path, "{}deg.s2p".format), text, "10deg.s2p")
    with pytest.raises(InputError, match=f"10deg.s2p: .*{message}"):
        read_pattern(tmp_path)


def test_a_file_for_a_folder_and_a_folder_for_a_file(tmp_path):
    with pytest.raises(InputError, match="Name the folder"):
        read_pattern(saved(tmp_path / "one", touchstone(0), "0deg.s2p"))
    with pytest.raises(InputError, match="whole pattern"):
        read_pattern(fill(tmp_path / "many", "{}deg.csv".format, lambda a: plain_csv()))


def test_limit_on_files(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "MAX_FILES", 5)
    with pytest.raises(InputError, match="limit of 5 files"):
        read_pattern(fill(tmp_path, "{}deg.s2p".format))


def test_pychamber_takes_the_stronger_polarization(tmp_path):
    path = saved(tmp_path, pychamber_mdif())
    pattern = read_pattern(path)
    assert_is_the_fixture(pattern)
    assert pattern.source["polarization"].startswith("Vertical")
    assert not pattern.warnings
    assert abs(read_pattern(path, where="polarization=horizontal").values).max() < 0.0011


def test_pychamber_with_two_axes_asks_for_the_cut(tmp_path):
    path = saved(tmp_path, pychamber_mdif(thetas=(0, 90)))
    with pytest.raises(InputError, match="--cut theta=0"):
        read_pattern(path)
    assert_is_the_fixture(read_pattern(path, cut="theta=0"))
