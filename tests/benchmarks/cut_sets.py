"""Spheres against the simulators' truth: python -m tests.benchmarks.cut_sets [SEEDS]."""

import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from tests.conftest import ROOT
from tests.dry_runs import dry_chamber, in_parallel
from tests.rolled_rigs import DUAL_PORT, TURNED, field_error_db, true_figures

ANTENNAS = ("horn-e", "horn-h", "circular", "patch", "narrow")
ROOMS = {"clean": {}, "typical": {"simulation.room": "typical"}}
ROOMS["typical, gated"] = ROOMS["typical"] | {"analysis.gate": "auto"}
ROLL_STEP_DEG = 15


def trial(case):
    room, antenna, rig, seed = case
    draw = np.random.default_rng([seed, ANTENNAS.index(antenna)])
    settings = ROOMS[room] | {
        "simulation.seed": int(draw.integers(10**6)),
        "simulation.drift_deg_per_min": draw.uniform(-3, 3),
        "simulation.imbalance_db": draw.uniform(-1, 1),
        "simulation.imbalance_deg": draw.uniform(-180, 180),
        "turntable.speed_deg_per_s": 10,
    }
    gain_dbi = draw.uniform(10, 20)
    with tempfile.TemporaryDirectory() as folder:
        with dry_chamber(folder, settings, rig) as chamber:
            chamber.calibrate(ROOT / "config" / "reference-horn.csv", Path(folder) / "gain.json")
        settings |= {
            "simulation.antenna": antenna,
            "simulation.gain_dbi": gain_dbi,
            "simulation.offset_mm": draw.uniform(-60, 60, 3).tolist(),
            "chamber.polarization": "vertical" if antenna == "horn-h" else "horizontal",
        }
        with dry_chamber(folder, settings, rig) as chamber:
            last = chamber.pattern(
                sphere=True, roll_step_deg=ROLL_STEP_DEG, gain=Path(folder) / "gain.json"
            )
            directivity_dbi, cross_db = true_figures(chamber, last.result.frequency_hz)
            travel_s = (last.scans - 1) * chamber.rig.table.duration_s(360)
            field_db = field_error_db(chamber, last.measurement)
    found = {name: np.nan if f["value"] is None else f["value"] for name, f in last.figures.items()}
    return {
        "gain (dB)": abs(found["gain_dbi"] - gain_dbi),
        "directivity (dB)": abs(found["directivity_dbi"] - directivity_dbi),
        "cross-polar (dB)": abs(found["cross_polar_db"] - cross_db) if cross_db > -30 else 0,
        "axial ratio (dB)": found["axial_ratio_db"] if antenna == "circular" else 0,
        "field, ungated (dB of peak)": field_db,
        "time over travel": last.chamber_time_s / travel_s,
    }


def main(seeds=1):
    for number, room in enumerate(ROOMS):
        cases = list(product([room], ANTENNAS, (TURNED, DUAL_PORT), range(int(seeds))))
        rows = in_parallel(trial, cases)
        if not number:
            print("| Worst error of | " + " | ".join(rows[0]) + " |\n" + "|---" * 7 + "|")
        worst = (f"{np.max([row[name] for row in rows]):.2f}" for name in rows[0])
        print(f"| {len(rows)} spheres, {room} | " + " | ".join(worst) + " |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
