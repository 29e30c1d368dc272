"""What a person should be told about a result, and whether it can be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from station.analysis.fit import WIDEST_DEFAULT_RAD
from station.analysis.geometry import LIGHT_MM_PER_S, wrap_deg
from station.analysis.quality import Quality
from station.analysis.solve import Anchor
from station.model.estimate import Concern, Estimate, Flag

#: Peak over noise in dB: worth a warning, and too little for the phase to be unwrapped.
_LOW_SNR_DB, _NO_SNR_DB = 25.0, 13.0
#: Peak over noise as the magnitudes alone show it: a steady level, and none to speak of.
_STEADY_LEVEL, _NO_LEVEL = 15.0, 3.0
#: A jump to this share of the level or less is a drop-out.
_DROP_OUT = 0.4
#: Degrees rms left by the fit: more than a usable antenna shows, and too much to have a center.
_ROUGH_PHASE_DEG, _WILD_PHASE_DEG = 15.0, 25.0
#: A dip in dB that counts as a null, one where the phase may turn either way, and a steep edge.
_NULL_DB, _SHARP_NULL_DB, _STEEP_EDGE_DB = 10.0, 20.0, 15.0
#: The fit has three unknowns: the sector needs one angle more, and should have two.
_FEWEST_IN_SECTOR, _FEW_IN_SECTOR = 4, 5
#: A gap of this share of the sector's half width is coarse: about two steps from beam to edge.
_COARSE_GAP = 0.55
#: The share of its sector that a scan covers if it is whole, and the dB that it must fall at least.
_WHOLE_SECTOR, _LEAST_FALL_DB = 0.99, 3.0
#: An offset as a share of the range: worth a warning, and beyond belief.
_FAR_OFF_AXIS, _AT_THE_PROBE = 0.25, 0.75
#: A smoothed field this little above its noise has no phase to speak of.
_PHASELESS_DB = 10.0
#: Below this share of the sector that was asked for, the result is of another point.
_LEAST_SECTOR_SHARE = 0.85
_WIDEST_DEFAULT_DEG = math.degrees(WIDEST_DEFAULT_RAD)
#: Over so few degrees even a horn's level is flat.
_TOO_NARROW_TO_TELL_DEG = 8.0
#: Any microwave frequency that is given in GHz or MHz by mistake lies below this.
_LOWEST_HZ = 3e5
#: An error under this many wavelengths is not worth a word: a quarter of the default tolerance.
SLIGHT_WAVELENGTHS = 1 / 400
SOLVER_REMEDY = "Check the component and the cut, narrow the sector, or export finer steps."


@dataclass(frozen=True)
class Case:
    """One frequency's result and the evidence about it."""

    result: Estimate
    quality: Quality
    anchor: Anchor
    wanted_deg: float
    #: The sector was asked for, not taken from the main lobe.
    sector_given: bool
    lobe_deg: float
    settled: bool
    has_phase: bool
    #: A solver wrote the pattern.
    is_computed: bool = False

    def remedy(self, on_a_range: str) -> str:
        return SOLVER_REMEDY if self.is_computed else on_a_range

    @property
    def wavelength_mm(self) -> float:
        return LIGHT_MM_PER_S / self.result.frequency_hz


def judge(case: Case) -> Estimate:
    """The result with its warnings. With no signal to fit, nothing else is worth saying."""
    signal = list(_signal(case))
    if any(concern.fatal for concern in signal):
        unknown = {"no signal": case.wavelength_mm**2 * np.eye(2)}
        return replace(case.result, budget={**case.result.budget, **unknown}).with_concerns(signal)
    checks = (_ambiguity, _sampling, _coverage, _top_only, _null, _phase, _range)
    found = [*signal, *(concern for check in checks for concern in check(case))]
    return case.result.with_concerns([*found, *frequency_concerns(case.result.frequency_hz)])


