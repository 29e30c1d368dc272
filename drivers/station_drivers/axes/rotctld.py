"""The azimuth of any rotator that Hamlib's rotctld serves."""

import dataclasses
import re

from pydantic import Field

from station_drivers.axes.conversation import NUMBER, lines_ending
from station_drivers.axes.polled import PolledAxis, fixed, read_axis, read_options
from station_drivers.errors import InstrumentError, LinkError, MotionFault, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import AxisInfo, AxisStatus
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings, DriverOptions

_ADDRESS = r"(?:socket://)?(?P<host>[\w.-]+|\[[0-9a-fA-F:]+\])(?::(?P<port>\d{1,5}))?"
_DUMMY_MODEL = 1
# Time-out, I/O error and protocol error, between rotctld and the rotator.
_PASSING_ERRORS = {-5, -6, -8}
_STALL_S = 5.0
_ASTRAY_DEG = 5.0


class Rotctld(PolledAxis):
    class Options(DriverOptions):
        #: How far from its target a move may end, in degrees.
        tolerance: float = Field(default=1.0, gt=0)
        #: There is no busy flag: a move is over once the reading has stood still for this long.
        settle_s: float = Field(default=1.0, gt=0, le=10)
        reports_in_motion: bool = False
        #: The user's word that this back end does not turn -10° into 350°.
        negative_azimuth: bool = False

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        self._options = read_options(self.Options, settings)
        read_axis(settings, "AZIMUTH", "AZIMUTH", '"azimuth", or leave it out')
        if not settings.rotary:
            raise SettingsError(f"rotctld turns rotators, and cannot drive the {settings.name}.")
        if not (address := re.fullmatch(_ADDRESS, settings.port, re.ASCII)):
            raise SettingsError(
                f"The {settings.name} has port = {settings.port!r}. Write rotctld's as host:port."
            )
        url = f"socket://{address['host']}:{address['port'] or 4533}"
        link = SerialLink(
            dataclasses.replace(settings, port=url), links, model="rotctld", baud_rate=9600
        )
        super().__init__(link, links, lines_ending(b"\n"), "+S\n")
        self._limits = (0.0, 0.0)
        self._elevation = 0.0
        #: The last two different readings: one that flickers between them stands still.
        self._recent: list[float] = []
        self._changed_s = 0.0
        self._farthest_deg = 0.0

    def _identify(self) -> AxisInfo:
        name = self._confirmed(lambda: self._ask("_", "get_info:", r"Info: ?([ -~]*)")[1])
        state = self._confirmed(lambda: self._ask(r"\dump_state", "dump_state:", r"[ -~\n]*")[0])
        model = self._field(state, "Rotor Model")
        if re.search("^South Zero: [^0]", state, re.MULTILINE):
            raise SettingsError(
                f"{self._label} has south_zero set, so that its angles jump at 180° and a short "
                "move can go the long way round. Start rotctld without it."
            )
        low, high = self._field(state, "Minimum Azimuth"), self._field(state, "Maximum Azimuth")
        if model != _DUMMY_MODEL and not self._options.negative_azimuth:
            low = max(low, 0.0)
        self._limits = (low, high)
        # Every move has to name an elevation. Reading it afresh each time would let it creep.
        self._elevation = self._confirmed(lambda: self._angles()[1])
        # Only a second look tells whether it is still moving from an earlier run.
        self._poll()
        self._clock.sleep(self._options.settle_s)
        self._poll()
        return AxisInfo(
            identity=f"Hamlib model {model:g}, {name}",
            resolution=self._options.tolerance,
            limits=self._limits,
            reports_in_motion=self._options.reports_in_motion,
            absolute=True,
        )

    def _poll(self) -> AxisStatus:
        asked_s, azimuth = self._clock.now(), self._angles()[0]
        if azimuth not in self._recent and self._recent and self._at_rest(asked_s):
            # A spoiled digit must not pass for motion.
            azimuth = self._angles()[0]
        if azimuth not in self._recent:
            self._recent, self._changed_s = [*self._recent[-1:], azimuth], self._clock.now()
        if self._target is None or abs(azimuth - self._target) <= self._options.tolerance:
            return AxisStatus(azimuth, not self._at_rest(asked_s))
        if asked_s - self._changed_s > _STALL_S + self._options.settle_s:
            self._note(
                f"stands at {azimuth:g}°, short of {self._target:g}°. Check that it is free to "
                "turn, and the option `tolerance`."
            )
        elif min(abs(reading - self._target) for reading in self._recent) > self._farthest_deg:
            self._note(
                f"turns away from {self._target:g}°, the other way round. Keep the scan clear of "
                "the place where its angles wrap."
            )
        return AxisStatus(azimuth, True)

    def _at_rest(self, now_s: float) -> bool:
        return now_s - self._changed_s >= self._options.settle_s

    def _move(self, target: float, speed: float | None) -> None:
        low, high = self._limits
        if not low <= target <= high:
            raise MotionFault(
                f"{self._label} cannot turn to {target:g}°. Keep between {low:g}° and {high:g}°."
            )
        self._farthest_deg = abs(target - self._recent[-1]) + self._options.tolerance + _ASTRAY_DEG
        angles = f"{fixed(target, 2)} {fixed(self._elevation, 2)}"
        try:
            self._ask(f"P {angles}", f"set_pos: {angles}", "", MotionFault)
        finally:
            self._changed_s = self._clock.now()

    def _send_stop(self) -> None:
        super()._send_stop()
        # Once more on a fresh connection, since closing the old one may discard the first.
        self._ask("S", "stop:", "")

    def _angles(self) -> tuple[float, float]:
        reply = self._ask("p", "get_pos:", f"Azimuth: ({NUMBER})\nElevation: ({NUMBER})")
        return float(reply[1]), float(reply[2])

    def _field(self, state: str, name: str) -> float:
        if not (found := re.search(f"^{name}: ({NUMBER})$", state, re.MULTILINE | re.ASCII)):
            raise InstrumentError(f"{self._label} does not give its {name}. Update Hamlib.")
        return float(found[1])

    def _ask(
        self, command: str, echo: str, form: str, refusal: type[InstrumentError] = InstrumentError
    ) -> re.Match[str]:
        """In the extended protocol a reply names its command, and always ends with RPRT."""
        port = self._port
        if port.disturbed:
            # Late replies go to the old connection.
            self._link.reopen()
        port.disturbed = True
        port.write(f"+{command}\n")
        lines, replies = [], port.replies()
        try:
            while not (report := re.fullmatch(r"RPRT (0|-\d{1,3})", line := next(replies), re.A)):
                lines.append(line)
        except LinkError as error:
            raise self._unclear("no complete reply", command) from error
        code, reply = int(report[1]), re.fullmatch(form, "\n".join(lines[1:]), re.ASCII)
        if lines[:1] != [echo] or code in _PASSING_ERRORS:
            raise self._unclear(repr("\n".join([*lines, line])[-80:]), command)
        if code:
            raise refusal(
                f"{self._label} refused `{command}` with {line}. Check the rotator's limits and "
                "the messages of `rotctld -vv`."
            )
        if not reply:
            raise self._unclear(repr("\n".join(lines)[-80:]), command)
        port.disturbed = False
        return reply

    def _unclear(self, what: str, command: str) -> LinkError:
        return LinkError(
            f"{self._label} gave {what} to `{command}`. Check that rotctld runs at that address "
            "and that it reaches the rotator."
        )
