import json

import pytest

from station import open_run
from station.formats import read_pattern
from station.report import compare
from tests.cli.test_analyze import station
from tests.report.samples import stored_run


@pytest.fixture(scope="module")
def stalled(tmp_path_factory):
    settings = {"scan.span_deg": [-40, 170], "vna.points": 3, "vna.if_bandwidth_hz": 30}
    settings["simulation.faults"] = [{"kind": "stall", "at_s": 9}]
    return stored_run(tmp_path_factory.mktemp("stalled"), "measure", settings)


def test_a_part_scan_is_exported_and_marked(stalled, tmp_path):
    assert station("export", stalled, "--step", 1, "--out", tmp_path / "part.csv").exit_code == 0
    back = read_pattern(tmp_path / "part.csv")
    assert back.angles_deg[0] <= -39 < 40 < back.angles_deg[-1] < 170
    assert "This is a part scan" in back.warnings[0]


def test_a_part_scan_is_analyzed_and_never_trusted(stalled):
    done = station("analyze", stalled, "--json")
    result = json.loads(done.stdout)
    assert (done.exit_code, result["trusted"], result["flags"][0]) == (1, False, "part_scan")
    assert (result["x_mm"], result["y_mm"]) == pytest.approx((40, -30), abs=1)
    assert open_run(stalled).part_scans == range(1, 2)


def test_only_its_level_is_compared(stalled):
    (difference,) = compare([stalled, stalled]).differences
    assert (difference.figures["level_worst_db"], difference.figures["x_mm"]) == (0, None)
