"""A NanoVNA V2 as its open firmware has it: registers, an endless sweep and a queue of records.

The LiteVNA's firmware is closed, so it gets the worse of each doubt: it sends no checksums, and
only new frequencies make it start its sweep over.
"""

import functools
import struct
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station_simulators.signal import Signal
from station_simulators.wire import Wire


@dataclass(frozen=True)
class Board:
    hardware: int
    firmware: tuple[int, int]
    highest_hz: float
    point_s: float
    most_points: int = 1024
    is_open: bool = True


BOARDS = {
    "V2 Plus": Board(3, (1, 3), 3e9, 5e-3),
    "V2 Plus4": Board(4, (1, 3), 4.4e9, 2.5e-3),
    "LiteVNA": Board(2, (2, 2), 6.3e9, 2e-3, 65535, is_open=False),
    "S-A-A-2": Board(2, (1, 1), 3e9, 10e-3),
}
_ARGUMENT_BYTES = {0x00: 0, 0x0D: 0, 0x10: 1, 0x11: 1, 0x12: 1, 0x13: 1, 0x21: 3, 0x22: 5, 0x23: 9}
_QUEUE_SLOTS = 127
_FIRST_POINT_WAIT_S = 10e-3
_REFERENCE = 2**30
# Records go out in bunches of at most this long, which spares the chamber a call for each.
_BUNCH_S = 1.0


@dataclass(frozen=True)
class _Sweep:
    """Its records are numbered from 0, on through all its passes."""

    began_s: float
    start_hz: int
    step_hz: int
    points: int
    repeats: int
    record_s: float

    @property
    def per_pass(self) -> int:
        return self.points * self.repeats

    @property
    def pass_s(self) -> float:
        return _FIRST_POINT_WAIT_S + self.per_pass * self.record_s

    def done_at(self, number: Any) -> Any:
        passes, within = divmod(number, self.per_pass)
        first_s = self.began_s + passes * self.pass_s + _FIRST_POINT_WAIT_S
        return first_s + (within + 1) * self.record_s

    def count_at(self, when: float) -> int:
        passes, within_s = divmod(when - self.began_s + 1e-9, self.pass_s)
        within = max(within_s - _FIRST_POINT_WAIT_S, 0) // self.record_s
        return int(passes * self.per_pass + within)


