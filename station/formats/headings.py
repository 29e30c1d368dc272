"""What a column's heading means: "S21 Phase (deg)", "mag(rETheta) [mV] - Freq='5GHz'"."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from station.formats import vocabulary as known
from station.formats.cells import tidy
from station.formats.free_text import FREQUENCY_NUMBER, NUMBER, hertz_or_text
from station.model.units import HERTZ_PER

_SETTING = re.compile(
    r"([^\W\d]\w*) ?= ?'?([^'\s,;)\]]+(?:,\d+[a-z]*)?(?: (?:[kmgt]?hz|deg)\b)?)'?"
)
_HERTZ = re.compile(
    rf"(?<![\d.])(?<!s\d)(?<!s(?=\d\d))(\d+p\d+|(?<![a-z])\d+_\d+|{FREQUENCY_NUMBER})"
    r"[ _]?([kmgt]?hz)"
)
# From ten million up, a number in a heading can only be a frequency in hertz.
_BARE_HERTZ = re.compile(r"(?<![\d.])(\d{8,12}(?:\.\d+)?|\d\.?\d*e\+?(?:0?[7-9]|1[01]))(?!\d)()")
_DEGREES = re.compile(rf"(?<![a-z\d.])([-+]?{NUMBER}) ?deg\b")
_S_PARAMETER = re.compile(r"s\d\d")
_KINDRED_UNITS = ({"deg", "rad"}, set(HERTZ_PER))

COMPONENTS = frozenset(known.COMPONENTS.values())
PARTS = frozenset(known.PARTS.values())


@dataclass(frozen=True)
class Heading:
    text: str
    #: "frequency", "angle", one of PARTS, or "" for anything else.
    role: str = ""
    #: The axis of an angle, or the component or S-parameter of a value, if recognized.
    name: str = ""
    unit: str = ""
    #: Words that were not recognized, which may tell two traces apart.
    rest: str = ""
    #: What is the same down the whole column, such as its frequency.
    constants: tuple[tuple[str, str | float], ...] = ()
    #: A linear magnitude under this heading is a power, not a field.
    is_power: bool = False
    #: The heading is a unit and nothing else.
    only_unit: bool = False
    words: frozenset[str] = frozenset()

    def mentions(self, words: Collection[str]) -> bool:
        return not self.words.isdisjoint(words)


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    plain, constants = _take_constants(_normalized(text))
    words = [part for word in re.findall(r"[^\W_]+", plain) for part in _split(word) or (word,)]
    units = [
        known.UNITS[word] for word in words if word in known.UNITS and word not in known.POWERS
    ]
    unit = next((u for u in units if u != "linear"), units[0] if units else "")
    # In "ang_deg(rETheta) [rad]" the unit in brackets is stated, and the other is only a name.
    for bracketed in re.findall(r"[(\[] ?(\w+)\.? ?[)\]]", plain):
        if any({unit, known.UNITS.get(bracketed)} <= kin for kin in _KINDRED_UNITS):
            unit = known.UNITS[bracketed]
    rest = [w for w in words if w not in known.KNOWN and not _S_PARAMETER.fullmatch(w)]
    if words[:1] == ["v"] and len(words) > 1:  # "V mag" is a polarization, not volts.
        rest, unit = ["v", *rest], "" if units == ["linear"] else unit
    if rest in (["i"], ["q"]):
        words, rest = [*words, "real" if rest == ["i"] else "imag"], []
    role, name = _meaning(words, unit, rest)
    if role == "magnitude" and not unit and re.search(r"\babs\b|mag\(|\(mag\)|^\|", plain):
        unit = "linear"
    # "Angle 10°" and "Frequency 5 GHz" say where the values were taken.
    keys = {key for key, _ in constants}
    if (role == "frequency" and keys) or (role == "angle" and keys - {"frequency"}):
        role = name = ""
    return Heading(
        text=" ".join(text.split()),
        role=role,
        name=name,
        unit=unit,
        rest="" if rest == ["e"] else " ".join(rest),
        constants=constants,
        is_power=any(word in known.POWERS for word in words),
        only_unit=bool(units) and len(units) == len(words),
        words=frozenset(words),
    )


def key_of(text: str) -> str:
    """The name under which `--where` and `--cut` know a column or a setting."""
    heading = parse_heading(text)
    if heading.role in ("frequency", "angle") and not heading.rest:
        return heading.name or heading.role
    key = "_".join(re.findall(r"[^\W_]+", re.sub(r"[(\[][^()\[\]]*[)\]]", "", text.lower())))
    return "polarization" if key in ("pol", "polarisation") else key


def _meaning(words: list[str], unit: str, rest: list[str]) -> tuple[str, str]:
    axes = [known.AXES[word] for word in words if word in known.AXES]
    axis = next((name for name in axes if name != "angle"), "")
    parts = {known.PARTS[word] for word in words if word in known.PARTS}
    traces = [w.upper() for w in words if _S_PARAMETER.fullmatch(w)]
    traces += [known.COMPONENTS[w] for w in words if w in known.COMPONENTS and w not in known.AXES]
    trace = traces[0] if traces else axis if words[:1] == ["e"] else ""
    # The order settles "im(rETheta)" in lower case, where "rE" reads as "real".
    for part in ("phase", "imaginary"):
        if part in parts:
            return part, trace or axis
    if (trace or "re" in words) and (unit in ("deg", "rad") or "angle" in axes):
        return "phase", trace or axis
    if "magnitude" in parts or unit == "db":
        return "magnitude", trace or axis
    if "real" in parts:
        return "real", trace or axis
    if any(word in known.POWERS for word in words) or (trace and unit):
        return "magnitude", trace or axis
    if not rest and not axes and unit in HERTZ_PER:
        return "frequency", ""
    if any(word in known.FREQUENCY for word in words) and not axes and not (rest and "f" in words):
        return "frequency", ""
    if axes and unit in ("", "deg", "rad", *known.DEGREES_PER, *HERTZ_PER):
        return "angle", axis or "angle"
    return "", trace


def _normalized(text: str) -> str:
    text = re.sub(r"(?<![A-Za-z])rE(?=[A-Z])", "E", tidy(text)[:300])
    text = re.sub(r"[°º˚]", " deg ", re.sub(r"[°º˚] ?C\b|℃", " celsius ", text))
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = " ".join(text.lower().replace("∠", " phase ").split())
    text = re.sub(r"\b(?:d b|[kmg] hz|[muk] v)\b", lambda unit: unit[0].replace(" ", ""), text)
    text = re.sub(r"\bang[_ ](deg|rad)(?:_val)?(?= ?\( ?(?!deg|rad))", r"phase \1", text)
    text = re.sub(r"/ ?\(?2 ?\*? ?(?:pi|π)\b", " turns ", text)
    text = re.sub(
        r"(?:rad ?)?/ ?(?:pi|π)\b|[(\[][x×*]? ?(?:pi|π)(?: rad)?[)\]]", " halfturns ", text
    )
    text = re.sub(r"\b(?:scan|sweep|rotation)[ _]?axis\b", "angle", text)
    text = re.sub(r"\br e ?(?=theta|phi)", "e", text)
    return re.sub(r"(?<![a-z])s[ _(\[]?(\d),? ?(\d)(?![\d.])", r"s\1\2", text)


def _take_constants(text: str) -> tuple[str, tuple[tuple[str, str | float], ...]]:
    constants: dict[str, str | float] = {}
    for name, value in _SETTING.findall(text):
        key = key_of(name)
        if key == "frequency" and (hertz := _HERTZ.fullmatch(value) or _BARE_HERTZ.match(value)):
            constants[key] = hertz_or_text(*hertz.groups())
        elif key in known.AXES and (angle := re.fullmatch(rf"([-+]?{NUMBER}) ?(?:deg)?", value)):
            constants[key] = float(angle[1].replace(",", "."))
        else:
            constants[key] = value
    text = _SETTING.sub(" ", text)
    if hertz := _HERTZ.search(text) or _BARE_HERTZ.search(text):
        constants["frequency"] = hertz_or_text(*hertz.groups())
        text = hertz.re.sub(" ", text)
    if angle := _DEGREES.search(text):
        constants["angle"] = float(angle[1].replace(",", "."))
    return _DEGREES.sub(" ", text), tuple(constants.items())


@lru_cache(maxsize=4096)
def _split(word: str) -> tuple[str, ...]:
    """Known words that were run together, as in "magdbs21"; empty if it is not made of such."""
    if word in known.KNOWN or _S_PARAMETER.fullmatch(word):
        return (word,)
    for end in range(min(len(word) - 2, 12), 1, -1):
        head = word[:end]
        if (head in known.KNOWN or _S_PARAMETER.fullmatch(head)) and (tail := _split(word[end:])):
            return (head, *tail)
    numbered = re.fullmatch(r"(\D{3,})(\d+)", word)
    return numbered.groups() if numbered and numbered[1] in known.PARTS else ()
