"""A Prologix or AR488 adapter, with one instrument on its bus."""

import re
from collections import deque
from collections.abc import Callable

from station_simulators.wire import Wire

_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.DOTALL)
_TERMINATORS = (b"\r\n", b"\r", b"\n", b"")
# An Arduino's bootloader, which runs whenever the port is opened.
_DEAF_S = 1.5


class GpibAdapter:
    def __init__(
        self,
        wire: Wire,
        kind: str,
        address: int,
        listen: Callable[[bytes], None],
        clear: Callable[[], None],
    ) -> None:
        self._wire, self._address, self._listen, self._clear = wire, address, listen, clear
        self._is_ar488 = kind == "ar488"
        #: As another program left them.
        self.settings = {
            **{"mode": 1, "addr": 5, "auto": 1, "eos": 0, "eoi": 1},
            **{"eot_enable": 0, "eot_char": 0, "read_tmo_ms": 500},
        }
        self.eeprom_writes = 0
        self._most = {"addr": 30, "eos": 3, "eot_char": 255}
        self._most["read_tmo_ms"] = 32000 if self._is_ar488 else 3000
        self._saves_each_setting = not self._is_ar488
        self._input = self._output = b""
        self._lines: deque[bytes] = deque()
        self._reading: object = None
        self._deaf_until_s = 0.0

    def connected(self) -> None:
        self._input, self._reading = b"", None
        self._lines.clear()
        if self._is_ar488:
            self._deaf_until_s = self._wire.timeline.now() + _DEAF_S

    def receive(self, data: bytes) -> None:
        if self._wire.timeline.now() < self._deaf_until_s:
            return
        self._input += data
        while line := _LINE.match(self._input):
            self._input = self._input[line.end() :]
            self._lines.append(line[1])
        self._resume()

    def offer(self, reply: bytes) -> None:
        """The instrument has something to say, and holds it until it is addressed to talk."""
        self._output = reply
        if self._reading and self._pass_on():
            self._wire.timeline.call_later(0.0, self._resume)

    def _resume(self) -> None:
        while self._lines and not self._reading:
            line = self._lines.popleft()
            if line.startswith(b"++"):
                name, _, argument = line[2:].decode("latin-1").partition(" ")
                self._command(name, argument.strip())
            elif line:
                self._send(re.sub(rb"\x1b(.)|\+", rb"\1", line, flags=re.DOTALL))

    def _send(self, message: bytes) -> None:
        if self.settings["addr"] == self._address:
            ending = _TERMINATORS[self.settings["eos"]]
            # The instrument takes EOI for the end of a message, like a line feed.
            self._listen(message + (b"\n" if self.settings["eoi"] else ending))
        if self.settings["auto"]:
            self._read()

    def _command(self, name: str, argument: str) -> None:
        if name in self.settings and not argument:
            self._say(str(self.settings[name]))
        elif name in self.settings:
            if re.fullmatch("[0-9]{1,5}", argument) and int(argument) <= self._most.get(name, 1):
                self.settings[name] = int(argument)
                self.eeprom_writes += self._saves_each_setting
        elif name == "read":
            self._read()
        elif name == "clr":
            if self.settings["addr"] == self._address:
                self._output = b""
                self._clear()
        elif name == "savecfg":
            self.eeprom_writes += self._is_ar488
            self._saves_each_setting = not self._is_ar488 and argument != "0"
        elif name == "ver":
            self._say(f"{'AR488' if self._is_ar488 else 'Prologix'} GPIB controller, simulated")
        elif name not in ("loc", "ifc"):
            self._say("Unrecognized command")

    def _read(self) -> None:
        self._reading = this_read = object()

        def give_up() -> None:
            if self._reading is this_read:
                self._reading = None
                self._resume()

        if not self._pass_on():
            self._wire.timeline.call_later(self.settings["read_tmo_ms"] / 1000, give_up)

    def _pass_on(self) -> bool:
        if not self._output or self.settings["addr"] != self._address:
            return False
        mark = bytes([self.settings["eot_char"]]) * self.settings["eot_enable"]
        self._wire.send(self._output + mark)
        self._output, self._reading = b"", None
        return True

    def _say(self, text: str) -> None:
        self._wire.send(f"{text}\r\n".encode())
