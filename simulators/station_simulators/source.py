"""An antenna as a radiating point with a far-field pattern, heard at a distance."""

import math
from dataclasses import dataclass

import numpy as np

from station_simulators.antenna import Antenna, wavenumber
from station_simulators.interpolation import Complexes, Reals, stencil


@dataclass(frozen=True)
class Source:
    antenna: Antenna
    #: A frequency f is looked up in the antenna's data at `f * band_slope + band_shift_hz`.
    band_slope: float = 1.0
    band_shift_hz: float = 0.0
    #: The radiating point in the antenna's data: x + jy in metres, at the data's own scale.
    origin: complex = 0j
    #: The angle in the antenna's data that counts as straight ahead.
    boresight_rad: float = 0.0

    def data_frequency_hz(self, frequencies_hz: Reals) -> Reals:
        known = self.antenna.frequencies_hz
        return np.clip(frequencies_hz * self.band_slope + self.band_shift_hz, known[0], known[-1])


class Radiation:
    """A source at some frequencies. Angles count from its boresight; places are x + jy in m."""

    def __init__(self, source: Source, frequencies_hz: Reals) -> None:
        data_hz, table = source.data_frequency_hz(frequencies_hz), source.antenna.table
        rows, weights = stencil(source.antenna.frequencies_hz, data_hz)
        # Complex already, which saves a conversion in every sweep.
        self._weights = weights.astype(complex)
        self.wavenumbers = wavenumber(frequencies_hz)
        self._cells = table.ravel()
        self._steps = table.shape[1] - 1
        self._row_starts = rows * table.shape[1]
        self._boresight_rad = source.boresight_rad
        self._origin_rad = wavenumber(data_hz) * abs(source.origin)
        self._origin_angle = float(np.angle(source.origin))

    def at_probe(
        self, angles_rad: Reals, place: Complexes | complex, range_m: float | None
    ) -> Complexes:
        """The field of the source standing at `place`, without the delay and loss of the range.

        There is one angle per frequency, or any number for a single frequency.
        """
        # In axes that have the probe on their real one.
        turned = place * np.exp(-1j * angles_rad)
        if range_m is None:
            return self._far_field(angles_rad, -turned.real)
        ray = range_m - turned
        distance = np.abs(ray)
        seen_rad = angles_rad + np.arctan2(ray.imag, ray.real)
        field = self._far_field(seen_rad, distance - range_m)
        field *= range_m / distance
        return field

    def _far_field(self, angles_rad: Reals, path_m: Reals) -> Complexes:
        angles_rad = angles_rad + self._boresight_rad
        steps = angles_rad * (self._steps / math.tau)
        whole = np.floor(steps)
        cells = self._row_starts + whole.astype(np.intp) % self._steps
        before = np.add.reduce(self._cells.take(cells) * self._weights)
        after = np.add.reduce(self._cells[1:].take(cells) * self._weights)
        lag = self.wavenumbers * path_m + self._origin_rad * np.cos(angles_rad - self._origin_angle)
        field: Complexes = (before + (after - before) * (steps - whole)) * np.exp(-1j * lag)
        return field
