"""Sorts a table's columns into parts that each have one frequency, or a column of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from station.formats.cells import quantity
from station.formats.free_text import (
    mentioned_frequencies,
    says_measured_at,
    stated_frequencies,
    stated_pairs,
)
from station.formats.headings import Heading, key_of, parse_heading
from station.formats.options import ReadOptions
from station.formats.samples import Array
from station.formats.tables.blocks import NoTable, close_up, drop_margin, find_blocks
from station.formats.tables.columns import Column, read_columns
from station.formats.tables.header import apply_columns, find_headings, refuse_damaged_row
from station.formats.tables.roles import VALUE_ROLES, assign_roles, retire_design_phases
from station.formats.tables.traces import no_phase
from station.model.doubts import reading_doubt
from station.model.errors import InputError
from station.model.units import LEAST_BARE_HZ, format_frequency

Constants = dict[str, str | float]
#: The key under which `Part.stated` has a warning, if its frequency was only mentioned.
GUESS = "frequency guess"
#: Real and imaginary parts span ranges within this factor of each other.
_ALIKE_SPANS = 5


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
    #: The numbers of the columns that have no role and could be a phase.
    spare: list[int] = field(default_factory=list)


def find_parts(lines: Sequence[str], options: ReadOptions, sheet: str = "") -> list[Part]:
    blocks = find_blocks(lines)
    by_headings = not (options.headings or options.roles)
    if by_headings:  # The user counts the columns as they stand.
        drop_margin(blocks)
    close_up(blocks, if_ragged=by_headings)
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
        if block.preamble and not (own or texts or by_headings):
            refuse_damaged_row(*block.preamble[-1], block.delimiter, len(columns))
        texts = own or texts
        if len(texts) > len(columns):  # A column of remarks may be empty all the way down.
            columns += [Column(np.full(len(block.rows), np.nan)) for _ in texts[len(columns) :]]
        if len(texts) != len(columns) and by_headings:
            if len(block.rows) < 3 and not parts and count < len(blocks):
                continue  # A few numbers among the titles.
            raise NoTable(
                f"line {block.lines[0]}: the table's {len(columns)} columns have no headings. "
                f"Name each in turn with --columns (- skips one), like --columns {_guess(columns)}."
            )
        headings = apply_columns(texts if len(texts) == len(columns) else [], len(columns), options)
        prose = [sheet, *prose] if sheet and count == 1 else prose
        warnings = assign_roles(columns, headings, prose)
        if by_headings:
            retire_design_phases(columns)
        stated = stated | _stated(prose) | {"block": count}
        if not any(_gives_frequency(column.heading) for column in columns):
            stated |= _frequency(prose, options, len(blocks) > 1 or bool(sheet))
        parts += _split(columns, np.array(block.lines, dtype=np.int32), stated, warnings)
    return parts


def _guess(columns: list[Column]) -> str:
    """Headings that the numbers suggest, to offer and never to assume."""
    names = ["-"] * len(columns)
    numeric = [i for i, column in enumerate(columns) if np.isfinite(column.values).all()]
    values = {i: columns[i].values.real for i in numeric}
    for i in [i for i in numeric if values[i].min() >= LEAST_BARE_HZ][:1]:
        names[i] = "frequency_hz"
    free = [i for i in numeric if names[i] == "-" and np.ptp(values[i])]
    if len(free) >= 3:
        angle, first, second = free[-3:]
        sizes = np.ptp(values[first]), np.ptp(values[second])
        is_complex = max(sizes) < _ALIKE_SPANS * min(sizes) and np.abs(values[second]).max() < np.pi
        names[angle] = "angle"
        names[first], names[second] = ("real", "imag") if is_complex else ("magnitude", "phase")
    return ",".join(names) if len(free) >= 3 else "angle_deg,magnitude_db,phase_deg"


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


def _frequency(prose: list[str], options: ReadOptions, several: bool) -> Constants:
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
            return {"frequency": found[0], GUESS: ""}
    found = mentioned_frequencies(prose)
    if not found or (len(found) > 1 and not several):
        return {}
    text = f"{format_frequency(found[-1])} was taken from the title"
    remedy = "Give the frequency of the measurement with --frequency."
    if says_measured_at(prose):
        return {"frequency": found[-1], GUESS: f"{text}. If it is wrong, give --frequency."}
    doubt = reading_doubt(f"{text}, where it may be a probe's or a design's. {remedy}")
    return {"frequency": found[-1], GUESS: doubt}


def _may_be_phase(column: Column) -> bool:
    """Numbers in no other unit that neither stand still nor only count up, as a time does."""
    if column.unit not in ("", "deg", "rad") or not np.isfinite(column.values).all():
        return False
    steps = np.diff(column.values.real)
    return bool(
        2 * np.count_nonzero(steps) > steps.size and (steps.min() < 0 or not column.heading.text)
    )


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
    spare = [number for number, c in enumerate(columns, 1) if c in others and _may_be_phase(c)]
    if not groups:
        raise NoTable(str(no_phase([column.heading.text for column in columns], spare)))
    frequency = next(iter(by_role["frequency"]), None)
    parts = []
    for constants, values in groups.items():
        # Tables that stand side by side each have their own angles.
        ranked = sorted(by_role["angle"], key=lambda c: c.heading.constants == constants)
        angles = {column.heading.name: column for column in ranked}
        parts.append(
            Part(lines, angles, frequency, values, others, dict(constants), stated, warnings, spare)
        )
    return parts
