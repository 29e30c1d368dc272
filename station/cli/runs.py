"""station runs."""

from __future__ import annotations

import contextlib
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from station.cli.output import console, print_json, print_warning
from station.cli.rig_options import Json
from station.model.units import counted

_HEADINGS = ("Started", "Job", "Serial", "Outcome", "Off the axis", "Run", "Note")


def _text(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation)


def runs(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Searched at any depth.")
    ] = Path("runs"),
    serial: Annotated[str | None, _text("TEXT", "The serial number contains this.")] = None,
    note: Annotated[str | None, _text("TEXT", "The note contains this.")] = None,
    job: Annotated[str | None, _text("NAME", "Like align, pattern or accept.")] = None,
    outcome: Annotated[str | None, _text("NAME", "Like converged, pass or fail.")] = None,
    latest: Annotated[
        bool, typer.Option("--latest", help="Only the last run of each serial number.")
    ] = False,
    csv: Annotated[Path | None, _text("FILE", "Write a new table, with every figure.")] = None,
    as_json: Json = False,
) -> None:
    """List the runs in a folder, oldest first, or write them as a batch's table."""
    from station.runs import list_runs
    from station.runs.batch_table import one_line

    found = list_runs(folder, serial=serial, note=note, job=job, outcome=outcome, latest=latest)
    if csv:
        found.write_csv(csv)
    # A pager may be closed before the end.
    with contextlib.suppress(BrokenPipeError):
        if found.runs and not (csv or as_json):
            _print_table([[one_line(str(cell)) for cell in _cells(row)] for row in found.runs])
        outcomes = Counter(row["outcome"] for row in found.runs).most_common()
        tally = ", ".join(f"{count} {name}" for name, count in outcomes)
        said = f"{counted(len(found.runs), 'run')} in {folder}" + f": {tally}" * bool(tally)
        console.print(one_line(f"{said}." + f" Wrote {csv}." * bool(csv)))
        for error in (*found.unmatched, *found.damaged.values()):
            print_warning(one_line(error))
    if as_json:
        print_json(found.to_dict())


def _cells(row: dict[str, Any]) -> list[str]:
    offset = "" if row["magnitude_mm"] is None else f"{row['magnitude_mm']:.2f} mm"
    return [
        row["started"][:16].replace("T", " "),
        row["job"] + " (dry)" * bool(row["dry_run"]),
        row["serial"] or "",
        row["outcome"],
        "not trusted" if row["trusted"] is False else offset,
        row["run"],
        row["note"] or "",
    ]


def _print_table(rows: list[list[str]]) -> None:
    """Plain lines, since Rich takes seconds to lay out a few thousand."""
    widths = [max(map(len, column)) for column in zip(_HEADINGS, *rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in (_HEADINGS, *rows))
    console.file.write("\n".join(lines) + "\n")
