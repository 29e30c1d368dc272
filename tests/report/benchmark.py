"""What the report adds to the demo, on Linux: `python -m tests.report.benchmark`."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

REPEATS = 5


def demo(report):
    """Wall seconds, CPU seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "station", "align", "--dry-run"]
        start_s = time.perf_counter()
        process = subprocess.Popen(
            [*command, f"--set=chamber.report={report}"], cwd=folder, stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        wall_s = time.perf_counter() - start_s
    return wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


if __name__ == "__main__":
    pairs = [(demo("false"), demo("true")) for _ in range(REPEATS)]
    for name, runs in zip(("without", "with"), zip(*pairs, strict=True), strict=True):
        wall_s, cpu_s, megabytes = map(statistics.median, zip(*runs, strict=True))
        print(f"{name:>7} the report: {wall_s:.2f} s wall, {cpu_s:.2f} s CPU, {megabytes:.0f} MB")
