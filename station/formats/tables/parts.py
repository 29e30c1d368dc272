"""Sorts a table's columns into parts that each have one frequency, or a column of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from station.formats.cells import quantity
from station.formats.free_text import mentioned_frequencies, stated_frequencies, stated_pairs
from station.formats.headings import PARTS, Heading, key_of, parse_heading
from station.formats.options import ReadOptions
from station.formats.samples import Array, listing
from station.formats.tables.blocks import NoTable, drop_margin, find_blocks
from station.formats.tables.columns import Column, read_columns
from station.formats.tables.header import COLUMNS_HINT, apply_columns, find_headings
from station.formats.tables.traces import no_phase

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
        _assign(columns, headings, prose)
        warnings: list[str] = []
        stated = stated | _stated(prose) | {"block": count}
        if not any(_gives_frequency(column.heading) for column in columns):
            stated |= _frequency(prose, options, len(blocks) > 1 or bool(sheet), warnings)
        parts += _split(columns, np.array(block.lines, dtype=np.int32), stated, warnings)
    return parts


def _assign(columns: list[Column], headings: list[Heading], prose: list[str]) -> None:
    """Settle the headings that mean something only beside the others."""
    roles = {heading.role for heading in headings}
    # A matrix of angles by frequencies says in its title what it holds.
    titles = [h for h in map(parse_heading, reversed(prose[-3:])) if h.role in PARTS]
    for column, heading in zip(columns, headings, strict=True):
        if np.iscomplexobj(column.values):
            heading = replace(heading, role="complex")
        elif not heading.role and not heading.rest and heading.unit in ("deg", "rad"):
            is_angle = "angle" not in roles and "frequency" not in dict(heading.constants)
            role = "angle" if is_angle and not heading.constants else "phase"
            heading = replace(heading, role=role, name="angle" if role == "angle" else "")
            roles.add(role)
        elif not heading.role and heading.constants and titles:
            heading = replace(
                titles[0],
                text=f"{titles[0].text} {heading.text}",
                rest="",
                constants=heading.constants,
            )
        elif not heading.role and heading.name:
            heading = replace(heading, role="magnitude")
        column.heading = heading
    if not any(column.heading.role for column in columns):
        raise NoTable(
            f"none of the headings ({listing(h.text for h in headings)}) is known. "
            f"Name the columns with {COLUMNS_HINT}."
        )


def _gives_frequency(heading: Heading) -> bool:
    return heading.role == "frequency" or "frequency" in dict(heading.constants)


def _stated(prose: list[str]) -> Constants:
    stated: Constants = {}
    for name, text in stated_pairs(prose[-50:]).items():
        key, value = key_of(name), quantity(text)
        if key != "frequency":
            is_angle = value is not None and parse_heading(key).role == "angle"
            stated[key] = value[0].real if value and is_angle else text
    return stated


def _frequency(
    prose: list[str], options: ReadOptions, several: bool, warnings: list[str]
) -> Constants:
    """With several blocks, the line nearest to each is its own; titles come before."""
    unit = options.units.get("frequency", "")
    for lines in ([line] for line in reversed(prose)) if several else [prose]:
        if len(found := stated_frequencies(lines, unit)) == 1:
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
    angles: dict[str, Column] = {}
    frequency = None
    groups: dict[tuple[tuple[str, str | float], ...], list[Column]] = {}
    others = []
    # "Angle" comes before "Angle error", and "Frequency" before "IF frequency".
    for column in sorted(
        columns, key=lambda c: c.heading.role not in PARTS and bool(c.heading.rest)
    ):
        heading = column.heading
        if heading.role == "angle" and column.cells is not None and np.isnan(column.values).all():
            others.append(column)
        elif heading.role == "angle" and heading.name not in angles:
            angles[heading.name] = column
        elif heading.role == "frequency" and frequency is None:
            frequency = column
        elif heading.role in (*PARTS, "complex"):
            groups.setdefault(heading.constants, []).append(column)
        else:
            others.append(column)
    if not groups:
        raise NoTable(str(no_phase([column.heading.text for column in columns])))
    return [
        Part(lines, angles, frequency, values, others, dict(constants), stated, warnings)
        for constants, values in groups.items()
    ]
