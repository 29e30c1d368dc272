"""A serial port or pyserial URL with deadlines, a wire log, and a stop that overtakes reads."""

import contextlib
import socket
import threading
import time
from collections.abc import Iterator

import serial

from station_drivers.errors import Halted, InstrumentError, LinkError
from station_drivers.links import Links
from station_drivers.settings import AxisSettings

# A blocked read looks up this often to see whether a stop was sent.
_SLICE_S = 0.02
_MOST_BUFFERED = 1 << 20
_MOST_FIRST_HEARD = 512
_WIRE_ERRORS = (OSError, ValueError, TypeError, AttributeError)


class SerialLink:
    def __init__(
        self,
        settings: AxisSettings,
        links: Links,
        *,
        model: str,
        baud_rate: int,
        rtscts: bool = False,
        xonxoff: bool = False,
    ) -> None:
        self.clock = links.clock
        self.address = settings.port
        self.model = model
        self.label = f"The {settings.name} ({model}) at {settings.port}"
        self.timeout_s = settings.timeout_s
        self.baud_rate = settings.baud_rate or baud_rate
        self._settings = settings
        self._rtscts, self._xonxoff = rtscts, xonxoff
        self._log = links.log
        self._port: serial.Serial | None = None
        self._buffer = bytearray()
        self._writing = threading.RLock()
        self._stop = b""
        self._halted = False
        self._stopping = False
        self.dropped = False
        #: The first bytes since the port was opened.
        self.first_heard = b""
        #: Set by the driver once a reply has had the form that it expects.
        self.understood = False

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def open(self) -> None:
        if self._port is not None:
            return
        try:
            port = serial.serial_for_url(
                self.address,
                baudrate=self.baud_rate,
                timeout=_SLICE_S,
                write_timeout=self.timeout_s,
                exclusive=True,
                do_not_open=True,
                rtscts=self._rtscts,
                xonxoff=self._xonxoff,
            )
            if self._settings.dtr is not None:
                port.dtr = self._settings.dtr
            if self._settings.rts is not None:
                port.rts = self._settings.rts
            port.open()
        except Exception as error:  # pyserial lets termios.error and OverflowError through.
            raise InstrumentError(f"{self.label} cannot be opened. {_remedy(error)}") from error
        if isinstance(tcp := getattr(port, "_socket", None), socket.socket):
            # Otherwise a stop can wait 40 ms for the last command's acknowledgement.
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._port, self.dropped, self.first_heard = port, False, b""
        self._buffer.clear()
        self._log(self.address, "!", b"opened")

    def close(self) -> None:
        with self._writing:
            port, self._port = self._port, None
        if port is None:
            return
        with contextlib.suppress(*_WIRE_ERRORS):
            if isinstance(tcp := getattr(port, "_socket", None), socket.socket):
                # pyserial's own close sleeps for 0.3 s.
                port.is_open = False
                tcp.close()
            port.close()
        self._log(self.address, "!", b"closed")

    def write(self, data: bytes) -> None:
        with self._writing:
            self._refuse_if_halted()
            self._send(data)
            if self._halted and not self._stopping:
                # A signal handler ran since the check above, so its stop may have gone out first.
                self._send(self._stop)

    def interrupt(self, data: bytes) -> None:
        """Send a stop from any thread, and refuse all other traffic until it is confirmed."""
        with self._writing:
            self._stop, self._halted = data, True
            self._send(data)

    @contextlib.contextmanager
    def stopping(self) -> Iterator[None]:
        """The exchange that confirms a stop. A further `interrupt` does not break into it."""
        self._stopping = True
        try:
            if self.dropped or not self.is_open:
                self.reopen()
            yield
        finally:
            self._halted = self._stopping = False

    def reopen(self) -> None:
        self.close()
        self.open()

    def read_until(self, terminator: bytes, timeout_s: float | None = None) -> bytes:
        """The bytes before the next terminator, which is consumed."""
        deadline = self._deadline(timeout_s)
        while (end := self._buffer.find(terminator)) < 0:
            self._fill_by(deadline)
        return self._take(end + len(terminator))[:end]

    def read_exactly(self, count: int, timeout_s: float | None = None) -> bytes:
        deadline = self._deadline(timeout_s)
        while len(self._buffer) < count:
            self._fill_by(deadline)
        return self._take(count)

    def has_input(self, wait_s: float = 0.0) -> bool:
        return bool(self._buffer) or self._fill(wait_s)

    def read_available(self) -> bytes:
        self._fill(0.0)
        return self._take(len(self._buffer))

    def garbled(self, reply: bytes | str, expected: str) -> LinkError:
        return LinkError(
            f"{self.label} answered {reply[:80]!r} where {expected} was expected. Check the baud "
            f"rate ({self.baud_rate}), the cable, and that the driver suits this controller."
        )

    def _deadline(self, timeout_s: float | None) -> float:
        return self.clock.now() + (self.timeout_s if timeout_s is None else timeout_s)

    def _fill_by(self, deadline: float) -> None:
        left_s = deadline - self.clock.now()
        # One more look after the deadline is fair to a busy PC; endless chatter is not.
        if left_s > -self.timeout_s and self._fill(max(left_s, 0.0)):
            return
        if self._buffer:
            raise self.garbled(bytes(self._buffer), "a complete reply")
        raise LinkError(
            f"{self.label} does not answer. Check its power, the cable, the baud rate "
            f"({self.baud_rate}), and that `driver`, `port` and `axis` are those of this device."
        )

    def _fill(self, timeout_s: float) -> bool:
        self._refuse_if_halted()
        give_up = time.monotonic() + self.clock.await_reply(self.address, timeout_s)
        while True:
            data = self._receive(block=time.monotonic() < give_up)
            if data:
                self._log(self.address, "<", data)
                self.first_heard += data[: _MOST_FIRST_HEARD - len(self.first_heard)]
                self._buffer += data
                del self._buffer[:-_MOST_BUFFERED]
                return True
            self._refuse_if_halted()
            if time.monotonic() >= give_up:
                return False

    def _receive(self, block: bool) -> bytes:
        port, data = self._open_port(), bytearray()
        try:
            if block:
                data += port.read(1)
            while len(data) < _MOST_BUFFERED and (waiting := port.in_waiting):
                tcp = getattr(port, "_socket", None)
                # On a socket `in_waiting` is only ever 1, so read all of it directly.
                more = tcp.recv(65536) if self.address.startswith("socket://") and tcp else b""
                data += more or port.read(waiting)
        except _WIRE_ERRORS as error:
            if not data:
                raise self._lost(error) from error
        return bytes(data)

    def _send(self, data: bytes) -> None:
        port = self._open_port()
        try:
            port.write(data)
        except _WIRE_ERRORS as error:
            raise self._lost(error) from error
        self._log(self.address, ">", data)

    def _open_port(self) -> serial.Serial:
        if self._port is None:
            raise LinkError(f"{self.label} is not connected.")
        return self._port

    def _lost(self, error: Exception) -> LinkError:
        self.dropped = True
        return LinkError(f"{self.label} dropped the connection ({error}). Check cable and power.")

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def _refuse_if_halted(self) -> None:
        if self._halted and not self._stopping:
            raise Halted(f"{self.label} was stopped.")


def _remedy(error: Exception) -> str:
    text = str(error).lower()
    # Windows calls a busy port a PermissionError, and explains it in the user's language.
    if "permissionerror(" in text or "busy" in text or "exclusively lock" in text:
        return "The port is busy: close the other program that has it open."
    if "permission" in text:
        return (
            "You are not permitted to use the port: on Linux, join its group "
            "(sudo usermod -aG dialout $USER) and log in again."
        )
    if "no such file" in text or "filenotfounderror(" in text:
        return "There is no such port: check the cable, and list the ports with `station init`."
    return f"Check its power, the cable, the address and the baud rate ({error})."
