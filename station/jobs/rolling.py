"""Measure and align with a roll axis: rounds of cuts, each of which gives a point in space."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from station.alignment.cuts import SAME_LEVEL_DB, Cut, check_plan, joined, plan_cuts, unevenness_db
from station.alignment.decide_3d import Round, Rules, centering_slides
from station.config import Config
from station.hardware.context import Context
from station.hardware.events import RoundFinished
from station.hardware.rig import Rig
from station.jobs.cut_checks import check_turning
from station.jobs.head import Head
from station.jobs.stage import Stage
from station.model.errors import InputError, StationError
from station.model.estimate import Flag
from station.model.kinematics import PROBE, ROLL
from station.model.result_3d import Estimate3D, PhaseCenter3D
from station.model.summary import Ending
from station.scanning.agreement import disagreement
from station.scanning.budget import ECHOES
from station.scanning.planner import ScanRequest
from station.scanning.scanner import Scanner, planner_for

_TYPICAL_MOVE_S, _TYPICAL_OFFSET_MM = 6.0, 60.0
#: Degrees by which a cut reaches past the cone: for the beam's direction, and for the table's
#: zero where the cone is held on the roll axis.
_MARGIN_DEG, _ZERO_MARGIN_DEG = 0.3, 1.5
#: Within so many tolerances of the roll axis, a slip of several degrees moves the point by none.
_NEAR_TOLERANCES = 5.0
#: Degrees by which a person may miss an angle, going there twice.
_BY_HAND_DEG = 3.0
#: Two flip tests of a sound table differ by less than a room's echoes and their noise can make.
_ZERO_BY_ECHOES_DEG, _ZERO_SIGMAS = 0.5, 4.0


class Rolling:
    """`request` is that of a single cut. Making one checks the cuts, and moves nothing.

    `keep` stores each round: the numbers of its scans, and their result.
    """

    def __init__(
        self,
        config: Config,
        context: Context,
        rig: Rig,
        scanner: Scanner,
        request: ScanRequest,
        keep: Callable[[range, PhaseCenter3D], None],
        flip: bool | None = None,
    ) -> None:
        self._is_flip_test = bool(flip)
        self._keep, self._head = keep, Head(config, context, rig)
        self._config, self._context, self._rig, self._scanner = config, context, rig, scanner
        self._roll, self._probe = rig.movers[ROLL], rig.movers.get(PROBE)
        self._request, self._options = request, request.options
        probe_limits = self._probe.limits if self._probe else None
        self.cuts = plan_cuts(config, self._roll.limits, probe_limits, request.options, flip)
        step_deg = planner_for(config, rig).pace(request.options.sector_deg).step_deg
        check_plan(self.cuts, request.span_deg or rig.table.limits, step_deg, request.options)
        self._rounds: list[Round] = []
        #: By cut: the first that was trusted, which later ones must agree with, and the latest.
        self._first: dict[int, Cut] = {}
        self._latest: dict[int, Cut] = {}
        #: The cone's half-angle as far as it is known, and where the point is expected.
        self._sector_deg, self._expected_mm = request.options.sector_deg, np.zeros(3)
        #: That of the last round, once it is whole.
        self.result: PhaseCenter3D | None = None

    def expected_round_s(self) -> float:
        first = self._scanner.expected_time_s
        return self._left_s(0) + first(self._request) - first(self._request, from_edge=True)

    def expected_measurement_s(self) -> float:
        """With the first cut again, and the way back to it."""
        others = len(self.cuts.rolls_deg) - 1
        others_s = others * self._scanner.expected_time_s(self._request, from_edge=True)
        return self.expected_round_s() + self._left_s(0) - others_s

    def expected_alignment_s(self) -> float:
        return self.expected_round_s() + self._left_s(0) + _TYPICAL_MOVE_S

    def align(self, stage: Stage, ask: Callable[[str], str] | None) -> Ending:
        slides = centering_slides(self._config.stage)
        if idle := [name for name in self._rig.stage if name not in slides.slides]:
            self._context.notice(
                f"Not used: {' and '.join(idle)}. Under the roll head, a slide across its axis "
                "moves that axis, and does not center the antenna on it. For one on the head, "
                'set rides_on = "roll".',
                warning=True,
            )
        limits = {name: mover.limits for name, mover in self._rig.stage.items()}
        rules = Rules(self._config, self._scanner.tolerance_mm, slides, limits, ask is not None)
        self.measure(1, self._left_s(0) + _TYPICAL_MOVE_S)
        while not isinstance(step := rules.decide(self._rounds), Ending):
            if step.by_stage:
                stage.move(step.by_stage, self._left_s(0))
                self._expected_mm = self._expected_mm + step.by_stage.in_space_mm
            elif step.by_hand_mm and ask:
                stage.move_by_hand(step.by_hand_mm, ask)
                self._expected_mm = self._expected_mm + step.by_hand_mm
            self.measure(step.averages)
            self._check_zero()
        return step

    def measure(self, averages: int, later_s: float = 0.0, *, alone: bool = False) -> Estimate3D:
        """One round, from whichever end is nearer to where the roll stands.

        A round that stands `alone`, with no other to check it, may take its first cut again.
        """
        rolls, self.result = self.cuts.rolls_deg, None
        order = list(range(len(rolls)))
        if abs(self._roll.position - rolls[-1]) < abs(self._roll.position - rolls[0]):
            order.reverse()
        for done, index in enumerate(order):
            self._context.expect("turning the roll", self._left_s(done) + later_s)
            self._turn(index, prove=done > 0)
            self._cut(index, averages, self._left_s(done + 1) + later_s)
        if alone and self._slip_would_matter():
            self._repeat(order[0], averages)
        self._rig.receiver.crossed = False
        return self._conclude([self._latest[index] for index in sorted(order)], averages)

    def at_frequencies(self) -> Callable[[int], PhaseCenter3D]:
        """Gives the last round's point at any row of the sweep, when it is asked for."""
        cuts, plan = [cut for _, cut in sorted(self._latest.items())], self.cuts
        # The cuts reach no further than the cone that was found.
        options = self._options
        return cache(lambda row: joined([cut.at(row) for cut in cuts], plan, options).result())

    def _conclude(self, cuts: list[Cut], averages: int) -> Estimate3D:
        uneven = (uneven_db := unevenness_db(cuts)) > SAME_LEVEL_DB
        if uneven and self.cuts.probes_deg and all(cut.seen.estimate.trusted for cut in cuts):
            raise StationError(
                f"The cuts differ by {uneven_db:.1f} dB where they cross, so the probe has not "
                "followed the roll. Check that their polarizations match when both read 0°, "
                f"{'probe.reversed' if self._probe else 'that its two ports read alike'}, and that "
                "nothing has slipped."
            )
        try:
            with self._context.spending("computing"):
                found = joined(cuts, self.cuts, self._options)
        except InputError as error:
            beam_deg = np.mean([cut.seen.estimate.beam_deg for cut in cuts])
            raise StationError(
                f"The cuts are stored but cannot be analyzed. {error} Their beams lie about "
                f"{beam_deg:+.1f}°: if the roll axis faces the probe there, correct "
                "turntable.zero_deg."
            ) from error
        if found.trusted:
            # Another cone would define another phase center.
            sector_deg = self._options.sector_deg or found.sector_deg
            self._options = replace(self._options, sector_deg=sector_deg)
            self._expected_mm = found.point_mm
        cut_off = not found.trusted and found.has(Flag.BEAM_CUT_OFF)
        self._sector_deg = self._options.sector_deg or (None if cut_off else found.sector_deg)
        self._rounds.append(Round(found, self._rig.stage_positions(), averages))
        self.result, last = found.result(), len(self._scanner.finished)
        self._keep(range(last - len(cuts) + 1, last + 1), self.result)
        self._context.events.emit(RoundFinished(self.result, self._context.now()))
        point = "x {:+z.2f} mm, y {:+z.2f} mm, z {:+z.2f} mm".format(*found.point_mm)
        doubt = "" if found.trusted else " (not trusted)"
        self._context.notice(f"Together: {point}, ± {found.u_mm:.2f} mm{doubt}")
        return found

    def _slip_would_matter(self) -> bool:
        """The cuts leave nothing spare, so a slip would pass for an offset or a gap."""
        found = [cut.seen.estimate for cut in self._latest.values()]
        off_mm = max(abs(each.point_mm[1]) for each in found)
        matters = self._is_flip_test or off_mm > _NEAR_TOLERANCES * self._scanner.tolerance_mm
        by_hand = self._roll.info.manual and self._rig.table.info.manual
        return matters and not by_hand and all(each.trusted for each in found)

    def _repeat(self, index: int, averages: int) -> None:
        before, others = self._latest[index].seen.estimate, list(self._latest.values())
        self._context.notice("The first cut is measured again, to show that nothing has slipped.")
        self._turn(index, prove=True)
        self._cut(index, averages, 0.0)
        after = self._latest[index].seen.estimate
        play_deg = sum(m.plan.backlash + m.info.resolution for m in (self._roll, self._rig.table))
        play_deg += _BY_HAND_DEG * self._roll.info.manual
        farthest_mm = max(cut.seen.estimate.magnitude_mm for cut in others)
        allowed_mm = math.radians(play_deg) * farthest_mm + self._scanner.tolerance_mm / 2
        allowed_mm += _ZERO_SIGMAS * math.sqrt(
            before.covariance_mm2[1, 1] + after.covariance_mm2[1, 1]
        )
        if after.trusted and (moved_mm := abs(after.point_mm[1] - before.point_mm[1])) > allowed_mm:
            self._rig.doubt_steps(stage_too=True)
            raise StationError(
                f"Measured again, the first cut's center has moved by {moved_mm:.1f} mm across the "
                "beam. The roll or the table has slipped, or the antenna has moved on its mount."
            )

    def _check_zero(self) -> None:
        """Echoes that a sweep cannot show move the zero too, but only if the antenna has moved."""
        *earlier, last = self._rounds
        before = next((each.estimate for each in earlier[::-1] if each.estimate.trusted), None)
        moved_deg = before and self._zero_moved_deg(before, last.estimate)
        if moved_deg and ECHOES in last.estimate.not_covered:
            self._context.notice("The table's zero reads otherwise now, so that round is repeated.")
            self._rounds.pop()
            moved_deg = self._zero_moved_deg(last.estimate, self.measure(last.averages))
        if moved_deg:
            self._rig.doubt_steps(stage_too=False)
            raise StationError(
                f"The table's zero has moved by {moved_deg:.1f}° since the last flip test. The "
                "table may have slipped, or the mast or the probe has been moved."
            )

    def _zero_moved_deg(self, before: Estimate3D, after: Estimate3D) -> float | None:
        """None unless by more than play, noise and a gated room explain."""
        if before.table_zero_deg is None or after.table_zero_deg is None or not after.trusted:
            return None
        table, moved_deg = self._rig.table, abs(after.table_zero_deg - before.table_zero_deg)
        doubt_deg = math.hypot(before.u_table_zero_deg or 0.0, after.u_table_zero_deg or 0.0)
        play_deg = max(table.plan.backlash + table.info.resolution, _ZERO_BY_ECHOES_DEG)
        return moved_deg if moved_deg > play_deg + _ZERO_SIGMAS * doubt_deg else None

    def _cut(self, index: int, averages: int, later_s: float) -> None:
        scanner, roll_deg, table = self._scanner, self._roll.position, self._rig.table
        number = len(scanner.finished) + 1
        self._context.notice(
            f"Scan {number} is the cut at a roll of {roll_deg:z.0f}°, in its plane."
        )
        # Cuts at other rolls differ by right, so the scanner holds this one against none.
        request = replace(
            self._cut_request(index), averages=averages, same_since=number - 1, brief=True
        )
        scanner.scan(request, lambda _: later_s)
        check_turning(scanner.seen.pattern, self._rig)
        found = scanner.finished[-1].estimate
        self._latest[index] = cut = Cut(roll_deg, replace(scanner.seen, estimate=found))
        if not found.trusted:
            return
        self._sector_deg = self._sector_deg or found.sector_deg
        first = self._first.setdefault(index, cut)
        # A point that stands out of a cut's plane sees it as a cone.
        farthest_mm = max((math.hypot(*e.estimate.point_mm) for e in self._rounds), default=0.0)
        play_deg = math.degrees(farthest_mm / 1000 / (found.range_m or math.inf))
        play_deg += table.plan.backlash + table.info.resolution
        if first is not cut and (difference := disagreement(first.seen, cut.seen, play_deg)):
            self._rig.doubt_steps(stage_too=True)
            raise StationError(
                f"The cut at a roll of {roll_deg:z.0f}° does not agree with the earlier one: "
                f"{difference}. A motor may have lost its power or slipped, or the antenna or a "
                "cable has been changed."
            )

    def _turn(self, index: int, *, prove: bool) -> None:
        """Play matters little: it turns the offset, which is small by the last round."""
        head, roll_deg, probes = self._head, self.cuts.rolls_deg[index], self.cuts.probes_deg
        if self._probe and probes and prove:
            snr_db = self._scanner.finished[-1].estimate.snr_db or 0.0
            head.turn_both_with_proof(roll_deg, probes[index], snr_db)
            return
        (head.turn_with_proof if prove else head.turn)(self._roll, roll_deg)
        if self._probe and probes:
            head.turn(self._probe, probes[index])
        elif probes:
            self._rig.receiver.crossed = probes[index] != 0

    def _cut_request(self, index: int) -> ScanRequest:
        """Until the cone is known, it follows the main lobe."""
        request, roll = self._request, math.radians(self.cuts.rolls_deg[index])
        if self._sector_deg is None:
            return request
        margin_deg = _MARGIN_DEG if request.options.beam_deg is None else _ZERO_MARGIN_DEG
        (x, y, z), like = self._expected_mm, self._latest.get(index)
        offset_mm = complex(x, y * math.cos(roll) + z * math.sin(roll))
        if like is None and self._first:
            # In a first round, only the cut opposite tells where the antenna stands in this plane.
            like = next(iter(self._first.values()))
            apart = math.cos(roll - math.radians(like.roll_deg))
            offset_mm = complex(*(like.seen.estimate.point_mm * [1, apart]))
            unseen_mm = _TYPICAL_OFFSET_MM * math.sqrt(1 - apart**2)
            margin_deg += math.degrees(unseen_mm / 1000 / (request.options.range_m or math.inf))
        sector_deg = self._sector_deg + (0.0 if request.span_deg else margin_deg)
        return replace(
            request,
            options=replace(request.options, sector_deg=sector_deg),
            beam_deg=like.seen.estimate.beam_deg if like else 0.0,
            offset_mm=offset_mm,
        )

    def _left_s(self, done: int) -> float:
        """The rest of a round, after so many of its cuts."""
        cuts, one_s = self.cuts, self._scanner.expected_time_s(self._request, from_edge=True)
        left_s = one_s * (len(cuts.rolls_deg) - done)
        for mover, angles in ((self._roll, cuts.rolls_deg), (self._probe, cuts.probes_deg)):
            if mover and angles:
                turns = list(pairwise(angles))[max(done - 1, 0) :]
                left_s += sum(mover.duration_s(after - before) for before, after in turns)
        return left_s
