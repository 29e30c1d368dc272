"""One self-contained HTML file for a run or a pattern, and a result's look in a notebook."""

from pathlib import Path

from station.report.contents import run_contents
from station.report.notebook import notebook_html
from station.report.page import save
from station.runs import open_run
from station.runs.schema import REPORT

__all__ = ["notebook_html", "write_report"]


def write_report(run_folder: str | Path, out: str | Path | None = None) -> Path:
    """The report of a run, however it ended. By default it goes into the run's folder."""
    run = open_run(run_folder)
    return save(run_contents(run), Path(out) if out else run.folder / REPORT)
