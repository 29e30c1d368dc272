"""A daisy chain of Zaber devices in the ASCII protocol."""

import re
from collections.abc import Sequence

from station_simulators.axes.parts import Drive, LineController
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_SPEED_SCALE = 1.6384
_COMMAND = re.compile(
    r"(?:(?P<device>\d{1,2})(?: (?P<axis>\d)(?: (?P<id>\d{1,2}))?)?(?: |$))?(?P<words>.*)", re.ASCII
)
# A reply shows only the first of these that is set.
_FLAGS = ("FD", "FQ", "FS", "FE", "WH", "WL", "WV", "WT", "WM", "WR", "NC", "NI")
_DEVICE_SETTINGS = {
    "deviceid": "50106",
    "device.id": "50106",
    "version": "7.38",
    "system.serial": "104729",
    "comm.packet.size.max": "80",
}


class _RejectedError(Exception):
    pass


def _checksum(text: str) -> str:
    return f"{(256 - sum(map(ord, text))) % 256:02X}"


def _integer(text: str, low: int, high: int) -> int:
    if not re.fullmatch(r"-?\d{1,18}", text, re.ASCII) or not low <= int(text) <= high:
        raise _RejectedError("BADDATA")
    return int(text)


class ZaberAxis(Drive):
    def __init__(self, mounted: MountedAxis) -> None:
        super().__init__(mounted)
        mechanics = self.motor.mechanics
        self.scale = float(self.options.get("steps_per_unit", 1 / mechanics.step))
        self._fastest = max(int(mechanics.top_speed * self.scale * _SPEED_SCALE), 1)
        #: These outlast a restart.
        self.settings = {
            "maxspeed": self._fastest,
            "accel": round(mechanics.acceleration * self.scale * _SPEED_SCALE / 10_000),
            "limit.min": round(self.low * self.scale),
            "limit.max": round(self.high * self.scale),
            "resolution": 64,
        }
        self.flags: set[str] = set()
        self._homing = self._braking = False
        if not mounted.homed:
            self.restart()

    def restart(self) -> None:
        self._homing = False
        self.motor.halt()
        self.relabel(0.0)
        self.flags = {"WR"}

    def came_to_rest(self) -> None:
        if fault := self.take_fault():
            self.flags.add("FS" if fault == "stall" else "WL")
        elif self._homing:
            self.flags -= {"WR", "WH"}
        self._homing = self._braking = False

    def execute(self, words: list[str]) -> str:
        speed = self.settings["maxspeed"] / _SPEED_SCALE / self.scale
        steps = round(self.position() * self.scale)
        match words:
            case []:
                pass
            case ["get", "pos"]:
                return str(steps)
            case ["get", name] if name in self.settings:
                return str(self.settings[name])
            case ["set", "maxspeed", value]:
                self.settings["maxspeed"] = _integer(value, 1, self._fastest)
            case ["home"]:
                self._interrupt()
                self._homing = True
                self.home(speed)
            case ["move", "abs" | "rel" as kind, value]:
                origin = steps if kind == "rel" else 0
                low, high = self.settings["limit.min"], self.settings["limit.max"]
                target = origin + _integer(value, low - origin, high - origin)
                if "WR" in self.flags:
                    raise _RejectedError("BADDATA")
                self._interrupt()
                self.move_to(target / self.scale, speed)
            case ["stop"] if self._braking:
                self.motor.halt()
            case ["stop"]:
                self._interrupt()
                self._braking = self.motor.moving
                self.motor.stop()
            case ["warnings"] | ["warnings", "clear"]:
                listed = " ".join(
                    [f"{len(self.flags):02}", *filter(self.flags.__contains__, _FLAGS)]
                )
                if "clear" in words:
                    self.flags -= {"FQ", "FS", "FE", "WL", "WM"}
                return listed
            case _:
                raise _RejectedError("BADCOMMAND")
        return "0"

    def _interrupt(self) -> None:
        self._homing = self._braking = False
        self.flags.discard("NI")
        if self.motor.moving:
            self.flags.add("NI")


class ZaberSimulator(LineController):
    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        super().__init__(wire)
        #: The setting comm.alert: an axis speaks unasked when it comes to rest.
        self.alerts = False
        #: Firmware 7 can answer a checksum with one; firmware 6 usually sends none.
        self.checksums = True
        self.devices: dict[str, dict[str, ZaberAxis]] = {}
        for mounted in axes:
            device, _, axis = (mounted.axis or "1").partition(".")
            self._mount(device, axis or "1", ZaberAxis(mounted))

    def reboot(self) -> None:
        for axes in self.devices.values():
            for axis in axes.values():
                axis.restart()

    def execute(self, line: str) -> None:
        body, colon, checksum = line[1:].partition(":")
        command = _COMMAND.fullmatch(" ".join(body.split()))
        if line[0] != "/" or not command or (colon and checksum.upper() != _checksum(body)):
            return
        wanted, axis = str(int(command["device"] or 0)), command["axis"] or "0"
        for device in self.devices:
            if wanted in ("0", device):
                head = [device.zfill(2), axis] + ([command["id"].zfill(2)] if command["id"] else [])
                text = " ".join([*head, self._answer(device, axis, command["words"].split())])
                self.reply(f"@{text}:{_checksum(text)}" if colon and self.checksums else f"@{text}")

    def _answer(self, device: str, number: str, words: list[str]) -> str:
        everyone = self.devices[device]
        axes = [axis for name, axis in everyone.items() if number in ("0", name)]
        settings = {**_DEVICE_SETTINGS, "system.axiscount": max(everyone)}
        try:
            if not axes:
                raise _RejectedError("BADAXIS")
            if len(words) == 2 and words[0] == "get" and words[1] in settings:
                if number != "0":
                    raise _RejectedError("DEVICEONLY")
                data = settings[words[1]]
            else:
                answers = [axis.execute(words) for axis in axes]
                data = " ".join(answers) if words[:1] == ["get"] else max(answers)
        except _RejectedError as reason:
            return f"RJ {_condition(axes)} {reason}"
        return f"OK {_condition(axes)} {data}"

    def _mount(self, device: str, number: str, axis: ZaberAxis) -> None:
        def came_to_rest() -> None:
            axis.came_to_rest()
            if self.alerts:
                self.reply(f"!{device.zfill(2)} {number} {_condition([axis])}")

        self.devices.setdefault(device, {})[number] = axis
        axis.motor.on_rest = came_to_rest


def _condition(axes: list[ZaberAxis]) -> str:
    flag = next((flag for flag in _FLAGS if any(flag in axis.flags for axis in axes)), "--")
    return f"{'BUSY' if any(axis.motor.moving for axis in axes) else 'IDLE'} {flag}"
