"""NanoVNA, NanoVNA-H and -H4 on their USB serial port. The V2 has another protocol."""

import re
import struct
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from station_drivers.errors import SettingsError
from station_drivers.links import Links
from station_drivers.protocols import SweepSetup
from station_drivers.settings import DriverOptions, VnaSettings
from station_drivers.vna import replies, stimulus
from station_drivers.vna.nanovna_shell import NanoVnaShell
from station_drivers.vna.plan import Plan, ask
from station_drivers.vna.session import VnaSession

_MASK_BY_PARAMETER = {"S11": 2, "S21": 4}
_BOTH = sum(_MASK_BY_PARAMETER.values())
_FREQUENCY, _NO_DELAY, _NO_OFFSET, _BINARY = 1, 16, 32, 128
_BANDWIDTH = re.compile(r"bandwidth (\d{1,4}) \(([1-9]\d{0,6})Hz\)", re.ASCII)
_LARGEST_DIVIDER = 511


class NanoVnaOptions(DriverOptions):
    #: "legacy" is for firmware whose `scan` prints nothing.
    transfer: Literal["auto", "binary", "text", "legacy"] = "auto"
    #: `scan` accepts any frequency, and returns noise for one out of range.
    highest_hz: Annotated[float, Field(gt=0, lt=2**32)] = 2.7e9


class NanoVna(VnaSession[NanoVnaShell]):
    name = "nanovna"
    Options = NanoVnaOptions

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        super().__init__(settings, NanoVnaShell(settings, links))
        label = self.link.label
        self.options = stimulus.checked_options(self.Options, settings, label)
        if settings.parameter not in _MASK_BY_PARAMETER or settings.channel != 1:
            raise SettingsError(f"{label} measures only S11 and S21, in channel 1.")
        if max(settings.start_hz or 0, settings.stop_hz or 0) > self.options.highest_hz:
            raise SettingsError(
                f"{label} reaches only {self.options.highest_hz / 1e9:g} GHz. Lower the "
                "frequencies, or raise the option highest_hz if this model goes further."
            )
        self._transfer = self.options.transfer
        self._span = (0, 0)
        self._points = self._mask = 0
        self._reply = b""
        self._commands: list[str] = []
        self._axis_hz = np.empty(0)

    def _identify(self) -> str:
        board = ask(self.link, "info").partition("\r")[0].removeprefix("Board:").strip()
        return f"{'NanoVNA' if board.endswith('?') else board},{ask(self.link, 'version')}"

    def _plan(self, plan: Plan) -> None:
        link, settings = self.link, self.settings
        panel = ask(link, "sweep")
        start_hz, stop_hz, points = found = panel_stimulus(link, panel)
        plan.found_hz = start_hz, stop_hz
        wanted = stimulus.wanted_stimulus(settings, found, 2, link.label)
        self._span, self._points = (round(wanted[0]), round(wanted[1])), wanted[2]
        # `scan` pauses the screen, and newer firmware keeps its number of points.
        plan.add([], ["resume"])
        if self._points != points and panel == f"{start_hz} {stop_hz} {points}":
            plan.add([], [f"sweep {panel}"])
        plan.restored["sweep"] = panel
        plan.watched += ["sweep", "bandwidth", "cal"]
        bandwidth = _BANDWIDTH.fullmatch(ask(link, "bandwidth"))
        if bandwidth and settings.if_bandwidth_hz:
            widest_hz = (int(bandwidth[1]) + 1) * int(bandwidth[2])
            divider = min(max(round(widest_hz / settings.if_bandwidth_hz) - 1, 0), _LARGEST_DIVIDER)
            plan.add([f"bandwidth {divider}"], [f"bandwidth {bandwidth[1]}"])
            plan.restored["bandwidth"] = bandwidth[0]
        self._commands = ask(link, "help").split()
        if self.options.transfer == "auto":
            self._transfer = "binary" if "scan_bin" in self._commands else "text"
        if "edelay" in self._commands and "scan_bin" not in self._commands:
            # Only newer firmware lets `scan` leave the electrical delay out.
            delay = ask(link, "edelay")
            if replies.number(link, delay):
                plan.add(["edelay 0"], [f"edelay {delay}"])

    def _why_no_reflection(self, port: int) -> str | None:
        return None if port == 1 else "a NanoVNA drives only port 1"

    def _describe(self, plan: Plan) -> SweepSetup:
        bandwidth = _BANDWIDTH.fullmatch(ask(self.link, "bandwidth"))
        if_bandwidth_hz = float(bandwidth[2]) if bandwidth else None
        corrected = "cal'ed" in ask(self.link, "cal").split()
        self._fit_scan_to_firmware()
        if self._transfer == "legacy" and self._reflection:
            self._drop_reflection(plan, "this firmware would need a third round trip for it")
        if self._transfer == "legacy" and "transform" in self._commands:
            # Such firmware transforms the data itself, and there is no asking whether it does.
            self.link.write("transform off")
        self._mask = _FREQUENCY | _MASK_BY_PARAMETER[self.settings.parameter]
        self._mask |= _NO_DELAY | _NO_OFFSET | (_BINARY if self._transfer == "binary" else 0)
        # "Enhanced response", which `cal` does not show, corrects S21 with the same point's S11.
        if self._reflection or (corrected and "scan_bin" in self._commands):
            self._mask |= _MASK_BY_PARAMETER["S11"]
        total_s = self._timed_sweep_s(self._points / (if_bandwidth_hz or 1000.0), "version")
        if self._transfer == "legacy":
            listed = ask(self.link, "frequencies").encode("latin-1")
            self._axis_hz = replies.text_numbers(self.link, listed, self._points)
        else:
            self._axis_hz = self._table()[0]
        expected_hz = np.linspace(*self._span, self._points)
        if not np.allclose(self._axis_hz, expected_hz, rtol=0, atol=2):
            raise self.link.garbled(str(self._axis_hz), "the frequencies asked for")
        return SweepSetup(
            frequencies_hz=self._axis_hz,
            sweep_time_s=total_s,
            if_bandwidth_hz=if_bandwidth_hz,
            correction="on" if corrected else "off",
        )

    def _fit_scan_to_firmware(self) -> None:
        """Learn the firmware's limits from how it refuses a scan, which then measures nothing."""
        start_hz, stop_hz = self._span
        if self._transfer != "legacy":
            refusal = ask(self.link, f"scan {start_hz} {stop_hz} 9999 0")
            if refusal.startswith("usage") and self.options.transfer == "auto":
                self._transfer = "legacy"
        if self._transfer == "legacy":
            refusal = ask(self.link, f"scan {start_hz} {stop_hz} 9999")
        most = re.fullmatch(r"sweep points exceeds range ?(\d{0,4})", refusal, re.ASCII)
        if not most:
            raise self._refused("scan", f"{refusal[:60]!r}; its firmware may need an update")
        self._points = min(self._points, int(most[1] or 101))

    def _trigger(self) -> None:
        scan = f"scan {self._span[0]} {self._span[1]} {self._points}"
        size = 4 + _row(self._mask).itemsize * self._points if self._transfer == "binary" else 0
        if self._transfer != "legacy":
            scan += f" {self._mask}"
        self._reply = self.link.query_bytes(scan, self._sweep_timeout_s, size)

    def _fetch(self) -> NDArray[np.complex128]:
        return self._fetch_all()[0]

    def _fetch_all(self) -> list[NDArray[np.complex128]]:
        link = self.link
        if self._transfer == "legacy":
            if self._reply:
                raise link.garbled(self._reply, "the prompt")
            data = link.query_bytes(f"data {int(self.settings.parameter == 'S21')}")
            pairs = replies.text_numbers(link, data, 2 * self._points)
            return [replies.complex_values(link, pairs)]
        axis_hz, values = self._table()
        if not np.array_equal(axis_hz, self._axis_hz):
            raise link.garbled(str(axis_hz), "the configured frequencies")
        traces = list(values.reshape(self._points, -1).T.copy())
        return traces[::-1] if self._reflection else traces[-1:]

    def _table(self) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
        return scan_table(self.link, self._reply, self._mask, self._points)

    def _settle(self) -> None:
        """The shell does one thing at a time, and keeps no errors."""

    def _check_accepted(self, message: str, plan: Plan) -> None:
        """Only the bandwidth is set, and that is read back."""


