"""Parsers of analyzers' replies. Each gives a value or raises the link's `LinkError`."""

import math
import re
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from station_drivers.errors import LinkError

#: 120 dB of gain. Analyzers mark a point that was not measured with 9.91e37.
_LARGEST_VALUE = 1e6
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", re.ASCII)
_NUMBER_BYTES = b"0123456789+-.eE, \r\n"
_ERROR = re.compile(r"""\s*([-+]?\d{1,9})\s*,\s*["']?(.*?)["']?\s*""", re.ASCII | re.DOTALL)


class Source(Protocol):
    def garbled(self, reply: bytes | str, expected: str) -> LinkError: ...


def is_number(reply: str) -> bool:
    return bool(_NUMBER.fullmatch(reply)) and math.isfinite(float(reply))


def number(source: Source, reply: str, least: float = -1e15) -> float:
    if not is_number(reply) or not least <= float(reply) <= 1e15:
        raise source.garbled(reply, "a plausible number")
    return float(reply)


def count(source: Source, reply: str) -> int:
    value = number(source, reply, least=1)
    if not value.is_integer() or value > 1e7:
        raise source.garbled(reply, "a count")
    return int(value)


def flag(source: Source, reply: str) -> bool:
    if reply.upper() in ("1", "+1", "ON", "TRUE"):
        return True
    if reply.upper() in ("0", "+0", "OFF", "FALSE"):
        return False
    raise source.garbled(reply, "on or off")


def quoted_list(source: Source, reply: str) -> list[str]:
    if len(reply) < 2 or reply[0] not in "'\"" or reply[-1] != reply[0]:
        raise source.garbled(reply, "a quoted list")
    text = reply[1:-1].replace(reply[0] * 2, reply[0])
    return [] if text in ("", "NO CATALOG", "EMPTY") else text.split(",")


def catalog(source: Source, reply: str) -> dict[str, str]:
    """Names and what each stands for, from a quoted list of pairs."""
    items = quoted_list(source, reply)
    if len(items) % 2:
        raise source.garbled(reply, "a list of pairs")
    return {name: kind.strip().upper() for name, kind in zip(items[::2], items[1::2], strict=True)}


def error(source: Source, reply: str) -> tuple[int, str]:
    match = _ERROR.fullmatch(reply)
    if not match or (int(match[1]) and "no error" in match[2].lower()):
        raise source.garbled(reply, "an error code and its text")
    return int(match[1]), match[2]


def text_numbers(source: Source, reply: bytes, expected: int) -> NDArray[np.float64]:
    """Numbers between commas or white space."""
    try:
        values = np.array(reply.replace(b",", b" ").split(), dtype=np.float64)
    except ValueError:
        raise source.garbled(reply, f"a list of {expected} numbers") from None
    if len(values) != expected or reply.translate(None, _NUMBER_BYTES):
        raise source.garbled(reply, f"a list of {expected} numbers")
    return values


def block_missing(source: Source, reply: bytes | bytearray, size: int) -> int:
    """How many more bytes to read of an IEEE 488.2 block that must hold `size` of them."""
    digits = reply[1] - ord("0") if len(reply) > 1 else 1
    length = reply[2 : 2 + digits]
    if len(reply) < 2 + digits:
        sound = b"\n" not in reply
    else:
        sound = length.isdigit() and 1 <= digits <= 9 and int(length) == size
    missing = 2 + digits + size + 1 - len(reply)
    if not sound or reply[:1] not in b"#" or not 1 <= digits <= 9:
        raise source.garbled(bytes(reply), f"a block of {size} bytes")
    if missing < 0 or (missing == 0 and reply[-1:] != b"\n"):
        raise source.garbled(bytes(reply), f"a block of {size} bytes and a line end")
    return missing


def complex_values(source: Source, pairs: NDArray[np.floating]) -> NDArray[np.complex128]:
    """From real and imaginary parts in turn."""
    with np.errstate(invalid="ignore"):
        values = np.array(pairs, dtype=np.float64).ravel()
        largest = np.abs(values).max(initial=0.0)
    if len(values) % 2 or not largest < _LARGEST_VALUE:
        raise source.garbled(f"a value of {largest:.3g}", "a measured trace")
    return values.view(np.complex128)
