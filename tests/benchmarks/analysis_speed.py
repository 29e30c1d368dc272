"""Time and memory for large sweeps: `python -m tests.benchmarks.analysis_speed`. Needs Linux."""

import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import numpy as np

from station.analysis import find_phase_center
from station.pattern import Pattern

SIZES = ((361, 1601), (361, 16010), (3610, 1601))


def plain_fits(pattern):
    """The baseline: one unwrapped plane-wave fit per frequency, with no u and no checks."""
    used = np.abs(pattern.angles_deg) <= 25
    angles = np.radians(pattern.angles_deg[used])
    design = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)], axis=1)
    for values in pattern.values[:, used]:
        weights = np.abs(values)
        np.linalg.lstsq(design * weights[:, None], np.unwrap(np.angle(values)) * weights)


JOBS = {
    "plain fits": plain_fits,
    "`fit`": lambda pattern: find_phase_center(pattern, range_m=3),
    "`fit`, gated": lambda pattern: find_phase_center(pattern, range_m=3, gate="auto"),
    "`hybrid`": lambda pattern: find_phase_center(pattern, range_m=3, method="hybrid"),
}


def write_sweep(path, angles, frequencies):
    # Imported here to keep scipy out of the memory of the measured process.
    from tests.analysis.antennas import horn, measure, noisy

    angles_deg, sweep_hz = np.linspace(-180, 180, angles), np.linspace(4.5e9, 5.5e9, frequencies)
    clean = measure(horn(), angles_deg, sweep_hz, at_mm=40 - 30j, echo=(-25, 5, 40))
    values = noisy(clean, 60, np.random.default_rng(0)).values
    np.savez(path, angles_deg=angles_deg, frequencies_hz=sweep_hz, values=values)


def timed(path, job):
    """Wall time, CPU time, and the peak memory of the whole process, data included."""
    pattern = Pattern(**np.load(path))
    wall, cpu = time.perf_counter(), time.process_time()
    JOBS[job](pattern)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak_kb = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return wall, cpu, int(peak_kb) * 1024e-6


def main():
    print("| Angles × frequencies | Analysis | Wall (s) | CPU (s) | Memory (MB) |")
    print("|---|---|---|---|---|")
    fresh = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        path = Path(folder) / "sweep.npz"
        for angles, frequencies in SIZES:
            write_sweep(path, angles, frequencies)
            for job in JOBS:
                wall, cpu, peak = fresh.apply(timed, (path, job))
                size = f"{angles:,} × {frequencies:,}"
                print(f"| {size} | {job} | {wall:.2f} | {cpu:.2f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
