"""Plans and quick dry runs for these tests."""

from station.acceptance import run_plan
from tests.dry_runs import dry_chamber

#: Few sweeps of few points cost the least CPU.
QUICK = {
    "vna.points": 11,
    "scan.mode": "stepped",
    "scan.step_deg": 3,
    "chamber.report": False,
    "align.cross_check": False,
}
CENTERED = {"simulation.offset_mm": [0, 0]}
ALIGN = {"action": "align"}


def measure(**limits):
    return {"action": "measure", "limits": limits}


def displace(*shifts_mm, **limits):
    return {"action": "displace", "shifts_mm": list(shifts_mm), "limits": limits}


def accepted(folder, *steps, settings=()):
    with dry_chamber(folder, QUICK | dict(settings)) as chamber:
        return run_plan({"step": steps}, chamber)
