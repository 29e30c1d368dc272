"""station check."""

import functools
from typing import Annotated

import typer

from station.cli.output import CommandFailed, console, print_json
from station.cli.rig_options import At, ConfigFile, DryRun, Json, Settings, stated_positions
from station.model.errors import InputError


def check(
    config: ConfigFile = None,
    dry_run: DryRun = False,
    settings: Settings = None,
    move: Annotated[
        bool, typer.Option("--move", help="Also jog each axis a little, asking first.")
    ] = False,
    home: Annotated[bool, typer.Option("--home", help="With --move: home the axes first.")] = False,
    at: At = None,
    as_json: Json = False,
) -> None:
    """Connect without moving, and show the instruments, the signal and the accuracy to expect."""
    from station.checkup.inspection import blank_findings, inspect
    from station.checkup.jog import jog_axes
    from station.cli import findings as display
    from station.cli.terminal import Terminal, operator_is_there
    from station.hardware.events import Event, Notice
    from station.jobs.chamber import Chamber
    from station.jobs.opening import station_config

    if home and not move:
        raise InputError("Homing moves the axes, so --home needs --move as well.")
    rig = station_config(config, settings or (), dry_run=dry_run)
    # A jog measures nothing that a report could show.
    rig = rig.model_copy(update={"chamber": rig.chamber.model_copy(update={"report": False})})
    findings, terminal = blank_findings(rig, dry_run), Terminal()
    ask = terminal.ask if move or operator_is_there() else None

    def collect(event: Event) -> None:
        if isinstance(event, Notice) and event.warning and event.text not in findings.warnings:
            findings.warnings.append(event.text)

    try:
        with Chamber(
            rig, dry_run=dry_run, home=home, ask=ask, listeners=[collect], at=stated_positions(at)
        ) as chamber:
            showing = functools.partial(display.showing, findings)
            inspect(chamber, findings, home=home, showing=showing)
            if move and findings.exit_code > 1:
                console.print("No axis is jogged until these problems are solved.")
            elif move:
                jog_axes(chamber, findings, terminal.ask, home=home)
                display.print_jogs(findings)
    except BaseException as error:
        for text in (*findings.warnings, *(problem.text for problem in findings.problems)):
            error.add_note(text)
        raise CommandFailed(error, findings.to_dict()) from error
    display.print_verdict(findings)
    if as_json:
        print_json(findings.to_dict())
    raise typer.Exit(findings.exit_code)
