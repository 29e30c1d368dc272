"""Tries the flags that a message suggests, and ends it with the whole commands that work."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from station.formats.options import ReadOptions, parse_options, spelled_unit
from station.model.doubts import concern_of
from station.model.errors import InputError
from station.model.units import format_frequency, parse_frequency
from station.vetting.physics import (
    fitted,
    is_range_frequency,
    one_row,
    read_vetted,
    read_vetted_sphere,
)

Flag = tuple[str, str]

_FLAG = re.compile(r"--(units|columns|cut|where|component|frequency) ('[^']+'|\S*[^\s.,])")
#: What tells a value from the next word of a sentence.
_VALUE = re.compile(r"[=,'\d]")
_ONE_COLUMN = re.compile(r"(angle)=\d+")
_WIDEST_TABLE = 12
#: Tries are bounded in number and in the bytes that they read together: a second or two.
_MOST_TRIES, _MOST_BYTES = 40, 10_000_000
_MOST_COMMANDS = 3
#: Levels that differ by less than this share are one level.
_FLAT = 1e-9
#: Where nothing tells the frequency, a fit is tried at this one, and the command leaves it open.
_ANY_HZ, _OPEN = 5e9, "FREQUENCY"
#: Among the flags, it has the file read as a sphere.
THREE_D = "--3d"
_NEEDS_FREQUENCY = re.compile(r"with --frequency\b")


def with_commands(
    message: str, path: Path, options: ReadOptions, flags: Sequence[str], *, doubt: bool = False
) -> str:
    """A message with no flag to try, or about a file too large to try it on, stays as it is."""
    # A doubt names the likelier reading first, and then how to overrule it.
    first = list(_suggested(message, options))[: 1 if doubt else None]
    if not first or (doubt and not concern_of(message).fatal):
        return message
    queue: deque[tuple[Flag, ...]] = deque((flag,) for flag in first)
    working: dict[tuple[Flag, ...], int] = {}
    obstacle_beyond = ""
    for _ in range(_tries_for(path)):
        if not queue:
            break
        chain = queue.popleft()
        rank, obstacle, tried = _try(path, options, chain, sphere=THREE_D in flags)
        following = list(_suggested(obstacle, tried))[: 1 if concern_of(obstacle).fatal else None]
        queue += [(*chain, flag) for flag in following if not _settled(flag, chain)]
        if rank:
            working[chain] = rank
        elif obstacle != message and not following:
            obstacle_beyond = obstacle_beyond or obstacle.removeprefix(str(path)).lstrip(":, ")
    if working:
        chains = [chain for chain, rank in working.items() if rank == max(working.values())]
        spelled = dict.fromkeys(f"  {_command(path, options, chain, flags)}" for chain in chains)
        commands = list(spelled)[:_MOST_COMMANDS]
        lead = "The whole command:" if len(commands) == 1 else "Each of these reads it:"
        return "\n".join([f"{_with_example(message, first[0], chains[0][0])} {lead}", *commands])
    if queue or doubt:
        return message
    if _ONE_COLUMN.fullmatch(first[0][1]):
        return message.replace(f", like --columns {first[0][1]}", ", with --columns")
    return f"{message} With that it stops again: {obstacle_beyond}" if obstacle_beyond else message


def _suggested(message: str, options: ReadOptions) -> Iterator[Flag]:
    """An example that stands for several values gives them all."""
    for name, value in dict.fromkeys(_FLAG.findall(message)):
        if not _VALUE.search(value):
            continue
        if name == "columns" and (role := _ONE_COLUMN.fullmatch(value)):
            others = (f"{role[1]}={number}" for number in range(1, _WIDEST_TABLE + 1))
            yield from ((name, each) for each in dict.fromkeys([value, *others]))
        elif value == "frequency=GHz" and "(or MHz" in message:
            yield from ((name, f"frequency={unit}") for unit in ("GHz", "MHz", "kHz"))
        else:
            yield name, value.strip("'")
    if _NEEDS_FREQUENCY.search(message) and options.frequency_hz is None:
        yield "frequency", _OPEN


def _settled(flag: Flag, chain: Sequence[Flag]) -> bool:
    def subject(name: str, value: str) -> Flag:
        return name, value.partition("=")[0] if "=" in value else ""

    return subject(*flag) in {subject(*earlier) for earlier in chain}


def _try(
    path: Path, options: ReadOptions, chain: Sequence[Flag], *, sphere: bool
) -> tuple[int, str, ReadOptions]:
    """How well it reads, from 0, not at all, to 3; what still stops it; and the options used."""
    try:
        options = _with_flags(options, chain)
        if sphere:
            whole, cuts = read_vetted_sphere(path, options)
        else:
            cuts = read_vetted(path, options)
    except InputError as error:
        return 0, str(error), options
    for concern in map(concern_of, whole.warnings if sphere else cuts[0].warnings):
        if concern.flag == "doubtful_reading":
            return 0, concern.text, options
    if not cuts:
        return 1, "", options
    pattern = cuts[0]
    result = fitted(one_row(pattern, options))
    fits = bool(result and result.trusted)
    # Any column reads as an angle, so it counts only if it fits and has not displaced the level.
    has_level = np.ptp(np.abs(pattern.values)) > _FLAT * np.abs(pattern.values).max()
    if any(_ONE_COLUMN.fullmatch(value) for _, value in chain) and not (fits and has_level):
        return 0, "", options
    return 1 + fits + is_range_frequency(float(pattern.frequencies_hz[-1])), "", options


def _with_flags(options: ReadOptions, chain: Sequence[Flag]) -> ReadOptions:
    for name, value in chain:
        if name == "frequency":
            hertz = _ANY_HZ if value == _OPEN else parse_frequency(value)
            options = replace(options, frequency_hz=hertz)
            continue
        added = parse_options(**{name: value})  # type: ignore[arg-type]
        options = replace(
            options,
            cut=added.cut or options.cut,
            component=added.component or options.component,
            headings=added.headings or options.headings,
            roles={**options.roles, **added.roles},
            units={**options.units, **added.units},
            where={**options.where, **added.where},
        )
    return options


def _with_example(message: str, example: Flag, working: Flag) -> str:
    """An example's column number becomes the one that works."""
    if not _ONE_COLUMN.fullmatch(example[1]):
        return message
    return message.replace(f"--columns {example[1]}", f"--columns {working[1]}")


def _command(path: Path, given: ReadOptions, chain: Sequence[Flag], flags: Sequence[str]) -> str:
    options = _with_flags(given, chain)
    hertz = options.frequency_hz and format_frequency(options.frequency_hz).replace(" ", "")
    values = {
        "frequency": _OPEN if ("frequency", _OPEN) in chain else hertz,
        "cut": options.cut and f"{options.cut[0]}={options.cut[1]:g}",
        "component": options.component,
        "columns": ",".join(options.headings or map("=".join, options.roles.items())),
        "units": ",".join(f"{key}={spelled_unit(unit)}" for key, unit in options.units.items()),
        "where": ",".join(map("=".join, options.where.items())),
    }
    words = ["station", "analyze", str(path), *flags]
    words += [word for name, value in values.items() if value for word in (f"--{name}", value)]
    words += ["--reverse-angle"] * options.reverse_angle + ["--conjugate"] * options.conjugate
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _tries_for(path: Path) -> int:
    """A pipe has no size, and cannot be read again."""
    files = path.rglob("*") if path.is_dir() else [path]
    size = sum(file.stat().st_size for file in files if file.is_file())
    return min(_MOST_TRIES, _MOST_BYTES // size) if size else 0
