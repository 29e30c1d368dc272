"""Gain by substitution, and the limits that plans set on gain and sidelobes."""

import json

import numpy as np
import pytest

import station
from station import InputError
from station.jobs.calibration import read_calibration
from station.jobs.gain_table import read_gain_table
from tests.cli.test_running import station as command
from tests.dry_runs import dry_chamber
from tests.jobs.test_move import FLAGS, QUICK, commanded

SWEPT_HZ = [4.5e9, 5e9, 5.5e9]


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    """Of a reference that stands well off the axis and is badly aimed."""
    folder = tmp_path_factory.mktemp("gain")
    place = {"simulation.offset_mm": [100, -30], "simulation.beam_deg": 7}
    with dry_chamber(folder, QUICK | place) as chamber:
        rows = zip(SWEPT_HZ, chamber.simulated.gain_dbi(SWEPT_HZ), strict=True)
        (folder / "horn.csv").write_text("".join(f"{hz},{dbi}\n" for hz, dbi in rows))
        chamber.calibrate(folder / "horn.csv", folder / "range.json")
    return folder / "range.json"


def test_another_antenna_in_another_place_reads_its_true_gain(calibration, tmp_path):
    patch = {"antenna": "patch", "gain_dbi": 6, "offset_mm": [-80, 20]}
    with dry_chamber(tmp_path, QUICK | {f"simulation.{k}": v for k, v in patch.items()}) as chamber:
        end = chamber.pattern(span_deg=(-90, 90), step_deg=3, gain=calibration)
        truth = chamber.simulated.gain_dbi(SWEPT_HZ)
    assert end.gain["gain_dbi"] == pytest.approx(truth, abs=0.06)
    assert end.figures["gain_dbi"]["value"] == pytest.approx(6, abs=0.03)
    peaks_db = 20 * np.log10(np.abs(end.pattern.values).max(axis=1))
    assert peaks_db + station.open_run(end.run).facts["gain_db"] == pytest.approx(truth, abs=0.06)


def test_a_span_that_misses_the_peak_gives_no_gain(calibration, tmp_path):
    with dry_chamber(tmp_path, QUICK) as chamber:
        end = chamber.pattern(span_deg=(5, 25), gain=calibration)
    assert end.gain["gain_dbi"] == [None] * 3


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"vna.power_dbm": -10}, "vna.power_dbm was"),
        ({"chamber.range_m": 4}, "range_m was 3"),
        ({"vna.points": 5}, "none at 4.75 GHz"),
    ],
)
def test_other_settings_are_refused(calibration, tmp_path, setting, cause):
    with dry_chamber(tmp_path, QUICK | setting) as chamber:
        with pytest.raises(InputError, match=cause):
            chamber.pattern(gain=calibration)
        assert not commanded(chamber)


def test_nothing_is_extrapolated_and_no_other_file_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (table := tmp_path / "horn.csv").write_text(text := "GHz,dBi\n4.6,14\n6,16\n")
    for out, cause in (("new.json", "never extrapolated"), (table, "not replaced")):
        done = command("calibrate", *FLAGS, "--reference", table, "--out", out)
        assert (done.exit_code, cause in done.stderr) == (2, True)
    assert table.read_text() == text
    assert not (tmp_path / "new.json").exists()


def test_a_dry_run_replaces_a_rehearsed_calibration_and_never_a_real_one(calibration, tmp_path):
    table, out = calibration.with_name("horn.csv"), tmp_path / "range.json"
    earlier = json.loads(calibration.read_text())
    out.write_text(real := json.dumps(earlier | {"settings": {"--dry-run": False}}))
    with dry_chamber(tmp_path, QUICK) as chamber:
        with pytest.raises(InputError, match="real range"):
            chamber.calibrate(table, out)
        assert out.read_text() == real
        assert not commanded(chamber)
        out.write_text(json.dumps(earlier))
        assert "replaces the earlier calibration" in chamber.calibrate(table, out).warnings[-1]
    assert read_calibration(out).run != earlier["run"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"version": 2}, "version 2"), ({"u_db": []}, "damaged"), ({"kind": 1}, "not a gain")],
)
def test_a_file_that_cannot_be_understood_is_refused(calibration, tmp_path, change, cause):
    (tmp_path / "other").write_text(json.dumps(json.loads(calibration.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        read_calibration(tmp_path / "other")


@pytest.mark.parametrize(
    "text",
    [
        "frequency_ghz,gain_dbi\n4,14.5\n6,16.5",
        "\ufeffModel 12\n# certificate\nFreq (MHz);Gain (dBi)\n6000;16,5\n4000;14,5\n",
        "4 GHz  14.5 dBi\n6e9 16.5",
    ],
)
def test_gain_tables(tmp_path, text):
    (tmp_path / "table").write_text(text, encoding="utf-8")
    assert read_gain_table(tmp_path / "table").at(np.array([4e9, 5e9])).tolist() == [14.5, 15.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("4,14\n6,16", "no unit"),
        ("GHz,dBd\n4,14", "must be in dBi"),
        ("GHz,gain,AF\n4,14,28", "3 columns"),
        ("GHz,dBi\n4,14\n4,15", "line 3"),
        ("GHz,dBi\n4,nan", "not a gain"),
        ("", "no gains"),
    ],
)
def test_doubtful_gain_tables_are_refused(tmp_path, text, cause):
    (tmp_path / "table").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_gain_table(tmp_path / "table")


def test_a_plan_limits_gain_and_a_sidelobe_that_is_not_distinct(calibration, tmp_path):
    limits = {
        "gain_dbi": [{"min": 11.9, "max": 12.1}, {"min": 12.1, "band_hz": [4.5e9, 5.5e9]}],
        "first_sidelobe_db": [{"max": -20}, {"max": -70}, {"min": -70}],
    }
    plan = {"step": [{"action": "measure", "span_deg": [-100, 100], "limits": limits}]}
    settings = QUICK | {"simulation.antenna": "horn-h", "simulation.gain_dbi": 12}
    with dry_chamber(tmp_path, settings) as chamber:
        with pytest.raises(InputError, match="needs a calibration"):
            station.run_plan(plan, chamber)
        checks = station.run_plan(plan, chamber, gain=calibration).checks
    assert [check.verdict for check in checks] == ["pass", "fail", "pass", "fail", "fail"]
    assert "No sidelobe is distinct" in checks[2].reason
