"""station align, measure and resume, and the way in which every job is run and shown."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from station.cli.option_groups import with_option_group
from station.cli.output import failing_with, print_json
from station.cli.rig_options import ChamberOptions, RigOptions, RunOptions, terminal_chamber

if TYPE_CHECKING:
    from station.jobs.chamber import Chamber
    from station.model.summary import Alignment

Call = Callable[["Chamber"], object]


@with_option_group
def align(
    rig: RigOptions,
    confirm: Annotated[bool, typer.Option("--confirm", help="Ask before each stage move.")] = False,
) -> None:
    """Scan, move the stage and check, until the phase center is on the axis."""
    opening = terminal_chamber(rig.load(), rig, dry_run=rig.dry_run, must_ask=confirm)
    _perform("align", opening, rig, lambda c: c.align(rig.out, confirm=confirm, **rig.labels))


@with_option_group
def measure(rig: RigOptions) -> None:
    """One scan and its result. The stage stays put."""
    perform("measure", rig, lambda chamber: chamber.measure(rig.out, **rig.labels))


@with_option_group
def resume(
    options: RunOptions,
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
) -> None:
    """Go on with a run after a fault, Ctrl+C or a kill, or one that has not converged."""
    from station.jobs.opening import finished_alignment, stored_config
    from station.runs import open_run

    stored = open_run(run)
    config, facts = stored_config(stored, options.settings or ()), stored.facts
    if last := finished_alignment(stored, config):
        _finish(facts["job"], last, options)
    opening = terminal_chamber(
        config, options, dry_run=facts["dry_run"], resumed=stored, must_ask="confirm" in facts
    )
    _perform(facts["job"], opening, options, lambda chamber: chamber.perform(facts["job"]))


def perform(job: str, rig: ChamberOptions, call: Call) -> None:
    """Open the chamber, make the call, show how its run ended, and exit."""
    _perform(job, terminal_chamber(rig.load(), rig, dry_run=rig.dry_run), rig, call)


def _perform(
    job: str, opening: "contextlib.AbstractContextManager[Chamber]", options: RunOptions, call: Call
) -> None:
    with opening as chamber, failing_with(lambda: chamber.last.to_dict() if chamber.last else {}):
        call(chamber)
    assert chamber.last is not None
    _finish(job, chamber.last, options)


def _finish(job: str, last: "Alignment", options: RunOptions) -> None:
    from station.cli.endings import PRINTERS
    from station.cli.terminal import print_ending

    with contextlib.suppress(OSError):
        PRINTERS.get(job, print_ending)(last)
    if options.as_json:
        plain = last.to_dict()
        if job == "measure" and last.result:
            # A measurement reads like the output of `analyze`, with the run's keys beside it.
            warnings = [*last.result.warnings, *last.warnings]
            plain = plain | plain["result"] | {"warnings": warnings}
        print_json(plain)
    raise typer.Exit(last.exit_code)
