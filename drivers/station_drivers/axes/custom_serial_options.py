"""The commands and replies of a home-built controller, as written in a configuration.

A template is plain text with a few fixed placeholders. Nothing in it is ever evaluated.
"""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from station_drivers.axes.conversation import NUMBER
from station_drivers.settings import DriverOptions

# Other braces, such as those of JSON, are plain text.
_PLACEHOLDER = re.compile(r"\{([A-Za-z_][^{}\"]*|\d*)\}")


def _template(*allowed: str, needs: str | None = None) -> AfterValidator:
    def check(text: str) -> str:
        if not text.strip() or not text.isascii():
            raise ValueError("write it in ASCII, and not empty")
        names = _PLACEHOLDER.findall(text)
        for name in names:
            if name not in allowed:
                offer = " and ".join(f"{{{each}}}" for each in allowed) or "none"
                raise ValueError(f"{{{name}}} is not a placeholder; here you may use {offer}")
            if name != "any" and names.count(name) > 1:
                raise ValueError(f"{{{name}}} may stand only once")
        if needs and needs not in names:
            raise ValueError(f"it needs the placeholder {{{needs}}}")
        return text.strip()

    return AfterValidator(check)


Command = Annotated[str, _template()]
Reply = Annotated[str, _template("any")]
Terminator = Annotated[str, Field(pattern=r"^[\x00-\x1f!#$%&*;>@^|~]{1,4}$")]


class CustomOptions(DriverOptions):
    move: Annotated[str, _template("target", "speed", needs="target")]
    position: Command
    stop: Command
    busy: Command | None = None
    home: Command | None = None
    position_reply: Annotated[str, _template("position", "state", "any", needs="position")] = (
        "{position}"
    )
    busy_reply: Reply = "1"
    idle_reply: Reply = "0"
    #: What acknowledges a move or homing, and a stop. None is for no reply at all.
    move_reply: Reply | None = None
    stop_reply: Reply | None = None
    ignored_replies: tuple[Reply, ...] = ()
    #: Part of the line that the controller prints when it starts.
    banner: Command | None = None
    command_end: Terminator = "\n"
    reply_end: Terminator = "\n"
    counts_per_unit: float = Field(default=1.0, gt=0)
    decimals: int = Field(default=3, ge=0, le=9)
    resolution: float | None = Field(default=None, gt=0)
    top_speed: float | None = Field(default=None, gt=0)
    reports_in_motion: bool = False
    poll_interval_s: float = Field(default=0.1, ge=0.01, le=2)
    #: An Arduino restarts when its port is opened, and is deaf meanwhile.
    startup_s: float = Field(default=2.0, ge=0, le=60)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if (self.busy is None) != ("{state}" in self.position_reply):
            raise ValueError("give either busy, or {state} in position_reply")
        if "{speed}" in self.move and self.top_speed is None:
            raise ValueError("move has {speed}, so top_speed is needed")
        commands = [text for text in (self.position, self.stop, self.busy, self.home) if text]
        if len(set(commands)) < len(commands):
            raise ValueError("position, busy, stop and home must be different commands")
        for one, other in ((self.busy_reply, self.idle_reply), (self.idle_reply, self.busy_reply)):
            if re.fullmatch(self.form(one), fill(other, any="0")):
                raise ValueError("busy_reply and idle_reply cannot be told apart")
        if any(self.command_end in text for text in (self.move, *commands)):
            raise ValueError("a command holds command_end, which is added for you")
        replies = (self.position_reply, self.busy_reply, self.idle_reply, self.move_reply)
        if any(self.reply_end in text for text in (*replies, self.stop_reply) if text):
            raise ValueError("a reply holds reply_end: leave it out")
        return self

    def form(self, template: str) -> str:
        """The regular expression for a reply."""
        pieces = _PLACEHOLDER.split(template)
        return "".join(
            self._field(piece) if index % 2 else re.escape(piece)
            for index, piece in enumerate(pieces)
        )

    def state_form(self) -> str:
        return f"(?:(?P<busy>{self.form(self.busy_reply)})|{self.form(self.idle_reply)})"

    def _field(self, name: str) -> str:
        if name == "state":
            return self.state_form()
        return f" *(?P<position>{NUMBER})" if name == "position" else "[ -~]{0,40}?"


def fill(template: str, **values: str) -> str:
    return _PLACEHOLDER.sub(lambda match: values[match[1]], template)
