"""What the controllers of EMC chambers share: a bus, a busy flag that rises late, no homing."""

import contextlib
import math
from abc import abstractmethod

from pydantic import Field

from station_drivers.axes.conversation import Question, lines_ending
from station_drivers.axes.polled import PolledAxis
from station_drivers.axes.unanswered import if_answered
from station_drivers.bus_link import BusLink
from station_drivers.errors import InstrumentError, MotionFault, PositionLost
from station_drivers.links import Links
from station_drivers.protocols import AxisStatus
from station_drivers.settings import AxisSettings, DriverOptions

DECIMAL = r"[-+]?\d{1,5}(?:\.\d{1,2})?"
# How long a controller may still say "idle" after a move: away from the target, and on it,
# where a short move can have come and gone between two polls.
_START_LAG_S = 3.0
_START_LAG_ON_TARGET_S = 1.0


class EmcOptions(DriverOptions):
    #: How far from its target a move may end; None is two steps of 0.1° or of 1 mm.
    tolerance: float | None = Field(default=None, gt=0)
    visa_library: str = "@py"


class EmcAxis(PolledAxis):
    #: The form of the reply to *IDN?, and a second harmless question.
    _identity: str
    _second_probe: Question

    def __init__(
        self, settings: AxisSettings, links: Links, options: EmcOptions, name: str, stop: str
    ) -> None:
        link = BusLink(settings, links, model=name, visa_library=options.visa_library)
        super().__init__(link, links, lines_ending(b"\n"), stop)
        self._rotary = settings.rotary
        #: Linear devices count in centimetres.
        self._scale = 1.0 if settings.rotary else 10.0
        self._tolerance = options.tolerance or 0.2 * self._scale
        self._limits: tuple[float, float] | None = None
        self._started_s = -math.inf
        self._latest = AxisStatus(0.0, False)
        #: The link's `openings` at the latest poll, or None if that failed.
        self._heard_in: int | None = None

    @abstractmethod
    def _read(self) -> AxisStatus:
        """The busy flag and the position, as the controller gives them."""

    @abstractmethod
    def _seek(self, target: float, speed: float | None) -> None: ...

    def _free_panel(self) -> None:
        """Leave remote mode, where the controller has a command for that."""
        return

    def close(self) -> None:
        if self._port.users == {self} and self._link.is_open and not self._link.dropped:
            self._restore_speed()
            with contextlib.suppress(InstrumentError), self._link.stopping():
                self._free_panel()
        super().close()

    def _read_identity(self) -> str:
        return self._confirmed(self._ask_identity)

    def _move(self, target: float, speed: float | None) -> None:
        low, high = self._limits or (-math.inf, math.inf)
        if not low <= round(target, 6) <= high:
            raise MotionFault(
                f"{self._label} cannot go to {target:g}: the limits set on its panel are "
                f"[{low:g}, {high:g}]."
            )
        self._seek(target, speed)
        self._started_s = self._clock.now()

    def _poll(self) -> AxisStatus:
        before, heard_in, self._heard_in = self._latest, self._heard_in, None
        status = self._latest = self._read_surely()
        self._heard_in = getattr(self._link, "openings", 0)
        was_away = heard_in != self._heard_in
        if was_away and status.position == 0 and abs(before.position) > self._tolerance:
            self._note("fell silent and now reads 0, as after a restart.", PositionLost)
        if status.moving:
            self._started_s = -math.inf
        elif self._target is not None:
            on_target = abs(status.position - self._target) <= self._tolerance
            lag_s = _START_LAG_ON_TARGET_S if on_target else _START_LAG_S
            return AxisStatus(status.position, self._clock.now() < self._started_s + lag_s)
        return status

    def _read_surely(self) -> AxisStatus:
        """Rest is believed once it has been read twice at the same place."""
        readings = [self._read()]

        def place_of_rest() -> float | None:
            readings.append(self._read())
            return None if readings[-1].moving else readings[-1].position

        if not readings[0].moving:
            self._confirmed(place_of_rest, readings[0].position, None)
        return readings[-1]

    def _optional(self, question: Question) -> str | None:
        """A setting that not every firmware tells."""
        return if_answered(
            self._link,
            lambda: self._confirmed(lambda: self._exchange(question)),
            self._ask_identity,
        )

    def _ask_identity(self) -> str:
        return self._exchange(Question("*IDN?\n", self._identity))

    def _exchange(self, question: Question) -> str:
        probes = Question("*IDN?\n", self._identity), self._second_probe
        return self._port.ask(question, probes)[0]
