"""Velmex VXM stepping motor controllers."""

import contextlib
import math
from dataclasses import dataclass, field
from typing import Literal, cast

from pydantic import Field

from station_drivers.axes.conversation import Question
from station_drivers.axes.polled import PolledAxis, read_axis, read_options
from station_drivers.axes.velmex_link import VxmLink
from station_drivers.errors import InstrumentError, MotionFault, PositionLost, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import AxisInfo, AxisStatus, HomeSwitch
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings, DriverOptions

_USUAL_STEPS_PER_S = 2000
_MOST_STEPS_PER_S = 6000
_HOMING_STEPS_PER_S = 600
# Degrees. The manual backs a rotary table out of its magnet's field, which is some degrees wide.
_USUAL_BACK_OFF = 10.0
# Added to the time that a bounded search takes at its speed, for the ramp.
_RAMP_S = 0.5
# With backlash compensation on, a negative move goes up to this far past its target, and back.
_MOST_BACKLASH_STEPS = 255
_MOST_STEPS = 8_388_607
_POSITION = r"[-+]?\d{7}"
_STATE = Question("V", "[RBJb]")
_PROBES = _STATE, Question("X", _POSITION)


def _read_reply(link: SerialLink, timeout_s: float) -> bytes:
    """One letter, or a position.

    Passed over, wherever they land: the ^ that ends a program, which may be stale, the O that a
    limit switch can be set to send, and the echo of V before we have turned echoes off.
    """
    reply = link.read_exactly(1, timeout_s)
    if reply in b"+-0123456789":
        reply += link.read_until(b"\r")
    return reply.translate(None, b"^OV").strip()


@dataclass
class _Controller:
    """What the motors on one port have to know of each other."""

    restarts: int = 0
    on_line: bool = False
    #: The motor that a running program moves, if we know it.
    running: str | None = None
    with_switch: set[str] = field(default_factory=set)
    #: Those of them that have not met it since the controller was last seen in jog mode.
    unhomed: set[str] = field(default_factory=set)


