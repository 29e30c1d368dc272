import numpy as np
import pytest

from station.errors import InputError
from station.formats import read_pattern, read_planes
from tests.formats import fixtures as make
from tests.formats.fixtures import SOURCE_MM, center, db, deg, far_field, saved, text_of

X, Y, Z = SOURCE_MM
SIGNED = np.arange(-180.0, 180, 10)

FILES = {
    "HFSS .ffd": make.ffd,
    "HFSS with commas": lambda: make.ffd(()).replace(" ", ", "),
    "HFSS report": make.hfss_report,
    "CST .ffs": make.ffs,
    "CST spherical": make.cst_ascii,
    "CST Ludwig 3, directivity": lambda: make.cst_ascii(("Horiz", "Verti"), power=True),
    "CST circular": lambda: make.cst_ascii(("Left ", "Right")),
    "CST signed theta": lambda: make.cst_ascii(thetas=SIGNED, phis=(-90, -45, 0, 45, 90)),
    "FEKO": make.ffe,
    "GRASP": make.grasp,
    "GRASP halves": lambda: make.grasp(make.PHIS, first=0, title=""),
    "NEC-2": make.nec,
    "NSI2000": make.nsi,
}
BASES = ["HFSS .ffd", "CST Ludwig 3, directivity", "CST signed theta", "NSI2000"]


@pytest.mark.parametrize("kind", FILES)
def test_both_principal_planes_of_each_format(tmp_path, kind):
    first, other = read_planes(saved(tmp_path, FILES[kind]()), frequency_hz=5e9)
    assert first.source["format"].startswith(kind.split()[0])
    assert center(first) == pytest.approx((Z, X), abs=0.02)
    assert center(other) == pytest.approx((Z, Y), abs=0.02)
    assert not first.warnings
    if "left" not in first.source["component"]:
        level = np.abs(first.values[0, np.isclose(first.angles_deg, 60)])
        assert level == pytest.approx(np.cos(np.radians(30)) ** 8 + 1e-3, rel=1e-4)


@pytest.mark.parametrize("kind", BASES)
@pytest.mark.parametrize("phi_deg", [45, 135, 180])
def test_any_plane_is_the_same_in_any_layout(tmp_path, kind, phi_deg):
    pattern = read_pattern(saved(tmp_path, FILES[kind]()), frequency_hz=5e9, cut=f"phi={phi_deg}")
    across = X * np.cos(np.radians(phi_deg)) + Y * np.sin(np.radians(phi_deg))
    assert center(pattern) == pytest.approx((Z, across), abs=0.02)
    assert pattern.source["component"].startswith("E_theta" if phi_deg == 180 else "Ludwig-3 x")


@pytest.mark.parametrize("kind", BASES)
def test_the_equator_gives_x_and_y(tmp_path, kind):
    path = saved(tmp_path, FILES[kind]())
    pattern = read_pattern(path, frequency_hz=5e9, cut="theta=90", component="E_theta")
    expected = far_field(5e9, 90, pattern.angles_deg)[0]
    assert np.unique(pattern.angles_deg % 360).size == 8
    assert pattern.values[pattern.values.shape[0] // 2] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("polarization", "name"), [((0.01, 1), "E_phi"), ((1, -1j), "right"), ((1, 0.9j), "left")]
)
def test_the_strongest_component_is_co_polar(tmp_path, polarization, name):
    pattern = read_pattern(saved(tmp_path, make.ffd(polarization=polarization)))
    assert pattern.source["component"].startswith(name)
    assert center(pattern) == pytest.approx((Z, X), abs=0.02)


def test_a_named_component_is_taken_though_weak(tmp_path):
    pattern = read_pattern(saved(tmp_path, make.ffd()), component="y")
    assert np.abs(pattern.values).max() == pytest.approx(0.02, rel=0.01)


def test_a_half_cut_is_mirrored_with_a_warning(tmp_path):
    text = make.grasp(first=0, source_mm=np.array([0, 0, Z]))
    pattern = read_pattern(saved(tmp_path, text), frequency_hz=5e9)
    assert center(pattern) == pytest.approx((Z, 0), abs=0.02)
    assert "lateral offset is assumed to be zero" in pattern.warnings[0]


def theta_table(field, thetas=SIGNED):
    rows = [(0, t, db(field(t)), deg(field(t))) for t in thetas]
    return text_of("Phi,Theta,Etheta dB,Etheta phase (deg)", rows)


