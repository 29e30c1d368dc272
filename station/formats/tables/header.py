"""Finds a block's headings among the lines above it, and applies `--columns`."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

from station.formats.cells import number, tidy
from station.formats.free_text import in_hertz
from station.formats.headings import PARTS, Heading, key_of, parse_heading
from station.formats.options import ReadOptions
from station.formats.samples import listing
from station.formats.tables.blocks import COMMENT, Block, is_numeric, split_cells
from station.model.errors import InputError
from station.model.units import HERTZ_PER

COLUMNS_HINT = "--columns angle_deg,magnitude_db,phase_deg (a name for each column, - to skip one)"

_MOST_LINES_UP = 30
_LONE_NUMBER = re.compile(r"(?<![^\W_])\d+(?:[.,p]\d+)?(?![^\W_])")
_INTRODUCTION = re.compile(r"^\s*(?:columns?|fields|format)\s*:\s*", re.IGNORECASE)
# Headings above space-separated numbers have spaces of their own.
_SPACED = (
    r'"[^"]*"',
    r"[^\s\]][^\]]*\]",
    r"\S+(?: \S+)*",
    r"[^\s(\[]+(?:\s*(?:\([^()]*\)|\[[^\[\]]*\]))*",
    r"\S+(?: +(?:[kmgt]?hz|deg|rad|db[im]?)\b)?",
    r"[^\s)][^)]*\)",
    r"[^,;]+",
)


def find_headings(
    block: Block, width: int, unit: str, inherited: list[str]
) -> tuple[list[str], list[str]]:
    """The headings, if any, and the other lines. `unit` is that of bare frequencies."""
    lines = [line for _, line in block.preamble]
    top = max(0, len(lines) - _MOST_LINES_UP)
    rows = {i: _cells(lines[i], block.delimiter, width) for i in range(top, len(lines))}
    ranks = {i: _rank(cells, width) for i, cells in rows.items()}
    main = max(reversed(rows), key=ranks.__getitem__, default=None)
    # Between blocks, only a line that is clearly headings replaces the earlier ones.
    if main is None or ranks[main] < (4 if inherited else 1):
        return [], lines
    headings, used = rows[main], {main}
    if block.delimiter and len(headings) > width:
        return headings, lines[:main]
    if len(headings) != width:
        raise InputError(
            f"line {block.preamble[main][0]}: there are {len(headings)} headings ("
            f"{listing(headings)}) above {width} columns. If commas mark decimals as well as "
            f"columns, save it with semicolons; otherwise name the columns with {COLUMNS_HINT}."
        )
    headings = _with_numbers_named(headings, unit, above=False)
    for i in range(main + 1, len(lines)):
        if len(rows[i]) == width and _qualifies(rows[i]):
            below = _with_numbers_named(rows[i], unit, above=True)
            headings = [f"{a} {b}".strip() for a, b in zip(headings, below, strict=True)]
            used.add(i)
        else:
            refuse_damaged_row(*block.preamble[i], block.delimiter, width)
    if main - 1 in rows and len(set(headings) - {""}) < width - headings.count(""):
        above = rows[main - 1]
        kinds = {number(cell) is not None for cell in above[1:] if cell}
        if len(above) == width and sum(map(bool, above)) >= 2 and len(kinds) == 1:
            headings = _under(_with_numbers_named(above, unit, above=True), headings)
            used.add(main - 1)
    headings = _with_unit(headings, unit) if unit else headings
    return headings, [line for i, line in enumerate(lines) if i not in used]


def refuse_damaged_row(line_number: int, line: str, delimiter: str | None, width: int) -> None:
    """Just above the rows, a line that is half numbers is one of them, and no title."""
    cells = split_cells(line, delimiter)
    least = width / 2 if len(cells) <= width else width - 1
    if sum(map(is_numeric, cells)) >= max(2, least) and not COMMENT.match(line):
        raise InputError(
            f"line {line_number}: {line.strip()[:60]!r} is not a whole row of numbers. "
            "Correct or remove it."
        )


def apply_columns(texts: list[str], width: int, options: ReadOptions) -> list[Heading]:
    """The headings as the user has corrected them."""
    if options.headings:
        if len(options.headings) != width:
            raise InputError(
                f"--columns names {len(options.headings)} columns, but the table has {width}. "
                "Name each in turn, with - for one to skip."
            )
        texts = list(options.headings)
    headings = [parse_heading(text) for text in texts or [""] * width]
    named = {}
    for role, column in options.roles.items():
        wanted = parse_heading(role)
        if not wanted.role:
            raise InputError(
                f"--columns does not know the role {role!r}. "
                "Use angle, frequency, magnitude, phase, real or imaginary."
            )
        index = _column_index(headings, column)
        old = headings[index]
        name = old.name if (old.role, wanted.name) == ("angle", "angle") else wanted.name
        unit = wanted.unit or old.unit
        named[index] = replace(wanted, text=old.text or role, name=name, unit=unit)
    taken = {heading.role for heading in named.values()}
    if taken & {"real", "imaginary"} or taken >= {"magnitude", "phase"}:
        taken |= PARTS
    elif taken & PARTS:
        taken |= {"real", "imaginary"}
    # Other columns of a role that was given keep their headings for --where, and no meaning.
    others = [Heading(h.text) if h.role in taken else h for h in headings]
    return [named.get(index, heading) for index, heading in enumerate(others)]


def _column_index(headings: list[Heading], column: str) -> int:
    for name in (str.lower, key_of):
        matches = [i for i, heading in enumerate(headings) if name(heading.text) == name(column)]
        if len(matches) == 1:
            return matches[0]
    if re.fullmatch(r"[0-9]{1,6}", column) and 1 <= int(column) <= len(headings):
        return int(column) - 1
    raise InputError(
        f"--columns: {column!r} is not one column of the table. Give a number from 1 to "
        f"{len(headings)}, or one of: {listing((h.text for h in headings if h.text), 12)}."
    )


def _cells(line: str, delimiter: str | None, width: int) -> list[str]:
    if comment := COMMENT.match(line):
        line = '"' * (comment[0].count('"') % 2) + line[comment.end() :]
    line = _INTRODUCTION.sub("", line)
    cells = [tidy(cell) for cell in split_cells(line, delimiter)] if delimiter else []
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if sum(map(bool, cells)) > 1:
        return cells
    if len(cells := _grouped(line.split())) == width < len(line.split()):
        return cells
    for layout in _SPACED if len(line) < 100 * width else ():
        cells = [tidy(cell) for cell in re.findall(layout, line, re.IGNORECASE)]
        if len(cells) == width:
            return cells
    return line.split() if delimiter is None else []


def _grouped(words: list[str]) -> list[str]:
    """In "Angle Amplitude 4.9 5.0 Phase 4.9 5.0", a word heads each of the numbers after it."""
    cells: list[str] = []
    group = ""
    for word in words:
        if number(word) is None or not group:
            group = word if parse_heading(word).role in PARTS else ""
            cells.append(word)
        elif cells[-1] == group:
            cells[-1] = f"{group} {word}"
        else:
            cells.append(f"{group} {word}")
    return cells


def _rank(cells: list[str], width: int) -> int:
    """How much a line looks like the headings: from 0, not at all, to 4, clearly."""
    headings = [parse_heading(cell) for cell in cells]
    roles = [h.role for h in headings if h.role and not h.only_unit]
    wide = sum(bool(h.constants) for h in headings[1:])
    numbers = sum(number(cell) is not None for cell in cells)
    if len(cells) != width:
        return 3 * (len(set(roles)) >= 3 and not numbers)
    if numbers:
        return 4 * (numbers == width - 1 > 1 and roles in (["angle"], ["frequency"]))
    if any(cell.endswith((":", "=")) for cell in cells):
        return 0
    if len(roles) >= 2 or wide == width - 1:
        return 4
    return all(cells) * (2 if roles else 1)


def _qualifies(cells: list[str]) -> bool:
    """A second row of headings: units, or the frequencies of a wide table."""
    headings = [parse_heading(cell) for cell in cells if cell.strip("-()[] ")]
    if len(headings) > 2 and headings[0].role == "frequency" and all(map(is_numeric, cells[1:])):
        return True
    fitting = sum(bool(h.only_unit or (h.constants and not h.rest)) for h in headings)
    # A column that is not ours may have any unit.
    return 2 * fitting > len(headings) and sum(map(is_numeric, cells)) < 2


def _with_numbers_named(cells: list[str], unit: str, *, above: bool) -> list[str]:
    """Bare numbers are frequencies, or angles if the frequencies run down the first column."""
    if not any(number(cell) is not None for cell in cells[1:]):
        return cells
    corner = parse_heading(cells[0])
    if corner.role == "frequency" and not above:
        return [cells[0], *(f"{cell} deg" for cell in cells[1:])]
    own = re.search(r"[kmgt]?hz", cells[0].lower())
    unit = unit or (own[0] if own and own[0] in HERTZ_PER else "")
    first = "" if above else re.split(r"[\\/]", cells[0])[0]
    return [first] + [
        f"{in_hertz(repr(value), unit):.15g} Hz" if (value := number(cell)) else cell
        for cell in cells[1:]
    ]


def _with_unit(headings: list[str], unit: str) -> list[str]:
    """With no frequency elsewhere, the user's unit is for the number in "mag_2400"."""
    if any(h.role == "frequency" or h.constants for h in map(parse_heading, headings)):
        return headings
    return [_LONE_NUMBER.sub(rf"\g<0>{unit}", text, count=1) for text in headings]


def _under(above: list[str], headings: list[str]) -> list[str]:
    """A merged cell above repeated headings belongs to all of them up to the next one."""
    counts = Counter(headings)
    joined, group = [], ""
    for upper, heading in zip(above, headings, strict=True):
        if heading and counts[heading] > 1:
            group = upper or group
            joined.append(f"{group} {heading}")
        else:
            joined.append(heading or upper)
    return joined
