"""The numbered settings of a Grbl controller, and what follows from them."""

import math
import re
from collections.abc import Sequence

from station_simulators.axes.grbl_dialects import GRBLHAL, Dialect
from station_simulators.axes.grbl_gcode import BAD_COMMAND, NEEDS_HOMING, Rejected
from station_simulators.motor import Motor

# Machine positions in reports, hard limits and homing on, soft limits off.
_USUAL = {0: 10, 1: 255, 10: 1, 11: 0.01, 13: 0, 20: 0, 21: 1, 22: 1, 23: 0, 27: 1}
_TRAVEL = 200.0
#: grblHAL's further bits of $22.
ONE_AXIS, HOMING_REQUIRED, ORIGIN_AT_SWITCH = 2, 4, 8


class Settings(dict[int, float]):
    def __init__(self, dialect: Dialect, motors: Sequence[Motor]) -> None:
        super().__init__(_USUAL)
        self._dialect = dialect
        for index, motor in enumerate(motors):
            mechanics = motor.mechanics
            travel = mechanics.limits[1] - mechanics.limits[0]
            if mechanics.home_toward:
                # A switch that the table can pass is no limit switch.
                self[21] = 0
                self[23] += (mechanics.home_toward < 0) << index
            self[100 + index] = 1 / mechanics.step
            self[110 + index] = mechanics.top_speed * 60
            self[120 + index] = mechanics.acceleration
            self[130 + index] = travel if math.isfinite(travel) else _TRAVEL

    def has(self, number: int, bit: int) -> bool:
        return bool(int(self[number]) & bit)

    def listing(self, axes: int) -> list[str]:
        return [
            f"${number}={value:.{3 if number in (11, 27) or number >= 100 else 0}f}"
            for number, value in sorted(self.items())
            if number not in self._dialect.unlisted and (number < 100 or number % 10 < axes)
        ]

    def store(self, command: str) -> None:
        """Settings of the mechanics are stored and listed, but the motors keep their own."""
        match = re.fullmatch(r"(\d+)=(\d+\.?\d*)", command, re.ASCII)
        if not match or int(match[1]) not in self:
            raise Rejected(BAD_COMMAND)
        if match[1] == "20" and float(match[2]) and not self[22]:
            raise Rejected(NEEDS_HOMING)
        self[int(match[1])] = float(match[2])

    def nearest_allowed(self, index: int, target: float) -> float:
        if not self[20]:
            return target
        margin = self[27] if self._dialect is GRBLHAL and self[21] else 0.0
        return min(max(target, margin - self[130 + index]), -margin)
