"""What the SCPI analyzers of Keysight, Copper Mountain and Rohde & Schwarz have in common."""

from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from station_drivers.errors import SettingsError
from station_drivers.links import Links
from station_drivers.protocols import SweepSetup
from station_drivers.settings import DriverOptions, VnaSettings
from station_drivers.vna import replies, stimulus
from station_drivers.vna.plan import Plan, ask
from station_drivers.vna.session import VisaVna

_OUT_OF_RANGE = -222
_MOST_PORTS = 4


class ScpiOptions(DriverOptions):
    #: How many ports a sweep drives in turn; None works it out from the time that one takes.
    driven_ports: Annotated[int, Field(ge=1, le=_MOST_PORTS)] | None = None


class ScpiVna(VisaVna):
    """A dialect plans its trace and trigger, and leaves here the messages that a sweep takes."""

    options: ScpiOptions
    fewest_points: ClassVar[int] = 1
    #: Sweep types that stay on the frequency `FREQ:CW`.
    fixed_types: ClassVar[tuple[str, ...]] = ()

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._sense, self._calc = f"SENS{settings.channel}", f"CALC{settings.channel}"
        self._power = f"SOUR{settings.channel}:POW"
        self._binary = True
        self._start = self._data_query = self._axis_query = ""
        #: Queries that show whether the data is still that of our parameter.
        self._trace_queries: list[str] = []
        self._trigger_message = ""
        self._trigger_reply: str | None = None
        self._points = 0

    @abstractmethod
    def _plan_hold(self, plan: Plan) -> None:
        """Stop every channel, so that ours sweeps at once when told to, and only then."""

    @abstractmethod
    def _plan_trace(self, plan: Plan) -> None: ...

    @abstractmethod
    def _plan_sweep(self, plan: Plan, averages: int) -> None:
        """Plan stepped sweeps, the data format and the trigger for a whole average."""

    def _correction_detail(self) -> str:
        return ""

    def _sweeps_per_trigger(self, averages: int) -> int:
        return averages

    def _pass_time_s(self, if_bandwidth_hz: float) -> float:
        return self._number(f"{self._sense}:SWE:TIME?", least=0)

    def _plan(self, plan: Plan) -> None:
        settings, sense = self.settings, self._sense
        self._plan_hold(plan)
        self._plan_trace(plan)
        self._plan_stimulus(plan)
        plan.set(f"{sense}:BWID", settings.if_bandwidth_hz)
        plan.set(self._power, settings.power_dbm)
        if plan.set("OUTP", True):
            plan.warnings.append("The analyzer's RF output was off. It is on for this run.")
        averaging = replies.flag(self.link, plan.found(f"{sense}:AVER"))
        found = replies.count(self.link, plan.found(f"{sense}:AVER:COUN")) if averaging else 1
        averages = settings.averages or found
        plan.set(f"{sense}:AVER", averages > 1)
        plan.set(f"{sense}:AVER:COUN", averages if averages > 1 else None)
        self._plan_sweep(plan, averages)
        if averages > 1:
            self._start = f"{sense}:AVER:CLE;:{self._start}"
        if self._binary:
            plan.set("FORM:BORD", "SWAP")

    def _plan_stimulus(self, plan: Plan) -> None:
        sense, link = self._sense, self.link
        kind = plan.found(f"{sense}:SWE:TYPE")
        corrected = replies.flag(link, plan.found(f"{sense}:CORR:STAT"))
        start, stop, points = (f"{sense}:{key}" for key in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN"))
        found = (
            replies.number(link, plan.found(start), least=0),
            replies.number(link, plan.found(stop), least=0),
            replies.count(link, plan.found(points)),
        )
        if not stimulus.sets_stimulus(self.settings):
            if kind not in ("LIN", "LOG", "SEGM", *self.fixed_types):
                raise SettingsError(
                    f"{link.label} is set to a sweep of type {kind}, not of frequency. Change "
                    "that, or give the start and stop frequencies in the configuration."
                )
            return
        wanted = stimulus.wanted_stimulus(self.settings, found, self.fewest_points, link.label)
        if corrected:
            plan.add([], [f"{sense}:CORR:STAT 1"])
        plan.set(f"{sense}:SWE:TYPE", "LIN")
        plan.set_together({points: wanted[2], start: wanted[0], stop: wanted[1]})

    def _describe(self, plan: Plan) -> SweepSetup:
        link, sense = self.link, self._sense
        self._points = replies.count(link, ask(link, f"{sense}:SWE:POIN?"))
        if_bandwidth_hz = self._number(f"{sense}:BWID?", least=1e-3)
        averaging = replies.flag(link, ask(link, f"{sense}:AVER?"))
        averages = replies.count(link, ask(link, f"{sense}:AVER:COUN?")) if averaging else 1
        sweeps, pass_s = self._sweeps_per_trigger(averages), self._pass_time_s(if_bandwidth_hz)
        # The trigger's own reply shows a change on the panel, at no cost in round trips.
        guards = [f"{sense}:FREQ:STAR?", f"{sense}:FREQ:STOP?", *self._trace_queries]
        plan.watched += self._trace_queries
        self._trigger_message = f"{self._start};*OPC?;:{';:'.join(guards)}"
        self._trigger_reply = None
        total_s = self._timed_sweep_s(pass_s * averages * _MOST_PORTS, "*OPC?")
        self._check_accepted(self._start, plan)
        # A pass is counted only if most of it fits: retrace and band switching also take time.
        fitting = int(total_s / max(sweeps * pass_s, 1e-9) + 0.25)
        ports = self.options.driven_ports or min(max(fitting, 1), _MOST_PORTS)
        was_corrected = replies.flag(link, plan.found(f"{sense}:CORR:STAT"))
        corrected = replies.flag(link, ask(link, f"{sense}:CORR:STAT?"))
        return SweepSetup(
            frequencies_hz=self._axis_hz(),
            sweep_time_s=total_s,
            window=stimulus.window(total_s, pass_s, sweeps, ports, int(self.settings.parameter[2])),
            if_bandwidth_hz=if_bandwidth_hz,
            power_dbm=self._number(f"{self._power}?"),
            averages=averages,
            correction=self._correction(plan, was_corrected, corrected, self._correction_detail()),
        )

    def _axis_hz(self) -> NDArray[np.float64]:
        if ask(self.link, f"{self._sense}:SWE:TYPE?") in self.fixed_types:
            return np.full(self._points, self._number(f"{self._sense}:FREQ:CW?", least=1))
        axis_hz, again = (self._numbers(self._axis_query, self._points) for _ in range(2))
        if not np.array_equal(axis_hz, again) or not ((axis_hz > 0) & (axis_hz < 1e13)).all():
            raise self.link.garbled(str(again), "the same plausible frequencies twice")
        return axis_hz.astype(np.float64)

    def _trigger(self) -> None:
        reply = self.link.query(self._trigger_message, self._sweep_timeout_s)
        if self._trigger_reply is None and reply.lstrip("+").startswith("1;"):
            self._trigger_reply = reply
        if reply != self._trigger_reply:
            raise self.link.garbled(reply, "the end of a sweep with unchanged settings")

    def _fetch(self) -> NDArray[np.complex128]:
        return replies.complex_values(self.link, self._numbers(self._data_query, 2 * self._points))

    def _numbers(self, query: str, count: int) -> NDArray[np.float64]:
        link, size = self.link, 8 * count
        if not self._binary:
            return replies.text_numbers(link, link.query_lines(query, 1), count)
        block = link.query_bytes(query, lambda reply: replies.block_missing(link, reply, size))
        return np.frombuffer(block, "<f8", count, len(block) - size - 1)

    def _settle(self) -> None:
        reply = self.link.query("*CLS;*OPC?", self._sweep_timeout_s)
        if reply.lstrip("+") != "1":
            raise self.link.garbled(reply, "1")

    def _check_accepted(self, message: str, plan: Plan) -> None:
        code, text = replies.error(self.link, self.link.query("SYST:ERR?"))
        if code:
            self._settle()
        # What was clamped is reported from the read-back.
        if code not in (0, _OUT_OF_RANGE):
            raise self._refused(message, f"{text} ({code})")

    def _number(self, query: str, least: float = -1e15) -> float:
        return replies.number(self.link, ask(self.link, query), least)

    def _probe(self, query: str) -> str | None:
        """Ask what some models lack. A failed query is silent, so a sure one goes before it."""
        return ask(self.link, f"*OPC?;:{query}").partition(";")[2] or None

    def _require_channel(self, channels: list[int]) -> None:
        if self.settings.channel not in channels:
            raise SettingsError(
                f"{self.link.label} has no channel {self.settings.channel}, only "
                f"{', '.join(map(str, channels)) or 'none'}. Choose the calibrated one."
            )

    def _plan_named_trace(self, plan: Plan, catalog_query: str, define: str) -> None:
        """Select a trace of our parameter: the user's, or else one of ours in their channel."""
        link, calc, parameter = self.link, self._calc, self.settings.parameter
        traces = replies.catalog(link, ask(link, catalog_query))
        selected = ",".join(replies.quoted_list(link, self._probe(f"{calc}:PAR:SEL?") or "''"))
        ours = f"Station{self.settings.channel}{parameter}"
        name = next((name for name, kind in traces.items() if kind == parameter), ours)
        if selected in traces and selected not in (name, ours):
            plan.add([], [f"{calc}:PAR:SEL {_quoted(selected)}"])
        if name == ours:
            # One that a killed run left behind is used, and removed like a new one.
            delete = [f"{calc}:PAR:DEL '{ours}'"]
            create = [f"{calc}:PAR:{define} '{ours}','{parameter}'"]
            if ours not in traces:
                plan.add(create, delete)
            else:
                plan.add([] if traces[ours] == parameter else delete + create, delete)
        plan.add([f"{calc}:PAR:SEL {_quoted(name)}"], [])
        self._trace_queries = [catalog_query, f"{calc}:PAR:SEL?"]


def _quoted(name: str) -> str:
    return "'" + name.replace("'", "''") + "'"
