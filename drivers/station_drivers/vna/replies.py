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
_BLOCK_HEADER = re.compile(rb"#([1-9]?)([0-9]{0,9})")
_ERROR = re.compile(r"""\s*([-+]?\d{1,9})\s*,\s*["']?(.*?)["']?\s*""", re.ASCII | re.DOTALL)


class Source(Protocol):
    def garbled(self, reply: bytes | str, expected: str) -> LinkError: ...


def is_number(reply: str) -> bool:
    return bool(_NUMBER.fullmatch(reply)) and math.isfinite(float(reply))


def number(source: Source, reply: str, least: float = -1e15) -> float:
    if not is_number(reply) or not least <= float(reply) <= 1e15:
        raise source.garbled(reply, "a plausible number")
    return float(reply)


def count(source: Source, reply: str, most: float = 1e7) -> int:
    value = number(source, reply, least=1)
    if not value.is_integer() or value > most:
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
    return {name: parameter(kind) for name, kind in zip(items[::2], items[1::2], strict=True)}


def parameter(reply: str) -> str:
    """A PNA may write S21 as S2_1."""
    return re.sub(r"^(S\d)_(\d)$", r"\1\2", reply.strip(' "').upper())


def error(source: Source, reply: str) -> tuple[int, str]:
    match = _ERROR.fullmatch(reply)
    if not match or (int(match[1]) and "no error" in match[2].lower()):
        raise source.garbled(reply, "an error code and its text")
    return int(match[1]), match[2]


def text_numbers(source: Source, reply: bytes, expected: int | None) -> NDArray[np.float64]:
    """Numbers between commas or white space."""
    try:
        values = np.array(reply.replace(b",", b" ").split(), dtype=np.float64)
    except ValueError:
        raise source.garbled(reply, "a list of numbers") from None
    if len(values) != (expected or max(len(values), 1)) or reply.translate(None, _NUMBER_BYTES):
        raise source.garbled(reply, f"a list of {expected or 'some'} numbers")
    return values


def block_missing(source: Source, reply: bytes | bytearray, expected: int | None) -> int:
    """How many more bytes to read of an IEEE 488.2 block of float64 values and its line end."""
    if not reply:
        return 8 * (expected or 1) + 4
    header = _BLOCK_HEADER.match(reply)
    if header and len(header[2]) < int(header[1] or 1) and header.end() == len(reply):
        return 1
    if header and header[1] and len(header[2]) >= (digits := int(header[1])):
        size = int(header[2][:digits])
        missing = 2 + digits + size + 1 - len(reply)
        fits = size == 8 * expected if expected else 0 < size < 1e8 and size % 8 == 0
        if fits and (missing > 0 or (missing == 0 and reply.endswith(b"\n"))):
            return missing
    raise source.garbled(bytes(reply), f"a block of {expected or 'some'} numbers")


def split_blocks(reply: bytes | bytearray, count: int) -> list[bytes]:
    """The replies to `count` queries of one message so far, each ended as if it were alone."""
    blocks, rest = [], bytes(reply)
    for _ in range(count - 1):
        header = _BLOCK_HEADER.match(rest)
        if not header or not header[1] or len(header[2]) < (digits := int(header[1])):
            break
        end = 2 + digits + int(header[2][:digits])
        if rest[end : end + 1] != b";":
            break
        blocks.append(rest[:end] + b"\n")
        rest = rest[end + 1 :]
    return [*blocks, rest]


def blocks_missing(source: Source, reply: bytes | bytearray, expected: int, count: int) -> int:
    """As `block_missing`, for `count` blocks with semicolons between them."""
    *whole, last = split_blocks(reply, count)
    for block in whole:
        block_missing(source, block, expected)
    missing, to_come = block_missing(source, last, expected), count - len(whole) - 1
    if to_come and not missing:
        raise source.garbled(bytes(reply), f"{count} blocks in one reply")
    return missing


def block_numbers(block: bytes) -> NDArray[np.float64]:
    """The values of a whole block that `block_missing` has passed."""
    return np.frombuffer(block[2 + int(block[1:2]) : -1], "<f8")


def frequencies(source: Source, axis_hz: NDArray[np.float64]) -> NDArray[np.float64]:
    if not all(1 <= frequency_hz < 1e13 for frequency_hz in axis_hz.tolist()):
        raise source.garbled(str(axis_hz), "plausible frequencies")
    return axis_hz.astype(np.float64)


def complex_values(source: Source, pairs: NDArray[np.floating]) -> NDArray[np.complex128]:
    """From real and imaginary parts in turn."""
    with np.errstate(invalid="ignore"):
        values = np.array(pairs, dtype=np.float64).ravel()
        largest = np.abs(values).max(initial=0.0)
    if len(values) % 2 or not largest < _LARGEST_VALUE:
        raise source.garbled(f"a value of {largest:.3g}", "a measured trace")
    return values.view(np.complex128)
