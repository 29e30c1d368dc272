"""What follows from an alignment's scans: an ending, a move or another scan. Pure, so that a
resumed run decides as the first would have."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from station.alignment import verdicts
from station.alignment.cross_check import CrossCheck
from station.alignment.history import COMFORTABLE, Done, History, Move, Rescan
from station.alignment.stage_model import learn_stage
from station.analysis.fit import SECTOR_CHANGE
from station.analysis.geometry import LIGHT_MM_PER_S
from station.model.estimate import Estimate, Flag, Scan
from station.model.pattern import FloatArray
from station.scanning.planner import ScanRequest

#: Standard deviations by which a move must stand out: while averaging can still help; when it
#: cannot, but a pass can be had; and when not even that.
_SURE_SIGMAS, _LIKELY_SIGMAS, _PLAIN_SIGMAS = 3.0, 2.0, 4.0
#: Shares of the tolerance: the smallest move worth making, and a move that no noise can hide.
_SMALLEST_MOVE, _PROOF_MOVE = 0.15, 5.0
#: Doubtful scans in a row before giving up: with nothing to change, and with a remedy.
_DOUBTFUL_SCANS, _DOUBTFUL_SCANS_WITH_REMEDY = 2, 3
#: Wavelengths: how far an echo that the sweep hides may move a result, as one standard deviation;
#: and how near the axis a cross-check starts, since a further move would only chase that.
_HIDDEN_ECHO, _NEAR_AXIS = 1 / 30, 1 / 15
#: Among a cross-check's places, an echo of −18 dB within the main lobe does this many times more.
_WORST_OF_PLACES = 4
#: The terms that differ from sweep to sweep, and so shrink with averaging.
_RANDOM = ("noise", "timing", "drift")


def decide(history: History) -> Done | Move | Rescan:
    history = _with_stage_learned(history)
    decision, stage = _decide(history), history.stage
    if not (isinstance(decision, Done) and stage and stage.state == "learned"):
        return decision
    advice = (
        " The stage does not move as configured; the lines below describe it as measured. "
        "A reversed turntable (turntable.reversed) or a conjugated receiver (vna.conjugate) "
        "looks the same: if that is the cause, correct it instead."
    )
    if not stage.certain:
        advice += " All moves were along one line, so the next alignment may refine them."
    return Done(decision.outcome, decision.message + advice, stage)


def next_request(history: History, shift_mm: tuple[float, float] = (0.0, 0.0)) -> ScanRequest:
    """The scan that is due, once the antenna has been shifted so far since the last."""
    config, scans = history.config, history.scans
    request = ScanRequest(config.analysis_options(), config.scan.span_deg, before_move=True)
    request = replace(request, may_gate=config.analysis.gate is None)
    if not scans:
        return request
    last, averages = scans[-1].estimate, scans[-1].averages
    if last.trusted and not last.has(Flag.CROSS_CHECK):
        averages = max(averages, _averages_needed(scans[-1], history.tolerance_mm, shift_mm))
    elif last.has(Flag.LOW_SIGNAL) and not last.trusted:
        averages *= 4
    finer = 2.0 ** sum(scan.estimate.has(Flag.AMBIGUOUS) for scan in scans)
    request = replace(request, averages=min(averages, config.align.max_averages), finer=finer)
    if check := _cross_check(_with_stage_learned(history)):
        request = replace(request, revise=check.revised)
    if not (trusted := [scan.estimate for scan in scans if scan.estimate.trusted]):
        return request
    # Another sector would define another phase center.
    request = replace(request, options=replace(request.options, sector_deg=trusted[0].sector_deg))
    if last.has(Flag.BEAM_CUT_OFF) and not last.trusted:
        return request
    expected_mm = trusted[-1].in_plane_mm + complex(*shift_mm)
    return replace(request, beam_deg=trusted[-1].beam_deg, offset_mm=expected_mm)


def _with_stage_learned(history: History) -> History:
    if history.stage is None:
        return history
    scans, unseen_mm = history.scans, 0.0
    if scans and history.wants_cross_check:
        unseen_mm = _HIDDEN_ECHO * LIGHT_MM_PER_S / scans[0].estimate.frequency_hz
        if any(scan.estimate.has(Flag.CROSS_CHECK) for scan in scans):
            unseen_mm *= _WORST_OF_PLACES
    stage = learn_stage(history.stage, scans, history.tolerance_mm, unseen_mm)
    return replace(history, stage=stage)


def _cross_check(history: History) -> CrossCheck | None:
    """The one that is under way or complete, or else one that can start from the last scan."""
    stage, scans = history.stage, history.scans[history.spent :]
    if not (stage and scans and history.wants_cross_check):
        return None
    if check := CrossCheck.latest(stage, history.tolerance_mm, scans):
        return check
    check, found = CrossCheck(stage, history.tolerance_mm, scans[-1]), scans[-1].estimate
    near = found.magnitude_mm <= max(_NEAR_AXIS * check.wavelength_mm, history.tolerance_mm)
    return check if near and found.trusted and check.next_place() else None


def _decide(history: History) -> Done | Move | Rescan:
    last, stage, tolerance_mm = history.scans[-1], history.stage, history.tolerance_mm
    found, sound = last.estimate, _sound(history)
    if found.has(Flag.FEATURELESS):
        return _prove(history)
    if not sound[-1]:
        return _doubt(history, sound)
    faulty, check = stage and stage.state in verdicts.STAGE_FAULTS, _cross_check(history)
    if check and (not check.complete or found.has(Flag.CROSS_CHECK)):
        return (
            Done(*verdicts.STAGE_FAULTS[check.stage.state]) if faulty else _to_place(history, check)
        )
    if found.magnitude_mm + 2 * found.u_mm <= tolerance_mm:
        return Done(
            "converged", f"Centered: {verdicts.standing(history)}.{verdicts.left_out(history)}"
        )
    if stage and faulty:
        return Done(*verdicts.STAGE_FAULTS[stage.state])

    correction = _correction_mm(found, tolerance_mm)
    move = stage.plan(last.stage_mm, correction) if stage else None
    shift_mm = move.shift_mm if move else (float(correction[0]), float(correction[1]))
    needed = _averages_needed(last, tolerance_mm)
    can_average = min(needed, history.config.align.max_averages) > last.averages
    threshold = _LIKELY_SIGMAS if 2 * found.u_mm < tolerance_mm else _PLAIN_SIGMAS
    called_for = _sigmas(found, shift_mm) >= (_SURE_SIGMAS if can_average else threshold)
    called_for &= math.hypot(*shift_mm) >= _SMALLEST_MOVE * tolerance_mm
    beyond_mm = math.dist(shift_mm, correction) - 2 * found.u_mm
    if move and not called_for and beyond_mm > (0 if needed <= last.averages else tolerance_mm):
        return verdicts.out_of_reach(history, move.clipped)
    if not (called_for or can_average):
        return verdicts.unsure(history)
    if history.scans_left <= 0:
        return Done(
            "max_scans",
            f"After align.max_scans = {history.config.align.max_scans} scans, "
            f"{verdicts.standing(history)}. Run it again, or {verdicts.by_hand(history)}",
        )
    if not called_for:
        return Rescan()
    if not (stage or history.can_ask):
        return Done("move_by_hand", f"There is no stage, so {verdicts.by_hand(history)}")
    if stage and move and (too_long := stage.too_long(move)):
        return Done("move_too_large", f"{too_long} Raise it, or {verdicts.by_hand(history)}")
    if stage and stage.state == "learned":
        return Move(
            shift_mm, move, "The stage is not as configured: using its measured directions."
        )
    return Move(shift_mm, move)


def _to_place(history: History, check: CrossCheck) -> Done | Move:
    """On to the cross-check's next place, or from its last to where the mean is on the axis."""
    stage, here_mm = check.stage, history.scans[-1].stage_mm
    place = check.next_place()
    shift_mm = stage.kinematics.shift_mm(here_mm, place or check.anchor.stage_mm)
    if place is None:
        shift_mm = shift_mm + _correction_mm(check.joined(check.anchor), history.tolerance_mm)
    move = stage.plan(here_mm, shift_mm)
    if too_long := stage.too_long(move):
        return Done("move_too_large", f"{too_long} Raise it, or {verdicts.by_hand(history)}")
    notice = "Measuring at further stage positions, to see what echoes do to the result."
    return Move(move.shift_mm, move, "" if check.visited else notice)


