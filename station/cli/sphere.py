"""A file's options in three dimensions, and the point in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from station.cli.file_options import _READING, FileOptions
from station.cli.output import console, offset_text, print_budget, print_row, print_warning
from station.model.errors import InputError
from station.model.units import format_frequency, rounded

if TYPE_CHECKING:
    from station.model.measurement import Measurement
    from station.model.result import PhaseCenter
    from station.model.result_3d import PhaseCenter3D

_MOST_PLANES = 4
MODEL_FRAME = "x, y and z are an exported sphere's z, x and y"


@dataclass(frozen=True)
class Sphere:
    measurement: Measurement
    #: Keywords of `find_phase_center_3d` from the command line.
    given: dict[str, Any]

    def analyze(self, **keywords: Any) -> PhaseCenter3D:
        from station.analysis import find_phase_center_3d
        from station.model.doubts import concern_of

        try:
            return find_phase_center_3d(self.measurement, **self.given | keywords)
        except InputError as error:
            # A misreading is the likelier cause of whatever the fit then lacks.
            doubts = [text for text in self.measurement.warnings if concern_of(text).fatal]
            cause = "\n".join(doubts) or error
            raise InputError(f"{self.measurement.source['file']}: {cause}") from None


def load_sphere(file: FileOptions, flags: Sequence[str] = ()) -> Sphere:
    """`flags` are the command's own, for a hint to repeat."""
    from station.analysis.sphere.copolar import POLARIZATIONS
    from station.formats.notes import parse_analysis
    from station.runs import is_run
    from station.vetting import read_sphere

    if is_run(file.path):
        return _load_run(file)
    given = _analysis_options(file)

    def with_range(measurement: Measurement, **more: Any) -> Sphere:
        """Our own exports say at which range they were measured."""
        stored = parse_analysis(measurement.source.get("analysis", ""))
        return Sphere(measurement, {"range_m": stored.get("range_m")} | given | more)

    reading = {name: value for name in _READING if (value := getattr(file, name))}
    reading = {k: ",".join(v) if isinstance(v, list) else v for k, v in reading.items()}
    # A polarization is made from both of the file's components, whichever they are.
    polarized = str(file.component).lower() in (*POLARIZATIONS, "co")
    reading["frequency_hz"] = given.get("frequency_hz")
    flags = [*flags, *file.fitting_flags()]
    if polarized:
        named = [*flags, "--component", str(file.component)]
        measurement = read_sphere(file.path, named, **reading | {"component": None})
        if len(measurement.channels) > 1:
            return with_range(measurement, component=file.component)
    return with_range(read_sphere(file.path, flags, **reading))


def _load_run(file: FileOptions) -> Sphere:
    """A pattern's cuts or else the last round's, by default with the run's own settings."""
    from station.analysis.cut_set import CutSetAnalysis, about_the_axes
    from station.analysis.sphere.copolar import POLARIZATIONS
    from station.model.doubts import geometry_doubt
    from station.model.options import AnalysisOptions
    from station.runs import open_run

    run, given = open_run(file.path), _analysis_options(file)
    polarized = run.has_passes and str(file.component).lower() in (*POLARIZATIONS, "co")
    for name in _READING:
        if getattr(file, name) and not (polarized and name == "component"):
            raise InputError(f"--{name.replace('_', '-')} is not for a whole run. Leave it out.")
    if run.has_passes:
        options = AnalysisOptions(**run.analysis_options())
        analysis = CutSetAnalysis(run.cut_set, options)
        cuts, stored = (
            about_the_axes(analysis.cuts, run.range_errors(), options.range_m).measurement(
                to_fit=True
            ),
            {"own_phase": run.cut_set.coherent},
        )
        kept = {name: getattr(options, name) for name in ("range_m", "sector_deg", "weights")}
        kept |= {"frequency_hz": float(cuts.frequencies_hz[analysis.row])}
        # A gate spoils the ends of the sweep, which the fit in space would not know.
        kept |= {"all_frequencies": options.gate is None}
        given |= {"component": file.component} if polarized else {}
        source = {"file": str(file.path), "format": "run", "frame": MODEL_FRAME}
        return Sphere(replace(cuts, source=source), kept | stored | given)
    cuts, (scans, found) = run.cuts(), run.rounds()[-1]
    source = {"file": str(file.path), "format": "run", "scans": f"{scans[0]} to {scans[-1]}"}
    stored = {name: run.config["analysis"].get(name) for name in ("beam_deg", "weights")}
    stored |= {name: getattr(found, name) for name in ("range_m", "sector_deg", "frequency_hz")}
    stored |= {"own_phase": True, "flip": found.table_zero_deg is not None}
    said = f"The run gave ± {found.u_mm:.2f} mm with its whole budget. This ± is noise alone."
    doubts = [*found.warnings] * (not found.trusted or "one_polarization" in found.flags)
    warnings = (said, *(geometry_doubt(" ".join(doubts)),) * bool(doubts))
    return Sphere(
        replace(cuts, source={**source, **cuts.source}, warnings=warnings), stored | given
    )


