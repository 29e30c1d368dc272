"""Alignments in three dimensions: python -m tests.benchmarks.rolled [TRIALS [ROOM]]."""

import math
import sys
import tempfile

import numpy as np

from tests.conftest import ROOT
from tests.dry_runs import dry_chamber, in_parallel

RIG = ROOT / "config" / "roll-over-azimuth.toml"
ANTENNAS = ("horn-e", "circular", "horn-h", "patch", "narrow")


def trial(case):
    seed, room = case
    draw = np.random.default_rng(seed)
    zero_deg, gap_mm = draw.uniform(-1, 1), draw.uniform(-3, 3)
    settings = {
        "simulation.seed": seed,
        "simulation.room": room,
        "simulation.antenna": ANTENNAS[seed % len(ANTENNAS)],
        "simulation.offset_mm": draw.uniform(-60, 60, 3).tolist(),
        "simulation.table_zero_deg": zero_deg,
        "simulation.axis_gap_mm": gap_mm,
    }
    with tempfile.TemporaryDirectory() as folder, dry_chamber(folder, settings, RIG) as chamber:
        last = chamber.align()
        rounds, movers = last.scans / 3, chamber.rig.movers
        # Three cuts across the cone, and half a turn each of the roll and the probe.
        needed_s = 3 * 2 * last.result.sector_deg / movers["turntable"].speed
        needed_s += sum(180 / movers[name].speed for name in ("roll", "probe"))
    found, truth = last.result, np.array(list(vars(last.truth).values()))
    errors = np.array([found.x_mm, found.y_mm, found.z_mm]) - truth
    return {
        "antenna": settings["simulation.antenna"],
        "outcome": last.outcome,
        "inside": math.hypot(*truth) <= last.tolerance_mm,
        "truth_mm": math.hypot(*truth),
        "moves": last.moves,
        "covered": np.abs(errors) <= 2 * np.array([found.u_x_mm, found.u_y_mm, found.u_z_mm]),
        "zero_deg": abs(found.table_zero_deg - zero_deg),
        "gap_mm": abs(found.axis_gap_mm - gap_mm),
        "time": last.chamber_time_s / (rounds * needed_s),
    }


def show(title, rows):
    done = [row for row in rows if row["outcome"] == "converged"]
    others = sorted(row["outcome"] for row in rows if row["outcome"] != "converged")
    print(f"{title}: {len(done)} of {len(rows)} converged", *others)
    print(f"  falsely: {sum(not row['inside'] for row in done)}")
    print(f"  with one move: {sum(row['moves'] == 1 for row in done)}")
    print(f"  truth within 2u: {np.mean([row['covered'] for row in rows]):.1%} of coordinates")
    for name in ("truth_mm", "zero_deg", "gap_mm", "time") * bool(done):
        values = [row[name] for row in done]
        print(f"  {name}: median {np.median(values):.3f}, worst {max(values):.3f}")


def main(trials=50, *rooms):
    for room in rooms or ("clean", "typical"):
        rows = in_parallel(trial, [(seed, room) for seed in range(int(trials))])
        show(f"{room}, all", rows)
        # The noise of a narrow beam's center is near the tolerance, which sets it apart.
        show(f"{room}, wide", [row for row in rows if row["antenna"] != "narrow"])
        show(f"{room}, narrow", [row for row in rows if row["antenna"] == "narrow"])


if __name__ == "__main__":
    main(*sys.argv[1:])