def _sound(history: History) -> list[bool]:
    """For each scan, whether it is trusted and has found the same point as the first that was."""
    sound: list[bool] = []
    for scan in history.scans:
        found, wanted_deg = scan.estimate, scan.options.sector_deg
        shortfall = 1 - found.sector_deg / wanted_deg if wanted_deg and any(sound) else 0.0
        error_mm = shortfall / SECTOR_CHANGE * (found.sector_sensitivity_mm or 0.0)
        other_point = found.has(Flag.BEAM_CUT_OFF) and error_mm > history.tolerance_mm / 2
        sound.append(found.trusted and not other_point)
    return sound


def _doubt(history: History, sound: list[bool]) -> Done | Rescan:
    """Scan again while that can help: once in any case, more with a remedy."""
    config, last = history.config, history.scans[-1]
    doubtful = [True, *sound[history.spent :]][::-1].index(True)
    remedy = last.estimate.has(Flag.LOW_SIGNAL) and last.averages < config.align.max_averages
    remedy |= last.estimate.has(Flag.AMBIGUOUS) and not config.scan.step_deg
    most = _DOUBTFUL_SCANS_WITH_REMEDY if remedy else _DOUBTFUL_SCANS
    if doubtful < most and history.scans_left > 0:
        return Rescan("That result cannot be trusted, so nothing moves: scanning again.")
    reasons = " ".join(last.estimate.warnings)
    return Done("untrusted", f"The result cannot be trusted, so nothing moves on it. {reasons}")


