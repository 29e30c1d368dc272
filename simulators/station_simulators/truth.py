"""Where a source's phase center really is, worked out from its noiseless field.

The station's analysis has a scan from one place and must reason back. Here the probe can simply
be swung about a trial point, which is moved until the method reads no offset.
"""

import cmath
import functools
import itertools
import math
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from station_simulators.interpolation import Complexes, Reals
from station_simulators.source import Radiation, Source

_EDGE_DB = -10.0
_WIDEST_SECTOR_DEG = 60.0
_HYBRID_DEG = 90.0
_SETTLED_M = 1e-7
# Simpson's rule across the sector, from edge to edge.
_ACROSS = np.linspace(-1, 1, 361)
_SIMPSON = np.array([1, *[4, 2] * 179, 4, 1]) / 1080

_Cut = Callable[[Reals], Complexes]


@dataclass(frozen=True)
class Center:
    #: x + jy in metres from the radiating point, with x along the boresight.
    place: complex
    beam_rad: float
    sector_deg: float


@dataclass(frozen=True)
class Lobe:
    middle_rad: float
    #: The default sector: 180 if there is no main lobe.
    half_width_deg: float
    peak: float


@functools.lru_cache(maxsize=256)
def main_lobe(source: Source, frequency_hz: float) -> Lobe:
    count = source.antenna.table.shape[1] - 1
    step = math.tau / count
    radiation = Radiation(source, np.array([frequency_hz]))
    level = np.abs(radiation.at_probe(np.arange(count) * step, 0j, None))
    top = int(np.argmax(level))
    # From the peak once around to the peak.
    level_db = 20 * np.log10(np.maximum(level / level[top], 1e-9))
    level_db = np.append(np.roll(level_db, -top), 0.0)
    if level_db.min() >= _EDGE_DB:
        return Lobe(top * step, 180.0, float(level[top]))

    def edge(outward_db: Reals) -> float:
        past = int(np.argmax(outward_db < _EDGE_DB))
        fall = outward_db[past - 1] - outward_db[past]
        return float((past - (_EDGE_DB - outward_db[past]) / fall) * step)

    up, down = edge(level_db), edge(level_db[::-1])
    half_width = min(math.degrees(up + down) / 2, _WIDEST_SECTOR_DEG)
    return Lobe(top * step + (up - down) / 2, half_width, float(level[top]))


@functools.lru_cache(maxsize=4096)
def phase_center(
    source: Source,
    range_m: float | None,
    frequency_hz: float,
    sector_deg: float | None,
    method: str,
) -> Center:
    _check(sector_deg, method)
    radiation = Radiation(source, np.array([frequency_hz]))
    lobe = main_lobe(source, frequency_hz)
    if sector_deg is None:
        sector_deg = lobe.half_width_deg if method == "fit" else _HYBRID_DEG
    sector = math.radians(sector_deg)
    read = _fit if method == "fit" else _hybrid
    beam_sector = sector if method == "fit" else math.radians(lobe.half_width_deg)
    place, beam = 0j, lobe.middle_rad
    for _ in range(30):
        cut = functools.partial(radiation.at_probe, place=-place, range_m=range_m)
        beam = _centroid(cut, beam, beam_sector)
        offset = read(cut(beam + sector * _ACROSS), sector) / float(radiation.wavenumbers[0])
        place += offset * cmath.exp(1j * beam)
        if abs(offset) < _SETTLED_M:
            break
    return Center(place, beam, sector_deg)


def _check(sector_deg: float | None, method: str) -> None:
    if method not in ("fit", "hybrid"):
        raise ValueError(f'analysis.method = {method!r} is unknown. Use "fit" or "hybrid".')
    if sector_deg is None:
        return
    if not 0 < sector_deg <= 180 or (method == "hybrid" and sector_deg == 180):
        raise ValueError(
            f"analysis.sector_deg = {sector_deg:g} defines no phase center by the {method} "
            "method. Give a half-width between 0 and 180."
        )


def radiating_from_center(
    source: Source, frequency_hz: float, sector_deg: float | None, method: str
) -> Source:
    """The same far field, sent out from its phase center, with the main beam as boresight."""
    center = phase_center(source, None, frequency_hz, sector_deg, method)
    scale = frequency_hz / float(source.data_frequency_hz(np.array([frequency_hz]))[0])
    beam = 0.0
    if main_lobe(source, frequency_hz).half_width_deg < 180:
        beam = phase_center(source, None, frequency_hz, None, "fit").beam_rad
    return replace(source, origin=center.place * scale, boresight_rad=beam)


def _centroid(cut: _Cut, beam: float, sector: float) -> float:
    """The direction about which the power within ±sector balances."""
    if sector >= math.pi:
        return beam
    for _ in range(50):
        power = np.abs(cut(beam + sector * _ACROSS)) ** 2
        mean = power @ _SIMPSON
        shift = sector * (power * _ACROSS) @ _SIMPSON / mean
        if abs(shift) < 1e-9:
            break
        # Newton's step: with strong edges, plain repetition would crawl.
        stiffness = max(1 - (power[0] + power[-1]) / (2 * mean), 0.01)
        beam += float(np.clip(shift / stiffness, -sector / 4, sector / 4))
    return beam


def _fit(field: Complexes, sector: float) -> complex:
    """Axial + j lateral offset, in radians of path, by power-weighted least squares."""
    angles, root_weight = sector * _ACROSS, np.abs(field) * np.sqrt(_SIMPSON)
    design = np.column_stack([np.ones_like(angles), np.cos(angles) - 1, np.sin(angles)])
    phase = np.unwrap(np.angle(field))
    _, axial, lateral = np.linalg.lstsq(design * root_weight[:, None], phase * root_weight)[0]
    return complex(axial, lateral)


def _hybrid(field: Complexes, sector: float) -> complex:
    """The same from the even and odd phase at the sector's edges.

    The law of cosines is taken to first order, which leaves its zero where it is.
    """
    phase = np.unwrap(np.angle(field))
    even = (phase[-1] + phase[0]) / 2 - phase[len(phase) // 2]
    odd = (phase[-1] - phase[0]) / 2
    return complex(even / (math.cos(sector) - 1), odd / math.sin(sector))


def smallest_circle_center(points: Iterable[complex]) -> complex:
    """Grown point by point: whichever falls outside has to lie on the new rim."""
    shuffled = list(points)
    random.Random(0).shuffle(shuffled)

    def enclose(count: int, rim: tuple[complex, ...]) -> tuple[complex, float]:
        center, radius = _circle_through(rim)
        if len(rim) < 3:
            for index, point in enumerate(shuffled[:count]):
                if abs(point - center) > radius + _SETTLED_M:
                    center, radius = enclose(index, (*rim, point))
        return center, radius

    return enclose(len(shuffled), ())[0]


def _circle_through(rim: tuple[complex, ...]) -> tuple[complex, float]:
    if len(rim) < 2:
        return (rim[0], 0.0) if rim else (0j, -math.inf)
    if len(rim) == 3:
        second, third = rim[1] - rim[0], rim[2] - rim[0]
        if area := (second.conjugate() * third).imag:
            spoke = (abs(second) ** 2 * third - abs(third) ** 2 * second) / (2j * area)
            return rim[0] + spoke, abs(spoke)
    one, other = max(itertools.combinations(rim, 2), key=lambda pair: abs(pair[0] - pair[1]))
    return (one + other) / 2, abs(one - other) / 2
