"""A NanoVNA-H 4's text shell, or with the option `transfer` that of older firmware."""

import contextlib
import struct
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from station_simulators.signal import Signal
from station_simulators.vna.channel import Channel, Model
from station_simulators.vna.processing import DELAY_S, processed
from station_simulators.wire import Wire

_H4 = Model(
    identity="NanoVNA-H 4",
    range_hz=(600.0, 2.7e9),
    points=range(1, 402),
    bandwidths_hz=(),
    ports=2,
    point_overhead_s=1.2e-3,
    trigger_overhead_s=2e-3,
)
_OLDER = replace(_H4, identity="NanoVNA-H", points=range(1, 102))
_OLDER_VERSIONS = {"text": "0.8.0", "legacy": "0.4.0"}
_PROMPT = b"ch> "
_WIDEST_HZ = 4000
_LONGEST_LINE = 63
_SOURCE_MATCH = 0.1
# What stands in for an S11 that was not measured: whatever the stack held.
_UNINITIALIZED = 0.7 - 0.4j


def _integer(word: str) -> int:
    return int(word) % 2**32 if word.isascii() and word.isdigit() else 0


class NanoVnaSimulator:
    def __init__(self, wire: Wire, signal: Signal, options: Mapping[str, Any]) -> None:
        self._transfer = options.get("transfer", "auto")
        self._is_current = self._transfer in ("auto", "binary")
        self.model = _H4 if self._is_current else _OLDER
        if "highest_hz" in options:
            self.model = replace(self.model, range_hz=(600.0, options["highest_hz"]))
        self.wire, self._signal = wire, signal
        self._version = options.get("model") or _OLDER_VERSIONS.get(self._transfer, "1.2.52")
        states = options.get("left_with", ())
        #: Whether the panel shows center and span, which only old firmware lets on.
        self.centered = "centered" in states
        self.enhanced_response = "enhanced_response" in states
        self._in_time_domain = "time_domain" in states
        self._delay_ps = DELAY_S * 1e12 * ("delay" in states)
        self._input = b""
        self._lines: deque[bytes] = deque()
        self.channels: dict[int, Channel] = {}
        self._commands: dict[str, Callable[[list[str]], str | None]] = {
            "info": lambda words: f"Board: {self.model.identity}\r\nSimulated\r\n",
            "version": lambda words: f"{self._version}\r\n",
            "help": lambda words: f"Commands: {' '.join(self._commands)}\r\n",
            "cal": lambda words: "Es Er Et cal'ed \r\n" if self._panel.state.correction else "\r\n",
            "pause": lambda words: self._set_running(False),
            "resume": lambda words: self._set_running(True),
            "frequencies": lambda words: "".join(
                f"{hz:.0f}\r\n" for hz in self._scanner.frequencies_hz()
            ),
            "data": self._data,
            "edelay": self._edelay,
            "transform": self._transform,
            "sweep": self._sweep,
            "scan": self._scan,
        }
        if self._transfer == "legacy":
            del self._commands["info"]
        elif not self._is_current:
            self._commands["bandwidth"] = lambda words: "usage: bandwidth {1000|300|100|30|10}\r\n"
        else:
            self._commands["bandwidth"] = self._bandwidth
            self._commands["scan_bin"] = lambda words: self._scan(words, 128)
        self.preset()
        self._panel.prepare_as_user()

    def connected(self) -> None:
        self._input = b""
        self._lines.clear()
        self._scanner.abort()
        self.wire.send(b"\r\nNanoVNA Shell\r\n" + _PROMPT)

    def receive(self, data: bytes) -> None:
        *lines, self._input = (self._input + data.replace(b"\n", b"")).split(b"\r")
        self._lines.extend(line[:_LONGEST_LINE] for line in lines)
        self._resume()

    def reboot(self) -> None:
        self.wire.hang_up()
        self._lines.clear()
        self._scanner.abort()
        self.preset()

    def preset(self) -> None:
        """The panel keeps its own frequencies while `scan` measures others."""
        self._panel, self._scanner = (
            Channel(self.model, self._signal, self.wire.timeline, "1") for _ in range(2)
        )
        self.channels[1] = self._panel
        self._scanner.state.traces = {"0": "S11", "1": "S21"}
        self._divider = 3

    def settings(self) -> dict[str, Any]:
        return {"channels": {1: self._panel.snapshot()}, "delay_ps": self._delay_ps}

    def _resume(self) -> None:
        while self._lines and not self._scanner.sweeping:
            line = self._lines.popleft()
            name, *words = line.decode("latin-1").split() or [""]
            complaint = name and f"{name}{' ' * (self._version < '0.7')}?\r\n"
            reply = self._commands[name](words) if name in self._commands else complaint
            ending = b"" if reply is None else reply.encode("latin-1") + _PROMPT
            self.wire.send(line + b"\r\n" + ending)

    def _set_running(self, running: bool) -> str:
        self._panel.state.continuous = running
        return ""

    def _edelay(self, words: list[str]) -> str:
        if not words:
            return f"{self._delay_ps:f}\r\n"
        with contextlib.suppress(ValueError):
            self._delay_ps = float(words[0])
        return ""

    def _transform(self, words: list[str]) -> str:
        if words not in (["on"], ["off"]):
            return "usage: transform {on|off|impulse|step|bandpass|minimum|normal|maximum}\r\n"
        self._in_time_domain = words == ["on"]
        return ""

    def _sweep(self, words: list[str]) -> str:
        if not words:
            first_hz, second_hz, points, _ = self._panel.stimulus()
            if self.centered and self._version < "0.6":
                first_hz, second_hz = (first_hz + second_hz) / 2, first_hz - second_hz
            elif self.centered and self._version < "0.8":
                first_hz, second_hz = second_hz, first_hz
            return f"{first_hz:.0f} {second_hz:.0f} {points}\r\n"
        if len(words) > 3 or not all(map(_integer, words)):
            return "usage: sweep {start(Hz)} [stop(Hz)] [points]\r\n"
        self.centered = False
        for name, word in zip(("start_hz", "stop_hz", "points"), words, strict=False):
            self._panel.change(name, float(word))
        return ""

    def _bandwidth(self, words: list[str]) -> str:
        if words:
            self._divider = _integer(words[0]) % 512
            self._panel.state.if_bandwidth_hz = _WIDEST_HZ / (self._divider + 1)
        return f"bandwidth {self._divider} ({_WIDEST_HZ // (self._divider + 1)}Hz)\r\n"

    def _scan(self, words: list[str], forced_bits: int = 0) -> str | None:
        """None means that the reply follows the sweep."""
        panel, scanner, most = self._panel.state, self._scanner.state, self.model.points[-1]
        if not 2 <= len(words) <= (3 if self._transfer == "legacy" else 4):
            return "usage: scan {start(Hz)} {stop(Hz)} [points]\r\n"
        numbers = [_integer(word) for word in words]
        start_hz, stop_hz, points, mask = [*numbers, *[panel.points, 0][len(numbers) - 2 :]]
        if not 0 < start_hz <= stop_hz:
            return "frequency range is invalid\r\n"
        if not 0 < points <= most:
            return (
                f"sweep points exceeds range{'' if self._transfer == 'legacy' else f' {most}'}\r\n"
            )
        scanner.start_hz, scanner.stop_hz = start_hz, stop_hz
        scanner.points = points
        if self._is_current:
            panel.points = points
        scanner.if_bandwidth_hz, panel.continuous = panel.if_bandwidth_hz, False
        # Current firmware measures only what is asked for.
        self._scanner.receivers_in_turn = 1 if self._is_current and mask & 6 != 6 else 2
        # Nothing is clamped: beyond its range there is only noise.
        self._scanner.rf_on = lambda: stop_hz <= self.model.range_hz[1]

        def swept() -> None:
            self.wire.send(self._table(mask | forced_bits) + _PROMPT)
            self._resume()

        self._scanner.start(1, swept)
        return None

    def _columns(self, parameter: str, mask: int = 0) -> list[Any]:
        values = self._scanner.data(parameter)
        if values is None:
            values = np.zeros(self._scanner.state.points, complex)
        axis_hz, corrected = self._scanner.frequencies_hz(), self._panel.state.correction
        if parameter == "S21" and self.enhanced_response and corrected and not mask & 2:
            values = values * (1 - _SOURCE_MATCH * _UNINITIALIZED)
        if self._delay_ps and not (self._is_current and mask & 16):
            values = values * np.exp(2j * np.pi * axis_hz * self._delay_ps * 1e-12)
        if self._in_time_domain and self._transfer == "legacy":
            values = processed(values, axis_hz, ["time_domain"])
        return [values.real, values.imag]

    def _data(self, words: list[str]) -> str:
        real, imaginary = self._columns("S21" if words == ["1"] else "S11")
        return "".join(f"{a:.9f} {b:.9f}\r\n" for a, b in zip(real, imaginary, strict=True))

    def _table(self, mask: int) -> bytes:
        columns = [np.rint(self._scanner.frequencies_hz())] if mask & 1 else []
        columns += self._columns("S11", mask) if mask & 2 else []
        columns += self._columns("S21", mask) if mask & 4 else []
        if not columns:
            return b""
        types = ["<u4"] * (mask & 1) + ["<f4"] * (len(columns) - (mask & 1))
        if mask & 128 and self._is_current:
            words = [
                column.astype(kind).view("<u4") for column, kind in zip(columns, types, strict=True)
            ]
            return (
                struct.pack("<HH", mask % 65536, len(columns[0])) + np.column_stack(words).tobytes()
            )
        row = "".join("%d " if kind == "<u4" else "%.9f " for kind in types) + "\r\n"
        return ((row * len(columns[0])) % tuple(np.column_stack(columns).ravel().tolist())).encode()
