"""One way in for a pattern, whether a file, a folder or a run holds it."""

from pathlib import Path
from typing import Any

from station import formats
from station.model.pattern import Pattern
from station.runs import is_run, open_run


def read_pattern(path: str | Path, **options: Any) -> Pattern:
    """Takes `scan` for a run, and the options of docs/files.md for anything else."""
    if is_run(path):
        return open_run(path).pattern(**options)
    return formats.read_pattern(path, **options)
