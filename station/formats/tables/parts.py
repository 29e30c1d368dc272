"""Sorts a table's columns into parts that each have one frequency, or a column of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from station.formats.cells import quantity
from station.formats.free_text import mentioned_frequencies, stated_frequencies, stated_pairs
from station.formats.headings import Heading, key_of, parse_heading
from station.formats.options import ReadOptions
from station.formats.samples import Array
from station.formats.tables.blocks import NoTable, close_up, drop_margin, find_blocks
from station.formats.tables.columns import Column, read_columns
from station.formats.tables.header import COLUMNS_HINT, apply_columns, find_headings
from station.formats.tables.roles import VALUE_ROLES, assign_roles
from station.formats.tables.traces import no_phase
from station.model.errors import InputError

Constants = dict[str, str | float]


@dataclass
class Part:
    """A block of a long table, or one frequency's columns of a wide one."""

    lines: Array
    angles: dict[str, Column]
    frequency: Column | None
    values: list[Column]
    others: list[Column]
    #: From the headings, so certain.
    constants: Constants
    #: From the free text above, where only what varies between blocks is of use.
    stated: Constants
    warnings: list[str] = field(default_factory=list)


def find_parts(lines: Sequence[str], options: ReadOptions, sheet: str = "") -> list[Part]:
    blocks = find_blocks(lines)
    if not (options.headings or options.roles):  # Those count the columns as the user sees them.
        drop_margin(blocks)
        close_up(blocks)
    unit = options.units.get("frequency", "")
    parts: list[Part] = []
    texts: list[str] = []
    stated: Constants = {"sheet": sheet} if sheet else {}
    for count, block in enumerate(blocks, 1):
        columns = read_columns(block)
        own: list[str] = []
        prose = [line for _, line in block.preamble]
        if not options.headings:
            own, prose = find_headings(block, len(columns), unit, inherited=texts)
        texts = own or texts
        if len(texts) > len(columns):  # A column of remarks may be empty all the way down.
            columns += [Column(np.full(len(block.rows), np.nan)) for _ in texts[len(columns) :]]
        if len(texts) != len(columns) and not (options.headings or options.roles):
            if len(block.rows) < 3 and not parts and count < len(blocks):
                continue  # A few numbers among the titles.
            raise NoTable(
                f"line {block.lines[0]}: the table's {len(columns)} columns have no headings. "
                f"Name them with {COLUMNS_HINT}."
            )
        headings = apply_columns(texts if len(texts) == len(columns) else [], len(columns), options)
        prose = [sheet, *prose] if sheet and count == 1 else prose
        warnings = assign_roles(columns, headings, prose)
        stated = stated | _stated(prose) | {"block": count}
        if not any(_gives_frequency(column.heading) for column in columns):
            stated |= _frequency(prose, options, len(blocks) > 1 or bool(sheet), warnings)
        parts += _split(columns, np.array(block.lines, dtype=np.int32), stated, warnings)
    return parts


def _gives_frequency(heading: Heading) -> bool:
    return heading.role == "frequency" or "frequency" in dict(heading.constants)


def _stated(prose: list[str]) -> Constants:
    stated: Constants = {}
    for name, text in stated_pairs(prose[-50:]).items():
        key, value = key_of(name), quantity(text)
        if key != "frequency":
            heading = parse_heading(key)
            is_angle = heading.role == "angle" and not heading.rest
            stated[key] = value[0].real if value and is_angle else text
    return stated


def _frequency(
    prose: list[str], options: ReadOptions, several: bool, warnings: list[str]
) -> Constants:
    """With several blocks, the line nearest to each is its own; titles come before."""
    unit = options.units.get("frequency", "")
    for lines in ([line] for line in reversed(prose)) if several else [prose]:
        try:
            found = stated_frequencies(lines, unit)
        except InputError:
            if several or options.frequency_hz is None:
                raise
            return {}  # The user has said what the text left in doubt.
        if len(found) == 1:
            return {"frequency": found[0]}
    found = mentioned_frequencies(prose)
    if several and found:
        return {"frequency": found[-1]}
    if len(found) == 1 and options.frequency_hz is None:
        warnings.append(
            "The frequency was taken from the title. If that is not the frequency of the "
            "measurement, give --frequency."
        )
        return {"frequency": found[0]}
    return {}


def _split(
    columns: list[Column], lines: Array, stated: Constants, warnings: list[str]
) -> list[Part]:
    by_role: dict[str, list[Column]] = {"angle": [], "frequency": []}
    groups: dict[tuple[tuple[str, str | float], ...], list[Column]] = {}
    others: list[Column] = []
    for column in columns:
        if column.heading.role in VALUE_ROLES:
            groups.setdefault(column.heading.constants, []).append(column)
        else:
            by_role.get(column.heading.role, others).append(column)
    if not groups:
        raise NoTable(str(no_phase([column.heading.text for column in columns])))
    frequency = next(iter(by_role["frequency"]), None)
    parts = []
    for constants, values in groups.items():
        # Tables that stand side by side each have their own angles.
        ranked = sorted(by_role["angle"], key=lambda c: c.heading.constants == constants)
        angles = {column.heading.name: column for column in ranked}
        parts.append(
            Part(lines, angles, frequency, values, others, dict(constants), stated, warnings)
        )
    return parts
