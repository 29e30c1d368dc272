"""Holds each new scan against the earlier ones, and says what its estimate is worth."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from station.analysis.geometry import wrap_deg
from station.model.estimate import Concern, Flag, Scan
from station.scanning import agreement
from station.scanning.agreement import Observation

_CAUSES = "A motor may have lost its power or slipped, or the antenna or a cable has been changed."
_FEATURELESS = Concern(
    Flag.FEATURELESS,
    "The signal does not change as the table turns. Unless the antenna is a centered point "
    "source, the table stands still or the signal bypasses the antenna: check the motor's power, "
    "the cables and vna.parameter.",
    fatal=True,
)


class Witness:
    """`recall` gives a scan of an earlier attempt, by its number."""

    def __init__(self, recall: Callable[[int], Observation]) -> None:
        self._recall = recall
        self._observations: dict[int, Observation] = {}

    def judge(
        self,
        scan: Scan,
        seen: Observation,
        finished: Sequence[Scan],
        same_since: int | None,
        play_deg: float,
        tolerance_mm: float,
    ) -> Scan:
        """The scan, flagged if it is inconsistent with those from `same_since` on, or featureless.

        Without that index a script may have changed the antenna, which earns only a warning.
        """
        self._observations[scan.number] = seen
        earlier = finished[-1:] if same_since is None else finished[same_since:]
        concern = self._concern(scan, earlier, play_deg, tolerance_mm)
        concerns = [concern] if concern else []
        if concern and same_since is None and concern.flag is Flag.INCONSISTENT and earlier:
            # The same pattern at other angles is no other antenna, but a slip.
            turned_deg = abs(wrap_deg(scan.estimate.beam_deg - earlier[0].estimate.beam_deg))
            if self._concern(scan, earlier, play_deg + 2 * turned_deg, tolerance_mm):
                alone = self._concern(scan, [], play_deg, tolerance_mm)
                concerns = [Concern(None, concern.text), *filter(None, [alone])]
        return replace(scan, estimate=scan.estimate.with_concerns(concerns))

    def _concern(
        self, scan: Scan, earlier: Sequence[Scan], play_deg: float, tolerance_mm: float
    ) -> Concern | None:
        seen = self._seen(scan)
        found = scan.estimate
        if agreement.ends_standing(seen):
            if (
                found.trusted
                or found.has(Flag.UNEXPLAINED_PHASE)
                or not agreement.has_even_level(seen, loosely=True, whole=True)
            ):
                text = f"The signal stopped changing in mid-scan. {_CAUSES}"
                return Concern(Flag.INCONSISTENT, text, fatal=True)
            if not found.trusted and agreement.is_featureless(seen):
                return _FEATURELESS
        if not found.trusted:
            return None
        trusted = [each for each in earlier if each.estimate.trusted]
        for each in trusted[:1] + trusted[1:][-1:]:
            if difference := agreement.disagreement(self._seen(each), seen, play_deg):
                return _inconsistent(each, difference)
        if not agreement.is_featureless(seen):
            return None
        if trusted and not agreement.has_even_level(self._seen(trusted[-1]), loosely=True):
            return _inconsistent(trusted[-1], "it does not change as the table turns")
        if trusted and not agreement.has_even_level(
            self._seen(trusted[0]), loosely=True, whole=True
        ):
            # It is the top of a lobe, at the level that the wider scan found there.
            return None
        if trusted and not scan.stage_mm:
            # A person has moved the antenna, and with it the phase by an unknown amount.
            return None
        if trusted and (last := trusted[-1]) is earlier[-1]:
            moved = last.stage_mm != scan.stage_mm
            seam = agreement.seam(self._seen(last), seen, tolerance_mm, moved=moved)
            if seam == "continuous":
                return None
            if seam == "broken":
                return _inconsistent(last, "its phase shows that the move was not made")
        return _FEATURELESS

    def _seen(self, scan: Scan) -> Observation:
        if scan.number not in self._observations:
            self._observations[scan.number] = self._recall(scan.number)
        return self._observations[scan.number]


def _inconsistent(earlier: Scan, difference: str) -> Concern:
    text = f"This scan does not agree with scan {earlier.number}: {difference}. {_CAUSES}"
    return Concern(Flag.INCONSISTENT, text, fatal=True)
