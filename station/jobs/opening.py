"""The two ways to a chamber: from a configuration, and from a run that was broken off."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from station.config import Config, Overrides
from station.hardware.events import Listener
from station.jobs.chamber import Ask, Chamber
from station.jobs.settings import checked_config, load_config
from station.model.errors import InputError
from station.model.summary import Alignment
from station.runs import Run, open_run, resuming
from station.runs.schema import RESUMABLE_JOBS


def connect(
    config: str | Path | None = None,
    *,
    dry_run: bool = False,
    overrides: Overrides = (),
    home: bool = False,
    ask: Ask | None = None,
    listeners: Iterable[Listener] = (),
    at: Mapping[str, float] | None = None,
) -> Chamber:
    """Lock and open the instruments of a configuration; nothing moves.

    With `dry_run` they are simulated, and no file means the built-in rig. `home` allows homing
    before the first job. `ask` shows the operator a request and returns their answer. `at`
    says where axes really stand, such as `{"turntable": 30}`.
    """
    settings = station_config(config, overrides, dry_run=dry_run)
    chamber = Chamber(settings, dry_run=dry_run, home=home, ask=ask, listeners=listeners, at=at)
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


def finished_alignment(run: Run, config: Config | None = None) -> Alignment | None:
    """How a run ended, if there is nothing left to resume."""
    if run.facts["job"] not in RESUMABLE_JOBS:
        raise InputError(
            f"{run.folder} is a run of {run.facts['job']!r}, and only align, measure and "
            "pattern resume. Start it again."
        )
    if run.facts["job"] == "pattern" and not run.is_pattern:
        raise InputError(f"{run.folder} ended before its pattern had begun. Start it again.")
    if run.config.get("roll") and run.outcome == "stage_unpredictable":
        raise InputError(
            f"{run.folder} has shown that the stage does not move as configured, so going on would "
            "repeat that move. Correct the configuration or the rig, and start a new run."
        )
    # A pattern is of one state of the rig, so other settings have nothing to add to it.
    is_pattern = run.facts["job"] == "pattern"
    changed = not is_pattern and config not in (None, stored_config(run))
    if run.outcome not in ("converged", "measured") or changed:
        return None
    found: dict[str, object] = {"run": run.folder, "pattern": run.pattern() if is_pattern else None}
    found["measurement"] = run.cuts() if run.has_passes else None
    return Alignment.from_dict(run.attempts[-1]["summary"] | found)


def stored_config(run: Run, overrides: Overrides = ()) -> Config:
    """That of the run's latest attempt, with overrides that leave its data's meaning alone."""
    # A run that was begun before there were cross-checks gets no moves that it did not expect.
    stored = run.config | {"align": {"cross_check": False, **run.config.get("align", {})}}
    before = checked_config(stored, str(run.folder))
    after = checked_config(stored, str(run.folder), overrides)
    resuming.check_changes(run, before, after)
    return after


def resume(
    run: str | Path,
    *,
    home: bool = False,
    ask: Ask | None = None,
    listeners: Iterable[Listener] = (),
    overrides: Overrides = (),
    at: Mapping[str, float] | None = None,
) -> Alignment:
    """Go on with a run that was broken off, or that ended without converging."""
    stored = open_run(run)
    config, dry_run = stored_config(stored, overrides), stored.facts["dry_run"]
    if finished := finished_alignment(stored, config):
        return finished
    with Chamber(
        config, dry_run=dry_run, home=home, ask=ask, listeners=listeners, resumed=stored, at=at
    ) as chamber:
        return chamber.perform(stored.facts["job"])
