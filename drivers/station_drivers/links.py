"""What the drivers of one rig have in common: the clock, the wire log and shared ports."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from station_drivers.clock import Clock, WallClock

T = TypeVar("T")

#: Takes the address, a direction (">" sent, "<" received, "!" a note) and the bytes.
WireLog = Callable[[str, str, bytes], None]


class Links:
    def __init__(self, clock: Clock | None = None, log: WireLog | None = None) -> None:
        self.clock: Clock = clock or WallClock()
        self.log: WireLog = log or (lambda address, direction, data: None)
        self._by_port: dict[str, Any] = {}

    def shared(self, port: str, build: Callable[[], T]) -> T:
        """The one owner of a port, built by the first axis that asks for it."""
        if port not in self._by_port:
            self._by_port[port] = build()
        return cast(T, self._by_port[port])