def _prove(history: History) -> Done | Move:
    """Only a move can tell a centered point source from a signal that bypasses the antenna."""
    stage, scans = history.stage, history.scans
    proved = any(scan.estimate.has(Flag.FEATURELESS) for scan in scans[history.spent :][-2:-1])
    if stage and proved and any(scan.estimate.trusted for scan in scans):
        return Done(*verdicts.STAGE_FAULTS["stuck"])
    if stage and not proved and history.scans_left > 0:
        along = stage.kinematics.matrix[:, 0] * _PROOF_MOVE * history.tolerance_mm
        moves = (stage.plan(scans[-1].stage_mm, sign * along) for sign in (1, -1))
        move = max(moves, key=lambda each: each.longest_mm)
        if not stage.too_long(move):
            return Move(
                move.shift_mm, move, "The signal is the same at every angle: moving, to test it."
            )
    return Done(
        "no_pattern",
        "Nothing that moved has changed the signal, so it may not pass through the antenna. Check "
        "the motors' power, the cables and vna.parameter. If they are right, shift the antenna by "
        "a few millimetres and align again.",
    )


def _sigmas(found: Estimate, shift_mm: ArrayLike) -> float:
    """How far a shift stands out of the estimate's noise."""
    shift = np.asarray(shift_mm)
    return math.sqrt(
        shift @ np.linalg.solve(found.covariance_mm2 + 1e-12 * np.eye(len(shift)), shift)
    )


def _correction_mm(found: Estimate, tolerance_mm: float) -> FloatArray:
    """Without any part that is both poorly known and lost in its noise.

    The error along the beam is many times the lateral one, so a sure lateral offset must not
    carry a guess at the axial one with it.
    """
    variances, directions = np.linalg.eigh(found.covariance_mm2)
    u_mm, parts = np.sqrt(np.maximum(variances, 0)), -directions.T @ found.point_mm
    parts[(u_mm > tolerance_mm) & (np.abs(parts) < _SURE_SIGMAS * u_mm)] = 0
    return np.asarray(directions @ parts)


def _averages_needed(
    scan: Scan, tolerance_mm: float, shift_mm: Sequence[float] = (0.0, 0.0)
) -> int:
    """For the next scan, once the antenna has been shifted so far."""
    found = scan.estimate
    noise, timing, drift = (found.term_mm(name) ** 2 for name in _RANDOM)
    fixed = max(found.u_mm**2 - noise - timing - drift, 0.0)
    # A mistimed reading errs in step with the offset, and blurs the revisits in the same share.
    offset_left = min(abs(found.in_plane_mm + complex(*shift_mm)) / (found.magnitude_mm or 1.0), 1)
    random = (noise + timing * offset_left**2) * (1 + drift / ((noise + timing) or math.inf))
    # Beside a larger fixed error, there is little to gain below half of it.
    wanted = max((COMFORTABLE * tolerance_mm) ** 2, fixed / 4)
    return max(math.ceil(scan.averages * random / wanted), 1)
