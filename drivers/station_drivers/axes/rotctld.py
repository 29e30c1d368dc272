"""The azimuth of any rotator that Hamlib's rotctld serves."""

import dataclasses
import math
import re
import statistics

from pydantic import Field

from station_drivers.axes.conversation import NUMBER, lines_ending
from station_drivers.axes.polled import PolledAxis, fixed, read_axis, read_options
from station_drivers.axes.rotctld_rest import RestWatch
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
# Most rotators read whole degrees, and may be off by one either way.
_USUAL_RESOLUTION_DEG = 1.0
# A stock K3NG controller's dead band of 3°, and such a reading's error on top.
_USUAL_LANDING_DEG = 5.0
# Allowed for a rotator to release its brake and get going.
_STARTING_S = 3.0
# On connecting. Jitter seldom gives so many new extremes in a row.
_MOST_LOOKS = 5


class Rotctld(PolledAxis):
    class Options(DriverOptions):
        #: How far from its target a move may end, and a reading may jitter, in degrees.
        tolerance: float | None = Field(default=None, gt=0)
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
        self._resolution_deg = self._options.tolerance or _USUAL_RESOLUTION_DEG
        self._landing_deg = self._options.tolerance or _USUAL_LANDING_DEG
        self._watch = RestWatch(self._resolution_deg, self._options.settle_s)
        self._reading = math.nan
        #: Of the latest move: when and from where it was sent, and how far off it may get.
        self._sent_s = self._origin_deg = self._farthest_deg = 0.0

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
        self._elevation = self._held_elevation(state)
        # Only further looks tell whether it is still moving from an earlier run.
        first = self._poll().position
        for _ in range(_MOST_LOOKS):
            self._clock.sleep(self._options.settle_s)
            status = self._poll()
            if not status.moving or abs(status.position - first) > 2 * self._resolution_deg:
                break
        return AxisInfo(
            identity=f"Hamlib model {model:g}, {name}",
            resolution=self._resolution_deg,
            limits=self._limits,
            reports_in_motion=self._options.reports_in_motion,
            absolute=True,
            landing_error=self._landing_deg,
        )

    def _held_elevation(self, state: str) -> float:
        """Every move has to name an elevation. Reading it afresh each time would let it creep."""
        found = statistics.median(self._angles()[1] for _ in range(3))
        low, high = self._field(state, "Minimum Elevation"), self._field(state, "Maximum Elevation")
        held = min(max(found, low), high)
        # A model that turns in azimuth only may read any elevation, and takes just one.
        if low < high and abs(held - found) > self._landing_deg:
            raise SettingsError(
                f"{self._label} reads an elevation of {found:g}°, and takes only {low:g}° to "
                f"{high:g}°, so any move would tilt it. Bring it within them, or start rotctld "
                "with a model for azimuth only."
            )
        return held

    def _poll(self) -> AxisStatus:
        watch, asked_s, reading = self._watch, self._clock.now(), self._angles()[0]
        if reading != self._reading and not math.isnan(self._reading) and watch.at_rest(asked_s):
            # A spoiled digit must not pass for motion.
            reading = self._angles()[0]
        watch.add(reading, self._clock.now())
        before, self._reading = self._reading, reading
        if watch.at_rest(asked_s) and self._has_landed(asked_s):
            watch.hold()
            return AxisStatus(watch.azimuth, False)
        if self._target is None:
            return AxisStatus(reading, True)
        if asked_s - watch.changed_s > _STALL_S + self._options.settle_s:
            passed = (watch.azimuth - self._target) * (self._target - self._origin_deg) > 0
            self._note(
                f"stands at {watch.azimuth:.4g}°, {'past' if passed else 'short of'} its target of "
                f"{self._target:g}°. If it is free to turn, raise the option `tolerance`."
            )
        elif min(abs(at - self._target) for at in (before, reading)) > self._farthest_deg:
            self._note(
                f"turns away from {self._target:g}°, the other way round. Keep the scan clear of "
                "the place where its angles wrap."
            )
        return AxisStatus(reading, True)

    def _has_landed(self, now_s: float) -> bool:
        if self._target is None:
            return True
        miss_deg = abs(self._watch.azimuth - self._target)
        # A rotator that ignores a short move looks just like one that has yet to set off.
        started = now_s - self._sent_s >= _STARTING_S
        return miss_deg <= (self._landing_deg if started else self._resolution_deg)

    def _move(self, target: float, speed: float | None) -> None:
        low, high = self._limits
        if not low <= target <= high:
            raise MotionFault(
                f"{self._label} cannot turn to {target:g}°. Keep between {low:g}° and {high:g}°."
            )
        self._origin_deg = self._reading
        self._farthest_deg = abs(target - self._reading) + self._resolution_deg + _ASTRAY_DEG
        angles = f"{fixed(target, 2)} {fixed(self._elevation, 2)}"
        try:
            self._ask(f"P {angles}", f"set_pos: {angles}", "", MotionFault)
        finally:
            self._sent_s = self._clock.now()
            self._watch.expect_motion(self._sent_s)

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
        self._link.understood = True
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
