"""station export."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from station.cli.analyze import print_source
from station.cli.export_sphere import Antenna, Reference, Signal, export_sphere
from station.cli.file_options import FileOptions, Loaded
from station.cli.option_groups import with_option_group
from station.cli.output import console, print_json, print_result, print_row, print_warning
from station.cli.rig_options import Json
from station.model.errors import InputError
from station.model.units import format_frequency, parse_frequency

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
    """Write the pattern of a run or a file as CSV, Touchstone, MDIF or NumPy; or a sphere.

    With --gate, the values are written gated.
    """
    from station.analysis import rereference
    from station.analysis.grid import on_grid
    from station.formats.notes import describe_analysis
    from station.formats.writing import format_for, write

    for_cuts = centered or step is not None or bool(span or frequencies)
    if export_sphere(
        file,
        out,
        format,
        for_cuts=for_cuts,
        reference=reference,
        antenna=antenna,
        signal=signal,
        as_json=as_json,
    ):
        return
    format = format_for(out, format)
    loaded = file.load()
    span_deg, step_deg = _grid(loaded, span, step)
    rows = _rows(loaded.pattern, frequencies)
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
    written = _written(loaded, pattern)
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


def _grid(
    loaded: Loaded, span: str | None, step_deg: float | None
) -> tuple[tuple[float, float] | None, float | None]:
    """A pattern job's own grid serves unless another is asked for."""
    own = (loaded.run and loaded.scan is None and loaded.run.facts.get("grid")) or {}
    step_deg = own.get("step_deg") if step_deg is None else step_deg
    if span is None:
        return own.get("span_deg"), step_deg
    if step_deg is None:
        raise InputError("--span gives the ends of a regular grid. Add its --step, like 1.")
    try:
        low, high = map(float, span.replace("−", "-").split(":"))
    except ValueError:
        raise InputError(f"--span {span}: give two angles in degrees, like -90:90.") from None
    return (low, high), step_deg


def _rows(pattern: Pattern, frequencies: str | None) -> list[int]:
    """The nearest measured frequency to each that is named, and all within each band."""
    from station.analysis.center import nearest_row

    swept = pattern.frequencies_hz
    if frequencies is None:
        return list(range(swept.size))
    rows: set[int] = set()
    # A comma between digits may be a decimal one, so only that after a unit parts two items.
    for item in re.split(r"(?<=[zZ])\s*,|(?<=\d{7}),|(?<=e\d),|(?<=e\d\d),", frequencies):
        ends_hz = sorted(map(parse_frequency, item.split(":", 1)))
        nearest = [nearest_row(swept, hz) for hz in ends_hz]
        within = [row for row, hz in enumerate(swept) if ends_hz[0] - 1 <= hz <= ends_hz[-1] + 1]
        if not within and len(set(ends_hz)) > 1:
            raise InputError(
                f"--frequencies {item.strip()}: that band was not measured. The nearest frequency "
                f"is {format_frequency(swept[nearest[0]])}: name it, or widen the band."
            )
        rows.update(within or nearest)
    return sorted(rows)


def _values(loaded: Loaded, rows: list[int], gated: PhaseCenter | None) -> Pattern:
    """The chosen frequencies where they were measured, with any gate and gain applied."""
    import numpy as np

    from station.model.pattern import Pattern

    run, source, warnings = loaded.run, dict(loaded.pattern.source), []
    raw = run.samples(loaded.scan) if run and source.pop("grid", None) else loaded.pattern
    values = raw.values
    if gated and gated.gate_ns and gated.pattern:
        values = gated.pattern.values
        source["gated"] = "at {:.1f} ns, {:.1f} ns wide".format(*gated.gate_ns)
        chosen_hz = set(raw.frequencies_hz[rows])
        kept = [row for row in gated.by_frequency if row.frequency_hz in chosen_hz]
        if spoiled := sum("gate_edge" in row.flags for row in kept):
            warnings.append(
                f"The time gate spoils the band's edges, where {spoiled} of these frequencies lie."
            )
        warnings += [text for text in gated.warnings if text.startswith("The time gate")]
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


def _written(loaded: Loaded, pattern: Pattern) -> dict[str, str]:
    source, swept = pattern.source, pattern.frequencies_hz
    values = f"gated {source['gated']}" if "gated" in source else "not gated"
    if "gated" not in source and loaded.analysis_options.get("gate") not in (None, "off"):
        values += ", although its result is: add --gate for that"
    band = " to ".join(map(format_frequency, sorted({swept[0], swept[-1]})))
    count = loaded.pattern.frequencies_hz.size
    which = f"all {count}" if swept.size == count else f"{swept.size} of {count}"
    hint = " (--frequencies chooses)" * (swept.size == count)
    return {
        "values": "; ".join(filter(None, (values, source.get("level")))),
        "angles": source.get("grid", "as measured (--step gives a regular grid)"),
        "frequencies": band + f", {which}{hint}" * (count > 1),
    }
