"""A turntable that a person turns, on prompts."""

import math
import re

from pydantic import Field

from station_drivers.axes.polled import fixed, read_options
from station_drivers.errors import Halted, MotionFault, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import AxisInfo, AxisStatus
from station_drivers.settings import AxisSettings, DriverOptions

_MOST_PROMPTS = 5
_UNIT = re.compile(r"(°|deg(rees?)?)$", re.IGNORECASE)


class Manual:
    class Options(DriverOptions):
        #: How closely the table's scale can be set, in degrees.
        resolution: float = Field(default=0.5, gt=0)

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        self._resolution = read_options(self.Options, settings).resolution
        if not settings.rotary:
            raise SettingsError(f"The {settings.name} cannot be manual. Leave the stage out.")
        self._name, self._ask = settings.name, settings.ask
        self._position = math.nan
        self._halted = False

    def connect(self) -> AxisInfo:
        request = f"Type the angle on the {self._name}'s scale, or set it to 0° and press Enter."
        self._position = self._reading(request, 0.0, math.inf)
        return AxisInfo(
            identity="Turned by hand",
            resolution=self._resolution,
            poll_interval_s=0.01,
            manual=True,
        )

    def home(self, timeout_s: float) -> None:
        self.start_move(0.0)

    def start_move(self, target: float, speed: float | None = None) -> None:
        if not math.isfinite(target):
            raise SettingsError(f"The {self._name} cannot be turned to {target}.")
        angle = fixed(target, 3).rstrip("0").rstrip(".")
        request = f"Turn the {self._name} to {angle}°, stand clear and press Enter."
        self._position = self._reading(request, float(angle), self._resolution)

    def status(self) -> AxisStatus:
        self._refuse_if_halted()
        return AxisStatus(self._position, moving=False)

    def halt(self) -> None:
        self._halted = True

    def stop(self) -> None:
        self._halted = False

    def reconnect(self) -> None:
        self._refuse_if_halted()

    def close(self) -> None:
        pass

    def _reading(self, request: str, asked_for: float, tolerance: float) -> float:
        """Enter alone confirms the angle asked for; a number is the angle really set."""
        if self._ask is None:
            raise SettingsError(
                f"The {self._name} is turned by hand, and nobody is there to ask. "
                "Run this in a terminal, or pass `ask` in Python."
            )
        complaint = ""
        for _ in range(_MOST_PROMPTS):
            self._refuse_if_halted()
            typed = self._ask(complaint + request).strip()
            self._refuse_if_halted()
            angle = _angle(typed) if typed else asked_for
            if angle is None:
                complaint = f"{typed[:20]!r} is not an angle. "
            elif abs(angle - asked_for) > tolerance:
                complaint = f"{angle:g}° is more than {tolerance:g}° off. "
            else:
                return angle
        raise MotionFault(
            f"The {self._name} was not set after {_MOST_PROMPTS} requests. {complaint}"
            "If its scale is coarser than that, raise the option `resolution`."
        )

    def _refuse_if_halted(self) -> None:
        if self._halted:
            raise Halted(f"The {self._name} was stopped.")


def _angle(typed: str) -> float | None:
    try:
        angle = float(_UNIT.sub("", typed).replace("−", "-").replace(",", "."))
    except ValueError:
        return None
    return angle if math.isfinite(angle) else None
