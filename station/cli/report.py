"""station report."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from station.cli.file_options import FileOptions
from station.cli.option_groups import with_option_group
from station.cli.output import console, print_json
from station.cli.rig_options import Json

if TYPE_CHECKING:
    from station.model.result import PhaseCenter
    from station.report.contents import Contents


@with_option_group
def report(
    file: FileOptions,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: RUN/report.html, or NAME-report.html here."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write the HTML report of a run, a pattern file or a folder of sweeps."""
    from station.report.contents import run_contents
    from station.report.page import save
    from station.runs import is_run, open_run
    from station.runs.schema import REPORT

    if is_run(file.path) and file == FileOptions(file.path):
        run = open_run(file.path)
        contents, usual = run_contents(run), run.folder / REPORT
    else:
        # A run analyzed with other settings must not take the place of its own record.
        contents, name = _analyzed(file)
        usual = Path(f"{name}-report.html")
    out = out or usual
    replacing = os.path.exists(out)
    save(contents, out)
    console.print(f"{contents.verdict.heading}. {contents.verdict.message}")
    console.print(f"Wrote {out}{', in place of an earlier report' * replacing}")
    if as_json:
        print_json({"out": str(out), "result": contents.result and contents.result.to_dict()})


def _analyzed(file: FileOptions) -> tuple[Contents, str]:
    from station.report.contents import pattern_contents

    loaded = file.load()

    def analyze(**overrides: Any) -> PhaseCenter:
        return replace(loaded, given=loaded.given | overrides).analyze().result

    other = loaded.analyze_other()
    others = {other.pattern.source["cut"]: other.result} if other else {}
    contents = pattern_contents(analyze(), analyze, loaded.pattern.source, others, loaded.run)
    return contents, loaded.run.folder.name if loaded.run else file.path.resolve().stem
