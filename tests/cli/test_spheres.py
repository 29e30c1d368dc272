"""station analyze --3d, and the exports of spheres as independent readers see them."""

import json
import re

import numpy as np
import pytest

from station.formats.sphere_writing import write_cut, write_ffd
from station.formats.spheres import read_sphere
from station.model.errors import InputError
from tests.analysis.antennas import gaussian, wavelength_mm
from tests.analysis.spheres import changed, measure_sphere, point_source, round_antenna
from tests.cli.test_analyze import result_of, station

AT_MM, MODEL_MM = (55, 21, -34), (21, -34, 55)
SPAN, ROLLS = np.arange(-60, 61, 4), (0, 45, 90, 135)
L1_HZ, L2_HZ = 1575.42e6, 1227.6e6


def cuts(angles=SPAN, rolls=ROLLS, hand=0, **keywords):
    return measure_sphere(point_source(hand=hand), angles, rolls, AT_MM, (4e9, 5e9), **keywords)


def saved(folder, measurement, name="cuts.cut"):
    (write_ffd if name.endswith(".ffd") else write_cut)(measurement, folder / name)
    return folder / name


@pytest.mark.parametrize("name", ["cuts.cut", "cuts.ffd"])
def test_the_point_survives_an_export(tmp_path, name):
    result = result_of(saved(tmp_path, cuts(), name), "--3d", "--range", "3m", "--beam", 0)
    assert result["model_mm"] == pytest.approx(MODEL_MM, abs=0.02)
    assert [result[f"{name}_mm"] for name in "xyz"] == pytest.approx(AT_MM, abs=0.02)
    assert [plane["roll_deg"] for plane in result["planes"]] == list(ROLLS)
    assert [row["frequency_hz"] for row in result["by_frequency"]] == [4e9, 5e9]


def test_it_prints_the_point_and_a_flip_test(tmp_path):
    path = saved(tmp_path, cuts(rolls=(0, 90, 180), zero_deg=0.5, gap_mm=-2))
    done = station("analyze", path, "--3d", "--flip", "--own-phase", "--range", "3m")
    assert done.exit_code == 0
    for words in ("z -34.00", "x +21.00 mm, y -34.00 mm, z +55.00 mm", "zero +0.500", "axes -2.00"):
        assert words in done.stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--3d", "--method", "hybrid"], "single cuts"),
        (["--3d", "--cut", "phi=0"], "Leave out --cut"),
        (["--3d", "--where", "phi=0"], "at least two cuts"),
        (["--flip"], "Add --3d"),
    ],
)
def test_refusals(tmp_path, flags, words):
    done = station("analyze", saved(tmp_path, cuts()), *flags)
    assert done.exit_code == 2
    assert words in done.output


@pytest.mark.parametrize(
    "layout", ["hands on theta and phi", "hands on Ludwig 3", "step at the pole"]
)
def test_other_layouts_read_as_the_same_field(tmp_path, layout):
    sphere = cuts(hand=1)
    (main, cross), (theta, phi) = sphere.values, sphere.readings.values()
    turn = np.exp(1j * np.radians(phi) * ("Ludwig" in layout))
    values = np.array([(main + 1j * cross) * turn, (main - 1j * cross) / turn]) / 2**0.5
    if "pole" in layout:
        values = sphere.values * np.where(theta <= 0, -1, 1)
    path = saved(tmp_path, changed(sphere, values))
    if "hands" in layout:
        path.write_text(path.read_text().replace(" 1 1 2\n", " 2 1 2\n"))
    assert read_sphere(path).values == pytest.approx(sphere.values, abs=1e-8)


def test_a_table_of_azimuth_and_roll(tmp_path):
    sphere = cuts(hand=1)
    s21 = sphere.values[0, 1]
    rows = np.column_stack([*sphere.readings.values(), s21.real, s21.imag])
    np.savetxt(
        tmp_path / "a.csv", rows, delimiter=",", header="azimuth,roll,real,imag", comments=""
    )
    result = result_of(tmp_path / "a.csv", "--3d", "--range", "3m", "--frequency", "5GHz")
    assert [result[f"{name}_mm"] for name in "xyz"] == pytest.approx(AT_MM, abs=0.1)


def test_uneven_angles_are_interpolated_unless_they_are_too_coarse(tmp_path):
    uneven = np.arange(-40, 41) + np.random.default_rng(0).uniform(-0.02, 0.02, 81)
    back = read_sphere(saved(tmp_path, cuts(uneven)))
    assert back.values == pytest.approx(
        cuts(np.unique(back.readings["turntable"])).values, abs=1e-4
    )
    with pytest.raises(InputError, match="too coarse"):
        saved(tmp_path, cuts(uneven[::13]), "coarse.cut")
    assert not (tmp_path / "coarse.cut").exists()


