"""Alignments in random rooms: python -m tests.benchmarks.rooms [TRIAL [COUNT]]"""

import statistics
import sys
from collections import Counter

import numpy as np

from station import StationError
from tests.dry_runs import aligned, in_parallel, truth_mm

ONE_FREQUENCY = {
    "vna.start_hz": 10e9,
    "vna.stop_hz": 10e9,
    "vna.points": 1,
    "vna.if_bandwidth_hz": 30,
}


def room(seed, earliest_ns=2.0):
    random = np.random.default_rng([seed, 13])
    return {
        "simulation.seed": seed,
        "simulation.antenna": ("horn-e", "horn-h", "patch", "dipole")[seed % 4],
        "simulation.offset_mm": random.uniform(-60, 60, 2).tolist(),
        "simulation.room": "typical",
        "simulation.scatterers": int(random.integers(3, 9)),
        "simulation.scatter_db": random.uniform(-45, -20),
        "simulation.scatter_delay_ns": [earliest_ns, 30.0],
        "simulation.flex_deg": random.uniform(0, 6),
        "turntable.speed_deg_per_s": 20,
        "turntable.acceleration_deg_per_s2": 40,
        "vna.antenna_port": 2,
    }


def outcome_of(settings):
    try:
        end = aligned(settings)
    except StationError:
        return "fault", np.nan, np.nan, np.nan, 0, 0.0
    found, truth = end.result, end.truth
    if not (found and truth and found.trusted):
        return end.outcome, np.nan, np.nan, np.nan, end.scans, end.chamber_time_s
    errors_u = (found.x_mm - truth.x_mm) / found.u_x_mm, (found.y_mm - truth.y_mm) / found.u_y_mm
    return end.outcome, truth_mm(end) / end.tolerance_mm, *errors_u, end.scans, end.chamber_time_s


def show(name, cases):
    rows = in_parallel(outcome_of, cases)
    off = {seed: row[1] for seed, row in enumerate(rows) if row[0] == "converged"}
    errors_u = np.array([row[2:4] for row in rows if not np.isnan(row[1])])
    x, y = (np.abs(errors_u) <= 2).mean(axis=0)
    print(f"{name}: {len(rows)} runs, {dict(Counter(row[0] for row in rows))}")
    print(f"  falsely converged: { ({s: round(e, 1) for s, e in off.items() if e > 1}) }")
    print(f"  faults: {[seed for seed, row in enumerate(rows) if row[0] == 'fault']}")
    print(f"  truth within ±2u: x {x:.1%}, y {y:.1%}")
    print(f"  median truth: {np.nanmedian([row[1] for row in rows]):.2f} of the tolerance")
    print(f"  scans: {dict(sorted(Counter(row[4] for row in rows).items()))}")
    print(f"  median chamber time: {statistics.median(row[5] for row in rows):.0f} s", flush=True)


TRIALS = {
    "swept": (room, 500),
    "one-frequency": (lambda seed: room(seed) | ONE_FREQUENCY, 300),
    "near": (lambda seed: room(seed, 0.3), 300),
    "near-checked": (lambda seed: room(seed, 0.3) | {"align.cross_check": True}, 300),
}

if __name__ == "__main__":
    for trial in sys.argv[1:2] or TRIALS:
        settings_for, count = TRIALS[trial]
        show(trial, [settings_for(seed) for seed in range(int(*sys.argv[2:3] or [count]))])
