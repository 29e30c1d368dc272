"""One Grbl controller, shared by the axes on its port.

Every move is a jog. A jog is cancelled without a reset and leaves nothing queued, so a banner
means a restart, and a host that dies leaves no move behind for a resume button to start.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

from station_drivers.axes.grbl_dialogue import (
    FEED_HOLD,
    JOG_CANCEL,
    PATIENCE_S,
    POLL_S,
    RESET,
    Dialogue,
    Refused,
)
from station_drivers.axes.grbl_replies import Profile, Report, parse_profile
from station_drivers.axes.grbl_stop import STARTING_S, Stop
from station_drivers.axes.stranger import naming_a_stranger
from station_drivers.errors import (
    InstrumentError,
    LinkError,
    MotionFault,
    NotHomed,
    PositionLost,
    SettingsError,
)
from station_drivers.serial_link import SerialLink

_PROFILE_READINGS = 5
# More than a step of any axis, by which the end of homing is rounded.
_SAME_PLACE = 0.1
# The work offset is in every 10th report at rest and every 30th in motion.
_REPORTS_FOR_OFFSET = 70
# A steady feed reads this much lower at times: by rounding, and as a share of itself.
_FEED_ROUNDING, _FEED_JITTER = 1.0, 0.005
_UNLOCK_ADVICE = (
    "If it has no home switches, check where it stands and set the option unlock = true."
)


@dataclass(frozen=True)
class Goal:
    letter: str
    index: int
    target: float
    speed: float
    resolution: float


@dataclass
class Move:
    goals: Sequence[Goal]
    starting_until_s: float = math.inf
    #: The highest feed reported, and whether the latest lay below it or showed no motion.
    top_feed: float = 0.0
    braking: bool = False


class Board:
    profile: Profile

    def __init__(self, link: SerialLink) -> None:
        self.link = link
        #: The name of the axis that has each letter, and the letters now connected.
        self.names: dict[str, str] = {}
        self.connected: set[str] = set()
        self.may_unlock = False
        #: In an alarm that is no news, as it is from power-up until it is homed.
        self.locked = False
        #: Axes that the controller might move although they have no reference.
        self.unhomed: set[str] = set()
        #: Whether opening the port restarted it.
        self.restarted = False
        #: The letters that the latest homing took in.
        self.last_homed: set[str] = set()
        self.move: Move | None = None
        #: What the latest report said of the axes that did not ask for it. Any command voids it.
        self.overheard: dict[str, tuple[tuple[float, ...], bool]] = {}
        self._dialogue = Dialogue(link, self._lose)
        self._lost: dict[str, str] = {}
        self._axis_count = 0
        self._offset: tuple[float, ...] | None = None
        self._homing = False
        self._just_homed = False
        self._unreachable = False

    def open(self) -> None:
        """Leaves the controller at rest, since in motion it will not say what it is."""
        self._dialogue.in_step = self._just_homed = False
        self._offset, restarts = None, self._dialogue.restarts
        with naming_a_stranger(self.link):
            report = self._first_report()
        self.restarted = self._dialogue.restarts > restarts
        alarmed = report.state == "Alarm"
        if alarmed:
            # A limit alarm from before our time bars $H and $X, and stalls FluidNC's $I.
            self._dialogue.wants_reset = True
            report = self._come_to_rest(1.5 * self.link.timeout_s)
        if report.state == "Door":
            raise self._dialogue.busy(report)
        self.locked = report.state == "Alarm"
        self.profile = self._read_profile()
        if self.profile.settings.get(13):
            raise SettingsError(f"{self.link.label} reports in inches. Send it $13=0.")
        if self.locked and self.may_unlock:
            # If grblHAL insists on homing, it stays locked and can still be homed.
            with contextlib.suppress(Refused):
                self._dialogue.command("$X")
        tells_homed = self.profile.firmware == "grblHAL" and self.profile.can_home
        first, second = (self._dialogue.report(full=tells_homed) for _ in range(2))
        if (len(first.place), first.unhomed) != (len(second.place), second.unhomed):
            raise self.link.garbled(str(second.place), "the same report twice")
        self._axis_count, self.locked = len(second.place), second.state == "Alarm"
        # FluidNC may take the reset for an unlock.
        unhomed = alarmed or (tells_homed and second.unhomed)
        self.unhomed = set(self.names) if unhomed and not self.may_unlock else set()
        self._lost.clear()

    def _first_report(self) -> Report:
        link, may_be_booting = self.link, not self.link.is_open
        link.open()
        try:
            return self._come_to_rest(1.5 * link.timeout_s)
        except LinkError:
            silent = may_be_booting and not (link.first_heard or link.dropped)
            if not (silent and self._dialogue.outwait_boot_loader()):
                raise
        return self._come_to_rest(1.5 * link.timeout_s)

    def index_of(self, letter: str) -> int:
        letters = self.profile.letters[: self._axis_count]
        if letter not in letters:
            raise SettingsError(
                f"{self.link.label} has no axis {letter}. Choose from: {', '.join(letters)}."
            )
        return letters.index(letter)

    def read(self, letter: str) -> tuple[tuple[float, ...], bool]:
        """The machine position, and whether this axis may be moving."""
        self._prepare(letter)
        asked_s = self.link.clock.now()
        report = self._dialogue.report()
        if report.shifted and self._offset is None:
            report = self._learn_offset()
        if report.state == "Alarm" and not self.locked:
            self._dialogue.lose("is in alarm")
        if report.state not in ("Idle", "Jog", "Run", "Home", "Alarm"):
            raise self._dialogue.busy(report)
        self.locked = report.state == "Alarm"
        place, moving = self._machine_place(report), set(self.names) if report.in_motion else set()
        if self.move:
            moving = self._follow(self.move, report, place, asked_s)
        others = self.names.keys() - {letter, *self._lost}
        self.overheard = {other: (place, other in moving) for other in others}
        return place, letter in moving

    def _follow(
        self, move: Move, report: Report, place: tuple[float, ...], asked_s: float
    ) -> set[str]:
        """The letters that may still be moving."""
        arrived = all(abs(place[g.index] - g.target) <= g.resolution for g in move.goals)
        if report.in_motion:
            move.starting_until_s = -math.inf
            move.top_feed = max(move.top_feed, report.feed or 0.0)
            steady = move.top_feed - max(_FEED_ROUNDING, _FEED_JITTER * move.top_feed)
            move.braking = report.feed is not None and report.feed < steady
        elif asked_s >= move.starting_until_s or (arrived and self.profile.firmware != "FluidNC"):
            self.move = None
        else:
            move.braking = True
        return {goal.letter for goal in move.goals} if self.move else set()

    def start(self, goals: Sequence[Goal]) -> None:
        glimpse, letters = self._dialogue.glimpse, [goal.letter for goal in goals]
        # A work offset is best learnt at rest: it takes many reports.
        lacks_offset = glimpse and glimpse.shifted and self._offset is None
        if self.move or lacks_offset or (glimpse and glimpse.state != "Idle"):
            self.read(letters[0])
        if self.move:
            raise InstrumentError(f"{self.link.label} is moving, and takes one move at a time.")
        for letter in letters:
            self._prepare(letter)
        if self.locked or self.unhomed.intersection(letters):
            raise NotHomed(
                f"{self.link.label} is not homed, or is locked by an alarm. Home it. "
                + ("It refuses to be unlocked." if self.may_unlock else _UNLOCK_ADVICE)
            )
        self._jog(Move(goals))

    def extend(self, goals: Sequence[Goal]) -> bool:
        """A hold button cancels a jog, and a further one would then start the axis again."""
        if self.move and self.move.braking:
            return False
        self._prepare(goals[0].letter)
        self._jog(Move(goals, top_feed=self.move.top_feed if self.move else 0.0))
        return True

    def _jog(self, move: Move) -> None:
        under_way, self.move, goals = self.move, move, move.goals
        self._just_homed = False
        words = " ".join(f"{goal.letter}{goal.target:z.4f}" for goal in goals)
        feed = max(60 * math.hypot(*(goal.speed for goal in goals)), 0.001)
        try:
            self._dialogue.command(f"$J=G21 G90 G53 {words} F{feed:.3f}")
        except Refused:
            self.move = under_way
            raise
        finally:
            move.starting_until_s = self.link.clock.now() + STARTING_S

    def home(self, letter: str, command: str, timeout_s: float) -> None:
        if not self.profile.can_home:
            raise SettingsError(
                f"{self.link.label} has homing disabled ($22). Fit home switches and enable it, "
                "or put the axis at its zero and restart the controller."
            )
        before = self._come_to_rest(PATIENCE_S).place
        if self._just_homed:
            return
        self._homing, self.last_homed = True, set()
        self._dialogue.announced_homed.clear()
        try:
            self._dialogue.command(command, timeout_s)
        except LinkError as error:
            self._come_to_rest(PATIENCE_S)
            raise MotionFault(
                f"{self.link.label} did not report the end of homing within {timeout_s:g} s. "
                "Check its home switches and the cable."
            ) from error
        finally:
            self._homing = False
        for homed in command[2:] or self.names:
            self._lost.pop(homed, None)
            self.unhomed.discard(homed)
        self._just_homed = command == "$H"
        # After one axis's homing, the alarm may stay until the others have had theirs.
        self.locked = not self._just_homed
        place, _ = self.read(letter)
        self.last_homed = set(command[2:]) or self._homed_by_cycle(before, place)

    def _homed_by_cycle(self, before: tuple[float, ...], place: tuple[float, ...]) -> set[str]:
        """`$H` unlocks every axis, but references only those of the homing cycle."""
        profile, report = self.profile, self._dialogue.glimpse
        if told := profile.homing_cycle() or self._dialogue.announced_homed:
            return set(told)
        assert report is not None
        axes = list(zip(profile.letters, place, before, report.place, strict=False))
        # Grbl does not say. An axis that it left out keeps its count, where no homing ends.
        homed = {
            letter: at
            for index, (letter, at, old, new) in enumerate(axes)
            if old != new or abs(at - profile.home_position(index)) < _SAME_PLACE
        }
        homes_to_zero = not any(homed.values())
        return {
            letter for letter, at, _, _ in axes if letter in homed or (homes_to_zero and not at)
        }

    def halt(self) -> None:
        glimpse = self._dialogue.glimpse
        stop = FEED_HOLD if glimpse and glimpse.state == "Run" else JOG_CANCEL
        if self._abandon_homing():
            self._dialogue.expect_banner()
            stop = RESET
        # On a dead link it is for `stop` to reopen it, or to say that it cannot.
        with contextlib.suppress(LinkError):
            self.link.interrupt(stop)

    def stop(self) -> None:
        with self.link.stopping():
            # A controller that has just been given up on is not waited for once per axis.
            patience_s = 0.0 if self._unreachable else PATIENCE_S
            self._unreachable = True
            self._come_to_rest(patience_s)
            self._unreachable = False

    def reconnect(self, letter: str) -> None:
        self._dialogue.in_step = False
        self.read(letter)

    def _prepare(self, letter: str) -> None:
        self.overheard = {}
        if letter in self._lost:
            raise PositionLost(self._lost[letter])
        self._dialogue.get_in_step()

    def _come_to_rest(self, patience_s: float) -> Report:
        dialogue, move, self.overheard = self._dialogue, self.move, {}
        dialogue.wants_reset |= self._abandon_homing()
        before, stop = (
            dialogue.glimpse,
            Stop(dialogue, move.starting_until_s if move else -math.inf),
        )
        report = stop.run(patience_s)
        self.move = None
        if stop.has_reset():
            self._offset = None
            # The banner that we took for our own reset's may have been a restart's.
            if not any(report.place) and (move or (before and any(before.place))):
                self._lose(f"{self.link.label} may have restarted: it reads 0.")
        return report

    def _abandon_homing(self) -> bool:
        """Whether homing was under way, which only a reset ends."""
        homing, self._homing = self._homing, False
        if homing:
            self._lose(f"{self.link.label} was stopped while homing. Home it again.")
        return homing

    def _lose(self, message: str) -> None:
        self._lost = dict.fromkeys(self.names, message) | self._lost
        self._just_homed, self._offset = False, None

    def _read_profile(self) -> Profile:
        """Noise can turn one digit into another, so it takes two readings that agree."""
        earlier = None
        for _ in range(_PROFILE_READINGS):
            lines = self._dialogue.command("$I") + self._dialogue.command("$$")
            if any("FluidNC" in line for line in lines):
                with contextlib.suppress(Refused):
                    lines += self._dialogue.command("$13")
            if (profile := parse_profile(lines)) and profile == earlier:
                return profile
            earlier = profile
        raise self.link.garbled(" ".join(lines), "the same version and settings twice")

    def _learn_offset(self) -> Report:
        earlier = None
        for _ in range(_REPORTS_FOR_OFFSET):
            report = self._dialogue.report()
            if report.offset and report.offset == earlier and len(earlier) == self._axis_count:
                self._offset = earlier
                return report
            earlier = report.offset or earlier
            self.link.clock.sleep(POLL_S if report.in_motion else POLL_S / 5)
        raise SettingsError(
            f"{self.link.label} reports work coordinates without their offset. Send it $10=1."
        )

    def _machine_place(self, report: Report) -> tuple[float, ...]:
        if len(report.place) != self._axis_count:
            raise self.link.garbled(str(report.place), f"a position of {self._axis_count} axes")
        if not report.shifted:
            return report.place
        if self._offset is None or report.offset not in (None, self._offset):
            self._offset = None
            raise self.link.garbled(str(report.offset), "an unchanged work offset")
        return tuple(round(a + b, 4) for a, b in zip(report.place, self._offset, strict=True))
