"""One self-contained HTML file for a run or a pattern, and a result's look in a notebook."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from station.model.errors import StorageError
from station.report.comparison import Compared, compare_sources
from station.report.comparison_page import save_comparison
from station.report.contents import run_contents
from station.report.notebook import notebook_html
from station.report.page import save
from station.runs import open_run
from station.runs.schema import REPORT

__all__ = ["compare", "notebook_html", "write_report"]


def write_report(run_folder: str | Path, out: str | Path | None = None) -> Path:
    """The report of a run, however it ended. By default it goes into the run's folder."""
    run = open_run(run_folder)
    contents, out = run_contents(run), Path(out) if out else run.folder / REPORT
    try:
        return save(contents, out)
    except StorageError:
        # An earlier report has its plots, and gives way only to the news of a fault.
        if not contents.plots or (out.exists() and run.outcome != "fault"):
            raise
    # The plotting library is nearly all of the file, and the verdict may fit without it.
    contents.plots = {}
    contents.caveat = "The disk had no room for the plots. `station report RUN` adds them."
    return save(contents, out)


def compare(
    sources: Sequence[str | Path],
    out: str | Path | None = None,
    *,
    cut: str | None = None,
    component: str | None = None,
    **analysis: Any,
) -> Compared:
    """Runs, files or folders of sweeps, each against the first. With `out`, also as a page.

    cut, component: as for `read_pattern`, for the files among them.
    analysis: keywords of `find_phase_center`, for all. Without them, the first source sets the
        frequency, the sector and the method, and each keeps its own range and gate.
    """
    reading = {key: text for key, text in (("cut", cut), ("component", component)) if text}
    compared = compare_sources(sources, reading, analysis)
    if out is not None:
        save_comparison(compared, Path(out))
    return compared
