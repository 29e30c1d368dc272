"""What the analyzer sees: the antenna on its stage and table, cables, a wall and noise."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from station_simulators.antenna import LIGHT_M_PER_S
from station_simulators.band import Stimulus
from station_simulators.interpolation import Complexes, Reals
from station_simulators.motor import Motor
from station_simulators.settings import SimulationSettings
from station_simulators.source import Radiation, Source

#: The transmission at the beam's peak: -35 dB.
PEAK_LEVEL = 10 ** (-35 / 20)
_USUAL_IF_BANDWIDTH_HZ = 1000.0
_FAR_ECHO_RAD = math.radians(45)
_MOTOR_SAMPLE_S = 0.02
_MISMATCH = 0.15


@dataclass(frozen=True)
class Drive:
    """A motor and what it really does: `gain` per unit of travel from `origin`."""

    motor: Motor
    origin: float
    #: Radians for the table; for a stage axis, x + jy in metres.
    gain: complex

    def at(self, when: float) -> complex:
        return (self.motor.actual(when) - self.origin) * self.gain


class Chamber:
    """A `Signal`. Places are x + jy in metres, in the frame that turns with the table."""

    def __init__(
        self,
        settings: SimulationSettings,
        source: Source,
        *,
        stimulus: Stimulus,
        range_m: float | None,
        peak: float,
        place: complex,
        table: Drive | None,
        stage: Sequence[Drive],
    ) -> None:
        self.stimulus = stimulus
        #: Where the source radiates from while the stage is at its start.
        self.place = place
        self._settings = settings
        self._source = source
        self._range_m = range_m
        self._gain = PEAK_LEVEL / peak
        self._table = table
        self._stage = stage
        self._random = np.random.default_rng(settings.seed)
        self._tuned: tuple[bytes, Radiation, Complexes] | None = None
        self._last_traces: dict[str, Complexes] = {}
        self._stale = False
        self._loose_from_s = math.inf

    def place_at(self, when: float) -> complex:
        return self.place + sum(drive.at(when) for drive in self._stage)

    def swept_hz(self) -> Reals:
        """The frequencies of the latest sweep, which an analyzer may have rounded."""
        return np.frombuffer(self._tuned[0]) if self._tuned else np.linspace(*self.stimulus)

    def repeat_trace(self) -> None:
        """The next sweep gives the numbers of the one before."""
        self._stale = True

    def mount(self, source: Source, peak: float) -> None:
        """Put another antenna in the place of this one."""
        self._source, self._gain, self._tuned = source, PEAK_LEVEL / peak, None

    def loosen_cable(self, when: float) -> None:
        self._loose_from_s = min(self._loose_from_s, when)

    def measure(
        self,
        parameter: str,
        frequencies_hz: Reals,
        times_s: Reals,
        *,
        if_bandwidth_hz: float = _USUAL_IF_BANDWIDTH_HZ,
        averages: int = 1,
        power_dbm: float = 0.0,
    ) -> Complexes:
        settings, count = self._settings, len(frequencies_hz)
        if not count:
            return np.zeros(0, complex)
        last = self._last_traces.get(parameter)
        if self._stale and last is not None and len(last) == count:
            self._stale = False
            return last.copy()
        radiation, line = self._tune(np.asarray(frequencies_hz, float))
        if parameter[-1:] == parameter[-2:-1]:
            # A mismatch at the end of half the cable, there and back; a loose end reflects all.
            size = np.where(times_s < self._loose_from_s, _MISMATCH, 0.9)
            values = size * np.exp(-1j * math.tau * frequencies_hz * settings.cable_delay_ns * 1e-9)
        else:
            values = self._transmission(radiation, times_s) * line
            if self._loose_from_s < math.inf:
                values *= times_s < self._loose_from_s
        if settings.drift_deg_per_min:
            values *= np.exp(1j * math.radians(settings.drift_deg_per_min) / 60 * times_s)
        noise_power = if_bandwidth_hz / _USUAL_IF_BANDWIDTH_HZ / max(averages, 1)
        noise_power *= PEAK_LEVEL**2 * 10 ** (-(settings.snr_db + power_dbm) / 10)
        values += self._random.normal(0, math.sqrt(noise_power / 2), 2 * count).view(complex)
        trace: Complexes = values.conj() if settings.conjugated else values
        self._last_traces[parameter] = trace.copy()
        return trace

    def _tune(self, frequencies_hz: Reals) -> tuple[Radiation, Complexes]:
        key = frequencies_hz.tobytes()
        if self._tuned is None or self._tuned[0] != key:
            radiation = Radiation(self._source, frequencies_hz)
            path_m = (self._range_m or 0.0) + self._settings.cable_delay_ns * 1e-9 * LIGHT_M_PER_S
            line = np.asarray(self._gain * np.exp(-1j * radiation.wavenumbers * path_m), complex)
            self._tuned = key, radiation, line
        return self._tuned[1:]

    def _transmission(self, radiation: Radiation, times_s: Reals) -> Complexes:
        settings, range_m = self._settings, self._range_m
        angles, places = self._pose(times_s)
        field = radiation.at_probe(angles, places, range_m)
        if settings.echo_db is None:
            return field
        # The bounce is a straight ray to the probe's mirror image behind the wall.
        detour_m = settings.echo_delay_ns * 1e-9 * LIGHT_M_PER_S
        strength = 10 ** (settings.echo_db / 20)
        if range_m is None:
            echo = radiation.at_probe(angles + _FAR_ECHO_RAD, places, None)
        else:
            image_m = range_m + detour_m
            echo = radiation.at_probe(angles + math.acos(range_m / image_m), places, image_m)
            strength *= range_m / image_m
        field += echo * strength * np.exp(-1j * detour_m * radiation.wavenumbers)
        return field

    def _pose(self, times_s: Reals) -> tuple[Reals, Complexes | complex]:
        """The probe's angle and the source's place at each time, both from the boresight."""
        first, last = float(times_s.min()), float(times_s.max())
        steps = min(math.ceil((last - first) / _MOTOR_SAMPLE_S), 4 * len(times_s))
        samples = [first + (last - first) * step / max(steps, 1) for step in range(steps + 1)]
        beam = math.radians(self._settings.beam_deg)
        table, turn = self._table, cmath.exp(-1j * beam)
        angles = [(table.at(when).real if table else 0.0) - beam for when in samples]
        angles_rad = np.interp(times_s, samples, angles)
        if all(drive.motor.still_since(first) for drive in self._stage):
            return angles_rad, self.place_at(first) * turn
        places = [self.place_at(when) * turn for when in samples]
        return angles_rad, np.interp(times_s, samples, places)
