"""Settles what each column is for, where its heading alone does not say."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from station.formats.headings import PARTS, Heading, parse_heading
from station.formats.samples import listing
from station.formats.tables.blocks import NoTable
from station.formats.tables.columns import Column
from station.formats.tables.header import COLUMNS_HINT
from station.formats.vocabulary import AUXILIARY, OTHER_FREQUENCIES, READ_BACK
from station.model.errors import InputError

VALUE_ROLES = PARTS | {"complex"}
#: A variable of the design keeps its value over at least so many steps of the angle.
_LEAST_SWEEP = 4
_SOURCE_LEVEL = ("power", "pwr", "level")


def assign_roles(columns: list[Column], headings: list[Heading], prose: list[str]) -> list[str]:
    """Gives each column its heading, with the role that it has here. Returns any warnings."""
    _complete(columns, headings, prose)
    if not any(column.heading.role for column in columns):
        raise NoTable(
            f"none of the headings ({listing(h.text for h in headings)}) is known. "
            f"Name the columns with {COLUMNS_HINT}."
        )
    _share_frequencies(columns)
    warnings = _angles_as_phases(columns)
    _unknown_as_angle(columns)
    _retire_side_values(columns)
    _one_of_each_axis(columns)
    return warnings


def _complete(columns: list[Column], headings: list[Heading], prose: list[str]) -> None:
    roles = {heading.role for heading in headings}
    # A matrix of angles by frequencies says in its title what it holds.
    titles = [h for h in map(parse_heading, reversed(prose[-3:])) if h.role in PARTS]
    for column, heading in zip(columns, headings, strict=True):
        if np.iscomplexobj(column.values):
            heading = replace(heading, role="complex")
        elif not heading.role and not heading.rest and heading.unit in ("deg", "rad"):
            role = "phase" if "angle" in roles or heading.constants else "angle"
            heading = replace(heading, role=role, name="angle" if role == "angle" else "")
            roles.add(role)
        elif not heading.role and heading.constants and titles:
            text = f"{titles[0].text} {heading.text}"
            heading = replace(titles[0], text=text, rest="", constants=heading.constants)
        elif not heading.role and heading.name:
            heading = replace(heading, role="magnitude")
        elif heading.role == "angle" and column.cells is not None and np.isnan(column.values).all():
            heading = Heading(heading.text)  # Words, such as "Position: left".
        column.heading = heading


def _share_frequencies(columns: list[Column]) -> None:
    """In "5 GHz (dB), Phase" the first heading of each pair names the frequency for both."""
    for left, right in pairwise(columns):
        pair = (left.heading.role, right.heading.role)
        if pair in (("magnitude", "phase"), ("real", "imaginary")) and not right.heading.constants:
            right.heading = replace(right.heading, constants=left.heading.constants)


def _angles_as_phases(columns: list[Column]) -> list[str]:
    """Analyzers head a phase "Ang" or "Angle", and put it after its magnitude."""
    angles = _with_role(columns, "angle")
    if _with_role(columns, "phase", "imaginary", "complex"):
        return []
    phases = [
        right
        for left, right in pairwise(columns)
        if (left.heading.role, right.heading.role) == ("magnitude", "angle")
        and (right.heading.name == "angle" or right.heading.constants)
        and not right.heading.rest
        and right is not angles[0]
        and _varies(right)
        and not np.array_equal(right.values, angles[0].values)
    ]
    for column in phases:
        name = column.heading.name if column.heading.name != "angle" else ""
        column.heading = replace(column.heading, role="phase", name=name)
    return [
        f"No column is headed as a phase, so {column.heading.text!r} was taken as the phase. "
        "If it is not, the result is wrong."
        for column in phases[:1]
    ]


def _unknown_as_angle(columns: list[Column]) -> None:
    """With the phase found and no angle, the one other column in degrees is the angle."""
    if _with_role(columns, "angle") or not _with_role(columns, "phase", "imaginary", "complex"):
        return
    in_degrees = [c for c in _with_role(columns, "") if c.unit == "deg" and _varies(c)]
    if len(in_degrees) == 1 and not in_degrees[0].heading.mentions(AUXILIARY):
        in_degrees[0].heading = replace(in_degrees[0].heading, role="angle", name="angle")


def retire_design_phases(columns: list[Column]) -> None:
    """A solver lists its variables before the angles, and a feed's phase may be one of them."""
    swept = [c for c in _with_role(columns, "angle") if _varies(c)]
    if not swept:
        return
    moves = max(np.count_nonzero(np.diff(column.values)) for column in swept)
    for column in _with_role(columns, "phase"):
        is_swept_over = np.count_nonzero(np.diff(column.values)) * _LEAST_SWEEP <= moves
        precedes = columns.index(column) < columns.index(swept[-1])
        is_named_freely = bool(column.heading.rest) and not any(
            other.heading.rest == column.heading.rest for other in _with_role(columns, "magnitude")
        )
        if is_swept_over and (precedes or is_named_freely) and not column.heading.name:
            column.heading = Heading(column.heading.text)


def _retire_side_values(columns: list[Column]) -> None:
    """A reference phase, a constant source power or an IF is no part of the measurement."""
    for column in _with_role(columns, "frequency"):
        if column.heading.mentions(OTHER_FREQUENCIES):
            column.heading = Heading(column.heading.text)
    for role in PARTS:
        rivals = _with_role(columns, role)
        aside = [
            c.heading.mentions(AUXILIARY) or (c.heading.mentions(_SOURCE_LEVEL) and not _varies(c))
            for c in rivals
        ]
        for column, is_aside in zip(rivals, aside, strict=True):
            if is_aside and not all(aside):
                column.heading = Heading(column.heading.text)


def _one_of_each_axis(columns: list[Column]) -> None:
    axes: dict[object, list[Column]] = defaultdict(list)
    for column in _with_role(columns, "angle", "frequency"):
        axes[column.heading.name, column.heading.constants].append(column)
    for rivals in axes.values():
        best, *others = sorted(rivals, key=_doubt)
        for other in others:
            alike = np.allclose(best.values, other.values, rtol=0, equal_nan=True)
            if best.heading.role == "angle" and best.heading.rest and not _varies(best):
                # Such as "theta_limit" and "theta_edge": settings, and neither is the axis.
                best.heading, alike = Heading(best.heading.text), True
            alike = alike or not best.heading.role
            if _doubt(other) == _doubt(best) and not alike and not _same_frequencies(best, other):
                role, place = best.heading.role, columns.index(best) + 1
                raise InputError(
                    f"both {best.heading.text!r} and {other.heading.text!r} could be the {role}. "
                    f"Name it by heading or number, like --columns {role}={place}."
                )
            other.heading = Heading(other.heading.text)
        best.fill_merged_cells()


def _doubt(column: Column) -> tuple[bool, ...]:
    """Least for the column that is most surely the axis itself."""
    heading = column.heading
    return (
        heading.mentions(AUXILIARY),
        not _varies(column),
        not heading.mentions(READ_BACK),
        bool(heading.rest),
        column.unit not in ("deg", "hz"),
        not column.unit,
    )


def _same_frequencies(first: Column, second: Column) -> bool:
    """As where one column is in MHz and the other in GHz."""
    scaled = (c.values / c.values[0] for c in (first, second))
    return first.heading.role == "frequency" and np.allclose(*scaled)


def _varies(column: Column) -> bool:
    return bool(np.any(column.values != column.values[0]) and not np.isnan(column.values).all())


def _with_role(columns: list[Column], *roles: str) -> list[Column]:
    return [column for column in columns if column.heading.role in roles]
