"""Reads a file, tests the reading against physics, and tries any hint before it is given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from station.formats.options import parse_options
from station.model.errors import InputError
from station.model.measurement import Measurement
from station.model.pattern import Pattern
from station.vetting.hints import THREE_D, with_commands
from station.vetting.physics import read_vetted, read_vetted_sphere


def read_planes(path: str | Path, flags: Sequence[str] = (), **options: Any) -> list[Pattern]:
    """As `formats.read_planes`. `flags` are the command's other words, for a hint to repeat."""
    path, parsed = Path(path), parse_options(**options)
    try:
        patterns = read_vetted(path, parsed)
    except InputError as error:
        raise InputError(with_commands(str(error), path, parsed, flags)) from None
    first = patterns[0]
    tried = {text: with_commands(text, path, parsed, flags, doubt=True) for text in first.warnings}
    for pattern in patterns:
        pattern.warnings = tuple(tried.get(text, text) for text in pattern.warnings)
    return patterns


def read_sphere(path: str | Path, flags: Sequence[str] = (), **options: Any) -> Measurement:
    """As `formats.spheres.read_sphere`, with `flags` as above."""
    path, parsed, flags = Path(path), parse_options(**options), [THREE_D, *flags]
    try:
        sphere = read_vetted_sphere(path, parsed)[0]
    except InputError as error:
        raise InputError(with_commands(str(error), path, parsed, flags)) from None
    tried = (with_commands(text, path, parsed, flags, doubt=True) for text in sphere.warnings)
    return replace(sphere, warnings=tuple(tried))
