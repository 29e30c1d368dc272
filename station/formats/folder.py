"""A folder of Touchstone or analyzer CSV files, one for each angle."""

from __future__ import annotations

import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from station.formats.names import NamedAngles, angles_in_comments, positions
from station.formats.networks import TOUCHSTONE_SIGNATURE, TOUCHSTONE_SUFFIX, read_touchstone
from station.formats.notes import apply_notes
from station.formats.options import ReadOptions
from station.formats.samples import Samples, join, listing, naming, repeated
from station.formats.tables.parts import find_parts
from station.formats.tables.table import samples_from, units_of
from station.model.errors import InputError
from station.model.text import MAX_FILE_BYTES, read_text

MAX_FILES = 20_000
_MOST_LEVELS = 3
_MOST_STRAYS = 4
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".prn")


def read_folder(folder: Path, options: ReadOptions) -> Samples:
    files = _sweep_files(folder)
    found = _positions(folder, files, options)
    skipped = [name for name in files if name not in found]
    if len(skipped) > max(_MOST_STRAYS, len(found) / 3):
        raise InputError(
            f"{len(skipped)} of its {len(files)} files are not named like the others "
            f"({listing(skipped, 4)}). Name each like horn_-12.5deg.s2p, or move them out."
        )
    parts = []
    sweeps = _sweeps(folder, list(found), options)
    for part, (name, position) in zip(sweeps, found.items(), strict=True):
        angles = {axis: repeated(deg, len(part)) for axis, deg in position.angles_deg.items()}
        labels = {"file": repeated(name, len(part)), "name": repeated(position.template, len(part))}
        parts.append(
            replace(part, angles_deg=angles | part.angles_deg, labels=part.labels | labels)
        )
    _check_frequencies(parts)
    first, last = parts[0], parts[-1]
    kind = "tables" if first.lines.any() else "Touchstone files"
    samples = join(parts, format=f"folder of {len(parts)} {kind}")
    samples.source["angles"] = "; ".join(map(_describe, (first, last)))
    if skipped:
        samples.warnings.append(f"Left out, with no angle in the name: {listing(skipped, 5)}.")
    return apply_notes(samples, read_text(folder / next(iter(found))).split("\n"))


def _sweep_files(folder: Path) -> list[str]:
    """Relative names in natural order. Touchstone is preferred where a rig saved both kinds."""
    names: list[str] = []
    for root, folders, files in os.walk(folder):
        inner = Path(root).relative_to(folder)
        deeper = len(inner.parts) < _MOST_LEVELS
        folders[:] = [name for name in folders if deeper and not name.startswith((".", "__"))]
        names += [(inner / name).as_posix() for name in files if not name.startswith((".", "~$"))]
        if len(names) > MAX_FILES:
            raise InputError(
                f"it holds more than the limit of {MAX_FILES:,} files. Name the folder of one cut."
            )
    names = [name for name in names if (folder / name).is_file()]
    touchstone = [name for name in names if TOUCHSTONE_SUFFIX.fullmatch(Path(name).suffix)]
    tables = [name for name in names if name.lower().endswith(_TABLE_SUFFIXES)]
    names = touchstone if 3 * len(touchstone) > len(tables) else tables
    if not names:
        raise InputError(
            "this folder holds no Touchstone or CSV files, and it is not a run. "
            "Name a pattern file, or a folder with one file for each angle."
        )
    if sum((folder / name).stat().st_size for name in names) > MAX_FILE_BYTES:
        raise InputError(
            f"its files together are larger than the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Name the folder of one cut."
        )
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))


def _positions(folder: Path, files: list[str], options: ReadOptions) -> dict[str, NamedAngles]:
    commented = {}
    for name in files:
        with suppress(InputError):  # If the file is one of the sweeps, reading it will say so.
            commented[name] = angles_in_comments(read_text(folder / name))
    if len({tuple(angles.values()) for angles in commented.values()}) > 2:
        return {name: NamedAngles(angles, "") for name, angles in commented.items() if angles}
    stems = {name.removesuffix(Path(name).suffix): name for name in files}
    found = positions(list(stems), options.units.get("angle", ""))
    if not found:
        raise InputError(
            f"no angle was found in the files' names ({listing(files, 4)}). Name each like "
            "horn_-12.5deg.s2p, or give one file if it holds a whole pattern."
        )
    return {stems[stem]: position for stem, position in found.items()}


def _sweeps(folder: Path, names: list[str], options: ReadOptions) -> list[Samples]:
    sweeps, tables = {}, {}
    for name in names:
        text, suffix = read_text(folder / name), Path(name).suffix
        with naming(name):
            if TOUCHSTONE_SUFFIX.fullmatch(suffix) or TOUCHSTONE_SIGNATURE.match(text):
                sweeps[name] = read_touchstone(text, suffix)
            else:
                tables[name] = find_parts(text.split("\n"), options)
    # One file alone may not show its units: its phases may all be small, or its decibels.
    units = units_of((part for parts in tables.values() for part in parts), options)
    for name, parts in tables.items():
        with naming(name):
            sweeps[name] = samples_from(parts, units)
            if any(np.unique(angles).size > 2 for angles in sweeps[name].angles_deg.values()):
                raise InputError("this file holds a whole pattern. Name the file, not its folder.")
    return [sweeps[name] for name in names]


def _check_frequencies(parts: list[Samples]) -> None:
    sweeps = [part.frequencies_hz.tobytes() for part in parts]
    usual = Counter(sweeps).most_common(1)[0][0]
    for part, sweep in zip(parts, sweeps, strict=True):
        if sweep != usual:
            raise InputError(
                f"{part.labels['file'][0]}: its frequencies are not those of the other files "
                f"({len(part)} rows against {len(parts[sweeps.index(usual)])}). Measure that "
                "angle again, or move the file out of the folder."
            )


def _describe(part: Samples) -> str:
    angles = ", ".join(f"{axis} {deg[0]:g}°" for axis, deg in part.angles_deg.items())
    return f"{part.labels['file'][0]} is at {angles}"