def _row(mask: int) -> np.dtype[np.void]:
    return np.dtype([("hz", "<u4"), ("value", "<f4", 2 * (mask & _BOTH).bit_count())])


def scan_table(
    source: replies.Source, reply: bytes, mask: int, points: int
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """The frequencies that `scan` printed, and point by point its S11, its S21 or both."""
    row = _row(mask)
    if not mask & _BINARY:
        columns = 1 + row["value"].shape[0]
        rows = replies.text_numbers(source, reply, columns * points).reshape(-1, columns)
        return rows[:, 0], replies.complex_values(source, rows[:, 1:])
    if reply[:4] != struct.pack("<HH", mask, points) or len(reply) != 4 + row.itemsize * points:
        raise source.garbled(reply, f"a block of {points} points")
    table = np.frombuffer(reply, row, offset=4)
    return table["hz"].astype(np.float64), replies.complex_values(source, table["value"])


def panel_stimulus(source: replies.Source, reply: str) -> tuple[int, int, int]:
    """Start, stop and points. For center and span, early firmware gives the center and minus the
    span, or the stop before the start.
    """
    if not (numbers := re.fullmatch(r"(\d{1,10}) (-?\d{1,10}) ([1-9]\d{0,3})", reply, re.ASCII)):
        raise source.garbled(reply, "start, stop and points")
    start_hz, stop_hz, points = map(int, numbers.groups())
    if stop_hz <= 0:
        start_hz, stop_hz = start_hz - -stop_hz // 2, start_hz + -stop_hz // 2
    start_hz, stop_hz = sorted((start_hz, stop_hz))
    if not 0 < start_hz <= stop_hz < 2**32:
        raise source.garbled(reply, "plausible frequencies")
    return start_hz, stop_hz, points
