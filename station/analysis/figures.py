"""The figures that a range engineer sets limits on, each measured or refused with a reason."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from station.analysis.band import farthest_pair, spread_mm
from station.analysis.centered import CenteredCut
from station.analysis.cut import FEWEST_ANGLES, OrderedCut, arrange, distinct_angles, typical_step
from station.analysis.field import Field, Seen, smooth_field
from station.analysis.fit import Center, fit
from station.analysis.geometry import view_from, wrap_deg
from station.analysis.quality import phase_variance
from station.model.estimate import Estimate, Flag
from station.model.pattern import FloatArray, Pattern
from station.model.result import PhaseCenter

FIGURE_NAMES = (
    "beamwidth_deg",
    "beam_deg",
    "first_sidelobe_db",
    "front_to_back_db",
    "phase_flatness_deg",
    "rms_phase_deg",
    "spread_mm",
)
#: Each figure is worked out again for this many draws of the noise; their scatter is its u.
_DRAWS = 48
#: A level or a rise counts when it is this many times the noise in the smoothed field.
_CLEAR = 3.0
#: A first sidelobe is looked for this many half-widths of the main lobe from the beam.
_SIDELOBE_REACH = 4.5
#: A lobe further round than this is the back lobe.
_BACK_LOBE_RAD = math.radians(150)
#: Power this far under the peak is within the series' own error.
_FAINTEST = 1e-8
#: To say that there is no sidelobe, a scan must reach this far on each side: nearly abeam.
_ABEAM_RAD = math.radians(85)
#: The level falls steadily while it loses 1 dB in a quarter of the main lobe's half-width. A
#: shoulder that is flatter may be a sidelobe which the noise has hidden.
_STEADY_FALL, _STEADY_LOBES = 10 ** (-1 / 20), 0.25
#: Noise lifts a magnitude, by 0.1 dB where its power is this many times the magnitudes' variance.
_CLEAR_MAGNITUDE = 50.0
LEVEL_FIGURES = FIGURE_NAMES[:4]


class Figure(NamedTuple):
    value: float | None
    #: A standard uncertainty, from noise.
    uncertainty: float | None = None
    #: Why there is no value.
    reason: str | None = None


class Ceiling(Figure):
    """A figure with no value, since the scan shows only what it cannot exceed."""

    at_most: float

    @classmethod
    def at(cls, at_most: float, reason: str) -> Ceiling:
        figure = cls(None, None, reason)
        figure.at_most = at_most
        return figure


def plain(figure: Figure) -> dict[str, Any]:
    """As the JSON has it."""
    return figure._asdict() | ({"at_most": figure.at_most} if isinstance(figure, Ceiling) else {})


def level_figures(result: PhaseCenter) -> dict[str, Figure]:
    """The figures that need no phase, and so no phase center that can be trusted."""
    assert result.pattern is not None
    if result.trusted:
        figures = pattern_figures(result.pattern, result)
        return {name: figures[name] for name in LEVEL_FIGURES}
    result = from_the_axis(result)
    assert result.pattern is not None
    centered = CenteredCut.of(result.pattern, result)
    if not resolves_lobe(centered.cut):
        reason = "The steps are too coarse for this beam."
        return dict.fromkeys(LEVEL_FIGURES, _unmeasured(reason))
    field = _with_draws(centered.field(1.5 * centered.lobe_rad))
    seen, on_lobe = field.seen_from_axis(), field.on_lobe(centered.cut)
    left, right = seen.crossings(on_lobe, 0.5)
    width = beam = sidelobe = back = _beamwidth(centered, field, seen)
    # Without a whole lobe, there is no telling what is the beam.
    if width.value is not None:
        middle_rad = (left + right) / 2
        centered = replace(centered, beam_rad=float(middle_rad[0]))
        beam = _measured(np.degrees(middle_rad))
        beam = beam._replace(value=wrap_deg(math.degrees(centered.beam_rad)))
        sidelobe = _first_sidelobe(centered, np.max(seen.power * on_lobe, axis=1))
        back = _front_to_back(centered, seen, magnitudes=True)
    return dict(zip(LEVEL_FIGURES, (width, beam, sidelobe, back), strict=True))


def resolves_lobe(cut: OrderedCut) -> bool:
    """Whether enough angles lie on the main lobe to show its shape, beside the two that end it."""
    return distinct_angles(cut.angles_rad[cut.lobe]).size >= FEWEST_ANGLES + 2


def from_the_axis(result: PhaseCenter) -> PhaseCenter:
    """A stand-in for a result that cannot be trusted: its magnitudes alone, seen from the axis."""
    assert result.pattern is not None
    pattern = result.pattern.with_values(np.abs(result.pattern.values))
    row = np.abs(pattern.frequencies_hz - result.frequency_hz).argmin()
    beam_deg = math.degrees(arrange(pattern.angles_deg, pattern.values[row].real).peak_rad)
    return replace(result, x_mm=0.0, y_mm=0.0, beam_deg=beam_deg, pattern=pattern, by_frequency=())


def pattern_figures(pattern: Pattern, result: PhaseCenter) -> dict[str, Figure]:
    """Every figure in FIGURE_NAMES, at the result's frequency and as seen from its point."""
    if not result.trusted:
        reason = f"The phase center cannot be trusted ({', '.join(result.flags)})."
        return dict.fromkeys(FIGURE_NAMES, _unmeasured(reason))
    centered = CenteredCut.of(pattern, result)
    sector_rad = math.radians(result.sector_deg)
    field = _with_draws(centered.field(max(sector_rad, centered.lobe_rad)))
    seen = field.seen_from(centered.point_mm)
    refit = fit(field, centered.cut, sector_rad if result.method == "fit" else None, True)
    peak = np.max(seen.power * field.on_lobe(centered.cut), axis=1)
    figures = (
        _beamwidth(centered, field, seen),
        _beam(centered, result, refit),
        _first_sidelobe(centered, peak),
        _front_to_back(centered, seen),
        *_flatness(centered, result, field, refit),
        _spread(result),
    )
    return dict(zip(FIGURE_NAMES, figures, strict=True))


