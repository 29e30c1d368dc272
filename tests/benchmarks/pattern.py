"""A whole cut and its gain against the truth: python -m tests.benchmarks.pattern"""

import tempfile
from pathlib import Path

import numpy as np

from station_simulators.settings import BUILT_IN_ANTENNAS
from tests.dry_runs import dry_chamber

SWEPT_HZ = np.linspace(4.5e9, 5.5e9, 51)
RIG = {"simulation.snr_db": 70, "simulation.drift_deg_per_min": 2, "simulation.position_lag_ms": 30}
#: At rest on each angle, with no noise, drift or play, a scan reads the simulated field itself.
EXACT = {"scan.mode": "stepped", "simulation.snr_db": 300, "simulation.table_backlash_deg": 0}
_FLOOR = 10 ** (-25 / 20)


def cut(folder, start_deg, exact):
    with dry_chamber(folder, RIG | {"simulation.table_start_deg": start_deg}) as chamber:
        end, table = chamber.pattern(), chamber.rig.table
        travel_s = table.duration_s(180 + start_deg) + table.duration_s(360)
    truth = exact.pattern.values
    strong = np.abs(truth) > _FLOOR * np.abs(truth).max(axis=1, keepdims=True)
    ratio = end.pattern.values / truth
    # The drift leaves each frequency's phase with an arbitrary origin.
    ratio = (ratio * np.exp(-1j * np.angle(ratio[:, [180]])))[strong]
    print(
        f"From {start_deg}°: {end.chamber_time_s:.0f} s, {end.chamber_time_s / travel_s:.2f} × the "
        f"travel; at worst {np.abs(20 * np.log10(np.abs(ratio))).max():.3f} dB and "
        f"{np.abs(np.angle(ratio, deg=True)).max():.2f}°"
    )


def gains(folder):
    with dry_chamber(folder) as chamber:
        rows = zip(SWEPT_HZ, chamber.simulated.gain_dbi(SWEPT_HZ), strict=True)
        (folder / "horn.csv").write_text("".join(f"{hz},{dbi}\n" for hz, dbi in rows))
        chamber.calibrate(folder / "horn.csv", folder / "range.json")
    for antenna in BUILT_IN_ANTENNAS:
        settings = {"antenna": antenna, "gain_dbi": 8, "offset_mm": [-60, 20]}
        with dry_chamber(folder, {f"simulation.{k}": v for k, v in settings.items()}) as chamber:
            end = chamber.pattern(gain=folder / "range.json")
            found = np.array(end.gain["gain_dbi"], dtype=float)
            errors = np.abs(found - chamber.simulated.gain_dbi(SWEPT_HZ))
        print(f"Gain of {antenna}: at worst {errors.max():.3f} dB out")


def main():
    with tempfile.TemporaryDirectory() as folder:
        with dry_chamber(folder, EXACT) as chamber:
            exact = chamber.pattern()
        print(f"Baseline, in steps from 0°: {exact.chamber_time_s:.0f} s")
        for start_deg in (0, -180):
            cut(folder, start_deg, exact)
        gains(Path(folder))


if __name__ == "__main__":
    main()
