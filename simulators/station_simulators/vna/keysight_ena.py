"""A Keysight ENA: numbered traces, and a *OPC? that waits only after TRIG:SING."""

from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from station_simulators.signal import Signal
from station_simulators.vna.channel import Channel, Model, pick_model, steps
from station_simulators.vna.parser import Call, CommandError
from station_simulators.vna.processing import DELAY_S
from station_simulators.vna.scpi import CHANNELS, ScpiSimulator
from station_simulators.wire import Wire

# The selected trace's settings: which processing each tells of, and its replies for off and on.
_PROCESSING_QUERIES = {
    "MATH:FUNCtion": ("math", "NORM", "SUBT"),
    "TRANsform:TIME:STATe": ("time_domain", "0", "1"),
    "FILTer[:GATE]:TIME:STATe": ("gate", "0", "1"),
    "CORRection:EDELay:TIME": ("delay", "+0.00000000000E+00", f"{DELAY_S:+.11E}"),
    "SMOothing[:STATe]": ("smoothing", "0", "1"),
}


class EnaSimulator(ScpiSimulator):
    models: ClassVar[Mapping[str, Model]] = {
        "E5071C": Model(
            identity="Agilent Technologies,E5071C,SIMULATED,B.13.30",
            range_hz=(300e3, 20e9),
            points=range(2, 1602),
            bandwidths_hz=steps((1, 1.5, 2, 3, 4, 5, 7), 10, 500e3),
        ),
        "E5062A": Model(
            identity="Agilent Technologies,E5062A,SIMULATED,A.03.00",
            range_hz=(300e3, 3e9),
            points=range(2, 1602),
            bandwidths_hz=steps((1, 3), 10, 30e3),
            ports=2,
        ),
    }
    defaults = MappingProxyType(
        {
            "format": "ASC",
            "byte_order": "NORM",
            "trigger": "INT",
            "scope": "ALL",
            "averaging_trigger": False,
            "point_trigger": False,
            "active_channel": 1,
        }
    )
    block_digits = 6

    def __init__(self, wire: Wire, signal: Signal, options: Mapping[str, Any]) -> None:
        self._awaited = False
        super().__init__(wire, signal, pick_model(self.models, options.get("model"), signal))
        self.leave_with(options.get("left_with", ()))

    def leave_with(self, states: Collection[str]) -> None:
        """Also "point_trigger"."""
        super().leave_with(states)
        if "point_trigger" in states:
            self.state.update(trigger="EXT", point_trigger=True)

    @property
    def _most_traces(self) -> int:
        return 4 if "E5062A" in self.model.identity else 16

    def _first_trace(self, channel: int) -> str:
        return "1"

    def _abort(self) -> None:
        super()._abort()
        self._awaited = False

    def _pending(self) -> bool:
        return self._awaited

    def _define(self) -> None:
        on, calc, trigger = self.on, "CALCulate#", "TRIGger[:SEQuence]"
        self._define_model()
        self._global("FORMat:DATA", "format", self._unsized_format)
        self._global(
            f"{trigger}:SOURce",
            "trigger",
            lambda c: c.choice("INTernal", "EXTernal", "MANual", "BUS"),
        )
        if "E5062A" not in self.model.identity:
            self._global(f"{trigger}:SCOPe", "scope", lambda c: c.choice("ALL", "ACTive"))
            self._global(f"{trigger}:AVERage", "averaging_trigger", Call.flag)
        self._global(f"{trigger}:POINt", "point_trigger", Call.flag)
        self._setting("INITiate#:CONTinuous", "continuous", Call.flag)
        on(f"{trigger}:SINGle", lambda call: self._trigger(awaited=True))
        on(f"{trigger}[:IMMediate]", lambda call: self._trigger(awaited=False))
        on("*TRG", lambda call: self._trigger(awaited=False))
        on("SERVice:CHANnel:COUNt?", lambda call: self._text(len(CHANNELS)))
        on("SERVice:CHANnel:TRACe:COUNt?", lambda call: self._text(self._most_traces))
        for header, replies in _PROCESSING_QUERIES.items():
            self._define_processing(f"{calc}[:SELected]:{header}?", *replies)
        on("SERVice:CHANnel:ACTive?", lambda call: self._text(self.state["active_channel"]))
        on("SERVice:CHANnel#:TRACe:ACTive?", lambda call: self._text(int(self._selected(call))))
        on("DISPlay:WINDow#:ACTivate", self._activate)
        on("SOURce#:POWer:ATTenuation?", lambda call: self._text(0.0))
        on(f"{calc}:PARameter:COUNt", self._set_count)
        on(f"{calc}:PARameter:COUNt?", lambda c: self._text(len(self._channel(c).state.traces)))
        on(f"{calc}:PARameter#:DEFine", self._define_trace)
        on(f"{calc}:PARameter#:DEFine?", lambda c: self._channel(c).state.traces[self._trace(c)])
        on(f"{calc}:PARameter#:SELect", lambda c: self._select(c, self._trace(c)))
        on(
            f"{calc}[:SELected]:DATA:SDATa?",
            lambda call: self._trace_data(self._channel(call), self._selected(call)),
        )
        on(f"{calc}[:SELected]:DATA:FDATa?", self._formatted)
        on("SENSe#:FREQuency:DATA?", lambda call: self._array(self._channel(call).frequencies_hz()))

    def _define_model(self) -> None:
        self._define_sweep_timing()

    def _define_processing(self, query: str, kind: str, off: str, on: str) -> None:
        self.on(query, lambda c: on if self._channel(c).is_on(self._selected(c), kind) else off)

    def _unsized_format(self, call: Call) -> str:
        if len(call.arguments) > 1:
            raise CommandError(-224)
        return call.choice("ASCii", "REAL", "REAL32")

    def _activate(self, call: Call) -> None:
        self._channel(call)
        self.state["active_channel"] = call.suffixes[0]

    def _trace(self, call: Call) -> str:
        if (name := str(call.suffixes[1])) not in self._channel(call).state.traces:
            raise CommandError(-114)
        return name

    def _define_trace(self, call: Call) -> None:
        self._channel(call).state.traces[self._trace(call)] = self._parameter(call.text())

    def _set_count(self, call: Call) -> None:
        state, count = self._channel(call).state, max(round(call.number()), 1)
        count = min(count, self._most_traces)
        state.traces = {str(n): state.traces.get(str(n), "S11") for n in range(1, count + 1)}
        if state.selected not in state.traces:
            state.selected = "1"

    def _formatted(self, call: Call) -> bytes:
        """Decibels, each with a second value of zero."""
        values = self._values(self._channel(call), self._selected(call))
        return self._array((20 * np.log10(np.abs(values) + 1e-20) + 0j).view(np.float64))

    def _trigger(self, awaited: bool) -> None:
        waiting = [
            channel
            for number, channel in self.channels.items()
            if channel.state.continuous
            and (self.state["scope"] == "ALL" or number == self.state["active_channel"])
        ]
        if self.state["trigger"] not in ("BUS", "MAN") or not waiting or super()._pending():
            raise CommandError(-211)
        # A trigger for one point is done at once, and leaves the last sweep's data.
        if not self.state["point_trigger"]:
            self._awaited = awaited
            self._sweep_in_turn(waiting)

    def _sweeps_per_trigger(self, channel: Channel) -> int:
        return channel.sweeps_per_average() if self.state["averaging_trigger"] else 1

    def _swept(self) -> None:
        self._awaited = False
        super()._swept()
