"""Scan, decide, move, until the phase center is on the axis or it is clear why not."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from station.alignment.decide import decide, next_request
from station.alignment.history import Done, History, Move
from station.hardware.context import Context
from station.jobs.stage import Stage
from station.model.summary import Ending
from station.scanning.planner import ScanRequest
from station.scanning.scanner import Scanner

_TYPICAL_MOVE_S = 6.0


@dataclass
class Loop:
    context: Context
    scanner: Scanner
    stage: Stage
    ask: Callable[[str], str] | None
    history: History
    #: The scanner's scans from this index on are of this antenna.
    same_since: int

    def expected_time_s(self) -> float:
        request = self._request()
        return self.scanner.expected_time_s(request) + self._time_after_s(request)

    def run(self, *, scan_first: bool) -> Ending:
        """Without `scan_first`, the last scan may serve for a move. It never does for a verdict."""
        decision = None if scan_first or not self.history.scans else decide(self.history)
        while True:
            shift_mm = self._move(decision) if isinstance(decision, Move) else (0.0, 0.0)
            self.scanner.scan(self._request(shift_mm), self._time_after_s)
            self.history = replace(
                self.history, scans=[*self.history.scans, self.scanner.finished[-1]]
            )
            decision = decide(self.history)
            if isinstance(decision, Done):
                break
            if decision.notice:
                self.context.notice(decision.notice)
        if decision.learned is None:
            return Ending(decision.outcome, decision.message)
        self.stage.kinematics = decision.learned.kinematics
        return Ending(decision.outcome, decision.message, decision.learned.configuration_lines())

    def _move(self, move: Move) -> tuple[float, float]:
        if move.by_stage:
            self.stage.move(
                move.by_stage, self.scanner.expected_time_s(self._request(move.shift_mm))
            )
        elif self.ask:
            self.stage.move_by_hand(move.shift_mm, self.ask)
        return move.shift_mm

    def _request(self, shift_mm: tuple[float, float] = (0.0, 0.0)) -> ScanRequest:
        return replace(next_request(self.history, shift_mm), same_since=self.same_since)

    def _time_after_s(self, request: ScanRequest) -> float:
        one_s = _TYPICAL_MOVE_S + self.scanner.expected_time_s(request, from_edge=True)
        return self.history.scans_to_follow * one_s
