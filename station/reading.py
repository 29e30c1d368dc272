"""One way in for a pattern, whether a file, a folder or a run holds it."""

from pathlib import Path
from typing import Any

from station import vetting
from station.formats.notes import describe_analysis
from station.model.measurement import Measurement
from station.model.pattern import Pattern
from station.runs import is_run, open_run


def read_pattern(path: str | Path, **options: Any) -> Pattern:
    """Takes the options of docs/reference/files.md, or for a run `scan`, `cut` and `component`."""
    if is_run(path):
        run = open_run(path).choosing(options.pop("cut", None), options.pop("component", None))
        pattern = run.pattern(**options)
        pattern.source["analysis"] = describe_analysis(run.analysis_options(**options))
        return pattern
    return vetting.read_planes(path, **options)[0]


def read_sphere(path: str | Path, **options: Any) -> Measurement:
    """A sphere, a cap or several cuts. It takes the options of `read_pattern`, but for `cut`.

    Both polarizations are kept where the file has them. `component` picks one trace instead.
    """
    if is_run(path):
        return open_run(path).cuts(**options)
    return vetting.read_sphere(path, **options)
