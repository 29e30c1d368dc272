"""The comment lines of our own exports: a version, where the data came from, and warnings."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from station.formats.samples import Samples
from station.model.errors import InputError
from station.model.measurement import Measurement
from station.model.pattern import Pattern

VERSION = 1
_MARK = "phase-center-station pattern, format"
# These still hold for the export; other notes describe the file that it was made from.
_CARRIED = ("analysis", "centered", "gated", "level", "simulated", "smoothed", "unspoilt")
_NOTE = re.compile(rf'[#!\s"]*(warning|grid|{"|".join(_CARRIED)}): (.*[^,;\s"])[,;\s"]*')
_MOST_LINES = 200
# After a delimiter, these would start a formula in a spreadsheet.
_FORMULA = re.compile(r"(?<=[,;])(?=\s*[=+\-@])")
_POSITIVE = r"\d{1,20}\.?\d*(?:e[-+]\d\d)?"
#: The keywords of `find_phase_center` that an export remembers, and their spelling.
_ANALYSIS = {
    **dict.fromkeys(("range_m", "sector_deg", "frequency_hz"), _POSITIVE),
    "beam_deg": f"-?{_POSITIVE}",
    "band_hz": f"{_POSITIVE}:{_POSITIVE}",
    "gate": f"auto|-?{_POSITIVE}:{_POSITIVE}",
    "method": "fit|hybrid",
    "weights": "power|uniform",
}


def notes_for(pattern: Pattern | Measurement) -> list[str]:
    """Each is one line that a spreadsheet shows as text, whatever the user's names contain."""
    notes = [
        f"{key}: {value}" if key in (*_CARRIED, "grid") else f"original {key}: {value}"
        for key, value in pattern.source.items()
    ]
    notes += [f"warning: {warning}" for warning in pattern.warnings]
    printable = ("".join(c if c.isprintable() else " " for c in note) for note in notes)
    safe = (_FORMULA.sub("'", note.replace('"', "'")) for note in printable)
    return [f"{_MARK} {VERSION}", "convention: phase is e^{+jwt}", *safe]


def apply_notes(samples: Samples, lines: Iterable[str]) -> Samples:
    """If the lines open one of our exports, take over what they say."""
    head = [line for line, _ in zip(lines, range(_MOST_LINES), strict=False)]
    mark = re.search(_MARK.replace(",", r"\W+") + r" (\d{1,6})", "\n".join(head), re.IGNORECASE)
    if not mark:
        return samples
    if int(mark[1]) > VERSION:
        raise InputError(
            f"it was exported in format {mark[1]}, and this version reads up to {VERSION}. "
            "Upgrade phase-center-station."
        )
    samples.one_scan = True
    for key, text in (match.groups() for match in map(_NOTE.fullmatch, head) if match):
        if key == "grid":
            # Its angles may change again, but the noise that a grid has taken out stays out.
            samples.source["smoothed"] = "onto a regular grid"
        elif key != "warning":
            samples.source[key] = text
        elif text not in samples.warnings:
            samples.warnings.append(text)
    return samples


def describe_analysis(options: Mapping[str, Any]) -> str:
    """For `source["analysis"]`, such as "range_m=3 sector_deg=25 method=fit"."""
    return " ".join(
        f"{key}={value if isinstance(value, str) else ':'.join(map(_text, np.ravel(value)))}"
        for key in _ANALYSIS
        if (value := options.get(key)) not in (None, "off")
    )


def parse_analysis(text: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for key, _, value in (word.partition("=") for word in text.lower().split()):
        if key not in _ANALYSIS or not re.fullmatch(_ANALYSIS[key], value):
            raise InputError(
                f"The file's analysis comment is damaged at {key}={value}. Remove that line."
            )
        numbers = () if value.isalpha() else tuple(map(float, value.split(":")))
        options[key] = numbers[0] if len(numbers) == 1 else numbers or value
    return options


def _text(number: float) -> str:
    return f"{number:.15g}"
