import json
from pathlib import Path

import numpy as np
import pytest

from station.formats import write_pattern
from station.report import compare
from tests.cli.test_analyze import station
from tests.report.samples import point_source, words_of


@pytest.fixture(autouse=True)
def beside_a_pattern_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_pattern(point_source(30, -20), "a.csv")


def test_the_same_antenna_elsewhere_differs_only_in_its_center_and_peak():
    moved = point_source(33, -16, range(0, 360, 5))
    write_pattern(moved.with_values(moved.values * 0.5j), "<b>&.csv")
    done = station("compare", "a.csv", "<b>&.csv", "--json")
    first, second = json.loads(done.stdout)["sources"]
    assert second["result"]["sector_deg"] == first["result"]["sector_deg"]
    expected = {"x_mm": 3, "y_mm": 4, "distance_mm": 5, "peak_db": -6.02, "level_worst_db": 0}
    expected |= {"phase_worst_deg": 0, "beamwidth_deg": 0}
    found = {name: second["difference"][name] for name in expected}
    assert found == pytest.approx(expected, abs=0.03)
    words = words_of(Path("comparison.html").read_text(encoding="utf-8"))
    assert "B <b>&.csv" in words
    assert "Not available" not in words


def test_a_difference_in_level_is_found_only_where_both_were_measured():
    part = point_source(30, -20, range(-70, 71, 2))
    write_pattern(part.with_values(part.values * np.cos(np.radians(part.angles_deg))), "b.csv")
    (difference,) = compare(["a.csv", "b.csv"]).differences
    known = np.isfinite(difference.level_db)
    angles_deg = difference.angles_deg[known]
    assert (angles_deg[0], angles_deg[-1]) == pytest.approx((-70, 70), abs=2.01)
    expected_db = 20 * np.log10(np.cos(np.radians(angles_deg)))
    assert difference.level_db[known] == pytest.approx(expected_db, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "takes 2 to 8"),
        (["missing.csv"], "does not exist"),
        (["a.csv", "--frequency", "9GHz"], "was not measured"),
        (["a.csv", "--sector", "0"], "half-width"),
        (["a.csv", "--out", "a.csv"], "not a station report"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(arguments, cause):
    done = station("compare", "a.csv", *arguments)
    assert (done.exit_code, cause in done.stderr) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["a.csv"]
