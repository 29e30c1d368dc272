"""GPIB through a Prologix or AR488 adapter, on a serial port or a socket.

pyvisa-py's own support reads only once, for 50 ms, which no sweep fits into.
"""

import contextlib
import itertools
import re
from collections.abc import Callable

from station_drivers.errors import InstrumentError, LinkError, SettingsError
from station_drivers.links import Links
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings, VnaSettings
from station_drivers.visa_link import NoReply
from station_drivers.vna.nanovna_shell import serial_port

# The longest that a Prologix waits for the instrument to talk.
_READ_MS = 3000
# A read has surely been given up this long after its time is over.
_READ_MARGIN_S = 0.05
# An Arduino restarts when its port is opened, and is deaf for up to two seconds.
_GREETING_S, _GREETINGS = 2.5, 3
_LONGEST_REPLY = 1 << 20
_READ = b"++read eoi\n"


class PrologixLink:
    def __init__(
        self,
        settings: VnaSettings,
        links: Links,
        *,
        model: str,
        adapter: str,
        gpib_address: int,
        baud_rate: int,
        ending: bytes = b"",
    ) -> None:
        port = AxisSettings(
            name="GPIB adapter",
            port=serial_port(settings.resource),
            rotary=False,
            timeout_s=settings.timeout_s,
        )
        self._serial = SerialLink(port, links, model=adapter, baud_rate=baud_rate)
        self.clock = links.clock
        self.label = f"The analyzer ({model}) at GPIB address {gpib_address} of {settings.resource}"
        self.in_step = False
        self._adapter, self._address, self._ending = adapter, gpib_address, ending
        self._tokens = itertools.cycle(range(_READ_MS - 999, _READ_MS))

    def open(self) -> None:
        self.in_step = False
        if self._serial.dropped:
            self._serial.close()
        self._serial.open()
        try:
            self._greet()
            # Read only when told to, end each message with LF and EOI, add nothing to replies.
            wanted = {"auto": 0, "eos": 2, "eoi": 1, "eot_enable": 0, "read_tmo_ms": _READ_MS}
            for name, value in wanted.items():
                self._confirm(f"++{name} {value}\n".encode(), name, value)
            self._confirm(f"++addr {self._address}\n++clr\n".encode(), "addr", self._address)
        except LinkError:
            self._serial.close()
            raise
        self.in_step = True

    def close(self) -> None:
        if self.in_step:
            with contextlib.suppress(InstrumentError):
                self._serial.write(b"++loc\n")
        self.in_step = False
        self._serial.close()

    def write(self, message: str) -> None:
        # An AR488 buffers only 64 bytes, so wait until it has passed each message on.
        self._confirm(self._begin(message), "addr", self._address)
        self.in_step = True

    def query(self, message: str, timeout_s: float | None = None) -> str:
        return self.query_lines(message, 1, timeout_s).decode("latin-1").strip()

    def query_lines(self, message: str, count: int, timeout_s: float | None = None) -> bytes:
        return self.query_bytes(
            message, lambda reply: max(count - reply.count(b"\n"), 0), timeout_s
        )

    def query_bytes(
        self, message: str, missing: Callable[[bytearray], int], timeout_s: float | None = None
    ) -> bytes:
        """Read until `missing`, given the reply so far, asks for no more bytes."""
        serial, reply = self._serial, bytearray()
        serial.write(self._begin(message) + _READ)
        self._await_talker(message, timeout_s or serial.timeout_s)
        while missing(reply):
            if len(reply) > _LONGEST_REPLY or not serial.has_input(serial.timeout_s):
                raise self.garbled(bytes(reply), "a complete reply")
            reply += serial.read_available()
        self.in_step = True
        return bytes(reply)

    def garbled(self, reply: bytes | str, expected: str) -> LinkError:
        self.in_step = False
        return LinkError(
            f"{self.label} answered {reply[:60]!r} where {expected} was expected. Check the "
            "cables, and that no other instrument on the bus has that address."
        )

    def _begin(self, message: str) -> bytes:
        """The line that has the adapter pass a message on."""
        if not self.in_step:
            raise LinkError(f"{self.label} is not connected, or may still owe a reply.")
        self.in_step = False
        data = message.encode("latin-1", "replace") + self._ending
        return re.sub(rb"[+\r\n\x1b]", b"\x1b\\g<0>", data) + b"\n"

    def _await_talker(self, message: str, timeout_s: float) -> None:
        """The adapter gives up a read without a word, so a long sweep takes several."""
        deadline_s, read_s = self.clock.now() + timeout_s, _READ_MS / 1000 + _READ_MARGIN_S
        while not self._serial.has_input(read_s):
            if self.clock.now() >= deadline_s:
                raise NoReply(
                    f"{self.label} does not answer {message!r} within {timeout_s:.3g} s, though "
                    "the adapter did. Check its power, the GPIB cable and the option gpib_address.",
                    message,
                )
            self._serial.write(_READ)

    def _greet(self) -> None:
        """Skip all that is owed, up to the read-back of a value that was not sent before."""
        # A Prologix would otherwise write each setting to its EEPROM. To an AR488 it means "save".
        opening = "\n++savecfg 0\n" if self._adapter == "prologix" else "\n"
        for token in itertools.islice(self._tokens, _GREETINGS):
            self._serial.write(
                f"{opening}++mode 1\n++read_tmo_ms {token}\n++read_tmo_ms\n".encode()
            )
            try:
                self._serial.read_until(f"{token}\r\n".encode(), _GREETING_S)
                return
            except LinkError:
                if self._serial.dropped:
                    raise
        raise LinkError(
            f"{self._serial.label} does not answer as such an adapter does. Check the cable, the "
            f"port and the option baud_rate ({self._serial.baud_rate})."
        )

    def _confirm(self, lines: bytes, name: str, value: int) -> None:
        self._serial.write(lines + f"++{name}\n".encode())
        reply = self._serial.read_until(b"\r\n")
        if reply == b"Unrecognized command":
            raise SettingsError(f"{self._serial.label} lacks ++{name}. Update its firmware.")
        if reply != str(value).encode():
            raise self.garbled(reply, f"the adapter's ++{name} {value}")
