"""Rarer headings, and spheres: each is read rightly, or doubted with a command that mends it."""

import re
import shlex

import numpy as np
import pytest

from station import find_phase_center, find_phase_center_3d
from station.errors import InputError
from station.model.pattern import Pattern
from station.reading import read_sphere
from tests.cli.test_analyze import result_of as json_of
from tests.cli.test_analyze import station
from tests.formats.fixtures import X_MM, Y_MM, C, db, deg, s21, saved, text_of
from tests.vetting.test_kinds import ANGLES, VALUES, result_of

THETA, PHI = map(np.ravel, np.meshgrid(np.arange(0.0, 91, 6), np.arange(0.0, 360, 45)))
POINT_MM = (12, -18, 44)


def table(heading, *columns, delimiter=","):
    return text_of(heading, np.transpose(np.broadcast_arrays(*columns)), delimiter)


def field(point_mm=POINT_MM):
    theta, phi = np.radians([THETA, PHI])
    toward = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    return np.cos(theta / 2) ** 16 * np.exp(2j * np.pi * 5e6 / C * np.dot(point_mm, toward))


def sphere(phases, frequency=5e9, theta=THETA, phi=PHI, levels=None):
    levels = db(field()) if levels is None else levels
    return table("frequency,theta_deg,phi_deg,dB,phase_deg", frequency, theta, phi, levels, phases)


@pytest.mark.parametrize(
    ("heading", "frequency", "per_angle", "per_phase"),
    [
        ("Frequency (rad/s),az (deg),dB,Phase (deg)", 1e10 * np.pi, 1, 1),
        ("f (GHz),az (mrad),dB,Phase (mrad)", 5, np.pi / 0.18, np.pi / 0.18),
        ("f (GHz),Angle [gon],dB,Phase (cycles)", 5, 400 / 360, 1 / 360),
        ("f (GHz),az (mdeg),dB,Phase/pi", 5, 1000, 1 / 180),
        ("f (GHz),az,dB,Phase (π rad)", 5, 1, 1 / 180),
        ("f (GHz),az,dB,Phase/2π", 5, 1, 1 / 360),
        ("f (GHz),az,dB,Phase (rad) -pi..pi", 5, 1, np.pi / 180),
    ],
)
def test_rarer_units_are_converted(tmp_path, heading, frequency, per_angle, per_phase):
    text = table(heading, frequency, ANGLES * per_angle, db(VALUES), deg(VALUES) * per_phase)
    result = result_of(tmp_path, text)
    assert result.trusted
    assert (result.x_mm, result.y_mm) == pytest.approx((X_MM, Y_MM), abs=0.01)


def test_no_command_is_offered_that_contradicts_a_heading(tmp_path):
    text = table("f (GHz),az,dB,Phase (counts)", 5, ANGLES, db(VALUES), 10 * deg(VALUES))
    with pytest.raises(InputError, match=r"say so in its heading\.$"):
        result_of(tmp_path, text)


def test_an_intermediate_frequency_is_not_the_antennas(tmp_path):
    text = table("IF frequency (MHz),az,dB,phase_deg", 310, ANGLES, db(VALUES), deg(VALUES))
    with pytest.raises(InputError, match="does not state a frequency"):
        result_of(tmp_path, text)


def test_a_lag_is_doubted_until_it_is_conjugated(tmp_path):
    text = table("f (GHz),az,dB,Phase lag (deg)", 5, ANGLES, db(VALUES), -deg(VALUES))
    assert not result_of(tmp_path, text).trusted
    result = result_of(tmp_path, text, conjugate=True)
    assert (result.trusted, result.x_mm) == (True, pytest.approx(X_MM, abs=0.01))


