"""`station runs` over 2,000 runs, one of them damaged: python -m tests.benchmarks.listing"""

import resource
import shutil
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import station
from tests.dry_runs import FAST, dry_chamber

RUNS, DAMAGED, OPENED = 2000, 1234, 20


def fill(folder):
    """Copies of an alignment at 201 frequencies. Its sweeps are emptied, to spare the disk."""
    with dry_chamber(folder / "seed", FAST | {"vna.points": 201}) as chamber:
        seed = chamber.align().run / "run.sqlite"
    database = sqlite3.connect(seed)
    database.executescript("UPDATE sweeps SET trace = x''; VACUUM;")
    database.close()
    for number in range(RUNS):
        (run := folder / "runs" / f"{number:04d}").mkdir(parents=True)
        shutil.copy(seed, run)
    broken = folder / "runs" / f"{DAMAGED:04d}" / "run.sqlite"
    broken.write_bytes(broken.read_bytes()[:20_000])
    return folder / "runs"


def listed(runs):
    """Wall and processor seconds of the whole command."""
    began_s, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "station", "runs", str(runs)]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    assert f"{RUNS - 1} runs" in said
    assert f"Warning: {runs / str(DAMAGED)}" in said
    return time.perf_counter() - began_s, sum(after[:2]) - sum(before[:2])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        runs = fill(Path(name))
        wall_s, cpu_s = map(statistics.median, zip(*(listed(runs) for _ in range(3)), strict=True))
        print(f"station runs: {wall_s:.2f} s, {cpu_s:.2f} s of processor time")
        began_s = time.process_time()
        for number in range(OPENED):
            station.open_run(runs / f"{number:04d}")
        each_s = (time.process_time() - began_s) / OPENED
        print(f"open_run on each, from {OPENED} of them: {RUNS * each_s:.0f} s of processor time")
