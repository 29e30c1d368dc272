"""The one place that turns a user's file into text."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path

from station.model.errors import InputError

MAX_FILE_BYTES = 500_000_000

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Which bytes of each four are zero in mostly-ASCII text that has no mark.
_ZERO_LAYOUTS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_SAMPLE = 4096
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1a\x1c-\x1f]")
# Left in a table that was captured from a terminal.
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
#: A degree sign in brackets, or the word for phase, shows these code pages.
_TELLTALES = {
    "gb18030": ("(°)", "相位"),
    "cp932": ("(°)", "位相"),
    "cp949": ("(°)",),
    "cp1251": ("Фаза", "фаза"),
}


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text, with no byte-order mark and with "\\n" for every line end."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The file's bytes, unpacked if it is gzip, if it is readable and within the size limit."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        size = file.stat().st_size
        if size <= MAX_FILE_BYTES:
            with file.open("rb") as stream:
                # A pipe or a device states no size, so the read is bounded too.
                data = stream.read((size or MAX_FILE_BYTES) + 1)
            if data.startswith(b"\x1f\x8b"):
                data = _unpacked(data, path)
            if len(data) <= MAX_FILE_BYTES:
                return data
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its permissions, and close any "
            "program that holds it open."
        ) from None
    raise InputError(
        f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. "
        "Export fewer frequencies or a single cut."
    )


def _unpacked(data: bytes, path: str | os.PathLike[str]) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            return stream.read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or cut-short gzip file. Pack it again.") from None


def decode(data: bytes, name: str) -> str:
    """As `read_text`, for bytes already read; `name` is for messages."""
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{name} starts as {encoding.removesuffix('-sig').upper()} text but is damaged "
                f"at byte {error.start}. Save it again as UTF-8."
            ) from None
        text = data.decode(_code_page(data), errors="replace")
    # DOS programs end a file with Ctrl+Z, and some instruments pad it with zeros.
    text = text.rstrip("\x00\x1a")
    if _CONTROL.search(text, 0, _SAMPLE):
        raise InputError(f"{name} is a binary file, not text. Save or export it as text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(
            f"{name}, line {line}: it has a zero byte, so it is damaged or a binary file. "
            "Remove that byte, or export the file again as text."
        )
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    # Joined files, and files saved twice, carry further marks.
    return text.replace("\ufeff", "")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    lanes = [data[start:_SAMPLE:4] for start in range(4)]
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    return _ZERO_LAYOUTS.get((first, second, third, fourth))


def _code_page(data: bytes) -> str:
    """Windows-1252, unless a degree sign or a heading shows another code page.

    Numbers and keys are ASCII in every legacy code page, so the choice only affects labels.
    """
    head = data[: 16 * _SAMPLE]
    for encoding, signs in _TELLTALES.items():
        if any(sign.encode(encoding) in head for sign in signs):
            return encoding
    for degree, encoding in ((rb"\xf8", "cp850"), (rb"\xa1", "mac-roman")):
        if re.search(rb"[\d(\[]" + degree + rb"(?![A-Za-z\x80-\xff])", head):
            return encoding
    return "cp1252"