def _signal(case: Case) -> Iterator[Concern]:
    quality = case.quality
    remedy = case.remedy(
        "Check the cables and polarization, raise the power or narrow the IF bandwidth."
    )
    if quality.jump and quality.jump_ratio < _DROP_OUT:
        where = f"near a table angle of {wrap_deg(quality.jump_deg):.0f}°"
        text = f"The signal drops out {where}. "
        text += case.remedy("Check the cables and connectors, and scan again.")
        yield Concern(Flag.LOW_SIGNAL, text, fatal=True)
    elif quality.snr_db < _NO_SNR_DB and case.anchor.cut.magnitude_snr > _STEADY_LEVEL:
        text = "The level is steady but the phase scatters from angle to angle. " + case.remedy(
            "Check the analyzer's phase lock and the cables, or scan in smaller steps."
        )
        yield Concern(Flag.UNEXPLAINED_PHASE, text, fatal=True)
    elif quality.snr_db < _NO_SNR_DB or (
        quality.snr_db < _LOW_SNR_DB and case.anchor.cut.magnitude_snr < _NO_LEVEL
    ):
        yield Concern(
            Flag.LOW_SIGNAL, f"There is no signal clear of the noise. {remedy}", fatal=True
        )
    elif quality.snr_db < _LOW_SNR_DB:
        text = f"The signal is low: its peak is {quality.snr_db:.0f} dB above the noise. {remedy}"
        yield Concern(Flag.LOW_SIGNAL, text)


def _ambiguity(case: Case) -> Iterator[Concern]:
    start = case.anchor.start
    if start.rival_mm is None:
        return
    # Under half a turn of phase from step to step, for whichever of the two is right.
    furthest_mm = max(abs(start.rival_mm), abs(start.point_mm))
    step_deg = min(
        math.degrees(case.wavelength_mm / (2 * furthest_mm)), math.degrees(start.step_rad) / 2
    )
    text = (
        f"Steps of {math.degrees(start.step_rad):.3g}° are too coarse to tell this position from "
        f"x = {start.rival_mm.real:.0f} mm, y = {start.rival_mm.imag:.0f} mm, which fits as well. "
        f"Scan in steps of {_round_down(step_deg):g}° or less."
    )
    yield Concern(Flag.AMBIGUOUS, text, fatal=True)


def _sampling(case: Case) -> Iterator[Concern]:
    quality, sector_deg = case.quality, min(case.result.sector_deg, case.lobe_deg)
    if (
        quality.angles_in_sector < _FEW_IN_SECTOR
        or quality.widest_gap_deg > _COARSE_GAP * sector_deg
    ):
        text = (
            f"The sector holds {quality.angles_in_sector:.0f} angles with gaps of up to "
            f"{quality.widest_gap_deg:.3g}°, too few to follow the pattern. "
            f"Scan in steps of {_round_down(sector_deg / 5):g}° or less."
        )
        fatal = quality.angles_in_sector < _FEWEST_IN_SECTOR or quality.widest_gap_deg > sector_deg
        yield Concern(Flag.COARSE_STEPS, text, fatal)


def _coverage(case: Case) -> Iterator[Concern]:
    result = case.result
    share = result.sector_deg / case.wanted_deg
    if share < _WHOLE_SECTOR:
        if case.sector_given:
            fatal = share < _LEAST_SECTOR_SHARE and not case.anchor.cut.flat
            wanted = f"±{case.wanted_deg:.3g}°"
        else:
            fatal, wanted = case.quality.end_db > -_LEAST_FALL_DB, "the main lobe down to −10 dB"
        text = (
            f"The scan's end cuts off the beam: the result is for ±{result.sector_deg:.3g}° about "
            f"{result.beam_deg:.0f}° instead of {wanted}. Scan further on both sides of the beam."
        )
        yield Concern(Flag.BEAM_CUT_OFF, text, fatal)


def _top_only(case: Case) -> Iterator[Concern]:
    """A scan of the top of a beam looks like a pattern with no main lobe."""
    cut, half_deg = case.anchor.cut, case.result.sector_deg
    if case.sector_given or cut.has_lobe or half_deg > _WIDEST_DEFAULT_DEG:
        return
    # Near its top a lobe falls, in dB, with the square of the angle.
    falling = not cut.flat and cut.fall_db * (_WIDEST_DEFAULT_DEG / half_deg) ** 2 > 10
    if falling or half_deg < _TOO_NARROW_TO_TELL_DEG:
        text = (
            f"A scan of ±{half_deg:.3g}° is too narrow to show the main lobe. Scan further on "
            "both sides of the beam, or give the sector if this one is meant."
        )
        yield Concern(Flag.BEAM_CUT_OFF, text, fatal=True)


