import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from station.cli.app import build_app
from tests.dry_runs import FAST, dry_chamber
from tests.formats import fixtures as make
from tests.formats.fixtures import SOURCE_MM, X_MM, Y_MM, db, deg, saved, table
from tests.formats.layouts import BODY, HEADING, PLAIN


def station(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)))


def result_of(*arguments):
    done = station("analyze", *arguments, "--json")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def point(result):
    return result["x_mm"], result["y_mm"]


def test_it_prints_what_it_understood_and_the_result(tmp_path):
    done = station("analyze", saved(tmp_path, PLAIN))
    assert done.exit_code == 0
    for words in (
        "angle 'angle_deg'; magnitude 'magnitude_db'; phase 'phase_deg'",
        "magnitude in dB",
        "angle from -60° to 60° (13 angles)",
        "4.5 GHz to 5.5 GHz (3)",
        "x +23.0",
        "y -14.0",
    ):
        assert words in done.stdout


def test_json_has_the_middle_frequency_and_all_the_others(tmp_path):
    result = result_of(saved(tmp_path, PLAIN), "--sector", 35)
    assert point(result) == pytest.approx((X_MM, Y_MM), abs=0.01)
    assert (result["frequency_hz"], result["sector_deg"], result["method"]) == (5e9, 35, "fit")
    assert [row["frequency_hz"] for row in result["by_frequency"]] == list(make.HERTZ)
    assert (result["source"]["format"], result["other_plane"]) == ("table", None)


@pytest.mark.parametrize(
    ("flags", "key", "value"),
    [
        (["--frequency", "4500MHz"], "frequency_hz", 4.5e9),
        (["--band", "4.5:5GHz"], "band_hz", [4.5e9, 5e9]),
        (["--band", "5GHz-4500MHz"], "band_hz", [4.5e9, 5e9]),
        (["--range", "1000ft"], "range_m", 304.8),
        (["--method", "Hybrid", "--sector", 50], "method", "hybrid"),
    ],
)
def test_flags_reach_the_analysis(tmp_path, flags, key, value):
    assert result_of(saved(tmp_path, PLAIN), *flags)[key] == value


def test_flags_reach_the_reader(tmp_path):
    def row(f, a, s):
        return "V", f / 1e9, -np.radians(a), db(s), -deg(s)

    path = saved(tmp_path, table("", row) + table("", lambda f, a, s: ("H", *row(f, a, 1)[1:])))
    flags = "--columns pol,f,angle,dB,phase --units angle=rad --units frequency=GHz --where pol=V"
    result = result_of(path, *flags.split(), "--reverse-angle", "--conjugate")
    assert point(result) == pytest.approx((X_MM, Y_MM), abs=0.01)


def test_a_sphere_shows_both_planes_unless_one_is_named(tmp_path):
    path, (x, y, z) = saved(tmp_path, make.ffd([5e9])), SOURCE_MM
    assert "The other plane, phi = 90°" in station("analyze", path).stdout
    both, one = result_of(path), result_of(path, "--cut", "phi=90", "--component", "x")
    assert point(both) == pytest.approx((z, x), abs=0.02)
    assert point(both["other_plane"]) == pytest.approx((z, y), abs=0.02)
    assert (point(one), one["other_plane"]) == (pytest.approx((z, y), abs=0.02), None)


