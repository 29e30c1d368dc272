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
            self._trace = f"{calc}:MEAS{self._plan_numbered_trace(plan)}"
            self._data_query, self._axis_query = f"{self._trace}:DATA:SDATA?", f"{self._trace}:X?"
            self._trace_queries = [f"{self._trace}:PAR?"]
        else:
            self._plan_named_trace(plan, f"{calc}:PAR:CAT:EXT?", "DEF:EXT")
            self._data_query, self._axis_query = f"{calc}:DATA? SDATA", f"{self._sense}:X?"

    def _plan_numbered_trace(self, plan: Plan) -> int:
        parameter, in_channel = self.settings.parameter, f"SYST:MEAS:CAT? {self.settings.channel}"
        plan.watched.append(in_channel)
        for number in self._listed(in_channel):
            if replies.parameter(ask(self.link, f"{self._calc}:MEAS{number}:PAR?")) == parameter:
                return number
        taken = self._listed("SYST:MEAS:CAT?")
        number = next(
            (free for free in _OUR_NUMBERS if free not in taken), max(taken, default=0) + 1
        )
        trace = f"{self._calc}:MEAS{number}"
        plan.add([f'{trace}:DEF "{parameter}"'], [f"{trace}:DEL"])
        return number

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
