"""Holds each new scan against the earlier ones, and says what its result is worth."""

from collections.abc import Callable, Sequence

from station.events import ScanFinished
from station.result import PhaseCenter
from station.scanning import agreement
from station.scanning.agreement import Observation
from station.scanning.evaluation import warned

_FEATURELESS = (
    "The signal does not change as the table turns. Unless the antenna is a centered point "
    "source, the table stands still or the signal bypasses the antenna: check the motor's power, "
    "the cables and vna.parameter."
)


class Witness:
    """`recall` gives a scan of an earlier attempt, by its number."""

    def __init__(self, recall: Callable[[int], Observation]) -> None:
        self._recall = recall
        self._observations: dict[int, Observation] = {}

    def judge(
        self,
        scan: Observation,
        number: int,
        earlier: Sequence[ScanFinished],
        stage_mm: dict[str, float],
        *,
        play_deg: float,
        tolerance_mm: float,
    ) -> PhaseCenter:
        """The scan's result, flagged if it is "inconsistent" with `earlier` or "featureless"."""
        self._observations[number] = scan
        if not scan.result.trusted:
            return scan.result
        trusted = [each for each in earlier if each.result.trusted]
        for each in trusted[:1] + trusted[1:][-1:]:
            if difference := agreement.disagreement(self._seen(each), scan, play_deg):
                return _inconsistent(scan, each, difference)
        if not agreement.is_featureless(scan, tolerance_mm):
            return scan.result
        if trusted and not agreement.has_even_level(self._seen(trusted[-1]), loosely=True):
            return _inconsistent(scan, trusted[-1], "it does not change as the table turns")
        if trusted and not stage_mm:
            # A person has moved the antenna, and with it the phase by an unknown amount.
            return scan.result
        if trusted and trusted[-1] is earlier[-1]:
            last, moved = trusted[-1], trusted[-1].stage_mm != stage_mm
            seam = agreement.seam(self._seen(last), scan, tolerance_mm, moved=moved)
            if seam == "continuous":
                return scan.result
            if seam == "broken":
                return _inconsistent(scan, last, "its phase shows that the move was not made")
        return warned(scan.result, "featureless", _FEATURELESS)

    def _seen(self, scan: ScanFinished) -> Observation:
        if scan.number not in self._observations:
            self._observations[scan.number] = self._recall(scan.number)
        return self._observations[scan.number]


def _inconsistent(scan: Observation, earlier: ScanFinished, difference: str) -> PhaseCenter:
    return warned(
        scan.result,
        "inconsistent",
        f"This scan does not agree with scan {earlier.number}: {difference}. A motor may have "
        "lost its power or slipped, or the antenna or a cable has been changed.",
    )
