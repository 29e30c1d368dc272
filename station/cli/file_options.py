"""The options of every command that takes a file, a folder or a run, and what they lead to."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from station.model.errors import InputError
from station.model.options import overridden
from station.model.units import parse_frequency, parse_length

if TYPE_CHECKING:
    from station.model.pattern import Pattern
    from station.model.result import PhaseCenter
    from station.runs import Run

_READING = ("cut", "component", "columns", "units", "where", "reverse_angle", "conjugate")
_FITTING = ("band", "range", "sector", "beam", "method", "weights", "gate")
_BAND = re.compile(r"(.+?)(?::|\.\.| to |(?<![eE])-|(?<=[zZ]),)(.+?)\s*([a-zA-Z]*)")


def _option(flag: str, value: str, explanation: str) -> Any:
    return typer.Option(flag, metavar=value or None, help=explanation)


@dataclass(frozen=True)
class Plane:
    #: As it was read; `result.pattern` is what was fitted, after any gate.
    pattern: "Pattern"
    result: "PhaseCenter"

    def to_dict(self) -> dict[str, Any]:
        return self.result.to_dict() | {"source": self.pattern.source}


@dataclass(frozen=True)
class Loaded:
    pattern: "Pattern"
    #: Keywords of `find_phase_center` that the run or the export came with.
    stored: dict[str, Any]
    #: Keywords of `find_phase_center` from the command line.
    given: dict[str, Any]
    #: The second principal plane of a sphere, if no cut was named.
    other: "Pattern | None" = None
    run: "Run | None" = None
    scan: int | None = None

    @property
    def analysis_options(self) -> dict[str, Any]:
        return overridden(self.stored, self.given)

    def analyze(self) -> Plane:
        if self.run:
            result = self.run.analyze(self.scan, **self.given)
            return Plane(self.pattern, self.run.with_known_echoes(result, self.scan))
        return self._fit(self.pattern)

    def analyze_other(self) -> Plane | None:
        """None also where that plane gives no result, which naming it with --cut explains."""
        with contextlib.suppress(InputError):
            return self._fit(self.other) if self.other else None
        return None

    def _fit(self, pattern: "Pattern") -> Plane:
        from station.analysis import find_phase_center

        try:
            return Plane(pattern, find_phase_center(pattern, **self.analysis_options))
        except InputError as error:
            raise InputError(f"{pattern.source['file']}: {error}") from None


@dataclass(frozen=True)
class FileOptions:
    path: Annotated[
        Path,
        typer.Argument(
            metavar="FILE|FOLDER|RUN", help="A pattern file, a folder of sweeps, or a run."
        ),
    ]
    frequency: Annotated[
        str | None, _option("--frequency", "5GHz", "Which to report, or that of a file with none.")
    ] = None
    band: Annotated[
        str | None, _option("--band", "4.5GHz:5.5GHz", "Find the best point for a whole band.")
    ] = None
    range: Annotated[
        str | None, _option("--range", "3m|far", "From the axis to the probe. Default: far field.")
    ] = None
    sector: Annotated[
        str | None, _option("--sector", "DEG", "Half-width about the beam. Default: main lobe.")
    ] = None
    beam: Annotated[
        str | None, _option("--beam", "DEG", "The sector's center. Default: the measured beam.")
    ] = None
    method: Annotated[str | None, _option("--method", "fit|hybrid", "Default: fit.")] = None
    weights: Annotated[str | None, _option("--weights", "power|uniform", "Default: power.")] = None
    gate: Annotated[
        str | None, _option("--gate", "auto|off|31ns,6ns", "Time gate against echoes.")
    ] = None
    scan: Annotated[int | None, _option("--scan", "N", "Of a run. Default: the last.")] = None
    cut: Annotated[
        str | None,
        _option("--cut", "phi=0|theta=90", "The angle that stays fixed. Of a run: roll=90."),
    ] = None
    component: Annotated[
        str | None, _option("--component", "NAME", "Like theta, rhcp or S31. Default: strongest.")
    ] = None
    columns: Annotated[
        list[str] | None,
        _option("--columns", "NAMES", "Like angle_deg,magnitude_db,phase_deg or phase=4."),
    ] = None
    units: Annotated[
        list[str] | None,
        _option("--units", "NAME=UNIT", "Like angle=rad, frequency=GHz or magnitude=linear."),
    ] = None
    where: Annotated[
        list[str] | None, _option("--where", "NAME=VALUE", "Keep matching rows, like pol=V.")
    ] = None
    reverse_angle: Annotated[
        bool, _option("--reverse-angle", "", "The file counts its angle the other way round.")
    ] = False
    conjugate: Annotated[
        bool, _option("--conjugate", "", "The file's phase follows exp(-iwt), not exp(+jwt).")
    ] = False

    def load(self) -> Loaded:
        from station.formats.notes import parse_analysis
        from station.runs import is_run, open_run
        from station.runs.schema import REPORT, WIRE_LOG
        from station.vetting import read_planes

        given = self._analysis_options()
        reading = {name: value for name in _READING if (value := getattr(self, name))}
        if is_run(self.path):
            run = open_run(self.path)
            if run.has_passes and self.scan is None:
                run = run.choosing(reading.pop("cut", None), reading.pop("component", None))
            if reading:
                flag = next(iter(reading)).replace("_", "-")
                raise InputError(f"--{flag} is for files, and {self.path} is a run. Leave it out.")
            pattern = run.pattern(self.scan)
            pattern.source = {"file": str(self.path)} | pattern.source
            return Loaded(pattern, run.analysis_options(self.scan), given, run=run, scan=self.scan)
        if self.path.name in (REPORT, WIRE_LOG) and is_run(self.path.parent):
            raise InputError(f"{self.path} holds no pattern. Give its folder, {self.path.parent}.")
        if self.scan is not None:
            raise InputError(f"--scan is for runs, and {self.path} is not one. Leave it out.")
        reading = {k: ",".join(v) if isinstance(v, list) else v for k, v in reading.items()}
        first, *others = read_planes(
            self.path, self.fitting_flags(), frequency_hz=given.get("frequency_hz"), **reading
        )
        stored = parse_analysis(first.source.get("analysis", ""))
        return Loaded(first, stored, given, other=others[0] if others else None)

    def fitting_flags(self) -> list[str]:
        """As they were typed, for a hint to repeat."""
        typed = {f"--{name}": getattr(self, name) for name in _FITTING}
        return [word for pair in typed.items() if pair[1] is not None for word in pair]

    def _analysis_options(self) -> dict[str, Any]:
        from station.analysis import parse_gate

        if self.frequency is not None and self.band is not None:
            raise InputError("Give either --frequency or --band, not both.")
        flags: dict[str, tuple[Any, Callable[[Any], Any]]] = {
            "frequency_hz": (self.frequency, parse_frequency),
            "band_hz": (self.band, _parse_band),
            "range_m": (self.range, lambda text: None if text == "far" else parse_length(text)),
            "sector_deg": (self.sector, _parse_sector),
            "beam_deg": (self.beam, _parse_beam),
            "method": (self.method, str.lower),
            "weights": (self.weights, str.lower),
            "gate": (self.gate, parse_gate),
        }
        return {name: parse(text) for name, (text, parse) in flags.items() if text is not None}


def _parse_sector(text: str) -> float:
    try:
        return float(re.sub(r"^±|(°|deg)$", "", text.strip().lower()))
    except ValueError:
        raise InputError(f"--sector {text}: give the half-width in degrees, like 25.") from None


def _parse_beam(text: str) -> float:
    try:
        return float(re.sub(r"(°|deg)$", "", text.strip().lower().replace("−", "-")))
    except ValueError:
        raise InputError(f"--beam {text}: give the direction in degrees, like 0.") from None


def _parse_band(text: str) -> tuple[float, float]:
    match = _BAND.fullmatch(text.strip())
    if not match:
        raise InputError(f"{text!r} is not a band. Write its two ends, like 4.5GHz:5.5GHz.")
    low, high, unit = match.groups()
    ends = (low if low.strip()[-1:].isalpha() else low + unit, high + unit)
    low_hz, high_hz = sorted(map(parse_frequency, ends))
    return low_hz, high_hz
