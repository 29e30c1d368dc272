"""The two ways to a chamber: from a configuration, and from a run that was broken off."""

from collections.abc import Iterable
from pathlib import Path

from station.chamber import RESUMABLE_JOBS, Ask, Chamber
from station.config import Config, Overrides, load_config
from station.config.loading import checked_config
from station.errors import InputError
from station.events import Listener
from station.runs import Run, open_run
from station.summary import Alignment

_BROKEN_OFF = (None, "fault", "stopped", "bad_input")


def connect(
    config: str | Path | None = None,
    *,
    dry_run: bool = False,
    overrides: Overrides = (),
    home: bool = False,
    ask: Ask | None = None,
    listeners: Iterable[Listener] = (),
) -> Chamber:
    """Lock and open the instruments of a configuration; nothing moves.

    With `dry_run` they are simulated, and no file means the built-in rig. `home` allows homing
    before the first job. `ask` shows the operator a request and returns their answer.
    """
    settings = station_config(config, overrides, dry_run=dry_run)
    chamber = Chamber(settings, dry_run=dry_run, home=home, ask=ask, listeners=listeners)
    try:
        chamber.rig.open()
    except BaseException:
        chamber.close()
        raise
    return chamber


def station_config(path: str | Path | None, overrides: Overrides, *, dry_run: bool) -> Config:
    if path is None and not dry_run:
        raise InputError(
            "Give a configuration file (`station init` writes one), or --dry-run for the "
            "built-in simulated rig."
        )
    return load_config(path, overrides)


def finished_alignment(run: Run) -> Alignment | None:
    """How a run ended, if there is nothing left to resume."""
    if run.facts["job"] not in RESUMABLE_JOBS:
        raise InputError(
            f"{run.folder} is a run of {run.facts['job']!r}, and only align and measure resume. "
            "Start it again."
        )
    if run.outcome in _BROKEN_OFF:
        return None
    return Alignment.from_dict(run.attempts[-1]["summary"] | {"run": run.folder})


def stored_config(run: Run, overrides: Overrides = ()) -> Config:
    return checked_config(run.facts["config"], str(run.folder), overrides)


def resume(
    run: str | Path,
    *,
    home: bool = False,
    ask: Ask | None = None,
    listeners: Iterable[Listener] = (),
) -> Alignment:
    """Go on with a run that a fault, a stop or a kill broke off."""
    stored = open_run(run)
    if finished := finished_alignment(stored):
        return finished
    config, dry_run = stored_config(stored), stored.facts["dry_run"]
    with Chamber(
        config, dry_run=dry_run, home=home, ask=ask, listeners=listeners, resumed=stored
    ) as chamber:
        return chamber.perform(stored.facts["job"])
