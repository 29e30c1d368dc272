"""The SCPI server of the LibreVNA-GUI: no error queue, a line per reply, traces as text."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from station_simulators.signal import Signal
from station_simulators.vna.channel import Channel, Model, pick_model
from station_simulators.vna.parser import Call, CommandError, Parser
from station_simulators.wire import Wire

_CURRENT = Model(
    identity="LibreVNA,LibreVNA-GUI,SIMULATED,1.6.5",
    range_hz=(100e3, 6e9),
    points=range(2, 4502),
    bandwidths_hz=range(10, 50_001, 10),
    power_dbm=(-40.0, 0.0),
    ports=2,
    point_overhead_s=80e-6,
    drives_ports_per_point=True,
)
_MODELS = {
    "1.6.5": _CURRENT,
    "1.6.0": replace(_CURRENT, identity="LibreVNA,LibreVNA-GUI,dummy_serial,1.6.0"),
    "unplugged": replace(_CURRENT, identity="LibreVNA,LibreVNA-GUI,dummy_serial,1.6.2"),
}
_COMMAND_ERROR = 32


def _truth(value: bool) -> str:
    return str(value).upper()


def _whole(call: Call) -> float:
    """It takes no unit, and cuts off a fraction."""
    if not call.text()[-1:].isdigit() or call.number() < 0:
        raise CommandError(-104)
    return call.number() // 1


class LibreVnaSimulator:
    def __init__(self, wire: Wire, signal: Signal, options: Mapping[str, Any]) -> None:
        self.model = pick_model(_MODELS, options.get("model", "1.6.5"), signal)
        self.wire, self._signal = wire, signal
        self.parser = Parser(wire, separator=b"\n")
        self.channels: dict[int, Channel] = {}
        #: The names of the traces that are paused, and of the hardware faults that are flagged.
        self.paused: set[str] = set()
        self.faults: set[str] = set()
        self.preset()
        self._channel.prepare_as_user()
        states = options.get("left_with", ())
        self._channel.leave_with("S21", states)
        if "no_traces" in states:
            self._channel.state.traces.clear()
        self._define()

    def connected(self) -> None:
        """A pending *OPC? is answered to whoever is connected when the sweep ends."""
        self.parser.forget()

    def receive(self, data: bytes) -> None:
        self.parser.receive(data)

    def reboot(self) -> None:
        self.wire.hang_up()
        self.parser.forget()
        self.preset()

    def preset(self) -> None:
        for channel in self.channels.values():
            channel.abort()
        self._channel = self.channels[1] = Channel(
            self.model, self._signal, self.wire.timeline, "S11"
        )
        self._channel.state.traces = {name: name for name in ("S11", "S12", "S21", "S22")}
        self._channel.state.averaging = True
        self.state: dict[str, Any] = {"mode": "VNA", "sweep": "FREQUENCY", "single": False}
        self._finished = self._owes_completion = False

    def settings(self) -> dict[str, Any]:
        return {**self.state, "channels": {1: self._channel.snapshot()}}

    def _define(self) -> None:
        on, acquisition, trace = self.parser.on, "VNA:ACQuisition", "VNA:TRACe"
        on("*IDN?", lambda call: self.model.identity)
        on("*CLS", self._clear_status)
        on("*ESR?", self._events)
        on("*OPC?", self._operation_complete)
        serial = "Not connected" if self.model is _MODELS["unplugged"] else "SIMULATED"
        on("DEVice:CONNect?", lambda call: serial)
        self._choice("DEVice:MODE", "mode", "VNA", "GEN", "SA")
        self._choice("VNA:SWEEP", "sweep", "FREQUENCY", "POWER")
        for fault in ("UNLOcked", "ADCOVERload", "UNLEVel"):
            self._flag(f"DEVice:STAtus:{fault}?", fault)
        self._setting("VNA:SWEEPTYPE", "sweep_type", lambda call: call.choice("LIN", "LOG"), "")
        self._setting("VNA:FREQuency:START", "start_hz", _whole)
        self._setting("VNA:FREQuency:STOP", "stop_hz", _whole)
        self._setting("VNA:STIMulus:LVL", "power_dbm", Call.number, "g")
        self._setting(f"{acquisition}:POINTS", "points", _whole)
        self._setting(f"{acquisition}:IFBW", "if_bandwidth_hz", _whole)
        self._setting(f"{acquisition}:AVG", "average_count", _whole)
        on(f"{acquisition}:RUN", lambda call: self._run())
        on(f"{acquisition}:RUN?", lambda call: _truth(self._channel.state.continuous))
        on(f"{acquisition}:STOP", lambda call: self._stop())
        on(f"{acquisition}:SINGLE", self._single)
        on(f"{acquisition}:SINGLE?", lambda call: _truth(self.state["single"]))
        on(f"{acquisition}:FINished?", lambda call: _truth(self._finished))
        on(
            "VNA:CALibration:ACTIVE?",
            lambda c: "SOLT_12" if self._channel.state.correction else "None",
        )
        # An empty reply is not sent.
        on(f"{trace}:LIST?", lambda call: ",".join(self._channel.state.traces) or None)
        on(f"{trace}:NEW", lambda call: self._channel.state.traces.update({call.text(): "S11"}))
        on(f"{trace}:DELete", self._delete)
        on(f"{trace}:PARAMeter", self._set_parameter)
        on(f"{trace}:PARAMeter?", lambda call: self._channel.state.traces[self._name(call)])
        on(f"{trace}:PAUSED?", lambda call: _truth(self._name(call) in self.paused))
        on(f"{trace}:TYPE?", lambda call: self._name(call) and "OVERWRITE")
        on(f"{trace}:DATA?", self._data)

    def _flag(self, pattern: str, fault: str) -> None:
        self.parser.on(pattern, lambda call: _truth(fault in self.faults))

    def _choice(self, pattern: str, name: str, *choices: str) -> None:
        self.parser.on(pattern, lambda call: self.state.update({name: call.choice(*choices)}))
        self.parser.on(f"{pattern}?", lambda call: self.state[name])

    def _setting(
        self, pattern: str, name: str, parse: Callable[[Call], Any], form: str = ".0f"
    ) -> None:
        self.parser.on(pattern, lambda call: self._channel.change(name, parse(call)))
        self.parser.on(f"{pattern}?", lambda call: format(getattr(self._channel.state, name), form))

    def _clear_status(self, call: Call) -> None:
        self.parser.errors.clear()
        self._owes_completion = False

    def _events(self, call: Call) -> str:
        events = _COMMAND_ERROR if self.parser.errors else 0
        self.parser.errors.clear()
        return str(events)

    def _operation_complete(self, call: Call) -> str | None:
        """A pending one does not hold up later commands."""
        self._owes_completion = self._channel.sweeping
        return None if self._channel.sweeping else "1"

    def _single(self, call: Call) -> None:
        was_single, self.state["single"] = (
            self.state["single"],
            call.choice("TRUE", "FALSE") == "TRUE",
        )
        if self.state["single"] and not (was_single and self._channel.state.continuous):
            self._run()

    def _run(self) -> None:
        channel = self._channel
        channel.state.continuous, self._finished = True, not self.state["single"]
        if self.state["single"]:
            channel.clear_average()
            channel.start(channel.sweeps_per_average(), self._swept)

    def _stop(self) -> None:
        self._channel.abort()
        self._channel.state.continuous = False
        self._report_completion()

    def _swept(self) -> None:
        """It counts as running until the first point of the next sweep comes in."""
        self._finished, channel = True, self._channel
        self._report_completion()

        def stop() -> None:
            if self.state["single"] and not channel.sweeping:
                channel.state.continuous = False

        self.wire.timeline.call_later(0.002, stop)

    def _report_completion(self) -> None:
        if self._owes_completion:
            self._owes_completion = False
            self.wire.send(b"1\n")

    def _name(self, call: Call) -> str:
        if (name := call.text().partition(" ")[0]) not in self._channel.state.traces:
            raise CommandError(-224)
        return name

    def _delete(self, call: Call) -> None:
        del self._channel.state.traces[self._name(call)]

    def _set_parameter(self, call: Call) -> None:
        if not self.model.has(parameter := call.text().partition(" ")[2]):
            raise CommandError(-224)
        self._channel.state.traces[self._name(call)] = parameter

    def _data(self, call: Call) -> str:
        channel, name = self._channel, self._name(call)
        free_running = channel.state.continuous and not self.state["single"]
        values = channel.data(channel.state.traces[name], free_running)
        if values is None or channel.sweeping or name in self.paused:
            return "EMPTY"
        values = channel.processed(name, values)
        x, form = channel.frequencies_hz(), "[%.0f,%g,%g],"
        if channel.state.start_hz == channel.state.stop_hz:
            x, form = np.linspace(0, channel.pass_s(), len(x), endpoint=False), "[%.4f,%g,%g],"
        numbers = np.column_stack([x, values.real, values.imag]).ravel().tolist()
        return ((form * len(x)) % tuple(numbers))[:-1]
