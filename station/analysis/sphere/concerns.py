"""What a person should be told about a point in three dimensions."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from station.analysis.concerns import SOLVER_REMEDY
from station.analysis.search import Start
from station.analysis.sphere.fitting import Fit
from station.model.estimate import Concern, Flag
from station.model.pattern import IndexArray
from station.model.result_3d import Estimate3D

#: With more degrees than this between cuts, they see only one of the E and H planes' centers.
UNEVEN_GAP_DEG = 100.0
#: Peak over noise in dB: worth a warning, and too little for the phase to be followed.
_LOW_SNR_DB, _NO_SNR_DB = 25.0, 13.0
#: Degrees rms left by the fit: more than a usable antenna shows, and too much to have a center.
_ROUGH_PHASE_DEG, _WILD_PHASE_DEG = 15.0, 25.0
#: The share of its sector that a scan covers if it is whole, and below which it is another point.
_WHOLE_SECTOR, _LEAST_SECTOR_SHARE = 0.99, 0.85
#: Three planes, evenly spread, see an astigmatism however it is turned. Wider gaps do not.
_WIDE_GAP_DEG = 75.0
#: A gap along a cut, as a share of the sector: coarse, and too wide to be bridged.
_COARSE_GAP, _HOLE = 0.45, 0.75
#: Residuals of neighbours that agree this well are not noise, and do not average out as it does.
#: They matter from this share of the peak field on: −40 dB, or about half a degree.
_SYSTEMATIC, _LEAST_MISFIT = 0.6, 0.01
#: A jump is so many times the usual step in the residuals, which noise never reaches, and this
#: share of the peak field: about 3° of phase.
_JUMP_STEPS, _LEAST_JUMP = 8.0, 0.05
#: An offset as a share of the range: worth a warning, and beyond belief.
_FAR_OFF_AXIS, _AT_THE_PROBE = 0.25, 0.75
#: Any microwave frequency that is given in GHz or MHz by mistake lies below this.
_LOWEST_HZ = 3e5
#: A flip test that leaves the table's zero in more doubt than this has not found it.
_VAGUE_ZERO_DEG = 0.5


def judge(
    result: Estimate3D, fit: Fit, doubt: Start | None, *, is_computed: bool
) -> Iterator[Concern]:
    """With no signal to fit, nothing else is worth saying."""
    remedy = "Check the cables and polarization, raise the power or narrow the IF bandwidth."
    remedy = SOLVER_REMEDY if is_computed else remedy
    snr_db = result.snr_db or 0.0
    agreement = list(_agreement(fit, is_computed))
    if snr_db < _NO_SNR_DB and not agreement:
        text = f"There is no signal clear of the noise, or the steps are too coarse. {remedy}"
        yield Concern(Flag.LOW_SIGNAL, text, fatal=True)
        return
    if snr_db < _LOW_SNR_DB and not agreement:
        text = f"The signal is low: its peak is {snr_db:.0f} dB above the noise. {remedy}"
        yield Concern(Flag.LOW_SIGNAL, text)
    yield from agreement
    if doubt:
        text = (
            f"Steps of {math.degrees(doubt.step_rad):.3g}° are too coarse to tell this position "
            "from another that fits as well. Scan in steps of half that or less."
        )
        yield Concern(Flag.AMBIGUOUS, text, fatal=True)
    yield from _jump(fit, is_computed)
    yield from _coverage(result, fit)
    yield from _phase(result, fit)
    yield from _rig(result)


def _neighbours(fit: Fit) -> IndexArray:
    """[2, pair]: the disc's samples that follow each other along a cut."""
    cuts, rows = fit.state.cuts, fit.field.disc.rows
    place = np.full(cuts.table_deg.size, -1)
    place[rows] = np.arange(rows.size)
    order = np.concatenate(cuts.members)
    pairs = place[np.array([order[:-1], order[1:]])]
    return np.asarray(pairs[:, (pairs.min(axis=0) >= 0) & (np.diff(cuts.number[order]) == 0)])


def _agreement(fit: Fit, is_computed: bool) -> Iterator[Concern]:
    first, second = fit.residuals[_neighbours(fit)]
    likeness = np.vdot(first, second).real / (np.vdot(first, first).real + 1e-150)
    misfit = math.sqrt(np.mean(np.abs(fit.residuals) ** 2) / fit.peak)
    if likeness > _SYSTEMATIC and misfit > _LEAST_MISFIT:
        remedy = (
            "Look for echoes. If the phase changes from cut to cut, give each its own "
            "(--own-phase); if the axes are out of line, use --flip."
        )
        text = (
            f"The cuts depart from one smooth pattern by {misfit:.0%} of the peak field. "
            f"{SOLVER_REMEDY if is_computed else remedy}"
        )
        yield Concern(Flag.INCONSISTENT, text, misfit > 5 * _LEAST_MISFIT)


