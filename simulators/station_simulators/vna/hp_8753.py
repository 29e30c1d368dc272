"""An HP 8753 or 8720 behind a GPIB gateway or adapter, whose link outlasts a restart."""

import re
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from station_simulators.signal import Signal
from station_simulators.vna.channel import Channel, Model, pick_model
from station_simulators.vna.parser import CommandError, parse_number
from station_simulators.vna.prologix import GpibAdapter
from station_simulators.wire import Wire

_8753E = Model(
    identity="HEWLETT PACKARD,8753E,0,7.10",
    range_hz=(30e3, 6e9),
    points=(3, 11, 21, 26, 51, 101, 201, 401, 801, 1601),
    bandwidths_hz=(10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0, 3700.0, 6000.0),
    ports=2,
    trigger_overhead_s=0.02,
)
_MODELS = {
    "8753E": _8753E,
    "8720ES": replace(_8753E, identity="HEWLETT PACKARD,8720ES,0,7.74", range_hz=(50e6, 20.05e9)),
    "8722ES": replace(_8753E, identity="HEWLETT PACKARD,8722ES,0,7.74", range_hz=(50e6, 40.05e9)),
    "8753C": replace(_8753E, identity="HEWLETT PACKARD,8753C,0,4.13"),
}
_NUMBERS = {
    "STAR": "start_hz",
    "STOP": "stop_hz",
    "CWFREQ": "cw_hz",
    "POIN": "points",
    "IFBW": "if_bandwidth_hz",
    "POWE": "power_dbm",
    "AVERFACT": "average_count",
}
_SWITCHES = {"AVERO": "averaging", "CORR": "correction", "CORI": "interpolation"}
_SWEEP_TYPES = {
    "LINFREQ": "LIN",
    "LOGFREQ": "LOG",
    "CWTIME": "CW",
    "POWS": "POW",
    "LISFREQ": "SEGM",
}
# For A/B the antenna feeds one receiver directly, and a reference signal the other.
_RATIOS = {"AR": "S11", "BR": "S21", "AB": "S21"}
_TIME_SPAN_S = {"STAR": -20e-9, "STOP": 20e-9}
_FORMS = {2: ">f4", 3: ">f8", 5: "<f4"}
_SYNTAX_ERROR = 32


