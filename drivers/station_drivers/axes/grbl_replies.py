"""What Grbl, grblHAL and FluidNC say. Each parser gives None for a line that is not in form."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

AXIS_LETTERS = "XYZABCUVW"

_NUMBER = r"-?(?:0|[1-9]\d{0,8})\.\d{3,4}"
_PLACE = rf"{_NUMBER}(?:,{_NUMBER}){{0,8}}"
_REPORT = re.compile(
    r"<(Idle|Run|Jog|Hold|Alarm|Door|Check|Home|Sleep|Tool|Starting)(?::(\d{1,3}))?"
    rf"\|([MW])Pos:({_PLACE})((?:\|[^|<>]*)*)>",
    re.ASCII,
)
_OFFSET = re.compile(rf"\|WCO:({_PLACE})(?:\||$)", re.ASCII)
_FEED = re.compile(r"\|FS?:(\d{1,9}(?:\.\d{1,4})?)", re.ASCII)
#: grblHAL lists the axes of each pass of its homing cycle in these settings, as bits.
_HOMING_PASSES = range(44, 50)
_SETTING = re.compile(r"\$(\d{1,4})=(-?\d{1,9}(?:\.\d{1,9})?)", re.ASCII)
# Either half gives a banner away, should noise have spoilt the other. The rest is an ESP32 booting.
_BANNER = re.compile(r"^Grbl(HAL)? \d|for help\]|^rst:0x|^\[MSG:INFO: FluidNC v")

_ALARMS = {
    "1": "a limit switch tripped",
    "2": "a move went past the soft limits",
    "3": "it was reset in motion",
    "6": "homing was interrupted",
    "7": "a door opened during homing",
    "8": "homing could not back off the switch",
    "9": "homing found no switch",
}
_ERRORS = {
    "5": "homing is disabled ($22)",
    "8": "it is busy, or locked by an alarm",
    "9": "it is locked by an alarm",
    "15": "the target is outside its soft limits ($20, $130…)",
    "45": "a limit switch is pressed",
    "46": "it must be homed first",
    "50": "its emergency stop is pressed",
    "152": "its configuration file has errors",
}


@dataclass(frozen=True)
class Report:
    state: str
    #: In "Hold:1" and "Door:2" the axes are still braking.
    detail: str | None
    place: tuple[float, ...]
    #: Whether `place` is in work coordinates, which lie a work offset from the machine's own.
    shifted: bool
    offset: tuple[float, ...] | None
    #: Whether it says in so many words that the controller has not been homed.
    unhomed: bool
    #: The present speed along the path, in units a minute.
    feed: float | None = None

    @property
    def in_motion(self) -> bool:
        if self.state in ("Hold", "Door"):
            return self.detail not in (("0",) if self.state == "Hold" else ("0", "1"))
        return self.state in ("Run", "Jog", "Home")


@dataclass(frozen=True)
class Profile:
    """The answers to `$I` and `$$`."""

    firmware: str
    version: str
    letters: str
    build_flags: str
    settings: Mapping[int, float]

    @property
    def can_home(self) -> bool:
        return bool(int(self.settings.get(22, 0)) & 1)

    @property
    def homes_one_axis(self) -> bool:
        if self.firmware == "Grbl":
            return "H" in self.build_flags
        return self.firmware == "FluidNC" or bool(int(self.settings.get(22, 0)) & 2)

    def homing_cycle(self) -> set[str] | None:
        """The letters that `$H` homes, or None if the settings do not say."""
        if self.firmware != "grblHAL" or _HOMING_PASSES[0] not in self.settings:
            return None
        masks = [int(self.settings.get(number, 0)) for number in _HOMING_PASSES]
        return {name for i, name in enumerate(self.letters) if any(m >> i & 1 for m in masks)}

    def passable_switch(self, index: int) -> tuple[int, float | None] | None:
        """The homing direction and where it ends, unless hard limits bar the far side."""
        if not self.can_home or int(self.settings.get(21, 1)) & 1:
            return None
        direction = -1 if int(self.settings.get(23, 0)) >> index & 1 else 1
        return direction, None if self.firmware == "FluidNC" else self.home_position(index)

    def home_position(self, index: int) -> float:
        """What an axis of Grbl or grblHAL reads once it has pulled off its switch."""
        if self._zero_at_switch():
            return 0.0
        pull_off = self.settings.get(27, 0.0)
        if int(self.settings.get(23, 0)) >> index & 1:
            return pull_off - abs(self.settings.get(130 + index, 0.0))
        return -pull_off

    def _zero_at_switch(self) -> bool:
        return "Z" in self.build_flags or bool(int(self.settings.get(22, 0)) & 8)

    def soft_limits(self, index: int) -> tuple[float, float] | None:
        travel = abs(self.settings.get(130 + index, 0.0))
        # FluidNC places the range by keys of its own, which `$$` does not show.
        if not self.settings.get(20) or not travel or self.firmware == "FluidNC":
            return None
        zero_at_switch = self._zero_at_switch()
        # With hard limits on, grblHAL also keeps its pull-off distance from the switches.
        guarded = self.firmware == "grblHAL" and int(self.settings.get(21, 0)) & 1
        margin = self.settings.get(27, 0.0) if guarded else 0.0
        if zero_at_switch and int(self.settings.get(23, 0)) >> index & 1:
            return 0.0, travel - margin
        return margin - travel, 0.0 if zero_at_switch else 0.0 - margin


def parse_report(line: str) -> Report | None:
    match = _REPORT.fullmatch(line)
    if not match:
        return None
    state, detail, frame, place, fields = match.groups()
    offset = _OFFSET.search(fields) if frame == "W" else None
    shift = _numbers(offset[1]) if offset else None
    feed = float(found[1]) if (found := _FEED.search(fields)) else None
    return Report(state, detail, _numbers(place), frame == "W", shift, "|H:0" in fields, feed)


def parse_profile(lines: Iterable[str]) -> Profile | None:
    notes: dict[str, str] = {}
    settings: dict[int, float] = {}
    for line in lines:
        if setting := _SETTING.fullmatch(line):
            settings[int(setting[1])] = float(setting[2])
        elif note := re.fullmatch(r"\[([A-Z]+):(.*)\]", line):
            notes.setdefault(note[1], note[2])
    if "VER" not in notes:
        return None
    firmware = "FluidNC" if "FluidNC" in notes["VER"] else notes.get("FIRMWARE", "Grbl")
    return Profile(
        firmware=firmware,
        version=notes["VER"].rstrip(": ").rpartition("FluidNC ")[2],
        letters=notes.get("AXS", "").partition(":")[2] or AXIS_LETTERS,
        build_flags=notes.get("OPT", "").partition(",")[0] if firmware == "Grbl" else "",
        settings=settings,
    )


def is_banner(line: str) -> bool:
    return _BANNER.search(line) is not None


def is_outdated(line: str) -> bool:
    """A status report of Grbl 0.9 or earlier, which has no jog command."""
    return re.fullmatch(r"<\w+,[MW]Pos:[^|]*>", line) is not None


def explain(line: str) -> str:
    """An `ALARM:n` or `error:n` line, with its meaning unless the firmwares differ on it."""
    kind, _, code = line.partition(":")
    meaning = (_ALARMS if kind == "ALARM" else _ERRORS).get(code)
    return f"{line}, {meaning}" if meaning else line


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))
