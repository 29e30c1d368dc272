"""Finds each file's angles in its name, its folders' names or its comments."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from station.formats.headings import parse_heading
from station.formats.samples import listing
from station.model.errors import InputError

# "12#5", "12p5" and "12,5" are how rigs avoid a point in a file's name.
_NUMBER = re.compile(
    r"(?P<sign>[-+]|(?<![a-z])[mnp]|(?<=az|el)[mnp]|(?<=phi|ang)[mnp])?"
    r"(?P<size>\d{1,12}(?:[.#p,]\d{1,15})?)"
    r"(?P<unit>[ _]?(?:deg(?:rees?|s)?|°|grad|rad|[kmg]?hz)(?![a-z]))?"
)
_WORD_BEFORE = re.compile(r"([^\W\d_]+)[ _=-]?$")
_COMMENT = re.compile(
    r"^[ \t]*[!#]\s*([a-z]+)\s*[=:]\s*([-+]?\d+\.?\d*(?:e[-+]?\d\d?)?) ?(?:deg|°)", re.M
)
_MINUS = re.compile(r"(?:minus|neg)[ _]?(?=\d)|[−–]")
_PLUS = re.compile(r"(?:plus|pos)[ _]?(?=\d)")
_WIDEST_SPAN_DEG = 725
_UNDERSCORED = re.compile(r"((?:[-+]|(?<![a-z])[mn])?\d{1,3})(?:_(\d{1,3}))?(?=[ _]?(?:deg|°))")
#: The steps of one scan differ by no more than this factor.
_UNEVEN_STEPS = 5


@dataclass(frozen=True)
class _Number:
    size: float
    sign: str
    #: The character before the sign, which tells "horn-10" from "horn_-10".
    before: str
    axis: str
    unit: str

    @property
    def hyphen_may_separate(self) -> bool:
        return self.before == "-" or (self.sign == "-" and self.before.isalnum())


@dataclass(frozen=True)
class NamedAngles:
    angles_deg: dict[str, float]
    #: The name with * for each number. Files of one pattern share it.
    template: str


def angles_in_comments(text: str) -> dict[str, float]:
    found = ((parse_heading(key), value) for key, value in _COMMENT.findall(text[:20_000].lower()))
    return {heading.name: float(value) for heading, value in found if heading.role == "angle"}


def positions(names: Sequence[str], unit: str) -> dict[str, NamedAngles]:
    """By name, for the names that hold an angle. `unit` is the user's, for bare numbers."""
    plain = _with_decimal_points(_with_signs(names))
    numbers = {name: _numbers(plain[name]) for name in names}
    templates = {name: _NUMBER.sub(_blank, plain[name]).replace("-*", "*") for name in names}
    marked = {name: _marked(found) for name, found in numbers.items()}
    chosen = {name: axes for name, axes in marked.items() if axes}
    if len({(n.size, n.sign) for axes in chosen.values() for n in axes.values()}) < 3:
        # "pos1" or "45deg_slant" may be in every name, beside a bare angle.
        chosen = _unmarked(numbers, templates) or chosen
    found: dict[str, dict[str, float]] = {name: {} for name in chosen}
    columns = {
        axis: {name: axes[axis] for name, axes in chosen.items() if axis in axes}
        for axis in dict.fromkeys(axis for axes in chosen.values() for axis in axes)
    }
    swept = [axis for axis, column in columns.items() if len({n.size for n in column.values()}) > 2]
    if len(swept) > 1 and "angle" in swept and _may_count(list(columns["angle"].values())):
        del columns["angle"]  # As in "pos7_az-30".
    for axis, column in columns.items():
        for name, angle in zip(column, _degrees(list(column.values()), unit), strict=True):
            found[name][axis] = angle
    # Names that are all different, with a time stamp in words, say, mark no groups.
    grouped = max(Counter(templates.values()).values()) > 2
    return {name: NamedAngles(angles, templates[name] * grouped) for name, angles in found.items()}


def _with_signs(names: Sequence[str]) -> dict[str, str]:
    """In lower case, with + and - for the words. Without any "neg", "pos" means position."""
    plain = {name: _MINUS.sub("-", name.lower()) for name in names}
    if any(_MINUS.search(name.lower()) for name in names):
        return {name: _PLUS.sub("+", text) for name, text in plain.items()}
    return plain


