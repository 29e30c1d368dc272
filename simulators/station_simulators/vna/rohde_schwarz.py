"""A Rohde & Schwarz ZNA, or a ZVA, which lists names in capitals and sweeps every channel."""

import re
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from station_simulators.signal import Signal
from station_simulators.vna.channel import Channel, Model, pick_model, steps
from station_simulators.vna.parser import Call, CommandError
from station_simulators.vna.scpi import ScpiSimulator
from station_simulators.wire import Wire

_ZNA = Model(
    identity="Rohde-Schwarz,ZNA67-4Port,SIMULATED,2.73",
    range_hz=(10e6, 67e9),
    points=range(1, 100_002),
    bandwidths_hz=steps((1, 1.5, 2, 3, 5, 7), 1, 1e6),
    most_averages=1000,
)
_MODELS = {
    "ZNA": _ZNA,
    "ZVA": replace(
        _ZNA,
        identity="Rohde&Schwarz,ZVA40-4Port,SIMULATED,3.50",
        range_hz=(10e6, 40e9),
        points=range(1, 60_002),
    ),
}
_RATIO = re.compile(r"B([1-4])(?:D([1-4]))?/([AB])([1-4])(?:D[1-4])?(?:SAM)?")


class RohdeSchwarzSimulator(ScpiSimulator):
    fixed_types = ("CW", "POINt")
    defaults = MappingProxyType(
        {
            "format": "ASC,0",
            "byte_order": "SWAP",
            "trigger": "IMM",
            "scope": "ALL",
            "language": "SCPI",
        }
    )
    plus = ""
    unmeasured = 9.91e37 + 9.91e37j
    in_complex_data = ("gate", "time_domain")

    def __init__(self, wire: Wire, signal: Signal, options: Mapping[str, Any]) -> None:
        model = pick_model(_MODELS, options.get("model"), signal)
        self._is_zva = model is _MODELS["ZVA"]
        super().__init__(wire, signal, model)
        self.leave_with(options.get("left_with", ()))

    def _parameter(self, text: str) -> str:
        return text.upper() if _RATIO.fullmatch(text.upper()) else super()._parameter(text)

    def _s_parameter(self, parameter: str) -> str:
        if not (ratio := _RATIO.fullmatch(parameter)):
            return parameter
        # Over another test receiver, the antenna feeds one and a reference signal the other.
        return f"S{ratio[1]}{ratio[2] or 1}" if ratio[3] == "A" else "S21"

    def _set_generation(self, call: Call) -> None:
        """A calibration made in swept mode does not hold for stepping."""
        channel, kind = self._channel(call), call.choice("STEPped", "ANALog")
        if (channel.state.generation, kind) == ("ANAL", "STEP"):
            channel.state.correction = False
        channel.state.generation = kind

    def _first_trace(self, channel: int) -> str:
        return f"Trc{channel}"

    def _add_channel(self, number: int) -> Channel:
        channel = super()._add_channel(number)
        channel.state.average_mode = "AUTO"
        return channel

    def _stimulus_changed(self, channel: Channel) -> None:
        super()._stimulus_changed(channel)
        if channel.state.points > 1:
            channel.state.stop_hz = max(channel.state.stop_hz, channel.state.start_hz + 1)

    def _define(self) -> None:
        on, calc, sense = self.on, "CALCulate#", "[SENSe#]"
        self._define_sweep_timing()
        on(f"{sense}:SWEep:GENeration", self._set_generation)
        self._global("FORMat[:DATA]", "format", self._sized_format)
        self._global(
            "TRIGger#[:SEQuence]:SOURce",
            "trigger",
            lambda c: c.choice("IMMediate", "EXTernal", "MANual"),
        )
        self._setting("INITiate#:CONTinuous", "continuous", Call.flag)
        self._setting(f"{sense}:SWEep:COUNt", "sweep_count", Call.number)
        if self._is_zva:
            self._global(
                "INITiate#[:IMMediate]:SCOPe", "scope", lambda c: c.choice("ALL", "SINGle")
            )
        else:
            self._setting(
                f"{sense}:AVERage:MODE",
                "average_mode",
                lambda c: c.choice("AUTO", "REDuce", "FLATten"),
            )
        on("INITiate#[:IMMediate]", self._initiate)
        on(f"{sense}:SWEep:TIME?", lambda call: self._sweep_time(call, segmented=False))
        on(f"{sense}:SEGMent:SWEep:TIME:SUM?", lambda call: self._sweep_time(call, segmented=True))
        on("SYSTem:LANGuage?", lambda call: f"'{self.state['language']}'")
        on("INSTrument:NSELect?", lambda call: "1")
        on("INSTrument:PORT:COUNt?", lambda call: str(self.model.ports))
        on("CONFigure:CHANnel#:CATalog?", self._channel_catalog)
        on(f"{sense}:CORRection:SSTate?", self._correction_label)
        on(f"{calc}:PARameter:CATalog?", lambda call: f"'{self._catalog(call)}'")
        on(f"{calc}:PARameter:SDEFine", self._define_trace)
        on(f"{calc}:PARameter:SELect", lambda call: self._select(call, self._known_trace(call)))
        on(f"{calc}:PARameter:SELect?", lambda call: f"'{self._selected(call)}'")
        on(f"{calc}:PARameter:DELete", lambda c: self._remove_trace(c, self._known_trace(c)))
        on(f"{calc}:DATA?", lambda call: self._selected_data(call, "SDATa", "FDATa"))
        on(
            f"{calc}:DATA:STIMulus?",
            lambda c: self._shown_axis(self._channel(c), self._selected(c)),
        )

    def _sweep_time(self, call: Call, segmented: bool) -> str:
        channel = self._channel(call)
        if segmented != (channel.state.sweep_type == "SEGM"):
            raise CommandError(-221)
        return self._text(channel.pass_s())

    def _channel_catalog(self, call: Call) -> str:
        return "'" + ",".join(f"{number},Ch{number}" for number in self.channels) + "'"

    def _catalog(self, call: Call) -> str:
        return super()._catalog(call).upper() if self._is_zva else super()._catalog(call)

    def _known_trace(self, call: Call) -> str:
        for name in self._channel(call).state.traces:
            if name.upper() == call.text().upper():
                return name
        raise CommandError(-224)

    def _define_trace(self, call: Call) -> None:
        """A name that is in use is redefined without a word."""
        self._channel(call).state.traces[call.text()] = self._parameter(call.text(1))
        self._select(call, call.text())

    def _correction_label(self, call: Call) -> str:
        channel = self._channel(call)
        if not channel.state.correction:
            return "'Cal Off'"
        return "'Cal'" if channel.stimulus() == channel.calibrated else "'Cai'"

    def _initiate(self, call: Call) -> None:
        channel = self._channel(call)
        if channel.state.continuous or self._pending():
            raise CommandError(-213)
        if self.state["trigger"] != "IMM":
            # It waits for a trigger that never comes.
            channel.sweeping = True
        elif self._is_zva and self.state["scope"] == "ALL":
            self._sweep_in_turn(list(self.channels.values()))
        else:
            self._sweep_in_turn([channel])

    def _sweeps_per_trigger(self, channel: Channel) -> int:
        return channel.state.sweep_count
