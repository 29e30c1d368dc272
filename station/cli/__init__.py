"""The `station` command."""

import functools
import io
import os
import sys
import traceback
from collections.abc import Callable
from importlib.util import find_spec
from pkgutil import resolve_name
from typing import Any

import typer

from station.cli import output
from station.errors import StationError

_COMMANDS = (
    "running:align",
    "running:measure",
    "analyze:analyze",
    "accept:accept",
    "running:resume",
    "report:report",
    "export:export",
    "init:init",
    "check:check",
    "simulate:simulate",
)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Centers an antenna on a turntable's axis. Try: station align --dry-run",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in _COMMANDS:
        if find_spec(f"station.cli.{name.partition(':')[0]}"):
            app.command()(_with_exit_codes(resolve_name(f"station.cli.{name}")))
    return app


def main() -> None:
    # The fits are small: more threads only compete with the instruments' timing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    build_app()(prog_name="station")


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
            code, message = _explain(error)
            output.print_error(message)
            if as_json:
                outcome = {2: "bad_input", 130: "stopped"}.get(code, "fault")
                summary = getattr(error, "summary", {})
                output.print_json(summary | {"outcome": outcome, "error": message})
            raise typer.Exit(code) from None

    return run


def _explain(error: BaseException) -> tuple[int, str]:
    from station_drivers import InstrumentError, SettingsError

    notes = "".join(f"\n{note}" for note in getattr(error, "__notes__", ()))
    if isinstance(error, KeyboardInterrupt):
        return 130, (str(error) or "Stopped.") + notes
    if isinstance(error, StationError):
        return error.exit_code, f"{error}{notes}"
    if isinstance(error, InstrumentError):
        return 2 if isinstance(error, SettingsError) else 3, f"{error}{notes}"
    if os.environ.get("STATION_DEBUG"):
        traceback.print_exception(error)
    return 3, (
        f"Internal error: {error!r}. Please report it, with the run's wire.log and what "
        f"the command prints when STATION_DEBUG=1 is set.{notes}"
    )
