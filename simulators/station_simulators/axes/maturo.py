"""A Maturo NCD as it speaks on GPIB. Device 0 is a mast that is no part of the rig."""

import re
from collections.abc import Sequence

from station_simulators.axes.emc import LateDrive
from station_simulators.axes.parts import LineController
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_LONGEST_COMMAND = 32
_LOAD = re.compile(r"LD (-?\d+(?:\.\d+)?) DG NP( GO)?")
# BU is 1 for this long after a GO, even one to where the table stands.
_LEAST_BUSY_S = 0.5


class Table(LateDrive):
    def __init__(self, mounted: MountedAxis) -> None:
        super().__init__(mounted)
        self.low, self.high = max(self.low, -200), min(self.high, 400)
        self.new_position = 0.0
        self._go_s = float("-inf")

    def busy(self) -> bool:
        since_s = self.motor.timeline.now() - self._go_s - self.start_lag_s
        return self.motor.moving or 0 <= since_s < _LEAST_BUSY_S

    def execute(self, line: str) -> str | None:
        if load := _LOAD.fullmatch(line):
            if not self.allows(float(load[1])):
                return "E - V"
            self.new_position = float(load[1])
            return self.execute("GO") if load[2] else None
        if line == "GO":
            self._go_s = self.motor.timeline.now()
            self.seek(self.new_position)
        elif line == "ST":
            self._go_s = float("-inf")
            self.stop()
        elif line == "RP":
            return f"{self.reading():z.2f}"
        else:
            values = {"CP": self.reading(), "CL": self.low, "WL": self.high}
            return f"{values[line]:z.0f}" if line in values else "E - S"
        return None


class MaturoSimulator(LineController):
    command_end = reply_end = "\n"

    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        super().__init__(wire)
        self.devices = {int(mounted.axis or 1): Table(mounted) for mounted in axes}
        self.selected = 0
        #: False for firmware with only the manual's commands, which ignores RP.
        self.knows_rp = True

    def reboot(self) -> None:
        self.wire.hang_up()
        self.selected = 0
        for table in self.devices.values():
            table.lose_power()

    def execute(self, line: str) -> None:
        if (answer := self._answer(line)) is not None:
            self.reply(f"{answer:>5}")

    def _answer(self, line: str) -> str | None:
        if len(line) > _LONGEST_COMMAND:
            return "E - S"
        if line == "*IDN?":
            return "Maturo,NCD_266"
        if line == "BU":
            return str(int(any(table.busy() for table in self.devices.values())))
        if line == "RP" and not self.knows_rp:
            return None
        if selection := re.fullmatch(r"LD (\d+) DV", line):
            self.selected = int(selection[1])
            return None
        table = self.devices.get(self.selected)
        return table.execute(line) if table else "E - V"
