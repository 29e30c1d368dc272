"""An ETS-Lindgren EMCenter with the EMControl 7006-001 positioner card."""

import re

from pydantic import Field

from station_drivers.axes.conversation import Question, lines_ending
from station_drivers.axes.polled import PolledAxis, fixed, read_axis, read_options
from station_drivers.errors import (
    InstrumentError,
    LinkError,
    MotionFault,
    PositionLost,
    SettingsError,
)
from station_drivers.links import Links
from station_drivers.protocols import AxisInfo, AxisStatus
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings, DriverOptions

# Chassis firmware 4.6 takes the first form; the card's manual gives the second.
_FORMS = ("{device}:{command}\r", "{device}{command}\n")
_ERROR = r"(?i:ERROR) ?(?P<error>\d{1,4})"
_IDENTITY = r"[ -~]*(?:EMControl|RadiControl)[ -~]*\d\.\d+\.\d+"
_DECIMAL = r"[-+]?\d{1,6}(?:\.\d{1,2})?"
# *OPC? can still say "done" for a while after a move was accepted.
_START_LAG_S = 2.0
_NEARLY_HALF_A_TURN = 170.0
_UNKNOWN_COMMAND = "1"
_TRIES = 3
_PARAMETERS_LOST = 1 << 1
_FAULT_BITS = {
    2: "its motor does not move",
    3: "its motor does not stop",
    4: "it moves the wrong way",
    5: "it met a limit switch",
}
_CHECK_PANEL = "Check the settings and limits on its panel."
_CHECK_AXIS = "Check that `axis` names the slot of an EMControl card, and a device on it."
_REFUSALS = {
    1: ("unknown command", _CHECK_AXIS),
    2: ("target too high", _CHECK_PANEL),
    3: ("target too low", _CHECK_PANEL),
    4: ("busy scanning", "Stop the scan on its panel."),
    11: ("bad value", _CHECK_PANEL),
    21: ("empty slot", _CHECK_AXIS),
    305: ("no such device", _CHECK_AXIS),
    350: ("beyond the lower limit", _CHECK_PANEL),
    351: ("beyond the upper limit", _CHECK_PANEL),
}


