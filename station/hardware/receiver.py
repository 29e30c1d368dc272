"""The analyzer behind its guards: fresh traces only, and recovery from link faults."""

import contextlib
import dataclasses
import statistics
from collections.abc import Sequence

import numpy as np

from station.config.model import VnaTable
from station.hardware.context import Context
from station.model.errors import InputError
from station.model.measurement import CROSS_CHANNEL, REFLECTION
from station.model.units import format_frequency
from station_drivers import LinkError, SweepSetup, Trace, Vna

_TRIAL_SWEEPS = 3
_LONG_SWEEP_S = 1.0
#: Shares of the value asked for. Synthesizers round far more finely, and 200 points become 201.
_FREQUENCY_ROUNDING, _POINTS_ROUNDING = 1e-4, 0.05


class Receiver:
    identity: str
    setup: SweepSetup
    #: From one sweep's trigger to the next, as measured.
    period_s: float
    #: Whether each sweep brings the antenna's reflection.
    reflects = False
    #: Reads a dual-port probe as if it had been turned, so that its second port is the main one.
    crossed = False

    def __init__(self, table: VnaTable, vna: Vna, context: Context, address: str) -> None:
        self.vna = vna
        self.label = f"The analyzer ({table.driver}) at {address}"
        self._table = table
        self._context = context
        self._previous = b""
        self._touched = False
        self.restored = False

    def connect(self) -> None:
        self.identity = self._context.retrying(self.vna.connect, self.vna.close)

    def configure(self) -> None:
        self._touched, self.restored, self.crossed = True, False, False
        setup = self._context.retrying(self.vna.configure, self._start_over)
        radiated_hz = setup.frequencies_hz * self._table.multiplier + self._table.offset_hz
        if radiated_hz[0] <= 0:
            raise InputError(
                "vna.offset_hz puts the sweep below 0 Hz. Correct it, or set vna.start_hz."
            )
        self.setup = dataclasses.replace(setup, frequencies_hz=radiated_hz)
        self._check_frequencies()

    def restore(self, earlier: Sequence[str] = ()) -> str | None:
        """Put the user's settings back. Returns a warning if that failed."""
        if not self._touched:
            return None
        self._touched = False
        try:
            self._context.retrying(lambda: self.vna.restore(earlier), lambda: None)
        except Exception as error:
            return f"The analyzer's settings could not be restored, so check them: {error}"
        self.restored = True
        return None

    def time_sweeps(self) -> None:
        periods: list[float] = []
        while len(periods) < _TRIAL_SWEEPS and sum(periods) < _LONG_SWEEP_S * _TRIAL_SWEEPS:
            trace = self.sweep_at_rest()
            periods.append(self._context.now() - trace.started_s)
        if self._table.cross_parameter and CROSS_CHANNEL not in trace.channels:
            raise InputError(
                f"{self.label} gives no second trace for vna.cross_parameter. That takes a PNA, "
                "an ENA, a Copper Mountain or an R&S analyzer, with compound queries. Remove the "
                'key, and turn the probe instead: [probe] with driver = "manual".'
            )
        self.reflects = REFLECTION in trace.channels
        if self._table.antenna_port and not self.reflects:
            self._context.notice(
                "This analyzer and its set-up give no reflection with each sweep, so "
                "vna.antenna_port has no effect and the cable is not watched.",
                warning=True,
            )
        self.period_s = max(statistics.median_low(periods), 1e-3)

    def sweep_at_rest(self) -> Trace:
        return self._context.retrying(self.sweep, self.vna.reconnect)

    def sweep(self) -> Trace:
        """A trace with the run's times. Raises `LinkError` for one that cannot be believed."""
        context = self._context
        context.interlock.check()
        slow = self.setup.sweep_time_s > _LONG_SWEEP_S
        with context.interlock.interruptible() if slow else contextlib.nullcontext():
            trace = self.vna.sweep()
        values = np.asarray(trace.values, dtype=np.complex128)
        if values.shape != self.setup.frequencies_hz.shape or not np.isfinite(values).all():
            raise LinkError(f"{self.label} sent a trace that does not fit its sweep.")
        previous, self._previous = self._previous, values.tobytes()
        if previous == self._previous:
            raise LinkError(
                f"{self.label} sent the same trace twice, noise and all. Check that it is "
                "sweeping, and that the trace is not a memory or on hold."
            )
        channels = dict(trace.channels)
        if self.crossed:
            values, channels[CROSS_CHANNEL] = channels[CROSS_CHANNEL], -values
        return Trace(
            values.conj() if self._table.conjugate else values,
            context.run_time(trace.started_s),
            context.run_time(trace.finished_s),
            {n: v.conj() if self._table.conjugate else v for n, v in channels.items()},
        )

    def _check_frequencies(self) -> None:
        """An analyzer clamps what it cannot reach, and says nothing."""
        table, swept = self._table, self.setup.frequencies_hz
        for key, asked, actual in (
            ("start_hz", table.start_hz, float(swept[0])),
            ("stop_hz", table.stop_hz, float(swept[-1])),
        ):
            if asked and abs(actual - asked) > _FREQUENCY_ROUNDING * asked:
                raise InputError(
                    f"vna.{key} asks for {format_frequency(asked)}, but the analyzer has set "
                    f"{format_frequency(actual)}. Choose frequencies within its range, or "
                    "describe a frequency converter with vna.multiplier and vna.offset_hz."
                )
        points = table.points if swept.size > 1 else None
        if points and abs(swept.size - points) > max(_POINTS_ROUNDING * points, 1):
            raise InputError(
                f"vna.points asks for {points} frequencies, but the analyzer sweeps {swept.size}. "
                f"Set vna.points = {swept.size}, or another number that it offers."
            )

    def _start_over(self) -> None:
        self.vna.restore()
        self.vna.close()
        self.vna.connect()
