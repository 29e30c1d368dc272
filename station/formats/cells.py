"""Numbers as programs and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from station.formats.samples import check_point_count
from station.model.errors import InputError
from station.model.pattern import FloatArray

_TIDY = str.maketrans({"−": "-", "–": "-", "‐": "-", "\xa0": " ", "\u202f": " ", "\u200b": ""})
_TIDY |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # Full-width ASCII.
_GAPS = {"", "-", "--", "—", "na", "n/a", "null", "none", "#n/a", "#value!", "#num!", "#div/0!"}
_UNIT = re.compile(r"(.*[\d.]) ?([kmgt]?hz|deg|°|º|rad|db[a-z]?)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(?:e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([ ,.'’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
# Fortran writes D for E, and drops the letter when the exponent has three digits.
_FORTRAN = re.compile(r"([-+]?\d*\.\d+)(?:[dD]([-+]?\d+)|([-+]\d{3}))")
_ACCOUNTING = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")


def tidy(text: str) -> str:
    """Without padding, typographic signs, or a spreadsheet's marks for text."""
    return text.translate(_TIDY).strip().removeprefix('="').strip("\"' ")


def number(text: str) -> float | None:
    """The value of a cell with either decimal mark, or None if it is not a number."""
    if "_" in text:
        return None
    try:
        return float(text)
    except ValueError:
        text = tidy(text)
    if _DECIMAL_COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    if match := _FORTRAN.fullmatch(text):
        return float(f"{match[1]}e{match[2] or match[3]}")
    if match := _ACCOUNTING.fullmatch(text):
        size = number(match[1] or match[2])
        return None if size is None else -size
    try:
        return float(text)
    except ValueError:
        match = _GROUPED.fullmatch(text)
        return float(f"{match[1].replace(match[2], '')}.{match[3] or 0}") if match else None


def quantity(text: str) -> tuple[complex, str] | None:
    """A real or complex value and the unit written after it. A gap is NaN."""
    if (value := number(text)) is not None:
        return value, ""
    text = tidy(text).lower()
    if text in _GAPS:
        return math.nan, ""
    if (match := _UNIT.fullmatch(text)) and (value := number(match[1])) is not None:
        return value, "deg" if match[2] in "°º" else match[2]
    if not re.search(r"[\d.][ij]\)?$", text):
        return None
    try:
        plain = text.replace(" ", "").replace("i", "j").replace(",", ".").replace("+-", "-")
        return complex(plain), ""
    except ValueError:
        return None


def numbers_on(
    lines: Sequence[str], index: int, count: int, meaning: str, offset: int = 0
) -> list[float]:
    """The `count` finite numbers that a solver's header has on this line."""
    if index >= len(lines):
        raise InputError(f"it ends where {meaning} should be. It was cut short: export it again.")
    values = [number(cell) for cell in _fields(lines[index], count)]
    finite = [value for value in values if value is not None and math.isfinite(value)]
    if len(values) != count or len(finite) != count:
        raise InputError(
            f"line {offset + index + 1}: expected {meaning}, but found "
            f"{lines[index].strip()[:80]!r}. The file is damaged or cut short: export it again."
        )
    return finite


def claimed_count(index: int, *factors: float) -> int:
    """The number of rows that the header on this line announces."""
    if not all(factor >= 1 and float(factor).is_integer() for factor in factors):
        raise InputError(
            f"line {index + 1}: the number of points must be a whole number above zero. "
            "The file is damaged: export it again."
        )
    check_point_count(math.prod(factors))
    return int(math.prod(factors))


def numeric_rows(
    lines: Sequence[str], start: int, count: int, width: int, offset: int = 0
) -> FloatArray:
    """`count` lines of `width` finite numbers each. In the file, `offset` lines precede these."""
    rows = lines[start : start + count]
    if len(rows) < count:
        raise InputError(
            f"line {start}: the header announces {count:,} points, but only {len(rows):,} lines "
            "follow. The file was cut short: export it again."
        )
    table = plain_table(rows, None)
    if table is not None and table.shape == (count, width) and np.isfinite(table).all():
        return table
    table = np.empty((count, width))
    meaning = f"one of {count:,} rows of {width} numbers"
    for row in range(count):
        table[row] = numbers_on(lines, start + row, width, meaning, offset)
    return table


def plain_table(rows: Sequence[str], delimiter: str | None) -> FloatArray | None:
    """The quick way, for rows that hold nothing but ordinary numbers."""
    if not rows or not rows[0].strip():
        return None
    try:
        return np.loadtxt(rows, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None


def next_filled(lines: Sequence[str], index: int) -> int:
    """The first line from here on that is not blank, or the end."""
    while index < len(lines) and not lines[index].strip():
        index += 1
    return index


def _fields(line: str, count: int) -> list[str]:
    """Commas separate only where spaces and semicolons do not give enough fields."""
    fields = [field.rstrip(",") for field in line.replace(";", " ").split()]
    return fields if len(fields) >= count else line.replace(",", " ").split()
