"""station align, measure and resume."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from station.cli.option_groups import with_option_group
from station.cli.output import failing_with, print_json
from station.cli.rig_options import RigOptions, RunOptions, terminal_chamber

if TYPE_CHECKING:
    from station.jobs.chamber import Chamber
    from station.model.summary import Alignment


@with_option_group
def align(rig: RigOptions) -> None:
    """Scan, move the stage and check, until the phase center is on the axis."""
    _perform("align", terminal_chamber(rig.load(), rig, dry_run=rig.dry_run), rig, rig.out)


@with_option_group
def measure(rig: RigOptions) -> None:
    """One scan and its result. The stage stays put."""
    _perform("measure", terminal_chamber(rig.load(), rig, dry_run=rig.dry_run), rig, rig.out)


@with_option_group
def resume(
    options: RunOptions,
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
) -> None:
    """Go on with a run after a fault, Ctrl+C or a kill, or one that has not converged."""
    from station.jobs.opening import finished_alignment, stored_config
    from station.runs import open_run

    stored = open_run(run)
    config, job = stored_config(stored, options.settings or ()), stored.facts["job"]
    if last := finished_alignment(stored, config):
        _finish(job, last, options)
    opening = terminal_chamber(config, options, dry_run=stored.facts["dry_run"], resumed=stored)
    _perform(job, opening, options, None)


def _perform(
    job: str,
    opening: "contextlib.AbstractContextManager[Chamber]",
    options: RunOptions,
    out: Path | None,
) -> None:
    with opening as chamber, failing_with(lambda: chamber.last.to_dict() if chamber.last else {}):
        last = chamber.perform(job, out)
    _finish(job, last, options)


def _finish(job: str, last: "Alignment", options: RunOptions) -> None:
    from station.cli.terminal import print_ending

    with contextlib.suppress(OSError):
        print_ending(last)
    if options.as_json:
        plain = last.to_dict()
        if job == "measure" and last.result:
            # A measurement reads like the output of `analyze`, with the run's keys beside it.
            warnings = [*last.result.warnings, *last.warnings]
            plain = plain | plain["result"] | {"warnings": warnings}
        print_json(plain)
    raise typer.Exit(last.exit_code)
