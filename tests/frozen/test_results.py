import json

import pytest

from tests.frozen import cases

KEPT = json.loads(cases.KEPT.read_text(encoding="utf-8"))


def assert_as_kept(found, kept):
    assert (found.get("ending"), found["flags"]) == (kept.get("ending"), kept["flags"])
    for axis in "xy":
        u_mm = kept[f"u_{axis}_mm"]
        assert found[f"{axis}_mm"] == pytest.approx(kept[f"{axis}_mm"], abs=max(0.02, u_mm / 10))
        assert found[f"u_{axis}_mm"] == pytest.approx(u_mm, rel=0.15, abs=0.002)


@pytest.mark.parametrize("name", cases.DRY_RUNS)
def test_a_seeded_dry_run_ends_as_it_did(name):
    assert_as_kept(cases.dry_run(name), KEPT[name])


def test_the_reference_files_read_as_they_did(patterns):
    for name in KEPT.keys() - cases.DRY_RUNS.keys():
        assert_as_kept(cases.analysis(name), KEPT[name])
