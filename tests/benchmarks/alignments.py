"""Seeded dry runs of the whole loop: python -m tests.benchmarks.alignments [TRIAL [COUNT]]"""

import statistics
import sys
from collections import Counter

import numpy as np

from tests.dry_runs import FAST, aligned, in_parallel, measured, truth_mm


def plain(seed):
    offset = np.random.default_rng(seed).uniform(-80, 80, 2)
    return {
        "simulation.seed": seed,
        "simulation.offset_mm": offset.tolist(),
        "simulation.antenna": ("horn-e", "horn-h")[seed % 2],
    }


def stepped(seed):
    return plain(seed) | {"scan.mode": "stepped"}


def drifting(seed):
    mode = ("continuous", "stepped")[seed // 2 % 2]
    return plain(seed) | {
        "simulation.drift_deg_per_min": (10, -10)[seed % 3 % 2],
        "scan.mode": mode,
    }


def miswired(seed):
    random = np.random.default_rng([seed, 1])
    return plain(seed) | {
        "simulation.stage_rotation_deg": random.uniform(0, 360),
        "simulation.stage_mirrored": bool(random.integers(2)),
    }


def mixed(seed):
    random = np.random.default_rng([seed, 2])
    settings = miswired(seed) if random.random() < 0.5 else plain(seed)
    if random.random() < 0.5:
        settings["simulation.echo_db"] = random.uniform(-35, -20)
        settings["simulation.echo_delay_ns"] = random.uniform(4, 10)
    if random.random() < 0.25:
        settings |= {"scan.mode": "stepped", "scan.step_deg": float(random.choice([2, 3, 5]))}
    return settings | {
        "analysis.gate": "auto",
        "simulation.snr_db": random.uniform(30, 70),
        "simulation.drift_deg_per_min": random.uniform(-10, 10),
        "simulation.position_lag_ms": random.uniform(0, 50),
        "simulation.jitter_ms": random.uniform(0, 5),
        "simulation.stage_scale": random.uniform(0.8, 1.25) if random.random() < 0.2 else 1.0,
        "simulation.table_reversed": bool(random.random() < 0.1),
        "simulation.conjugated": bool(random.random() < 0.1),
    }


def in_motion(seed):
    return plain(seed) | {
        "analysis.sector_deg": 25,
        "simulation.snr_db": (40, 60)[seed // 2 % 2],
        "simulation.drift_deg_per_min": 10,
        "simulation.position_lag_ms": 50,
        "simulation.jitter_ms": 5,
    }


def outcome_of(settings):
    end = aligned(settings)
    return end.outcome, end.scans, end.moves, truth_mm(end) / end.tolerance_mm, end.chamber_time_s


def errors_in_u(settings):
    result, error_mm = measured(settings)
    return error_mm[0] / result.u_x_mm, error_mm[1] / result.u_y_mm


def show_alignments(name, cases):
    rows = in_parallel(outcome_of, cases)
    errors = [error for outcome, _, _, error, _ in rows if outcome == "converged"]
    clear = [
        r for r, case in zip(rows, cases, strict=True) if case.get("simulation.snr_db", 60) >= 50
    ]
    print(f"{name}: {len(rows)} runs, {dict(Counter(row[0] for row in rows))}")
    print(
        f"  converged at 50 dB or better: {sum(r[0] == 'converged' for r in clear)} of {len(clear)}"
    )
    print(f"  converged with truth outside the tolerance: {sum(error > 1 for error in errors)}")
    print(f"  worst truth when converged: {max(errors):.2f} of the tolerance")
    print(f"  (scans, moves): {dict(sorted(Counter(row[1:3] for row in rows).items()))}")
    print(f"  median chamber time: {statistics.median(row[4] for row in rows):.0f} s", flush=True)


def show_coverage(name, cases):
    errors = np.array(in_parallel(errors_in_u, cases))
    x, y = (np.abs(errors) <= 2).mean(axis=0)
    rms_x, rms_y = np.sqrt((errors**2).mean(axis=0))
    print(f"{name}: {len(cases)} scans, truth within ±2u: x {x:.1%}, y {y:.1%}")
    print(f"  rms error over u: x {rms_x:.2f}, y {rms_y:.2f}", flush=True)


TRIALS = {
    "plain": (plain, 50, show_alignments),
    "stepped": (stepped, 50, show_alignments),
    "drifting": (drifting, 20, show_alignments),
    "miswired": (miswired, 50, show_alignments),
    "coverage": (in_motion, 200, show_coverage),
    "coverage-fast": (lambda seed: FAST | in_motion(seed), 200, show_coverage),
    "mixed": (mixed, 500, show_alignments),
}

if __name__ == "__main__":
    for trial in sys.argv[1:2] or TRIALS:
        settings_for, count, show = TRIALS[trial]
        show(trial, [settings_for(seed) for seed in range(int(*sys.argv[2:3] or [count]))])
