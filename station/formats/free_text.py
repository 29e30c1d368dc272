"""Facts in titles and comments, such as "Frequency = 5 GHz" or "Polarization: V"."""

from __future__ import annotations

import re
from collections.abc import Sequence

from station.model.errors import InputError
from station.model.units import HERTZ_PER, LEAST_BARE_HZ, scaled

NUMBER = r"\d{1,15}(?:[.,]\d{1,20})?(?:e[-+]?\d{1,3})?"
FREQUENCY_NUMBER = (
    r"[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d+)?(?= ?[kmg]?hz)"
    rf"|[1-9]\d{{0,2}}(?:(?:,\d{{3}})+\.\d+|(?:,\d{{3}}){{2,4}}(?![\d,]))|{NUMBER}"
)
_UNIT = r"[kmgt]?hz"
# A setting of the instruments, up to the end of its value.
_SETTING = re.compile(
    r"(?<![a-z])(?:if|lo|ifbw|[rv]?bw|bandwidth|sampl\w+|clock|ref|reference|cal|calibration"
    rf"|start|stop|step|span|cutoff)(?![a-z])[^\d,;]{{0,20}}[,;]?\s*{NUMBER}[\s,;]*(?:{_UNIT})"
    r"|(?<![a-z])(?:if|lo|sampling|ref|reference|cal|calibration|start|stop|cutoff|probe|max|min"
    r"|maximum|minimum|upper|lower|resonan\w+|nominal|rated|mesh|adaptive)[ _.]+freq\w*"
)
_KEYED = re.compile(
    rf"(?<![a-z])(?<!design )(?<!center )(?<!centre )"
    rf"(?:frequency|frequenz|freq\.?|f(?=[\s_(\[]*(?:{_UNIT}|=)))"
    rf"[\s_(\[/]*(?:in |is )?({_UNIT})?[\s)\]:=,;\"']*({FREQUENCY_NUMBER})[\s,;\"'(\[]*({_UNIT})?"
    r"(?![\d.]|\s*(?:-|–|to\b|of\b|:|/))"
)
_LOOSE = re.compile(
    rf"(?<![\d.,])(\d ?(?:{_UNIT})? ?(?:-|–|to|_) ?)?({FREQUENCY_NUMBER})[\s,;]*({_UNIT})\b"
)
_AT = re.compile(rf"(?:\bat|@) ?(?:{FREQUENCY_NUMBER}) ?{_UNIT}")
_OTHERS = re.compile(r"probe|source|ref|cal|design|resona|tuned|match|gain|loss|cable|mesh|\blo\b")
_OF_EQUIPMENT = re.compile(r"\W*(?:probe|(?:range|source|reference) (?:antenna|horn))\b")
_ALONE = re.compile(rf"[^\w~]*({FREQUENCY_NUMBER})[\s,;]*([mgt]hz)\W*")
# "2,450 GHz" can only be 2.45 GHz; "2,450 MHz" and "2_4GHz" can each be read two ways.
_TWO_READINGS = re.compile(r"[1-9]\d{0,2},\d{3} [km]hz|\d+_\d+ .*")
_PAIR = re.compile(r"([^\W\d][\w ()\[\]]{0,30}?)\s*[:=]\s*((?:\d,\d|[^,;\t=\s])+)")
_LONGEST_LINE = 500


def stated_frequencies(lines: Sequence[str], unit: str) -> list[float]:
    """Those that follow the word "frequency" or stand alone. `unit` serves where there is none."""
    found = []
    for line in map(_without_settings, lines):
        if _OF_EQUIPMENT.match(line):
            continue
        if alone := _ALONE.fullmatch(line):
            found.append(in_hertz(*alone.groups()))
            continue
        for before, value, after in _KEYED.findall(line):
            # In "Frequency 1 (4.5 GHz)" the first number only counts.
            if after or before or not _LOOSE.search(line):
                found.append(in_hertz(value, after or before or unit))
    return list(dict.fromkeys(found))


def mentioned_frequencies(lines: Sequence[str]) -> list[float]:
    """Any of 1 MHz or more, except the ends of a band such as "2-18 GHz"."""
    found = []
    for line in map(_without_settings, lines):
        matches = _LOOSE.findall(line)
        if not any(band for band, _, _ in matches):
            found += [hertz_or_text(value, unit) for _, value, unit in matches]
    return [hz for hz in dict.fromkeys(found) if isinstance(hz, float) and hz >= LEAST_BARE_HZ]


def says_measured_at(lines: Sequence[str]) -> bool:
    """As in "Pattern at 5 GHz", and not as in "18 GHz horn" or "Probe calibrated at 18 GHz"."""
    return any(_AT.search(line) and not _OTHERS.search(line) for line in map(str.lower, lines))


def stated_pairs(lines: Sequence[str]) -> dict[str, str]:
    """Each "key = value" or "key: value", and each spreadsheet row of just those two cells."""
    pairs: dict[str, str] = {}
    for line in lines:
        text = line[:_LONGEST_LINE].replace('"', "").strip(" \t,;")
        if not re.search("[:=]", text):
            text = re.sub(r"[,;\t]", "=", text, count=1)
        pairs |= {key.strip().lower(): value for key, value in _PAIR.findall(text)}
    return pairs


def hertz_or_text(value: str, unit: str) -> float | str:
    """Hertz, or the text itself if it can be read in two ways."""
    if _TWO_READINGS.fullmatch(f"{value} {unit}"):
        return f"{value} {unit[:-2].upper()}Hz"
    if "." in value or value.count(",") > 1 or (unit in ("", "hz") and value[-4:-3] == ","):
        value = value.replace(",", "")
    return scaled(re.sub("[ ']", "", value).replace("p", "."), HERTZ_PER.get(unit, 1.0))


def in_hertz(value: str, unit: str) -> float:
    hertz = hertz_or_text(value, unit)
    if isinstance(hertz, str):
        raise unclear_frequency(hertz)
    if not unit and hertz < LEAST_BARE_HZ:
        raise no_frequency_unit(hertz)
    return hertz


def unclear_frequency(text: str) -> InputError:
    return InputError(
        f"the frequency {text!r} cannot be read for certain. Write it with a unit, a decimal "
        "point and no other separators, like 2.45 GHz."
    )


def no_frequency_unit(example: float) -> InputError:
    return InputError(
        f"the frequency {example:g} has no unit. "
        "Give it with --units frequency=GHz (or MHz, kHz, Hz)."
    )


def _without_settings(line: str) -> str:
    return _SETTING.sub(" ~ ", line[:_LONGEST_LINE].lower())
