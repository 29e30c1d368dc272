"""Rohde & Schwarz ZNA, ZNB, ZNL and ZVA."""

from station_drivers.errors import SettingsError
from station_drivers.links import Links
from station_drivers.settings import VnaSettings
from station_drivers.vna import replies, stimulus
from station_drivers.vna.plan import Plan, ask
from station_drivers.vna.scpi import ScpiOptions, ScpiVna


class RohdeSchwarz(ScpiVna):
    name = "rohde-schwarz"
    Options = ScpiOptions
    reads_reflection = True
    fixed_types = ("CW", "POIN")

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        super().__init__(settings, links)
        self.options = stimulus.checked_options(
            self.Options, settings, self.link.label, ratios=True
        )
        self._data_query = f"{self._calc}:DATA? SDAT"
        self._axis_query = f"{self._calc}:DATA:STIM?"

    def _plan_hold(self, plan: Plan) -> None:
        link, ours = self.link, self.settings.channel
        language = (self._probe("SYST:LANG?") or "SCPI").strip("'\"").upper()
        if language not in ("SCPI", "DEFAULT"):
            raise SettingsError(
                f"{link.label} is emulating another analyzer ({language}). Set its remote "
                "language back to the default."
            )
        catalog = replies.catalog(link, ask(link, "CONF:CHAN:CAT?"))
        channels = [replies.count(link, number) for number in catalog]
        self._require_channel(channels)
        for channel in channels:
            plan.set(f"INIT{channel}:CONT", False)
        if self._probe(f"INIT{ours}:SCOP?"):
            # A ZVA would otherwise sweep every channel.
            plan.set(f"INIT{ours}:SCOP", "SING")
        plan.set(f"TRIG{ours}:SOUR", "IMM")

    def _plan_trace(self, plan: Plan) -> None:
        self._plan_named_trace(plan, f"{self._calc}:PAR:CAT?", "SDEF")

    def _spelled(self, parameter: str, shown: list[str]) -> str:
        if "/" not in parameter:
            return parameter
        return "/".join(f"{wave.upper()}D{self.parameter.source}" for wave in self.parameter.waves)

    def _plan_stepping(self, plan: Plan) -> None:
        sense = self._sense
        if plan.found(f"{sense}:SWE:GEN") == "STEP" or not plan.flag(f"{sense}:CORR:STAT"):
            super()._plan_stepping(plan)
            return
        plan.warnings.append(
            "The analyzer is left in swept mode, since stepping would drop a calibration made in "
            "that mode. On a long path a fast ramp loses signal: calibrate in stepped mode."
        )

    def _plan_sweep(self, plan: Plan, averages: int) -> str:
        plan.set("FORM:DATA", "REAL,64")
        # One INIT runs this many sweeps, whatever the averaging count.
        plan.set(f"{self._sense}:SWE:COUN", averages)
        if averages > 1 and self._probe(f"{self._sense}:AVER:MODE?"):
            # The other modes may average magnitude and phase apart.
            plan.set(f"{self._sense}:AVER:MODE", "RED")
        return f"INIT{self.settings.channel}:IMM"

    def _pass_time_s(self, if_bandwidth_hz: float) -> float:
        if ask(self.link, f"{self._sense}:SWE:TYPE?") == "SEGM":
            return self._number(f"{self._sense}:SEGM:SWE:TIME:SUM?", least=0)
        return super()._pass_time_s(if_bandwidth_hz)

    def _correction_detail(self) -> str:
        return (self._probe(f"{self._sense}:CORR:SST?") or "").strip("'\"")
