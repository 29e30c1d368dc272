"""Chamber time beside its baseline and its limit: python -m tests.benchmarks.chamber_time

The last part runs on the wall clock, for about a minute and a half.
"""

import math
import tempfile
import time
from pathlib import Path

import numpy as np

import station
from station import events
from tests.dry_runs import FAST, aligned, dry_chamber, measured, standing_rig, truth_mm

BASELINE = {"scan.mode": "stepped", "scan.step_deg": 2, "scan.span_deg": [-90, 90]}
#: The best that stepping can do: its user knows where the main lobe is.
FAIR_BASELINE = BASELINE | {"scan.span_deg": [-28, 28]}
LATE = {"simulation.position_lag_ms": 50, "simulation.jitter_ms": 5, "analysis.sector_deg": 25}
_TABLES = {"2.54°/s": {}, "20°/s": FAST}
_STAGE_MM_PER_S = 10
_SWEEPS = 10_000


def least_time_s(table, end, offset_mm):
    speed = table.get("turntable.speed_deg_per_s", 2.54)
    return 5 * end.result.sector_deg / speed + math.hypot(*offset_mm) / _STAGE_MM_PER_S


def far_offsets(table, count=20):
    ratios = []
    for seed in range(count):
        offset_mm = np.random.default_rng(seed).uniform(-100, 100, 2).tolist()
        keys = {"simulation.offset_mm": offset_mm, "simulation.jitter_ms": 3}
        end = aligned(table | keys | {"simulation.seed": seed})
        ratios.append(end.chamber_time_s / least_time_s(table, end, offset_mm))
    print(f"  to ±100 mm, over the limit: median {np.median(ratios):.2f}, worst {max(ratios):.2f}")


def compare_alignments(table):
    fair, wide, ours = (aligned(table | keys) for keys in (FAIR_BASELINE, BASELINE, {}))
    watched = aligned(table | {"vna.antenna_port": 2})
    took_s, limit_s = ours.chamber_time_s, least_time_s(table, ours, (40, -30))
    for name, end in (("lobe", fair), ("±90°", wide), ("default", ours), ("watched", watched)):
        print(f"  {name:9}{end.chamber_time_s:6.1f} s, {end.outcome}, {truth_mm(end):.2f} mm off")
    print(f"  {fair.chamber_time_s / took_s:.1f} times faster than stepping over the lobe")
    print(f"  {took_s / limit_s:.2f} times the limit of {limit_s:.1f} s")
    print("  spent:", {name: round(s, 1) for name, s in ours.time_spent_s.items()})


def compare_modes(table):
    results = [
        measured(table | LATE | {"scan.mode": mode})[0] for mode in ("continuous", "stepped")
    ]
    for axis in "xy":
        places = [getattr(result, f"{axis}_mm") for result in results]
        doubt = math.hypot(*(getattr(result, f"u_{axis}_mm") for result in results))
        print(f"  continuous less stepped, {axis}: {places[0] - places[1]:+.3f} ± {doubt:.3f} mm")


def cost_of_a_sweep():
    """On the virtual clock, wall time is all computing: the station's and the simulators'."""
    crawl = {"vna.points": 201, "turntable.speed_deg_per_s": 0.35, "scan.step_deg": 0.3}
    crawl["vna.if_bandwidth_hz"] = 10_000
    times = []
    with tempfile.TemporaryDirectory() as folder, dry_chamber(folder, crawl) as chamber:
        wire = chamber.simulated.endpoints["vna"].wire

        def note(event):
            if isinstance(event, events.Sweep):
                times.append((time.perf_counter(), wire.replies_sent))

        chamber.listen(note)
        with chamber.job() as job:
            job.measure((-170, 170))
    wall_s, replies = np.array(times).T
    print(f"  round trips a sweep: {(replies[_SWEEPS] - replies[100]) / (_SWEEPS - 100):.2f}")
    for first in (100, 1000, 5000, _SWEEPS):
        # The mean of 500, since sweeps are announced in batches.
        each_ms = 1000 * (wall_s[first + 500] - wall_s[first]) / 500
        print(f"  from sweep {first}: {each_ms:.2f} ms")


def on_the_wall_clock(table):
    """Not a dry run: the station keeps its own time, and the simulators theirs."""
    with (
        tempfile.TemporaryDirectory() as folder,
        standing_rig(Path(folder), table | {"simulation.time_scale": 1}) as (rig, config),
    ):
        began_s = time.perf_counter()
        with station.connect(config) as chamber:
            end = chamber.align()
        took_s = time.perf_counter() - began_s
        print(f"  wall clock {took_s:.1f} s, {end.outcome}, {math.hypot(*rig.truth()):.2f} mm off")


if __name__ == "__main__":
    for name, table in _TABLES.items():
        print(f"Table of {name}:")
        compare_alignments(table)
        compare_modes(table)
        far_offsets(table)
    print("Sweeps of 201 points, simulators and storing included:")
    cost_of_a_sweep()
    for name, table in _TABLES.items():
        print(f"Table of {name}:", flush=True)
        on_the_wall_clock(table)
