"""A home-built controller that speaks whatever its driver's options describe.

It rehearses those options against each other. It cannot show that they suit the real firmware.
"""

import re
from collections.abc import Sequence
from typing import Any

from station_simulators.axes.parts import Drive, LineController
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_DEFAULTS: dict[str, Any] = {
    "position_reply": "{position}",
    "busy_reply": "1",
    "idle_reply": "0",
    "command_end": "\n",
    "reply_end": "\n",
    "counts_per_unit": 1.0,
    "decimals": 3,
}
_FIELD = re.compile(r"\{(target|speed|position|state|any)\}")
_NUMBER = r"-?\d{1,20}(?:\.\d+)?"
# The firmware takes a move up on its next pass, and until then it says that it is idle.
_STARTING_S = 0.02
_BOOT_S = 1.0


class _Axis:
    def __init__(self, mounted: MountedAxis) -> None:
        self.drive = Drive(mounted)
        given = {key: value for key, value in mounted.options.items() if value is not None}
        self.options = _DEFAULTS | given
        self.counts_per_unit = float(self.options["counts_per_unit"])
        self.drive.allow_speed(float(self.options.get("top_speed", 0.0)))
        pieces = _FIELD.split(self.text("move"))
        self.move_form = "".join(
            f"(?P<{piece}>{_NUMBER})" if index % 2 else re.escape(piece)
            for index, piece in enumerate(pieces)
        )
        #: Counts the stops, each of which voids a move that has yet to start.
        self.stops = 0

    def text(self, key: str) -> str:
        return str(self.options.get(key, "")).strip()

    def state(self, moving: bool) -> str:
        return self.text("busy_reply" if moving else "idle_reply").replace("{any}", "0")

    def fields(self) -> list[str | None]:
        """The values in its position reply, with None for those that it leaves to others."""
        counts = self.drive.position() * self.counts_per_unit
        values = {
            "position": f"{counts:z.{int(self.options['decimals'])}f}",
            "state": self.state(self.drive.motor.moving),
        }
        return [values.get(name) for name in _FIELD.findall(self.text("position_reply"))]


class CustomSerialSimulator(LineController):
    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        super().__init__(wire)
        self._axes = [_Axis(mounted) for mounted in axes]
        ends = {axis.options["command_end"] for axis in self._axes}
        self.command_end = "|".join(map(re.escape, sorted(ends, key=len, reverse=True)))
        self.reply_end = self._axes[0].options["reply_end"]
        self._awake_s = 0.0
        #: Like an Arduino, which restarts when its port is opened.
        self.reboots_on_open = False

    def connected(self) -> None:
        super().connected()
        if self.reboots_on_open:
            self.reboot()

    def reboot(self) -> None:
        self._awake_s = self.wire.timeline.now() + _BOOT_S
        for axis in self._axes:
            axis.stops += 1
            axis.drive.motor.halt()
            axis.drive.relabel(0.0)
        for banner in {axis.text("banner") for axis in self._axes} - {""}:
            self.wire.send((banner + self.reply_end).encode("ascii"), after_s=_BOOT_S)

    def execute(self, line: str) -> None:
        def meant(key: str) -> list[_Axis]:
            return [axis for axis in self._axes if axis.text(key) == line]

        if self.wire.timeline.now() < self._awake_s:
            return
        if axes := meant("position"):
            self._report(axes)
        elif axes := meant("busy"):
            self.reply(axes[0].state(any(axis.drive.motor.moving for axis in axes)))
        elif axes := meant("stop"):
            for axis in axes:
                axis.stops += 1
                axis.drive.motor.stop()
            self._acknowledge(axes[0], "stop_reply")
        elif axes := meant("home"):
            for axis in axes:
                axis.drive.home()
            self._acknowledge(axes[0], "move_reply")
        elif not any(self._move(axis, line) for axis in self._axes):
            self.reply("?")

    def _report(self, axes: list[_Axis]) -> None:
        """Axes that share the question each fill in their own part of the answer."""
        columns = [dict(enumerate(axis.fields())) for axis in axes]
        values = (
            next(filter(None, (column.get(index) for column in columns)), "0")
            for index in columns[0]
        )
        self.reply(_FIELD.sub(lambda _: next(values), axes[0].text("position_reply")))

    def _move(self, axis: _Axis, line: str) -> bool:
        if not (match := re.fullmatch(axis.move_form, line, re.ASCII)):
            return False
        values = {
            key: float(text) / axis.counts_per_unit for key, text in match.groupdict().items()
        }
        stops = axis.stops

        def start() -> None:
            if axis.stops == stops:
                axis.drive.take_fault()
                axis.drive.move_to(values["target"], abs(values.get("speed", 0.0)))

        self.wire.timeline.call_later(_STARTING_S, start)
        self._acknowledge(axis, "move_reply")
        return True

    def _acknowledge(self, axis: _Axis, key: str) -> None:
        if text := axis.text(key):
            self.reply(text.replace("{any}", "0"))
