"""What the analyzer sees: the antenna on its stage and table, cables, the room and noise."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from station_simulators.antenna import LIGHT_M_PER_S
from station_simulators.band import Stimulus
from station_simulators.interpolation import Complexes, Reals
from station_simulators.motor import Motor
from station_simulators.room import Room
from station_simulators.settings import SimulationSettings
from station_simulators.source import Radiation, Source

#: The transmission at the beam's peak: -35 dB.
PEAK_LEVEL = 10 ** (-35 / 20)
_USUAL_IF_BANDWIDTH_HZ = 1000.0
_MOTOR_SAMPLE_S = 0.02
#: The antenna whose peak is at that level.
USUAL_GAIN_DBI = 15.0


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
        converter: tuple[float, float] = (1.0, 0.0),
    ) -> None:
        """The radiated frequency is the analyzer's × `converter[0]` + `converter[1]`."""
        self.radiated, self._converter = stimulus, converter
        start_hz, stop_hz = ((hz - converter[1]) / converter[0] for hz in stimulus[:2])
        self.stimulus = start_hz, stop_hz, stimulus[2]
        self._room = Room(settings, range_m, (stimulus[0] + stimulus[1]) / 2)
        #: Where the source radiates from while the stage is at its start.
        self.place = place
        self._settings = settings
        self._source = source
        self._range_m = range_m
        self._peak = peak
        self._level = PEAK_LEVEL * 10 ** ((settings.gain_dbi - USUAL_GAIN_DBI) / 20)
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
        return np.frombuffer(self._tuned[0]) if self._tuned else np.linspace(*self.radiated)

    def repeat_trace(self) -> None:
        """The next sweep gives the numbers of the one before."""
        self._stale = True

    def mount(self, source: Source, peak: float) -> None:
        """Put another antenna in the place of this one."""
        self._source, self._peak, self._tuned = source, peak, None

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
        frequencies_hz = np.asarray(frequencies_hz, float) * self._converter[0] + self._converter[1]
        room, (radiation, line) = self._room, self._tune(frequencies_hz)
        angles, places = self._pose(times_s)
        cable = np.exp(1j * room.cable_rad(frequencies_hz, angles, times_s))
        if parameter[-1:] == parameter[-2:-1]:
            # A mismatch at the end of half the cable, there and back; a loose end reflects all.
            size = np.where(times_s < self._loose_from_s, 10 ** (settings.mismatch_db / 20), 0.9)
            values = size * np.exp(-1j * math.tau * frequencies_hz * settings.cable_delay_ns * 1e-9)
            values = values * cable**2 + room.connector(frequencies_hz)
        else:
            values = (
                room.field(radiation, room.true_angles(angles), places, self._peak) * line * cable
            )
            values = values * (times_s < self._loose_from_s) + PEAK_LEVEL * room.leak(
                frequencies_hz
            )
        noise_power = if_bandwidth_hz / _USUAL_IF_BANDWIDTH_HZ / max(averages, 1)
        noise_power *= PEAK_LEVEL**2 * 10 ** (-(settings.snr_db + power_dbm) / 10)
        values += self._random.normal(0, math.sqrt(noise_power / 2), 2 * count).view(complex)
        trace: Complexes = values.conj() if settings.conjugated else values
        self._last_traces[parameter] = trace.copy()
        return trace

    def _tune(self, frequencies_hz: Reals) -> tuple[Radiation, Complexes]:
        key = frequencies_hz.tobytes()
        if self._tuned is None or self._tuned[0] != key:
            radiation = self._radiation(frequencies_hz)
            path_m = (self._range_m or 0.0) + self._settings.cable_delay_ns * 1e-9 * LIGHT_M_PER_S
            line = np.asarray(
                self._level / self._peak * np.exp(-1j * radiation.wavenumbers * path_m), complex
            )
            self._tuned = key, radiation, line
        return self._tuned[1:]

    def _radiation(self, frequencies_hz: Reals) -> Radiation:
        return Radiation(self._source, frequencies_hz)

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
