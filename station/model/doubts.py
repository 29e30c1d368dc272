"""A reader's doubts: the warnings of a pattern that make its results untrusted.

A doubt is known by its opening words, so it lasts wherever warnings do, through an export too.
"""

from collections.abc import Iterator, Mapping

from station.model.estimate import Concern, Flag
from station.model.units import format_frequency, parse_frequency

_READING, _GEOMETRY = "The reading is in doubt: ", "The cut is in doubt: "
#: A note gives a frequency to seven digits.
_ROUNDING = 1e-6


def reading_doubt(text: str) -> str:
    return _READING + text


def geometry_doubt(text: str) -> str:
    return _GEOMETRY + text


def concern_of(warning: str) -> Concern:
    for opening, flag in ((_READING, Flag.DOUBTFUL_READING), (_GEOMETRY, Flag.CUT_GEOMETRY)):
        if warning.startswith(opening):
            return Concern(flag, warning, fatal=True)
    return Concern(None, warning)


def processing_concerns(source: Mapping[str, str], frequency_hz: float) -> Iterator[Concern]:
    """From a grid or a gate that the values have been through, which no longer shows in them."""
    if source.keys() & {"grid", "smoothed", "gated"}:
        text = (
            "A grid or a gate has smoothed these values, so the uncertainty may read far too low. "
            "Analyze the run or the file that they came from."
        )
        yield Concern(None, text)
    if band := source.get("unspoilt"):
        ends_hz = [parse_frequency(end) for end in band.split(" to ")]
        if not ends_hz[0] * (1 - _ROUNDING) <= frequency_hz <= ends_hz[-1] * (1 + _ROUNDING):
            text = f"The time gate has spoilt {format_frequency(frequency_hz)}. Use {band}."
            yield Concern(Flag.GATE_EDGE, text, fatal=True)