def test_a_result_that_is_not_to_be_trusted_exits_1(tmp_path):
    draw = np.random.default_rng(0)
    rows = [(5e9, a, db(make.s21(5e9, a)), draw.uniform(-180, 180)) for a in range(-60, 61, 2)]
    done = station("analyze", saved(tmp_path, make.text_of(HEADING, rows)))
    assert done.exit_code == 1
    assert "NOT TO BE TRUSTED" in done.stdout


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (table("f,az,dB", lambda f, a, s: (f, a, db(s))), [], "pattern.txt: no phase"),
        (PLAIN.replace(",-50,", ",NaN,", 1), [], "pattern.txt, line 3: the angle is missing, NaN"),
        ("\n".join(PLAIN.split()[:4]), [], "pattern.txt: Too few angles"),
        (PLAIN[: PLAIN.index("\n5000000000,-50")], ["--frequency", "5GHz"], "too few angles"),
        (BODY, [], "pattern.txt, line 1: the table's 4 columns have no headings"),
        (PLAIN, ["--frequency", "9GHz"], "9 GHz was not measured"),
        (PLAIN, ["--frequency", "5"], "'5' has no unit"),
        (PLAIN, ["--frequency", "5GHz", "--band", "4:5GHz"], "not both"),
        (PLAIN, ["--band", "wide"], "not a band"),
        (PLAIN, ["--range", "3"], "'3' has no unit"),
        (PLAIN, ["--sector", "nan"], "half-width"),
        (PLAIN, ["--units", "angle=gon"], "angle=deg|rad"),
        (PLAIN, ["--cut", "phi"], "like phi=0"),
        (PLAIN, ["--scan", 1], "--scan is for runs"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_bad_input_exits_2_and_names_the_cause(tmp_path, text, flags, message):
    done = station("analyze", saved(tmp_path, text), *flags, "--json")
    printed = json.loads(done.stdout)
    assert (done.exit_code, printed["outcome"]) == (2, "bad_input")
    assert message in printed["error"]
    assert message in done.stderr


def test_a_missing_file_is_named(tmp_path):
    done = station("analyze", tmp_path / "horn.csv")
    assert done.exit_code == 2
    assert "horn.csv does not exist" in done.stderr


def test_a_run_gives_its_result_again(tmp_path):
    run = tmp_path / "run"
    stored = json.loads(station("align", "--dry-run", "--out", run, "--json").stdout)["result"]
    again = result_of(run)
    for key in ("x_mm", "y_mm", "u_x_mm", "u_y_mm", "sector_deg", "range_m", "frequency_hz"):
        assert again[key] == pytest.approx(stored[key], abs=1e-9)
    assert point(result_of(run, "--scan", 1)) == pytest.approx((40, -30), abs=0.3)
    assert result_of(run, "--sector", 15)["sector_deg"] == 15
    for flags, message in ((["--scan", 9], "not 9"), (["--conjugate"], "is for files")):
        done = station("analyze", run, *flags)
        assert (done.exit_code, message in done.stderr) == (2, True)


def test_the_gate_removes_a_wall_echo(patterns):
    hard = patterns / "full_wave" / "hard"
    with (hard / "truth.csv").open() as stream:
        truth = next(row for row in csv.DictReader(stream) if row["file"] == "wall_echo.csv")
    arguments = (
        hard / "wall_echo.csv",
        "--range",
        f"{truth['range_m']}m",
        "--sector",
        truth["sector_deg"],
    )
    gated = result_of(*arguments, "--gate", "auto")
    assert (
        np.hypot(gated["x_mm"] - float(truth["x_mm"]), gated["y_mm"] - float(truth["y_mm"])) < 0.3
    )
    assert "Warning: An echo" in station("analyze", *arguments).stdout


def test_one_scan_of_a_cross_checked_run_names_the_echoes_that_it_leaves_out(tmp_path):
    settings = {"vna.points": 3, "vna.if_bandwidth_hz": 30, "simulation.room": "typical"}
    with dry_chamber(tmp_path, FAST | settings | {"align.cross_check": True}) as chamber:
        end = chamber.align()
    again = result_of(end.run)
    assert again["u_x_mm"] < end.result.u_x_mm / 2
    assert any("echoes move this result by" in warning for warning in again["warnings"])


def test_a_move_is_not_sent_to_be_resumed(tmp_path):
    with dry_chamber(tmp_path) as chamber:
        done = station("analyze", chamber.move().run)
    assert (done.exit_code, "station resume" in done.stderr) == (2, False)