class NanoVnaV2Simulator:
    def __init__(self, wire: Wire, signal: Signal, options: Mapping[str, Any]) -> None:
        self.wire, self._signal = wire, signal
        reaching = (name for name, it in BOARDS.items() if it.highest_hz >= signal.stimulus[1])
        self.board = BOARDS[options.get("model") or next(reaching, "LiteVNA")]
        self._highest_hz = options.get("highest_hz") or self.board.highest_hz
        #: The panel's averaging, which in the released firmware slows every point.
        self.panel_averages = 1
        self._waits = 0
        self._power_on()

    def connected(self) -> None:
        """The firmware gives up a reply that nobody reads, but keeps half a command."""
        self._owed = 0

    def receive(self, data: bytes) -> None:
        self._input += data
        self._resume()

    def reboot(self) -> None:
        self.wire.hang_up()
        self._power_on()

    def settings(self) -> dict[str, Any]:
        return {"usb_mode": self._sweep is not None, "panel_averages": self.panel_averages}

    def _power_on(self) -> None:
        # With only 64 registers, the identity shares its addresses with the queue.
        self._size = 256 if self.board.firmware >= (1, 2) else 64
        self.registers = bytearray(self._size)
        self.registers[-16:-11] = [2, 1, self.board.hardware, *self.board.firmware]
        self._input = b""
        #: None while the panel has the screen.
        self._sweep: _Sweep | None = None
        self._queue: deque[tuple[_Sweep, int]] = deque()
        self._measured = self._owed = 0

    def _resume(self) -> None:
        """A read of the queue holds up all that follows it."""
        reply = b""
        while self._input and not self._owed:
            size = 1 + _ARGUMENT_BYTES.get(self._input[0], 2)
            if self._input[0] == 0x28 and len(self._input) >= size:
                size += self._input[2]
            if len(self._input) < size:
                break
            command, self._input = self._input[:size], self._input[size:]
            reply += self._execute(command[0], command[1:])
        if reply:
            self.wire.send(reply)
        self._await_records()

    def _execute(self, operation: int, arguments: bytes) -> bytes:
        if operation == 0x0D:
            return b"2"
        if 0x10 <= operation <= 0x13:
            return bytes(self.registers[arguments[0] % self._size :][: 2 ** (operation - 0x10)])
        if 0x20 <= operation <= 0x23:
            self._write(arguments[0], arguments[1:])
        elif operation == 0x18 and arguments[0] == 0x30:
            if self._sweep is None:
                self._restart()
            self._owed = arguments[1] or self._register(0x20, 2)
        return b""

    def _register(self, address: int, size: int) -> int:
        return int.from_bytes(self.registers[address : address + size], "little")

    def _write(self, address: int, value: bytes) -> None:
        before = bytes(self.registers)
        for place, byte in enumerate(value, address):
            self.registers[place % self._size] = byte
        changed = self.registers != before
        if address == 0x40:
            self.panel_averages = max(value[0], 1)
        if address in (0x40, 0x42):
            return
        self._catch_up()
        restarts = address in (0x00, 0x10, 0x20, 0x22) and (changed or self.board.is_open)
        if restarts or self._sweep is None:
            self._restart()
        if address == 0x26 and value[0] == 2:
            self._sweep = None
        if address == 0x30 or self._sweep is None:
            self._queue.clear()

    def _restart(self) -> None:
        self._measured = 0
        self._sweep = _Sweep(
            self.wire.timeline.now(),
            self._register(0x00, 8),
            self._register(0x10, 8),
            min(max(self._register(0x20, 2), 1), self.board.most_points),
            max(self._register(0x22, 2), 1),
            self.board.point_s * self.panel_averages,
        )

    def _catch_up(self) -> None:
        """Queue what has been measured since. A full queue drops the new, and keeps the old."""
        if sweep := self._sweep:
            first, self._measured = self._measured, sweep.count_at(self.wire.timeline.now())
            fitting = range(first, self._measured)[: _QUEUE_SLOTS - len(self._queue)]
            self._queue.extend((sweep, number) for number in fitting)

    def _await_records(self) -> None:
        self._waits += 1
        if not self._owed or not (sweep := self._sweep):
            return
        self._catch_up()
        bunch = min(self._owed, _QUEUE_SLOTS, max(int(_BUNCH_S / sweep.record_s), 1))
        missing = bunch - len(self._queue)
        when = sweep.done_at(self._measured + missing - 1) if missing > 0 else 0.0
        self.wire.timeline.call_at(when, functools.partial(self._send, self._waits))

    def _send(self, wait: int) -> None:
        if wait != self._waits or not self._owed:
            return
        self._catch_up()
        taken = [self._queue.popleft() for _ in range(min(self._owed, len(self._queue)))]
        self._owed -= len(taken)
        passes = groupby(taken, lambda each: (each[0], each[1] // each[0].per_pass))
        self.wire.send(
            b"".join(self._records(sweep, [n for _, n in group]) for (sweep, _), group in passes)
        )
        self._resume()

    def _records(self, sweep: _Sweep, numbers: list[int]) -> bytes:
        """Some of one pass."""
        first = numbers[0] - numbers[0] % sweep.per_pass
        places = [divmod(number - first, sweep.repeats) for number in numbers]
        repeats = sorted({repeat for _, repeat in places})
        waves = {repeat: self._waves(sweep, first + repeat) for repeat in repeats}
        return b"".join(self._record(index, waves[repeat][index]) for index, repeat in places)

    def _waves(self, sweep: _Sweep, first: int) -> NDArray[np.int64]:
        """The reflected and the transmitted wave at each point, from that record on."""
        indices = np.arange(sweep.points)
        axis_hz = np.maximum(sweep.start_hz + float(sweep.step_hz) * indices, 1.0)
        times_s = sweep.done_at(first + indices * sweep.repeats) - sweep.record_s / 2
        s21, s11 = (
            self._signal.measure(
                parameter,
                axis_hz,
                np.minimum(times_s, self.wire.timeline.now()),
                averages=self.panel_averages,
                # Nothing is clamped: beyond its range there is only noise.
                power_dbm=0.0 if axis_hz[-1] <= self._highest_hz + sweep.points else -200.0,
            )
            for parameter in ("S21", "S11")
        )
        if self.board.firmware < (1, 2):
            # The synthesizer has not settled after its jump back to the start.
            s21 = np.where(indices == 0, 0.5j * s21, s21)
        parts = np.column_stack([s11.real, s11.imag, s21.real, s21.imag]) * _REFERENCE
        return np.asarray(np.clip(parts, -(2**31), 2**31 - 1), np.int64)

    def _record(self, index: int, waves: NDArray[np.int64]) -> bytes:
        body = struct.pack("<6iH5x", _REFERENCE, 0, *waves.tolist(), index)
        checksum = 0b01000110
        for byte in body:
            checksum = (checksum ^ (2 * checksum + 1) ^ byte) % 256
        return body + bytes([checksum if self.board.is_open else 0])
