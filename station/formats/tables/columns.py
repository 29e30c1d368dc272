"""A block's cells as columns of numbers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from station.formats.cells import plain_table, quantity, tidy
from station.formats.headings import Heading
from station.formats.samples import Array, check_point_count
from station.formats.tables.blocks import Block, split_cells
from station.model.errors import InputError
from station.model.units import HERTZ_PER

MAX_COLUMNS = 50_000
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(eq=False)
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

    def fill_merged_cells(self) -> None:
        """A value written once above a run of empty cells holds for all of them."""
        written = np.flatnonzero(~np.isnan(self.values))
        runs = np.diff(written, append=self.values.size)
        if written.size and written[0] == 0 and runs.min() == runs.max():
            self.values = np.repeat(self.values[written], runs)


def read_columns(block: Block) -> list[Column]:
    rows = block.rows
    if (width := len(rows[0].split(block.delimiter))) > MAX_COLUMNS:
        raise InputError(
            f"line {block.lines[0]}: {width:,} columns are more than the limit of "
            f"{MAX_COLUMNS:,}. Export a row for each angle and frequency."
        )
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
    joined = "".join(cells)
    if "_" not in joined and not (other_mark and other_mark in joined):
        plain = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
        with suppress(ValueError):  # The quick way, for a column of ordinary numbers.
            return Column(np.array(list(map(float, plain))))
    values, units, fault = [], set(), ""
    read, shown = cache(quantity), cache(tidy)  # Labels repeat.
    for cell, line in zip(cells, lines, strict=True):
        parsed = read(cell)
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
        column.cells = np.array(list(map(shown, cells)), dtype=object)
    return column
