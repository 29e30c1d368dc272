"""An antenna's vector field on the whole sphere, and where its phase center really is.

Vectors are [x y z, ...] in the antenna's frame, with x along its boresight. The antenna is a body
of revolution in its lowest mode, so its E and H planes give every other direction.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from station_simulators import band
from station_simulators.antenna import principal_planes
from station_simulators.interpolation import Complexes, Reals
from station_simulators.source import Radiation, Source
from station_simulators.truth import main_lobe

#: The feed's currents along y and z. Each built-in name shows its usual plane at a roll of 0°.
FEEDS: dict[str, tuple[complex, complex]] = {
    "horn-e": (1, 0),
    "horn-h": (0, 1),
    "patch": (1, 0),
    "narrow": (1, 0),
    "circular": (0.5**0.5, -1j * 0.5**0.5),
}
_SETTLED_M = 1e-8
_RINGS, _SPOKES = 48, 24


@dataclass(frozen=True)
class VectorSource:
    e_plane: Source
    h_plane: Source
    feed: tuple[complex, complex]


class VectorRadiation:
    def __init__(self, source: VectorSource, frequencies_hz: Reals) -> None:
        self._planes = [Radiation(s, frequencies_hz) for s in (source.e_plane, source.h_plane)]
        self._feed, self.wavenumbers = source.feed, self._planes[0].wavenumbers

    def field(self, toward: Reals, place: Reals, range_m: float | None) -> Complexes:
        """At a probe in the direction `toward`, without the delay and loss of the range."""
        if range_m is None:
            ray, path_m, spreading = toward, -place @ toward, np.ones(1)
        else:
            ray = range_m * toward - place[:, None]
            distance = np.linalg.norm(ray, axis=0)
            ray, path_m, spreading = ray / distance, distance - range_m, range_m / distance
        sine, around = np.hypot(ray[1], ray[2]), np.arctan2(ray[2], ray[1])
        outward, sideways = np.cos(around), np.sin(around)
        e, h = (plane.at_probe(np.arctan2(sine, ray[0]), 0j, None) for plane in self._planes)
        along_y, along_z = self._feed
        e = e * (along_y * outward + along_z * sideways)
        h = h * (along_z * outward - along_y * sideways)
        vector = [
            -e * sine,
            e * ray[0] * outward - h * sideways,
            e * ray[0] * sideways + h * outward,
        ]
        return np.asarray(np.array(vector) * spreading * np.exp(-1j * self.wavenumbers * path_m))


def built_in(
    name: str, stimulus: band.Stimulus, frequency_hz: float, sector_deg: float | None
) -> VectorSource:
    """It radiates from its far-field phase center."""
    e_plane, h_plane = (band.scaled_to(plane, stimulus) for plane in principal_planes(name))
    center_m = center(VectorSource(e_plane, h_plane, FEEDS[name]), None, frequency_hz, sector_deg)
    scale = frequency_hz / float(e_plane.data_frequency_hz(np.array([frequency_hz]))[0])
    origin = complex(center_m[0] * scale)
    return VectorSource(
        replace(e_plane, origin=origin), replace(h_plane, origin=origin), FEEDS[name]
    )


@functools.lru_cache(maxsize=256)
def center(
    source: VectorSource, range_m: float | None, frequency_hz: float, sector_deg: float | None
) -> Reals:
    """In metres from the radiating point: the probe is swung about a trial point, over a cone
    about the boresight, and the point moved until the co-polar phase shows no offset."""
    planes = source.e_plane, source.h_plane
    sector_deg = sector_deg or min(main_lobe(each, frequency_hz).half_width_deg for each in planes)
    nodes, shares = np.polynomial.legendre.leggauss(_RINGS)
    off, around = np.meshgrid(
        math.radians(sector_deg) * (nodes + 1) / 2, np.arange(_SPOKES) * math.tau / _SPOKES
    )
    solid_angle = (np.sin(off) * shares).ravel()
    toward = np.array([np.cos(off), np.sin(off) * np.cos(around), np.sin(off) * np.sin(around)])
    toward = toward.reshape(3, -1)
    # Ludwig's third definition: the feed's direction, carried along the great circle.
    feed = np.array([0, *source.feed])
    copolar = feed[:, None] - (feed @ toward) * (toward + np.eye(3)[:, :1]) / (1 + toward[0])
    design = np.column_stack([np.ones(off.size), toward.T])
    radiation, place = VectorRadiation(source, np.array([frequency_hz])), np.zeros(3)
    for _ in range(30):
        seen = np.sum(radiation.field(toward, -place, range_m) * copolar.conj(), axis=0)
        phase = np.unwrap(np.angle(seen / seen[0]).reshape(off.shape)).ravel()
        root_weight = np.abs(seen) * np.sqrt(solid_angle)
        fitted = np.linalg.lstsq(design * root_weight[:, None], phase * root_weight)[0]
        offset = fitted[1:] / radiation.wavenumbers[0]
        place = place + offset
        if np.linalg.norm(offset) < _SETTLED_M:
            break
    return place