def _jump(fit: Fit, is_computed: bool) -> Iterator[Concern]:
    pairs = _neighbours(fit)
    steps = np.abs(np.diff(fit.residuals[pairs], axis=0))[0]
    if steps.max() > max(_JUMP_STEPS * np.median(steps), _LEAST_JUMP * math.sqrt(fit.peak)):
        cuts, row = fit.state.cuts, fit.field.disc.rows[pairs[1, np.argmax(steps)]]
        remedy = "Check for a snagged cable or a loose connector, and scan again."
        text = (
            f"The signal jumps near a table angle of {cuts.table_deg[row]:.0f}° at a roll of "
            f"{cuts.roll_deg[row]:.0f}°, which no position explains. "
            f"{SOLVER_REMEDY if is_computed else remedy}"
        )
        yield Concern(Flag.UNEXPLAINED_PHASE, text, fatal=True)


def _coverage(result: Estimate3D, fit: Fit) -> Iterator[Concern]:
    share = fit.sector_rad / fit.wanted_rad
    if share < _WHOLE_SECTOR:
        text = (
            f"The scan's end cuts off the beam: the result is for ±{result.sector_deg:.3g}° "
            f"instead of ±{math.degrees(fit.wanted_rad):.3g}°. Scan further on all sides of the "
            "beam, or give this sector if it is meant."
        )
        yield Concern(Flag.BEAM_CUT_OFF, text, share < _LEAST_SECTOR_SHARE)
    first, second = fit.state.cuts.table_deg[fit.field.disc.rows[_neighbours(fit)]]
    step_deg = float(np.max((second - first) % 360, initial=0))
    sector_deg = math.degrees(min(fit.sector_rad, fit.state.lobe_rad))
    if step_deg > _COARSE_GAP * sector_deg:
        text = (
            f"The cuts have gaps of up to {step_deg:.3g}°, too wide to follow the pattern. "
            f"Scan in steps of {sector_deg / 5:.2g}° or less."
        )
        yield Concern(Flag.COARSE_STEPS, text, step_deg > _HOLE * sector_deg)
    if fit.gap_deg > UNEVEN_GAP_DEG:
        text = (
            f"The cuts leave {fit.gap_deg:.0f}° around the beam empty, and the planes there may "
            "have another center. Measure at rolls of 0° and 90°, or of 0°, 60° and 120°."
        )
        yield Concern(Flag.CUT_GEOMETRY, text, fatal=True)
    elif fit.gap_deg > _WIDE_GAP_DEG:
        text = (
            f"The pattern is interpolated across {fit.gap_deg:.0f}° between the cuts, which holds "
            "if they are the antenna's principal planes. Otherwise measure at rolls of 0°, 60° "
            "and 120°."
        )
        yield Concern(Flag.CUT_GEOMETRY, text)


def _phase(result: Estimate3D, fit: Fit) -> Iterator[Concern]:
    rms_deg = math.degrees(fit.look.rms_rad)
    if fit.look.holds_null:
        text = (
            "The cone holds a null, where the phase turns over. Use a sector under "
            f"{min(math.degrees(fit.state.lobe_rad), 0.8 * result.sector_deg):.3g}°."
        )
        yield Concern(Flag.NULL_IN_SECTOR, text, fatal=True)
    elif rms_deg > _ROUGH_PHASE_DEG:
        text = (
            f"No single point explains the phase: {rms_deg:.0f}° rms is left. Narrow the sector, "
            "and check the range, the frequency and the unit of the angles."
        )
        yield Concern(Flag.UNEXPLAINED_PHASE, text, rms_deg > _WILD_PHASE_DEG)
    if not (fit.settled or fit.look.holds_null):
        text = (
            "The fit does not settle on one beam direction and point. State the beam, or give "
            "another sector."
        )
        yield Concern(Flag.UNSTABLE, text, fatal=True)


def _rig(result: Estimate3D) -> Iterator[Concern]:
    distance_mm = float(np.linalg.norm(result.point_mm))
    if result.range_m and (share := distance_mm / 1000 / result.range_m) > _FAR_OFF_AXIS:
        text = (
            f"The center is {distance_mm:.0f} mm from the axes, over a quarter of the "
            f"{result.range_m:.3g} m range. Check the range, or move the probe further away."
        )
        yield Concern(Flag.SHORT_RANGE, text, share > _AT_THE_PROBE)
    if result.frequency_hz < _LOWEST_HZ:
        text = (
            f"The frequency is {result.frequency_hz:g} Hz, which no antenna range measures. "
            "Check that it is given in hertz."
        )
        yield Concern(Flag.FREQUENCY_UNIT, text, fatal=True)
    if (result.u_table_zero_deg or 0) > _VAGUE_ZERO_DEG:
        text = (
            "The level varies too little to show the table's zero. Make the flip test with a "
            "narrower beam, or over a wider sector."
        )
        yield Concern(Flag.FEATURELESS, text, fatal=True)
