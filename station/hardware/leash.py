"""Commands a move a little at a time, so that an axis whose host has died soon comes to rest."""

from collections.abc import Sequence
from dataclasses import dataclass

from station_drivers import Axis, ExtendingAxis, JointAxis

#: How far ahead an axis is commanded, in seconds at its speed, apart from its braking.
LEAD_S = 2.0
#: The least step by which the command is advanced, in seconds: Grbl plans only 15 moves.
_STEP_S = 0.4
#: Allowed for the next reading to come, in seconds, beyond what the last one took.
_SLACK_S = 0.3


@dataclass(frozen=True)
class Line:
    """One axis's part in a straight move, in the controller's own units."""

    axis: Axis
    origin: float
    target: float
    #: What the driver is told; None leaves the speed to the controller.
    speed: float | None

    def at(self, share: float) -> float:
        return self.target if share >= 1 else self.origin + share * (self.target - self.origin)


class Leash:
    """For the axes of one controller, which all take `duration_s` at their full speeds."""

    def __init__(self, lines: Sequence[Line], duration_s: float, braking_s: float) -> None:
        self._lines, self._duration_s, self._braking_s = lines, duration_s, braking_s
        leader = lines[0].axis
        self._extending = leader if isinstance(leader, ExtendingAxis) else None
        #: The share of the whole move that has been commanded.
        self.share = self._ahead(0.0, 0.0) if self._extending else 1.0

    def start(self) -> None:
        leader, moves = self._lines[0].axis, self._moves(self.share)
        if len(moves) == 1:
            leader.start_move(*moves[0][1:])
        else:
            assert isinstance(leader, JointAxis)
            leader.start_moves(moves)

    def pay_out(self, line: Line, reading: float, since_s: float, *, at_rest: bool) -> None:
        """Command further, after a reading of one axis that came `since_s` after the last."""
        longest = max(self._lines, key=lambda each: abs(each.target - each.origin))
        if self._extending is None or self.share >= 1 or line is not longest:
            return
        share = self._ahead((reading - line.origin) / (line.target - line.origin), since_s)
        least_s = max(_STEP_S, self._braking_s / 10)
        due = at_rest or share >= 1 or (share - self.share) * self._duration_s >= least_s
        if due:
            # If the reply is lost, the controller may still have taken the command.
            before, self.share = self.share, max(share, self.share)
            if not self._extending.extend_moves(self._moves(self.share)):
                self.share = before

    def _ahead(self, reached: float, since_s: float) -> float:
        unbroken_s = self._braking_s + _STEP_S + 1.5 * since_s + _SLACK_S
        lead_s = min(max(LEAD_S, unbroken_s), LEAD_S + self._braking_s)
        return min(reached + lead_s / max(self._duration_s, 1e-9), 1.0)

    def _moves(self, share: float) -> list[tuple[Axis, float, float | None]]:
        return [(line.axis, line.at(share), line.speed) for line in self._lines]
