"""A VISA session with deadlines and a wire log, which refuses to go on once out of step."""

from __future__ import annotations

import contextlib
import select
import socket
import sys
from collections.abc import Callable
from typing import Any

from station_drivers.errors import InstrumentError, LinkError, SettingsError
from station_drivers.links import Links
from station_drivers.settings import VnaSettings

_VI_ATTR_TERMCHAR_EN = 0x3FFF0038
_CHUNK_BYTES = 1 << 16
_LONGEST_LINE = 1 << 24
_HANG_UP_WAIT_S = 0.05
_WHAT_TO_CHECK = "Check its power, the cable, the address, and that its remote control is enabled."


class NoReply(LinkError):
    """Not a byte came in time, which is also how an analyzer turns down a query."""

    def __init__(self, text: str, query: str = "") -> None:
        super().__init__(text)
        self.query = query


class VisaLink:
    def __init__(
        self, settings: VnaSettings, links: Links, *, model: str, ending: bytes = b"\n"
    ) -> None:
        self.clock = links.clock
        self.address = settings.resource
        self.label = f"The analyzer ({model}) at {settings.resource}"
        self.timeout_s = settings.timeout_s
        self.is_socket = self.address.upper().endswith("::SOCKET")
        #: False while a reply may be on its way that the next question would take for its own.
        self.in_step = False
        self._library = settings.visa_library
        self._ending = ending
        self._log = links.log
        self._resource: Any = None
        self._tcp: socket.socket | None = None
        self._timeout_ms = 0
        self._by_line = True
        self._cleanup = contextlib.ExitStack()

    def open(self) -> None:
        """Start a new session, in which no reply is owed."""
        from pyvisa.constants import StatusCode

        self.close()
        if self.address.upper().startswith("PRLGX"):
            raise SettingsError(
                f"{self.label} is behind a Prologix adapter. Give the adapter's serial port or "
                'socket as the resource, with driver = "hp-8753" and the option adapter.'
            )
        manager = self._manager()
        self._timeout_ms, self._by_line = _milliseconds(self.timeout_s), True
        try:
            # pyvisa-py prints a note on some HiSLIP servers, which would spoil --json.
            with contextlib.redirect_stdout(sys.stderr):
                resource = manager.open_resource(self.address, open_timeout=self._timeout_ms)
            self._cleanup.callback(resource.close)
            resource.timeout, resource.read_termination = self._timeout_ms, "\n"
            self._cleanup.enter_context(resource.ignore_warning(StatusCode.success_max_count_read))
        except Exception as error:  # pyvisa-py raises plain Exception, among many others.
            self.close()
            raise self._unopened(error) from error
        with contextlib.suppress(Exception):
            if self.is_socket:
                self._send_without_delay(resource)
            else:
                # Never on a socket, where pyvisa-py's clear() sends nothing and can hang.
                resource.clear()
        self._resource, self.in_step = resource, True
        self._log(self.address, "!", b"opened")

    def close(self) -> None:
        """Close our session only: PyVISA shares the resource manager with its other users."""
        was_open = self._resource is not None
        self._resource, self._tcp, self.in_step = None, None, False
        with contextlib.suppress(Exception):
            self._cleanup.close()
        if was_open:
            self._log(self.address, "!", b"closed")

    def write(self, message: str) -> None:
        self._send(message)
        self.in_step = True

    def query(self, message: str, timeout_s: float | None = None) -> str:
        return self.query_lines(message, 1, timeout_s).decode("latin-1").strip()

    def query_lines(self, message: str, count: int, timeout_s: float | None = None) -> bytes:
        def missing(reply: bytearray) -> int:
            if len(reply) > _LONGEST_LINE:
                raise self.garbled(bytes(reply), "the end of a line")
            return 0 if reply.endswith(b"\n") and reply.count(b"\n") >= count else _CHUNK_BYTES

        return self._exchange(message, missing, timeout_s, binary=False)

    def query_bytes(
        self, message: str, missing: Callable[[bytearray], int], timeout_s: float | None = None
    ) -> bytes:
        """Read until `missing`, given the reply so far, asks for no more bytes."""
        return self._exchange(message, missing, timeout_s, binary=True)

    def garbled(self, reply: bytes | str, expected: str) -> LinkError:
        self.in_step = False
        return LinkError(
            f"{self.label} answered {reply[:60]!r} where {expected} was expected. Check the "
            "cable, that nobody else is using it, and that the driver suits this analyzer."
        )

    def _exchange(
        self,
        message: str,
        missing: Callable[[bytearray], int],
        timeout_s: float | None,
        binary: bool,
    ) -> bytes:
        self._send(message)
        timeout_s = timeout_s or self.timeout_s
        wait_s = self.clock.await_reply(self.address, timeout_s)
        if self._hung_up(min(wait_s, _HANG_UP_WAIT_S)):
            raise self._lost("closed by the other end")
        if not wait_s:
            raise self._silent(message, timeout_s)
        reply = bytearray()
        try:
            while count := missing(reply):
                try:
                    # A first read that stops at a line end shows at once if text came instead.
                    data = self._read(count, wait_s, by_line=not (binary and reply))
                except Exception as error:
                    raise self._unread(error, message, timeout_s, bytes(reply)) from error
                if not data:
                    raise self.garbled(bytes(reply), "a complete reply")
                reply += data
        finally:
            if reply:
                self._log(self.address, "<", bytes(reply))
        self.in_step = True
        return bytes(reply)

    def _read(self, count: int, wait_s: float, by_line: bool) -> bytes:
        resource = self._resource
        if (timeout_ms := _milliseconds(wait_s)) != self._timeout_ms:
            resource.timeout = self._timeout_ms = timeout_ms
        if by_line != self._by_line:
            resource.set_visa_attribute(_VI_ATTR_TERMCHAR_EN, by_line)
            self._by_line = by_line
        return bytes(resource.visalib.read(resource.session, min(count, _CHUNK_BYTES))[0])

    def _send(self, message: str) -> None:
        if self._resource is None:
            raise LinkError(f"{self.label} is not connected.")
        if not self.in_step:
            raise LinkError(f"{self.label} may still owe a reply. Reconnect first.")
        data = message.encode("latin-1", "replace") + self._ending
        self.in_step = False
        try:
            self._resource.write_raw(data)
        except Exception as error:
            raise self._lost(error) from error
        self._log(self.address, ">", data)

    def _manager(self) -> Any:
        import pyvisa

        try:
            return pyvisa.ResourceManager(self._library)
        except Exception as error:
            raise InstrumentError(
                f"{self.label} cannot be opened: there is no VISA back end {self._library!r} "
                f'({_brief(error)}). Set visa_library to "@py" for pyvisa-py, or install your '
                'vendor\'s VISA and give "@ivi" or the path of its library.'
            ) from error

    def _send_without_delay(self, resource: Any) -> None:
        """Otherwise a query that follows a write waits 40 ms for an acknowledgement."""
        from pyvisa.constants import ResourceAttribute

        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        if isinstance(tcp := getattr(session, "interface", None), socket.socket):
            # pyvisa-py refuses the VISA attribute.
            self._tcp = tcp
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            resource.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)

    def _hung_up(self, wait_s: float) -> bool:
        """pyvisa-py takes a closed socket for silence, and spins on it until the timeout."""
        if self._tcp is None:
            return False
        try:
            ready = select.select([self._tcp], [], [], wait_s)[0]
            return bool(ready) and not self._tcp.recv(1, socket.MSG_PEEK)
        except OSError:
            return True

    def _unopened(self, error: Exception) -> InstrumentError:
        # pyvisa-py reports a failed HiSLIP or VXI-11 connection as a resource that was not found.
        cause: BaseException = error
        while (earlier := cause.__cause__ or cause.__context__) is not None:
            cause = earlier
        text = _brief(cause if isinstance(cause, OSError) else error)
        if "INV_RSRC_NAME" in text or "Could not parse" in text:
            return SettingsError(
                f"{self.label} cannot be opened: that is not a VISA address. Write it like "
                "TCPIP0::HOST::hislip0::INSTR, TCPIP0::HOST::5025::SOCKET or GPIB0::16::INSTR."
            )
        if "install" in text.lower() or "No class registered" in text:
            return InstrumentError(
                f"{self.label} cannot be opened: the VISA back end {self._library!r} lacks "
                f"support for this interface ({text}). Install that, or your vendor's VISA with "
                'visa_library = "@ivi".'
            )
        return LinkError(f"{self.label} cannot be opened ({text}). {_WHAT_TO_CHECK}")

    def _unread(self, error: Exception, message: str, timeout_s: float, reply: bytes) -> LinkError:
        if "VI_ERROR_TMO" not in str(error):
            return self._lost(error)
        if self._hung_up(0.0):
            return self._lost("closed by the other end")
        if reply:
            return self.garbled(reply, "a complete reply")
        return self._silent(message, timeout_s)

    def _silent(self, message: str, timeout_s: float) -> LinkError:
        return NoReply(
            f"{self.label} does not answer {message!r} within {timeout_s:.3g} s. {_WHAT_TO_CHECK}",
            message,
        )

    def _lost(self, cause: Exception | str) -> LinkError:
        verb = "refused" if isinstance(cause, ConnectionRefusedError) else "dropped"
        return LinkError(f"{self.label} {verb} the connection ({_brief(cause)}). {_WHAT_TO_CHECK}")


def _milliseconds(seconds: float) -> int:
    return min(max(round(seconds * 1000), 1), 2**31)


def _brief(cause: Exception | str) -> str:
    return " ".join(str(cause).split())[:200]
