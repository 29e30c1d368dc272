"""One way in for a pattern, whether a file, a folder or a run holds it."""

from pathlib import Path
from typing import Any

from station.model.pattern import Pattern
from station.runs import is_run, open_run
from station.vetting import read_planes


def read_pattern(path: str | Path, **options: Any) -> Pattern:
    """Takes `scan` for a run, and the options of docs/reference/files.md for anything else."""
    if is_run(path):
        return open_run(path).pattern(**options)
    return read_planes(path, **options)[0]
