"""A turntable or turn device on a Maturo NCD, over GPIB."""

import re

from station_drivers.axes.conversation import Question
from station_drivers.axes.emc import DECIMAL, EmcAxis, EmcOptions
from station_drivers.axes.polled import fixed, read_axis, read_options
from station_drivers.axes.unanswered import if_answered
from station_drivers.errors import InstrumentError, MotionFault, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import AxisInfo, AxisStatus
from station_drivers.settings import AxisSettings

_ERROR = "E ?- ?[A-Za-z]"
_LAN_PORT = r".*:200(::SOCKET)?"


class Maturo(EmcAxis):
    Options = EmcOptions
    _identity = r"(?i:maturo)[ -~]*NCD[ -~]*"
    _second_probe = Question("BU\n", "[01]")

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        device = read_axis(settings, r"\d{1,2}", "1", 'a device\'s number, such as "1"')
        if not settings.rotary:
            raise SettingsError(f"The {settings.name} is linear, and `maturo` only turns tables.")
        if re.fullmatch(_LAN_PORT, settings.port, re.IGNORECASE):
            raise SettingsError(
                f"The {settings.name} is at a Maturo's network port, whose dialect can lose "
                "commands and is not supported. Connect it by GPIB."
            )
        # The selection is the controller's, and not ours, so it leads every message.
        self._selection = f"LD {int(device)} DV\n"
        self._position_query, self._decimals = "CP", 0
        options = read_options(EmcOptions, settings)
        name = f"Maturo device {device}"
        super().__init__(settings, links, options, name, f"{self._selection}ST\n")

    def _identify(self) -> AxisInfo:
        identity = self._read_identity()
        self._limits = self._limit("CL"), self._limit("WL")
        # RP is in no manual that we have seen, and CP may give only whole degrees.
        # Its value is not confirmed, since a killed run may have left the table moving.
        question = self._question("RP", DECIMAL)
        fine = if_answered(self._link, lambda: self._exchange(question), self._ask_identity)
        self._position_query = "CP" if fine is None or re.fullmatch(_ERROR, fine) else "RP"
        self._decimals = int(
            self._confirmed(lambda: "." in self._ask(self._position_query, DECIMAL))
        )
        return AxisInfo(
            identity=identity,
            resolution=self._tolerance if self._decimals else max(self._tolerance, 1.0),
            limits=self._limits,
            reports_in_motion=bool(self._decimals),
            # No source says that it keeps its position without power, or that it sees a stall.
            counts_from_power_up=True,
        )

    def _limit(self, query: str) -> float:
        reply = self._optional(self._question(query, DECIMAL))
        if reply is None or re.fullmatch(_ERROR, reply):
            raise SettingsError(
                f"{self._label} gives {reply or 'no answer'} when asked for a turntable's limit "
                f"(`{query}`), so it is a mast or is not there. Correct `axis`."
            )
        return float(reply)

    def _read(self) -> AxisStatus:
        busy = self._ask("BU", "[01]") == "1"
        return AxisStatus(float(self._ask(self._position_query, DECIMAL)), busy)

    def _seek(self, target: float, speed: float | None) -> None:
        # One line, since a GO of its own after a refused target would go to the one before it.
        command = f"LD {fixed(target, self._decimals)} DG NP GO"
        # A command is answered only if it is refused, and then before the query.
        reply = self._exchange(self._question(f"{command}\nBU", "[01]"))
        self._judge(command, reply, MotionFault)

    def _ask(self, query: str, form: str) -> str:
        reply = self._exchange(self._question(query, form))
        self._judge(query, reply, InstrumentError)
        return reply

    def _judge(self, command: str, reply: str, refusal: type[InstrumentError]) -> None:
        if re.fullmatch(_ERROR, reply):
            raise refusal(
                f"{self._label} refused `{command}` with {reply}. Look for a message on its "
                "panel, and check that the device is switched on."
            )

    def _exchange(self, question: Question) -> str:
        reply = super()._exchange(question)
        if re.fullmatch(_ERROR, reply):
            # The refusal may be of an earlier line, with the query's own reply still to come.
            self._port.disturbed = True
        return reply

    def _question(self, query: str, form: str) -> Question:
        return Question(f"{self._selection}{query}\n", f"{_ERROR}|{form}")
