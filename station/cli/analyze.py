"""station analyze."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from station.cli.file_options import FileOptions, Plane
from station.cli.option_groups import with_option_group
from station.cli.output import (
    console,
    print_json,
    print_result,
    print_row,
    print_warning,
)
from station.cli.rig_options import Json
from station.cli.sphere import load_sphere, point_text, print_result_3d
from station.model.errors import InputError
from station.model.units import format_frequency

if TYPE_CHECKING:
    from station.model.result import PhaseCenter

_FREQUENCY_ROWS = 5


@with_option_group
def analyze(
    file: FileOptions,
    as_json: Json = False,
    three_d: Annotated[
        bool, typer.Option("--3d", help="The point in space, from a sphere or several cuts.")
    ] = False,
    own_phase: Annotated[
        bool, typer.Option("--own-phase", help="With --3d: each cut has its own phase constant.")
    ] = False,
    flip: Annotated[
        bool, typer.Option("--flip", help="With --3d: find the table's zero and the axes' gap.")
    ] = False,
) -> None:
    """Find the phase center in a pattern file, a folder of sweeps or a stored run."""
    if three_d:
        _analyze_3d(file, as_json, own_phase=own_phase, flip=flip)
        return
    if own_phase or flip:
        raise InputError(f"--{'flip' if flip else 'own-phase'} compares several cuts. Add --3d.")
    loaded = file.load()
    if not as_json:
        print_source(loaded.pattern.source)
    plane, other = loaded.analyze(), loaded.analyze_other()
    if as_json:
        print_json(plane.to_dict() | {"other_plane": other.to_dict() if other else None})
    else:
        print_result(plane.result)
        _print_sweep(plane.result)
        if other:
            _print_other(other, plane.result)
    if not plane.result.trusted:
        raise typer.Exit(1)


def _analyze_3d(file: FileOptions, as_json: bool, **keywords: bool) -> None:
    asked = {name: True for name in keywords if keywords[name]}
    flags = [f"--{name.replace('_', '-')}" for name in asked]
    sphere = load_sphere(file, flags)
    if not as_json:
        print_source(sphere.measurement.source)
    result = sphere.analyze(**asked)
    if as_json:
        print_json(result.to_dict() | {"source": dict(sphere.measurement.source)})
    else:
        print_result_3d(result, in_model="frame" in sphere.measurement.source)
        _print_sweep(result)
    if not result.trusted:
        raise typer.Exit(1)


def print_source(source: Mapping[str, str]) -> None:
    console.print(f"Read {source['file']}")
    for key, text in source.items():
        if key != "file" and text:
            print_row(key.capitalize(), text)


def _print_sweep(result: PhaseCenter) -> None:
    rows = result.by_frequency
    if len(rows) < 2:
        return
    shown = sorted({i * (len(rows) - 1) // (_FREQUENCY_ROWS - 1) for i in range(_FREQUENCY_ROWS)})
    spread = "" if result.spread_mm is None else f", spread {result.spread_mm:.2f} mm"
    console.print(f"Against frequency ({len(shown)} of {len(rows)}{spread}):")
    for row in (rows[index] for index in shown):
        print_row(format_frequency(row.frequency_hz), _brief(row))


def _print_other(other: Plane, first: PhaseCenter) -> None:
    result, source = other.result, other.pattern.source
    console.print(f"The other plane, {source['cut']}:")
    print_row("Phase center", _brief(result))
    print_row(
        "On the beam", f"{result.axial_mm:+.2f} mm along it, {result.lateral_mm:+.2f} mm across"
    )
    for key in ("component", "frame"):
        if key in source:
            print_row(key.capitalize(), source[key])
    for warning in result.warnings:
        if warning not in first.warnings:
            print_warning(warning)


def _brief(result: PhaseCenter) -> str:
    doubt = "" if result.trusted else "  NOT TO BE TRUSTED"
    return f"{point_text(result)}, over ±{result.sector_deg:.1f}°{doubt}"
