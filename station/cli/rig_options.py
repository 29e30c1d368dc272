"""The options that every command with a rig shares, and the chamber that they describe."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict

import typer

from station.cli.output import CommandFailed, console
from station.model.errors import InputError

if TYPE_CHECKING:
    from station.config import Config
    from station.hardware.mover import Mover
    from station.jobs.chamber import Chamber
    from station.runs import Run

ConfigFile = Annotated[
    Path | None,
    typer.Argument(metavar="CONFIG", help="The rig's TOML file. A simulation needs none."),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Use simulated instruments.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in scan.mode=stepped."),
]
At = Annotated[
    list[str] | None,
    typer.Option(
        "--at", metavar="AXIS=POSITION", help="Say where an axis really stands, as in turntable=30."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
GainFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A file from `station calibrate`, for dBi.")
]

_WATCHABLE_TIME_SCALE = 3.0


def stated_positions(at: list[str] | None) -> dict[str, float]:
    positions = {}
    for text in at or ():
        name, _, number = text.partition("=")
        try:
            positions[name.strip()] = float(number)
        except ValueError:
            raise InputError(
                f"--at {text}: write an axis and its degrees or millimetres, as in turntable=30."
            ) from None
    return positions


class Labels(TypedDict):
    serial: str | None
    note: str | None


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    settings: Settings = None
    home: Annotated[bool, typer.Option("--home", help="Home the axes first.")] = False
    at: At = None
    live: Annotated[bool, typer.Option("--live", help="Serve a live page with a Stop button.")] = (
        False
    )
    as_json: Json = False


@dataclass(frozen=True, kw_only=True)
class ChamberOptions(RunOptions):
    config: ConfigFile = None
    dry_run: DryRun = False
    serial: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The antenna's serial number.")
    ] = None
    note: Annotated[
        str | None, typer.Option(metavar="TEXT", help="A remark to store with the run.")
    ] = None

    @property
    def labels(self) -> Labels:
        return {"serial": self.serial, "note": self.note}

    def load(self) -> "Config":
        from station.jobs.opening import station_config

        return station_config(self.config, self.settings or (), dry_run=self.dry_run)


@dataclass(frozen=True, kw_only=True)
class RigOptions(ChamberOptions):
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="A new folder for the run.")] = (
        None
    )


@contextlib.contextmanager
def terminal_chamber(
    config: "Config",
    options: RunOptions,
    *,
    dry_run: bool,
    resumed: "Run | None" = None,
    must_ask: bool = False,
) -> Iterator["Chamber"]:
    """A chamber that shows its runs on the terminal. Its first job opens the instruments."""
    from station.cli.terminal import Terminal, operator_is_there
    from station.jobs.chamber import Chamber

    if options.live and dry_run and config.simulation.time_scale is None:
        paced = config.simulation.model_copy(update={"time_scale": _WATCHABLE_TIME_SCALE})
        config = config.model_copy(update={"simulation": paced})
    terminal = Terminal()
    ask = terminal.ask if must_ask or operator_is_there() else None
    with contextlib.ExitStack() as stack:
        stack.enter_context(terminal.showing())
        chamber = stack.enter_context(
            Chamber(
                config,
                dry_run=dry_run,
                home=options.home,
                ask=ask,
                listeners=[terminal],
                resumed=resumed,
                at=stated_positions(options.at),
            )
        )
        if options.live:
            from station.live import serve

            view = stack.enter_context(serve(config, lambda: chamber.stop("the live page")))
            chamber.listen(view)
            console.print(f"Live view: {view.url}")
        try:
            yield chamber
        except BaseException as error:
            _add_how_to_go_on(error.error if isinstance(error, CommandFailed) else error, chamber)
            raise


def _add_how_to_go_on(error: BaseException, chamber: "Chamber") -> None:
    from station.jobs.cut_checks import SpoiltCut

    last = chamber.last
    resumable = chamber.resumable and not isinstance(error, SpoiltCut)
    if last and last.outcome in ("fault", "stopped") and resumable:
        lost = [] if chamber.dry_run else [chamber.rig.movers[n] for n in chamber.rig.lost_axes()]
        flags = dict.fromkeys(flag for mover in lost for flag in _reference_flags(mover))
        when = ", once it is safe to home the axes" if "--home" in flags else ""
        when += ", with where the axes really stand" if flags.keys() - {"--home"} else ""
        folder = f'"{last.run}"' if " " in str(last.run) else str(last.run)
        error.add_note(f"What was measured is stored. To go on{when}:")
        error.add_note(" ".join(["  station resume", folder, *flags]))


def _reference_flags(mover: "Mover") -> list[str]:
    from station.hardware.homing import can_home_safely

    if not mover.can_home:
        return [mover.at_flag]
    return ["--home"] if can_home_safely(mover) else ["--home", mover.at_flag]
