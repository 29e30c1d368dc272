"""Zaber devices in the ASCII protocol, alone or in a daisy chain."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import Field

from station_drivers.axes.conversation import lines_ending
from station_drivers.axes.polled import PolledAxis, positive, read_axis, read_options
from station_drivers.errors import InstrumentError, MotionFault, PositionLost
from station_drivers.links import Links
from station_drivers.protocols import Axis, AxisInfo, AxisStatus
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings, DriverOptions

# The settings `maxspeed` and `accel` for one microstep per second, and per second squared.
_SPEED_SCALE = 1.6384
_ACCELERATION_SCALE = _SPEED_SCALE / 10_000
_REPLY = re.compile(
    r"@(?P<body>(?P<device>\d\d) (?P<axis>\d) (?:(?P<id>\d\d) )?(?P<verdict>OK|RJ) "
    r"(?P<state>IDLE|BUSY) (?P<flag>--|[A-Z]{2}) (?P<data>[-\w. ]+))(?::(?P<sum>[0-9A-F]{2}))?",
    re.ASCII,
)
_INTEGER = r"-?\d{1,18}"
_NO_REFERENCE = {"WR", "WH"}
# Any other flag that begins with F is a fault as well.
_FAULTS = {
    "FS": "stalled",
    "FD": "has its driver switched off",
    "FE": "could not reach a limit sensor",
    "FQ": "has an encoder fault",
    "FH": "had an emergency stop",
    "WL": "met a limit switch",
    "WM": "was pushed out of place",
    "NC": "is being moved by its knob",
}
_REJECTIONS = {
    "BADDATA": "Check `steps_per_unit` and the device's limits, and that it is homed.",
    "BADAXIS": "The device has no such axis: correct `axis`.",
    "BADCOMMAND": "Check that `axis` names a motor, and that its firmware is 6.06 or later.",
    "PARKED": "Unpark it with Zaber's software.",
    "LOCKSTEP": "The axis is in a lockstep group, which this driver cannot move.",
    "NOACCESS": "Raise the device's access level with Zaber's software.",
    "STATUSBUSY": "It is moving: stop whatever else controls it.",
}


class _Reply(NamedTuple):
    busy: bool
    flag: str
    data: str


def _checksum(body: str) -> str:
    return f"{-sum(body.encode('ascii')) & 0xFF:02X}"


def _framed(body: str) -> str:
    return f"/{body}:{_checksum(body)}\n"


class Zaber(PolledAxis):
    class Options(DriverOptions):
        #: Microsteps per degree or millimetre.
        steps_per_unit: float = Field(gt=0)
        reports_in_motion: bool = True

    # A second stop cuts the ramp short, which may cost steps.
    _may_repeat_stop = False

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        self._options = read_options(self.Options, settings)
        name = read_axis(
            settings, r"[1-9]\d?(\.[1-9])?", "1", 'a device, "2", or a device and its axis, "2.1"'
        )
        device, _, axis = name.partition(".")
        self._address = f"{device} {axis or 1}"
        self._message_ids = itertools.cycle(range(100))
        link = SerialLink(settings, links, model=f"Zaber device {name}", baud_rate=115_200)
        super().__init__(link, links, lines_ending(b"\r\n"), _framed(f"{self._address} stop"))

    def extend_moves(self, moves: Sequence[tuple[Axis, float, float | None]]) -> bool:
        """A new target replaces the old one without a stop."""
        ((_, target, speed),) = moves
        self._refuse_if_halted()
        self._move(target, speed)
        self._target = target
        return True

    def _identify(self) -> AxisInfo:
        scale = self._options.steps_per_unit
        whole_device = f"{self._address.split()[0]} 0"
        model = self._ask("get deviceid", _INTEGER, whole_device).data
        version = self._ask("get version", r"\d+\.\d+", whole_device).data
        flags = self._flags()
        return AxisInfo(
            identity=f"Zaber device id {model}, firmware {version}",
            resolution=1 / scale,
            top_speed=self._remember_speed(self._setting("maxspeed")) / _SPEED_SCALE / scale,
            acceleration=positive(self._setting("accel") / _ACCELERATION_SCALE / scale),
            limits=(self._setting("limit.min") / scale, self._setting("limit.max") / scale),
            # A fault left by an earlier run may have cost steps.
            homed=not (flags & _NO_REFERENCE or _faults(flags)),
            can_home=True,
            reports_in_motion=self._options.reports_in_motion,
            sets_speed=True,
            poll_interval_s=0.05,
        )

    def _poll(self) -> AxisStatus:
        reply = self._ask("get pos", _INTEGER)
        if self._homed and reply.flag not in ("--", "NI"):
            # A reply carries only the highest flag, which can hide a lost reference.
            self._judge(self._flags())
            reply = self._ask("get pos", _INTEGER)
        return AxisStatus(int(reply.data) / self._options.steps_per_unit, reply.busy)

    def _move(self, target: float, speed: float | None) -> None:
        scale = self._options.steps_per_unit
        self._use_speed(speed and max(round(speed * scale * _SPEED_SCALE), 1))
        self._ask(f"move abs {round(target * scale)}")

    def _find_home(self, deadline: float) -> None:
        self._use_speed(None)
        self._ask("warnings clear", r".+")
        self._ask("home")
        self._await_rest(deadline)
        self._judge(self._flags())
        self._raise_fault()

    def _write_speed(self, setting: float) -> None:
        self._ask(f"set maxspeed {round(setting)}")

    def _judge(self, flags: set[str]) -> None:
        for flag in _faults(flags):
            what = _FAULTS.get(flag, "reports a fault")
            self._note(f"{what} (flag {flag}). Clear the cause, then home it.")
        if flags & _NO_REFERENCE:
            self._note("has no reference, as after a restart. Home it.", PositionLost)

    def _flags(self) -> set[str]:
        listed = self._confirmed(lambda: self._ask("warnings", r"\d\d( [A-Z]{2})*").data)
        return set(listed.split()[1:])

    def _setting(self, name: str) -> int:
        return int(self._confirmed(lambda: self._ask(f"get {name}", _INTEGER).data))

    def _ask(self, command: str, form: str = "0", address: str | None = None) -> _Reply:
        """The message id tells our reply from late ones, and from that to a stop."""
        address = address or self._address
        message_id = f"{next(self._message_ids):02}"
        self._port.write(_framed(f"{address} {message_id} {command}"))
        lines = self._port.replies()
        while True:
            if (line := next(lines))[0] in "#!":
                continue
            reply = _REPLY.fullmatch(line)
            if not reply or reply["sum"] not in (None, _checksum(reply["body"])):
                raise self._link.garbled(line, f"the reply to {command}")
            if (f"{int(reply['device'])} {reply['axis']}", reply["id"]) == (address, message_id):
                break
        self._link.understood = True
        if reply["verdict"] == "RJ":
            kind = MotionFault if command.startswith(("move", "home")) else InstrumentError
            remedy = _REJECTIONS.get(reply["data"], "See its manual.")
            raise kind(f"{self._label} rejected `{command}` as {reply['data']}. {remedy}")
        if not re.fullmatch(form, reply["data"], re.ASCII):
            raise self._link.garbled(line, f"the reply to {command}")
        return _Reply(reply["state"] == "BUSY", reply["flag"], reply["data"])


def _faults(flags: set[str]) -> list[str]:
    return sorted(flag for flag in flags if flag in _FAULTS or flag.startswith("F"))
