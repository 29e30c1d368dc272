"""The part of `station export` that writes whole spheres: .ffd, GRASP .cut and ANTEX."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from station.cli.analyze import print_source
from station.cli.file_options import FileOptions
from station.cli.output import console, print_json, print_warning
from station.cli.sphere import Sphere, load_sphere, print_result_3d
from station.model.errors import InputError
from station.model.units import format_frequency

if TYPE_CHECKING:
    from station.model.measurement import Measurement
    from station.model.result_3d import PhaseCenter3D

Reference = Annotated[
    str | None,
    typer.Option(metavar="X,Y,Z", help="ANTEX: the reference point, in mm. z is the boresight."),
]
Antenna = Annotated[
    str | None, typer.Option(metavar="NAME", help="ANTEX: its type. Default: the file's name.")
]
Signal = Annotated[
    str | None,
    typer.Option(metavar="G01", help="ANTEX: write one frequency under this code. Default: all."),
]

SUFFIXES = {"ffd": ".ffd", "cut": ".cut", "antex": ".atx"}
#: A measured frequency stands for a GNSS carrier this near, which is well within its band.
_NEAR_CARRIER_HZ = 5e6


def sphere_format(out: Path | None, format: str | None) -> str | None:
    """None if `format`, or else the suffix of `out`, names one for single cuts."""
    by_suffix = {suffix: name for name, suffix in SUFFIXES.items()}
    chosen = format.lower() if format else by_suffix.get(out.suffix.lower() if out else "")
    return chosen if chosen in SUFFIXES else None


def write_sphere(measurement: Measurement, out: Path, chosen: str) -> None:
    from station.formats.sphere_writing import write_cut, write_ffd
    from station.model.doubts import concern_of

    if any(concern_of(warning).fatal for warning in measurement.warnings):
        raise InputError(
            f"The data are in doubt, and a {SUFFIXES[chosen]} file has no way to say so. "
            "Nothing was written: see the warnings."
        )
    (write_ffd if chosen == "ffd" else write_cut)(measurement, out)


def export_sphere(
    file: FileOptions,
    out: Path | None,
    chosen: str,
    reference: str | None,
    antenna: str | None,
    signal: str | None,
    *,
    as_json: bool,
) -> None:
    stem = file.path.resolve().stem
    out = out or Path(f"{stem}-export{SUFFIXES[chosen]}")
    reference_mm = _parse_reference(reference) if chosen == "antex" else None
    sphere, result = load_sphere(file), None
    measurement = sphere.measurement
    print_source(measurement.source)
    if reference_mm:
        name = antenna or re.sub(r"[^A-Z0-9._-]", "_", stem.upper())[:15]
        result = _export_antex(sphere, out, reference_mm, name, signal)
    else:
        for warning in measurement.warnings:
            print_warning(warning)
        write_sphere(measurement, out, chosen)
    console.print(f"Wrote {out}: {chosen}")
    if as_json:
        plain, source = result.to_dict() if result else None, dict(measurement.source)
        print_json({"out": str(out), "format": chosen, "source": source, "result": plain})


def _export_antex(
    sphere: Sphere, out: Path, reference_mm: list[float], antenna: str, signal: str | None
) -> PhaseCenter3D:
    """North is the file's x and up its z, so east is its −y and the azimuth runs against phi."""
    from station.analysis.sphere import phase_variations
    from station.formats import antex

    antex.check_name(antenna)
    measurement, calibrations = sphere.measurement, []
    component = sphere.given.get("component", "rhcp" if len(measurement.channels) > 1 else None)
    comments = ["North is phi = 0 and up is theta = 0."]
    for code, frequency_hz in _signals(sphere, signal).items():
        result = sphere.analyze(
            frequency_hz=frequency_hz,
            beam_deg=sphere.given.get("beam_deg", 0.0),
            component=component,
            all_frequencies=False,
        )
        console.print(f"{code}:")
        print_result_3d(result, in_model=True)
        if not result.trusted:
            raise InputError(
                f"The center for {code} cannot be trusted, and ANTEX has no way to say so. "
                "Nothing was written: see the warnings."
            )
        x, y, z = (mm - origin for mm, origin in zip(result.model_mm, reference_mm, strict=True))
        grid = phase_variations(
            measurement, result, antex.ZENITHS_DEG, -antex.AZIMUTHS_DEG, component=component
        )
        calibrations.append(antex.Calibration(code, (x, -y, z), grid))
        at = format_frequency(result.frequency_hz)
        comments.append(f"{code}: at {at}, offset over {result.sector_deg:.1f} deg")
    reach_deg = antex.ZENITHS_DEG[min(each.variations_mm.shape[1] for each in calibrations) - 1]
    if reach_deg < antex.ZENITHS_DEG[-1]:
        print_warning(
            f"The variations end {reach_deg:g}° from the zenith. Some readers expect 90°."
        )
    antex.write_antex(calibrations, out, antenna, comments)
    return result


def _signals(sphere: Sphere, signal: str | None) -> dict[str, float | None]:
    """The measured frequency for each code. None is the middle one."""
    from station.formats.antex import SIGNALS_HZ

    measured, wanted_hz = sphere.measurement.frequencies_hz, sphere.given.get("frequency_hz")
    code = signal and signal.upper()
    if code and not re.fullmatch(r"[GRECJSI]\d\d", code):
        raise InputError(f"--signal {signal}: give a system's letter and two digits, like G01.")
    if wanted_hz:
        measured = measured[[abs(measured - wanted_hz).argmin()]]
    found: dict[str, float | None] = {
        name: wanted_hz or float(measured[abs(measured - hertz).argmin()])
        for name, hertz in SIGNALS_HZ.items()
        if abs(measured - hertz).min() <= _NEAR_CARRIER_HZ
    }
    if code and code not in found:
        print_warning(f"{code} is written for a frequency that is not known as its carrier.")
    if not (code or found):
        raise InputError(
            "No measured frequency is a GNSS carrier, such as 1575.42 MHz for G01. Measure at the "
            "carriers, or write one frequency under a code, like --frequency 5GHz --signal G01."
        )
    return {code: found.get(code, wanted_hz)} if code else found


def _parse_reference(text: str | None) -> list[float]:
    try:
        point = [float(part) for part in (text or "").lower().removesuffix("mm").split(",")]
    except ValueError:
        point = []
    if len(point) != 3 or not all(map(math.isfinite, point)):
        raise InputError(
            "ANTEX needs the antenna's reference point, in millimetres in the file's x, y and z. "
            "Give it like --reference 0,0,-35."
        )
    return point
