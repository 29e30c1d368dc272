"""station export."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from station.cli.analyze import print_source
from station.cli.file_options import FileOptions
from station.cli.option_groups import with_option_group
from station.cli.output import console, print_json, print_result, print_warning
from station.cli.rig_options import Json

_SUFFIXES = {"csv": ".csv", "touchstone": "-touchstone", "mdif": ".mdif", "npz": ".npz"}


@with_option_group
def export(
    file: FileOptions,
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A new file or folder. Default: NAME-export.csv here."),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(metavar="csv|touchstone|mdif|npz", help="Default: as --out's suffix says."),
    ] = None,
    centered: Annotated[
        bool, typer.Option("--centered", help="Refer the pattern to its phase center.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write the pattern of a run or a file as CSV, Touchstone, MDIF or NumPy."""
    from station.analysis import rereference
    from station.formats.notes import describe_analysis
    from station.formats.writing import format_for, write

    format = format_for(out, format)
    loaded = file.load()
    pattern, result = loaded.pattern, None
    print_source(pattern.source)
    if centered:
        result = loaded.analyze().result
        print_result(result)
        pattern = rereference(pattern, result.x_mm, result.y_mm, result.range_m)
        pattern.source["centered"] = f"on x={result.x_mm:.4f} mm y={result.y_mm:.4f} mm"
        if not result.trusted:
            pattern.warnings += ("It was centered on a point that is not to be trusted.",)
    else:
        for warning in pattern.warnings:
            print_warning(warning)
    if analysis := describe_analysis(loaded.analysis_options):
        pattern.source["analysis"] = analysis
    name = loaded.run.folder.name if loaded.run else file.path.resolve().stem
    out = out or Path(f"{name}-{'centered' if centered else 'export'}{_SUFFIXES[format]}")
    write(pattern, out, format)
    frequencies, angles = pattern.values.shape
    console.print(f"Wrote {out}: {format}, {frequencies} × {angles} (frequencies × angles)")
    if as_json:
        plain = result.to_dict() if result else None
        print_json({"out": str(out), "format": format, "source": pattern.source, "result": plain})
    if result and not result.trusted:
        raise typer.Exit(1)
