"""Newport ESP300, ESP301 and ESP302."""

import math

from pydantic import Field

from station_drivers.axes.conversation import NUMBER, Question, lines_ending
from station_drivers.axes.polled import PolledAxis, fixed, positive, read_axis, read_options
from station_drivers.errors import MotionFault, PositionLost, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import AxisInfo, AxisStatus
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings, DriverOptions

# Degrees or millimetres in one of the controller's units, by the code that SN? gives.
_ANGLES = {7: 1.0, 9: math.degrees(1)}
_LENGTHS = {2: 1.0, 3: 0.001, 4: 25.4}
# An ESP300 that meets a limit switch says nothing for up to 5 s.
_MUTE_S = 6.0
_MOST_ERRORS = 20
_IDENTITY = r"ESP ?30\d[ -~]*"
_GENERAL_ERRORS = {
    4: "emergency stop",
    6: "unknown command",
    7: "value out of range",
    8: "cable interlock",
    9: "no such axis",
}
_AXIS_ERRORS = {
    1: "value out of range",
    2: "amplifier fault",
    3: "following error, as in a stall",
    4: "positive limit switch",
    5: "negative limit switch",
    6: "positive soft limit",
    7: "negative soft limit",
    8: "no stage connected",
    10: "too fast",
    13: "motor off",
    20: "homing aborted",
}


class NewportEsp(PolledAxis):
    class Options(DriverOptions):
        #: The number after OR; None leaves the choice to the stage's own set-up.
        home_mode: int | None = Field(default=None, ge=0, le=6)
        #: How far from its target a move may end; None is two encoder counts, at least 0.001.
        tolerance: float | None = Field(default=None, gt=0)
        rtscts: bool = True

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        self._options = read_options(self.Options, settings)
        self._axis = read_axis(settings, "[1-3]", "1", '"1", "2" or "3"')
        self._units = _ANGLES if settings.rotary else _LENGTHS
        self._scale = 1.0
        #: The axes share one error queue, which belongs to the one that was last told to move.
        self._under_way = False
        self._probes = Question("VE?\r", _IDENTITY), Question(f"{self._axis}MD?\r", "[01]")
        link = SerialLink(
            settings,
            links,
            model=f"Newport ESP axis {self._axis}",
            baud_rate=19_200,
            rtscts=self._options.rtscts,
        )
        super().__init__(link, links, lines_ending(b"\r\n"), f"{self._axis}ST\r")

    def _identify(self) -> AxisInfo:
        version = self._confirmed(lambda: self._ask("VE?", _IDENTITY))
        stage = self._confirmed(lambda: self._ask(f"{self._axis}ID?", "[ -~]+"))
        unit = self._setting("SN")
        if unit not in self._units:
            wanted = "degrees (SN7)" if self._units is _ANGLES else "millimetres (SN2)"
            raise SettingsError(
                f"{self._label} counts in unit {unit:g}. Check `axis`, or set it to {wanted}."
            )
        scale = self._scale = self._units[int(unit)]
        return AxisInfo(
            identity=f"{version}, {stage}",
            resolution=self._options.tolerance or max(2 * self._setting("SU") * scale, 0.001),
            top_speed=self._remember_speed(self._setting("VA")) * scale,
            acceleration=positive(self._setting("AC") * scale),
            limits=(self._setting("SL") * scale, self._setting("SR") * scale),
            # It has no flag for this, but it starts with its motors off.
            homed=self._motor_on(),
            can_home=True,
            reports_in_motion=True,
            sets_speed=True,
            poll_interval_s=0.05,
            counts_from_power_up=True,
        )

    def _poll(self) -> AxisStatus:
        moving = self._ask(f"{self._axis}MD?", "[01]") == "0"
        if not moving:
            errors = self._errors() if self._under_way else ""
            self._under_way = False
            if errors:
                self._note(f"stopped with {errors}. Clear the cause, then home it.")
            elif self._homed and not self._fault and not self._motor_on():
                self._note("has its motor off, as after a restart. Home it.", PositionLost)
        return AxisStatus(float(self._ask(f"{self._axis}TP", NUMBER)) * self._scale, moving)

    def _move(self, target: float, speed: float | None) -> None:
        self._use_speed(speed and max(speed / self._scale, 1e-6))
        self._command(f"PA{fixed(target / self._scale, 6)}")

    def _find_home(self, deadline: float) -> None:
        mode = self._options.home_mode
        self._command("MO")
        self._command("OR" if mode is None else f"OR{mode}")
        self._await_rest(deadline)
        if not self._motor_on():
            raise MotionFault(f"{self._label} switched its motor off while homing. Home it again.")

    def _write_speed(self, setting: float) -> None:
        self._command(f"VA{fixed(setting, 6)}")

    def _command(self, command: str) -> None:
        """Commands get no reply: a refusal shows only in the error queue."""
        self._errors()
        self._under_way |= command.startswith(("PA", "OR"))
        self._port.write(f"{self._axis}{command}\r")
        if errors := self._errors():
            raise MotionFault(
                f"{self._label} refused `{command}` with {errors}. Check the stage and its limits."
            )

    def _errors(self) -> str:
        """Empty the queue, and describe what concerns this axis."""
        found = []
        for _ in range(_MOST_ERRORS):
            if not (code := int(self._ask("TE?", r"\d{1,3}"))):
                break
            axis, number = divmod(code, 100)
            if axis in (0, int(self._axis)):
                meaning = (_AXIS_ERRORS if axis else _GENERAL_ERRORS).get(number, "see its manual")
                found.append(f"error {code} ({meaning})")
        return ", ".join(dict.fromkeys(found))

    def _motor_on(self) -> bool:
        return self._confirmed(lambda: self._ask(f"{self._axis}MO?", "[01]")) == "1"

    def _setting(self, name: str) -> float:
        return self._confirmed(lambda: float(self._ask(f"{self._axis}{name}?", NUMBER)))

    def _ask(self, text: str, form: str) -> str:
        timeout_s = max(self._link.timeout_s, _MUTE_S) if self._under_way else None
        return self._port.ask(Question(f"{text}\r", form), self._probes, timeout_s)[0]
