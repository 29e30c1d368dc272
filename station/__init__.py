"""Centers an antenna's phase center on a turntable's axis. See docs/reference/python.md."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from station.model import views

if TYPE_CHECKING:
    from station.acceptance import run_plan
    from station.analysis import find_phase_center, find_phase_center_3d, rereference
    from station.jobs.chamber import Chamber
    from station.jobs.opening import connect, resume
    from station.model.errors import InputError, StationError, Stopped
    from station.model.pattern import Pattern
    from station.model.result import PhaseCenter
    from station.model.result_3d import PhaseCenter3D
    from station.model.summary import Alignment
    from station.reading import read_pattern, read_sphere
    from station.report import compare
    from station.runs import list_runs, open_run
    from station_drivers import InstrumentError

__all__ = [
    "Alignment",
    "Chamber",
    "InputError",
    "InstrumentError",
    "Pattern",
    "PhaseCenter",
    "PhaseCenter3D",
    "StationError",
    "Stopped",
    "compare",
    "connect",
    "find_phase_center",
    "find_phase_center_3d",
    "list_runs",
    "open_run",
    "read_pattern",
    "read_sphere",
    "rereference",
    "resume",
    "run_plan",
]


def _notebook_html(result: Any) -> str:
    from station.report import notebook_html

    return notebook_html(result)


def _write_report(folder: Any) -> object:
    from station.report import write_report

    return write_report(folder)


views.notebook_html, views.write_report = _notebook_html, _write_report

_HOMES = {
    "station.acceptance": ("run_plan",),
    "station.analysis": ("find_phase_center", "find_phase_center_3d", "rereference"),
    "station.model.result_3d": ("PhaseCenter3D",),
    "station.chamber": ("Chamber",),
    "station.opening": ("connect", "resume"),
    "station.errors": ("InputError", "StationError", "Stopped"),
    "station.pattern": ("Pattern",),
    "station.reading": ("read_pattern", "read_sphere"),
    "station.result": ("PhaseCenter",),
    "station.report": ("compare",),
    "station.runs": ("list_runs", "open_run"),
    "station.summary": ("Alignment",),
    "station_drivers": ("InstrumentError",),
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `--help` and the pytest plugin start without numpy."""
    for module, names in _HOMES.items():
        if name in names:
            return resolve_name(f"{module}:{name}")
    raise AttributeError(f"module 'station' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
