"""The commands, and the exit code and message that each error earns."""

import functools
import os
import traceback
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Annotated, Any

import typer

from station.cli import output
from station.model.errors import StationError
from station.model.outcomes import exit_code_of, outcome_of

_COMMANDS = {
    "running:align": "Center the antenna on the axis.",
    "running:measure": "Make one scan, and leave the stage alone.",
    "pattern:pattern": "Take a pattern cut, with its figures.",
    "pattern:calibrate": "Measure a reference antenna, for gain.",
    "move:move": "Move the axes, or say where they are.",
    "analyze:analyze": "Find the phase center in a file or a run.",
    "accept:accept": "Run an acceptance plan.",
    "running:resume": "Go on with a run that was broken off.",
    "report:report": "Write the HTML report of a run or a file.",
    "export:export": "Write a pattern for other tools.",
    "runs:runs": "List stored runs, or write them as a table.",
    "compare:compare": "Overlay runs and files in one page.",
    "init:init": "Write a configuration to start from.",
    "init:examples": "Write the example rigs and plans.",
    "check:check": "Check the rig without moving it.",
    "simulate:simulate": "Serve simulated instruments for your scripts.",
}


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Centers an antenna on a turntable's axis. Try: station align --dry-run",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name, summary in _COMMANDS.items():
        app.command(short_help=summary)(_with_exit_codes(resolve_name(f"station.cli.{name}")))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"station {version('phase-center-station')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Typer takes the command's own options from this signature."""


def _with_exit_codes(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        as_json = any(arguments.get(name) for name in ("as_json", "json"))
        output.console.stderr = as_json
        try:
            command(**arguments)
        except (typer.Exit, typer.Abort, typer.BadParameter):
            raise
        except (Exception, KeyboardInterrupt) as error:
            failed = (
                error
                if isinstance(error, output.CommandFailed)
                else output.CommandFailed(error, {})
            )
            outcome, message = outcome_of(failed.error), _explain(failed.error)
            output.print_error(message)
            if as_json:
                output.print_json(failed.summary | {"outcome": outcome, "error": message})
            raise typer.Exit(exit_code_of(outcome)) from None

    return run


def _explain(error: BaseException) -> str:
    from station_drivers import InstrumentError

    notes = "".join(f"\n{note}" for note in getattr(error, "__notes__", ()))
    if isinstance(error, KeyboardInterrupt | StationError | InstrumentError):
        return (str(error) or "Stopped.") + notes
    if os.environ.get("STATION_DEBUG"):
        traceback.print_exception(error)
    return (
        f"Internal error: {error!r}. Please report it, with the run's wire.log and what "
        f"the command prints when STATION_DEBUG=1 is set.{notes}"
    )
