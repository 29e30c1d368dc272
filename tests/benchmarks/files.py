"""Time and memory of `station analyze` on large files: `python -m tests.benchmarks.files`.

Name formats to run only those. The baseline is NumPy's `loadtxt` on the bare rows of the .ffd.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from tests.formats.fixtures import SOURCE_MM, db, deg, far_field, parts

SIZES_MB = (5, 50)
MOST_SECONDS = 10
MOST_ERROR_MM = 0.05
MOST_DENSE_MB = 500
THETAS = np.arange(181.0)


def rows(*columns, style="%.6e", delimiter=" "):
    stream = io.StringIO()
    np.savetxt(stream, np.column_stack(np.broadcast_arrays(*columns)), style, delimiter)
    return stream.getvalue()


def sphere(phis):
    theta, phi = (grid.ravel() for grid in np.meshgrid(THETAS, phis))
    return theta, phi, *far_field(5e9, theta, phi)


def ffd(phis):
    phi, theta = (grid.ravel() for grid in np.meshgrid(phis, THETAS))
    head = f"0 180 {THETAS.size}\n0 360 {phis.size}\n"
    return head + rows(*parts(*far_field(5e9, theta, phi)))


def sweep(steps):
    """An .ffd with a coarse sphere at each frequency, all of which are analyzed."""
    phi, theta = (grid.ravel() for grid in np.meshgrid(np.arange(0, 361, 10), THETAS[::3]))
    text = f"0 180 61\n0 360 37\nFrequencies {steps.size}\n"
    for hertz in np.linspace(4e9, 6e9, steps.size):
        text += f"Frequency {hertz}\n" + rows(*parts(*far_field(hertz, theta, phi)))
    return text


def ffs(phis):
    theta, phi, *fields = sphere(phis)
    head = "// CST Farfield Source File\n3.0\nFarfield\n1\n0 0 0\n0 0 1\n1 0 0\n-1\n-1\n-1\n5e9\n"
    return f"{head}{phis.size} {THETAS.size}\n" + rows(phi, theta, *parts(*fields))


def ffe(phis):
    theta, phi, *fields = sphere(phis)
    return (
        f"##File Type: Far Field\n#Frequency: 5e9\n#No. of Theta Samples: {THETAS.size}\n"
        f"#No. of Phi Samples: {phis.size}\n"
        '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)"\n'
    ) + rows(theta, phi, *parts(*fields))


def cut(phis):
    return "".join(
        f"Cut\n0.0 1.0 {THETAS.size} {phi} 1 1 2\n" + rows(*parts(*far_field(5e9, THETAS, phi)))
        for phi in phis
    )


def cst(phis):
    theta, phi, a, b = sphere(phis)
    head = "Theta [deg.]  Phi [deg.]  Abs(Theta)[dBi]  Phase(Theta)[deg.]  Abs(Phi  )[dBi]  "
    return f"{head}Phase(Phi  )[deg.]\n---\n" + rows(theta, phi, db(a), deg(a), db(b), deg(b))


def hfss(phis):
    theta, phi, *fields = sphere(phis)
    names = [f'"{part}(rE{axis}) [V]"' for axis in ("Theta", "Phi") for part in ("re", "im")]
    head = ",".join(['"Phi [deg]"', '"Theta [deg]"', *names])
    return f"{head}\n" + rows(phi, theta, *parts(*fields), delimiter=",")


def nec(phis):
    theta, phi, a, b = sphere(phis)
    style = "%8.2f %9.4f     1.00  -999.99     1.00   0.00000    0.00 LINEAR" + " %.5E %8.3f" * 2
    table = rows(theta, phi, abs(a), deg(a), abs(b), deg(b), style=style)
    return f"FREQUENCY= 5.0E+03 MHZ\n- - - RADIATION PATTERNS - - -\n{table}\nRUN TIME\n"


def write_dense(path):
    """One cut of a million angles, as a plain table."""
    theta = np.linspace(-90, 90, 1_000_000)
    field = far_field(5e9, theta, 0)[0]
    table = rows(theta, db(field), deg(field), style="%.5f", delimiter=",")
    path.write_text(f"angle_deg,magnitude_db,phase_deg\n{table}", encoding="ascii")


FORMATS = {form.__name__: form for form in (ffd, sweep, ffs, ffe, cut, cst, hfss, nec)}


def write(path, name, size_mb):
    """With as many steps, in phi or in frequency, as make the file this large."""
    per_step = len(FORMATS[name](np.linspace(0, 360, 17))) / 17
    quarter = int(np.ceil(size_mb * 1e6 / per_step / 4))
    path.write_text(FORMATS[name](np.linspace(0, 360, 4 * quarter + 1)), encoding="ascii")


def measured(*arguments):
    """What a new Python process prints, its wall and CPU seconds, and its peak memory in MB."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as child:
        printed = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    cpu_s = usage.ru_utime + usage.ru_stime
    return printed, time.perf_counter() - start, cpu_s, usage.ru_maxrss / 1024


def show(name, path, wall_s, cpu_s, peak_mb, note=""):
    size_mb = path.stat().st_size / 1e6
    print(f"{name:8}{size_mb:8.1f}{wall_s:8.1f}{cpu_s:8.1f}{peak_mb:9.0f}{note:>10}", flush=True)


def main():
    missed = []
    print("Format   File MB  Wall s   CPU s  Peak MB  Error mm")
    # A child's peak memory starts from its parent's, so another process writes the files.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
        path = Path(folder) / "pattern.txt"
        for name in sys.argv[1:] or [*FORMATS, "dense"]:
            for size_mb in (None,) if name == "dense" else SIZES_MB:
                job = (write, path, name, size_mb) if size_mb else (write_dense, path)
                writer.submit(*job).result()
                if name == "ffd":
                    load = "import numpy, sys; numpy.loadtxt(sys.argv[1], skiprows=2)"
                    show("loadtxt", path, *measured("-c", load, path)[1:])
                command = ("-m", "station", "analyze", path, "--frequency", "5GHz", "--json")
                printed, wall_s, cpu_s, peak_mb = measured(*command)
                result = json.loads(printed)
                error_mm = np.hypot(result["x_mm"] - SOURCE_MM[2], result["y_mm"] - SOURCE_MM[0])
                show(name, path, wall_s, cpu_s, peak_mb, f"{error_mm:.4f}")
                if cpu_s > MOST_SECONDS or error_mm > MOST_ERROR_MM:
                    missed.append(f"{name} at {path.stat().st_size / 1e6:.0f} MB")
                elif name == "dense" and peak_mb > MOST_DENSE_MB:
                    missed.append(f"{name}, over {MOST_DENSE_MB} MB of memory")
    if missed:
        sys.exit(f"Over {MOST_SECONDS} s or {MOST_ERROR_MM} mm: {', '.join(missed)}")


if __name__ == "__main__":
    main()
