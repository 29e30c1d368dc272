"""station align, measure and resume."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from station.cli.output import print_json
from station.cli.rig_options import (
    At,
    ConfigFile,
    DryRun,
    Home,
    Json,
    Live,
    Out,
    Settings,
    terminal_chamber,
)

if TYPE_CHECKING:
    from station.summary import Alignment


def align(
    config: ConfigFile = None,
    dry_run: DryRun = False,
    settings: Settings = None,
    out: Out = None,
    home: Home = False,
    at: At = None,
    live: Live = False,
    as_json: Json = False,
) -> None:
    """Scan, move the stage and check, until the phase center is on the axis."""
    _start("align", config, dry_run, settings, out, home, at, live, as_json)


def measure(
    config: ConfigFile = None,
    dry_run: DryRun = False,
    settings: Settings = None,
    out: Out = None,
    home: Home = False,
    at: At = None,
    live: Live = False,
    as_json: Json = False,
) -> None:
    """One scan and its result. The stage stays put."""
    _start("measure", config, dry_run, settings, out, home, at, live, as_json)


def resume(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
    settings: Settings = None,
    home: Home = False,
    at: At = None,
    live: Live = False,
    as_json: Json = False,
) -> None:
    """Go on with a run after a fault, Ctrl+C or a kill, or one that has not converged."""
    from station.opening import finished_alignment, stored_config
    from station.runs import open_run

    stored = open_run(run)
    config, dry_run = stored_config(stored, settings or ()), stored.facts["dry_run"]
    job, last = stored.facts["job"], finished_alignment(stored, config)
    if last is None:
        with terminal_chamber(
            config, dry_run=dry_run, home=home, at=at, live=live, resumed=stored
        ) as chamber:
            last = chamber.perform(job)
    _finish(job, last, as_json)


def _start(
    job: str,
    path: Path | None,
    dry_run: bool,
    settings: list[str] | None,
    out: Path | None,
    home: bool,
    at: list[str] | None,
    live: bool,
    as_json: bool,
) -> None:
    from station.opening import station_config

    config = station_config(path, settings or (), dry_run=dry_run)
    with terminal_chamber(config, dry_run=dry_run, home=home, at=at, live=live) as chamber:
        last = chamber.perform(job, out)
    _finish(job, last, as_json)


def _finish(job: str, last: Alignment, as_json: bool) -> None:
    from station.cli.terminal import print_ending

    with contextlib.suppress(OSError):
        print_ending(last)
    if as_json:
        plain = last.to_dict()
        if job == "measure" and last.result:
            # A measurement reads like the output of `analyze`, with the run's keys beside it.
            warnings = [*last.result.warnings, *last.warnings]
            plain = plain | plain["result"] | {"warnings": warnings}
        print_json(plain)
    raise typer.Exit(last.exit_code)
