"""A reader's doubts: the warnings of a pattern that make its results untrusted.

A doubt is known by its opening words, so it lasts wherever warnings do, through an export too.
"""

from station.model.estimate import Concern, Flag

_READING, _GEOMETRY = "The reading is in doubt: ", "The cut is in doubt: "


def reading_doubt(text: str) -> str:
    return _READING + text


def geometry_doubt(text: str) -> str:
    return _GEOMETRY + text


def concern_of(warning: str) -> Concern:
    for opening, flag in ((_READING, Flag.DOUBTFUL_READING), (_GEOMETRY, Flag.CUT_GEOMETRY)):
        if warning.startswith(opening):
            return Concern(flag, warning, fatal=True)
    return Concern(None, warning)