class Hp8753Simulator:
    def __init__(self, wire: Wire, signal: Signal, options: Mapping[str, Any]) -> None:
        older = "8753C" if options.get("source_switch") is False else None
        self.model = pick_model(_MODELS, options.get("model", older), signal)
        self.wire, self._signal = wire, signal
        self._is_old = self.model is _MODELS["8753C"]
        self._input = b""
        self._queue: deque[str] = deque()
        self._output: bytes | None = None
        self._report_completion = False
        self.channels: dict[int, Channel] = {}
        self.preset()
        for channel in self.channels.values():
            channel.prepare_as_user()
        states = options.get("left_with", ())
        self.channels[1].leave_with("1", states)
        if "external_trigger" in states:
            self.state["trigger"] = "EXT"
        self.adapter: GpibAdapter | None = None
        if kind := options.get("adapter"):
            address = options.get("gpib_address", 16)
            self.adapter = GpibAdapter(wire, kind, address, self._listen, self._clear)

    def connected(self) -> None:
        (self.adapter.connected if self.adapter else self._clear)()

    def receive(self, data: bytes) -> None:
        (self.adapter.receive if self.adapter else self._listen)(data)

    def _clear(self) -> None:
        self._input, self._output, self._report_completion = b"", None, False
        self._queue.clear()
        if self.state["trigger"] == "EXT":
            self._channel.abort()

    def _listen(self, data: bytes) -> None:
        *messages, self._input = (self._input + data).split(b"\n")
        for message in messages:
            commands = message.decode("latin-1").upper().replace(" ", "").strip().split(";")
            # An empty command marks the end of a message.
            self._queue.extend([*filter(None, commands), ""])
        self._resume()

    def reboot(self) -> None:
        self._clear()
        self.preset()

    def preset(self) -> None:
        for channel in self.channels.values():
            channel.abort()
        self.state: dict[str, Any] = {"rf_on": True, "trigger": "INT"}
        self.channels = {
            n: Channel(self.model, self._signal, self.wire.timeline, "1") for n in (1, 2)
        }
        for channel in self.channels.values():
            channel.rf_on = lambda: self.state["rf_on"]
            channel.s_parameter = lambda parameter: _RATIOS.get(parameter, parameter)
            channel.state.interpolation = False
        self._channel, self._form, self._events = self.channels[1], 4, 0
        self._active_function = "STAR"

    def settings(self) -> dict[str, Any]:
        """Without the transfer format and the active channel, which no client can ask for."""
        return {**self.state, "channels": {n: c.snapshot() for n, c in self.channels.items()}}

    def _resume(self) -> None:
        while self._queue and not self._channel.sweeping:
            command = self._queue.popleft()
            if command == "OPC?":
                self._report_completion = True
            elif command:
                self._execute(command)
            elif self._output is not None:
                (self.adapter.offer if self.adapter else self.wire.send)(self._output)
                self._output = None

    def _execute(self, command: str) -> None:
        try:
            reply = self._ask(command) if command.endswith("?") else self._do(command)
        except CommandError:
            self._events |= _SYNTAX_ERROR
            return
        if reply is not None:
            # The output queue holds one reply.
            self._output = reply if isinstance(reply, bytes) else f"{reply}\n".encode()
        if not self._channel.sweeping:
            self._completed()

    def _completed(self) -> None:
        if self._report_completion:
            self._output, self._report_completion = b"1\n", False

    def _ask(self, query: str) -> str:
        name, state = query[:-1], self._channel.state
        if name == "IDN" or (name == "*IDN" and not self._is_old):
            return self.model.identity
        if name in _TIME_SPAN_S and self._channel.is_on("1", "time_domain"):
            return f"{_TIME_SPAN_S[name]:24.15E}"
        if name in _NUMBERS or name == "SWET":
            value = self._channel.pass_s() if name == "SWET" else getattr(state, _NUMBERS[name])
            return f"{value:24.15E}"
        if name == "ESR":
            events, self._events = self._events, 0
            return str(events)
        flags = {
            "HOLD": not state.continuous,
            "CONT": state.continuous,
            "TRIG": not state.continuous,
            **({} if self._is_old else {"SOUP": self.state["rf_on"]}),
            **{key: getattr(state, attribute) for key, attribute in _SWITCHES.items()},
            **{key: state.sweep_type == kind for key, kind in _SWEEP_TYPES.items()},
            **{key: state.traces["1"] == key for key in ("S11", "S21", "S12", "S22", *_RATIOS)},
        }
        if name not in flags:
            raise CommandError(-113)
        return str(int(flags[name]))

    def _do(self, command: str) -> str | bytes | None:
        channel, state = self._channel, self._channel.state
        if command.startswith("OUTP"):
            return self._put_out(command[4:])
        if command == "SING" or command.startswith("NUMG"):
            sweeps = 1 if command == "SING" else max(int(parse_number(command[4:])), 1)
            state.continuous, channel.sweeping = False, True
            # An external trigger never comes.
            if self.state["trigger"] != "EXT":
                channel.start(sweeps, self._swept)
        elif command in ("HOLD", "CONT"):
            state.continuous = command == "CONT"
        elif self.model.has(command) or command in _RATIOS:
            state.traces["1"] = command
        elif command in ("CHAN1", "CHAN2"):
            self._channel = self.channels[int(command[4])]
        elif command in ("FORM2", "FORM3", "FORM4", "FORM5"):
            self._form = int(command[4])
        elif command == "AVERREST":
            channel.clear_average()
        elif command == "CLES":
            self._events = 0
        elif command == "PRES":
            self.preset()
        elif command in _NUMBERS:
            self._active_function = command
        elif command not in ("NOOP", "DEBUON", "DEBUOFF"):
            self._set(command)
            state.correction &= channel.calibrated is not None and channel.covered()
        return None

    def _set(self, command: str) -> None:
        channel = self._channel
        if command in _SWEEP_TYPES and (command != "LISFREQ" or channel.state.list_hz):
            channel.state.sweep_type = _SWEEP_TYPES[command]
        elif switch := re.fullmatch(f"({'|'.join(_SWITCHES)})(ON|1|OFF|0)", command):
            channel.change(_SWITCHES[switch[1]], switch[2] in ("ON", "1"))
        elif re.fullmatch("SOUP(ON|1|OFF|0)", command) and not self._is_old:
            self.state["rf_on"] = command[4:] in ("ON", "1")
        elif number := re.fullmatch(f"({'|'.join(_NUMBERS)})(.+)", command):
            channel.change(_NUMBERS[number[1]], parse_number(number[2]))
        else:
            raise CommandError(-113)

    def _swept(self) -> None:
        self._completed()
        self._resume()

    def _put_out(self, what: str) -> str | bytes:
        channel = self._channel
        if what == "IDEN":
            return self.model.identity
        if what == "ACTI":
            return self._ask(f"{self._active_function}?")
        if what == "ERRO":
            return '0,"NO ERRORS"'
        if what == "LIML":
            return "\n".join(f"{hz:24.15E},-1,0,0" for hz in channel.frequencies_hz())
        if what != "DATA":
            raise CommandError(-113)
        values = channel.data(channel.state.traces["1"], channel.state.continuous)
        if values is None:
            values = np.zeros(len(channel.frequencies_hz()), complex)
        if self._form == 4:
            return "\n".join(f"{value.real:24.15E},{value.imag:24.15E}" for value in values)
        payload = np.ascontiguousarray(values).view(np.float64).astype(_FORMS[self._form]).tobytes()
        return b"#A" + len(payload).to_bytes(2, "little" if self._form == 5 else "big") + payload
