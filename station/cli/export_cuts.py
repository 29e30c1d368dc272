"""The part of `station export` that writes all of a stored pattern's cuts and polarizations."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from station.cli.analyze import print_source
from station.cli.export_choices import account, chosen_grid, chosen_rows, gate_notes
from station.cli.export_sphere import SUFFIXES, write_sphere
from station.cli.file_options import _READING, FileOptions
from station.cli.output import console, print_json, print_row, print_warning

if TYPE_CHECKING:
    from station.model.measurement import CutSet
    from station.model.options import Gate
    from station.runs import Run

_FORMATS = {"csv": ".csv", "ffd": SUFFIXES["ffd"], "cut": SUFFIXES["cut"]}


def export_cuts(
    file: FileOptions,
    out: Path | None,
    format: str,
    span: str | None,
    step_deg: float | None,
    frequencies: str | None,
    *,
    as_json: bool,
) -> bool:
    """False, with nothing done, unless this is such a run and no single cut of it is named."""
    from station.analysis.grid import on_step
    from station.formats.notes import describe_analysis
    from station.formats.writing import write_cuts_csv
    from station.runs import is_run, open_run

    named = file.scan is not None or any(getattr(file, name) for name in _READING)
    if format not in _FORMATS or named or not is_run(file.path):
        return False
    if not (run := open_run(file.path)).has_passes:
        return False
    stored, given = run.analysis_options(), file._analysis_options()
    span_deg, step_deg = chosen_grid(run.grid or {}, span, step_deg)
    assert step_deg is not None
    rows = chosen_rows(run.cut_set.frequencies_hz, frequencies)
    cuts, source = _values(run, given.get("gate"), rows)
    cuts = on_step(cuts, step_deg, span_deg)
    angles, rolls = cuts.angles_deg, cuts.rolls_deg
    source["grid"] = f"{angles[0]:g}° to {angles[-1]:g}° in steps of {step_deg:g}°"
    if range_m := given.get("range_m", stored["range_m"]):
        source["analysis"] = describe_analysis({"range_m": range_m})
    source = {"file": str(file.path), "format": "run"} | source
    print_source(source)
    for warning in cuts.warnings:
        print_warning(warning)
    out = out or Path(f"{run.folder.name}-export{_FORMATS[format]}")
    measurement = replace(cuts.measurement(), source=source)
    if format == "csv":
        write_cuts_csv(measurement, out)
    else:
        write_sphere(measurement, out, format)
    has_gate, count = stored["gate"] is not None, run.cut_set.frequencies_hz.size
    written = account(source, cuts.frequencies_hz, count, has_gate=has_gate)
    parts = "E_theta and E_phi" if cuts.has_both else "one polarization"
    written["cuts"] = f"{rolls.size}, in {parts} (--cut roll={rolls[0]:g} gives one, co-polar)"
    if range_m:
        written["field"] = f"as measured at {range_m:g} m, about the point where the axes cross"
        written["field"] += f"; read it with --range {range_m:g}m" * (format != "csv")
    console.print(f"Wrote {out}: {format}")
    for label, text in written.items():
        print_row(label.capitalize(), text)
    if as_json:
        plain = {"out": str(out), "format": format, "source": source, "written": written}
        print_json(plain | {"result": None})
    return True


def _values(run: Run, gate: Gate | None, rows: list[int]) -> tuple[CutSet, dict[str, str]]:
    """The chosen frequencies, with any gate and gain applied, and the notes that say so."""
    import numpy as np

    from station.analysis.cut_set import CutSetAnalysis
    from station.model.options import AnalysisOptions

    options = replace(AnalysisOptions(**run.analysis_options()), gate=gate)
    analysis = CutSetAnalysis(run.cut_set, options)
    cuts, source = analysis.cuts, dict[str, str]()
    values, warnings = cuts.values, list(cuts.warnings)
    if gate and (found := analysis.result(analysis.strongest(analysis.row), analysis.row)).gate_ns:
        source, spoilt = gate_notes(found, cuts.frequencies_hz[rows])
        warnings += spoilt
    if run.facts["dry_run"]:
        source["simulated"] = "dry run"
    if gain_db := run.facts.get("gain_db"):
        values = values * 10 ** (np.array(gain_db)[:, None] / 20)
        source["level"] = "realized gain in dBi"
    if cuts.has_both and run.config["chamber"].get("polarization") is None:
        warnings.append(
            "The run does not say how the probe was mounted, and it is taken as horizontal. If it "
            "was vertical, the theta and phi components are exchanged."
        )
    chosen = replace(
        cuts,
        frequencies_hz=cuts.frequencies_hz[rows],
        values=values[:, :, rows],
        warnings=tuple(warnings),
    )
    return chosen, source
