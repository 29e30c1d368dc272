"""Hamlib's rotctld with a rotator behind it."""

import math
import random
from collections.abc import Sequence

from station_simulators.axes.parts import Drive, LineController, number
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_NAMES = {"p": "get_pos", "P": "set_pos", "S": "stop", "K": "park", "_": "get_info"}
_INVALID = -1
#: Hamlib's azimuth-only GS-232A and GS-232B, which take no elevation but 0.
_AZIMUTH_ONLY = (609, 611)

#: The label in the extended protocol, the prefix in the plain one, and the value.
_Field = tuple[str, str, str]


class RotctldSimulator(LineController):
    reply_end = "\n"

    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        super().__init__(wire)
        self.rotator = Drive(axes[0])
        #: 1 is Hamlib's dummy. Any other acts as a GS-232: whole degrees, and -10° means 350°.
        self.model = 1
        self.south_zero = False
        self.elevation = 0.0
        #: A reading is off by up to this many whole degrees, as a worn potentiometer's is.
        self.jitter_deg = 0
        #: The motor is off this near to its target: 3° in a stock K3NG controller.
        self.dead_band_deg = 0.0
        #: How far the rotator runs on once its motor is off.
        self.coast_deg = 0.0
        self._random = random.Random(0)
        self.limits = max(self.rotator.low, -180.0), min(self.rotator.high, 450.0)

    def reboot(self) -> None:
        """The position comes from a potentiometer, and so survives."""
        self.rotator.motor.halt()
        self.wire.hang_up()

    def execute(self, line: str) -> None:
        word, *values = line.removeprefix("+").split() or [""]
        name = word[1:] if word.startswith("\\") else _NAMES.get(word)
        if name not in (*_NAMES.values(), "dump_state"):
            return
        code = self._set(name, values)
        fields = self._get(name)
        if line.startswith("+"):
            labelled = [label + value for label, _, value in fields]
            self.reply("\n".join([" ".join([f"{name}:", *values]), *labelled, f"RPRT {code}"]))
        else:
            self.reply("\n".join(prefix + value for _, prefix, value in fields) or f"RPRT {code}")

    def _set(self, name: str, values: list[str]) -> int:
        # Nothing tells the client of a stall or a limit switch.
        self.rotator.take_fault()
        if name == "stop":
            self.rotator.motor.stop()
        elif name == "park":
            self.rotator.move_to(0.0)
        elif name == "set_pos":
            azimuth, elevation = map(number, [*values, "", ""][:2])
            if azimuth is None or elevation is None:
                return _INVALID
            if not (self.limits[0] <= azimuth <= self.limits[1] and 0 <= elevation <= self._top()):
                return _INVALID
            if self.model != 1:
                azimuth = round(azimuth + 360 if azimuth < 0 else azimuth)
            if self.model not in _AZIMUTH_ONLY:
                self.elevation = elevation
            self._turn_to(azimuth)
        return 0

    def _turn_to(self, azimuth: float) -> None:
        way = azimuth - self.rotator.position()
        if abs(way) >= self.dead_band_deg:
            past_deg = self.coast_deg - self.dead_band_deg
            self.rotator.move_to(azimuth + math.copysign(1, way) * past_deg)

    def _top(self) -> float:
        return 0.0 if self.model in _AZIMUTH_ONLY else 90.0

    def _get(self, name: str) -> list[_Field]:
        azimuth = round(self.rotator.position(), 2 if self.model == 1 else 0)
        azimuth += self._random.randint(-self.jitter_deg, self.jitter_deg)
        answers: dict[str, list[_Field]] = {
            "get_pos": [
                ("Azimuth: ", "", f"{azimuth:.2f}"),
                ("Elevation: ", "", f"{self.elevation:.2f}"),
            ],
            "get_info": [("Info: ", "", "Dummy rotator" if self.model == 1 else "None")],
            "dump_state": [
                ("rotctld Protocol Ver: ", "", "1"),
                ("Rotor Model: ", "", str(self.model)),
                ("Minimum Azimuth: ", "min_az=", f"{self.limits[0]:f}"),
                ("Maximum Azimuth: ", "max_az=", f"{self.limits[1]:f}"),
                ("Minimum Elevation: ", "min_el=", "0.000000"),
                ("Maximum Elevation: ", "max_el=", f"{self._top():f}"),
                ("South Zero: ", "south_zero=", str(int(self.south_zero))),
                ("", "", f"rot_type={'AzEl' if self._top() else 'Az'}"),
                ("", "", "done"),
            ],
        }
        return answers.get(name, [])