@pytest.mark.parametrize(("unit", "phase"), [("deg", 0.0), ("rad", 7.0)])
def test_a_center_on_the_axis_in_either_unit_raises_no_doubt(tmp_path, unit, phase):
    phases = phase + 0.01 * np.cos(np.radians(ANGLES))
    result = result_of(
        tmp_path, table(f"f (GHz),az,dB,phase_{unit}", 5, ANGLES, db(VALUES), phases)
    )
    assert result.warnings == ()


def test_radians_in_a_uan_that_declares_degrees(tmp_path):
    head = (
        "begin_<parameters>\nmag_phase\npolarization theta_phi\nmagnitude dB\nphase degrees\n"
        "direction degrees\nfrequencyHz 5e9\nend_<parameters>"
    )
    both = field() * [np.cos(np.radians(PHI)), 1e-9 - np.sin(np.radians(PHI))]
    text = table(head, THETA, PHI, *map(db, both), *np.angle(both), delimiter=" ")
    assert "phase radians" in result_of(tmp_path, text).warnings[0]
    assert result_of(tmp_path, text.replace("phase degrees", "phase radians")).trusted


@pytest.mark.parametrize(
    "text",
    [
        sphere(np.angle(field())),
        sphere(deg(field()), frequency=5e6),
        sphere(deg(field()), frequency=5),
        sphere(deg(field()), theta=np.radians(THETA), phi=np.radians(PHI)),
    ],
    ids=["phase in radians", "kilohertz", "gigahertz", "angles in radians"],
)
def test_a_misread_sphere_gives_the_command_that_mends_it(tmp_path, text):
    done = station("analyze", saved(tmp_path, text), "--3d", "--beam", 0, "--json")
    assert done.exit_code
    command = re.search(r'station analyze ([^\n"\\]+)', done.output)[1]
    result = json_of(*shlex.split(command))
    assert result["model_mm"] == pytest.approx(POINT_MM, abs=0.05)


def test_a_sphere_with_a_stuck_phase_is_untrusted(tmp_path):
    levels = db(field()) + np.random.default_rng(0).normal(0, 0.05, THETA.size)
    result = find_phase_center_3d(read_sphere(saved(tmp_path, sphere(33, levels=levels))))
    assert not result.trusted
    assert "phase was not measured" in result.warnings[0]


def test_a_doubted_sphere_is_not_exported(tmp_path):
    both = field() * [np.cos(np.radians(PHI)), 1e-9 - np.sin(np.radians(PHI))]
    heading = "f (GHz),theta,phi,dB(Etheta),dB(Ephi),Phase(Etheta) [deg],Phase(Ephi) [deg]"
    path = saved(tmp_path, table(heading, 5, THETA, PHI, *map(db, both), *np.angle(both)))
    done = station("export", path, "--out", tmp_path / "out.ffd")
    assert (done.exit_code, (tmp_path / "out.ffd").exists()) == (2, False)
    assert "--units phase=rad" in done.output


@pytest.mark.parametrize(("format", "blamed"), [("table", True), ("HFSS report", False)])
def test_only_a_range_has_a_cable_or_a_wall_to_blame(tmp_path, format, blamed):
    jump = 25 * ((THETA > 20) & (PHI == 45))
    jumping = read_sphere(saved(tmp_path, sphere(deg(field()) + jump)))
    jumping.source["format"] = format
    warnings = " ".join(find_phase_center_3d(jumping).warnings)
    assert ("snagged" in warnings or "echoes" in warnings) == blamed

    hertz = np.linspace(4e9, 6e9, 161)
    echo = 0.1 * np.exp(1j * np.radians(3 * ANGLES) - 2j * np.pi * hertz[:, None] * 8e-9)
    values = [s21(f, ANGLES) for f in hertz] + echo * np.abs(VALUES).max()
    pattern = Pattern(ANGLES, hertz, values, source={"format": format})
    warnings = " ".join(find_phase_center(pattern, gate=(0, 36), all_frequencies=False).warnings)
    assert "An echo" in warnings
    assert ("absorber" in warnings) == blamed
