"""Questions and answers on one port, where a reply is never taken for that of a later question."""

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from station_drivers.errors import LinkError
from station_drivers.serial_link import SerialLink

NUMBER = r"[-+]?\d{1,12}(?:\.\d{0,20})?(?:[eE][-+]?\d{1,2})?"
_ROUNDS = 4

#: Takes one reply off the link within a time. An empty one is skipped.
Reader = Callable[[SerialLink, float], bytes]


class Question(NamedTuple):
    text: str
    #: A regular expression for the whole reply.
    form: str

    def match(self, reply: str) -> re.Match[str] | None:
        return re.fullmatch(self.form, reply, re.ASCII)


#: Two harmless questions. No other question's reply has the form of the first one's.
Probes = tuple[Question, Question]


def lines_ending(terminator: bytes) -> Reader:
    return lambda link, timeout_s: link.read_until(terminator, timeout_s).strip(b" \r")


class Conversation:
    """Replies come in order, but any may be lost, spoiled or very late.

    So every question stays on a list until its reply, or that of a later one, has been seen.
    Nothing but probes is asked while the list holds anything.
    """

    def __init__(self, link: SerialLink, read: Reader) -> None:
        self.link = link
        #: The connected axes. The last to leave closes the port.
        self.users: set[object] = set()
        #: Replies that are not on the list may be under way, as to a stop or from a killed run.
        self.disturbed = True
        self._read = read
        self._owed: list[Question] = []

    def write(self, text: str) -> None:
        self.link.write(text.encode("ascii"))

    def interrupt(self, text: str) -> None:
        self.disturbed = True
        self.link.interrupt(text.encode("ascii"))

    def ask(
        self, question: Question, probes: Probes, timeout_s: float | None = None
    ) -> re.Match[str]:
        if self.disturbed or self._owed:
            self._get_in_step(probes)
        self._send(question)
        reply = next(self.replies(timeout_s))
        if not (match := question.match(reply)):
            raise self.link.garbled(reply, f"the reply to {question.text.strip()}")
        self._owed.clear()
        self.link.understood = True
        return match

    def replies(self, timeout_s: float | None = None) -> Iterator[str]:
        """Whatever comes, until a `LinkError` says that the time is up."""
        link = self.link
        deadline = link.clock.now() + (timeout_s or link.timeout_s)
        # A busy PC gets to read what has already come; endless chatter is cut off.
        while (left_s := deadline - link.clock.now()) > -link.timeout_s:
            try:
                reply = self._read(link, max(left_s, 0.0))
            except LinkError:
                # Half a reply would spoil the next one.
                with contextlib.suppress(LinkError):
                    link.read_available()
                raise
            if reply:
                yield reply.decode("latin-1")
        raise LinkError(
            f"{link.label} talks, but does not answer. Check the baud rate ({link.baud_rate}) "
            "and that the driver suits this controller."
        )

    def _send(self, question: Question) -> None:
        self._owed.append(question)
        self.write(question.text)

    def _get_in_step(self, probes: Probes) -> None:
        self.disturbed = False
        for rounds_left in reversed(range(_ROUNDS)):
            # Unlike the oldest debt, so that its reply proves that debt paid or void.
            oldest = self._owed[0].form if self._owed else None
            probe = probes[1] if oldest == probes[0].form else probes[0]
            self._send(probe)
            owed_before, stray = len(self._owed), ""
            try:
                for reply in self.replies():
                    stray = "" if self._strike_off(reply) else reply
                    if not self._owed:
                        return
            except LinkError as error:
                if len(self._owed) < owed_before and rounds_left and not self.link.dropped:
                    continue
                if stray:
                    raise self.link.garbled(stray, f"the reply to {probe.text.strip()}") from error
                raise

    def _strike_off(self, reply: str) -> bool:
        """Credit a reply to the oldest question that it fits, which is never too generous."""
        for index, question in enumerate(self._owed):
            if question.match(reply):
                del self._owed[: index + 1]
                self.link.understood = True
                return True
        return False
