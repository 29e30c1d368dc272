"""Newport SMC100CC and SMC100PP, alone or chained."""

from pydantic import Field

from station_drivers.axes.conversation import NUMBER, Question, lines_ending
from station_drivers.axes.polled import PolledAxis, fixed, positive, read_axis, read_options
from station_drivers.errors import LinkError, MotionFault, PositionLost
from station_drivers.links import Links
from station_drivers.protocols import AxisInfo, AxisStatus
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings, DriverOptions

# It may miss what comes right after a command that has no reply.
_PAUSE_S = 0.06
_RESTART_S = 3.0
_LEAST_TOLERANCE = 0.001
_UNREFERENCED = {"0A", "0B", "0C", "0D", "0E", "0F", "10", "11", "14"}
_HOMING = {"1E", "1F"}
_MOVING = {"28"}
_READY = {"32", "33", "34", "35"}
_DISABLED = {"3C", "3D", "3E"}
_JOGGING = {"46", "47"}
_STATES = "|".join(sorted(_UNREFERENCED | _HOMING | _MOVING | _READY | _DISABLED | _JOGGING))
_ERROR_BITS = (
    "negative limit switch",
    "positive limit switch",
    "peak current limit",
    "RMS current limit",
    "short circuit",
    "following error, as in a stall",
    "homing timed out",
    "wrong stage",
    "supply voltage too low",
    "output power exceeded",
)
_REFUSALS = {
    "A": "unknown command",
    "C": "bad value",
    "D": "not allowed",
    "G": "target beyond its limits",
    "H": "not referenced",
    "J": "disabled",
    "L": "homing",
    "M": "moving",
}


class NewportSmc100(PolledAxis):
    class Options(DriverOptions):
        #: How far from its target a move may end; None is two encoder counts, at least 0.001.
        tolerance: float | None = Field(default=None, gt=0)

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        self._options = read_options(self.Options, settings)
        self._address = read_axis(settings, r"[1-9]|[12]\d|3[01]", "1", 'an address, "1" to "31"')
        self._probes = self._question("ID?", "[ -~]*"), self._question("TH", NUMBER)
        self._state, self._error_bits = "", 0
        link = SerialLink(
            settings, links, model=f"Newport SMC100 {self._address}", baud_rate=57_600, xonxoff=True
        )
        super().__init__(link, links, lines_ending(b"\r\n"), f"{self._address}ST\r\n")

    def _identify(self) -> AxisInfo:
        stage = self._confirmed(lambda: self._ask("ID?", "[ -~]*"))
        return AxisInfo(
            identity=f"Newport SMC100, {stage.strip()}",
            resolution=self._options.tolerance or max(2 * self._encoder_step(), _LEAST_TOLERANCE),
            top_speed=self._remember_speed(self._setting("VA")),
            acceleration=positive(self._setting("AC")),
            limits=(self._setting("SL"), self._setting("SR")),
            homed=self._confirmed(self._read_state) in _READY | _MOVING,
            can_home=True,
            reports_in_motion=True,
            sets_speed=True,
        )

    def _encoder_step(self) -> float:
        self._ask("TE", ".")
        try:
            return self._setting("SU")
        except LinkError:
            # A controller without an encoder ignores the question, and says so only if asked.
            if self._ask("TE", ".") == "@":
                raise
            return 0.0

    def _poll(self) -> AxisStatus:
        previous = self._state
        if (state := self._read_state()) != previous:
            state = self._confirmed(self._read_state, state)
        if state in _READY:
            self._error_bits = 0
        elif self._homed and state in _UNREFERENCED | _HOMING:
            self._note(f"has lost its reference ({self._cause()}). Home it.", PositionLost)
        elif self._homed and state not in _MOVING:
            what = "is disabled" if state in _DISABLED else "is being jogged"
            self._note(f"{what} ({self._cause()}). Clear the cause, then home it.")
        return AxisStatus(float(self._ask("TP", NUMBER)), state in _MOVING | _HOMING)

    def _move(self, target: float, speed: float | None) -> None:
        self._use_speed(speed and max(speed, 1e-5))
        self._command(f"PA{fixed(target, 6)}")

    def _find_home(self, deadline: float) -> None:
        if self._confirmed(self._read_state) not in _UNREFERENCED - {"14"}:
            # OR is obeyed only without a reference, and only a reset drops the reference.
            self._await_rest(deadline)
            self._port.write(f"{self._address}RS\r\n")
            self._clock.sleep(_RESTART_S)
            self.reconnect()
            self._await_rest(deadline)
        # A restart brings back the stored speed, which need not be the one we found.
        self._speed, self._error_bits = None, 0
        self._command("OR")
        self._await_rest(deadline)
        if self._state not in _READY:
            raise MotionFault(
                f"{self._label} did not find home ({self._cause()}). Check the stage and its cable."
            )

    def _write_speed(self, setting: float) -> None:
        self._command(f"VA{fixed(setting, 6)}")

    def _send_stop(self) -> None:
        super()._send_stop()
        self._clock.sleep(_PAUSE_S)

    def _command(self, command: str) -> None:
        """Commands get no reply: a refusal shows only in TE, which may hold an older one."""
        self._ask("TE", ".")
        self._port.write(f"{self._address}{command}\r\n")
        self._clock.sleep(_PAUSE_S)
        if (letter := self._ask("TE", "[@A-X]")) != "@":
            raise MotionFault(
                f"{self._label} refused `{command}` with error {letter} "
                f"({_REFUSALS.get(letter, 'see its manual')}). Check the stage and its limits."
            )

    def _read_state(self) -> str:
        status = self._ask("TS", f"[0-9A-F]{{4}}(?:{_STATES})")
        # Reading clears the bits.
        self._error_bits |= int(status[:4], 16)
        self._state = status[4:]
        return self._state

    def _cause(self) -> str:
        causes = [text for bit, text in enumerate(_ERROR_BITS) if self._error_bits >> bit & 1]
        if self._state == "0A":
            causes = ["it restarted"]
        return ", ".join([*causes, f"state {self._state}"])

    def _setting(self, name: str) -> float:
        return self._confirmed(lambda: float(self._ask(f"{name}?", NUMBER)))

    def _question(self, text: str, form: str) -> Question:
        return Question(f"{self._address}{text}\r\n", f"{self._address}{text[:2]}({form})")

    def _ask(self, text: str, form: str) -> str:
        return self._port.ask(self._question(text, form), self._probes)[1]
