"""The NanoVNA V2's binary protocol: registers and a queue of records, with no acknowledgements."""

import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from station_drivers.errors import LinkError, SettingsError
from station_drivers.links import Links
from station_drivers.settings import VnaSettings
from station_drivers.vna.nanovna_shell import serial_link


class Register(NamedTuple):
    address: int
    size: int = 1


START, STEP, POINTS = Register(0x00, 8), Register(0x10, 8), Register(0x20, 2)
REPEATS, MODE, QUEUE = Register(0x22, 2), Register(0x26), Register(0x30)
PROTOCOL, HARDWARE, MAJOR, MINOR = (Register(address) for address in range(0xF1, 0xF5))

#: `waves` holds the reference, the reflected and the transmitted wave.
RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("spare", "u1", 6)])

_INDICATE, _READ, _READ_QUEUE = 0x0D, 0x10, 0x18
_WRITE_BY_SIZE = {1: 0x20, 2: 0x21, 8: 0x23}
_RECORDS_PER_COMMAND = 255
# So many commands fit one USB packet. The firmware buffers only two packets.
_RECORDS_PER_MESSAGE = 16 * _RECORDS_PER_COMMAND
_CHECKSUM_SEED = 0x46


def writing(values: Mapping[Register, int]) -> bytes:
    return b"".join(
        bytes([_WRITE_BY_SIZE[size], address]) + value.to_bytes(size, "little")
        for (address, size), value in values.items()
    )


def intact(records: NDArray[np.void]) -> NDArray[np.bool_]:
    """Whether each record's last byte is the checksum that the open firmware puts there."""
    *columns, last = np.frombuffer(records.tobytes(), np.uint8).reshape(-1, RECORD.itemsize).T
    checksum = np.full(len(records), _CHECKSUM_SEED, np.uint8)
    for column in columns:
        checksum ^= (checksum << 1 | 1) ^ column
    return np.asarray(checksum == last)


class NanoVnaV2Port:
    def __init__(self, settings: VnaSettings, links: Links) -> None:
        self._serial = serial_link(settings, links, "nanovna-v2")
        self.label = self._serial.label
        self._in_step = False
        self._owed_bytes = 0
        self._tokens = itertools.count(1)

    def open(self) -> None:
        """Skip all that is owed, up to a pattern of replies that was not asked for before."""
        self._in_step = False
        if self._serial.dropped:
            self._serial.close()
        self._serial.open()
        bits = f"1111{next(self._tokens) % 256:08b}01111"
        asks = {"1": bytes([_INDICATE]), "0": bytes([_READ, PROTOCOL.address])}
        try:
            # The zeros complete a command that was cut off.
            self._serial.write(bytes(10) + b"".join(asks[bit] for bit in bits))
            self._skip_to("".join("2" if bit == "1" else "[^2]" for bit in bits).encode())
        except LinkError:
            # After a restart the old port can be dead without saying so.
            self._serial.close()
            raise
        self._in_step, self._owed_bytes = True, 0

    def close(self) -> None:
        self._in_step = False
        self._serial.close()

    def write(self, values: Mapping[Register, int]) -> None:
        """Returns once the analyzer has worked through the writes."""
        if (reply := self._exchange(writing(values) + bytes([_INDICATE]), 1, 1)) != b"2":
            raise self.garbled(repr(reply), "'2'")

    def read(self, *registers: Register) -> list[int]:
        """Values that came twice alike, since they have no checksum."""
        places = [address + offset for address, size in registers for offset in range(size)]
        message = b"".join(bytes([_READ, place]) for place in places)
        first, second = (self._exchange(message, 1, len(places)) for _ in range(2))
        if first != second:
            raise self.garbled(second.hex(" "), f"{first.hex(' ')} again")
        data = iter(first)
        return [int.from_bytes(itertools.islice(data, size), "little") for _, size in registers]

    def records(self, count: int, after: bytes = b"") -> NDArray[np.void]:
        """The next of the queue, asked for in the same message as the commands `after`."""
        data = b""
        for done in range(0, count, _RECORDS_PER_MESSAGE):
            batch = min(count - done, _RECORDS_PER_MESSAGE)
            message = (b"" if done else after) + b"".join(
                bytes([_READ_QUEUE, QUEUE.address, min(left, _RECORDS_PER_COMMAND)])
                for left in range(batch, 0, -_RECORDS_PER_COMMAND)
            )
            data += self._exchange(message, batch, RECORD.itemsize)
        return np.frombuffer(data, RECORD)

    def garbled(self, reply: str, expected: str) -> LinkError:
        self._in_step = False
        return LinkError(
            f"{self.label} sent {reply} where {expected} was expected. Check the cable, and that "
            "it is a NanoVNA V2 or a LiteVNA which no other program is using."
        )

    def _exchange(self, message: bytes, parts: int, size: int) -> bytes:
        """Each part has its own deadline, as averaging on the panel slows every point."""
        if not self._in_step:
            raise LinkError(f"{self.label} is not connected, or may still owe a reply.")
        self._in_step, self._owed_bytes = False, parts * size
        self._serial.write(message)
        try:
            reply = b"".join([self._serial.read_exactly(size) for _ in range(parts)])
        except LinkError:
            if self._serial.dropped:
                raise
            raise self._silent() from None
        self._in_step, self._owed_bytes = True, 0
        return reply

    def _skip_to(self, pattern: bytes) -> None:
        serial, heard = self._serial, b""
        deadline = serial.clock.now() + serial.timeout_s
        while not re.search(pattern + rb"\Z", heard[-len(pattern) :]):
            if b"ch> " in heard:
                raise SettingsError(
                    f'{self.label} has the text shell of the first NanoVNA. Set driver = "nanovna".'
                )
            if (left_s := deadline - serial.clock.now()) <= 0 or not serial.has_input(left_s):
                raise self.garbled(repr(heard[:60]), "'2'") if heard else self._silent()
            heard += serial.read_available()
            if len(heard) <= self._owed_bytes:
                deadline = serial.clock.now() + serial.timeout_s

    def _silent(self) -> LinkError:
        return LinkError(
            f"{self.label} does not answer within {self._serial.timeout_s:g} s. Check its power, "
            "the cable and the port name. If its panel is set to average, lower that or raise "
            "timeout_s."
        )