class VelmexVxm(PolledAxis):
    class Options(DriverOptions):
        #: Steps per degree or millimetre.
        steps_per_unit: float = Field(gt=0)
        #: Degrees or millimetres per second; None is the controller's usual 2000 steps a second.
        top_speed: float | None = Field(default=None, gt=0)
        #: The way to the switch that homing runs to; None where there is no switch.
        home_toward: Literal["negative", "positive"] | None = None
        #: How far to back out of a wide switch before meeting it a second time.
        home_back_off: float = Field(default=0.0, ge=0)
        reports_in_motion: bool = True

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        self._options = read_options(self.Options, settings)
        self._motor = read_axis(settings, "[1-4]", "1", 'a motor, "1" to "4"')
        self._scale = self._options.steps_per_unit
        top_speed = self._options.top_speed
        self._top_rate = _USUAL_STEPS_PER_S if top_speed is None else round(top_speed * self._scale)
        if not 1 <= self._top_rate <= _MOST_STEPS_PER_S:
            raise SettingsError(
                f"The top_speed of the {settings.name} is {self._top_rate} steps a second. "
                f"Keep it between 1 and {_MOST_STEPS_PER_S}."
            )
        # Motors 3 and 4 are on a second unit, which cannot be read while it moves.
        self._live = self._motor in "12" and self._options.reports_in_motion
        self._steps: int | None = None
        self._controller = links.shared(f"{settings.port} VXM", _Controller)
        if self._options.home_toward:
            self._controller.with_switch.add(self._motor)
        self._restarts = 0
        self._rotary = settings.rotary
        self._direction = -1 if self._options.home_toward == "negative" else 1
        #: For the next homing: the run-up, how far to search, and how far to back off.
        self._search = self._free_search = (0.0, math.inf, self._options.home_back_off)
        link = VxmLink(settings, links, f"Velmex VXM motor {self._motor}")
        super().__init__(link, links, _read_reply, "D")
        if not isinstance(self._link, VxmLink):
            raise SettingsError(f"{link.label} shares its port with another kind of controller.")

    def close(self) -> None:
        if self._controller.unhomed and self._link.is_open and self._port.users <= {self}:
            self._restore_speed()
            # Back in jog mode, it tells the next run that there is no reference yet.
            with contextlib.suppress(InstrumentError), self._link.stopping():
                self._port.write("Q")
        super().close()

    def home_within(self, timeout_s: float, *, run_up: float, reach: float, room: float) -> None:
        back_off = min(self._options.home_back_off or _USUAL_BACK_OFF, room)
        self._search = run_up, reach, back_off
        try:
            self.home(timeout_s + (run_up + reach + 2 * back_off) / self._homing_speed())
        finally:
            self._search = self._free_search

    def _identify(self) -> AxisInfo:
        # Going on-line a second time would hide a restart from those already connected.
        if not self._port.users:
            self._controller.on_line = False
            self._read_state()
            self._go_on_line()
        self._restarts = self._controller.restarts
        self._busy()
        self._raise_fault()
        has_switch = self._options.home_toward is not None
        return AxisInfo(
            identity="Velmex VXM",
            resolution=1 / self._scale,
            top_speed=self._remember_speed(self._top_rate) / self._scale,
            homed=self._motor not in self._controller.unhomed,
            can_home=has_switch,
            reports_in_motion=self._live,
            sets_speed=True,
            counts_from_power_up=True,
            home_switch=HomeSwitch(self._direction) if self._rotary and has_switch else None,
            overshoot=_MOST_BACKLASH_STEPS / self._scale,
        )

    def _poll(self) -> AxisStatus:
        busy = self._busy()
        if not self._controller.on_line:
            return AxisStatus(math.nan, busy)
        if not busy:
            self._steps = self._confirmed(self._read_steps)
            self._check_arrival(self._steps)
        elif self._live or self._steps is None:
            self._steps = self._read_steps()
        moving = busy and self._controller.running in (None, self._motor)
        return AxisStatus(self._steps / self._scale, moving)

    def _check_arrival(self, steps: int) -> None:
        """A limit switch ends a move without a word."""
        if self._target is not None and steps != round(self._target * self._scale):
            self._note(
                f"stopped at {steps / self._scale:g}, short of {self._target:g}. "
                "Check its limit switches and its Stop button."
            )

    def _move(self, target: float, speed: float | None) -> None:
        self._index(round(target * self._scale), speed * self._scale if speed else self._top_rate)

    def _find_home(self, deadline: float) -> None:
        # After D a program goes on with its next command, so each leg is a program of its own.
        self._busy()
        self._go_on_line()
        self._restarts, self._fault = self._controller.restarts, None
        run_up, reach, back_off = self._search
        if run_up:
            self._back_away(run_up, deadline)
        self._seek_switch(reach, deadline)
        if back_off:
            self._back_away(back_off, deadline)
            self._seek_switch(min(reach, _USUAL_BACK_OFF) + back_off, deadline)
        self._run(f"IA{self._motor}M-0", self._top_rate)
        self._await_rest(deadline)
        self._controller.unhomed.discard(self._motor)

    def _back_away(self, distance: float, deadline: float) -> None:
        target = self._await_rest(deadline).position - self._direction * distance
        self._index(round(target * self._scale), _HOMING_STEPS_PER_S)
        # Left short of it, a table would seek its switch from the wrong side.
        self._target = target
        self._await_rest(deadline)

    def _seek_switch(self, reach: float, deadline: float) -> None:
        """Bounded by time, since motors 3 and 4 cannot be read while they move."""
        self._run(f"I{self._motor}M{'-0' if self._direction < 0 else '0'}", _HOMING_STEPS_PER_S)
        self._await_rest(min(deadline, self._clock.now() + reach / self._homing_speed() + _RAMP_S))

    def _homing_speed(self) -> float:
        return min(_HOMING_STEPS_PER_S, self._top_rate) / self._scale

    def _write_speed(self, setting: float) -> None:
        self._run("", setting)

    def _send_stop(self) -> None:
        # D stops whichever motor runs.
        self._controller.running = None
        super()._send_stop()

    def _index(self, steps: int, steps_per_s: float) -> None:
        if abs(steps) > _MOST_STEPS:
            raise MotionFault(f"{self._label} cannot count to {steps}. Check `steps_per_unit`.")
        self._run(f"IA{self._motor}M{steps}", steps_per_s)

    def _run(self, command: str, steps_per_s: float) -> None:
        if self._busy():
            raise MotionFault(f"{self._label} is still running a program. Stop it first.")
        if command or not self._controller.on_line:
            self._raise_fault()
        rate = min(max(round(steps_per_s), 1), self._top_rate)
        # The Run button would repeat this program, so `close` has to replace it.
        self._speed = None
        self._controller.running = self._motor
        self._port.write(",".join(filter(None, ["C", f"S{self._motor}M{rate}", command, "R"])))
        self._busy()

    def _go_on_line(self) -> None:
        self._port.write("F")
        self._port.disturbed = self._controller.on_line = True

    def _read_state(self) -> str:
        if (state := self._ask(_STATE)) != "B":
            state = self._confirmed(lambda: self._ask(_STATE), state)
        if state in "Jb":
            # It powers up in jog mode, counting from wherever it stands.
            self._controller.unhomed |= self._controller.with_switch
        return state

    def _busy(self) -> bool:
        controller, state = self._controller, self._read_state()
        if state in "Jb" and controller.on_line:
            controller.restarts += 1
            controller.on_line = False
        if self._restarts != controller.restarts or not controller.on_line:
            self._note(
                "is back in jog mode, as after a restart, which zeroes its count.",
                PositionLost,
            )
        return state in "Bb"

    def _read_steps(self) -> int:
        return int(self._ask(Question("XYZT"[int(self._motor) - 1], _POSITION)))

    def _ask(self, question: Question) -> str:
        reply = self._port.ask(question, _PROBES)[0]
        cast(VxmLink, self._link).answered()
        return reply
