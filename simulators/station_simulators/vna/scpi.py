"""What the SCPI analyzers have in common: channels, stimulus, data formats, the error queue."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from station_simulators.signal import Signal
from station_simulators.vna.channel import Channel, Model
from station_simulators.vna.parser import Busy, Call, CommandError, Parser
from station_simulators.vna.processing import PROCESSING
from station_simulators.wire import Wire

#: The first sweeps; the others are set up alike but held, so that any of them can be rehearsed.
CHANNELS = (1, 2, 3, 4)
_STIMULUS = ("start_hz", "stop_hz", "points", "sweep_type")


class ScpiSimulator(ABC):
    fixed_types: ClassVar[tuple[str, ...]] = ()
    #: Settings of the whole instrument at power-on.
    defaults: ClassVar[Mapping[str, Any]]
    #: Whether whole numbers are sent with a sign, and the fixed digits of a block's length.
    plus: ClassVar[str] = "+"
    block_digits: ClassVar[int] = 0
    #: What a point that was never measured reads.
    unmeasured: ClassVar[complex] = 0j
    #: The kinds of a trace's processing that its complex data has been through.
    in_complex_data: ClassVar[tuple[str, ...]] = ()

    def __init__(self, wire: Wire, signal: Signal, model: Model) -> None:
        self.wire, self.model, self._signal = wire, model, signal
        self.parser = Parser(wire)
        self.on = self.parser.on
        self.state: dict[str, Any] = {}
        self.channels: dict[int, Channel] = {}
        self.preset()
        for number in CHANNELS:
            self._add_channel(number).prepare_as_user()
        self._define_common()
        self._define()

    def connected(self) -> None:
        self.parser.forget()

    def receive(self, data: bytes) -> None:
        self.parser.receive(data)

    def reboot(self) -> None:
        self.wire.hang_up()
        self.parser.forget()
        self.parser.errors.clear()
        self.preset()

    def preset(self) -> None:
        """As the key on the panel: settings and calibration go, the connection stays."""
        self._abort()
        self.state, self.channels = {"rf_on": True, **self.defaults}, {}
        self._add_channel(1)
        self.wire.timeline.call_later(0.0, self.parser.resume)

    def settings(self) -> dict[str, Any]:
        """All that a user could find changed."""
        channels = {number: channel.snapshot() for number, channel in self.channels.items()}
        return {**self.state, "channels": channels}

    def leave_with(self, states: Collection[str]) -> None:
        """As a user left it: with any of `PROCESSING`, "title", "external_trigger", "ramp"."""
        channel = self.channels[1]
        channel.leave_with(self._first_trace(1), states)
        if "external_trigger" in states:
            self.state["trigger"] = "EXT"
        if "ramp" in states:
            channel.state.generation = "ANAL"

    @abstractmethod
    def _define(self) -> None: ...

    @abstractmethod
    def _first_trace(self, channel: int) -> str: ...

    def _s_parameter(self, parameter: str) -> str:
        return parameter

    def _stimulus_changed(self, channel: Channel) -> None:
        channel.clear_average()

    def _add_channel(self, number: int) -> Channel:
        channel = Channel(self.model, self._signal, self.wire.timeline, self._first_trace(number))
        channel.state.continuous = number == 1
        channel.rf_on = lambda: self.state["rf_on"]
        channel.s_parameter = self._s_parameter
        self.channels[number] = channel
        return channel

    def _define_common(self) -> None:
        on, sense = self.on, "[SENSe#]"
        on("*IDN?", lambda call: self.model.identity)
        on("*OPC?", self._operation_complete)
        on("*WAI", self._wait)
        on("*CLS", lambda call: self.parser.errors.clear())
        on("*RST", lambda call: self.preset())
        on("SYSTem:PRESet", lambda call: self.preset())
        on("SYSTem:ERRor[:NEXT]?", self._next_error)
        on("ABORt", lambda call: self._abort())
        self._global("OUTPut#[:STATe]", "rf_on", Call.flag)
        self._global("FORMat:BORDer", "byte_order", lambda call: call.choice("NORMal", "SWAPped"))
        self._setting(f"{sense}:FREQuency:STARt", "start_hz", Call.number)
        self._setting(f"{sense}:FREQuency:STOP", "stop_hz", Call.number)
        self._setting(f"{sense}:FREQuency:CW|FIXed", "cw_hz", Call.number)
        self._setting(f"{sense}:SWEep:POINts", "points", Call.number)
        self._setting(f"{sense}:SWEep:TYPE", "sweep_type", self._sweep_type)
        self._setting(f"{sense}:BANDwidth|BWIDth[:RESolution]", "if_bandwidth_hz", Call.number)
        self._setting(f"{sense}:AVERage[:STATe]", "averaging", Call.flag)
        self._setting(f"{sense}:AVERage:COUNt", "average_count", Call.number)
        self._setting(f"{sense}:CORRection[:STATe]", "correction", self._may_correct)
        self._setting("SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]", "power_dbm", Call.number)
        on(f"{sense}:AVERage:CLEar", lambda call: self._channel(call).clear_average())

    def _define_sweep_timing(self) -> None:
        self._setting(
            "[SENSe#]:SWEep:GENeration", "generation", lambda c: c.choice("STEPped", "ANALog")
        )
        self.on("[SENSe#]:SWEep:TIME?", lambda call: self._text(self._channel(call).pass_s()))
        # Always as fast as it can.
        self.on("[SENSe#]:SWEep:TIME", lambda call: None)

    def _setting(self, pattern: str, name: str, parse: Callable[[Call], Any]) -> None:
        def write(call: Call) -> None:
            channel = self._channel(call)
            before = channel.stimulus()
            channel.change(name, parse(call))
            if name in _STIMULUS and channel.stimulus() != before:
                self._stimulus_changed(channel)

        self.on(pattern, write)
        self.on(f"{pattern}?", lambda call: self._text(getattr(self._channel(call).state, name)))

    def _global(self, pattern: str, name: str, parse: Callable[[Call], Any]) -> None:
        self.on(pattern, lambda call: self.state.update({name: parse(call)}))
        self.on(f"{pattern}?", lambda call: self._text(self.state[name]))

    def _shown_axis(self, channel: Channel, trace: str) -> bytes:
        """In the trace's present units."""
        axis = channel.frequencies_hz()
        in_time = channel.is_on(trace, "time_domain")
        return self._array(np.linspace(-10e-9, 10e-9, len(axis)) if in_time else axis)

    def _channel(self, call: Call) -> Channel:
        if call.suffixes[0] not in self.channels:
            raise CommandError(-114)
        return self.channels[call.suffixes[0]]

    def _sweep_type(self, call: Call) -> str:
        kind = call.choice("LINear", "LOGarithmic", "POWer", "SEGMent", *self.fixed_types)
        if kind == "SEGM" and not self._channel(call).state.list_hz:
            raise CommandError(-221)
        return kind

    def _may_correct(self, call: Call) -> bool:
        if call.flag() and self._channel(call).calibrated is None:
            raise CommandError(-221)
        return call.flag()

    def _parameter(self, text: str) -> str:
        if not self.model.has(text.upper()):
            raise CommandError(-224)
        return text.upper()

    def _sized_format(self, call: Call) -> str:
        if call.choice("ASCii", "REAL") == "ASC":
            return "ASC,0"
        if call.number(1) not in (32, 64):
            raise CommandError(-224)
        return f"REAL,{call.number(1):.0f}"

    def _known_trace(self, call: Call) -> str:
        if call.text() not in self._channel(call).state.traces:
            raise CommandError(-224)
        return call.text()

    def _selected(self, call: Call) -> str:
        if not (name := self._channel(call).state.selected):
            raise CommandError(-221)
        return name

    def _catalog(self, call: Call) -> str:
        return ",".join(",".join(trace) for trace in self._channel(call).state.traces.items())

    def _select(self, call: Call, name: str) -> None:
        self._channel(call).state.selected = name

    def _selected_data(self, call: Call, complex_form: str, formatted_form: str) -> bytes:
        formatted = call.choice(complex_form, formatted_form).startswith("F")
        return self._trace_data(self._channel(call), self._selected(call), formatted)

    def _sweeps_per_trigger(self, channel: Channel) -> int:
        return 1

    def _sweep_in_turn(self, channels: list[Channel]) -> None:
        if channels:
            sweeps = self._sweeps_per_trigger(channels[0])
            channels[0].start(sweeps, lambda: self._sweep_in_turn(channels[1:]))
        else:
            self._swept()

    def _swept(self) -> None:
        self.parser.resume()

    def _remove_trace(self, call: Call, name: str) -> None:
        channel = self._channel(call)
        del channel.state.traces[name]
        if channel.state.selected == name:
            channel.state.selected = ""

    def _wait(self, call: Call) -> None:
        if self._pending():
            raise Busy

    def _operation_complete(self, call: Call) -> str:
        self._wait(call)
        return f"{self.plus}1"

    def _pending(self) -> bool:
        return any(channel.sweeping for channel in self.channels.values())

    def _abort(self) -> None:
        for channel in self.channels.values():
            channel.abort()

    def _next_error(self, call: Call) -> str:
        code, text = self.parser.errors.popleft() if self.parser.errors else (0, "No error")
        return f'{code:{self.plus}d},"{text}"'

    def _values(self, channel: Channel, name: str) -> NDArray[np.complex128]:
        free_running = channel.state.continuous and self.state["trigger"] in ("IMM", "INT")
        values = channel.data(channel.state.traces[name], free_running)
        if values is None:
            return np.full(len(channel.frequencies_hz()), self.unmeasured)
        return channel.processed(name, values, self.in_complex_data)

    def _trace_data(self, channel: Channel, name: str, formatted: bool = False) -> bytes:
        values = self._values(channel, name)
        if formatted:
            later = [kind for kind in PROCESSING if kind not in self.in_complex_data]
            values = channel.processed(name, values, later)
            return self._array(20 * np.log10(np.abs(values) + 1e-20))
        return self._array(np.ascontiguousarray(values).view(np.float64))

    def _array(self, numbers: NDArray[np.float64]) -> bytes:
        if self.state["format"].startswith("ASC"):
            return (("%+.11E," * len(numbers)) % tuple(numbers.tolist()))[:-1].encode()
        order = "<" if self.state["byte_order"] == "SWAP" else ">"
        payload = numbers.astype(order + ("f4" if "32" in self.state["format"] else "f8")).tobytes()
        length = str(len(payload)).zfill(self.block_digits)
        return f"#{len(length)}{length}".encode() + payload

    def _text(self, value: object) -> str:
        if isinstance(value, bool):
            return str(int(value))
        if isinstance(value, int):
            return f"{value:{self.plus}d}"
        return f"{value:{self.plus}.11E}" if isinstance(value, float) else str(value)
