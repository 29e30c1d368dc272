"""Exchanges with the real Grbl, grblHAL and FluidNC, compiled for a PC.

A line of a transcript is a time in seconds, a direction and escaped bytes: ">" went to the
firmware, "<" came from it, and "!" is something that was done to the machine.
"""

from pathlib import Path
from typing import NamedTuple

FIRMWARES = ("grbl", "grblhal", "fluidnc")
FOLDER = Path(__file__).with_name("grbl_transcripts")


class Event(NamedTuple):
    at_s: float
    direction: str
    data: bytes


def recording(firmware, scene):
    events = []
    for line in (FOLDER / f"{firmware}-{scene}.txt").read_text("ascii").splitlines():
        if not line.startswith("#"):
            at_s, direction, text = line.split(maxsplit=2)
            data = text.encode().decode("unicode_escape").encode("latin-1")
            events.append(Event(float(at_s), direction, data))
    return events
