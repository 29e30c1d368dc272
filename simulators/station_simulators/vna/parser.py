"""SCPI syntax: long and short forms, suffixes, compound messages, and waiting on *OPC?."""

from __future__ import annotations

import functools
import itertools
import math
import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from station_simulators.wire import Wire

_ERROR_TEXTS = {
    -104: "Data type error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
}
_UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1.0, "S": 1.0}
_QUOTED = r"""'[^']*'|"[^"]*\""""
_MOST_CACHED = 1000


class CommandError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code, _ERROR_TEXTS[code])


class Busy(Exception):
    """The command must wait for a sweep, and so must all that follow it."""


@functools.cache
def short_form(keyword: str) -> str:
    return "".join(letter for letter in keyword if not letter.islower())


def parse_number(text: str) -> float:
    match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)", text.upper())
    if not match or match[2] not in _UNITS or not math.isfinite(float(match[1]) * 1e9):
        raise CommandError(-104)
    return float(match[1]) * _UNITS[match[2]]


@dataclass(frozen=True)
class Call:
    """One command's header suffixes, each 1 if left out, and its arguments."""

    suffixes: tuple[int, ...]
    arguments: tuple[str, ...]

    def text(self, index: int = 0) -> str:
        if index >= len(self.arguments):
            raise CommandError(-109)
        text = self.arguments[index]
        return text[1:-1].replace(text[0] * 2, text[0]) if text[0] in "'\"" else text

    def number(self, index: int = 0) -> float:
        return parse_number(self.text(index))

    def flag(self) -> bool:
        return self.choice("ON", "1", "OFF", "0") in ("ON", "1")

    def choice(self, *keywords: str) -> str:
        given = self.text().upper()
        for keyword in keywords:
            if given in (keyword.upper(), short_form(keyword)):
                return short_form(keyword)
        raise CommandError(-224)


Handler = Callable[[Call], str | bytes | None]
_Slots = tuple[int | None, ...]


@functools.cache
def _spellings(pattern: str) -> dict[str, _Slots]:
    """Every header that matches a manual's "SENSe#:AVERage[:STATe]", and where its suffixes go."""
    choices: list[list[tuple[str, int | None] | None]] = []
    slots = itertools.count()
    for optional, keywords, suffix in re.findall(r"(\[?):?([*\w|]+)(#?)", pattern):
        slot = next(slots) if suffix else None
        names = {form for word in keywords.split("|") for form in (word.upper(), short_form(word))}
        choices.append([*((name, slot) for name in names), *([None] if optional else [])])
    mark = "?" if pattern.endswith("?") else ""
    paths = ([node for node in path if node] for path in itertools.product(*choices))
    return {":".join(name for name, _ in p) + mark: tuple(slot for _, slot in p) for p in paths}


def _split(text: str, separator: str) -> list[str]:
    parts = re.findall(f"(?:{_QUOTED}|[^{separator}])+", text)
    return [part.strip() for part in parts if part.strip()]


def _undefined(call: Call) -> None:
    raise CommandError(-113)


class Parser:
    def __init__(self, wire: Wire, separator: bytes = b";") -> None:
        self.errors: deque[tuple[int, str]] = deque(maxlen=100)
        #: Whether an error drops its whole message, replies included. Manuals leave this open.
        self.drops_failed_messages = False
        #: What stands between the replies to one message.
        self.separator = separator
        self._wire = wire
        self._commands: dict[str, tuple[Handler, _Slots]] = {}
        self._parsed: dict[bytes, list[tuple[Handler, Call]]] = {}
        self._input = b""
        # None marks the end of a message.
        self._queue: deque[tuple[Handler, Call] | None] = deque()
        self._replies: list[bytes] = []

    def on(self, pattern: str, handler: Handler) -> None:
        for header, slots in _spellings(pattern).items():
            self._commands[header] = (handler, slots)

    def forget(self) -> None:
        self._input, self._replies = b"", []
        self._queue.clear()

    def receive(self, data: bytes) -> None:
        *messages, self._input = (self._input + data).split(b"\n")
        for message in messages:
            if message not in self._parsed:
                if len(self._parsed) > _MOST_CACHED:
                    self._parsed.clear()
                self._parsed[message] = self._parse(message.decode("latin-1"))
            self._queue.extend([*self._parsed[message], None])
        self.resume()

    def resume(self) -> None:
        queue = self._queue
        while queue:
            if (command := queue.popleft()) is None:
                if self._replies:
                    self._wire.send(self.separator.join(self._replies) + b"\n")
                    self._replies = []
                continue
            try:
                reply = command[0](command[1])
            except Busy:
                queue.appendleft(command)
                return
            except CommandError as error:
                # A query that fails says nothing.
                self.errors.append((error.args[0], error.args[1]))
                if self.drops_failed_messages:
                    self._replies = []
                    while queue[0] is not None:
                        queue.popleft()
                continue
            if reply is not None:
                self._replies.append(reply.encode("latin-1") if isinstance(reply, str) else reply)

    def _parse(self, message: str) -> list[tuple[Handler, Call]]:
        commands, branch = [], ""
        for unit in _split(message, ";"):
            header, *rest = unit.split(None, 1)
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else branch + header
                branch = header[: header.rfind(":") + 1]
            commands.append(self._look_up(header.upper(), tuple(_split("".join(rest), ","))))
        return commands

    def _look_up(self, header: str, arguments: tuple[str, ...]) -> tuple[Handler, Call]:
        bare = re.sub(r"[0-9]{1,6}(?=:|\??$)", "", header)
        handler, slots = self._commands.get(bare, (_undefined, ()))
        suffixes = [1, 1]
        for slot, node in zip(slots, header.rstrip("?").split(":"), strict=False):
            if digits := re.search("[0-9]+$", node):
                if slot is None:
                    return _undefined, Call((), ())
                suffixes[slot] = int(digits[0])
        return handler, Call(tuple(suffixes), arguments)
