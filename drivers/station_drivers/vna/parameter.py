"""What is measured: an S-parameter, or the ratio of two receivers in any maker's spelling."""

import re
from dataclasses import dataclass

_RECEIVER = "[ABab][1-9]|[A-Da-d]|[Rr][1-9]?"
_FORM = re.compile(f"S([1-9])([1-9])|({_RECEIVER})/({_RECEIVER})")


@dataclass(frozen=True)
class Parameter:
    text: str
    #: The ports that receive and that drive.
    receiver: int
    source: int
    #: A ratio's numerator and denominator as waves, such as ("b2", "a1").
    waves: tuple[str, ...] = ()

    @property
    def is_reflection(self) -> bool:
        return self.receiver == self.source and (not self.waves or self.waves[1][0] == "a")


def parse(text: str) -> Parameter | None:
    """A ratio's source is the port of its reference receiver, or port 1 if it has none."""
    if not (match := _FORM.fullmatch(text)):
        return None
    if match[1]:
        return Parameter(text, int(match[1]), int(match[2]))
    over, under = _wave(match[3]), _wave(match[4])
    if over == under:
        return None
    return Parameter(text, int(over[1]), int(under[1]) if under[0] == "a" else 1, (over, under))


def _wave(receiver: str) -> str:
    """A to D take the waves that come into ports 1 to 4, and R1 to R4 those that go out."""
    letter, digit = receiver[0].lower(), receiver[1:]
    if letter == "r":
        return f"a{digit or 1}"
    return letter + digit if digit else f"b{'abcd'.index(letter) + 1}"
