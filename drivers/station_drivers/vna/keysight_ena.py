"""Keysight ENA: E5071C, E5061B, E5063A and their forerunners."""

from station_drivers.links import Links
from station_drivers.settings import VnaSettings
from station_drivers.vna import replies, stimulus
from station_drivers.vna.plan import Plan, ask
from station_drivers.vna.scpi import ScpiOptions, ScpiVna

_FEWEST_CHANNELS = 4


class EnaOptions(ScpiOptions):
    #: False transfers traces as text.
    binary: bool = True


class KeysightEna(ScpiVna):
    name = "keysight-ena"
    Options: type[EnaOptions] = EnaOptions
    options: EnaOptions
    fewest_points = 2

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        super().__init__(settings, links)
        self.options = stimulus.checked_options(self.Options, settings, self.link.label)
        self._binary = self.options.binary
        self._data_query = f"{self._calc}:DATA:SDAT?"
        self._axis_query = f"{self._sense}:FREQ:DATA?"

    def _plan_hold(self, plan: Plan) -> None:
        ours = self.settings.channel
        most = self._probed_count("SERV:CHAN:COUN?") or max(ours, _FEWEST_CHANNELS)
        self._require_channel(list(range(1, most + 1)))
        plan.set("TRIG:SOUR", "BUS")
        if self._probe("TRIG:POIN?"):
            # Left on by a positioner's software, it makes each trigger measure a single point.
            plan.set("TRIG:POIN", False)
        active = self._probed_count("SERV:CHAN:ACT?")
        if active and self._probe("TRIG:SCOP?"):
            plan.set("TRIG:SCOP", "ACT")
            plan.watched.append("SERV:CHAN:ACT?")
            if active != ours:
                plan.add([f"DISP:WIND{ours}:ACT"], [f"DISP:WIND{active}:ACT"])
        else:
            for channel in range(1, most + 1):
                plan.set(f"INIT{channel}:CONT", None if channel == ours else False)
        plan.set(f"INIT{ours}:CONT", True)

    def _plan_trace(self, plan: Plan) -> None:
        calc, parameter = self._calc, self.settings.parameter
        count = plan.count(f"{calc}:PAR:COUN")
        kinds = [ask(self.link, f"{calc}:PAR{trace}:DEF?") for trace in range(1, count + 1)]
        ours = [*kinds, parameter].index(parameter) + 1
        self._trace_queries = [f"{calc}:PAR{ours}:DEF?"]
        active_query = f"SERV:CHAN{self.settings.channel}:TRAC:ACT?"
        if active := self._probed_count(active_query):
            self._trace_queries.append(active_query)
        if active and active != ours:
            plan.add([], [f"{calc}:PAR{active}:SEL"])
        if ours > count:
            plan.set(f"{calc}:PAR:COUN", ours)
            plan.add([f"{calc}:PAR{ours}:DEF {parameter}"], [])
        plan.add([f"{calc}:PAR{ours}:SEL"], [])

    def _plan_sweep(self, plan: Plan, averages: int) -> str:
        plan.set("FORM:DATA", "REAL" if self._binary else "ASC")
        if averages > 1 and self._probe("TRIG:AVER?"):
            plan.set("TRIG:AVER", True)
        elif averages > 1:
            return ";*WAI;:".join(["TRIG:SING"] * averages)
        # After INIT or *TRG, *OPC? would not wait for the sweep.
        return "TRIG:SING"

    def _probed_count(self, query: str) -> int | None:
        reply = self._probe(query)
        return replies.count(self.link, reply) if reply else None
