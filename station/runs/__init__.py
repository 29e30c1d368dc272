"""Run folders: everything that a job measured and did. docs/reference/runs.md gives the format."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from station.runs.listing import list_runs

if TYPE_CHECKING:
    from station.runs.reader import Run, is_run, open_run

__all__ = ["Run", "is_run", "list_runs", "open_run"]


def __getattr__(name: str) -> Any:
    """The reader brings in the whole analysis, which a listing need not wait for."""
    if name in __all__:
        return resolve_name(f"station.runs.reader:{name}")
    raise AttributeError(f"module 'station.runs' has no attribute {name!r}")
