"""The line to a VXM, which may lock until its power is cycled if it receives while it answers."""

import math

from station_drivers.links import Links
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings

# In jog mode, as after a restart, even the stop D asks for a position.
_QUESTIONS = (b"V", b"X", b"Y", b"Z", b"T", b"D")
_BITS_PER_CHARACTER = 10
# A sign, seven digits and a line end, and the ^ of a program that ends meanwhile.
_LONGEST_REPLY = 10
# For a USB adapter to send the question, and the controller to begin its reply.
_TURNAROUND_S = 0.02


class VxmLink(SerialLink):
    """Goes by the clock, since a stop may not wait for a read."""

    def __init__(self, settings: AxisSettings, links: Links, model: str) -> None:
        super().__init__(settings, links, model=model, baud_rate=9600)
        #: When our last byte will have left, and when any reply to it will have ended.
        self._sent_by_s = self._clear_s = -math.inf

    def answered(self) -> None:
        """The reply to the last question is in, so the line is clear, unless a stop has gone."""
        with self._writing:
            if not self._halted or self._stopping:
                self._sent_by_s = self._clear_s = -math.inf

    def interrupt(self, data: bytes) -> None:
        # Bars further questions, and waits without the lock.
        self._stop, self._halted = data, True
        self._await_clear()
        super().interrupt(data)

    def _send(self, data: bytes) -> None:
        self._await_clear()
        character_s = _BITS_PER_CHARACTER / self.baud_rate
        queued_s = max(self._sent_by_s - self.clock.now(), 0.0) + len(data) * character_s
        # Before, for a signal handler that stops in between; after, since sending can take time.
        self._reserve(data, queued_s, character_s)
        super()._send(data)
        self._reserve(data, queued_s, character_s)

    def _reserve(self, data: bytes, queued_s: float, character_s: float) -> None:
        self._sent_by_s = self.clock.now() + queued_s
        if data in _QUESTIONS:
            self._clear_s = self._sent_by_s + _TURNAROUND_S + _LONGEST_REPLY * character_s

    def _await_clear(self) -> None:
        if (wait_s := self._clear_s - self.clock.now()) > 0:
            self.clock.sleep(wait_s)
