"""The part of Grbl's G-code that positions an axis, with the firmware's error numbers."""

import re
from dataclasses import dataclass, field, replace

EXPECTED_LETTER, BAD_NUMBER, NEGATIVE_VALUE = 1, 2, 4
BAD_COMMAND, DISABLED, NOT_IDLE, LOCKED, NEEDS_HOMING, TOO_LONG = 3, 5, 8, 9, 10, 11
JOG_TOO_FAR, NOT_HOMED, CRITICAL = 15, 46, 79
BAD_JOG, UNSUPPORTED, MODAL_CLASH, NO_FEED = 16, 20, 21, 22
WORD_REPEATED, NO_AXIS, VALUE_MISSING, UNUSED_WORD = 25, 26, 28, 36

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)", re.ASCII)
_GROUPS = {0: "motion", 1: "motion", 20: "units", 21: "units", 90: "distance", 91: "distance"}
_GROUPS |= {4: "once", 53: "once", 92: "once", 17: "plane", 54: "frame", 94: "feed mode"}
_JOG_CODES = {20, 21, 53, 90, 91}
_M_CODES = {0, 1, 2, 3, 4, 5, 8, 9, 30}


class Rejected(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@dataclass(frozen=True)
class Modes:
    motion: int = 0
    units: int = 21
    distance: int = 90
    feed: float = 0.0

    def __str__(self) -> str:
        codes = f"G{self.motion} G54 G17 G{self.units} G{self.distance} G94"
        return f"[GC:{codes} M5 M9 T0 F{self.feed:.0f} S0]"


@dataclass(frozen=True)
class Block:
    modes: Modes
    #: G4, G53 or G92, which hold for this line only.
    once: int | None = None
    axes: dict[str, float] = field(default_factory=dict)
    dwell_s: float = 0.0


def parse(line: str, modes: Modes, letters: str, *, jog: bool, stray_axis_error: int) -> Block:
    """`line` is in capitals, without spaces or comments."""
    codes: dict[str, int] = {}
    values: dict[str, float] = {}
    while line:
        letter, number = line[0], _NUMBER.match(line, 1)
        if not "A" <= letter <= "Z":
            raise Rejected(EXPECTED_LETTER)
        if not number:
            raise Rejected(BAD_NUMBER)
        value, line = float(number[0]), line[number.end() :]
        if letter in "GM":
            if value not in (_GROUPS if letter == "G" else _M_CODES):
                raise Rejected(UNSUPPORTED)
            if jog and (letter == "M" or value not in _JOG_CODES):
                raise Rejected(BAD_JOG)
            if letter == "G" and _GROUPS[int(value)] in codes:
                raise Rejected(MODAL_CLASH)
            codes[_GROUPS[int(value)] if letter == "G" else "M"] = int(value)
        elif letter not in letters + "FNPST":
            raise Rejected(stray_axis_error if letter in "ABC" else UNSUPPORTED)
        elif letter in values:
            raise Rejected(WORD_REPEATED)
        elif value < 0 and letter not in letters:
            raise Rejected(NEGATIVE_VALUE)
        else:
            values[letter] = value
    return _block(codes, values, modes, letters, jog)


def _block(
    codes: dict[str, int], values: dict[str, float], modes: Modes, letters: str, jog: bool
) -> Block:
    units, once = codes.get("units", modes.units), codes.get("once")
    scale = 25.4 if units == 20 else 1.0
    modes = replace(
        modes,
        motion=1 if jog else codes.get("motion", modes.motion),
        units=units,
        distance=codes.get("distance", modes.distance),
        feed=values["F"] * scale if "F" in values else 0.0 if jog else modes.feed,
    )
    axes = {letter: values[letter] * scale for letter in letters if letter in values}
    if modes.motion == 1 and not modes.feed and (jog or "motion" in codes or (axes and once != 92)):
        raise Rejected(NO_FEED)
    if once == 4 and "P" not in values:
        raise Rejected(VALUE_MISSING)
    if once != 4 and "P" in values:
        raise Rejected(UNUSED_WORD)
    if once == 92 and not axes:
        raise Rejected(NO_AXIS)
    return Block(modes, once, axes, values.get("P", 0.0))
