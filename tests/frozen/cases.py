"""Results that a change must keep: python -m tests.frozen.cases writes them anew.

Write them anew only for a change that is meant to alter them, and say why in its commit.
"""

import json
from pathlib import Path

import station
from tests.benchmarks import alignments
from tests.conftest import ROOT
from tests.dry_runs import FAST, aligned, in_parallel
from tests.standing import table_of

KEPT = Path(__file__).with_name("results.json")
FULL_WAVE = ROOT.parent / "shared" / "patterns" / "full_wave"
DRY_RUNS = {
    "built-in": {},
    **{f"mixed {seed}": FAST | alignments.mixed(seed) for seed in range(12, 16)},
    "miswired": FAST | alignments.miswired(3),
    "stepped": FAST | alignments.stepped(4),
    "dipole": FAST | {"simulation.antenna": "dipole", "vna.points": 11, "vna.if_bandwidth_hz": 100},
    "beam behind": FAST | {"simulation.beam_deg": 178},
    "hybrid": FAST | {"analysis.method": "hybrid"},
    "band": FAST | {"analysis.band_hz": [4.8e9, 5.2e9]},
    "echo": FAST | {"simulation.echo_db": -15},
    "one axis": FAST | {"stage.y": None},
    "hops": FAST | table_of("newport-esp"),
}
ANALYSES = {"default": {}, "25": {"sector_deg": 25}, "hybrid": {"method": "hybrid"}}


def figures(result):
    keys = ("x_mm", "y_mm", "u_x_mm", "u_y_mm")
    return {key: round(getattr(result, key), 4) for key in keys} | {"flags": list(result.flags)}


def dry_run(name):
    end = aligned(DRY_RUNS[name])
    return {"ending": [end.outcome, end.scans, end.moves], **figures(end.result)}


def analysis(name):
    file, _, how = name.rpartition(" ")
    pattern = station.read_pattern(FULL_WAVE / file)
    return figures(station.find_phase_center(pattern, range_m=3, **ANALYSES[how]))


if __name__ == "__main__":
    files = [*FULL_WAVE.glob("*.csv"), *FULL_WAVE.glob("hard/*.csv")]
    files += sorted(FULL_WAVE.glob("offset_grid/*.csv"))[::6]
    paths = sorted(f.relative_to(FULL_WAVE).as_posix() for f in files if f.name != "truth.csv")
    names = [f"{path} {how}" for path in paths for how in ANALYSES]
    rows = dict(zip(DRY_RUNS, in_parallel(dry_run, DRY_RUNS), strict=True))
    rows |= {name: analysis(name) for name in names}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(row)}" for name, row in rows.items())
    KEPT.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
