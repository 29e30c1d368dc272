import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from station import Pattern, find_phase_center
from station import read_pattern as read_any
from station.formats import read_pattern, write_pattern
from tests.cli.test_analyze import point, result_of, station
from tests.formats import fixtures as make
from tests.formats.fixtures import X_MM, Y_MM
from tests.formats.layouts import PLAIN
from tests.report.samples import point_source

NAMES = {
    "csv": "horn-export.csv",
    "touchstone": "horn-export-touchstone",
    "mdif": "horn-export.mdif",
    "npz": "horn-export.npz",
}


@pytest.fixture(autouse=True)
def beside_a_pattern_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("horn.csv").write_text(PLAIN)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "run"
    done = station("measure", "--dry-run", "--set", "vna.points=5", "--out", folder, "--json")
    return folder, json.loads(done.stdout)["result"]


@pytest.mark.parametrize("format", NAMES)
def test_a_file_reads_back_with_its_settings(format):
    printed = json.loads(
        station("export", "horn.csv", "--format", format, "--sector", 35, "--json").stdout
    )
    assert (printed["out"], printed["format"]) == (NAMES[format], format)
    back = result_of(NAMES[format])
    assert point(back) == pytest.approx((X_MM, Y_MM), abs=0.01)
    assert back["sector_deg"] == 35
    assert result_of(NAMES[format], "--sector", 45)["sector_deg"] == 45


@pytest.mark.parametrize("name", NAMES.values())
def test_a_run_reads_back_to_its_own_result(run, name):
    folder, stored = run
    assert station("export", folder, "--out", name).exit_code == 0
    back = result_of(name)
    assert point(back) == pytest.approx(point(stored), abs=1e-6)
    assert back["range_m"] == 3


def test_a_centered_pattern_has_flat_phase():
    assert station("export", "horn.csv", "--centered").exit_code == 0
    centered = read_pattern("horn-centered.csv")
    assert np.ptp(np.angle(centered.values, deg=True)) < 0.05
    assert np.abs(centered.values) == pytest.approx(np.abs(read_pattern("horn.csv").values))
    assert centered.source["centered"].startswith("on x=2")


def test_a_centered_run_has_its_center_on_the_axis(run):
    folder, stored = run
    assert station("export", folder, "--centered", "--out", "centered.npz").exit_code == 0
    assert stored["magnitude_mm"] > 45
    assert result_of("centered.npz")["magnitude_mm"] < 0.02


def test_a_sphere_exports_the_named_cut():
    Path("horn.ffd").write_text(make.ffd(()))
    assert station("export", "horn.ffd", "--cut", "phi=90", "--frequency", "5GHz").exit_code == 0
    assert point(result_of("horn-export.csv")) == pytest.approx(make.SOURCE_MM[[2, 1]], abs=0.02)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "horn.csv"], "already exists"),
        (["--out", "."], "already exists"),
        (["--out", "horn.csv/inside.csv"], "cannot be created"),
        (["--out", "horn.pdf"], "names no format"),
        (["--format", "xml"], "not an export format"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(flags, message):
    done = station("export", "horn.csv", *flags)
    assert (done.exit_code, message in done.stderr) == (2, True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"horn.csv": PLAIN}


def test_a_grid_at_chosen_frequencies_is_written_and_named(run):
    flags = "--step", 2, "--span", "-20:20", "--frequencies", "4.51GHz,5GHz:5.3GHz"
    done = station("export", run[0], *flags, "--out", "grid.csv")
    back = read_pattern("grid.csv")
    assert back.angles_deg.tolist() == list(range(-20, 21, 2))
    assert back.frequencies_hz.tolist() == [4.5e9, 5e9, 5.25e9]
    table = pd.read_csv("grid.csv", comment="#")
    levels = table.pivot(index="frequency_hz", columns="angle_deg", values="magnitude_db")
    assert levels.to_numpy() == pytest.approx(20 * np.log10(np.abs(back.values)))
    for said in ("not gated", "-20° to 20° in steps of 2°", "3 of 5"):
        assert said in done.stdout
    assert point(result_of("grid.csv", "--sector", 18)) == pytest.approx(
        point(result_of(run[0], "--sector", 18)), abs=1.5
    )


def test_a_gate_is_applied_to_the_values_and_not_again_on_reading():
    hz, clean = np.linspace(4.5e9, 5.5e9, 51), point_source(0, 0, range(-60, 61, 3))
    direct = np.exp(-2j * np.pi * hz * 10e-9)[:, None] * clean.values
    echo = 0.1 * np.exp(-2j * np.pi * hz * 22e-9)[:, None]
    write_pattern(Pattern(clean.angles_deg, hz, direct + echo), "echo.npz")
    done = station("export", "echo.npz", "--gate", "auto", "--out", "gated.csv", "--json")
    assert json.loads(done.stdout)["written"]["values"].startswith("gated at 10.0 ns")
    back = read_pattern("gated.csv")
    assert back.values[25] == pytest.approx(direct[25], abs=0.005)
    assert "band's edges" in back.warnings[0]
    assert "gated" in back.source
    assert result_of("gated.csv")["gate_ns"] is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--span", "-20:20"], "Add its --step"),
        (["--step", 1, "--span", "wide"], "two angles"),
        (["--step", 0], "step above zero"),
        (["--frequencies", "9GHz"], "was not measured"),
    ],
)
def test_a_bad_choice_is_refused(flags, message):
    done = station("export", "horn.csv", *flags)
    assert (done.exit_code, message in done.stderr) == (2, True)


def test_a_band_between_two_frequencies_gives_none_from_outside_it(run):
    done = station("export", run[0], "--frequencies", "4.6GHz:4.7GHz", "--out", "band.csv")
    assert (done.exit_code, "band was not measured" in done.stderr) == (2, True)
    assert not Path("band.csv").exists()


def test_a_grid_read_back_says_that_its_noise_is_hidden(run):
    assert station("export", run[0], "--out", "grid.csv", "--step", "2").exit_code == 0
    assert "may read far too low" in " ".join(result_of("grid.csv")["warnings"])


def test_python_says_when_it_leaves_out_a_recorded_range(run):
    pattern = read_any(run[0])
    assert not find_phase_center(pattern, range_m=3).warnings
    assert "analyzed as a far field" in find_phase_center(pattern).warnings[0]


def test_what_a_gate_has_spoilt_stays_untrusted():
    assert (
        station("measure", "--dry-run", "--set", "chamber.report=false", "--out", "r").exit_code
        == 0
    )
    assert station("export", "r", "--gate", "auto", "--out", "gated.csv").exit_code == 0
    exits = [
        station("analyze", "gated.csv", "--frequency", f).exit_code for f in ("4.5GHz", "5GHz")
    ]
    assert exits == [1, 0]
