"""kill -9 at random moments, then resume: python -m tests.benchmarks.kills [COUNT]

The station is a process of its own, on the wall clock. The simulators outlive it, as hardware
would, so an axis that was moving goes on.
"""

import json
import math
import random
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from pathlib import Path

import station
from tests.dry_runs import in_parallel, standing_rig

_RIG = {
    "simulation.time_scale": 1,
    "simulation.offset_mm": [20, -15],
    "turntable.speed_deg_per_s": 40,
    "turntable.acceleration_deg_per_s2": 120,
    "stage.x.speed_mm_per_s": 20,
    "stage.y.speed_mm_per_s": 20,
    "vna.points": 11,
    "align.cross_check": False,
}
_RUN_S = 9.0
# Prints what the progress bar counts as stored, at once and without rounding.
_ALIGN = """
import sys, station
from station.events import RunStarted, SweepsStored

def show(event):
    if isinstance(event, RunStarted | SweepsStored):
        print(getattr(event, "count", 0), flush=True)

with station.connect(sys.argv[1], listeners=[show]) as chamber:
    chamber.align(sys.argv[2])
"""


def broken_promises(seed):
    """What the run was doing when it was killed, and each promise that it broke."""
    with tempfile.TemporaryDirectory() as name, standing_rig(Path(name), _RIG) as (rig, config):
        folder, analyzer = Path(name, "run"), rig.endpoints["vna"].instrument
        users_settings = analyzer.settings()
        command = [sys.executable, "-c", _ALIGN, config, folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            counts = [process.stdout.readline()]
            threading.Timer(random.Random(seed).uniform(0, _RUN_S), process.kill).start()
            reported = int([*counts, *process.stdout][-1])

        run, broken = station.open_run(folder), []
        if run.sweep_count < reported:
            broken.append(f"{run.sweep_count} sweeps of {reported}")
        command = [sys.executable, "-m", "station", "resume", folder, "--json"]
        end = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
        if end["outcome"] != "converged":
            broken.append(end["message"])
        elif (off_mm := math.hypot(*rig.truth())) > end["tolerance_mm"]:
            broken.append(f"converged {off_mm:.2f} mm off")
        rig.clock.sleep(0.1)
        if analyzer.settings() != users_settings:
            broken.append("the analyzer was not restored")
        return _doing(run), broken


def _doing(run):
    if run.moves and run.moves[-1]["finished_s"] is None:
        return "moving the stage"
    return run.outcome or (f"scan {len(run.scan_rows)}" if run.scan_rows else "setting up")


if __name__ == "__main__":
    rows = in_parallel(broken_promises, range(int(*sys.argv[1:2] or [50])))
    print(f"{len(rows)} kills: {dict(Counter(doing for doing, _ in rows))}")
    print(f"Runs that broke a promise: {sum(bool(broken) for _, broken in rows)}")
    for seed, (doing, broken) in enumerate(rows):
        if broken:
            print(f"  seed {seed}, {doing}: {broken}")
    sys.exit(any(broken for _, broken in rows))
