"""Dry runs with random faults on the wire: python -m tests.benchmarks.faults [COUNT]"""

import contextlib
import sys
import tempfile
import traceback
from collections import Counter

import station
from station.chamber import Chamber
from station.jobs.settings import load_config
from tests.benchmarks.alignments import plain
from tests.dry_runs import in_parallel, past_limits, truth_mm

_LONGEST_S = 1800


def faulty(seed):
    mode = "stepped" if seed % 4 == 3 else "continuous"
    return plain(seed) | {"simulation.random_faults": 1 + seed % 3, "scan.mode": mode}


def broken_promises(settings, config=None):
    """The outcome of one run, and each promise that it broke."""
    broken = []
    with tempfile.TemporaryDirectory() as folder:
        rig = load_config(
            config, {"chamber.report": False, "chamber.runs_folder": folder} | settings
        )
        with Chamber(rig, dry_run=True) as chamber:
            try:
                with contextlib.suppress(station.StationError, station.InstrumentError):
                    chamber.align()
            except Exception:
                broken.append(traceback.format_exc())
            end, simulated = chamber.last, chamber.simulated
            broken += [f"{name} is moving" for name, m in simulated.motors.items() if m.moving]
            broken += [f"{name} was sent to {target}" for name, target in past_limits(chamber)]
            if end.converged and truth_mm(end) > end.tolerance_mm:
                broken.append(f"converged {truth_mm(end):.2f} mm off")
            if end.chamber_time_s > _LONGEST_S:
                broken.append(f"took {end.chamber_time_s:.0f} s")
            if end.exit_code not in (0, 3):
                broken.append(f"exit {end.exit_code}: {end.message}")
            if station.open_run(end.run).outcome != end.outcome:
                broken.append("its ending was not recorded")
            return end.outcome, [fault.kind for fault in simulated.injected], broken


def _trial(seed):
    return broken_promises(faulty(seed))


if __name__ == "__main__":
    rows = in_parallel(_trial, range(int(*sys.argv[1:2] or [1000])))
    print(f"{len(rows)} runs: {dict(Counter(outcome for outcome, _, _ in rows))}")
    alone = Counter((kinds[0], outcome) for outcome, kinds, _ in rows if len(kinds) == 1)
    print("Runs with one fault:")
    for kind in sorted({kind for kind, _ in alone}):
        print(f"  {kind:12}", {outcome: n for (k, outcome), n in alone.items() if k == kind})
    print(f"Runs that broke a promise: {sum(bool(broken) for _, _, broken in rows)}")
    for seed, (_, kinds, broken) in enumerate(rows):
        if broken:
            print(f"  seed {seed}, {kinds}: {broken}")
    sys.exit(any(broken for _, _, broken in rows))
