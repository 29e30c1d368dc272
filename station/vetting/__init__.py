"""Reads a file, tests the reading against physics, and tries any hint before it is given."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from station.formats.options import parse_options
from station.model.errors import InputError
from station.model.pattern import Pattern
from station.vetting.hints import with_commands
from station.vetting.physics import read_vetted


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
