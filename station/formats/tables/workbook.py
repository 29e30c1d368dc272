"""Excel workbooks. Each sheet becomes tab-separated text, and is read as any other table."""

from __future__ import annotations

import io
import warnings

import openpyxl

from station.formats.options import ReadOptions
from station.formats.samples import Samples, check_point_count, listing, naming
from station.formats.tables.blocks import NoTable
from station.formats.tables.parts import Part, find_parts
from station.formats.tables.table import samples_from, units_of
from station.model.errors import InputError


def read_workbook(data: bytes, options: ReadOptions) -> Samples:
    sheets = _sheets(data)
    if wanted := options.where.get("sheet"):
        names = listing(sheets)
        sheets = {name: rows for name, rows in sheets.items() if name.lower() == wanted.lower()}
        if not sheets:
            raise InputError(f"it has no sheet {wanted!r}. Give --where sheet= one of: {names}.")
    parts: list[Part] = []
    refusals: dict[str, NoTable] = {}
    for name, lines in sheets.items():
        try:
            with naming(f"sheet {name!r}"):
                parts += find_parts(lines, options, name)
        except NoTable as refusal:
            refusals[name] = refusal
    if not parts:
        longest = max(refusals, key=lambda name: len(sheets[name]), default=None)
        raise InputError("the workbook has no sheets.") if longest is None else refusals[longest]
    read = [name for name in sheets if name not in refusals]
    return samples_from(parts, units_of(parts, options), f"Excel workbook, sheet {listing(read)}")


def _sheets(data: bytes) -> dict[str, list[str]]:
    sheets: dict[str, list[str]] = {}
    cells = 0
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # The stated size may lie.
                rows = []
                for row in sheet.iter_rows(values_only=True):
                    cells += max(1, len(row))
                    check_point_count(cells)
                    rows.append([_text(cell) for cell in row])
                width = max(map(len, rows), default=0)
                check_point_count(width * len(rows))
                sheets[sheet.title] = ["\t".join(r + [""] * (width - len(r))) for r in rows]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise.
        raise InputError(
            f"the workbook cannot be read ({error}). Save it again as .xlsx or as CSV."
        ) from None
    return sheets


def _text(cell: object) -> str:
    return "" if cell is None else " ".join(str(cell).replace('"', "").split())
