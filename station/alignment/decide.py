"""What follows from an alignment's scans: an ending, a move or another scan. Pure, so that a
resumed run decides as the first would have."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from station.alignment.cross_check import CrossCheck, cross_check_scans
from station.alignment.stage_model import StageModel, StageMove, learn_stage
from station.alignment.words import shift_in_words
from station.analysis.fit import SECTOR_CHANGE
from station.analysis.geometry import LIGHT_MM_PER_S
from station.config import Config
from station.model.estimate import Estimate, Flag, Scan
from station.model.pattern import FloatArray
from station.model.units import rounded
from station.scanning.planner import ScanRequest

#: Standard deviations by which a move must stand out: while averaging can still help; when it
#: cannot, but a pass can be had; and when not even that.
_SURE_SIGMAS, _LIKELY_SIGMAS, _PLAIN_SIGMAS = 3.0, 2.0, 4.0
#: Shares of the tolerance: the uncertainty at which nearly every check passes, the smallest move
#: worth making, and a move that no noise can hide.
_COMFORTABLE, _SMALLEST_MOVE, _PROOF_MOVE = 0.2, 0.15, 5.0
#: Doubtful scans in a row before giving up: with nothing to change, and with a remedy.
_DOUBTFUL_SCANS, _DOUBTFUL_SCANS_WITH_REMEDY = 2, 3
#: Wavelengths: how far an echo that the sweep hides may move a result, as one standard deviation;
#: and how near the axis a cross-check starts, since a further move would only chase that.
_HIDDEN_ECHO, _NEAR_AXIS = 1 / 30, 1 / 15
#: Among a cross-check's places, an echo of −18 dB within the main lobe does this many times more.
_WORST_OF_PLACES = 4
#: The terms that differ from sweep to sweep, and so shrink with averaging.
_RANDOM = ("noise", "timing", "drift")
_REMEDIES = {
    "timing": 'Lower turntable.speed_deg_per_s, or set scan.mode = "stepped".',
    "drift": "Let the analyzer and cables warm up, or set vna.antenna_port.",
    "cable": "Sweep more frequencies, or route the cable so that it bends less.",
    "table accuracy": "A wider sector makes the result less sensitive to it.",
    "table runout": "A wider sector makes the result less sensitive to it.",
}
_STAGE_FAULTS = {
    "stuck": (
        "stage_not_moving",
        "The stage reports motion, but the antenna stays put in at least one direction. Check the "
        "motors' power, their couplings, and that the antenna is fixed to the stage.",
    ),
    "unpredictable": (
        "stage_unpredictable",
        "The phase center does not follow the stage's moves in any consistent way. Check for a "
        "loose mount, for lost steps on the stage or table, and that backlash_mm covers the play.",
    ),
}


@dataclass(frozen=True)
class History:
    config: Config
    tolerance_mm: float
    #: None for a rig without one.
    stage: StageModel | None
    scans: Sequence[Scan]
    #: How many of them came before an earlier verdict, and no longer count toward `max_scans`.
    spent: int = 0
    can_ask: bool = False
    #: Whether the sweep is too narrow or too coarse to show echoes.
    hides_echoes: bool = False

    @property
    def scans_left(self) -> int:
        scans = self.scans[self.spent :]
        return self.config.align.max_scans - len(scans) + cross_check_scans(scans)

    @property
    def wants_cross_check(self) -> bool:
        asked = self.config.align.cross_check
        return self.stage is not None and (self.hides_echoes if asked is None else asked)

    @property
    def scans_to_follow(self) -> int:
        """After the one that is due, if all goes well: a check, a pair of places, and a return."""
        return max(1 + 3 * self.wants_cross_check - len(self.scans), 0)


@dataclass(frozen=True)
class Done:
    outcome: str
    message: str
    #: The stage as measured, if it differs from its configuration.
    learned: StageModel | None = None


@dataclass(frozen=True)
class Move:
    shift_mm: tuple[float, float]
    #: None for a move by hand.
    by_stage: StageMove | None
    notice: str = ""


@dataclass(frozen=True)
class Rescan:
    notice: str = ""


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
    faulty, check = stage and stage.state in _STAGE_FAULTS, _cross_check(history)
    if check and (not check.complete or found.has(Flag.CROSS_CHECK)):
        return Done(*_STAGE_FAULTS[check.stage.state]) if faulty else _to_place(history, check)
    if found.magnitude_mm + 2 * found.u_mm <= tolerance_mm:
        return Done("converged", f"Centered: {_standing(history)}.{_left_out(history)}")
    if stage and faulty:
        return Done(*_STAGE_FAULTS[stage.state])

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
        return _out_of_reach(history, move.clipped)
    if not (called_for or can_average):
        return _unsure(history)
    if history.scans_left <= 0:
        return Done(
            "max_scans",
            f"After align.max_scans = {history.config.align.max_scans} scans, "
            f"{_standing(history)}. Run it again, or {_by_hand(history)}",
        )
    if not called_for:
        return Rescan()
    if not (stage or history.can_ask):
        return Done("move_by_hand", f"There is no stage, so {_by_hand(history)}")
    if stage and move and (too_long := stage.too_long(move)):
        return Done("move_too_large", f"{too_long} Raise it, or {_by_hand(history)}")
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
        return Done("move_too_large", f"{too_long} Raise it, or {_by_hand(history)}")
    notice = "Measuring at further stage positions, to see what echoes do to the result."
    return Move(move.shift_mm, move, "" if check.visited else notice)


def _left_out(history: History) -> str:
    names = history.scans[-1].estimate.not_covered
    text = f" Not covered: {', '.join(names)}." if names else ""
    if history.wants_cross_check and any("echoes" in name for name in names):
        text += (
            " There was no room for a cross-check: it needs an axis across the beam, with travel "
            "and align.max_move_mm to spare."
        )
    return text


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
        return Done(*_STAGE_FAULTS["stuck"])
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


def _unsure(history: History) -> Done:
    found, standing = history.scans[-1].estimate, f"As far as can be told, {_standing(history)}."
    largest, enough = max(found.budget, key=found.term_mm), f"{found.u_mm / _COMFORTABLE:.2g}"
    if largest == "echoes":
        gate, remedy = history.config.analysis.gate, "Sweep wider and in finer steps"
        if gate not in (None, "auto"):
            remedy = "Unset analysis.gate"
        return Done(
            "echo",
            f"{standing} Echoes are in the way. {remedy} so that a time gate removes them, put up "
            f"absorber, or accept align.tolerance_mm = {enough}."
            + " A stage that slips would look the same."
            * history.wants_cross_check,
        )
    if largest in _REMEDIES:
        return Done(
            "too_noisy",
            f"{standing} The largest error is from the {largest}. {_REMEDIES[largest]} Or accept "
            f"align.tolerance_mm = {enough}.",
        )
    gain_db = max(20 * math.log10(found.u_mm / (_COMFORTABLE * history.tolerance_mm)), 1)
    return Done(
        "too_noisy",
        f"{standing} About {gain_db:.0f} dB more signal to noise would do: raise vna.power_dbm, "
        "lower vna.if_bandwidth_hz, or raise align.max_averages. A wider sector helps most. Or "
        f"accept align.tolerance_mm = {enough}.",
    )


def _out_of_reach(history: History, clipped: tuple[str, ...]) -> Done:
    rest = (
        f"For the rest, {_by_hand(history)} Or export the pattern as seen from its phase center, "
        "with `station export RUN --centered`."
    )
    if clipped:
        return Done("out_of_travel", f"{' and '.join(clipped)} can go no further. {rest}")
    return Done("out_of_reach", f"The stage has corrected all that it can reach. {rest}")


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
    wanted = max((_COMFORTABLE * tolerance_mm) ** 2, fixed / 4)
    return max(math.ceil(scan.averages * random / wanted), 1)


def _standing(history: History) -> str:
    found = history.scans[-1].estimate
    off_mm, twice_mm = rounded(found.magnitude_mm, 2 * found.u_mm)
    return (
        f"the phase center is {off_mm} mm from the axis, twice the uncertainty is {twice_mm} mm, "
        f"and the tolerance is {history.tolerance_mm:g} mm"
    )


def _by_hand(history: History) -> str:
    shift_mm, turn = -history.scans[-1].estimate.point_mm, history.config.turntable.positive_turn
    return f"move the antenna by hand: {shift_in_words(shift_mm.tolist(), turn)}."
