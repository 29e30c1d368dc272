"""A controller on GPIB or a network: by pyserial for a URL, else by VISA."""

import contextlib
from typing import Any

from station_drivers.errors import InstrumentError, LinkError, SettingsError
from station_drivers.links import Links
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings

# pyserial wants one, and a socket ignores it.
_BAUD_RATE = 9600
_WHAT_TO_CHECK = "Check its power, the cable, the address, and that `driver` suits it."


class BusLink(SerialLink):
    """GPIB carries whole messages, and a device talks only while it is being read."""

    def __init__(
        self, settings: AxisSettings, links: Links, *, model: str, visa_library: str
    ) -> None:
        super().__init__(settings, links, model=model, baud_rate=_BAUD_RATE)
        #: How often it has been opened, which tells an axis that its controller was away.
        self.openings = 0
        self._library = visa_library
        self._by_visa = "://" not in self.address
        self._resource: Any = None

    @property
    def is_open(self) -> bool:
        return self._resource is not None or super().is_open

    def open(self) -> None:
        if self.is_open:
            return
        if self._by_visa:
            self._resource, self.dropped, self.first_heard = self._open_resource(), False, b""
            self._buffer.clear()
            self._log(self.address, "!", b"opened")
        else:
            super().open()
        self.openings += 1

    def close(self) -> None:
        with self._writing:
            resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(Exception):
                resource.close()
            self._log(self.address, "!", b"closed")
        super().close()

    def read_available(self) -> bytes:
        # Reading a GPIB device that has nothing to say is an error on its side.
        return self._take(len(self._buffer)) if self._by_visa else super().read_available()

    def garbled(self, reply: bytes | str, expected: str) -> LinkError:
        return LinkError(
            f"{self.label} answered {reply[:80]!r} where {' '.join(expected.split())} was "
            "expected. Check the cable, and that no other program is using it."
        )

    def _open_resource(self) -> Any:
        import pyvisa

        try:
            # An alias can be any word.
            if ":" in self.address:
                pyvisa.rname.parse_resource_name(self.address)
        except ValueError as error:
            raise SettingsError(
                f"{self.label} cannot be opened: that is not a VISA address. Write it like "
                "GPIB0::8::INSTR."
            ) from error
        try:
            resource: Any = pyvisa.ResourceManager(self._library).open_resource(self.address)
            resource.read_termination = "\n"
        except Exception as error:  # pyvisa-py raises plain Exception, among many others.
            raise InstrumentError(
                f"{self.label} cannot be opened with the VISA back end {self._library!r} "
                f"({' '.join(str(error).split())[:200]}). Check `port`. For GPIB, install the "
                'adapter\'s own VISA and set the option visa_library = "@ivi".'
            ) from error
        return resource

    def _fill_by(self, deadline: float) -> None:
        try:
            super()._fill_by(deadline)
        except LinkError as error:
            if self.dropped or self._buffer or not self.is_open:
                raise
            raise LinkError(f"{self.label} does not answer. {_WHAT_TO_CHECK}") from error

    def _fill(self, timeout_s: float) -> bool:
        if (resource := self._resource) is None:
            return super()._fill(timeout_s)
        self._refuse_if_halted()
        wait_s = self.clock.await_reply(self.address, timeout_s)
        try:
            # In one piece: VISA drops what a read had got when its time runs out.
            resource.timeout = max(round(1000 * wait_s), 1)
            data = bytes(resource.read_raw())
        except Exception as error:
            if "VI_ERROR_TMO" not in str(error):
                raise self._lost(error) from error
            data = b""
        if data:
            self._log(self.address, "<", data)
            self.first_heard = self.first_heard or data
            # The bus's own end signal may stand in for the line end.
            self._buffer += data.removesuffix(b"\n") + b"\n"
        self._refuse_if_halted()
        return bool(data)

    def _send(self, data: bytes) -> None:
        if (resource := self._resource) is None:
            super()._send(data)
            return
        for line in data.splitlines(keepends=True):
            if data != self._stop:
                # A stop between two lines may have selected another device.
                self._refuse_if_halted()
            try:
                resource.timeout = round(1000 * self.timeout_s)
                resource.write_raw(line)
            except Exception as error:
                raise self._lost(error) from error
            self._log(self.address, ">", line)
