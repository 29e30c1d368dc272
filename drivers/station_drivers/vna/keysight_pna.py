"""Keysight PNA, PNA-X, PNA-L, E5080 and Streamline, in either command form."""

import re
from typing import Literal

from station_drivers.errors import SettingsError
from station_drivers.links import Links
from station_drivers.settings import VnaSettings
from station_drivers.vna import replies, stimulus
from station_drivers.vna.identity import model_of
from station_drivers.vna.plan import Plan, ask
from station_drivers.vna.scpi import ScpiOptions, ScpiVna

# The measurement receiver: no source, no S-parameters, and it updates only what it displays.
_RECEIVER_ONLY = "N5264"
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
        self.options = stimulus.checked_options(
            self.Options, settings, self.link.label, ratios=True
        )
        self._power += str(self.parameter.source)
        self._trace = self._calc
        self._averages_by_point = False

    def _plan_hold(self, plan: Plan) -> None:
        channels = self._listed("SYST:CHAN:CAT?")
        self._require_channel(channels)
        for channel in channels:
            header = f"SENS{channel}:SWE:MODE"
            # A single sweep or a group would have ended in hold.
            plan.set(header, "HOLD", "CONT" if plan.found(header) == "CONT" else "HOLD")
        # Undone in reverse, as it must be: a trigger mode needs its source, and forces the scope.
        if self._probe("TRIG:SCOP?"):
            plan.set("TRIG:SCOP", "ALL")
        if self._probe(f"{self._sense}:SWE:TRIG:MODE?"):
            for channel in channels:
                plan.set(f"SENS{channel}:SWE:TRIG:MODE", "CHAN")
        plan.set("TRIG:SOUR", "IMM")

    def _plan_trace(self, plan: Plan) -> None:
        form, calc = self.options.form, self._calc
        if self._is_receiver and not self.parameter.waves:
            raise SettingsError(
                f"{self.link.label} is a measurement receiver, which has no S-parameters. Set "
                'vna.parameter to a ratio such as "A/R".'
            )
        if form == "measurement" or (
            form == "auto" and model_of(self.identity).startswith(_NUMBERED_MODELS)
        ):
            feeds = [f"FEED:MNUM {number}" for number in self._plan_numbered_traces(plan)]
        else:
            self._data_query, self._axis_query = f"{calc}:DATA? SDATA", f"{self._sense}:X?"
            # Without DEF, which old firmware may lack, a trace is listed by its title.
            catalog = f"{calc}:PAR:CAT:EXT?"
            catalog += " DEF" if self._probe(f"{catalog} DEF") else ""
            feeds = [f"FEED '{name}'" for name in self._plan_named_trace(plan, catalog, "DEF:EXT")]
        if self._is_receiver:
            free = max(self._listed("DISP:WIND1:CAT?"), default=0) + 1
            plan.add([f"DISP:WIND1:TRAC{slot}:{feed}" for slot, feed in enumerate(feeds, free)], [])

    def _plan_numbered_traces(self, plan: Plan) -> list[int]:
        """Add traces of our own, and return their numbers."""
        in_channel = f"SYST:MEAS:CAT? {self.settings.channel}"
        plan.watched.append(in_channel)
        shown = [
            replies.parameter(ask(self.link, f"{self._calc}:MEAS{number}:PAR?"))
            for number in self._listed(in_channel)
        ]
        taken, ours = self._listed("SYST:MEAS:CAT?"), list[int]()
        for parameter in self._wanted(plan, shown):
            used = taken + ours
            ours.append(next((n for n in _OUR_NUMBERS if n not in used), max(used, default=0) + 1))
            trace = f"{self._calc}:MEAS{ours[-1]}"
            plan.add([f'{trace}:DEF "{self._spelled(parameter, shown)}"'], [f"{trace}:DEL"])
        traces = [f"{self._calc}:MEAS{number}" for number in ours]
        self._trace = traces[0]
        self._data_query, self._axis_query = f"{traces[0]}:DATA:SDATA?", f"{traces[0]}:X?"
        self._further_query = ";:".join(f"{trace}:DATA:SDATA?" for trace in traces[1:])
        self._trace_queries = [f"{trace}:PAR?" for trace in traces]
        return ours

    def _spelled(self, parameter: str, shown: list[str]) -> str:
        if "/" not in parameter:
            return parameter
        # Physical receivers are written in capitals, and waves in small letters.
        ratio = re.sub(r"[AB]\d", lambda wave: wave[0].lower(), parameter.upper())
        if not self._is_receiver:
            return f"{ratio},{self.parameter.source}"
        # Its source is an external one, which only the user's traces tell; 0 is none.
        sources = (re.fullmatch(r".*[_,] ?(\d{1,2})", kind) for kind in shown)
        return f"{ratio},{next((source[1] for source in sources if source), 0)}"

    @property
    def _is_receiver(self) -> bool:
        return model_of(self.identity).startswith(_RECEIVER_ONLY)

    def _why_no_reflection(self, port: int) -> str | None:
        if self._is_receiver:
            return "a measurement receiver has no test ports"
        return super()._why_no_reflection(port)

    def _plan_source(self, plan: Plan) -> None:
        if self._is_receiver:
            self._power = ""
        else:
            super()._plan_source(plan)

    def _plan_stepping(self, plan: Plan) -> None:
        super()._plan_stepping(plan)
        if self._probe(f"{self._sense}:SWE:GEN:POIN?"):
            # Driving every port at each point would put the points at other times.
            plan.set(f"{self._sense}:SWE:GEN:POIN", False)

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
