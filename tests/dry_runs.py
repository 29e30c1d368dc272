"""Dry runs for tests and benchmarks."""

import math
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor

import station


def dry_chamber(folder, settings=(), config=None, **keywords):
    overrides = {"chamber.report": False, "chamber.runs_folder": str(folder), **dict(settings)}
    return station.connect(config, dry_run=True, overrides=overrides, **keywords)


def aligned(settings=(), **keywords):
    with tempfile.TemporaryDirectory() as folder, dry_chamber(folder, settings, **keywords) as rig:
        return rig.align()


def measured(settings=()):
    """The result, and its error against the truth."""
    with tempfile.TemporaryDirectory() as folder, dry_chamber(folder, settings) as chamber:
        result = chamber.measure()
        truth = chamber.last.truth
    return result, (result.x_mm - truth.x_mm, result.y_mm - truth.y_mm)


def truth_mm(alignment):
    return math.hypot(alignment.truth.x_mm, alignment.truth.y_mm)


def past_limits(chamber):
    """The targets that the simulated motors were given outside the configured limits."""
    return [
        (name, target)
        for name, mover in chamber.rig.movers.items()
        for target in map(mover.plan.to_station, chamber.simulated.motors[name].targets)
        if not mover.plan.limits[0] - 0.01 <= target <= mover.plan.limits[1] + 0.01
    ]


def in_parallel(trial, cases):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor() as pool:
        return list(pool.map(trial, cases))