def test_python_graspfile_reads_the_cuts(tmp_path):
    reader, sphere = pytest.importorskip("graspfile.cut").GraspCut(), cuts()
    assert (
        station(
            "export", saved(tmp_path, sphere, "in.cut"), "--out", tmp_path / "out.cut"
        ).exit_code
        == 0
    )
    with (tmp_path / "out.cut").open() as stream:
        reader.read(stream)
    assert [[cut.constant for cut in each.cuts] for each in reader.cut_sets] == [list(ROLLS)] * 2
    assert reader.cut_sets[0].cuts[0].positions == pytest.approx(SPAN)
    read = [np.vstack([cut.data for cut in each.cuts]) for each in reader.cut_sets]
    assert np.transpose(read, (2, 0, 1)) == pytest.approx(sphere.values, abs=1e-8)


def lopsided(theta, phi, frequency):
    """Right-hand, with a phase that no point explains and no mirror leaves alone."""
    phase = (
        0.5 * theta**2 * np.sin(2 * phi + 0.4)
        + 0.2 * theta**3 * np.cos(3 * phi - 1)
        + 0.1 * theta**4
    )
    wide = round_antenna(gaussian(110), gaussian(110), 1)
    return [part * np.exp(1j * phase) for part in wide(theta, phi, frequency)]


def test_midgard_reads_the_antex_and_it_gives_back_the_phase(tmp_path):
    parsers = pytest.importorskip("midgard.parsers")
    zeniths, azimuths, reference = np.arange(0, 91, 5), np.arange(0, 361, 5), (3, -4, -30)
    sphere = measure_sphere(lopsided, zeniths, azimuths[::2], AT_MM, (L2_HZ, L1_HZ), range_m=None)
    file, out = saved(tmp_path, sphere, "patch.ffd"), tmp_path / "patch.atx"
    done = station("export", file, "--out", out, "--reference", "3,-4,-30", "--json")
    assert json.loads(done.stdout)["format"] == "antex"
    antenna = parsers.parse_file("antex", out).as_dict()["PATCH           NONE"]
    assert np.degrees(antenna["elevation"]) == pytest.approx(90 - zeniths)

    # North is x and up is z, so that a clockwise azimuth is −phi.
    zenith, azimuth = np.radians(np.meshgrid(zeniths, azimuths))
    north, east, up = (
        np.sin(zenith) * np.cos(azimuth),
        np.sin(zenith) * np.sin(azimuth),
        np.cos(zenith),
    )
    about_reference = np.subtract(AT_MM, np.roll(reference, 1))
    for code, hertz in (("G01", L1_HZ), ("G02", L2_HZ)):
        seen = measure_sphere(lopsided, zeniths, -azimuths, about_reference, [hertz], range_m=None)
        right = (seen.values[0, 0] + 1j * seen.values[1, 0]).reshape(zenith.shape) / np.exp(
            1j * azimuth
        )
        further_mm = -np.unwrap(np.angle(right / right[0, 0])) * wavelength_mm(hertz) / (2 * np.pi)
        entry = antenna[code]
        told_mm = 1e3 * (entry["azi"] - np.tensordot(entry["neu"], [north, east, up], 1))
        assert told_mm - told_mm[0, 0] == pytest.approx(further_mm, abs=0.05)
        assert np.ptp(entry["azi"]) > 0.02
        assert entry["noazi"] == pytest.approx(entry["azi"][:-1].mean(axis=0), abs=1e-5)


def test_exports_refuse_what_they_cannot_hold_and_overwrite_nothing(tmp_path):
    file = saved(tmp_path, cuts(rolls=(0, 45, 90)))
    before = file.read_bytes()
    for out, keywords, words in (
        ("cuts.cut", {}, "already exists"),
        ("a.ffd", {}, "even steps in phi"),
        ("a.atx", {}, "--reference 0,0,-35"),
        ("a.atx", {"reference": "0,0,0"}, "--signal G01"),
        ("a.atx", {"reference": "0,0,0", "antenna": "A\nB"}, "ASCII"),
        ("a.cut", {"reference": "0,0,0"}, "are for ANTEX"),
    ):
        flags = [f"--{name}={text}" for name, text in keywords.items()]
        done = station("export", file, "--out", tmp_path / out, *flags)
        assert done.exit_code == 2 and re.search(words, " ".join(done.output.split()))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
