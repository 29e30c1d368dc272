"""The changes that a run needs and their undoing, worked out before any is made."""

import math
import re
from collections.abc import Mapping
from typing import Protocol

from station_drivers.clock import Clock
from station_drivers.vna import replies

Value = str | float | bool

_PLAIN_VALUE = re.compile(r"[A-Za-z0-9+\-.,_ ]{1,40}")
_SAME_AS = {"ON": "1", "TRUE": "1", "OFF": "0", "FALSE": "0"}
# An Anritsu VectorStar puts this before its first reply on a socket, whichever driver asks.
_GREETING = "100 Connection accepted"


class Link(replies.Source, Protocol):
    clock: Clock
    label: str
    in_step: bool

    def open(self) -> None:
        """Get to where no reply is owed."""

    def close(self) -> None: ...

    def write(self, message: str) -> None: ...

    def query(self, message: str, timeout_s: float | None = None) -> str: ...


def ask(link: Link, query: str, timeout_s: float | None = None) -> str:
    """A reply that came twice alike: these protocols have no checksum."""
    first, second = link.query(query, timeout_s), link.query(query, timeout_s)
    if first.startswith(_GREETING):
        first = first.removeprefix(_GREETING).lstrip()
    if first != second:
        raise link.garbled(second, f"{first[:60]!r} again")
    return first


def same(one: str, other: str) -> bool:
    one, other = (re.sub("[+ ]", "", _SAME_AS.get(text, text)) for text in (one, other))
    if replies.is_number(one) and replies.is_number(other):
        return math.isclose(float(one), float(other), rel_tol=1e-11)
    return one.upper() == other.upper()


class Plan:
    """Steps are undone last to first, but the messages within a step in their own order."""

    def __init__(self, link: Link) -> None:
        self.messages: list[str] = []
        self.undo: list[str] = []
        self.warnings: list[str] = []
        #: Queries whose replies must stay as they are for as long as we measure.
        self.watched: list[str] = []
        #: Queries, and what they should answer once all is undone.
        self.restored: dict[str, str] = {}
        #: The start and stop frequencies as the user left them.
        self.found_hz: tuple[float, float] | None = None
        self._link = link
        self._found: dict[str, str] = {}

    def found(self, header: str) -> str:
        """A setting as the user left it."""
        if header not in self._found:
            reply = ask(self._link, f"{header}?")
            if not _PLAIN_VALUE.fullmatch(reply):
                raise self._link.garbled(reply, f"the value of {header}")
            self._found[header] = _text(float(reply)) if replies.is_number(reply) else reply
            self.watched.append(f"{header}?")
        return self._found[header]

    def set(self, header: str, value: Value | None, back_to: str | None = None) -> bool:
        """Plan a setting unless it is None or already so. Returns whether it changes."""
        found = self.found(header)
        if value is None or same(found, _text(value)):
            return False
        self.add([f"{header} {_text(value)}"], [f"{header} {back_to or found}"])
        self.restored[f"{header}?"] = back_to or found
        return True

    def set_together(self, values: Mapping[str, Value]) -> bool:
        """Settings that push each other about: if one changes, all are sent and put back."""
        found = {header: self.found(header) for header in values}
        if all(same(found[header], _text(value)) for header, value in values.items()):
            return False
        self.add(
            [f"{header} {_text(value)}" for header, value in values.items()],
            [f"{header} {value}" for header, value in found.items()],
        )
        self.restored |= {f"{header}?": value for header, value in found.items()}
        return True

    def switch(self, header: str, wanted: bool, on: str, off: str) -> bool:
        """Like `set`, for a state that has one command for on and another for off."""
        found = self.flag(header)
        if found != wanted:
            self.add([on if wanted else off], [on if found else off])
            self.restored[f"{header}?"] = _text(found)
        return found != wanted

    def flag(self, header: str) -> bool:
        return replies.flag(self._link, self.found(header))

    def count(self, header: str) -> int:
        return replies.count(self._link, self.found(header))

    def span(self, start: str, stop: str, points: str) -> tuple[float, float, int]:
        start_hz, stop_hz = (replies.number(self._link, self.found(h), 0) for h in (start, stop))
        self.found_hz = start_hz, stop_hz
        return start_hz, stop_hz, self.count(points)

    def add(self, messages: list[str], undo: list[str]) -> None:
        self.messages += messages
        self.undo[:0] = undo


def _text(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"