def test_a_half_cut_with_its_beam_elsewhere_is_not_mirrored(tmp_path):
    text = theta_table(lambda t: make.s21(5e9, t - 90), make.THETAS)
    pattern = read_pattern(saved(tmp_path, text), frequency_hz=5e9)
    assert center(pattern) == pytest.approx((-make.Y_MM, make.X_MM), abs=0.02)
    assert not pattern.warnings


@pytest.mark.parametrize("flipped", [lambda t: t < 0, lambda t: t <= 0, lambda t: t == 0])
def test_a_step_at_the_pole_is_removed_with_a_warning(tmp_path, flipped):
    text = theta_table(lambda t: far_field(5e9, t, 0)[0] * (-1 if flipped(t) else 1))
    pattern = read_pattern(saved(tmp_path, text), frequency_hz=5e9)
    assert center(pattern) == pytest.approx((Z, X), abs=0.02)
    assert "180°" in pattern.warnings[0]


@pytest.mark.parametrize("thetas", [SIGNED, SIGNED + 5])
def test_the_step_through_a_null_is_real(tmp_path, thetas):
    text = theta_table(lambda t: np.sin(np.radians(t)) + 0j, thetas)
    pattern = read_pattern(saved(tmp_path, text), frequency_hz=5e9)
    assert pattern.values[0] == pytest.approx(np.sin(np.radians(thetas)), abs=1e-9)


def test_a_beam_on_the_horizon_is_cut_through(tmp_path):
    def field(t, p):
        return np.sin(np.radians(t)) ** 4 * make.s21(5e9, p - 90) + 1e-9

    rows = [(t, p, *make.parts(field(t, p))) for t in make.THETAS for p in np.arange(0, 360, 10)]
    path = saved(tmp_path, text_of("theta,phi,re(Ephi),im(Ephi)", rows))
    cuts = [plane.source["cut"].split(",")[0] for plane in read_planes(path, frequency_hz=5e9)]
    assert cuts == ["theta = 90°", "phi = 90°"]


def test_grasp_frequencies_are_sets_unless_the_title_names_them(tmp_path):
    path = saved(tmp_path, make.grasp(hertz=make.HERTZ))
    with pytest.raises(InputError, match="--where set=1"):
        read_pattern(path, frequency_hz=5.5e9)
    pattern = read_pattern(path, frequency_hz=5.5e9, where="set=3")
    assert center(pattern) == pytest.approx((Z, X), abs=0.02)
    titled = "".join(make.grasp(hertz=[f], title=f"Freq = {f / 1e9} GHz") for f in make.HERTZ)
    assert read_pattern(saved(tmp_path, titled)).frequencies_hz.tolist() == list(make.HERTZ)


def test_a_moved_origin_is_reported(tmp_path):
    assert "(0, 0, 0.1) m" in read_pattern(saved(tmp_path, make.ffs("0 0 0.1"))).warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (lambda: make.ffd(()), {}, "--frequency"),
        (make.ffd, {"cut": "theta=30"}, "cone"),
        (make.ffd, {"cut": "phi=10"}, "no cut at phi = 10°.*0, 45"),
        (make.ffd, {"cut": "roll=0"}, "only theta, phi"),
        (make.ffd, {"component": "S21"}, "--component one of: theta, phi"),
        (make.ffd, {"units": "angle=rad"}, "fixes its columns"),
        (lambda: make.ffd().replace(" 19\n", " 1900\n", 1), {}, "announces 17,100 points"),
        (lambda: make.ffd().replace(" 19\n", " 19000000000\n", 1), {}, "limit of 20,000,000"),
        (lambda: make.ffd().replace("Frequencies 3", "Frequencies 2"), {}, "more rows"),
        (lambda: make.ffs().replace("Farfield\n", "Multipoles\n"), {}, "Multipoles"),
        (lambda: make.ffs()[:-400], {}, "cut short"),
        (lambda: make.ffe(("Near", "Far")), {}, "--where request=Near"),
        (lambda: make.ffe().replace("  0\n", "  nan\n", 1), {}, "line 12"),
        (lambda: make.grasp(icomp=9), {}, "no usable phase"),
        (lambda: make.hfss_report(phis=(0, 90)), {}, "2 cuts.*--cut phi=0"),
        (lambda: make.nec()[:-50], {}, "line 538.*cut short"),
        (lambda: make.nsi()[:-200], {}, "cut short"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, options, message):
    with pytest.raises(InputError, match=f"pattern.txt.*{message}"):
        read_pattern(saved(tmp_path, text()), **options)
