"""Scan, decide, move, until the phase center is on the axis or it is clear why not.

Each decision follows from the finished scans alone, so a resumed run decides as the first would.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

from station.alignment import noise
from station.alignment.stage import Stage
from station.alignment.stage_model import StageModel, learn_stage
from station.alignment.words import shift_in_words
from station.analysis.fit import SECTOR_CHANGE
from station.config import Config
from station.events import ScanFinished
from station.hardware.context import Context
from station.result import PhaseCenter
from station.scanning.scanner import Scanner, ScanRequest

_TYPICAL_MOVE_S = 6.0
_LIKELY_SIGMAS, _SURE_SIGMAS, _PLAIN_SIGMAS = 2.0, 3.0, 4.0
_SMALLEST_MOVE = 0.15
_MOST_DOUBTFUL_SCANS = 3
_PROOF_TOLERANCES = 5
_STAGE_FAULTS = {
    "stuck": (
        "stage_not_moving",
        "The stage reports motion, but the antenna stays put in at least one direction. Check the "
        "motors' power, their couplings, and that the antenna is fixed to the stage.",
    ),
    "unpredictable": (
        "stage_unpredictable",
        "The phase center does not follow the stage's moves in any consistent way. Check for a "
        "loose mount or lost steps, and that the backlash_mm of each axis covers its play.",
    ),
}


def _is_of_another_sector(scan: ScanFinished, tolerance_mm: float) -> bool:
    """Whether the scan fell so far short of its sector that it has found another point."""
    result, wanted_deg = scan.result, scan.options["sector_deg"]
    if not wanted_deg or "beam_cut_off" not in result.flags:
        return False
    shortfall = (1 - result.sector_deg / wanted_deg) / SECTOR_CHANGE
    return bool(shortfall * (result.sector_sensitivity_mm or 0.0) > tolerance_mm / 2)


@dataclass(frozen=True)
class Verdict:
    outcome: str
    message: str
    configuration_lines: tuple[str, ...] = ()


class Loop:
    def __init__(
        self,
        config: Config,
        context: Context,
        scanner: Scanner,
        stage: Stage,
        tolerance_mm: float,
        ask: Callable[[str], str] | None,
        first_scan: int,
        *,
        same_since: int,
        spent_scans: int = 0,
    ) -> None:
        """`spent_scans` of those from `first_scan` on no longer count toward `align.max_scans`."""
        self._same_since, self._spent_scans = same_since, spent_scans
        self._config, self._context = config, context
        self._scanner, self._stage = scanner, stage
        self._tolerance_mm, self._ask = tolerance_mm, ask
        self._first_scan = first_scan

    @property
    def scans(self) -> list[ScanFinished]:
        return self._scanner.finished[self._first_scan :]

    @property
    def _scans_left(self) -> int:
        return self._config.align.max_scans + self._spent_scans - len(self.scans)

    def expected_time_s(self) -> float:
        return self._scanner.expected_time_s(self._request()) + self._time_after_scan_s()

    def run(self, *, scan_first: bool = True) -> Verdict:
        shift_mm = (0.0, 0.0)
        while True:
            if scan_first:
                self._scanner.scan(self._request(shift_mm), self._time_after_scan_s())
            scan_first = True
            stage = self._config.stage
            model = learn_stage(stage, self.scans, self._tolerance_mm) if stage.axes() else None
            step = self._decide(model)
            if isinstance(step, Verdict):
                if model and model.state == "learned":
                    self._stage.model = model
                return self._with_advice(step, model)
            shift_mm = step

    def _decide(self, model: StageModel | None) -> Verdict | tuple[float, float]:
        """Ends the loop, or returns how far it has just moved the antenna."""
        last, tolerance_mm = self.scans[-1], self._tolerance_mm
        result = last.result
        if "featureless" in result.flags:
            return self._prove(model)
        fixed = any(scan.result.trusted for scan in self.scans[:-1])
        if not result.trusted or (fixed and _is_of_another_sector(last, tolerance_mm)):
            return self._doubt() or (0.0, 0.0)
        if noise.within_tolerance(result, tolerance_mm):
            return Verdict("converged", f"Centered: {self._standing(result)}.")
        if model and model.state in _STAGE_FAULTS:
            self._stage.lose_axes()
            return Verdict(*_STAGE_FAULTS[model.state])

        correction = noise.correction_mm(result, tolerance_mm, _SURE_SIGMAS)
        move = self._stage.plan(model, correction) if model else None
        shift = move.shift_mm if move else correction
        needed = noise.averages_needed(last, tolerance_mm)
        can_average = min(needed, self._config.align.max_averages) > last.averages
        can_pass = 2 * noise.uncertainty_mm(result) < tolerance_mm
        threshold = _SURE_SIGMAS
        if not can_average:
            # With no pass to be had, a move has to be plainly called for.
            threshold = _LIKELY_SIGMAS if can_pass else _PLAIN_SIGMAS
        if (
            noise.sigmas(result, shift) < threshold
            or math.hypot(*shift) < _SMALLEST_MOVE * tolerance_mm
        ):
            beyond = math.dist(shift, correction) - 2 * noise.uncertainty_mm(result)
            if move and (beyond > tolerance_mm or (needed <= last.averages and beyond > 0)):
                return self._out_of_reach(result, move.clipped)
            if not can_average:
                return self._unsure(result)
            return self._out_of_scans(result) or (0.0, 0.0)

        if verdict := self._out_of_scans(result):
            return verdict
        if move is None:
            if self._ask is None:
                return Verdict("move_by_hand", f"There is no stage, so {self._by_hand(result)}")
            self._stage.move_by_hand(correction, self._ask)
        elif too_long := self._stage.too_long(move):
            return Verdict("move_too_large", f"{too_long} Raise it, or {self._by_hand(result)}")
        else:
            if model and model.state == "learned":
                self._context.notice(
                    "The stage is not as configured: using its measured directions."
                )
            self._stage.move(move, self._scanner.expected_time_s(self._request(shift)))
        return shift

    def _request(self, shift_mm: tuple[float, float] = (0.0, 0.0)) -> ScanRequest:
        config = self._config
        request = ScanRequest(
            config.analysis_options(),
            config.scan.span_deg,
            same_since=self._same_since,
            before_move=True,
        )
        if not self.scans:
            return request
        last = self.scans[-1]
        result, averages = last.result, last.averages
        if result.trusted:
            averages = noise.averages_needed(last, self._tolerance_mm)
        elif "low_signal" in result.flags:
            averages *= 4
        finer = 2.0 ** sum("ambiguous" in scan.result.flags for scan in self.scans)
        averages = min(max(averages, last.averages), config.align.max_averages)
        request = dataclasses.replace(request, averages=averages, finer=finer)
        trusted = [scan.result for scan in self.scans if scan.result.trusted]
        if not trusted:
            return request
        # Another sector would define another phase center.
        request.options["sector_deg"] = trusted[0].sector_deg
        if "beam_cut_off" in result.flags and not result.trusted:
            return request
        expected = (trusted[-1].x_mm + shift_mm[0], trusted[-1].y_mm + shift_mm[1])
        return dataclasses.replace(request, beam_deg=trusted[-1].beam_deg, offset_mm=expected)

    def _time_after_scan_s(self) -> float:
        if self.scans:
            return 0.0
        return _TYPICAL_MOVE_S + self._scanner.expected_time_s(self._request(), from_edge=True)

    def _doubt(self) -> Verdict | None:
        """Scan again while that can help: once in any case, more with a remedy."""
        config, last = self._config, self.scans[-1]
        sound = [
            s.result.trusted and not _is_of_another_sector(s, self._tolerance_mm)
            for s in self.scans
        ]
        doubtful = sound[::-1].index(True) if any(sound) else None
        doubtful = min(
            len(self.scans) if doubtful is None else doubtful, len(self.scans) - self._spent_scans
        )
        remedy = (
            "low_signal" in last.result.flags and last.averages < config.align.max_averages
        ) or ("ambiguous" in last.result.flags and not config.scan.step_deg)
        most = _MOST_DOUBTFUL_SCANS if remedy else 2
        if doubtful < most and self._scans_left > 0:
            self._context.notice("That result cannot be trusted, so nothing moves: scanning again.")
            return None
        reasons = " ".join(last.result.warnings)
        return Verdict(
            "untrusted", f"The result cannot be trusted, so nothing moves on it. {reasons}"
        )

    def _prove(self, model: StageModel | None) -> Verdict | tuple[float, float]:
        """Only a move can tell a centered point source from a signal that bypasses the antenna."""
        fresh = self.scans[self._spent_scans :]
        proved = len(fresh) > 1 and "featureless" in fresh[-2].result.flags
        if proved and any(scan.result.trusted for scan in self.scans):
            self._scanner.lose_axes(stage_too=True)
            return Verdict(*_STAGE_FAULTS["stuck"])
        if model and not proved and self._scans_left > 0:
            along = model.matrix[:, 0] * _PROOF_TOLERANCES * self._tolerance_mm
            moves = (
                self._stage.plan(model, along.tolist()),
                self._stage.plan(model, (-along).tolist()),
            )
            move = max(moves, key=lambda each: each.longest_mm)
            if not self._stage.too_long(move):
                self._context.notice("The signal is the same at every angle: moving, to test it.")
                self._stage.move(move)
                return move.shift_mm
        return Verdict(
            "no_pattern",
            "Nothing that moved has changed the signal, so it may not pass through the "
            "antenna. Check the motors' power, the cables and vna.parameter. If they are right, "
            "shift the antenna by a few millimetres and align again.",
        )

    def _unsure(self, result: PhaseCenter) -> Verdict:
        standing = f"As far as can be told, {self._standing(result)}."
        if "echo" not in result.flags:
            return Verdict(
                "too_noisy", f"{standing} {noise.what_would_help(result, self._tolerance_mm)}"
            )
        gate = "Narrow analysis.gate" if result.gate_ns else 'Set analysis.gate = "auto"'
        return Verdict("echo", f"{standing} An echo is in the way. {gate}, or put up absorber.")

    def _out_of_scans(self, result: PhaseCenter) -> Verdict | None:
        most = self._config.align.max_scans
        if self._scans_left > 0:
            return None
        return Verdict(
            "max_scans",
            f"After align.max_scans = {most} scans, {self._standing(result)}. Run it again, or "
            + self._by_hand(result),
        )

    def _out_of_reach(self, result: PhaseCenter, clipped: tuple[str, ...]) -> Verdict:
        rest = (
            f"For the rest, {self._by_hand(result)} Or export the pattern as seen from its phase "
            "center, with `station export RUN --centered`."
        )
        if clipped:
            return Verdict("out_of_travel", f"{' and '.join(clipped)} can go no further. {rest}")
        return Verdict("out_of_reach", f"The stage has corrected all that it can reach. {rest}")

    def _standing(self, result: PhaseCenter) -> str:
        doubt_mm = 2 * noise.uncertainty_mm(result)
        digits = 2 if doubt_mm >= 0.0095 else 3
        return (
            f"the phase center is {result.magnitude_mm:.{digits}f} mm from the axis, twice the "
            f"uncertainty is {doubt_mm:.{digits}f} mm, and the tolerance is "
            f"{self._tolerance_mm:g} mm"
        )

    def _by_hand(self, result: PhaseCenter) -> str:
        words = shift_in_words((-result.x_mm, -result.y_mm), self._config.turntable.positive_turn)
        return f"move the antenna by hand: {words}."

    def _with_advice(self, verdict: Verdict, model: StageModel | None) -> Verdict:
        if model is None or model.state != "learned":
            return verdict
        advice = (
            " The stage does not move as configured; the lines below describe it as measured. "
            "A reversed turntable (turntable.reversed) or a conjugated receiver (vna.conjugate) "
            "looks the same: if that is the cause, correct it instead."
        )
        if not model.certain:
            advice += " All moves were along one line, so the next alignment may refine them."
        return Verdict(verdict.outcome, verdict.message + advice, model.configuration_lines())
