"""Finds the rows of numbers in a text, and the free text above each run of them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from station.formats.cells import quantity, tidy
from station.formats.headings import parse_heading
from station.model.errors import InputError

#: None stands for any run of spaces.
_DELIMITERS = ("\t", ";", "|", ",", None)
COMMENT = re.compile(r"""[\s"]*(?:[#!%*]+|//)(?!N/A|VALUE!|NUM!|DIV/0)""")
_REMARK = re.compile(r" [#!](?: |[a-z]).*")
_PLAIN_ROW = re.compile(r'[ \t"]*[-+]?\.?\d[-+\d.eE,;|\t "]*')
_SUMMARY = re.compile(r"total|sum|mean|average|avg|min|max|peak|count|std", re.IGNORECASE)
_TABS = re.compile(r"\t\s*")
_EMPTY = ' \t,;|"\xa0'
_SAMPLE_LINES = 150
_SAMPLE_CHARS = 1000


class NoTable(InputError):
    """The text or sheet holds nothing that looks like a pattern."""


@dataclass
class Block:
    delimiter: str | None
    #: Lines of text since the previous row of numbers, with their line numbers.
    preamble: list[tuple[int, str]]
    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def split_cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    if delimiter is None:
        return re.findall(r'"[^"]*"|[^\s"]+', line)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def find_blocks(lines: Sequence[str]) -> list[Block]:
    delimiter, numeric = _layout(lines)
    blocks: list[Block] = []
    text: list[tuple[int, str]] = []
    for line_number, line in enumerate(lines, 1):
        if not line.strip(_EMPTY):
            continue
        in_rows = bool(blocks) and not text
        if not (in_rows and _PLAIN_ROW.fullmatch(line)):
            row = _REMARK.sub("", line)
            cells = split_cells(row, delimiter)
            sums_up = in_rows and _is_summary(cells, split_cells(blocks[-1].rows[-1], delimiter))
            if sums_up or COMMENT.match(line) or not _is_row(cells, numeric, in_rows):
                text.append((line_number, line))
                continue
            line = row
        if not in_rows:
            blocks.append(Block(delimiter, text))
            text = []
        blocks[-1].rows.append(line)
        blocks[-1].lines.append(line_number)
    return blocks


def drop_margin(blocks: list[Block]) -> None:
    """Remove the empty columns to the left of a table that starts further into a spreadsheet."""
    for block in blocks:
        mark = block.delimiter
        while mark and all(row.startswith(mark) for row in block.rows):
            if block.preamble and not block.preamble[-1][1].startswith(mark):
                break  # The column has a heading: it is empty, but no margin.
            block.rows = [row[1:] for row in block.rows]
            block.preamble = [(n, line.removeprefix(mark)) for n, line in block.preamble]


def close_up(blocks: list[Block], *, if_ragged: bool) -> None:
    """Where runs of tabs only line the columns up on a screen, count each run as one.

    That is so where no two cells are neighbours, and `if_ragged` where the lines differ.
    """

    def filled(line: str) -> list[int]:
        return [i for i, cell in enumerate(line.split("\t")) if cell.strip(" #%!")]

    for block in blocks:
        if block.delimiter == "\t":
            above = [line for _, line in block.preamble[-1:]]
            lines = [*above, *block.rows[:: max(1, len(block.rows) // 50)]]
            layouts = {tuple(filled(line)) for line in lines}
            ragged = if_ragged and above and len(layouts) > 1
            spaced = all(b - a > 1 for layout in layouts for a, b in pairwise(layout))
            if (ragged or spaced) and len(set(map(len, layouts))) == 1:
                block.rows = [_TABS.sub("\t", row.strip()) for row in block.rows]
                block.preamble[-1:] = [
                    (number, _TABS.sub("\t", line.strip())) for number, line in block.preamble[-1:]
                ]


def is_numeric(cell: str) -> bool:
    """A number or NaN, but not a blank."""
    return bool(tidy(cell).strip("-—")) and quantity(cell) is not None


def _layout(lines: Sequence[str]) -> tuple[str | None, tuple[int, ...]]:
    """The delimiter under which most cells are numbers, and which columns those usually are."""
    lines = [line for line in lines if line.strip(_EMPTY)]
    step = max(1, len(lines) // _SAMPLE_LINES) | 1
    sample = [*lines[:_SAMPLE_LINES:3], *lines[::step]]
    sample = [_REMARK.sub("", line[:_SAMPLE_CHARS]) for line in sample if not COMMENT.match(line)]
    best: tuple[float, str | None, tuple[int, ...]] = (0.0, None, ())
    for delimiter in _DELIMITERS:
        shapes: Counter[tuple[int, ...]] = Counter()
        score = 0.0
        for line in sample:
            cells = split_cells(line, delimiter)
            numeric = tuple(i for i, cell in enumerate(cells) if is_numeric(cell))
            if len(numeric) >= 2:
                shapes[numeric] += 1
                # Digits in other cells mean numbers that this delimiter failed to part.
                mixed = sum(bool(re.search(r"\d", cell)) for cell in cells)
                score += len(numeric) / max(mixed, len(numeric))
        if score > best[0] * 1.05:
            best = (score, delimiter, max(shapes, key=lambda shape: shapes[shape] * len(shape)))
    if not best[2]:
        raise NoTable(
            "no table of numbers was found, and the content is not of a known solver format. "
            "Save the pattern as CSV with columns for angle, magnitude and phase."
        )
    return best[1], best[2]


def _is_summary(cells: list[str], above: list[str]) -> bool:
    """A row of totals, unless such words label every row, as the name of a detector would."""
    label, previous = (next(filter(None, map(tidy, row)), "") for row in (cells, above))
    return bool(_SUMMARY.match(label)) and not _SUMMARY.match(previous)


def _is_row(cells: list[str], numeric: tuple[int, ...], in_rows: bool) -> bool:
    """Damaged rows count as rows, so that they are reported and not passed over as text."""
    found = [i < len(cells) and is_numeric(cells[i]) for i in numeric]
    whole = len(cells) > numeric[-1]
    if found[0]:
        # "5 GHz" alone, or followed by words, heads a block.
        titled = sum(found) == 1 and re.search("hz|deg|°", " ".join(cells), re.IGNORECASE)
        return not titled and (in_rows or (whole and 2 * sum(found) > len(found)))
    first = tidy(cells[numeric[0]]) if whole else ""
    if not (in_rows and whole and 2 * sum(found) >= len(found)):
        return False
    return parse_heading(first.rstrip(":=")).role not in ("angle", "frequency")
