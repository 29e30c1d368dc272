"""Applies a time gate to a pattern, looks for echoes in what is left, and reports on both."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from station.analysis.concerns import SLIGHT_WAVELENGTHS
from station.analysis.gate import NEAR_WALL_NS, Filter, design, gate_obstacle, shows_echoes
from station.analysis.geometry import LIGHT_MM_PER_S, path_factor, view_from, wavenumber_per_mm
from station.analysis.solve import Anchor, find_anchor
from station.model.estimate import Concern, Flag
from station.model.options import Gate
from station.model.pattern import ComplexArray, Pattern
from station.model.units import format_frequency

#: Angles from the main lobe, and again from the whole scan, that show what arrives when.
_SNAPSHOTS = 28
#: A gate spoils this many times 1 / width at each end of the band.
_SPOILED_WIDTHS = 0.75


@dataclass(frozen=True)
class Gated:
    """A pattern ready to fit."""

    pattern: Pattern
    filter: Filter | None = None
    gate_ns: tuple[float, float] | None = None
    #: The part of the pattern that is still echo.
    echoes: ComplexArray | None = None
    #: The part that the gate may have kept or removed wrongly.
    doubtful: ComplexArray | None = None

    def clean_band_hz(self) -> tuple[float, float]:
        """The frequencies that the gate does not spoil."""
        low, high = self.pattern.frequencies_hz[[0, -1]].tolist()
        if self.gate_ns is None:
            return low, high
        band_hz = high - low
        margin_hz = np.clip(_SPOILED_WIDTHS * 1e9 / self.gate_ns[1], 0.02 * band_hz, 0.4 * band_hz)
        return low + margin_hz, high - margin_hz

    def gate_concerns(
        self, frequency_hz: float, clean_hz: tuple[float, float]
    ) -> Iterator[Concern]:
        if self.filter is None or self.gate_ns is None:
            return
        gate = self.filter
        if not clean_hz[0] <= frequency_hz <= clean_hz[1]:
            low, high = (format_frequency(float(f"{edge:.4g}")) for edge in clean_hz)
            text = (
                f"The time gate spoils the band's edges, and {format_frequency(frequency_hz)} is "
                f"in one. Use a frequency from {low} to {high}, or widen the sweep."
            )
            yield Concern(Flag.GATE_EDGE, text, fatal=True)
        room_ns = gate.half_ns - abs(gate.center_ns)
        if room_ns < 0.9 * gate.least_half_ns:
            direct_ns = self.gate_ns[0] - gate.center_ns
            text = (
                f"The time gate {'clips' if room_ns > 0 else 'misses'} the strongest signal, which "
                f"arrives at {direct_ns:.1f} ns and needs ±{gate.least_half_ns:.2g} ns to ring "
                "out. Move or widen the gate, or use auto."
            )
            yield Concern(Flag.GATE_CLIPS, text, fatal=room_ns < 0.6 * gate.least_half_ns)
        elif gate.least_half_ns > 1.01 * NEAR_WALL_NS and not self.pattern.is_computed:
            text = (
                f"The time gate cannot tell an echo less than {gate.least_half_ns:.3g} ns late "
                "from the antenna's own response, and the uncertainty leaves such echoes out. "
                "Sweep wider, or put absorber on the nearest walls."
            )
            yield Concern(Flag.GATE_WIDE, text)

    def echo_concern(self, frequency_hz: float, worst_mm: float, u_mm: float) -> Concern | None:
        slight_mm = SLIGHT_WAVELENGTHS * LIGHT_MM_PER_S / frequency_hz
        if self.filter is None or self.filter.echo is None or worst_mm < max(slight_mm, u_mm / 2):
            return None
        delay_ns, level_db = self.filter.echo
        remedy = f"{self._echo_remedy}, or put absorber where it reflects."
        if self.pattern.is_computed:
            remedy = "A solver's file has no room, so this is the model's own. Leave out the gate."
        text = (
            f"An echo {delay_ns:.1f} ns late at {level_db:.0f} dB moves the center by up to "
            f"{worst_mm:.2g} mm. {remedy}"
        )
        return Concern(Flag.ECHO, text)

    @cached_property
    def _echo_remedy(self) -> str:
        if self.gate_ns:
            return "Narrow the time gate"
        if gate_obstacle(self.pattern.frequencies_hz):
            return "Sweep wider and in finer steps, so that a time gate can remove it"
        return "Remove it with a time gate (gate auto)"


def apply_gate(pattern: Pattern, anchor: Anchor, gate: Gate | None, curvature: float) -> Gated:
    """The gate follows the antenna as it swings, because the path from the anchor is taken out."""
    frequencies = pattern.frequencies_hz
    peak = float(np.abs(pattern.values).max())
    # A gate would lend a phase to data that have none.
    unusable = peak < 1e-290 or not pattern.values.imag.any()
    if unusable or (gate is None and not shows_echoes(frequencies)):
        return Gated(pattern)
    cut, point_mm = anchor.cut, np.array([anchor.start.point_mm])
    wavenumbers = wavenumber_per_mm(frequencies)
    angles_rad = np.radians(pattern.angles_deg)
    columns = np.union1d(
        *(c[:: math.ceil(c.size / _SNAPSHOTS)] for c in (cut.columns[cut.lobe], cut.columns))
    )
    view = view_from(point_mm, angles_rad[columns], curvature)
    snapshots = pattern.values[:, columns] / peak * path_factor(view, wavenumbers)
    beam_path_mm = view_from(point_mm, np.array([cut.peak_rad]), curvature).path_mm.item()
    beam_delay_ns = 1e9 * beam_path_mm / LIGHT_MM_PER_S
    fitted = design(frequencies, snapshots, gate or "auto", beam_delay_ns)
    if gate is None and fitted.echo is None:
        return Gated(pattern)

    factor = path_factor(view_from(point_mm, angles_rad, curvature), wavenumbers)
    centered = pattern.values * factor
    echoes = None
    if fitted.echo and gate != "auto":
        echoes = fitted.echoes(centered, gated=gate is not None) / factor
    if gate is None:
        return Gated(pattern, fitted, None, echoes)
    if gate == "auto":
        gate = (fitted.profile.direct_ns + beam_delay_ns, 2 * fitted.half_ns)
    passed = pattern.with_values(fitted.passed(centered) / factor)
    return Gated(passed, fitted, gate, echoes, fitted.doubtful(centered) / factor)


def gated_alike(lead: Pattern, values: ComplexArray, gate: Gate, curvature: float) -> ComplexArray:
    """Each of `values` through the gate that suits `lead`: a weak one could not find its own."""
    anchor = find_anchor(lead, lead.frequencies_hz.size // 2, curvature)
    if (fitted := apply_gate(lead, anchor, gate, curvature).filter) is None:
        return values
    view = view_from(np.array([anchor.start.point_mm]), np.radians(lead.angles_deg), curvature)
    factor = path_factor(view, wavenumber_per_mm(lead.frequencies_hz))
    return np.array([fitted.passed(each * factor) / factor for each in values])
