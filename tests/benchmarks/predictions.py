"""The accuracy that a check expects, against dry runs: python -m tests.benchmarks.predictions"""

import contextlib
import math
import statistics
import tempfile

from station.checkup.accuracy import expected_accuracy
from station.checkup.inspection import blank_findings, inspect
from tests.dry_runs import dry_chamber, measured

ONE_POINT = {"vna.points": 1, "vna.start_hz": 5e9, "vna.stop_hz": 5e9}
#: The settings, and the half-width of that antenna's main lobe.
CASES = {
    "horn": ({}, 26),
    "horn, 40 dB": ({"simulation.snr_db": 40}, 26),
    "horn, stepped": ({"scan.mode": "stepped"}, 26),
    "horn, 401 points": ({"vna.points": 401}, 26),
    "horn, one point": (ONE_POINT, 26),
    "horn, sector 15": ({"analysis.sector_deg": 15}, 26),
    "horn, hybrid": ({"analysis.method": "hybrid"}, 26),
    "narrow": ({"simulation.antenna": "narrow"}, 8),
    "patch, 40 dB": ({"simulation.antenna": "patch", "simulation.snr_db": 40}, 60),
}
SEEDS = 20


@contextlib.contextmanager
def checked(settings=(), config=None):
    with tempfile.TemporaryDirectory() as folder, dry_chamber(folder, settings, config) as chamber:
        findings = blank_findings(chamber.config, dry_run=True)
        inspect(chamber, findings, home=False, showing=lambda subject: contextlib.nullcontext())
        yield chamber, findings


def predicted_mm(settings, lobe_deg):
    with checked(settings) as (chamber, findings):
        return expected_accuracy(chamber.config, chamber.rig, findings.signal, lobe_deg).u_mm


def scanned_mm(settings, seeds):
    """The rms of the stated uncertainty and of the real error, for a centered antenna."""
    centered = settings | {"simulation.offset_mm": [0, 0]}
    runs = [measured(centered | {"simulation.seed": seed}) for seed in range(seeds)]
    stated = statistics.fmean(result.u_x_mm**2 + result.u_y_mm**2 for result, _ in runs)
    return math.sqrt(stated), math.sqrt(statistics.fmean(x**2 + y**2 for _, (x, y) in runs))


if __name__ == "__main__":
    print(f"{'mm, ' + str(SEEDS) + ' scans each':<20}{'expected':>10}{'stated':>10}{'real':>10}")
    for name, (settings, lobe_deg) in CASES.items():
        figures = predicted_mm(settings, lobe_deg), *scanned_mm(settings, SEEDS)
        print(f"{name:<20}" + "".join(f"{figure:>10.3f}" for figure in figures), flush=True)
