"""Facts in titles and comments, such as "Frequency = 5 GHz" or "Polarization: V"."""

from __future__ import annotations

import re
from collections.abc import Sequence

from station.errors import InputError
from station.units import HERTZ_PER, LEAST_BARE_HZ, scaled

NUMBER = r"\d{1,15}(?:[.,]\d{1,20})?(?:e[-+]?\d{1,3})?"
_UNIT = r"[kmgt]?hz"
_KEYED = re.compile(
    rf"(?<![a-z])(?<!start )(?<!stop )(?<!if )(?<!cutoff )(?<!design )"
    rf"(?:frequency|frequenz|freq\.?|f(?=[\s_(\[]*(?:{_UNIT}|=)))"
    rf"[\s_(\[/]*(?:in )?({_UNIT})?[\s)\]:=,;\"']*({NUMBER})[\s,;\"'(\[]*({_UNIT})?"
    r"(?![\d.]|\s*(?:-|–|to\b|of\b|:|/))"
)
_LOOSE = re.compile(rf"(?<![\d.,])(\d ?(?:{_UNIT})? ?(?:-|–|to) ?)?({NUMBER})[\s,;]*([mgt]hz)\b")
_PAIR = re.compile(r"([^\W\d][\w ()\[\]]{0,30}?)\s*[:=]\s*((?:\d,\d|[^,;\t=\s])+)")
_LONGEST_LINE = 500


def stated_frequencies(lines: Sequence[str], unit: str) -> list[float]:
    """Those that follow the word "frequency". `unit` serves for numbers that have none."""
    found = []
    for line in lines:
        for before, value, after in _KEYED.findall(line[:_LONGEST_LINE].lower()):
            found.append(in_hertz(value, after or before or unit))
    return list(dict.fromkeys(found))


def mentioned_frequencies(lines: Sequence[str]) -> list[float]:
    """Any with a unit of MHz or more, except the ends of a band such as "2-18 GHz"."""
    found = []
    for line in lines:
        matches = _LOOSE.findall(line[:_LONGEST_LINE].lower())
        if not any(band for band, _, _ in matches):
            found += [in_hertz(value, unit) for _, value, unit in matches]
    return list(dict.fromkeys(found))


def stated_pairs(lines: Sequence[str]) -> dict[str, str]:
    """Each "key = value" or "key: value", and each spreadsheet row of just those two cells."""
    pairs: dict[str, str] = {}
    for line in lines:
        text = line[:_LONGEST_LINE].replace('"', "").strip(" \t,;")
        if not re.search("[:=]", text):
            text = re.sub(r"[,;\t]", "=", text, count=1)
        pairs |= {key.strip().lower(): value for key, value in _PAIR.findall(text)}
    return pairs


def in_hertz(value: str, unit: str) -> float:
    hertz = scaled(value, HERTZ_PER.get(unit, 1.0))
    if not unit and hertz < LEAST_BARE_HZ:
        raise no_frequency_unit(hertz)
    return hertz


def no_frequency_unit(example: float) -> InputError:
    return InputError(
        f"the frequency {example:g} has no unit. "
        "Give it with --units frequency=GHz (or MHz, kHz, Hz)."
    )
