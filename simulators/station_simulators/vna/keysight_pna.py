"""A Keysight PNA. Old firmware lacks CALC:MEAS, and the E5080 is taken to lack the old form."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
_RECEIVER_ONLY = replace(_BOTH_FORMS, identity="Keysight Technologies,N5264B,SIMULATED,A.13.95.09")
_RECEIVER = "[A-D]|R[1-4]?|[ab][1-4]"
_RATIO = re.compile(f"({_RECEIVER})/({_RECEIVER}), ?([0-4])")


class PnaSimulator(ScpiSimulator):
    fixed_types = ("CW",)
    defaults = MappingProxyType(
        {"format": "ASC,0", "byte_order": "NORM", "trigger": "IMM", "scope": "ALL"}
    )
    in_complex_data = ("equation",)

    def __init__(self, wire: Wire, signal: Signal, options: Mapping[str, Any]) -> None:
        self._form = options.get("form", "auto")
        self._numbers: dict[str, int] = {}
        self._modes: dict[int, str] = {}
        self._is_receiver = options.get("model") == "N5264B"
        #: The measurements in the first window, by their trace numbers there.
        self._window = {1: self._first_trace(1)}
        model = _MODEL_BY_FORM.get(self._form, _BOTH_FORMS)
        super().__init__(wire, signal, _RECEIVER_ONLY if self._is_receiver else model)
        self.leave_with(options.get("left_with", ()))

    def leave_with(self, states: Collection[str]) -> None:
        """Also "point_trigger", "active_scope" and "point_sweep"."""
        super().leave_with(states)
        if "point_trigger" in states:
            self.state.update(trigger="EXT", scope="CURR")
            self.channels[1].state.trigger_mode = "POIN"
        if "active_scope" in states:
            self.state["scope"] = "ACT"
        self.channels[1].state.point_sweep |= "point_sweep" in states

    def _parameter(self, text: str) -> str:
        if _RATIO.fullmatch(text):
            return text.replace(" ", "")
        if self._is_receiver:
            raise CommandError(-224)
        return super()._parameter(text)

    def _s_parameter(self, parameter: str) -> str:
        if not (ratio := _RATIO.fullmatch(parameter)):
            return parameter
        over, under, source = ratio.groups()
        if self._is_receiver or under[0] not in "Ra":
            # The antenna feeds one receiver directly, and a reference signal the other.
            return "S21"
        return f"S{over[1:] or 'ABCD'.find(over) + 1}{source}"

    def _values(self, channel: Channel, name: str) -> NDArray[np.complex128]:
        if self._is_receiver and name not in self._window.values():
            # It updates only what it displays.
            return np.zeros(len(channel.frequencies_hz()), complex)
        return super()._values(channel, name)

    def _remove_trace(self, call: Call, name: str) -> None:
        super()._remove_trace(call, name)
        self._window = {slot: shown for slot, shown in self._window.items() if shown != name}

    def _first_trace(self, channel: int) -> str:
        return f"CH{channel}_S11_{channel}"

    def _add_channel(self, number: int) -> Channel:
        channel = super()._add_channel(number)
        channel.state.generation = "ANAL"
        if self._is_receiver:
            channel.state.traces[self._first_trace(number)] = "A/R,0"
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
        self._define_trigger()
        self._setting(f"{sense}:SWEep:GENeration:POINtsweep", "point_sweep", Call.flag)
        on("DISPlay:WINDow#:CATalog?", lambda c: f'"{",".join(map(str, self._window)) or "EMPTY"}"')
        on("DISPlay:WINDow#:TRACe#:FEED", lambda call: self._feed(call, call.text()))
        on("DISPlay:WINDow#:TRACe#:FEED:MNUMber", self._feed_number)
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

    def _define_trigger(self) -> None:
        on, trigger, mode = self.on, "TRIGger[:SEQuence]", "[SENSe#]:SWEep:TRIGger:MODE"

        def choose(name: str, value: str) -> None:
            self.state[name] = value
            if value in ("IMM", "ALL"):
                for channel in self.channels.values():
                    channel.state.trigger_mode = "CHAN"

        def set_mode(call: Call) -> None:
            kind = call.choice("CHANnel", "SWEep", "POINt")
            if kind != "CHAN":
                if self.state["trigger"] == "IMM":
                    raise CommandError(-221)
                self.state["scope"] = "CURR"
            self._channel(call).state.trigger_mode = kind

        sources, scopes = ("IMMediate", "EXTernal", "MANual"), ("ALL", "CURRent", "ACTive")
        on(f"{trigger}:SOURce", lambda call: choose("trigger", call.choice(*sources)))
        on(f"{trigger}:SOURce?", lambda call: self.state["trigger"])
        on(f"{trigger}:SCOPe", lambda call: choose("scope", call.choice(*scopes)))
        on(f"{trigger}:SCOPe?", lambda call: self.state["scope"])
        on(mode, set_mode)
        on(f"{mode}?", lambda call: self._channel(call).state.trigger_mode)

    def _feed(self, call: Call, name: str) -> None:
        if name not in self._all_names() or call.suffixes[1] in self._window:
            raise CommandError(-221)
        self._window[call.suffixes[1]] = name

    def _feed_number(self, call: Call) -> None:
        names = (name for name in self._all_names() if self._numbers[name] == call.number())
        self._feed(call, next(names, ""))

    def _catalog(self, call: Call) -> str:
        state = self._channel(call).state
        by_name = call.arguments and call.choice("NORMal", "DISPlay", "DEFine") == "DEF"
        return ",".join(
            f"{name if by_name else state.titles.get(name, name)},{kind.replace(',', '_')}"
            for name, kind in state.traces.items()
        )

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
        on(f"{calc}:X[:VALues]?", lambda call: self._axis(call, self._selected(call)))
        on("SENSe#:X[:VALues]?", self._axis)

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
        on(f"{trace}:X[:VALues]?", lambda c: self._axis(c, name(c)))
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

    def _axis(self, call: Call, trace: str = "") -> bytes:
        channel = self._channel(call)
        if channel.state.sweep_type == "CW":
            return self._array(np.linspace(0.0, channel.pass_s(), channel.state.points))
        return self._shown_axis(channel, trace)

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
            # Under any other source it waits for a trigger that never comes, as it does if
            # only the active channel, the first, is triggered.
            if self.state["trigger"] == "IMM" and (self.state["scope"] != "ACT" or number == 1):
                channel.start(channel.state.sweep_count if mode == "GRO" else 1, done)