def _unmeasured(reason: str) -> Figure:
    return Figure(None, None, reason)


def _measured(draws: FloatArray) -> Figure:
    """The first is the measurement, and the rest are its repeats in other noise."""
    return Figure(float(draws[0]), float(np.sqrt(np.mean((draws[1:] - draws[0]) ** 2))))


def _with_draws(field: Field) -> Field:
    start_mm = np.repeat(field.start_mm, _DRAWS + 1)
    wavenumbers = np.repeat(field.wavenumbers, _DRAWS + 1)
    return Field.around(field.smooth.redrawn(_DRAWS), start_mm, wavenumbers, field.curvature)


def _beamwidth(centered: CenteredCut, field: Field, seen: Seen) -> Figure:
    left, right = seen.crossings(field.on_lobe(centered.cut), 0.5)
    if not np.isfinite(right - left).all():
        return _unmeasured("The scan does not fall 3 dB on both sides of the beam.")
    return _measured(np.degrees(right - left))


def _beam(centered: CenteredCut, result: PhaseCenter, refit: Center) -> Figure:
    if not centered.cut.has_lobe:
        return _unmeasured("The scan shows no main lobe.")
    # The result's own may be a stated direction. Only a sector of a whole turn leaves no other.
    beam_deg = wrap_deg(math.degrees(refit.beam_rad[0]))
    beam = _measured(np.degrees(refit.beam_rad))
    return beam._replace(value=beam_deg if result.sector_deg < 180 else result.beam_deg)


def _flatness(
    centered: CenteredCut, result: PhaseCenter, field: Field, refit: Center
) -> tuple[Figure, Figure]:
    """Peak to peak and rms. In each draw the center follows the noise, as it would have."""
    seen = field.seen_from(centered.point_mm + refit.point_mm - refit.point_mm[0])
    beam = np.full(len(seen.power), centered.beam_rad)
    sector = np.full(len(seen.power), math.radians(result.sector_deg))
    edges = np.stack(
        [np.sum(seen.picker(beam + s * sector) * seen.phase_rad, 1) for s in (-1, 1)], 1
    )
    inside = np.abs(seen.angles_rad - beam[:, None]) <= sector[:, None]
    phases = np.hstack([edges, np.where(inside, seen.phase_rad, edges[:, :1])])
    rms = _measured(np.degrees(np.sqrt(phase_variance(seen, beam, sector, True))))
    return _measured(np.degrees(np.ptp(phases, axis=1))), rms._replace(value=result.rms_phase_deg)


def _first_sidelobe(centered: CenteredCut, peak: FloatArray) -> Figure:
    """The higher of the two. One that the scan does not reach might be the higher."""
    if not centered.cut.has_lobe:
        return _unmeasured("The scan shows no main lobe.")
    field = _with_draws(centered.field(min(_SIDELOBE_REACH * centered.lobe_rad, np.pi)))
    level = np.abs(field.smooth.field)
    noise = np.sqrt(field.smooth.field_noise_power()[0])
    top = int(np.argmax(level[0] * field.on_lobe(centered.cut)))
    # Between coarse samples the series may ripple where the antenna does not.
    after = np.searchsorted(centered.cut.angles_rad[1:-1], field.smooth.grid_rad) + 1
    sampled = np.abs(centered.seen_samples()[0, [after - 1, after]]).max(axis=0)
    behind = np.abs(field.smooth.grid_rad - centered.beam_rad) > _BACK_LOBE_RAD
    real = (sampled > 0.6 * level[0]) & ~behind
    tops = []
    for side in (np.arange(top, -1, -1), np.arange(top, noise.size)):
        at = _next_lobe(level[0, side], noise[side])
        if at is not None and real[side[at]]:
            tops.append(side[at])
    if len(tops) < (1 if centered.cut.closed else 2):
        return _sidelobe_ceiling(centered, float(peak[0]))
    return _measured(10 * np.log10(np.max(level[:, tops] ** 2, axis=1) / peak))


