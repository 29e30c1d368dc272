"""The NanoVNA's text shell: it echoes a command, replies, and prompts with no line end."""

import itertools
import re

from station_drivers.errors import LinkError, SettingsError
from station_drivers.links import Links
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings, VnaSettings

_PROMPT = b"ch> "
# Far more than the unknown words that a broken-off exchange can leave unanswered.
_MOST_COMPLAINTS = 32


def serial_port(resource: str) -> str:
    """The pyserial port or URL that a VISA address stands for; anything else as it is."""
    if tcp := re.fullmatch(r"TCPIP\d*::(.+)::(\d+)::SOCKET", resource, re.IGNORECASE):
        return f"socket://{tcp[1]}:{tcp[2]}"
    if serial := re.fullmatch(r"ASRL(.+?)(::INSTR)?", resource, re.IGNORECASE):
        return f"COM{serial[1]}" if serial[1].isdigit() else serial[1]
    return resource


def serial_link(settings: VnaSettings, links: Links, model: str) -> SerialLink:
    """Not yet open, to an analyzer that is a USB serial port."""
    port = AxisSettings(
        name="analyzer",
        port=serial_port(settings.resource),
        rotary=False,
        timeout_s=settings.timeout_s,
    )
    link = SerialLink(port, links, model=model, baud_rate=115200)
    link.label = f"The analyzer ({model}) at {settings.resource}"
    return link


class NanoVnaShell:
    def __init__(self, settings: VnaSettings, links: Links) -> None:
        self._serial = serial_link(settings, links, "nanovna")
        self.clock, self.label = links.clock, self._serial.label
        self.in_step = False
        #: The longest that the command in progress can hold up the next.
        self._busy_s = settings.timeout_s
        self._tokens = itertools.count(1)

    def open(self) -> None:
        """Skip all that is owed, up to the complaint about a word that was never sent before."""
        self.in_step = False
        if self._serial.dropped:
            self._serial.close()
        self._serial.open()
        token = f"sync{next(self._tokens)}".encode()
        try:
            self._serial.write(b"\r" + token + b"\r")
            self._await_complaint(token)
        except LinkError:
            heard = self._heard()
            # After a restart the old port can be dead without saying so.
            self._serial.close()
            # A V2 answers each carriage return with a 2.
            if set(heard) == set(b"2"):
                raise SettingsError(
                    f'{self.label} is a NanoVNA V2 or a LiteVNA. Set driver = "nanovna-v2".'
                ) from None
            raise
        self.in_step = True

    def close(self) -> None:
        self.in_step = False
        self._serial.close()

    def write(self, message: str) -> None:
        self.query(message)

    def query(self, message: str, timeout_s: float | None = None) -> str:
        return self.query_bytes(message, timeout_s).decode("latin-1").strip()

    def query_bytes(self, message: str, timeout_s: float | None = None, size: int = 0) -> bytes:
        """The reply, of which the first `size` bytes are binary and may look like a prompt."""
        if not self.in_step:
            raise LinkError(f"{self.label} is not connected, or may still owe a reply.")
        command, serial = message.encode("latin-1", "replace"), self._serial
        self.in_step, self._busy_s = False, timeout_s or serial.timeout_s
        serial.write(command + b"\r")
        if (echo := serial.read_until(b"\r\n")) != command:
            raise self.garbled(echo, f"the echo of {message!r}")
        reply = serial.read_exactly(size, timeout_s) + serial.read_until(_PROMPT, timeout_s)
        self.in_step = True
        return reply

    def garbled(self, reply: bytes | str, expected: str) -> LinkError:
        self.in_step = False
        return LinkError(
            f"{self.label} answered {reply[:60]!r} where {expected} was expected. Check the "
            "cable, and that no other program is using it."
        )

    def _await_complaint(self, word: bytes) -> None:
        for _ in range(_MOST_COMPLAINTS):
            # Old firmware puts a space before the question mark.
            text = self._serial.read_until(b"?\r\n" + _PROMPT, self._busy_s)
            if text.rstrip(b" ").endswith(word):
                return
        raise self.garbled(text, f"a complaint about {word.decode()}")

    def _heard(self) -> bytes:
        try:
            return self._serial.read_available()
        except LinkError:
            return b""
