"""Dry runs for tests and benchmarks."""

import contextlib
import json
import math
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor

import station
from station.jobs.dry_run import addresses, simulate
from station.jobs.settings import load_config

#: A fast table takes fewer sweeps, and so less of the tests' time. So does a short sweep, if no
#: cross-check follows from it.
FAST = {
    "turntable.speed_deg_per_s": 20,
    "turntable.acceleration_deg_per_s2": 40,
    "align.cross_check": False,
}
OWN_PORTS = {"stage.x.port": "second", "stage.y.port": "third"}


def dry_chamber(folder, settings=(), config=None, **keywords):
    overrides = {"chamber.report": False, "chamber.runs_folder": str(folder), **dict(settings)}
    return station.connect(config, dry_run=True, overrides=overrides, **keywords)


@contextlib.contextmanager
def standing_rig(folder, settings=()):
    """The built-in rig's simulators, and a file that points a run that is not dry at them."""
    config = load_config(None, dict(settings))
    others = config.model_dump(include={"scan", "analysis", "align"}, exclude_defaults=True)
    with simulate(config) as rig:
        where = addresses(rig)
        tables = {
            name: table.model_dump(exclude_defaults=True) for name, table in config.axes().items()
        }
        tables = {name: keys | {"port": where[name]} for name, keys in tables.items()}
        tables["vna"] = config.vna.model_dump(exclude_defaults=True) | {"resource": where["vna"]}
        tables["chamber"] = {"range_m": 3, "runs_folder": str(folder), "report": False}
        lines = _dotted(tables | others)
        (folder / "rig.toml").write_text("".join(lines), encoding="utf-8")
        yield rig, folder / "rig.toml"


def _dotted(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {json.dumps(value)}\n"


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
    return math.hypot(*vars(alignment.truth).values())


def past_limits(chamber):
    """The targets that the simulated motors were given outside the configured limits."""
    return [
        (name, target)
        for name, mover in chamber.rig.movers.items()
        for target in map(mover.plan.to_station, chamber.simulated.motors[name].targets)
        if not mover.plan.limits[0] - 0.01 <= target <= mover.plan.limits[1] + 0.01
    ]


def of_kind(heard, kind):
    return [event for event in heard if isinstance(event, kind)]


def anything_moving(chamber):
    return any(motor.moving for motor in chamber.simulated.motors.values())


def in_parallel(trial, cases):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor() as pool:
        return list(pool.map(trial, cases))
