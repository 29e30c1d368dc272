"""Runs a plan from Python and prints its limits.

python examples/accept_antenna.py                         # simulated
python examples/accept_antenna.py chamber.toml SN-0042    # the real rig
"""

import sys

import station
from station.acceptance import run_plan

CHANNELS_HZ = [4.7e9, 5.0e9, 5.3e9]
PLAN = {
    "name": "Horn, three channels",
    "step": [
        {"action": "align"},
        {
            "action": "measure",
            "limits": {
                "magnitude_mm": {"max": 1.0},
                "beamwidth_deg": [{"min": 25, "max": 35, "frequency_hz": hz} for hz in CHANNELS_HZ],
            },
        },
    ],
}


def main(config: str | None = None, serial: str | None = None) -> int:
    with station.connect(config, dry_run=config is None) as chamber:
        acceptance = run_plan(PLAN, chamber, serial=serial)
    for check in acceptance.checks:
        found = check.reason if check.value is None else f"{check.value:.2f}"
        print(f"{check.verdict}: {check.figure} at {check.frequency_hz / 1e9:g} GHz: {found}")
    print(f"{acceptance.verdict.upper()}. {acceptance.message} See {acceptance.run}")
    return acceptance.exit_code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
