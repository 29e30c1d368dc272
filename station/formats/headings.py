"""What a column's heading means: "S21 Phase (deg)", "mag(rETheta) [mV] - Freq='5GHz'"."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from station.formats.cells import tidy
from station.formats.free_text import NUMBER, in_hertz
from station.units import HERTZ_PER


def _words(**spellings: str) -> dict[str, str]:
    return {word: name for name, words in spellings.items() for word in (name, *words.split())}


_AXES = _words(
    theta="θ th thet",
    phi="φ",
    azimuth="az azi azim azimu azimut",
    elevation="el elev eleva",
    alpha="",
    epsilon="epsi epsil",
    roll="",
    angle="angles ang position pos rotation turntable winkel angulo",
)
_PARTS = _words(
    phase="phases pha phs ph arg cang fase",
    imaginary="imag im",
    magnitude="mag magn amplitude ampl amp abs level logm logmag linmag betrag pegel amplitud",
    real="re",
)
_POWERS = _words(power="pwr gain dir directivity grlz rcs")
_FREQUENCY = _words(frequency="freq frq f frequenz frequence frecuencia stimulus")
_UNITS = _words(
    db="dbi dbm dbd dbc dbv dbw dbic dbuv dbmv db10 db20 logm logmag",
    deg="degs degree degrees grad",
    rad="rads radian radians",
    linear="lin linmag v volt volts",
    mv="",
    uv="μv",
    kv="",
    power="w mw",
    **dict.fromkeys(HERTZ_PER, ""),
)
_COMPONENTS = _words(
    theta="etheta eth eθ",
    phi="ephi eph eφ",
    x="l3x el3x",
    y="l3y el3y",
    ex="",
    ey="",
    rhcp="right rhc erhcp",
    lhcp="left lhc elhcp",
    co="copol copolar eco",
    cross="crosspol xpol cx ecx crosspolar",
    horizontal="horiz hor hpol",
    vertical="verti vert vpol",
)
_FILLER = _words(filler="unwrapped wrapped log val value measured normalized normalised norm")
_FILLER |= _words(of="in at part field realized relative rel total data formatted table u m")
_VOCABULARY = {*_AXES, *_PARTS, *_POWERS, *_FREQUENCY, *_UNITS, *_COMPONENTS, *_FILLER}

_SETTING = re.compile(
    r"([^\W\d]\w*) ?= ?'?([^'\s,;)\]]+(?:,\d+[a-z]*)?(?: (?:[kmgt]?hz|deg)\b)?)'?"
)
_HERTZ = re.compile(r"(?<![\d.])(?<!s\d)(?<!s(?=\d\d))(\d+p\d+|" + NUMBER + r")[ _]?([kmgt]?hz)")
_DEGREES = re.compile(rf"(?<![a-z\d.])([-+]?{NUMBER}) ?deg\b")
_S_PARAMETER = re.compile(r"s\d\d")

COMPONENTS = frozenset(_COMPONENTS.values())
PARTS = frozenset(_PARTS.values())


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


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    plain, constants = _take_constants(_normalized(text))
    words = [part for word in re.findall(r"[^\W_]+", plain) for part in _split(word) or (word,)]
    units = [_UNITS[word] for word in words if word in _UNITS and word not in _POWERS]
    unit = next((u for u in units if u != "linear"), units[0] if units else "")
    rest = [w for w in words if w not in _VOCABULARY and not _S_PARAMETER.fullmatch(w)]
    if words[:1] == ["v"] and len(words) > 1:  # "V mag" is a polarization, not volts.
        rest, unit = ["v", *rest], "" if units == ["linear"] else unit
    if rest in (["i"], ["q"]):
        words, rest = [*words, "real" if rest == ["i"] else "imag"], []
    role, name = _meaning(words, unit, rest)
    if role == "magnitude" and not unit and re.search(r"\babs\b|mag\(|\(mag\)|^\|", plain):
        unit = "linear"
    return Heading(
        text=" ".join(text.split()),
        role="" if constants and role in ("frequency", "angle") else role,
        name="" if constants and role == "angle" else name,
        unit=unit,
        rest="" if rest == ["e"] else " ".join(rest),
        constants=constants,
        is_power=any(word in _POWERS for word in words),
        only_unit=bool(units) and len(units) == len(words),
    )


def key_of(text: str) -> str:
    """The name under which `--where` and `--cut` know a column or a setting."""
    heading = parse_heading(text)
    if heading.role in ("frequency", "angle") and not heading.rest:
        return heading.name or heading.role
    key = "_".join(re.findall(r"[^\W_]+", re.sub(r"[(\[][^()\[\]]*[)\]]", "", text.lower())))
    return "polarization" if key in ("pol", "polarisation") else key


def _meaning(words: list[str], unit: str, rest: list[str]) -> tuple[str, str]:
    axes = [_AXES[word] for word in words if word in _AXES]
    axis = next((name for name in axes if name != "angle"), "")
    parts = {_PARTS[word] for word in words if word in _PARTS}
    traces = [w.upper() for w in words if _S_PARAMETER.fullmatch(w)]
    traces += [_COMPONENTS[w] for w in words if w in _COMPONENTS and w not in _AXES]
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
    if any(word in _POWERS for word in words) or (trace and unit):
        return "magnitude", trace or axis
    if not rest and not axes and unit in HERTZ_PER:
        return "frequency", ""
    if any(word in _FREQUENCY for word in words) and not axes and not (rest and "f" in words):
        return "frequency", ""
    if axes and unit in ("", "deg", "rad", *HERTZ_PER):
        return "angle", axis or "angle"
    return "", trace


def _normalized(text: str) -> str:
    text = re.sub(r"(?<![A-Za-z])rE(?=[A-Z])", "E", tidy(text)[:300])
    text = re.sub(r"[°º˚]", " deg ", text)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = " ".join(text.lower().replace("∠", " phase ").split())
    text = re.sub(r"\b(?:d b|[kmg] hz|[muk] v)\b", lambda unit: unit[0].replace(" ", ""), text)
    text = re.sub(r"\br e ?(?=theta|phi)", "e", text)
    return re.sub(r"(?<![a-z])s[ _(\[]?(\d),? ?(\d)(?![\d.])", r"s\1\2", text)


def _take_constants(text: str) -> tuple[str, tuple[tuple[str, str | float], ...]]:
    constants: dict[str, str | float] = {}
    for name, value in _SETTING.findall(text):
        key = key_of(name)
        if key == "frequency" and (hertz := _HERTZ.fullmatch(value)):
            constants[key] = in_hertz(hertz[1].replace("p", "."), hertz[2])
        elif key in _AXES and (angle := re.fullmatch(rf"([-+]?{NUMBER}) ?(?:deg)?", value)):
            constants[key] = float(angle[1].replace(",", "."))
        else:
            constants[key] = value
    text = _SETTING.sub(" ", text)
    if hertz := _HERTZ.search(text):
        constants["frequency"] = in_hertz(hertz[1].replace("p", "."), hertz[2])
    if angle := _DEGREES.search(text):
        constants["angle"] = float(angle[1].replace(",", "."))
    return _DEGREES.sub(" ", _HERTZ.sub(" ", text)), tuple(constants.items())


@lru_cache(maxsize=4096)
def _split(word: str) -> tuple[str, ...]:
    """Known words that were run together, as in "magdbs21"; empty if it is not made of such."""
    if word in _VOCABULARY or _S_PARAMETER.fullmatch(word):
        return (word,)
    for end in range(min(len(word) - 2, 12), 1, -1):
        head = word[:end]
        known = head in _VOCABULARY or _S_PARAMETER.fullmatch(head)
        if known and (tail := _split(word[end:])):
            return (head, *tail)
    return ()
