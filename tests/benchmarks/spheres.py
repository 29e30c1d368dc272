"""Accuracy, coverage, time and memory in three dimensions: `python -m tests.benchmarks.spheres`.

Needs Linux.
"""

import csv
import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import numpy as np

from station.analysis import find_phase_center_3d
from station.formats.sphere_writing import write_ffd
from station.formats.spheres import read_sphere

FOLDER = Path(__file__).parents[3] / "shared" / "patterns" / "full_wave" / "spheres"
TRIALS = 30


def known_files():
    print("| File | Error (mm) |\n|---|---|")
    for row in csv.DictReader((FOLDER / "truth.csv").read_text().splitlines()):
        result = find_phase_center_3d(
            read_sphere(FOLDER / row["file"]),
            range_m=float(row["range_m"]) if row["range_m"] else None,
            sector_deg=float(row["sector_deg"]),
            beam_deg=0,
        )
        error = np.subtract(result.model_mm, [float(row[f"model_{name}_mm"]) for name in "xyz"])
        print(f"| {row['file']} | {np.linalg.norm(error):.3f} |")


def noisy_cuts():
    """The horn at 3 m and 60 dB, up to 60 mm off on each axis."""
    from tests.analysis import spheres

    print("\n| Rolls | Antenna | Worst (mm) | Within ±2u | Worst zero (°) | Worst gap (mm) |")
    print("|---|---|---|---|---|---|")
    rng = np.random.default_rng(0)
    for rolls in ((0, 90), (0, 60, 120), (0, 90, 180, 270)):
        for hand, name in enumerate(("linear", "circular")):
            antenna = spheres.about_its_center(spheres.conical_horn(hand), 25, hand)
            flip, errors, doubts, rig = len(rolls) == 4, [], [], []
            for _ in range(TRIALS):
                at, (zero, gap) = rng.uniform(-60, 60, 3), flip * rng.uniform([-1, -3], [1, 3])
                cuts = spheres.measure_sphere(
                    antenna, np.arange(-40, 41), rolls, at, zero_deg=zero, gap_mm=gap
                )
                cuts = spheres.with_own_phases(spheres.with_noise(cuts, 60, rng), rng)
                result = find_phase_center_3d(
                    cuts, range_m=3, sector_deg=25, own_phase=True, flip=flip
                )
                errors.append(spheres.xyz(result) - at)
                doubts.append([result.u_x_mm, result.u_y_mm, result.u_z_mm])
                rig.append([(result.table_zero_deg or 0) - zero, (result.axis_gap_mm or 0) - gap])
            worst, held = np.abs(errors).max(), np.mean(np.abs(errors) <= 2 * np.array(doubts))
            found = "{:.3f} | {:.3f}".format(*np.abs(rig).max(axis=0)) if flip else "| "
            print(f"| {rolls} | {name} | {worst:.2f} | {held:.0%} | {found} |")


def plain_fits(sphere):
    """The baseline: one plane-wave fit per frequency, with no exact cone, planes, u or checks."""
    theta, phi = (np.radians(sphere.readings[name]) for name in ("turntable", "roll"))
    used = theta <= np.radians(25)
    theta, phi, sine = theta[used], phi[used], np.sin(theta[used])
    design = np.array([np.ones_like(phi), np.cos(theta), sine * np.cos(phi), sine * np.sin(phi)])
    for main, cross in sphere.values[:, :, used].swapaxes(0, 1):
        co = main * np.cos(phi) - cross * np.sin(phi)
        size = np.abs(co) * np.sqrt(sine)
        np.linalg.lstsq((design * size).T, np.angle(co / co[0]) * size)


JOBS = {
    "plain fits": plain_fits,
    "main lobe": lambda sphere: find_phase_center_3d(sphere, range_m=3),
    "±60°": lambda sphere: find_phase_center_3d(sphere, range_m=3, sector_deg=60),
}


def timed(path, job):
    """CPU time to read and to analyze, and the peak memory of the whole process."""
    start = time.process_time()
    sphere = read_sphere(path)
    read = time.process_time()
    JOBS[job](sphere)
    peak_kb = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return read - start, time.process_time() - read, int(peak_kb) * 1024e-6


def large_sphere():
    from tests.analysis import spheres

    print("\n| 1° sphere, 21 frequencies | Reading (s) | Analysis (s) | Memory (MB) |")
    print("|---|---|---|---|")
    sweep_hz = np.linspace(4.5e9, 5.5e9, 21)
    sphere = spheres.measure_sphere(
        spheres.conical_horn(), np.arange(181), np.arange(361), (40, -30, 20), sweep_hz
    )
    fresh = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        path = Path(folder) / "sphere.ffd"
        write_ffd(spheres.with_noise(sphere, 60, np.random.default_rng(0)), path)
        for job in JOBS:
            print("| {} | {:.2f} | {:.2f} | {:.0f} |".format(job, *fresh.apply(timed, (path, job))))


if __name__ == "__main__":
    if FOLDER.is_dir():
        known_files()
    noisy_cuts()
    large_sphere()