def _analysis_options(file: FileOptions) -> dict[str, Any]:
    given = file._analysis_options()
    for flag, refused in (
        ("--method", given.pop("method", "fit") != "fit"),
        ("--gate", given.pop("gate", None)),
        ("--band", given.pop("band_hz", None)),
        ("--scan", file.scan is not None),
    ):
        if refused:
            raise InputError(f"{flag} is for single cuts. Leave it out in three dimensions.")
    return given


def point_text(result: PhaseCenter) -> str:
    from station.model.result_3d import PhaseCenter3D

    if not isinstance(result, PhaseCenter3D):
        return offset_text(result)
    return "{}, z {} ± {} mm".format(offset_text(result), *rounded(result.z_mm, result.u_z_mm, "+"))


def print_result_3d(result: PhaseCenter3D, *, in_model: bool) -> None:
    doubt = "" if result.trusted else "  NOT TO BE TRUSTED"
    style = "bold" if result.trusted else "bold red"
    console.print(f"Phase center: {point_text(result)} (standard uncertainty){doubt}", style=style)
    if in_model:
        print_row(
            "In the file", "x {:+z.2f} mm, y {:+z.2f} mm, z {:+z.2f} mm".format(*result.model_mm)
        )
    print_row(
        "Offset",
        f"{result.distance_mm:.2f} mm from the origin, {result.magnitude_mm:.2f} mm from the "
        "table's axis",
    )
    print_row(
        "Beam",
        f"{result.beam_deg:z.1f}° toward y and {result.beam_elevation_deg:z.1f}° toward z; "
        f"{result.polarization}",
    )
    distance = f"range {result.range_m:g} m" if result.range_m else "far field"
    at = format_frequency(result.frequency_hz)
    print_row("Defined by", f"fit, cone of ±{result.sector_deg:.1f}°, {at}, {distance}")
    planes = sorted(result.planes, key=lambda plane: plane.axial_mm)
    shown = result.planes if len(planes) <= _MOST_PLANES else (planes[0], planes[-1])
    ends = "" if len(shown) == len(planes) else f", the furthest apart of {len(planes)}"
    centers = ", ".join(f"{each.axial_mm:+z.2f} mm at {each.roll_deg:g}°" for each in shown)
    print_row("Planes", f"along the beam, {centers}{ends}")
    print_row(
        "Antenna",
        f"{result.astigmatism_mm:.2f} mm of astigmatism; {result.rms_phase_deg:.2f}° rms phase "
        f"left; center moves {result.sector_sensitivity_mm:.2f} mm with the sector",
    )
    if result.table_zero_deg is not None:
        zero = rounded(result.table_zero_deg, result.u_table_zero_deg or 0.0, "+")
        gap = rounded(result.axis_gap_mm or 0.0, result.u_axis_gap_mm or 0.0, "+")
        text = "table's zero {} ± {}°, gap between the axes {} ± {} mm; both corrected for"
        print_row("Flip test", text.format(*zero, *gap))
    scanned = any(term.name == "drift" for term in result.budget)
    room = "" if scanned else "; the room is not in the uncertainty"
    print_row("Signal", f"{result.snr_db:.0f} dB signal to noise{room}")
    if scanned:
        print_budget(result)
    for warning in result.warnings:
        print_warning(warning)
