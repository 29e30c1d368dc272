"""LibreVNA, through the SCPI server of its GUI. Each query's reply is a line of its own."""

import re

import numpy as np
from numpy.typing import NDArray

from station_drivers.errors import InstrumentError, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import SweepSetup
from station_drivers.settings import DriverOptions, VnaSettings
from station_drivers.visa_link import VisaLink
from station_drivers.vna import replies, stimulus
from station_drivers.vna.plan import Plan, ask
from station_drivers.vna.session import VnaSession

# Before 1.6.0, *OPC? did not wait for the sweep, and 1.6.0 lacks SWEEPTYPE and TRAC:DEL.
_OLDEST_VERSION = (1, 6, 1)
_FAILED = 32 | 16
_START, _STOP, _POINTS = "VNA:FREQ:START", "VNA:FREQ:STOP", "VNA:ACQ:POINTS"
_HARDWARE_FLAGS = {
    "DEV:STA:UNLO?": "an unlocked synthesizer",
    "DEV:STA:ADCOVER?": "an overloaded receiver",
    "DEV:STA:UNLEV?": "a source that cannot reach its level",
}


class LibreVna(VnaSession[VisaLink]):
    name = "librevna"
    Options = DriverOptions

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        super().__init__(settings, VisaLink(settings, links, model=self.name))
        stimulus.checked_options(self.Options, settings, self.link.label)
        if settings.channel != 1:
            raise SettingsError(f"{self.link.label} has only channel 1.")
        self._traces: list[str] = []
        self._points = 0
        #: None at zero span, where the x values are times.
        self._axis_hz: NDArray[np.float64] | None = None

    def connect(self) -> str:
        identity = super().connect()
        version = re.search(r"(\d{1,4})\.(\d{1,4})\.(\d{1,4})", identity.rpartition(",")[2])
        if version and tuple(map(int, version.groups())) < _OLDEST_VERSION:
            self.identity = ""
            raise InstrumentError(
                f"{self.link.label} is {identity!r}, which lacks commands that the station "
                "needs. Update the LibreVNA-GUI to 1.6.1 or later."
            )
        # Only from 1.6.3 on does the identity tell.
        if ask(self.link, "DEV:CONN?").lower() == "not connected":
            self.identity = ""
            raise InstrumentError(
                f"{self.link.label} has no device. Plug it in, and connect to it in the GUI."
            )
        return identity

    def _plan(self, plan: Plan) -> None:
        settings = self.settings
        plan.set("DEV:MODE", "VNA")
        single = plan.flag("VNA:ACQ:SINGLE")
        running = replies.flag(self.link, ask(self.link, "VNA:ACQ:RUN?")) and not single
        plan.add(
            ["VNA:ACQ:STOP"],
            [f"VNA:ACQ:SINGLE {str(single).upper()}", "VNA:ACQ:RUN" if running else "VNA:ACQ:STOP"],
        )
        plan.set("VNA:SWEEP", "FREQUENCY")
        self._plan_trace(plan)
        found = plan.span(_START, _STOP, _POINTS)
        plan.found("VNA:CAL:ACTIVE")
        if plan.set("VNA:SWEEPTYPE", "LIN" if stimulus.sets_stimulus(settings) else None):
            plan.warnings.append("The analyzer's sweep was logarithmic. It is linear for this run.")
        if stimulus.sets_stimulus(settings):
            start_hz, stop_hz, points = stimulus.wanted_stimulus(
                settings, found, 2, self.link.label
            )
            # It takes only whole numbers of hertz.
            plan.set_together({_POINTS: points, _START: round(start_hz), _STOP: round(stop_hz)})
        plan.set("VNA:ACQ:IFBW", settings.if_bandwidth_hz and round(settings.if_bandwidth_hz))
        plan.set("VNA:STIM:LVL", settings.power_dbm)
        plan.set("VNA:ACQ:AVG", settings.averages)

    def _plan_trace(self, plan: Plan) -> None:
        """Always traces of our own: the user's give their data after their math, even paused."""
        self._traces = []
        plan.watched.append("VNA:TRAC:LIST?")
        for parameter in filter(None, (self.settings.parameter, self._reflection)):
            self._traces.append(trace := f"STATION{parameter}")
            # A killed run may have left it. There is no asking: an empty list is not sent.
            self.link.write(delete := f"VNA:TRAC:DEL {trace}")
            plan.add([f"VNA:TRAC:NEW {trace}", f"VNA:TRAC:PARAM {trace} {parameter}"], [delete])
            plan.watched += [f"VNA:TRAC:{key}? {trace}" for key in ("PARAM", "PAUSED", "TYPE")]

    def _why_no_reflection(self, port: int) -> str | None:
        return None

    def _describe(self, plan: Plan) -> SweepSetup:
        self._points, averages = self._count(f"{_POINTS}?"), self._count("VNA:ACQ:AVG?")
        if_bandwidth_hz = self._number("VNA:ACQ:IFBW?", least=1)
        total_s = self._timed_sweep_s(self._points * averages / if_bandwidth_hz, "*ESR?", averages)
        start_hz, stop_hz = self._number(f"{_START}?", 1), self._number(f"{_STOP}?", 1)
        self._axis_hz = None
        if start_hz != stop_hz:
            self._axis_hz = replies.frequencies(self.link, self._tables()[0][:, 0])
        self._fetch()
        plan.warnings += [
            f"The analyzer reports {fault}. Check the power and the frequencies."
            for query, fault in _HARDWARE_FLAGS.items()
            if self._flag(query)
        ]
        was, now = plan.found("VNA:CAL:ACTIVE"), ask(self.link, "VNA:CAL:ACTIVE?")
        return SweepSetup(
            frequencies_hz=np.full(1, start_hz) if self._axis_hz is None else self._axis_hz,
            sweep_time_s=total_s,
            # It drives both ports at each point before it moves on.
            window=stimulus.window(total_s, total_s, averages),
            if_bandwidth_hz=if_bandwidth_hz,
            power_dbm=self._number("VNA:STIM:LVL?"),
            averages=averages,
            correction=self._correction(plan, was.upper() != "NONE", now.upper() != "NONE", now),
        )

    def _trigger(self) -> None:
        # SINGLE does nothing while the last sweep still counts as running.
        message = "VNA:ACQ:STOP;:VNA:ACQ:SINGLE TRUE;*OPC?"
        if (reply := self.link.query(message, self._sweep_timeout_s)) != "1":
            raise self.link.garbled(reply, "the end of a sweep")

    def _fetch(self) -> NDArray[np.complex128]:
        return self._fetch_all()[0]

    def _fetch_all(self) -> list[NDArray[np.complex128]]:
        tables = self._tables()
        for table in tables:
            if self._axis_hz is not None and not np.array_equal(table[:, 0], self._axis_hz):
                raise self.link.garbled(str(table[:, 0]), "the configured frequencies")
        return [replies.complex_values(self.link, table[:, 1:]) for table in tables]

    def _tables(self) -> list[NDArray[np.float64]]:
        queries = ["VNA:ACQ:FIN?", *(f"VNA:TRAC:DATA? {trace}" for trace in self._traces)]
        reply = self.link.query_lines(";:".join(queries), len(queries))
        finished, *lines = reply.split(b"\n", len(self._traces))
        return [finished_table(self.link, finished + b"\n" + line, self._points) for line in lines]

    def _confirm_identity(self) -> None:
        # A *OPC? outlives its connection, and would answer the next client's question.
        self.link.write("*CLS")
        super()._confirm_identity()

    def _settle(self) -> None:
        self._failed()

    def _check_accepted(self, message: str, plan: Plan) -> None:
        if self._failed():
            raise self._refused(message, "it gives no reason")

    def _failed(self) -> bool:
        return bool(int(replies.number(self.link, self.link.query("*ESR?"))) & _FAILED)


def finished_table(source: replies.Source, reply: bytes, points: int) -> NDArray[np.float64]:
    """Rows of x, real and imaginary part, from "TRUE" and a line of "[x,re,im],[x,re,im]"."""
    finished, _, data = reply.partition(b"\n")
    data = data.strip()
    if finished.strip() != b"TRUE" or data[:1] + data[-1:] != b"[]":
        raise source.garbled(reply, "a finished trace")
    if data.count(b"],[") != points - 1:
        raise source.garbled(data, f"{points} points")
    return replies.text_numbers(source, data[1:-1].replace(b"],[", b","), 3 * points).reshape(-1, 3)
