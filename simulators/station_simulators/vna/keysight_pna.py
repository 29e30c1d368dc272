"""A Keysight PNA. Old firmware lacks CALC:MEAS, and the E5080 is taken to lack the old form."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from station_simulators.signal import Signal
from station_simulators.vna.channel import Channel, Model, steps
from station_simulators.vna.parser import Call, CommandError
from station_simulators.vna.scpi import ScpiSimulator
from station_simulators.wire import Wire

_BOTH_FORMS = Model(
    identity="Keysight Technologies,N5227B,SIMULATED,A.13.95.09",
    range_hz=(10e6, 67e9),
    points=range(1, 100_002),
    bandwidths_hz=steps((1, 1.5, 2, 3, 5, 7), 1, 15e6),
    most_averages=65536,
)
_MODEL_BY_FORM = {
    "auto": _BOTH_FORMS,
    "classic": replace(
        _BOTH_FORMS,
        identity="Agilent Technologies,N5245A,SIMULATED,A.10.49.08",
        range_hz=(10e6, 50e9),
        points=range(1, 32_002),
    ),
    "measurement": replace(
        _BOTH_FORMS,
        identity="Keysight Technologies,E5080B,SIMULATED,A.20.25.03",
        range_hz=(100e3, 53e9),
    ),
}


class PnaSimulator(ScpiSimulator):
    fixed_types = ("CW",)
    defaults = MappingProxyType({"format": "ASC,0", "byte_order": "NORM", "trigger": "IMM"})

    def __init__(self, wire: Wire, signal: Signal, options: Mapping[str, Any]) -> None:
        self._form = options.get("form", "auto")
        self._numbers: dict[str, int] = {}
        self._modes: dict[int, str] = {}
        super().__init__(wire, signal, _MODEL_BY_FORM.get(self._form, _BOTH_FORMS))

    def _first_trace(self, channel: int) -> str:
        return f"CH{channel}_S11_{channel}"

    def _add_channel(self, number: int) -> Channel:
        channel = super()._add_channel(number)
        channel.state.generation = "ANAL"
        self._numbers[self._first_trace(number)] = number
        return channel

    def _abort(self) -> None:
        super()._abort()
        self._modes.clear()

    def _stimulus_changed(self, channel: Channel) -> None:
        super()._stimulus_changed(channel)
        channel.state.correction &= channel.covered()

    def _may_correct(self, call: Call) -> bool:
        return super()._may_correct(call) and self._channel(call).covered()

    def _pending(self) -> bool:
        return bool(self._modes)

    def _define(self) -> None:
        on, sense = self.on, "[SENSe#]"
        self._define_sweep_timing()
        self._global("FORMat[:DATA]", "format", self._sized_format)
        self._global(
            "TRIGger[:SEQuence]:SOURce",
            "trigger",
            lambda call: call.choice("IMMediate", "EXTernal", "MANual"),
        )
        if self._form == "classic":
            on("FORMat[:DATA]?", lambda call: self.state["format"].replace(",", ",+"))
        self._setting(f"{sense}:SWEep:GROups:COUNt", "sweep_count", Call.number)
        self._setting(f"{sense}:AVERage:MODE", "average_mode", lambda c: c.choice("SWEep", "POINt"))
        self._setting(f"{sense}:CORRection:INTerpolate[:STATe]", "interpolation", Call.flag)
        on(f"{sense}:SWEep:MODE", self._set_mode)
        on(f"{sense}:SWEep:MODE?", self._mode)
        on("SYSTem:CHANnels:CATalog?", lambda call: f'"{",".join(map(str, self.channels))}"')
        on("SYSTem:MEASurement:CATalog?", self._measurement_numbers)
        on("SYSTem:ACTive:CHANnel?", lambda call: "+1")
        on("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda call: f"+{self.model.ports}")
        if self._form != "measurement":
            self._define_classic()
        if self._form != "classic":
            self._define_numbered()

    def _define_classic(self) -> None:
        on, calc = self.on, "CALCulate#"
        on(
            f"{calc}:PARameter:CATalog[:EXTended]?",
            lambda c: f'"{self._catalog(c) or "NO CATALOG"}"',
        )
        on(
            f"{calc}:PARameter[:DEFine]:EXTended",
            lambda c: self._create(c, c.text(), c.text(1), min(set(range(1, 999)) - self._taken())),
        )
        on(f"{calc}:PARameter:SELect", lambda c: self._select(c, self._known_trace(c)))
        on(f"{calc}:PARameter:SELect?", lambda c: f'"{self._channel(c).state.selected}"')
        on(
            f"{calc}:PARameter:MNUMber[:SELect]",
            lambda c: self._select(c, self._named(c, c.number())),
        )
        on(f"{calc}:PARameter:MNUMber[:SELect]?", lambda c: f"+{self._numbers[self._selected(c)]}")
        on(
            f"{calc}:PARameter:DELete[:NAME]",
            lambda c: self._remove_trace(c, self._known_trace(c)),
        )
        on(f"{calc}:DATA?", lambda c: self._selected_data(c, "SDATA", "FDATA"))
        on(f"{calc}:CORRection:INDicator?", self._indicator)
        on("CALCulate|SENSe#:X[:VALues]?", self._axis)

    def _define_numbered(self) -> None:
        on, trace = self.on, "CALCulate#:MEASure#"

        def name(call: Call) -> str:
            return self._named(call, call.suffixes[1])

        def create(call: Call) -> None:
            channel, number = call.suffixes
            self._create(call, f"CH{channel}_{call.text()}_{number}", call.text(), number)

        on(f"{trace}:DEFine", create)
        on(f"{trace}:DELete", lambda c: self._remove_trace(c, name(c)))
        on(f"{trace}:PARameter?", lambda c: f'"{self._channel(c).state.traces[name(c)]}"')
        on(f"{trace}:DATA:SDATA?", lambda c: self._trace_data(self._channel(c), name(c)))
        on(f"{trace}:DATA:FDATA?", lambda c: self._trace_data(self._channel(c), name(c), True))
        on(f"{trace}:X[:VALues]?", lambda c: name(c) and self._axis(c))
        on(f"{trace}:CORRection:INDicator?", self._indicator)

    def _all_names(self) -> list[str]:
        return [name for channel in self.channels.values() for name in channel.state.traces]

    def _taken(self) -> set[int]:
        return {self._numbers[name] for name in self._all_names()}

    def _named(self, call: Call, number: float) -> str:
        for name in self._channel(call).state.traces:
            if self._numbers[name] == number:
                return name
        raise CommandError(-114)

    def _create(self, call: Call, name: str, parameter: str, number: int) -> None:
        if name in self._all_names() or number in self._taken():
            raise CommandError(-221)
        self._channel(call).state.traces[name] = self._parameter(parameter)
        self._numbers[name] = number

    def _measurement_numbers(self, call: Call) -> str:
        names = self._all_names()
        if call.arguments:
            names = list(self._channel(Call((int(call.number()),), ())).state.traces)
        return f'"{",".join(str(self._numbers[name]) for name in names)}"'

    def _axis(self, call: Call) -> bytes:
        channel = self._channel(call)
        if channel.state.sweep_type == "CW":
            return self._array(np.linspace(0.0, channel.pass_s(), channel.state.points))
        return self._array(channel.frequencies_hz())

    def _indicator(self, call: Call) -> str:
        channel = self._channel(call)
        if not channel.state.correction:
            return "NONE"
        return "MAST" if channel.stimulus() == channel.calibrated else "INT"

    def _mode(self, call: Call) -> str:
        idle = "CONT" if self._channel(call).state.continuous else "HOLD"
        return self._modes.get(call.suffixes[0], idle)

    def _set_mode(self, call: Call) -> None:
        channel, number = self._channel(call), call.suffixes[0]
        mode = call.choice("SINGle", "HOLD", "CONTinuous", "GROups")
        channel.abort()
        channel.state.continuous = mode == "CONT"
        self._modes.pop(number, None)

        def done() -> None:
            self._modes.pop(number, None)
            self.parser.resume()

        if mode in ("SING", "GRO"):
            self._modes[number] = mode
            # Under any other source it waits for a trigger that never comes.
            if self.state["trigger"] == "IMM":
                channel.start(channel.state.sweep_count if mode == "GRO" else 1, done)
