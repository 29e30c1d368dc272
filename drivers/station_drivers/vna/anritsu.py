"""Anritsu ShockLine (MS46xxx) and VectorStar (MS464x)."""

import re

import numpy as np
from numpy.typing import NDArray

from station_drivers.errors import SettingsError
from station_drivers.links import Links
from station_drivers.protocols import SweepSetup
from station_drivers.settings import VnaSettings
from station_drivers.visa_link import NoReply, VisaLink
from station_drivers.vna import replies, stimulus
from station_drivers.vna.identity import model_of
from station_drivers.vna.plan import Plan, ask
from station_drivers.vna.scpi import ScpiOptions
from station_drivers.vna.session import VnaSession

_MOST_TRACES = 16
# A guess: the sweep time that it reports is only measured on request.
_POINT_OVERHEAD_S = 150e-6
#: For each query about the selected trace: what it is called, and how its reply begins when off.
_PROCESSING = {
    "TRAN:TIME:TYP?": ("time domain or gating", r"FREQ(?!G)"),
    "MATH:DISP?": ("trace math", "DATA|DTM"),
    "SMO?": ("smoothing", "0|OFF"),
}


class Anritsu(VnaSession[VisaLink]):
    name = "anritsu"
    Options = ScpiOptions

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        super().__init__(settings, VisaLink(settings, links, model=self.name))
        self.options = stimulus.checked_options(
            self.Options, settings, self.link.label, ratios=True
        )
        parameter = self.parameter
        ratio = f"USR,{','.join(parameter.waves).upper()},PORT{parameter.source}"
        self._definition = ratio if parameter.waves else parameter.text
        self._sense, self._calc = f"SENS{settings.channel}", f"CALC{settings.channel}"
        self._power: str | None = None
        #: The numbers of our traces, the parameter's first; and the ports that any trace drives.
        self._traces: list[int] = []
        self._sources: set[str] = set()
        self._guards: list[str] = []
        self._trigger_reply: str | None = None
        self._points = 0

    def connect(self) -> str:
        identity = super().connect()
        if not re.match(r"ANRITSU,\s*(MS46\d{3}|MS464|ME78)", identity.upper()):
            self.identity = ""
            raise SettingsError(
                f"{self.link.label} is {identity[:80]!r}, not a ShockLine or a VectorStar. Check "
                "the address, or name the driver that suits it."
            )
        return identity

    def _why_no_reflection(self, port: int) -> str | None:
        if not self.options.compound_queries:
            return "with compound_queries = false it would take a third round trip for each sweep"
        self._require_channel()
        if self._count(f"{self._calc}:PAR:COUN?") + 2 > _MOST_TRACES:
            return "the channel has no room for another trace"
        return None

    def _plan(self, plan: Plan) -> None:
        settings, sense = self.settings, self._sense
        self._plan_hold(plan)
        self._plan_traces(plan)
        self._plan_stimulus(plan)
        plan.set(f"{sense}:BWID", settings.if_bandwidth_hz)
        # The smaller ShockLines have only a high and a low power.
        if model_of(self.identity).startswith(("MS464", "MS465")):
            self._power = f"SOUR{settings.channel}:POW:PORT{self.parameter.source}"
            plan.set(self._power, settings.power_dbm)
        found = plan.count(f"{sense}:AVER:COUN") if plan.flag(f"{sense}:AVER") else 1
        averages = settings.averages or found
        plan.set(f"{sense}:AVER", averages > 1)
        if averages > 1:
            plan.set(f"{sense}:AVER:COUN", averages)
            # Point by point, one sweep is the whole average, and holds no earlier angle.
            plan.set(f"{sense}:AVER:TYP", "POIN")
        plan.set("FORM:DATA", "REAL")
        plan.set("FORM:BORD", "SWAP")
        if self._probe("FDHX?") == "2":
            # Blocks would come without their headers.
            plan.add(["FDH1"], ["FDH2"])

    def _require_channel(self) -> int:
        if self.settings.channel > (shown := self._count("DISP:COUN?")):
            raise SettingsError(
                f"{self.link.label} has no channel {self.settings.channel}: it shows {shown}. "
                "Choose the calibrated one."
            )
        return shown

    def _plan_hold(self, plan: Plan) -> None:
        ours, shown = self.settings.channel, self._require_channel()
        for channel in range(1, shown + 1):
            # After SING it holds as well.
            if plan.found(hold := f"SENS{channel}:HOLD:FUNC") != "SING":
                plan.set(hold, "HOLD")
        plan.set("TRIG:SOUR", "AUTO")
        if shown == 1:
            return
        if (active := plan.count("DISP:WIND:ACT")) != ours:
            plan.add([f"DISP:WIND{ours}:ACT"], [f"DISP:WIND{active}:ACT"])
        plan.warnings.append(
            f"The analyzer shows {shown} channels. A trigger may sweep them all, which blurs when "
            'each point was measured. Show only one, or set scan.mode = "stepped".'
        )

    def _plan_traces(self, plan: Plan) -> None:
        """Ours come after the user's, whose math, time domain and smoothing then do not matter."""
        calc = self._calc
        count, selected = plan.count(f"{calc}:PAR:COUN"), plan.count(f"{calc}:PAR:SEL")
        if count >= _MOST_TRACES:
            raise SettingsError(
                f"{self.link.label} has {count} traces in channel {self.settings.channel}, and no "
                "room for the one that the station adds. Remove a trace."
            )
        ours = dict(enumerate(filter(None, (self._definition, self._reflection)), count + 1))
        kinds = [ask(self.link, f"{calc}:PAR{trace}:DEF?") for trace in range(1, count + 1)]
        # Both S21 and USR,B2,A1,PORT1 end in their source port.
        self._sources = {kind[-1] for kind in (*kinds, *ours.values()) if kind[-1:].isdigit()}
        self._traces = list(ours)
        plan.add([], [f"{calc}:PAR{selected}:SEL"])
        plan.set(f"{calc}:PAR:COUN", count + len(ours))
        plan.add([f"{calc}:PAR{trace}:DEF {kind}" for trace, kind in ours.items()], [])
        plan.watched.remove(f"{calc}:PAR:SEL?")
        plan.watched += [f"{calc}:PAR{trace}:DEF?" for trace in ours]

    def _plan_stimulus(self, plan: Plan) -> None:
        sense, label = self._sense, self.link.label
        kind, is_cw = plan.found(f"{sense}:SWE:TYP"), plan.flag(f"{sense}:SWE:CW")
        corrected = plan.flag(f"{sense}:CORR:STAT")
        start, stop, points = (f"{sense}:{key}" for key in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN"))
        found = plan.span(start, stop, points)
        if not stimulus.sets_stimulus(self.settings):
            if not kind.startswith(("LIN", "LOG", "FSEG", "ISEG")):
                raise SettingsError(
                    f"{label} is set to a sweep of type {kind}, not of frequency. Change that, or "
                    "give the start and stop frequencies in the configuration."
                )
            if is_cw:
                plan.found(f"{sense}:FREQ:CW")
            return
        start_hz, stop_hz, count = stimulus.wanted_stimulus(self.settings, found, 1, label)
        if corrected:
            plan.add([], [f"{sense}:CORR:STAT 1"])
            plan.restored[f"{sense}:CORR:STAT?"] = "1"
        plan.set(f"{sense}:SWE:TYP", "LIN")
        # It has no span of zero.
        plan.set(f"{sense}:SWE:CW", start_hz == stop_hz)
        if start_hz == stop_hz:
            plan.set(f"{sense}:FREQ:CW", start_hz)
            plan.set(f"{sense}:SWE:CW:POIN", count)
            return
        # In this order the ends never cross, going or coming back.
        ends = [(start, start_hz), (stop, stop_hz)]
        for header, value in [*(ends if start_hz < found[0] else ends[::-1]), (points, count)]:
            plan.set(header, value)

    def _describe(self, plan: Plan) -> SweepSetup:
        sense = self._sense
        self._check_unprocessed(plan)
        if_bandwidth_hz = self._number(f"{sense}:BWID?", least=1e-3)
        averages = self._count(f"{sense}:AVER:COUN?") if self._flag(f"{sense}:AVER?") else 1
        corrected = self._flag(f"{sense}:CORR:STAT?")
        axis_hz = self._axis_hz()
        self._points = len(axis_hz)
        # The trigger's own reply shows a change on the panel, at no cost in round trips.
        guards = [f"{sense}:{key}?" for key in ("FREQ:STAR", "FREQ:STOP", "FREQ:CW", "SWE:CW")]
        guards += [f"{self._calc}:PAR{trace}:DEF?" for trace in self._traces]
        self._guards = guards if self.options.compound_queries else []
        self._trigger_reply = None
        pass_s = self._points * (averages / if_bandwidth_hz + _POINT_OVERHEAD_S)
        total_s = self._timed_sweep_s(pass_s, "*OPC?")
        self._check_accepted("TRIG:SING", plan)
        return SweepSetup(
            frequencies_hz=axis_hz,
            sweep_time_s=total_s,
            window=self._window(total_s, pass_s, corrected),
            if_bandwidth_hz=if_bandwidth_hz,
            power_dbm=self._number(f"{self._power}?") if self._power else None,
            averages=averages,
            correction=self._correction(plan, plan.flag(f"{sense}:CORR:STAT"), corrected),
        )

    def _window(self, total_s: float, pass_s: float, corrected: bool) -> tuple[float, float]:
        """Each driven port has a pass. A two-port calibration adds one that no trace shows."""
        sources = self._sources
        if corrected and len(sources) == 1 and stimulus.driven_ports(total_s, pass_s, 2) == 2:
            sources = sources | {"2" if sources == {"1"} else "1"}
        ports = self.options.driven_ports or len(sources)
        source = str(self.parameter.source)
        turn = sorted(sources).index(source) + 1 if ports == len(sources) else int(source)
        return stimulus.window(total_s, total_s / ports, 1, ports, turn)

    def _check_unprocessed(self, plan: Plan) -> None:
        """A trace that was hidden may come back with the settings that it last had."""
        unknown = {}
        for trace in self._traces:
            self.link.write(f"{self._calc}:PAR{trace}:SEL")
            for query, (name, off) in _PROCESSING.items():
                if name in unknown or (reply := self._probe(f"{self._calc}:{query}")) is None:
                    unknown[name] = True
                elif not re.match(off, reply.upper()):
                    raise SettingsError(
                        f"{self.link.label} has {name} on ({reply[:20]}) in trace {trace}, which "
                        f"the station adds to channel {self.settings.channel}. Show that trace, "
                        "switch it off there, and hide the trace again."
                    )
        if unknown:
            plan.warnings.append(
                f"The analyzer does not tell whether trace {self._traces[0]} has "
                f"{' or '.join(unknown)} on. If it has that function, see that it is off."
            )
        for port in sorted({self.parameter.source, self.parameter.receiver}):
            delay = self._probe(f"{self._sense}:CORR:EXT:PORT{port}?")
            if delay and (delay_s := replies.number(self.link, delay)):
                plan.warnings.append(
                    f"The reference plane of port {port} is extended by {delay_s * 1e9:.4g} ns. "
                    "That shifts delays and a time gate, but not the phase center."
                )

    def _axis_hz(self) -> NDArray[np.float64]:
        sense, link = self._sense, self.link
        if self._flag(f"{sense}:SWE:CW?"):
            points = self._count(f"{sense}:SWE:CW:POIN?")
            return np.full(points, self._number(f"{sense}:FREQ:CW?", least=1))
        first, second = (
            link.query_bytes(f"{sense}:FREQ:DATA?", lambda r: replies.block_missing(link, r, None))
            for _ in range(2)
        )
        if first != second:
            raise link.garbled(second, "the same frequencies again")
        return replies.frequencies(link, replies.block_numbers(first))

    def _trigger(self) -> None:
        message = ";:".join(["TRIG:SING;*OPC?", *self._guards])
        reply = self.link.query(message, self._sweep_timeout_s)
        if self._trigger_reply is None and reply.partition(";")[0] == "1":
            if reply.count(";") != len(self._guards):
                raise self.link.garbled(reply, "one line for all queries (see compound_queries)")
            self._trigger_reply = reply
        if reply != self._trigger_reply:
            raise self.link.garbled(reply, "the end of a sweep with unchanged settings")

    def _fetch(self) -> NDArray[np.complex128]:
        return self._fetch_all()[0]

    def _fetch_all(self) -> list[NDArray[np.complex128]]:
        link, calc, count = self.link, self._calc, len(self._traces)
        reply = link.query_bytes(
            ";:".join(f"{calc}:PAR{trace}:SEL;:{calc}:DATA:SDAT?" for trace in self._traces),
            lambda reply: replies.blocks_missing(link, reply, 2 * self._points, count),
        )
        blocks = replies.split_blocks(reply, count)
        return [replies.complex_values(link, replies.block_numbers(block)) for block in blocks]

    def _settle(self) -> None:
        if (reply := self.link.query("*CLS;*OPC?", self._sweep_timeout_s)) != "1":
            raise self.link.garbled(reply, "1")

    def _check_accepted(self, message: str, plan: Plan) -> None:
        """An error is plain text, so it is told from a spoiled reply by coming again."""
        if (first := self.link.query("SYST:ERR?")).lower() == "no error":
            return
        self._settle()
        self.link.write(message)
        if (again := self.link.query("SYST:ERR?", self._sweep_timeout_s)) != first:
            raise self.link.garbled(again, f"{first[:60]!r} again")
        self._settle()
        raise self._refused(message, first[:120])

    def _probe(self, query: str) -> str | None:
        """Ask what some models lack. A query that fails is silent."""
        try:
            return ask(self.link, query)
        except NoReply:
            self._reopen()
            self._settle()
            return None
