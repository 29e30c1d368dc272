"""A block's cells as columns of numbers, and those in degrees, hertz or linear field."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from station.errors import InputError
from station.formats.cells import plain_table, quantity, tidy
from station.formats.free_text import no_frequency_unit
from station.formats.headings import Heading
from station.formats.samples import Array, check_point_count
from station.formats.tables.blocks import Block, split_cells
from station.pattern import FloatArray
from station.units import HERTZ_PER, LEAST_BARE_HZ

VOLTS_PER = {"mv": 1e-3, "uv": 1e-6, "kv": 1e3}
_FULL_TURN_RAD = 2 * np.pi + 0.01
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass
class Column:
    #: Real or complex. NaN where a cell is empty or is not a number.
    values: Array
    heading: Heading = field(default_factory=lambda: Heading(""))
    #: Only for a column that holds text: its cells.
    cells: Array | None = None
    #: The unit that was written in the cells.
    cell_unit: str = ""
    #: Why the column cannot serve as numbers, if it cannot.
    fault: str = ""

    @property
    def unit(self) -> str:
        return self.cell_unit or self.heading.unit

    def numbers(self) -> Array:
        if self.fault:
            raise InputError(self.fault)
        return self.values


def read_columns(block: Block) -> list[Column]:
    rows = block.rows
    if block.delimiter != "," and "," in rows[0] and not any("." in row for row in rows):
        rows = [row.replace(",", ".") for row in rows]
    if (table := plain_table(rows, block.delimiter)) is not None:
        return [Column(values) for values in table.T]
    cells = [split_cells(row, block.delimiter) for row in block.rows]
    width = _width(block, cells)
    check_point_count(width * len(cells) / 8)
    texts = [[row[i] if i < len(row) else "" for row in cells] for i in range(width)]
    mark = _decimal_mark(texts)
    return [_column(column, block.lines, mark) for column in texts]


def _width(block: Block, cells: list[list[str]]) -> int:
    """Trailing delimiters add no column. A row with cells missing or added is damaged."""
    for row in cells:
        while row and not row[-1].strip():
            row.pop()
    usual = Counter(map(len, cells)).most_common(1)[0][0]
    for row, text, line in zip(cells, block.rows, block.lines, strict=True):
        # An added cell that is not a number is a remark; a number shifts the columns.
        longer = len(row) > usual and quantity(row[-1]) is not None
        shorter = len(row) < usual and len(split_cells(text, block.delimiter)) < usual
        if (longer and _shifted(block, text)) or (shorter and _last_is_number(cells, usual)):
            remedy = "The file is damaged or cut short: correct or remove the row."
            if block.delimiter == "," and "." not in text:
                remedy = "If commas mark decimals as well as columns, save it with semicolons."
            raise InputError(
                f"line {line}: this row has {len(row)} values where the others have {usual}. "
                + remedy
            )
    return max(map(len, cells))


def _shifted(block: Block, text: str) -> bool:
    counts = (len(split_cells(row, block.delimiter)) for row in (block.rows[0], block.rows[-1]))
    return len(split_cells(text, block.delimiter)) > min(counts)


def _last_is_number(cells: list[list[str]], width: int) -> bool:
    return quantity(next(row for row in cells if len(row) == width)[-1]) is not None


def _decimal_mark(columns: list[list[str]]) -> str:
    """The mark used by cells that cannot be read as thousands, or "" if none tells."""
    marks: Counter[str] = Counter()
    for column in columns:
        for cell in map(tidy, column[:: max(1, len(column) // 200)]):
            match = re.fullmatch(r"[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?", cell)
            if match and not _MAYBE_THOUSANDS.fullmatch(cell):
                marks[match[1]] += 1
    return marks.most_common(1)[0][0] if marks else ""


def _column(cells: list[str], lines: Sequence[int], mark: str) -> Column:
    other_mark = {".": ",", ",": "."}.get(mark)
    values, units, fault = [], set(), ""
    for cell, line in zip(cells, lines, strict=True):
        parsed = quantity(cell)
        value, unit = parsed or (np.nan, "")
        if parsed is None and not fault:
            fault = f"line {line}: {tidy(cell)[:40]!r} is not a number. Correct or remove the row."
        elif other_mark and other_mark in cell and _MAYBE_THOUSANDS.fullmatch(tidy(cell)):
            fault = fault or (
                f"line {line}: in {tidy(cell)!r} the {other_mark!r} may mark decimals or "
                "thousands. Save the table without thousands separators."
            )
        values.append(value * HERTZ_PER.get(unit, 1.0))
        units.add("hz" if unit in HERTZ_PER else "db" if unit.startswith("db") else unit)
    if len(units) > 1 and (len(units - {""}) > 1 or "hz" in units):
        fault = fault or f"line {lines[0]}: a column mixes units. Use one unit all the way down."
    column = Column(np.array(values), cell_unit=max(units), fault=fault)
    if fault:
        column.cells = np.array([tidy(cell) for cell in cells], dtype=object)
    return column


class Units:
    """Converts columns, asks where a unit is in doubt, and keeps a record of what it took."""

    def __init__(self, given: dict[str, str]) -> None:
        self.given = given
        self.taken: dict[str, str] = {}
        self.warnings: list[str] = []
        self._judged = ""

    def hertz(self, column: Column) -> FloatArray:
        values = column.numbers().real
        unit = column.cell_unit or self.given.get("frequency") or column.unit
        if unit not in HERTZ_PER:
            if (small := values[values < LEAST_BARE_HZ]).size:
                raise no_frequency_unit(small[0])
            unit = ""
        self._note("frequency", unit[:-2].upper().replace("K", "k") + "Hz", stated=bool(unit))
        # To the millihertz, so that 4.1 GHz and 4100 MHz are one frequency.
        return np.asarray(np.round(values * HERTZ_PER.get(unit, 1.0), 3))

    def angle_deg(self, column: Column, largest: float) -> FloatArray:
        """`largest` is the greatest size of any angle in the table that has no unit."""
        unit = self.given.get("angle") or column.unit
        if unit not in ("deg", "rad") and 0 < largest <= _FULL_TURN_RAD:
            raise _degrees_or_radians("angle", column, largest)
        return self._degrees("angle", column, unit)

    def phase_deg(self, column: Column, alike: Sequence[Column]) -> FloatArray:
        """`alike` are the table's phase columns, which together show the unit."""
        unit = self.given.get("phase") or column.unit
        if unit not in ("deg", "rad") and "phase" not in self.taken:
            size = max(largest_of(other.values) for other in alike)
            if 0 < size <= _FULL_TURN_RAD:
                raise _degrees_or_radians("phase", column, size)
            if max(largest_of(np.diff(other.values)) for other in alike) < np.pi:
                self.warnings.append(
                    "The phase has no unit and was taken as degrees. If it is unwrapped "
                    "radians, give --units phase=rad."
                )
        return self._degrees("phase", column, unit)

    def field(self, column: Column, alike: Sequence[Column]) -> FloatArray:
        """Linear field strength. `alike` are the table's magnitude columns."""
        values = column.numbers().real
        stated = self.given.get("magnitude") or column.unit
        unit = stated if stated in ("db", "linear", "power", *VOLTS_PER) else ""
        if not unit:
            unit = self._judged = self._judged or self._magnitude_unit(column, alike)
        # CST names the quantity only in its first column, such as Abs(Dir.).
        named = [column, *(c for c in alike[:1] if c.heading.text.lower().startswith("abs("))]
        if unit == "linear" and "magnitude" not in self.given:
            unit = "power" if any(c.heading.is_power for c in named) else unit
        self._note("magnitude", "dB" if unit == "db" else unit, stated=bool(stated))
        if unit == "db":
            return np.asarray(10 ** (values / 20))
        if (values < 0).any():
            raise InputError(
                f"the column {column.heading.text!r} has negative values, so it is not a linear "
                "magnitude. If it is in dB, give --units magnitude=dB."
            )
        return np.asarray(np.sqrt(values) if unit == "power" else values * VOLTS_PER.get(unit, 1))

    def _magnitude_unit(self, column: Column, alike: Sequence[Column]) -> str:
        bare = [other.values.real for other in alike if not other.unit] or [column.values.real]
        if any((values < 0).any() for values in bare):
            return "db"
        if max(map(largest_of, bare)) <= 1.001 or "[]" in column.heading.text:
            return "linear"
        raise InputError(
            f"the column {column.heading.text!r} has no unit, and its values could be dB or "
            "linear. Give --units magnitude=dB, magnitude=linear or magnitude=power."
        )

    def _degrees(self, quantity: str, column: Column, unit: str) -> FloatArray:
        values = column.numbers().real
        self._note(quantity, "rad" if unit == "rad" else "deg", stated=unit in ("deg", "rad"))
        return np.asarray(np.degrees(values) if unit == "rad" else values)

    def _note(self, quantity: str, unit: str, *, stated: bool) -> None:
        self.taken.setdefault(quantity, unit if stated else f"{unit} (judged by the values)")


def largest_of(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _degrees_or_radians(quantity: str, column: Column, largest: float) -> InputError:
    return InputError(
        f"the column {column.heading.text!r} has no unit and stays within ±{largest:.3g}, so it "
        f"may be radians. Give --units {quantity}=rad or --units {quantity}=deg."
    )
