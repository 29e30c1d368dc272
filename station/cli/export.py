"""station export."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from station.cli.analyze import print_source
from station.cli.export_choices import account, chosen_grid, chosen_rows, gate_notes
from station.cli.export_cuts import export_cuts
from station.cli.export_sphere import Antenna, Reference, Signal, export_sphere, sphere_format
from station.cli.file_options import FileOptions, Loaded
from station.cli.option_groups import with_option_group
from station.cli.output import console, print_json, print_result, print_row, print_warning
from station.cli.rig_options import Json
from station.model.errors import InputError

if TYPE_CHECKING:
    from station.model.pattern import Pattern
    from station.model.result import PhaseCenter

_SUFFIXES = {"csv": ".csv", "touchstone": "-touchstone", "mdif": ".mdif", "npz": ".npz"}


@with_option_group
def export(
    file: FileOptions,
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A new file or folder. Default: NAME-export.csv here."),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="csv|touchstone|mdif|npz|ffd|cut|antex", help="Default: as --out's suffix says."
        ),
    ] = None,
    centered: Annotated[
        bool, typer.Option("--centered", help="Refer the pattern to its phase center.")
    ] = False,
    step: Annotated[
        float | None, typer.Option(metavar="DEG", help="Write a regular grid with this step.")
    ] = None,
    span: Annotated[
        str | None, typer.Option(metavar="-90:90", help="The grid's ends. Default: as scanned.")
    ] = None,
    frequencies: Annotated[
        str | None,
        typer.Option(metavar="5GHz,5.2GHz:5.4GHz", help="Write only these. Default: all."),
    ] = None,
    reference: Reference = None,
    antenna: Antenna = None,
    signal: Signal = None,
    as_json: Json = False,
) -> None:
    """Write a cut or a sphere for other tools. With --gate, the values are written gated."""
    from station.analysis import rereference
    from station.analysis.grid import on_grid
    from station.formats.notes import describe_analysis
    from station.formats.writing import format_for, write

    whole = sphere_format(out, format)
    if whole != "antex" and (reference or antenna or signal):
        raise InputError("--reference, --antenna and --signal are for ANTEX. Add --format antex.")
    format = whole or format_for(out, format)
    if not centered and export_cuts(file, out, format, span, step, frequencies, as_json=as_json):
        return
    if whole:
        if centered or step is not None or span or frequencies:
            raise InputError(
                "It is written whole. Leave out --centered, --step, --span and --frequencies."
            )
        export_sphere(file, out, whole, reference, antenna, signal, as_json=as_json)
        return
    loaded = file.load()
    own = loaded.run.grid if loaded.run and "grid" in loaded.pattern.source else None
    span_deg, step_deg = chosen_grid(own or {}, span, step)
    rows = chosen_rows(loaded.pattern.frequencies_hz, frequencies)
    print_source(loaded.pattern.source)
    gating = loaded.given.get("gate") not in (None, "off")
    result = loaded.analyze().result if centered or gating else None
    pattern = _values(loaded, rows, result if gating else None)
    if result and centered:
        print_result(result)
        pattern = rereference(pattern, result.x_mm, result.y_mm, result.range_m)
        pattern.source["centered"] = f"on x={result.x_mm:.4f} mm y={result.y_mm:.4f} mm"
        if not result.trusted:
            pattern.warnings += ("It was centered on a point that is not to be trusted.",)
    if step_deg is not None:
        pattern = on_grid(pattern, span_deg, step_deg)
    for warning in pattern.warnings:
        if not (result and centered and warning in result.warnings):
            print_warning(warning)
    pattern.source.pop("analysis", None)
    if analysis := describe_analysis(_remembered(loaded, pattern)):
        pattern.source["analysis"] = analysis
    name = loaded.run.folder.name if loaded.run else file.path.resolve().stem
    out = out or Path(f"{name}-{'centered' if centered else 'export'}{_SUFFIXES[format]}")
    write(pattern, out, format)
    has_gate = loaded.analysis_options.get("gate") not in (None, "off")
    written = account(
        pattern.source,
        pattern.frequencies_hz,
        loaded.pattern.frequencies_hz.size,
        has_gate=has_gate,
    )
    console.print(
        "Wrote {}: {}, {} × {} (frequencies × angles)".format(out, format, *pattern.values.shape)
    )
    for label, text in written.items():
        print_row(label.capitalize(), text)
    if as_json:
        plain = {"out": str(out), "format": format, "source": pattern.source, "written": written}
        print_json(plain | {"result": result.to_dict() if result and centered else None})
    if result and centered and not result.trusted:
        raise typer.Exit(1)


def _values(loaded: Loaded, rows: list[int], gated: PhaseCenter | None) -> Pattern:
    """The chosen frequencies where they were measured, with any gate and gain applied."""
    import numpy as np

    from station.model.pattern import Pattern

    run, source, warnings = loaded.run, dict(loaded.pattern.source), list[str]()
    raw = run.samples(loaded.scan) if run and source.pop("grid", None) else loaded.pattern
    values = raw.values
    if gated and gated.gate_ns and gated.pattern:
        values = gated.pattern.values
        notes, warnings = gate_notes(gated, raw.frequencies_hz[rows])
        source |= notes
        warnings += [text for text in gated.warnings if text.startswith("The time gate")]
    if run and run.facts["dry_run"]:
        source["simulated"] = "dry run"
    if run and (gain_db := run.facts.get("gain_db")):
        values = values * 10 ** (np.array(gain_db)[:, None] / 20)
        source["level"] = "realized gain in dBi"
    return Pattern(
        raw.angles_deg,
        raw.frequencies_hz[rows],
        values[rows],
        source=source,
        warnings=(*raw.warnings, *warnings),
    )


def _remembered(loaded: Loaded, pattern: Pattern) -> dict[str, Any]:
    """The analysis settings that still apply to what is written."""
    void = ["gate"] * ("gated" in pattern.source)
    if pattern.frequencies_hz.size < loaded.pattern.frequencies_hz.size:
        void += ["gate", "frequency_hz", "band_hz"]
    return {key: value for key, value in loaded.analysis_options.items() if key not in void}