class EtsEmCenter(PolledAxis):
    class Options(DriverOptions):
        #: Degrees or millimetres per second at SPEED 100. Without it the speed is left alone.
        full_speed: float | None = Field(default=None, gt=0)
        #: How far from its target a move may end; None is two steps of the read-out.
        tolerance: float | None = Field(default=None, gt=0)
        #: The user's word that continuous rotation is off, for a card that will not say.
        non_continuous: bool = False

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        self._options = read_options(self.Options, settings)
        self._device = read_axis(settings, "[1-8][AB]", "1A", 'a slot and a device, such as "1A"')
        self._rotary = settings.rotary
        self._unit, self._scale = ("DEGREES", 1.0) if settings.rotary else ("CM", 10.0)
        self._form = _FORMS[0]
        self._starting_until = 0.0
        link = SerialLink(settings, links, model=f"EMCenter {self._device}", baud_rate=115_200)
        super().__init__(link, links, lines_ending(b"\n"), self._framed("ST"))

    def _identify(self) -> AxisInfo:
        identity = self._find_form()
        unit = self._confirmed(lambda: self._ask("CP?", f"{_DECIMAL} (DEGREES|CM)").split()[1])
        if unit != self._unit:
            raise SettingsError(f"{self._label} counts in {unit}, not {self._unit}. Check `axis`.")
        if self._rotary:
            self._refuse_continuous_rotation()
        # Other faults are an earlier run's, and reading has cleared them.
        self._judge(self._fault_register() & _PARAMETERS_LOST)
        self._raise_fault()
        top_speed = None
        if full_speed := self._options.full_speed:
            top_speed = full_speed * self._remember_speed(self._setting("SPEED?")) / 100
        return AxisInfo(
            identity=identity,
            resolution=self._options.tolerance or 0.2 * self._scale,
            top_speed=top_speed,
            limits=self._limits(),
            reports_in_motion=self._rotary,
            sets_speed=top_speed is not None,
            counts_from_power_up=True,
            absolute=True,
        )

    def _find_form(self) -> str:
        failures: list[InstrumentError] = []
        for form in _FORMS:
            self._form = form
            self._stop_command = self._framed("ST")
            try:
                return self._confirmed(lambda: self._ask("*IDN?", _IDENTITY))
            except InstrumentError as error:
                failures.append(error)
        self._form = _FORMS[0]
        self._stop_command = self._framed("ST")
        # An ERROR fits every question, and so does not show that this is the right card.
        self._link.understood = bool(re.search(_IDENTITY.encode(), self._link.first_heard))
        # Silence in one form says more than the other form's being unknown.
        raise next((error for error in failures if isinstance(error, LinkError)), failures[0])

    def _limits(self) -> tuple[float, float] | None:
        low, high = ("CL?", "WL?") if self._rotary else ("LL?", "UL?")
        # Firmware differs in which of these it knows.
        if self._confirmed(lambda: self._exchange(low, "[ -~]+")["error"]):
            return None
        return self._setting(low) * self._scale, self._setting(high) * self._scale

    def _refuse_continuous_rotation(self) -> None:
        kind = self._confirmed(lambda: self._exchange("TYP?", "[ -~]+")[0]).upper().split()
        if "CONT" in kind:
            raise SettingsError(
                f"{self._label} is set to continuous rotation, in which it ignores its limits, "
                "takes the short way round and can wind up the cable. Turn that mode off."
            )
        if "NONCONT" not in kind and not self._options.non_continuous:
            raise SettingsError(
                f"{self._label} does not say whether it is set to continuous rotation, which can "
                "wind up the cable. Check on its panel that the mode is off, then set the option "
                "non_continuous = true."
            )

    def _poll(self) -> AxisStatus:
        moving = self._ask("*OPC?", "[01]") == "0"
        self._judge(self._fault_register())
        if moving:
            self._starting_until = 0.0
        elif self._target is not None:
            # Even on target: a short move reads so while it still runs.
            moving = self._clock.now() < self._starting_until
        return AxisStatus(self._position(), moving)

    def _move(self, target: float, speed: float | None) -> None:
        if full_speed := self._options.full_speed:
            self._use_speed(speed and max(round(100 * speed / full_speed, 1), 0.1))
        # Right even in continuous mode, where SK takes the short way round, and SKP or SKN
        # makes a whole turn for a target that lies a hair the other way.
        distance = target - self._confirmed(self._position)
        seek = "SK"
        if self._rotary and abs(distance) > _NEARLY_HALF_A_TURN:
            seek = "SKP" if distance > 0 else "SKN"
        self._ask(f"{seek} {fixed(target / self._scale, 1)}", "OK", MotionFault)
        self._starting_until = self._clock.now() + _START_LAG_S

    def _write_speed(self, setting: float) -> None:
        self._ask(f"SPEED {fixed(setting, 1)}", "OK")

    def _judge(self, bits: int) -> None:
        if bits & _PARAMETERS_LOST:
            self._note(
                "restarted and lost its settings. Set its position and limits again on its panel.",
                PositionLost,
            )
        elif bits:
            causes = " and ".join(text for bit, text in _FAULT_BITS.items() if bits >> bit & 1)
            self._note(f"stopped: {causes or 'see its manual'} (ERR? {bits}). Clear the cause.")

    def _fault_register(self) -> int:
        return int(self._ask("ERR?", r"\d{1,5}"))

    def _position(self) -> float:
        # Only the unit shows that noise has not cut the number in two.
        return float(self._ask("CP?", f"{_DECIMAL} {self._unit}").split()[0]) * self._scale

    def _setting(self, query: str) -> float:
        form = f"{_DECIMAL}(?: {self._unit})?"
        return self._confirmed(lambda: float(self._ask(query, form).split()[0]))

    def _ask(
        self, command: str, form: str, refusal: type[InstrumentError] = InstrumentError
    ) -> str:
        # The USB link is known to spoil commands. Each of ours is safe to repeat.
        for _ in range(_TRIES):
            if (reply := self._exchange(command, form))["error"] != _UNKNOWN_COMMAND:
                break
        if reply["error"]:
            meaning, remedy = _REFUSALS.get(int(reply["error"]), ("see its manual", _CHECK_PANEL))
            raise refusal(
                f"{self._label} refused `{command}` with {reply[0]} ({meaning}). {remedy}"
            )
        return reply[0]

    def _exchange(self, command: str, form: str) -> re.Match[str]:
        probes = self._question("*IDN?", _IDENTITY), self._question("*OPC?", "[01]")
        return self._port.ask(self._question(command, form), probes)

    def _question(self, command: str, form: str) -> Question:
        return Question(self._framed(command), f"{_ERROR}|{form}")

    def _framed(self, command: str) -> str:
        return self._form.format(device=self._device, command=command)
