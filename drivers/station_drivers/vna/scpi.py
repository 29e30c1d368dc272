"""What the SCPI analyzers of Keysight, Copper Mountain and Rohde & Schwarz have in common."""

import re
from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from station_drivers.errors import SettingsError
from station_drivers.links import Links
from station_drivers.protocols import SweepSetup
from station_drivers.settings import DriverOptions, VnaSettings
from station_drivers.visa_link import NoReply, VisaLink
from station_drivers.vna import replies, stimulus
from station_drivers.vna.plan import Plan, ask
from station_drivers.vna.session import RF_WAS_OFF, VnaSession

_OUT_OF_RANGE = -222
_MOST_PORTS = 4
# A guess, for an analyzer that does not tell its sweep time.
_POINT_OVERHEAD_S = 70e-6


class PortOptions(DriverOptions):
    #: How many ports a sweep drives in turn; None works it out from the time that one takes.
    driven_ports: Annotated[int, Field(ge=1, le=_MOST_PORTS)] | None = None


class ScpiOptions(PortOptions):
    #: False is for an analyzer that does not answer several queries of a message in one line.
    compound_queries: bool = True


class ScpiVna(VnaSession[VisaLink]):
    """A dialect plans its trace and trigger, and leaves here the messages that a sweep takes."""

    options: ScpiOptions
    fewest_points: ClassVar[int] = 1
    reports_sweep_time: ClassVar[bool] = True
    #: Whether `_plan_trace` provides for `_further`.
    reads_reflection: ClassVar[bool] = False
    #: Sweep types that stay on the frequency `FREQ:CW`.
    fixed_types: ClassVar[tuple[str, ...]] = ()

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        super().__init__(settings, VisaLink(settings, links, model=self.name))
        self._sense, self._calc = f"SENS{settings.channel}", f"CALC{settings.channel}"
        self._power = f"SOUR{settings.channel}:POW"
        self._binary = True
        self._start = self._data_query = self._axis_query = ""
        #: Asks for the further traces, and leaves all as `_data_query` needs it.
        self._further_query = ""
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
    def _plan_sweep(self, plan: Plan, averages: int) -> str:
        """Plan the data format and the averaging. Returns what triggers a whole average."""

    def configure(self) -> SweepSetup:
        # A sweep left waiting for an external trigger would hold up every *OPC?.
        if self.link.in_step:
            self.link.write("ABOR")
        return super().configure()

    def _spelled(self, parameter: str, shown: list[str]) -> str:
        """How a trace of it is defined, given what the channel's traces show."""
        return parameter

    def _plan_source(self, plan: Plan) -> None:
        plan.set(self._power, self.settings.power_dbm)
        if plan.set("OUTP", True):
            plan.warnings.append(RF_WAS_OFF)

    def _plan_stepping(self, plan: Plan) -> None:
        # On a path as long as a chamber's, a ramp moves the tone off the IF filter.
        plan.set(f"{self._sense}:SWE:GEN", "STEP")

    def _correction_detail(self) -> str:
        return ""

    def _sweeps_per_trigger(self, averages: int) -> int:
        return averages

    def _pass_time_s(self, if_bandwidth_hz: float) -> float:
        if self.reports_sweep_time:
            return self._number(f"{self._sense}:SWE:TIME?", least=0)
        return self._count(f"{self._sense}:SWE:POIN?") * (1 / if_bandwidth_hz + _POINT_OVERHEAD_S)

    def _plan(self, plan: Plan) -> None:
        settings, sense = self.settings, self._sense
        self._plan_hold(plan)
        self._plan_trace(plan)
        self._plan_stimulus(plan)
        plan.set(f"{sense}:BWID", settings.if_bandwidth_hz)
        self._plan_source(plan)
        if self._probe(f"{sense}:SWE:GEN?"):
            self._plan_stepping(plan)
        found = plan.count(f"{sense}:AVER:COUN") if plan.flag(f"{sense}:AVER") else 1
        averages = settings.averages or found
        plan.set(f"{sense}:AVER", averages > 1)
        plan.set(f"{sense}:AVER:COUN", averages if averages > 1 else None)
        self._start = self._plan_sweep(plan, averages)
        if averages > 1:
            self._start = f"{sense}:AVER:CLE;:{self._start}"
        if self._binary:
            plan.set("FORM:BORD", "SWAP")

    def _plan_stimulus(self, plan: Plan) -> None:
        sense, link = self._sense, self.link
        kind = plan.found(f"{sense}:SWE:TYPE")
        corrected = plan.flag(f"{sense}:CORR:STAT")
        start, stop, points = (f"{sense}:{key}" for key in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN"))
        found = plan.span(start, stop, points)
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
            plan.restored[f"{sense}:CORR:STAT?"] = "1"
        plan.set(f"{sense}:SWE:TYPE", "LIN")
        plan.set_together({points: wanted[2], start: wanted[0], stop: wanted[1]})

    def _describe(self, plan: Plan) -> SweepSetup:
        sense = self._sense
        if_bandwidth_hz = self._number(f"{sense}:BWID?", least=1e-3)
        averages = self._count(f"{sense}:AVER:COUN?") if self._flag(f"{sense}:AVER?") else 1
        sweeps, pass_s = self._sweeps_per_trigger(averages), self._pass_time_s(if_bandwidth_hz)
        # The trigger's own reply shows a change on the panel, at no cost in round trips.
        guards = [f"{sense}:FREQ:STAR?", f"{sense}:FREQ:STOP?", *self._trace_queries]
        plan.watched += self._trace_queries
        guards = guards if self.options.compound_queries else []
        self._trigger_message = ";:".join([f"{self._start};*OPC?", *guards])
        self._trigger_reply = None
        total_s = self._timed_sweep_s(pass_s * sweeps, "*OPC?", sweeps)
        self._check_accepted(self._start, plan)
        ports = self.options.driven_ports or stimulus.driven_ports(
            total_s, sweeps * pass_s, _MOST_PORTS
        )
        if not self.reports_sweep_time:
            pass_s = total_s / (sweeps * ports)
        was_corrected = plan.flag(f"{sense}:CORR:STAT")
        corrected = self._flag(f"{sense}:CORR:STAT?")
        axis_hz = self._axis_hz()
        self._points = len(axis_hz)
        return SweepSetup(
            frequencies_hz=axis_hz,
            sweep_time_s=total_s,
            window=stimulus.window(total_s, pass_s, sweeps, ports, self._source_turn(ports)),
            if_bandwidth_hz=if_bandwidth_hz,
            power_dbm=self._number(f"{self._power}?") if self._power else None,
            averages=averages,
            correction=self._correction(plan, was_corrected, corrected, self._correction_detail()),
        )

    def _axis_hz(self) -> NDArray[np.float64]:
        kind = ask(self.link, f"{self._sense}:SWE:TYPE?")
        points = self._count(f"{self._sense}:SWE:POIN?")
        if kind in self.fixed_types:
            return np.full(points, self._number(f"{self._sense}:FREQ:CW?", least=1))
        # Segments have a count of their own.
        axis_hz = self._numbers(self._axis_query, None if kind == "SEGM" else points)
        if (again := self._numbers(self._axis_query, len(axis_hz))).tobytes() != axis_hz.tobytes():
            raise self.link.garbled(str(again), "the same frequencies again")
        return replies.frequencies(self.link, axis_hz)

    def _trigger(self) -> None:
        reply = self.link.query(self._trigger_message, self._sweep_timeout_s)
        if self._trigger_reply is None and reply.partition(";")[0].lstrip("+") == "1":
            self._trigger_reply = reply
        if reply != self._trigger_reply:
            raise self.link.garbled(reply, "the end of a sweep with unchanged settings")

    def _fetch(self) -> NDArray[np.complex128]:
        return replies.complex_values(self.link, self._numbers(self._data_query, 2 * self._points))

    def _fetch_all(self) -> list[NDArray[np.complex128]]:
        if not self._further:
            return [self._fetch()]
        link, count, many = self.link, 2 * self._points, 1 + len(self._further)
        message = f"{self._further_query};:{self._data_query}"
        if self._binary:
            reply = link.query_bytes(
                message, lambda reply: replies.blocks_missing(link, reply, count, many)
            )
            traces = [replies.block_numbers(block) for block in replies.split_blocks(reply, many)]
        else:
            texts = link.query_lines(message, 1).split(b";", many - 1)
            texts += [b""] * (many - len(texts))
            traces = [replies.text_numbers(link, text, count) for text in texts]
        return [replies.complex_values(link, trace) for trace in (traces[-1], *traces[:-1])]

    def _selecting_each(self, selections: list[str]) -> str:
        """Reads every trace but the first, and selects that one again."""
        first, *others = selections
        return ";:".join([*(f"{each};:{self._data_query}" for each in others), first])

    def _why_no_reflection(self, port: int) -> str | None:
        if not self.reads_reflection:
            return super()._why_no_reflection(port)
        if not self.options.compound_queries:
            return "with compound_queries = false it would take a third round trip for each sweep"
        return None

    def _numbers(self, query: str, count: int | None) -> NDArray[np.float64]:
        link = self.link
        if not self._binary:
            return replies.text_numbers(link, link.query_lines(query, 1), count)
        block = link.query_bytes(query, lambda reply: replies.block_missing(link, reply, count))
        return replies.block_numbers(block)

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

    def _probe(self, query: str) -> str | None:
        """Ask what some models lack. A failed query is silent, so a sure one goes before it."""
        # An analyzer may drop the whole message instead. Once could be a lost reply.
        for _ in range(2):
            try:
                if not self.options.compound_queries:
                    return ask(self.link, query)
                return ask(self.link, f"*OPC?;:{query}").partition(";")[2] or None
            except NoReply:
                self._reopen()
        return None

    def _require_channel(self, channels: list[int]) -> None:
        if self.settings.channel not in channels:
            raise SettingsError(
                f"{self.link.label} has no channel {self.settings.channel}, only "
                f"{', '.join(map(str, channels)) or 'none'}. Choose the calibrated one."
            )

    def _plan_named_trace(self, plan: Plan, catalog_query: str, define: str) -> list[str]:
        """Add traces of our own to the user's channel, since theirs may have math on them."""
        link, calc = self.link, self._calc
        traces = replies.catalog(link, ask(link, catalog_query))
        selected = ",".join(replies.quoted_list(link, self._probe(f"{calc}:PAR:SEL?") or "''"))
        # A ZVA lists names in capitals.
        prefix = f"STATION{self.settings.channel}"
        if selected and not selected.upper().startswith(prefix):
            plan.add([], [f"{calc}:PAR:SEL {_quoted(selected)}"])
        shown, names = [kind for name, kind in traces.items() if not name.startswith(prefix)], []
        for parameter in self._wanted(plan, shown):
            names.append(name := prefix + re.sub(r"\W", "", parameter).upper())
            # One that a killed run left behind is used, and removed like a new one.
            delete = [f"{calc}:PAR:DEL '{name}'"]
            create = [f"{calc}:PAR:{define} '{name}','{self._spelled(parameter, shown)}'"]
            if name not in traces:
                plan.add(create, delete)
            else:
                plan.add([] if traces[name] == parameter else delete + create, delete)
        selections = [f"{calc}:PAR:SEL '{name}'" for name in names]
        plan.add(selections[:1], [])
        self._further_query = self._selecting_each(selections)
        self._trace_queries = [catalog_query, f"{calc}:PAR:SEL?"]
        return names

    def _wanted(self, plan: Plan, shown: list[str]) -> list[str]:
        """The parameters to make traces of, in a channel whose traces show these."""
        parameter = self.parameter
        if shown and not parameter.waves and all("/" in kind for kind in shown):
            plan.warnings.append(
                f"The channel shows only receiver ratios, such as {shown[0][:20]}, but "
                f"{parameter.text} is measured. If the range is cabled for a ratio, set "
                "vna.parameter to it."
            )
        self._cross = self.settings.cross_parameter if self.options.compound_queries else None
        return [parameter.text, *self._further.values()]


def _quoted(name: str) -> str:
    return "'" + name.replace("'", "''") + "'"
