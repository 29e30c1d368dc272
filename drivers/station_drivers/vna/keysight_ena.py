"""Keysight ENA: E5071C, E5061B, E5063A and their forerunners."""

from station_drivers.errors import SettingsError
from station_drivers.links import Links
from station_drivers.protocols import SweepSetup
from station_drivers.settings import VnaSettings
from station_drivers.vna import replies, stimulus
from station_drivers.vna.plan import Plan, ask, same
from station_drivers.vna.scpi import ScpiOptions, ScpiVna

_FEWEST_CHANNELS = _FEWEST_TRACES = 4
# What a Copper Mountain applies before SDAT: the selected trace's setting, and its idle value.
_PROCESSING = {
    "trace math": ("MATH:FUNC", "NORM"),
    "the time-domain transform": ("TRAN:TIME:STAT", "0"),
    "a time gate": ("FILT:TIME:STAT", "0"),
    "an electrical delay": ("CORR:EDEL:TIME", "0"),
    "a parameter conversion": ("CONV", "0"),
}


class EnaOptions(ScpiOptions):
    #: False transfers traces as text.
    binary: bool = True


class KeysightEna(ScpiVna):
    name = "keysight-ena"
    Options: type[EnaOptions] = EnaOptions
    options: EnaOptions
    fewest_points = 2
    reads_reflection = True

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        super().__init__(settings, links)
        self.options = stimulus.checked_options(self.Options, settings, self.link.label)
        self._binary = self.options.binary
        self._data_query = f"{self._calc}:DATA:SDAT?"
        self._axis_query = f"{self._sense}:FREQ:DATA?"
        self._traces: list[int] = []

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
        calc, channel = self._calc, self.settings.channel
        count = plan.count(f"{calc}:PAR:COUN")
        most = self._probed_count("SERV:CHAN:TRAC:COUN?") or _FEWEST_TRACES
        kinds = [ask(self.link, f"{calc}:PAR{trace}:DEF?") for trace in range(1, count + 1)]
        self._traces = []
        # Traces of our own, since the user's may have math on them; theirs if there is no room.
        for parameter in self._wanted(plan, kinds):
            full = f"channel {channel} has no room for a trace of {parameter}"
            if len(kinds) < most:
                kinds.append(parameter)
                self._traces.append(len(kinds))
            elif parameter in kinds:
                self._traces.append(kinds.index(parameter) + 1)
            elif parameter == self._reflection:
                self._drop_reflection(plan, full)
            else:
                raise SettingsError(f"{self.link.label}: {full}. Remove one of its {count} traces.")
        self._trace_queries = [f"{calc}:PAR{trace}:DEF?" for trace in self._traces]
        active_query = f"SERV:CHAN{channel}:TRAC:ACT?"
        if active := self._probed_count(active_query):
            self._trace_queries.append(active_query)
            plan.add([], [f"{calc}:PAR{active}:SEL"])
        plan.set(f"{calc}:PAR:COUN", len(kinds))
        plan.add([f"{calc}:PAR{n}:DEF {kinds[n - 1]}" for n in self._traces if n > count], [])
        selections = [f"{calc}:PAR{trace}:SEL" for trace in self._traces]
        plan.add(selections[-1:], [])
        self._further_query = self._selecting_each(selections)

    def _describe(self, plan: Plan) -> SweepSetup:
        self._refuse_processing(self._traces[-1])
        for trace in reversed(self._traces[:-1]):
            self.link.write(f"{self._calc}:PAR{trace}:SEL")
            self._refuse_processing(trace)
        self._settle()
        return super()._describe(plan)

    def _refuse_processing(self, selected: int) -> None:
        """Even an added trace may have some: from an earlier use of its number, or by coupling."""
        for name, (header, idle) in _PROCESSING.items():
            if not same(self._probe(f"{self._calc}:{header}?") or idle, idle):
                raise SettingsError(
                    f"{self.link.label} has {name} on trace {selected} of channel "
                    f"{self.settings.channel}, which would change the data. Switch that off."
                )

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