def _sidelobe_ceiling(centered: CenteredCut, peak: float) -> Figure:
    """Where the level falls steadily there is no sidelobe, so any must lie under the rest."""
    reason = "No sidelobe stands clear of the noise on both sides of the beam within the scan."
    field = centered.field(_BACK_LOBE_RAD)
    from_beam_rad = field.smooth.grid_rad - centered.beam_rad
    level = np.abs(field.smooth.field[0])
    highest = level + _CLEAR * np.sqrt(field.smooth.field_noise_power()[0])
    top, ceiling = int(np.argmax(level * field.on_lobe(centered.cut))), _FAINTEST**0.5
    stride = math.ceil(_STEADY_LOBES * centered.lobe_rad / (from_beam_rad[1] - from_beam_rad[0]))
    for side in (np.arange(top, -1, -1), np.arange(top, level.size)):
        side = side[np.abs(from_beam_rad[side]) <= _BACK_LOBE_RAD]
        if not side.size or abs(from_beam_rad[side[-1]]) < _ABEAM_RAD:
            return _unmeasured(reason)
        ahead = side[np.minimum(np.arange(side.size) + stride, side.size - 1)]
        flat = (highest[ahead] > _STEADY_FALL * level[side]) & (level[side] < level[top] / 2**0.5)
        flat[-1] = True
        ceiling = max(ceiling, highest[side[np.argmax(flat) :]].max())
    at_most = float(10 * np.log10(ceiling**2 / peak))
    return Ceiling.at(
        at_most, f"No sidelobe is distinct, and no shoulder is above {at_most:.1f} dB."
    )


def _next_lobe(level: FloatArray, noise: FloatArray) -> int | None:
    """Walking out from the peak: the first top past half power with a clear rise and fall."""
    margin = _CLEAR * noise + 0.01 * level + _FAINTEST**0.5 * level[0]
    lowest = np.minimum.accumulate(level)
    risen = np.flatnonzero((level > lowest + margin) & (lowest < level[0] / np.sqrt(2)))
    if not risen.size:
        return None
    rest = level[risen[0] :]
    fallen = np.flatnonzero(rest < np.maximum.accumulate(rest) - margin[risen[0] :])
    return int(risen[0] + np.argmax(rest[: fallen[0]])) if fallen.size else None


def _front_to_back(centered: CenteredCut, seen: Seen, *, magnitudes: bool = False) -> Figure:
    """The level on the beam over that exactly opposite."""
    cut = centered.cut
    from_back = view_from(centered.point_mm, cut.angles_rad, centered.curvature).angles_rad[0]
    from_back = (from_back - centered.beam_rad) % (2 * np.pi) - np.pi
    order = np.argsort(from_back, kind="stable")
    # The same samples, in order about the back direction and as a far field that is already seen.
    back_cut = replace(cut, angles_rad=from_back[order], closed=False)
    step_rad = typical_step(cut.angles_rad)
    angles = distinct_angles(back_cut.angles_rad)
    behind, ahead = (
        -angles[angles <= 0].max(initial=-np.inf),
        angles[angles >= 0].min(initial=np.inf),
    )
    if behind + ahead > 3 * step_rad and min(behind, ahead) > 0.02 * step_rad:
        return _unmeasured("The scan does not reach the direction opposite the beam.")
    half_rad = min(centered.lobe_rad, 1.0)
    window = back_cut.window(-half_rad, half_rad, 0.3)
    samples = centered.seen_samples()[:, order[window]]
    origin = np.zeros(1, dtype=np.complex128)
    back = _with_draws(
        smooth_field(
            back_cut, window, samples, origin, centered.wavenumbers, 0, spacing_rad=half_rad / 100
        )
    )
    picker = back.seen_from_axis().picker(np.zeros(_DRAWS + 1))
    power = np.sum(picker * back.power, axis=1)
    noise = np.sum(picker[0] * back.smooth.field_noise_power()[0])
    lifted = magnitudes * _CLEAR_MAGNITUDE * back.smooth.noise_power()[0]
    if power[0] < max(_CLEAR**2 * noise, lifted, _FAINTEST):
        return _unmeasured("The level opposite the beam is lost in the noise.")
    front = np.sum(seen.picker(np.full(_DRAWS + 1, centered.beam_rad)) * seen.power, axis=1)
    return _measured(10 * np.log10(front / power))


def _spread(result: PhaseCenter) -> Figure:
    low, high = result.band_hz or (0, math.inf)
    rows = [Estimate.of(row) for row in result.by_frequency if low <= row.frequency_hz <= high]
    pair = farthest_pair(rows)
    if pair is None:
        return _unmeasured("A spread needs trusted results at two frequencies or more.")
    if any(not row.trusted and not row.has(Flag.GATE_EDGE) for row in rows):
        return _unmeasured("Some frequencies of the band cannot be trusted.")
    return Figure(spread_mm(pair), math.hypot(*(row.u_mm for row in pair)))
