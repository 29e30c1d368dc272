"""An Anritsu VectorStar or ShockLine: a hold function, and a TRIG:SING that holds up all else.

Where the sources are silent it does what is worse for a client: SDAT includes a trace's
processing, a hidden trace keeps its settings, and a trigger sweeps every channel that is shown.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station_simulators.signal import Signal
from station_simulators.vna.channel import Channel, Model, pick_model, steps
from station_simulators.vna.parser import Busy, Call, CommandError, Parser
from station_simulators.wire import Wire

MODELS = {
    name: Model(
        identity=f"ANRITSU,{name},SIMULATED,V2023.9.1",
        range_hz=range_hz,
        points=range(1, 20002),
        bandwidths_hz=steps((1, 3), 10, 300e3),
        power_dbm=(-30.0, 15.0),
        ports=2,
        most_averages=1024,
    )
    for name, range_hz in {
        "MS46522B": (50e3, 43.5e9),
        "MS4647B": (10e6, 70e9),
        "MS46122B": (1e6, 8e9),
    }.items()
}
_MOST_TRACES, _MOST_CHANNELS = 16, 4
_LEAST_SPAN_HZ = 2.0
_UNITS_HZ = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
_TOUCHSTONE_ORDER = ("S11", "S21", "S12", "S22")
_TOUCHSTONE_FORMS = {"LINPH": "MA", "LOGPH": "DB", "REIM": "RI"}


@dataclass
class TraceSettings:
    definition: str
    domain: str = "FREQ"
    math: str = "DATA"
    smoothing: bool = False

    @property
    def parameter(self) -> str:
        """The path that it measures: a ratio's is from its source to its numerator's port."""
        words = self.definition.split(",")
        return f"S{words[1][-1]}{words[3][-1]}" if words[0] == "USR" else self.definition


@dataclass
class Panel:
    """What a channel has here beyond what it has on any analyzer."""

    traces: list[TraceSettings]
    extension_s: list[float]
    power_dbm: list[float]
    hold: str = "CONT"
    kind: str = "LIN"
    points: int = 201
    cw: bool = False
    cw_points: int = 1


class AnritsuSimulator:
    def __init__(self, wire: Wire, signal: Signal, options: Mapping[str, Any]) -> None:
        self.wire, self._signal = wire, signal
        self.model = pick_model(MODELS, options.get("model"), signal)
        self.parser = Parser(wire)
        self.parser.drops_failed_messages = True
        self.channels: dict[int, Channel] = {}
        self._input = b""
        self._triggered = False
        self.preset()
        for number, channel in self.channels.items():
            channel.prepare_as_user()
            self.panels[number].points = channel.state.points
        self._define_system()
        self._define_stimulus()
        self._define_traces()

    def connected(self) -> None:
        self.parser.forget()
        self._input, self._triggered = b"", False
        if ",MS464" in self.model.identity:
            self.wire.send(b"100 Connection accepted ")

    def receive(self, data: bytes) -> None:
        whole, ending, self._input = (self._input + data).rpartition(b"\n")
        # Without a number, this one command is for all channels and not for the first.
        self.parser.receive(re.sub(rb"(?i)(SENSE?)(:HOLD)", rb"\g<1>0\2", whole) + ending)

    def reboot(self) -> None:
        self.wire.hang_up()
        self.parser.forget()
        self.parser.errors.clear()
        self.preset()

    def preset(self) -> None:
        for channel in self.channels.values():
            channel.abort()
        self.state: dict[str, Any] = {
            "format": "ASC",
            "byte_order": "SWAP",
            "header": 1,
            "trigger": "AUTO",
            "shown": 1,
            "active": 1,
            "file_unit": "GHZ",
            "file_form": "REIM",
        }
        self.panels: dict[int, Panel] = {}
        for number in range(1, _MOST_CHANNELS + 1):
            kinds = ["S11", "S12", "S21", "S22"] * (_MOST_TRACES // 4)
            self.panels[number] = Panel([TraceSettings(kind) for kind in kinds], [0, 0], [0, 0])
            self.channels[number] = Channel(self.model, self._signal, self.wire.timeline, "1")
            self.channels[number].state.average_mode = "POIN"
            self.show(number, 4)
        self.wire.timeline.call_later(0.0, self.parser.resume)

    def settings(self) -> dict[str, Any]:
        """All that a user could find changed; that leaves out the hidden traces."""
        found = dict(self.state)
        for number, channel in self.channels.items():
            panel = asdict(self.panels[number])
            del panel["traces"][len(channel.state.traces) :]
            found[f"channel {number}"] = channel.snapshot() | panel
        return found

    def show(self, number: int, count: int | None = None) -> None:
        """Bring a channel into line with its panel, with `count` traces shown."""
        panel, state = self.panels[number], self.channels[number].state
        shown = panel.traces[: count or len(state.traces)]
        state.traces = {str(n): trace.parameter for n, trace in enumerate(shown, 1)}
        state.selected = state.selected if state.selected in state.traces else "1"
        state.sweep_type = "CW" if panel.cw else "SEGM" if "SEG" in panel.kind else panel.kind
        state.points = panel.cw_points if panel.cw else panel.points
        state.power_dbm = panel.power_dbm[0]

    def _define_system(self) -> None:
        on = self.parser.on
        on("*IDN?", lambda call: self.model.identity)
        on("*OPC?", lambda call: "1")
        on("*CLS", lambda call: self.parser.errors.clear())
        on("RTL", lambda call: None)
        on("SYSTem:PRESet", lambda call: self.preset())
        on("SYSTem:PORT:COUNt?", lambda call: str(self.model.ports))
        errors = self.parser.errors
        on("SYSTem:ERRor?", lambda call: errors.popleft()[1] if errors else "No Error")
        on("FDH#", lambda call: self.state.update(header=min(call.suffixes[0], 2)))
        on("FDHX?", lambda call: str(self.state["header"]))
        on("DISPlay:WINDow#:ACTivate", lambda call: self.state.update(active=self._number(call)))
        on("DISPlay:WINDow:ACTivate?", lambda call: str(self.state["active"]))
        on("DISPlay:COUNt?", lambda call: str(self.state["shown"]))
        on("DISPlay:COUNt", lambda call: self.state.update(shown=_count(call, _MOST_CHANNELS)))
        for pattern, name, choices in (
            ("FORMat:DATA", "format", ("ASCii", "REAL", "REAL32")),
            ("FORMat:BORDer", "byte_order", ("NORMal", "SWAPped")),
            ("FORMat:SNP:FREQuency", "file_unit", tuple(_UNITS_HZ)),
            ("FORMat:SNP:PARameter", "file_form", tuple(_TOUCHSTONE_FORMS)),
            (
                "TRIGger[:SEQuence]:SOURce",
                "trigger",
                ("AUTO", "MANual", "EXTernal", "EXTT", "REMote"),
            ),
        ):
            self._choice(pattern, name, choices)
        on("TRIGger[:SEQuence]:SINGle", self._sweep)
        # The older language's "trigger a sweep" and "wait for a full sweep".
        on("TRS", lambda call: None)
        on("WFS", self._sweep)
        on("OS2P", self._touchstone)
        on("SENSe#:HOLD:FUNCtion", self._hold)
        on("SENSe#:HOLD:FUNCtion?", lambda call: self.panels[self._number(call) or 1].hold)

    def _define_stimulus(self) -> None:
        on, sense, most = self.parser.on, "SENSe#", self.model.points[-1]
        for pattern, name, parse in (
            ("FREQuency:STARt", "start_hz", Call.number),
            ("FREQuency:STOP", "stop_hz", Call.number),
            ("FREQuency:CW", "cw_hz", Call.number),
            ("BANDwidth|BWIDth[:RESolution]", "if_bandwidth_hz", Call.number),
            ("AVERage[:STATe]", "averaging", Call.flag),
            ("AVERage:COUNt", "average_count", Call.number),
            ("AVERage:TYPe", "average_mode", lambda c: c.choice("POINtbypoint", "SWEepbysweep")),
            ("CORRection:STATe", "correction", Call.flag),
        ):
            self._channel_setting(f"{sense}:{pattern}", name, parse)
        self._setting(
            f"{sense}:SWEep:POINt", self._panel, "points", lambda c: max(_count(c, most), 2)
        )
        self._setting(f"{sense}:SWEep:CW[:STATe]", self._panel, "cw", Call.flag)
        self._setting(
            f"{sense}:SWEep:CW:POINt", self._panel, "cw_points", lambda c: _count(c, most)
        )
        self._setting(f"{sense}:SWEep:TYPe", self._panel, "kind", self._sweep_type)
        on(f"{sense}:AVERage:CLEar", lambda call: self._channel(call).clear_average())
        on(f"{sense}:FREQuency:DATA?", lambda c: self._array(self._channel(c).frequencies_hz()))
        self._port_setting(f"{sense}:CORRection:EXTension:PORT#", "extension_s", (-1.0, 1.0))
        if "MS461" not in self.model.identity:
            self._port_setting("SOURce#:POWer:PORT#", "power_dbm", self.model.power_dbm)

    def _define_traces(self) -> None:
        on, calc, active = self.parser.on, "CALCulate#", "CALCulate#[:SELected]"
        on(f"{calc}:PARameter:COUNt", lambda c: self.show(self._number(c), _count(c, _MOST_TRACES)))
        on(f"{calc}:PARameter:COUNt?", lambda call: str(len(self._channel(call).state.traces)))
        on(f"{calc}:PARameter#:SELect", self._select)
        on(f"{calc}:PARameter:SELect?", lambda call: self._channel(call).state.selected)
        self._setting(f"{calc}:PARameter#:DEFine", self._numbered, "definition", self._definition)
        on(f"{active}:DATA:SDATa?", lambda call: self._data(call, self._selected(call)))
        on(f"{calc}:PARameter#:DATA:SDATa?", lambda call: self._data(call, self._numbered(call)))
        self._setting(f"{active}:SMOothing[:STATe]", self._selected, "smoothing", Call.flag)
        displays = ("DATA", "MEM", "DTM", "DMM", "OFF")
        self._setting(
            f"{active}:MATH:DISPlay", self._selected, "math", lambda c: c.choice(*displays)
        )
        # Time domain is an option, which this one lacks.
        if "MS461" not in self.model.identity:
            kinds = ("FREQuency", "FREQGate", "LOWpass", "BANDpass")
            pattern = f"{active}:TRANsform:TIME:TYPe"
            self._setting(pattern, self._selected, "domain", lambda call: call.choice(*kinds))

    def _on(self, pattern: str, write: Callable[[Call], None], read: Callable[[Call], Any]) -> None:
        self.parser.on(pattern, write)
        self.parser.on(f"{pattern}?", lambda call: _text(read(call)))

    def _choice(self, pattern: str, name: str, choices: tuple[str, ...]) -> None:
        self._on(
            pattern,
            lambda call: self.state.update({name: call.choice(*choices)}),
            lambda call: self.state[name],
        )

    def _setting(
        self, pattern: str, owner: Callable[[Call], object], name: str, parse: Callable[[Call], Any]
    ) -> None:
        def write(call: Call) -> None:
            setattr(owner(call), name, parse(call))
            self.show(self._number(call))

        self._on(pattern, write, lambda call: getattr(owner(call), name))

    def _channel_setting(self, pattern: str, name: str, parse: Callable[[Call], Any]) -> None:
        def write(call: Call) -> None:
            channel = self._channel(call)
            channel.change(name, parse(call))
            state = channel.state
            state.start_hz = min(state.start_hz, state.stop_hz - _LEAST_SPAN_HZ)
            if name in ("start_hz", "stop_hz") and not channel.covered():
                state.correction = False

        self._on(pattern, write, lambda call: getattr(self._channel(call).state, name))

    def _port_setting(self, pattern: str, name: str, limits: tuple[float, float]) -> None:
        def values(call: Call) -> Any:
            if not 1 <= call.suffixes[1] <= self.model.ports:
                raise CommandError(-114)
            return getattr(self._panel(call), name)

        def write(call: Call) -> None:
            if not limits[0] <= call.number() <= limits[1]:
                raise CommandError(-222)
            values(call)[call.suffixes[1] - 1] = call.number()
            self.show(self._number(call))

        self._on(pattern, write, lambda call: float(values(call)[call.suffixes[1] - 1]))

    def _number(self, call: Call) -> int:
        if call.suffixes[0] > self.state["shown"]:
            raise CommandError(-114)
        return call.suffixes[0]

    def _channel(self, call: Call) -> Channel:
        if not self._number(call):
            raise CommandError(-114)
        return self.channels[call.suffixes[0]]

    def _panel(self, call: Call) -> Panel:
        self._channel(call)
        return self.panels[call.suffixes[0]]

    def _numbered(self, call: Call) -> TraceSettings:
        if str(call.suffixes[1]) not in self._channel(call).state.traces:
            raise CommandError(-114)
        return self._panel(call).traces[call.suffixes[1] - 1]

    def _selected(self, call: Call) -> TraceSettings:
        return self._panel(call).traces[int(self._channel(call).state.selected) - 1]

    def _select(self, call: Call) -> None:
        self._numbered(call)
        self._channel(call).state.selected = str(call.suffixes[1])

    def _definition(self, call: Call) -> str:
        text, port = ",".join(call.arguments).upper(), f"[1-{self.model.ports}]"
        if not re.fullmatch(f"S{port}{port}|USR,[AB]{port},([AB]{port}|1),PORT{port}", text):
            raise CommandError(-224)
        return text

    def _sweep_type(self, call: Call) -> str:
        kind = call.choice("LINear", "LOGarithmic", "FSEGMent", "ISEGMent", "POWer")
        if "SEG" in kind and not self._channel(call).state.list_hz:
            raise CommandError(-221)
        return kind

    def _hold(self, call: Call) -> None:
        for number in [call.suffixes[0]] if self._number(call) else self.panels:
            self.panels[number].hold = call.choice("CONTinuous", "HOLD", "SINGle")

    def _sweep(self, call: Call) -> None:
        """The parser calls again whenever it resumes. Any other source never brings its trigger."""
        if not self._triggered and self.state["trigger"] == "AUTO":
            self._triggered = True
            for channel in self.channels.values():
                channel.abort()
            self._sweep_from(1)
        if not self._triggered or any(channel.sweeping for channel in self.channels.values()):
            raise Busy
        self._triggered = False

    def _sweep_from(self, number: int) -> None:
        if number > self.state["shown"]:
            self.parser.resume()
        else:
            self.channels[number].start(1, lambda: self._sweep_from(number + 1))

    def _values(self, number: int, parameter: str) -> NDArray[np.complex128]:
        channel, panel = self.channels[number], self.panels[number]
        values = channel.data(parameter, panel.hold == "CONT" and self.state["trigger"] == "AUTO")
        axis_hz = channel.frequencies_hz()
        if values is None:
            return np.zeros(len(axis_hz), complex)
        delay_s = sum(panel.extension_s[int(port) - 1] for port in parameter[1:])
        return np.asarray(values * np.exp(2j * np.pi * axis_hz * delay_s))

    def _data(self, call: Call, trace: TraceSettings) -> bytes:
        values = self._values(call.suffixes[0], trace.parameter)
        if trace.domain in ("LOW", "BAND"):
            values = np.fft.ifft(values)
        if trace.math in ("MEM", "DMM"):
            values = values - values[0]
        if trace.smoothing:
            values = (np.roll(values, -1) + values + np.roll(values, 1)) / 3
        return self._array(np.ascontiguousarray(values).view(np.float64))

    def _touchstone(self, call: Call) -> bytes:
        number, unit, form = (self.state[key] for key in ("active", "file_unit", "file_form"))
        columns = [self.channels[number].frequencies_hz() / _UNITS_HZ[unit]]
        for parameter in _TOUCHSTONE_ORDER:
            values = self._values(number, parameter)
            size = np.abs(values) if form == "LINPH" else 20 * np.log10(np.abs(values) + 1e-20)
            polar = [size, np.angle(values, deg=True)]
            columns += [values.real, values.imag] if form == "REIM" else polar
        heading = f"# {unit} S {_TOUCHSTONE_FORMS[form]} R 50.0"
        rows = [" ".join(map(_text, row)) for row in np.column_stack(columns).tolist()]
        return self._block("\r\n".join([f"! {self.model.identity}", heading, *rows, ""]).encode())

    def _array(self, numbers: NDArray[np.float64]) -> bytes:
        if self.state["format"] == "ASC":
            return self._block("\n".join(map(_text, numbers.tolist())).encode())
        order = "<" if self.state["byte_order"] == "SWAP" else ">"
        kind = "f4" if self.state["format"] == "REAL32" else "f8"
        return self._block(numbers.astype(order + kind).tobytes())

    def _block(self, payload: bytes) -> bytes:
        length = str(len(payload)).zfill(9 if self.state["header"] == 1 else 0)
        return (
            payload if self.state["header"] == 2 else f"#{len(length)}{length}".encode() + payload
        )


def _count(call: Call, most: int) -> int:
    return min(max(round(call.number()), 1), most)


def _text(value: object) -> str:
    if isinstance(value, float):
        mantissa, exponent = f"{value:.11E}".split("E")
        return f"{mantissa}E{int(exponent):+04d}"
    return str(int(value) if isinstance(value, bool) else value)