def _with_decimal_points(plain: dict[str, str]) -> dict[str, str]:
    """Takes "22_5deg" as 22.5°, where that makes a scan of the names and 5° does not."""
    found = [match for text in plain.values() if (match := _UNDERSCORED.search(text))]
    angles = sorted(float(f"{re.sub('[mn]', '-', m[1])}.{m[2] or 0}") for m in found)
    steps = np.diff(angles)
    repeats = len({match[2] or match[1] for match in found}) < len(found)
    if not (repeats and steps.min() * _UNEVEN_STEPS > steps.max()):
        return plain
    return {
        name: _UNDERSCORED.sub(lambda match: match[0].replace("_", "."), text, count=1)
        for name, text in plain.items()
    }


def _blank(match: re.Match[str]) -> str:
    return "*" + (match["unit"] or "")


def _numbers(name: str) -> list[_Number]:
    found, previous_end = [], 0
    for match in _NUMBER.finditer(name):
        head = name[: match.start()]
        word = _WORD_BEFORE.search(head, previous_end)
        previous_end = match.end()
        heading = parse_heading(word[1] if word else "")
        if (match["unit"] or "").endswith("hz"):
            continue
        found.append(
            _Number(
                size=float(re.sub("[#p,]", ".", match["size"])),
                sign=match["sign"] or "",
                before=head[-1:],
                axis=heading.name if heading.role == "angle" else "",
                unit=parse_heading(match["unit"] or "").unit or (heading.unit * heading.only_unit),
            )
        )
    return found


def _marked(numbers: list[_Number]) -> dict[str, _Number]:
    """Those beside "deg" or the name of an axis. One with a unit beats one without."""
    ranked = sorted(numbers, key=lambda n: bool(n.unit))
    return {n.axis or "angle": n for n in ranked if n.axis or n.unit in ("deg", "rad")}


def _unmarked(
    numbers: dict[str, list[_Number]], templates: dict[str, str]
) -> dict[str, dict[str, _Number]]:
    """With no word to go by, the angle is the one number that changes from name to name."""
    shapes = Counter(templates.values())
    most = max(shapes.values())
    usual = {n: found for n, found in numbers.items() if 2 * shapes[templates[n]] > most}
    columns = zip(*usual.values(), strict=False)
    changing = [i for i, column in enumerate(columns) if len({n.size for n in column}) > 1]
    if len(changing) > 1:
        raise InputError(
            f"several numbers change from name to name ({listing(usual, 4)}), and it is not "
            "clear which is the angle. Name each like horn_-12.5deg.s2p, with one number and 'deg'."
        )
    return {name: {"angle": found[changing[0]]} for name, found in usual.items() if changing}


def _degrees(numbers: list[_Number], given: str) -> list[float]:
    # A hyphen before every number only separates it from the name, unless there are two.
    separating = all(n.hyphen_may_separate for n in numbers)
    values = np.array([n.size * _sign(n, separating) for n in numbers])
    unit = given or numbers[0].unit
    different = np.unique(values)
    if not unit and different.size > 2:
        if different[0] >= 0 and _may_count(numbers):
            raise InputError(
                f"the numbers in the names ({listing(different.tolist())}) may count the files "
                "and not be angles. If they are degrees, give --units angle=deg; otherwise put "
                "each file's angle in its name, like horn_-12.5deg.s2p."
            )
        if not (np.abs(values).max() > 2 * np.pi and np.ptp([0, *values]) <= _WIDEST_SPAN_DEG):
            raise InputError(
                f"the numbers in the names ({listing(different.tolist())}) do not look like "
                "degrees. Give --units angle=rad or --units angle=deg, or rename the files like "
                "horn_-12.5deg.s2p."
            )
    return list((np.degrees(values) if unit == "rad" else values).tolist())


def _may_count(numbers: list[_Number]) -> bool:
    """Whole numbers that mostly follow each other, with no unit and no axis named."""
    sizes = np.unique([n.size for n in numbers])
    if any(n.unit or n.axis not in ("", "angle") for n in numbers) or np.any(sizes % 1):
        return False
    one_turn = sizes[0] == 0 and sizes[-1] in (359, 360)
    return bool(np.median(np.diff(sizes)) == 1 and not one_turn)


def _sign(number: _Number, separating: bool) -> int:
    if number.sign == "-" and separating and number.before != "-":
        return 1
    return 1 if number.sign in ("", "+", "p") else -1