def _null(case: Case) -> Iterator[Concern]:
    quality, result = case.quality, case.result
    if result.method == "hybrid" and (
        quality.edge_snr_db < _PHASELESS_DB or quality.edge_fall_db > _STEEP_EDGE_DB
    ):
        text = (
            f"There is too little signal at ±{result.sector_deg:.3g}° from the beam to read its "
            "phase. Use a smaller angle, or the fit method."
        )
        yield Concern(Flag.NULL_IN_SECTOR, text, fatal=True)
    elif quality.null_depth_db > _NULL_DB:
        either_way = quality.null_depth_db > _SHARP_NULL_DB or quality.null_snr_db < _PHASELESS_DB
        matters = quality.null_effect_mm > max(result.u_mm, SLIGHT_WAVELENGTHS * case.wavelength_mm)
        fatal = either_way and (matters or quality.snr_db < _LOW_SNR_DB)
        text = (
            f"The sector holds a null {quality.null_deg:+.3g}° from the beam, where the phase "
            f"turns over. Use a sector under {min(abs(quality.null_deg), case.lobe_deg):.3g}°."
        )
        yield Concern(Flag.NULL_IN_SECTOR, text, fatal)


def _phase(case: Case) -> Iterator[Concern]:
    quality = case.quality
    if not case.has_phase:
        text = "The values are all real. Check that the data hold phase, not magnitude alone."
        yield Concern(Flag.NO_PHASE, text, fatal=True)
    if quality.jump:
        text = (
            f"The signal jumps near a table angle of {wrap_deg(quality.jump_deg):.0f}°, which no "
            "position explains. "
        ) + case.remedy("Check for a snagged cable or a loose connector, and scan again.")
        yield Concern(Flag.UNEXPLAINED_PHASE, text, fatal=True)
    elif quality.unexplained_deg > _ROUGH_PHASE_DEG:
        text = (
            f"No single point explains the phase: {quality.unexplained_deg:.0f}° rms is left. "
            "Narrow the sector, and check the range, the frequency and the unit of the angles."
        )
        yield Concern(Flag.UNEXPLAINED_PHASE, text, quality.unexplained_deg > _WILD_PHASE_DEG)
    if not case.settled:
        text = "The fit does not settle on one beam direction and point. Give another sector."
        yield Concern(Flag.UNSTABLE, text, fatal=True)


def _range(case: Case) -> Iterator[Concern]:
    result = case.result
    if result.range_m is None:
        return
    # The smallest aperture D for this beam is a uniform one: −10 dB at sin θ = 0.74 λ / D.
    aperture_mm = 0.74 * case.wavelength_mm / math.sin(math.radians(min(case.lobe_deg, 90)))
    far_field_m = 2e-3 * aperture_mm**2 / case.wavelength_mm
    if case.anchor.cut.has_lobe and result.range_m < far_field_m:
        text = (
            f"The range of {result.range_m:.3g} m is short: a beam this narrow needs at least "
            f"{far_field_m:.2g} m (2D²/λ). The center found holds at this range only."
        )
        yield Concern(Flag.SHORT_RANGE, text)
    elif (share := result.magnitude_mm / 1000 / result.range_m) > _FAR_OFF_AXIS:
        text = (
            f"The center is {result.magnitude_mm:.0f} mm from the axis, over a quarter of the "
            f"{result.range_m:.3g} m range. Check the range, or move the probe further away."
        )
        yield Concern(Flag.SHORT_RANGE, text, share > _AT_THE_PROBE)


def frequency_concerns(frequency_hz: float) -> Iterator[Concern]:
    if frequency_hz < _LOWEST_HZ:
        text = (
            f"The frequency is {frequency_hz:g} Hz, which no antenna range measures. "
            "Check that it is given in hertz."
        )
        yield Concern(Flag.FREQUENCY_UNIT, text, fatal=True)


def _round_down(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")
