"""Questions to a Grbl controller, each matched with its own answer.

Replies carry no tag, so after any broken exchange `catch_up` has to prove that nothing more is
owed before the next question is asked.
"""

import contextlib
from collections.abc import Callable, Container, Iterator
from typing import NoReturn

from station_drivers.axes.grbl_replies import Report, explain, is_banner, is_outdated, parse_report
from station_drivers.errors import LinkError, MotionFault, PositionLost, SettingsError
from station_drivers.serial_link import SerialLink

JOG_CANCEL = b"\x85"
FEED_HOLD = b"!"
RESET = b"\x18"
POLL_S = 0.1
#: Longer than any reply is late.
PATIENCE_S = 14.0
# A Mega's boot loader was seen to stay for about 9 s once it had been sent something.
_BOOT_LOADER_S = 12.0

#: States in which the controller may leave lines unread.
DEAF = ("Run", "Hold", "Door", "Sleep", "Home", "Tool")
# Two questions that no state refuses, though FluidNC puts off the second until a jog has ended.
# Asked in turn, a late answer to one round can never pass for the next round's. Either one spoils
# a half line that another program left behind, which a bare newline would execute.
_PROBES = ((b"?$G\n", "GC:"), (b"?$\n", "HLP:"))
# "Homing required" in grblHAL and FluidNC. The state Alarm says as much.
_REMINDERS = ("ALARM:11", "ALARM:14")


class Refused(MotionFault):
    """The controller answered a line with an error."""


class Dialogue:
    def __init__(self, link: SerialLink, on_loss: Callable[[str], None]) -> None:
        self.link = link
        self.in_step = False
        #: After some alarms the controller does nothing until it is reset.
        self.wants_reset = False
        #: The latest report of any age.
        self.glimpse: Report | None = None
        self.resets = self.restarts = 0
        #: The letters that FluidNC has announced as homed.
        self.announced_homed: set[str] = set()
        self._on_loss = on_loss
        self._round = 0
        self._probed = False
        self._banners_owed = 0

    def report(self, full: bool = False) -> Report:
        """Only grblHAL has the `full` form."""
        self._ask(b"\x87" if full else b"?")
        line = next(self._lines())
        if (report := parse_report(line)) is None:
            raise self.link.garbled(line, "a status report")
        self.in_step, self.glimpse = True, report
        return report

    def command(self, text: str, timeout_s: float | None = None) -> list[str]:
        """Returns the lines that come before the `ok`."""
        self._ask(text.encode("ascii") + b"\n")
        lines, answer = self._lines(timeout_s), []
        while (line := next(lines)) != "ok":
            if line.startswith("error:"):
                self.in_step = True
                raise Refused(f"{self.link.label} refused {text!r} ({explain(line)}).")
            if line.startswith(("[", "$")):
                answer.append(line)
            elif not line.startswith("<"):
                raise self.link.garbled(line, "'ok'")
        self.in_step = True
        return answer

    def catch_up(self, deaf: Container[str] = DEAF) -> Report | None:
        """One round towards being in step. It ends early with a report in a state of `deaf`."""
        question, answer = _PROBES[self._round % 2]
        asked_before, self._probed, self.in_step = self._probed, True, False
        self.link.write(question)
        lines = self._lines()
        while not (line := next(lines)).removeprefix("[").startswith(answer):
            if report := parse_report(line):
                self.glimpse, self.link.understood = report, True
                if report.state in deaf:
                    return report
            elif is_outdated(line):
                raise SettingsError(
                    f"{self.link.label} runs Grbl 0.9 or older. Flash Grbl 1.1 or later."
                )
        self._round, self._probed = self._round + 1, False
        if not asked_before:
            self.in_step = next(lines) == "ok"
            self._banners_owed = 0
        return None

    def get_in_step(self) -> None:
        clock = self.link.clock
        deadline = clock.now() + PATIENCE_S
        while not self.in_step:
            try:
                self.reopen_if_dropped()
                if report := self.catch_up():
                    raise self.busy(report)
            except LinkError:
                if clock.now() >= deadline:
                    raise
                clock.sleep(POLL_S)
            if clock.now() > deadline + PATIENCE_S and not self.in_step:
                raise self.link.garbled("", "'ok'")

    def outwait_boot_loader(self) -> bool:
        """Keep silent, since every byte starts its wait anew. Returns whether anything came."""
        # It has swallowed all that was sent, so the next banner is a restart's.
        self._banners_owed, self._probed, self.wants_reset = 0, False, False
        return self.link.has_input(_BOOT_LOADER_S)

    def reopen_if_dropped(self) -> None:
        if self.link.dropped:
            self.in_step = False
            self.link.reopen()

    def busy(self, report: Report) -> MotionFault:
        return MotionFault(
            f"{self.link.label} is in the state {report.state}, which the station did not ask "
            "for. Check its hold button and door switch, and that nothing else controls it."
        )

    def expect_banner(self) -> None:
        """Call just before a reset."""
        self.in_step = False
        self.resets += 1
        self._banners_owed += 1

    def reset(self) -> None:
        """Empty the controller's queues. At rest, this keeps its position."""
        self.wants_reset = False
        self.expect_banner()
        self.link.write(RESET)
        deadline = self.link.clock.now() + self.link.timeout_s
        # FluidNC's owner may have changed the banner, so none is insisted on.
        with contextlib.suppress(LinkError):
            while self._banners_owed:
                self._read_line(deadline)

    def _ask(self, data: bytes) -> None:
        self.in_step = False
        deadline = self.link.clock.now() + self.link.timeout_s
        # What came unasked may be a banner, or an automatic report that is stale by now.
        while self.link.has_input():
            line = self._read_line(deadline)
            if line and not line.startswith(("<", "[")):
                raise self.link.garbled(line, "silence")
        self.link.write(data)

    def _lines(self, timeout_s: float | None = None) -> Iterator[str]:
        deadline = self.link.clock.now() + (timeout_s or self.link.timeout_s)
        while True:
            if line := self._read_line(deadline):
                yield line

    def _read_line(self, deadline: float) -> str:
        """The next line, or "" for one that answers no question."""
        left_s = deadline - self.link.clock.now()
        line = self.link.read_until(b"\n", left_s).decode("latin-1").strip("\r")
        if left_s < -self.link.timeout_s:
            raise self.link.garbled(line, "an end to its messages")
        if line.startswith("<") and line.endswith(">"):
            return line
        if is_banner(line):
            if not self._banners_owed:
                self.wants_reset = False
                self.restarts += 1
                self.lose("has restarted")
            self._banners_owed -= 1
            return ""
        if line.startswith("ALARM:") and line not in _REMINDERS:
            self.lose(f"is in alarm ({explain(line[:12])})")
        if line.startswith("[MSG:Homed:"):
            self.announced_homed |= set(line.removeprefix("[MSG:Homed:").rstrip("]"))
        if "reset to continue" in line.lower():
            self.wants_reset = True
        # A line that starts with ">" is the result of a start-up line.
        return "" if line.startswith(("[MSG:", "[echo:", "ALARM:", ">")) else line

    def lose(self, what: str) -> NoReturn:
        message = (
            f"{self.link.label} {what}, so its position is lost. "
            "Check its power and limit switches."
        )
        self.in_step = False
        self._on_loss(message)
        raise PositionLost(message)
