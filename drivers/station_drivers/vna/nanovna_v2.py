"""NanoVNA V2 (S-A-A-2, Plus, Plus4) and LiteVNA on their USB serial port.

They sweep without pause and send raw values, which the panel's calibration, delay, smoothing and
time domain do not touch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from station_drivers.errors import InstrumentError, LinkError, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import SweepSetup, Trace
from station_drivers.settings import DriverOptions, VnaSettings
from station_drivers.vna import nanovna_v2_port as wire
from station_drivers.vna import stimulus

_WAVE_BY_PARAMETER = {"S11": 1, "S21": 2}
_VARIANT, _PROTOCOL, _BOOT_LOADER = 2, 1, 0xFF
_RECORDS_MODE, _PANEL_MODE = 0, 2
_UNDO = (wire.writing({wire.MODE: _PANEL_MODE}).hex(" "),)
# Before it, nothing gives the screen back.
_LEAST_FIRMWARE = (1, 1)
# Before it, S21 is wrong at the first point of a sweep.
_SETTLED_FIRMWARE = (1, 2)
_LOWEST_HZ = 50e3
_USUAL_POINTS = 21
_MOST_AVERAGES = 0xFFFF
_FULL_SCALE = 2**31 - 1


class NanoVnaV2Options(DriverOptions):
    #: None goes by the model. Any frequency is accepted, and one out of range gives noise.
    highest_hz: Annotated[float, Field(gt=0, lt=1e11)] | None = None


@dataclass(frozen=True)
class _Board:
    hardware: int
    firmware: tuple[int, int]

    @property
    def is_lite(self) -> bool:
        return self.hardware == self.firmware[0] == 2

    @property
    def highest_hz(self) -> float:
        return 6.3e9 if self.is_lite else 4.4e9 if self.hardware >= 4 else 3e9

    @property
    def most_points(self) -> int:
        return 0xFFFF if self.is_lite else 1024

    def __str__(self) -> str:
        model, (major, minor) = "LiteVNA" if self.is_lite else "NanoVNA V2", self.firmware
        return f"{model},hardware {self.hardware},firmware {major}.{minor}"


class NanoVnaV2:
    Options = NanoVnaV2Options

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        self._settings, self._now = settings, links.clock.now
        self._port = wire.NanoVnaV2Port(settings, links)
        self._label = label = self._port.label
        if settings.parameter not in _WAVE_BY_PARAMETER or settings.channel != 1:
            raise SettingsError(f"{label} measures only S11 and S21, in channel 1.")
        self._options = stimulus.checked_options(self.Options, settings, label)
        self._board: _Board | None = None
        self._has_screen = self._ready = self._has_checksums = False
        self._registers: dict[wire.Register, int] = {}
        #: The point index of each record of a sweep, and how many leading points are dropped.
        self._indices = np.empty(0, int)
        self._lead = self._frequencies = 0
        self._sweep_time_s = self._record_s = 0.0

    def connect(self) -> str:
        self._port.open()
        self._board = self._identify()
        return str(self._board)

    def configure(self) -> SweepSetup:
        settings, self._ready = self._settings, False
        axis_hz = self._plan(self._board or self._reopen())
        settings.keep_undo(_UNDO)
        self._has_screen = True
        self._port.write({wire.MODE: _RECORDS_MODE, **self._registers})
        if difference := self._difference():
            raise SettingsError(f"{self._label} did not take the sweep: {difference}.")
        # The first sweep is slow, as the analyzer calibrates its bridge. Not all firmware is
        # known to send checksums.
        self._has_checksums = bool(wire.intact(self._restarted()).mean() >= 0.5)
        self._sweep_time_s, self._record_s = min(self._timed_sweep() for _ in range(2))
        used_s = int(np.count_nonzero(self._indices >= self._lead)) * self._record_s
        self._ready = True
        setup = SweepSetup(
            frequencies_hz=axis_hz,
            sweep_time_s=self._sweep_time_s,
            window=(max(1 - used_s / self._sweep_time_s, 0.0), 1.0),
            averages=self._registers[wire.REPEATS],
            correction="off",
            undo=_UNDO,
        )
        return replace(setup, warnings=tuple(self._warnings(setup)))

    def sweep(self) -> Trace:
        if not self._ready:
            raise InstrumentError(f"{self._label} is not configured for sweeps.")
        asked_s = self._now()
        records, skipped = self._whole_sweep()
        finished_s = self._now()
        watched = self._settings.antenna_port == 1
        return Trace(
            self._values(records, self._settings.parameter),
            min(asked_s + skipped * self._record_s, finished_s - self._sweep_time_s),
            finished_s,
            {"reflection": self._values(records, "S11")} if watched else {},
        )

    def reconnect(self) -> None:
        self._reopen()
        if self._ready and (difference := self._difference()):
            self._ready = False
            raise InstrumentError(
                f"{self._label} is no longer set up for this run: {difference}. It was restarted, "
                "or used by another program. Resume the run."
            )

    def restore(self, earlier: Sequence[str] = ()) -> None:
        """The panel keeps its own sweep, so all that any run has to undo is to free the screen."""
        self._ready = False
        if not self._has_screen and not earlier:
            return
        try:
            self._port.write({wire.MODE: _PANEL_MODE})
        except LinkError:
            self._reopen()
            self._port.write({wire.MODE: _PANEL_MODE})
        self._has_screen = False

    def close(self) -> None:
        self._port.close()

    def _identify(self) -> _Board:
        protocol, hardware, major, minor = self._port.read(
            wire.PROTOCOL, wire.HARDWARE, wire.MAJOR, wire.MINOR
        )
        if major == _BOOT_LOADER:
            raise SettingsError(
                f"{self._label} is in its boot loader. Switch it off, and on with no key held."
            )
        if (major, minor) < _LEAST_FIRMWARE:
            raise SettingsError(
                f"{self._label} has firmware {major}.{minor}. Update it to 20200501 or later."
            )
        if protocol != _PROTOCOL:
            raise SettingsError(
                f"{self._label} speaks version {protocol} of the protocol, and this driver only "
                f"version {_PROTOCOL}. Use other firmware."
            )
        return _Board(hardware, (major, minor))

    def _reopen(self) -> _Board:
        self._port.open()
        board = self._identify()
        if self._board not in (None, board):
            self._port.close()
            raise InstrumentError(
                f"{self._label} is now '{board}', not '{self._board}'. Check the port name."
            )
        self._board = board
        return board

    def _plan(self, board: _Board) -> NDArray[np.float64]:
        """Work out the registers, and return the frequencies. The firmware refuses nothing."""
        settings, label = self._settings, self._label
        if settings.start_hz is None or settings.stop_hz is None:
            raise SettingsError(
                f"{label} does not tell the sweep on its panel. Give vna.start_hz and vna.stop_hz."
            )
        highest_hz = self._options.highest_hz or board.highest_hz
        if settings.start_hz < _LOWEST_HZ or settings.stop_hz > highest_hz:
            raise SettingsError(
                f"{label} reaches only from {_LOWEST_HZ / 1e3:g} kHz to {highest_hz / 1e9:g} GHz. "
                "Change the frequencies, or raise the option highest_hz if this model goes further."
            )
        points = 2 if stimulus.is_single(settings) else settings.points or _USUAL_POINTS
        self._lead = lead = int(board.firmware < _SETTLED_FIRMWARE)
        if points + lead > board.most_points:
            raise SettingsError(
                f"{label} sweeps at most {board.most_points - lead} points. Lower vna.points."
            )
        start_hz = round(settings.start_hz)
        step_hz = round((settings.stop_hz - start_hz) / (points - 1))
        if start_hz - lead * step_hz < _LOWEST_HZ:
            raise SettingsError(
                f"{label} has firmware that needs a spare point one step below the start, and "
                "there is no room for it. Raise vna.points, or update the firmware."
            )
        repeats = min(settings.averages or 1, _MOST_AVERAGES)
        self._registers = {
            wire.START: start_hz - lead * step_hz,
            wire.STEP: step_hz,
            wire.POINTS: points + lead,
            wire.REPEATS: repeats,
        }
        self._indices = np.arange(points + lead).repeat(repeats)
        axis_hz = start_hz + step_hz * np.arange(points, dtype=np.float64)
        axis_hz = stimulus.distinct_frequencies(axis_hz, label)
        self._frequencies = len(axis_hz)
        return axis_hz

    def _difference(self) -> str:
        found, wanted = self._port.read(*self._registers), list(self._registers.values())
        return (
            "" if found == wanted else f"start, step, points and repeats are {found}, not {wanted}"
        )

    def _timed_sweep(self) -> tuple[float, float]:
        """The time of a sweep and of one record. A sweep begins with a wait for the synthesizer."""
        self._whole_sweep()
        rest, began_s = len(self._indices) - 1, self._now()
        first, first_s = self._port.records(1), self._now()
        others, last_s = self._port.records(rest), self._now()
        self._check_order(np.concatenate([first, others]))
        return max(last_s - began_s, 1e-6), (last_s - first_s) / rest

    def _warnings(self, setup: SweepSetup) -> list[str]:
        settings = self._settings
        # A step of whole hertz misses the stop frequency by too little to mention.
        warnings = stimulus.departures(replace(settings, stop_hz=None), setup)
        if settings.parameter == "S11":
            warnings.append("S11 is a reflection, which shows no pattern. Measure S21.")
        if settings.antenna_port not in (None, 1):
            warnings.append(
                f"The antenna's cable on port {settings.antenna_port} is not watched, since this "
                "analyzer measures a reflection on port 1 only. Put the antenna on port 1."
            )
        return warnings

    def _whole_sweep(self) -> tuple[NDArray[np.void], int]:
        """Its records, and how many of a sweep that was already under way came before them."""
        records = self._checked(self._restarted())
        # The open firmware starts over at once. Other firmware may be anywhere in its sweep.
        indices = records["index"]
        starts = np.flatnonzero(indices == 0).tolist()
        fitting = (at for at in starts if (indices[at:] == self._indices[: -at or None]).all())
        if skipped := next(fitting, 0):
            rest = self._checked(self._port.records(skipped))
            records = np.concatenate([records[skipped:], rest])
        self._check_order(records)
        return records, skipped

    def _restarted(self) -> NDArray[np.void]:
        """Records measured from now on. A full queue would hold those of an earlier angle."""
        # Unlike the other registers of a sweep, REPEATS keeps the bridge's calibration. Any value
        # empties the queue, but firmware 1.1 keeps its device variant at the same address.
        restart = {wire.REPEATS: self._registers[wire.REPEATS], wire.QUEUE: _VARIANT}
        return self._port.records(len(self._indices), after=wire.writing(restart))

    def _check_order(self, records: NDArray[np.void]) -> None:
        if not np.array_equal(records["index"], self._indices):
            raise self._port.garbled(f"the points {records['index'][:20]}", "one whole sweep")

    def _checked(self, records: NDArray[np.void]) -> NDArray[np.void]:
        if self._has_checksums and not wire.intact(records).all():
            raise self._port.garbled("a wrong checksum", "an intact record")
        if not records["waves"][:, 0].any(axis=1).all():
            raise self._port.garbled("a reference of zero", "a measured point")
        return records

    def _values(self, records: NDArray[np.void], parameter: str) -> NDArray[np.complex128]:
        parts = records["waves"][records["index"] >= self._lead].astype(np.float64)
        reference, wave = parts[:, 0], parts[:, _WAVE_BY_PARAMETER[parameter]]
        if self._has_checksums and np.abs(wave).max() >= _FULL_SCALE:
            raise InstrumentError(
                f"{self._label} is overloaded: {parameter} is beyond its scale. Add an attenuator."
            )
        ratios = (wave @ [1, 1j]) / (reference @ [1, 1j])
        averaged = ratios.reshape(-1, self._registers[wire.REPEATS]).mean(axis=1)
        return stimulus.merged(averaged, self._frequencies)
