"""Run folders: everything that a job measured and did. docs/runs.md gives the format."""

from station.runs.reader import Run, is_run, open_run

__all__ = ["Run", "is_run", "open_run"]
