"""Whatever arrives, a parser gives a sound value or an instrument error."""

import contextlib
import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station_drivers import InstrumentError, LinkError
from station_drivers.vna import replies
from station_drivers.vna.hp_8753 import hp_block_missing
from station_drivers.vna.librevna import finished_table
from station_drivers.vna.nanovna import panel_stimulus, scan_table

pytestmark = pytest.mark.filterwarnings("error")


class Source:
    def garbled(self, reply, expected):
        return LinkError(f"{reply[:60]!r} is not {expected}")


SOURCE = Source()
BLOCK = b"#216" + struct.pack("<2d", 3.25, -0.5) + b"\n"


def damaged(sound):
    """Any bytes, or a sound reply with a stretch of it replaced."""
    place = st.integers(0, len(sound))
    patch = st.binary(max_size=4) | st.sampled_from([b"nan", b"inf", b"e999", b"\xff\x7f", b"_"])
    patched = st.builds(
        lambda at, cut, new: sound[:at] + new + sound[at + cut :], place, st.integers(0, 4), patch
    )
    return patched | st.binary(max_size=40)


def read(missing, stream):
    reply = b""
    while count := missing(reply):
        assert count > 0
        if len(reply) == len(stream):
            raise LinkError("timeout")
        reply = stream[: len(reply) + min(count, 3)]
    return reply


def is_trace(values, points):
    return values.shape == (points,) and bool((np.abs(values) < 2e6).all())


def trace(numbers):
    return replies.complex_values(SOURCE, numbers)


def block(data, expected):
    whole = read(lambda reply: replies.block_missing(SOURCE, reply, expected), data)
    return replies.block_numbers(whole)


def text(parser):
    return lambda data: parser(SOURCE, data.decode("latin-1"))


# A sound reply, the parser, and what must hold of any value that it gives.
PARSERS = {
    "number": (b"+2.010000E+02", text(replies.number), math.isfinite),
    "count": (b"+201", text(replies.count), lambda n: type(n) is int and n > 0),
    "flag": (b"1", text(replies.flag), lambda on: type(on) is bool),
    "catalog": (b'"a,S11,b,S21"', text(replies.catalog), lambda pairs: type(pairs) is dict),
    "error": (b'-113,"Undefined header"', text(replies.error), lambda e: type(e[0]) is int),
    "text trace": (
        b"+1.0E-03,-2.0E-03\n",
        lambda data: trace(replies.text_numbers(SOURCE, data, 2)),
        lambda values: is_trace(values, 1),
    ),
    "block": (BLOCK, lambda data: trace(block(data, 2)), lambda values: is_trace(values, 1)),
    "axis": (
        b"#18" + struct.pack("<d", 1e9) + b"\n",
        lambda data: replies.frequencies(SOURCE, block(data, None)),
        lambda axis_hz: len(axis_hz) and (axis_hz > 0).all() and np.isfinite(axis_hz).all(),
    ),
    "HP block": (
        b"#A\x00\x08" + struct.pack(">2f", 1, 2),
        lambda data: read(lambda reply: hp_block_missing(SOURCE, reply, 1), data),
        lambda whole: len(whole) == 12,
    ),
    "LibreVNA": (
        b"TRUE\n[1000,0.1,0.2],[2000,1e-05,0]\n",
        lambda data: trace(finished_table(SOURCE, data, 2)[:, 1:]),
        lambda values: is_trace(values, 2),
    ),
    "NanoVNA panel": (b"50000 900000000 101", text(panel_stimulus), lambda s: 0 < s[0] <= s[1]),
    "NanoVNA text": (
        b"1000 0.1 0.2 \r\n2000 0.3 0.4 \r\n",
        lambda data: scan_table(SOURCE, data, 5, 2)[1],
        lambda values: is_trace(values, 2),
    ),
    "NanoVNA binary": (
        struct.pack("<HHIff", 133, 1, 1000, 0.1, 0.2),
        lambda data: scan_table(SOURCE, data, 133, 1)[1],
        lambda values: is_trace(values, 1),
    ),
}


@pytest.mark.parametrize("name", PARSERS)
@given(st.data())
def test_a_value_or_an_instrument_error(name, data):
    sound, parse, holds = PARSERS[name]
    assert holds(parse(sound))
    with contextlib.suppress(InstrumentError):
        assert holds(parse(data.draw(damaged(sound))))


@pytest.mark.parametrize(
    "data",
    [
        b"+1.0E-03,+2.0E-03\n",
        b"#18" + bytes(8) + b"\n",
        b"#0" + bytes(16) + b"\n",
        BLOCK[:-1] + b"x",
        b"#216" + struct.pack("<2d", 9.91e37, 0) + b"\n",
        b"#216" + struct.pack("<2d", math.nan, 0) + b"\n",
    ],
    ids=["text", "too short", "indefinite", "no line end", "not measured", "NaN"],
)
def test_what_is_not_our_trace_is_refused(data):
    with pytest.raises(LinkError, match="is not"):
        trace(block(data, 2))
