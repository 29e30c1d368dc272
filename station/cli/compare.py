"""station compare."""

from __future__ import annotations

from pathlib import Path
from string import ascii_uppercase
from typing import Annotated, Any

import typer

from station.cli.file_options import FileOptions
from station.cli.output import console, print_json, print_warning
from station.cli.rig_options import Json


def _text(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation)


def compare(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="RUN|FILE...", help="The first is the reference for the others."),
    ],
    out: Annotated[Path, _text("FILE", "The page.")] = Path("comparison.html"),
    frequency: Annotated[str | None, _text("5GHz", "Default: that of the first.")] = None,
    sector: Annotated[str | None, _text("DEG", "Half-width. Default: that of the first.")] = None,
    range: Annotated[str | None, _text("3m|far", "For all. Default: each its own.")] = None,
    gate: Annotated[str | None, _text("auto|off", "For all. Default: each its own.")] = None,
    cut: Annotated[str | None, _text("phi=0", "Of those that hold several.")] = None,
    component: Annotated[str | None, _text("NAME", "Of the files. Default: strongest.")] = None,
    as_json: Json = False,
) -> None:
    """Overlay runs and pattern files in one page, with their differences from the first."""
    from station import report
    from station.report.comparison_page import differences_table
    from station.runs.batch_table import one_line

    flags = FileOptions(sources[0], frequency=frequency, sector=sector, range=range, gate=gate)
    compared = report.compare(
        sources, out, cut=cut, component=component, **flags._analysis_options()
    )
    for letter, entry in zip(ascii_uppercase, compared.entries, strict=False):
        console.print(one_line(f"{letter}: {entry.source}"))
    table = differences_table(compared)
    for label, *cells in (table.headings, *table.rows):
        # Many Windows consoles have no minus sign.
        line = f"  {label!s:<32}" + "".join(f"{cell!s:>22}" for cell in cells)
        console.print(line.replace("−", "-").replace("–", "-"))
    for warning in compared.warnings:
        print_warning(one_line(warning))
    console.print(one_line(f"Wrote {out}"))
    if as_json:
        print_json({"out": str(out)} | compared.to_dict())
