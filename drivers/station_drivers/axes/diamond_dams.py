"""One axis of a Diamond Engineering DAMS positioner."""

import contextlib
import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from station_drivers.axes.conversation import Question, lines_ending
from station_drivers.axes.polled import PolledAxis, read_axis, read_options
from station_drivers.axes.unanswered import if_answered
from station_drivers.errors import LinkError, MotionFault, PositionLost, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import AxisInfo, AxisStatus
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings, DriverOptions

# The counter may be unsigned, so our zero is far from its own. That also shows a restart.
_ZERO_COUNT = 2_000_000_000
_MOST_STEPS = 100_000_000
_STEP_MODES = {
    "newer": {1: "H1", 2: "H2", 8: "H3", 16: "H4", 32: "H5"},
    "older": {1: "F", 2: "H"},
}
# Steps a second: the range of both the start and the top speed, and a usual one.
_LEAST_RATE = 20
_MOST_RATE = {"newer": 30_000, "older": 300}
_USUAL_FULL_STEPS_PER_S = 100
_SWITCHES = {"H": "home", "L": "far"}

_Byte = Annotated[int, Field(ge=0, le=255)]


class DiamondDams(PolledAxis):
    """Moves without a ramp. Nobody says whether a stop has one, and so it needs none."""

    class Options(DriverOptions):
        generation: Literal["newer", "older"]
        #: Steps to a full step of the motor.
        microsteps: int
        #: Those steps per degree.
        steps_per_unit: float = Field(gt=0)
        #: Degrees a second; None is 100 full steps a second.
        top_speed: float | None = Field(default=None, gt=0)
        #: Whether a newer table's moves end at its switches.
        watch_switches: bool = True
        #: Run, hold and dwell in the controller's own units. None leaves them alone.
        currents: tuple[_Byte, _Byte, _Byte] | None = None

        @property
        def steps_per_s(self) -> int:
            if self.top_speed is None:
                return _USUAL_FULL_STEPS_PER_S * self.microsteps
            return round(self.top_speed * self.steps_per_unit)

        @model_validator(mode="after")
        def _suit_the_generation(self) -> Self:
            modes, most = _STEP_MODES[self.generation], _MOST_RATE[self.generation]
            if self.microsteps not in modes:
                raise ValueError(f"microsteps must be one of {list(modes)} on this generation")
            if not _LEAST_RATE <= self.steps_per_s <= most:
                raise ValueError(
                    f"top_speed is {self.steps_per_s} steps a second, and must be between "
                    f"{_LEAST_RATE} and {most}"
                )
            if self.currents and self.generation == "older":
                raise ValueError("currents can burn an older table's motors: leave them out")
            return self

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        self._options = read_options(self.Options, settings)
        self._letter = read_axis(settings, "[XYZ]", "X", '"X", "Y" or "Z"')
        self._scale = self._options.steps_per_unit
        self._newer = self._options.generation == "newer"
        self._state_question = _question(self._letter, "", "[>bfHL!]")
        self._count_question = _question(self._letter, "m", r"[>fHL!] ?[-+]?\d{1,10}")
        self._set_up = False
        #: Where it last rested, which is all that is known during a move.
        self._steps = math.nan
        self._ends_s = -math.inf
        link = SerialLink(settings, links, model=f"DAMS axis {self._letter}", baud_rate=57_600)
        super().__init__(link, links, lines_ending(b"\r"), f"{self._letter}0*\r")

    def _identify(self) -> AxisInfo:
        top_rate = self._remember_speed(self._options.steps_per_s)
        try:
            self._read_state()
        except LinkError:
            self._refuse_a_missing_axis()
            raise
        self._poll()
        self._raise_fault()
        return AxisInfo(
            identity="Diamond Engineering DAMS",
            resolution=1 / self._scale,
            top_speed=top_rate / self._scale,
            sets_speed=True,
            counts_from_power_up=True,
        )

    def _refuse_a_missing_axis(self) -> None:
        def answers(letter: str) -> bool:
            question = _question(letter, "", "[!-~]")
            with contextlib.suppress(LinkError):
                self._port.write(question.text)
                return bool(question.match(next(self._port.replies())))
            return False

        other = "Y" if self._letter == "X" else "X"
        garbage = self._link.first_heard and not self._link.understood
        if not garbage and not answers(self._letter) and answers(other):
            raise SettingsError(f"{self._label} is not there, though {other} is. Correct `axis`.")

    def _poll(self) -> AxisStatus:
        state = self._read_state()
        if state != "b":
            if not self._set_up:
                self._take_over()
            self._steps = self._read_count() - _ZERO_COUNT
            self._judge_rest(state)
        return AxisStatus(self._steps / self._scale, state == "b")

    def _judge_rest(self, state: str) -> None:
        if abs(self._steps) > _MOST_STEPS:
            self._note("has lost its count, as after a restart.", PositionLost)
        elif self._target is not None and self._steps != round(self._target * self._scale):
            cause = "Check its switches, and that no other program is using it."
            if state in _SWITCHES:
                cause = f"It met its {_SWITCHES[state]} switch."
            place = self._steps / self._scale
            self._note(f"stopped at {place:g} on its way to {self._target:g}. {cause}")

    def _take_over(self) -> None:
        """Its count is set last, so that a start-up that was cut short is made again."""
        options = self._options
        count = if_answered(self._link, self._read_count, self._read_state)
        if count is None:
            raise SettingsError(
                f"{self._label} does not tell its count (`m`), without which its moves cannot be "
                "checked. This driver does not suit its firmware."
            )
        fresh = abs(count - _ZERO_COUNT) > _MOST_STEPS
        if fresh and not self._port.users - {self}:
            self._port.write("GG*\r" if self._newer else "GG*\rGGN+0cz\r")
            self._port.disturbed = True
        if fresh and self._newer:
            self._set("N-0cz00")
        self._set(_STEP_MODES[options.generation][options.microsteps])
        if options.currents:
            self._set(f"P3,{','.join(map(str, options.currents))}")
        self._set("S1")
        self._speed = None
        self._use_speed(None)
        if fresh:
            self._set(f"A{_ZERO_COUNT}")
            if (count := self._read_count()) != _ZERO_COUNT:
                raise SettingsError(
                    f"{self._label} was told to count from {_ZERO_COUNT} and reads {count}, so "
                    "its moves cannot be checked. This driver does not suit its firmware."
                )
        self._set_up = True

    def _move(self, target: float, speed: float | None) -> None:
        goal = round(target * self._scale)
        if abs(goal) > _MOST_STEPS:
            raise MotionFault(f"{self._label} cannot count to {goal}. Check `steps_per_unit`.")
        if not (steps := goal - round(self._steps)):
            return
        self._use_speed(speed and max(round(speed * self._scale), _LEAST_RATE))
        # Relative, as in every program known to work. It follows a fresh count and is sent once.
        command = f"R{'YY' if self._newer and self._options.watch_switches else 'N'}{steps:+d}"
        state = self._ask(_question(self._letter, command, "[bHL!]"))
        if state != "b":
            at = f": it stands on its {_SWITCHES[state]} switch" if state in _SWITCHES else ""
            raise MotionFault(f"{self._label} refused `{command}`{at}. Check its switches.")
        self._ends_s = self._clock.now() + abs(steps) / (self._speed or _LEAST_RATE)

    def _write_speed(self, setting: float) -> None:
        # In this order the start speed never lies above the top speed.
        for command in (f"B{_LEAST_RATE}", f"E{setting:.0f}", f"B{setting:.0f}"):
            self._set(command)

    def _send_stop(self) -> None:
        self._ends_s = -math.inf
        super()._send_stop()

    def _read_state(self) -> str:
        """Past the conversation's list, since the end of a move is also announced unasked.

        Whatever follows a move's `b` is news of that move. The next count gets back in step.
        """
        self._port.disturbed = True
        self._port.write(self._state_question.text)
        stray = ""
        try:
            for reply in self._port.replies():
                if self._state_question.match(reply):
                    self._link.understood = True
                    return reply[2]
                stray = reply
        except LinkError as error:
            # It is not known to answer in motion.
            if self._clock.now() < self._ends_s and not self._link.dropped:
                return "b"
            if stray:
                raise self._link.garbled(stray, "its state") from error
            raise
        raise AssertionError("`replies` ends only by raising")

    def _read_count(self) -> int:
        return self._confirmed(lambda: int(self._ask(self._count_question)[1:]))

    def _set(self, command: str) -> None:
        question = _question(self._letter, command, "[>fHL]")
        if if_answered(self._link, lambda: self._ask(question), self._read_state) is None:
            raise SettingsError(
                f"{self._label} does not accept `{question.text.strip()}`. Check the options "
                "generation, microsteps, top_speed and currents."
            )

    def _ask(self, question: Question) -> str:
        """The status letter, and any data."""
        return self._port.ask(question, (self._count_question, self._state_question))[0][2:]


def _question(letter: str, command: str, form: str) -> Question:
    # The two generations differ in the case of the address.
    return Question(f"{letter}0{command}\r", f"(?i:{letter})0{form}")
