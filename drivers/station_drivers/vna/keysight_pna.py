"""Keysight PNA, PNA-X, PNA-L, E5080 and Streamline, in either command form."""

from typing import Literal

from station_drivers.links import Links
from station_drivers.settings import VnaSettings
from station_drivers.vna import replies, stimulus
from station_drivers.vna.identity import model_of
from station_drivers.vna.plan import Plan, ask
from station_drivers.vna.scpi import ScpiOptions, ScpiVna

_NUMBERED_MODELS = ("E508", "P50", "P93", "M98")
# Far from the numbers that the panel gives out, so that a stale `undo` deletes none of those.
_OUR_NUMBERS = range(200, 0, -1)
_CORRECTION = {"INT": "interpolated", "DELT": "settings changed since calibration"}


class PnaOptions(ScpiOptions):
    #: "classic" selects a trace by name (CALC:PAR), "measurement" gives its number (CALC:MEAS).
    form: Literal["auto", "classic", "measurement"] = "auto"


class KeysightPna(ScpiVna):
    name = "keysight-pna"
    Options = PnaOptions
    options: PnaOptions
    reads_reflection = True
    fixed_types = ("CW",)

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        super().__init__(settings, links)
        self.options = stimulus.checked_options(self.Options, settings, self.link.label)
        self._power += settings.parameter[2]
        self._trace = self._calc
        self._averages_by_point = False

    def _plan_hold(self, plan: Plan) -> None:
        channels = self._listed("SYST:CHAN:CAT?")
        self._require_channel(channels)
        for channel in channels:
            header = f"SENS{channel}:SWE:MODE"
            # A single sweep or a group would have ended in hold.
            plan.set(header, "HOLD", "CONT" if plan.found(header) == "CONT" else "HOLD")
        plan.set("TRIG:SOUR", "IMM")

    def _plan_trace(self, plan: Plan) -> None:
        form, calc = self.options.form, self._calc
        if form == "measurement" or (
            form == "auto" and model_of(self.identity).startswith(_NUMBERED_MODELS)
        ):
            self._plan_numbered_traces(plan)
        else:
            self._data_query, self._axis_query = f"{calc}:DATA? SDATA", f"{self._sense}:X?"
            self._plan_named_trace(plan, f"{calc}:PAR:CAT:EXT?", "DEF:EXT")

    def _plan_numbered_traces(self, plan: Plan) -> None:
        in_channel = f"SYST:MEAS:CAT? {self.settings.channel}"
        plan.watched.append(in_channel)
        theirs = {
            replies.parameter(ask(self.link, f"{self._calc}:MEAS{number}:PAR?")): number
            for number in reversed(self._listed(in_channel))
        }
        taken, traces = self._listed("SYST:MEAS:CAT?"), []
        for parameter in filter(None, (self.settings.parameter, self._reflection)):
            free = next((n for n in _OUR_NUMBERS if n not in taken), max(taken, default=0) + 1)
            traces.append(trace := f"{self._calc}:MEAS{theirs.get(parameter, free)}")
            if parameter not in theirs:
                taken.append(free)
                plan.add([f'{trace}:DEF "{parameter}"'], [f"{trace}:DEL"])
        self._trace = traces[0]
        self._data_query, self._axis_query = f"{traces[0]}:DATA:SDATA?", f"{traces[0]}:X?"
        self._reflection_query = f"{traces[-1]}:DATA:SDATA?"
        self._trace_queries = [f"{trace}:PAR?" for trace in traces]

    def _plan_sweep(self, plan: Plan, averages: int) -> str:
        sense = self._sense
        plan.set("FORM:DATA", "REAL,64")
        self._averages_by_point = averages > 1 and self._probe(f"{sense}:AVER:MODE?") == "POIN"
        if self._sweeps_per_trigger(averages) > 1:
            plan.set(f"{sense}:SWE:GRO:COUN", averages)
            return f"{sense}:SWE:MODE GRO"
        return f"{sense}:SWE:MODE SING"

    def _sweeps_per_trigger(self, averages: int) -> int:
        return 1 if self._averages_by_point else averages

    def _correction_detail(self) -> str:
        return _CORRECTION.get(self._probe(f"{self._trace}:CORR:IND?") or "", "")

    def _listed(self, query: str) -> list[int]:
        items = replies.quoted_list(self.link, ask(self.link, query))
        return [replies.count(self.link, item) for item in items]
