"""One frequency of one scan, ready to be drawn."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from station.analysis import even_odd
from station.analysis.centered import CenteredCut, EvenOdd
from station.analysis.cut import typical_step
from station.analysis.geometry import path_factor, view_from
from station.model.errors import InputError
from station.model.pattern import ComplexArray, FloatArray, Pattern
from station.model.result import PhaseCenter

HYBRID_ANGLE_DEG = 90.0
_GAP_STEPS = 8
_LEAST_GAP_DEG = 10.0


@dataclass(frozen=True)
class Curve:
    """Ascending angles. Level and phase are zero on the beam, and NaN across a hole in the scan."""

    name: str
    angles_deg: FloatArray
    level_db: FloatArray
    phase_deg: FloatArray

    @classmethod
    def of(
        cls,
        name: str,
        angles_deg: FloatArray,
        values: ComplexArray,
        beam_deg: float,
        path_rad: FloatArray | float = 0.0,
    ) -> Curve:
        """`path_rad` is phase that is known, and kept out of the unwrapping."""
        magnitudes = np.abs(values) + 1e-300
        level = 20 * np.log10(magnitudes / magnitudes.max())
        phase = np.degrees(np.unwrap(np.angle(values) - path_rad) + path_rad)
        phase -= np.interp(beam_deg, angles_deg, phase)
        widest = max(_GAP_STEPS * typical_step(angles_deg), _LEAST_GAP_DEG)
        holes = np.flatnonzero(np.diff(angles_deg) > widest) + 1
        broken = (np.insert(series, holes, np.nan) for series in (level, phase))
        return cls(name, np.insert(angles_deg, holes, angles_deg[holes]), *broken)


@dataclass(frozen=True)
class ScanView:
    name: str
    #: Its pattern is cut down to its own frequency, so that a view holds little memory.
    result: PhaseCenter
    pattern: Pattern
    measured: Curve
    #: As seen from the phase center.
    centered: Curve

    @classmethod
    def of(cls, name: str, pattern: Pattern, result: PhaseCenter) -> ScanView:
        about = CenteredCut.of(pattern, result)
        table_rad, samples = about.cut.angles_rad, about.samples[0]
        # The cut counts from 0° to 360° and beyond; people count about zero.
        turns_deg = math.degrees(about.beam_rad) - result.beam_deg
        angles_deg, beam_deg = np.degrees(table_rad) - turns_deg, result.beam_deg
        view = view_from(about.point_mm, table_rad, about.curvature)
        seen_deg = np.degrees(view.angles_rad[0]) - turns_deg
        seen = samples * path_factor(view, about.wavenumbers)[0]
        path_rad = -about.wavenumbers * view.path_mm[0]
        single = Pattern(angles_deg, result.frequency_hz, samples)
        return cls(
            name,
            replace(result, pattern=single),
            single,
            Curve.of(name, angles_deg, samples, beam_deg, path_rad),
            Curve.of("Seen from the center", seen_deg, seen, beam_deg),
        )

    @property
    def sector(self) -> tuple[float, float]:
        result = self.result
        return result.beam_deg - result.sector_deg, result.beam_deg + result.sector_deg


@dataclass(frozen=True)
class Comparison:
    """A scan's even and odd parts, and what each method makes of it."""

    name: str
    parts: EvenOdd
    #: By method: a result, or why there is none.
    results: dict[str, PhaseCenter | str]

    @classmethod
    def of(cls, view: ScanView, analyze: Callable[..., PhaseCenter]) -> Comparison:
        """`analyze` takes keywords of `find_phase_center`, in place of the scan's own."""
        own, parts = view.result, even_odd(view.pattern, view.result)
        if own.band_hz:
            own = next((r for r in own.by_frequency if r.frequency_hz == own.frequency_hz), own)
            own = replace(own, trusted=own.trusted and view.result.trusted)
        other = "hybrid" if own.method == "fit" else "fit"
        room_deg = float(parts.angles_deg[-1])
        # A little inside the scan's end, where samples still lie on both sides.
        widest_deg = HYBRID_ANGLE_DEG if room_deg >= HYBRID_ANGLE_DEG else int(9.8 * room_deg) / 10
        found: PhaseCenter | str
        try:
            found = analyze(
                method=other,
                sector_deg=widest_deg if other == "hybrid" else None,
                frequency_hz=own.frequency_hz,
                band_hz=None,
                all_frequencies=False,
            )
            # A narrower sector may escape the check that the scan failed, but not its cause.
            found = replace(found, pattern=None, trusted=found.trusted and view.result.trusted)
        except InputError as error:
            found = str(error) if widest_deg else "The scan covers only one side of the beam."
        return cls(view.name, parts, dict(sorted({own.method: own, other: found}.items())))
