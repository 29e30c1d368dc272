"""Far-field patterns, built in or given, resampled so that any angle can be looked up."""

import functools
import math
from dataclasses import dataclass
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike, NDArray

from station_simulators.interpolation import Complexes, Reals, stencil
from station_simulators.settings import BUILT_IN_ANTENNAS

LIGHT_M_PER_S = 299_792_458.0
#: Angles in degrees, frequencies in hertz, and complex values [frequency, angle].
PatternArrays = tuple[ArrayLike, ArrayLike, ArrayLike]

_MOST_CELLS = 2_000_000
_PLANE_STEPS = 3600
# Past the end of a partial pattern, the field fades to this share of its last value.
_FADED = 0.01
_FADE_RAD = math.radians(15)


@dataclass(frozen=True, eq=False)
class Antenna:
    frequencies_hz: Reals
    #: [frequency, angle], evenly from 0 to 360° inclusive, about a point near the phase center.
    table: Complexes


def wavenumber(frequencies_hz: Reals) -> Reals:
    return frequencies_hz * (math.tau / LIGHT_M_PER_S)


@functools.cache
def built_in(name: str) -> Antenna:
    if name not in BUILT_IN_ANTENNAS:
        raise ValueError(
            f"simulation.antenna = {name!r} is not built in. "
            f"Use one of {', '.join(BUILT_IN_ANTENNAS)}, or the path of a pattern file."
        )
    return from_arrays(_horn(name[-1]) if name.startswith("horn") else _analytic(name))


@functools.cache
def principal_planes(name: str) -> tuple[Antenna, Antenna]:
    """A built-in antenna's E and H planes about one point, both 1 on the boresight."""
    if name.startswith("horn"):
        planes = [_horn("e"), _horn("h")]
    else:
        planes = [_analytic(name), _analytic("patch" if name == "circular" else name)]
        # Straight behind, the field is one vector only if the two planes have opposite signs.
        (degrees, hertz, e), h = planes[0], np.asarray(planes[1][2])
        behind = ((1 - np.cos(np.radians(np.asarray(degrees)))) / 2) ** 8
        planes[1] = degrees, hertz, h - (np.asarray(e) + h)[:, :1] * behind
    built = []
    for angles_deg, frequencies, values in planes:
        angles, columns = _in_order(np.asarray(angles_deg, float))
        angles, closed = _closed_circle(angles, np.asarray(values, complex)[:, columns])
        grid = angles[1] + (np.linspace(0, math.tau, _PLANE_STEPS + 1) - angles[1]) % math.tau
        neighbours, weights = stencil(angles, grid)
        table = np.sum(closed[:, neighbours] * weights, axis=1)
        built.append(Antenna(np.asarray(frequencies, float), table / table[:, :1]))
    return built[0], built[1]


def _horn(plane: str) -> PatternArrays:
    path = files("station_simulators") / "data" / f"conical_horn_{plane}_plane.csv"
    with path.open(encoding="utf-8") as lines:
        frequency, angle, level_db, phase_deg = np.loadtxt(lines, delimiter=",", skiprows=1).T
    frequencies = np.unique(frequency)
    values = 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg))
    values = values.reshape(len(frequencies), -1)
    return angle[: values.shape[1]], frequencies, values


def _analytic(name: str) -> PatternArrays:
    angles_deg, frequencies = np.arange(-180.0, 180.0), np.linspace(4.5e9, 5.5e9, 11)
    angles = np.radians(angles_deg)
    forward = (1 + np.cos(angles)) / 2
    values = np.ones((len(frequencies), len(angles)), complex)
    if name == "patch":
        values *= forward**2 + 0.1j * (1 - forward)
    elif name == "circular":
        # The patch's phase with a narrower beam, so that the axial ratio grows off the boresight.
        values *= (forward**2 + 0.1j * (1 - forward)) * (1 + forward) / 2
    elif name == "narrow":
        # A tapered 360 mm aperture, whose slight defocus fills the nulls as in a real one.
        across = np.linspace(-1, 1, 25)
        feed = (0.3 + 0.7 * np.cos(across * math.pi / 2)) * np.exp(-0.3j * across**2)
        paths = 0.18 * np.outer(np.sin(angles), across)
        values = np.exp(1j * wavenumber(frequencies)[:, None, None] * paths) @ feed
        values *= forward + 0.02j
    return angles_deg, frequencies, values


def from_arrays(pattern: PatternArrays) -> Antenna:
    """Any order and spacing of angles, any part of the circle, any phase reference."""
    angles_deg, frequencies = (np.asarray(axis, float).ravel() for axis in pattern[:2])
    values = np.asarray(pattern[2], complex)
    if values.shape != (len(frequencies), len(angles_deg)) or not values.size:
        raise _unusable("its values are not one row per frequency and one column per angle")
    if not all(np.isfinite(part).all() for part in (angles_deg, frequencies, values)):
        raise _unusable("it holds NaN or infinite numbers")
    if frequencies.min() <= 0:
        raise _unusable("it has no frequency")
    if not values.any(axis=1).all():
        raise _unusable("it is zero at every angle")
    return _resampled(angles_deg.tobytes(), frequencies.tobytes(), values.tobytes())


def _unusable(cause: str) -> ValueError:
    return ValueError(
        f"The pattern in simulation.antenna cannot be simulated: {cause}. "
        "Correct the file, or choose a built-in antenna."
    )


@functools.lru_cache(maxsize=4)
def _resampled(angle_bytes: bytes, frequency_bytes: bytes, value_bytes: bytes) -> Antenna:
    frequencies, rows = np.unique(np.frombuffer(frequency_bytes), return_index=True)
    given_deg = np.frombuffer(angle_bytes)
    angles, columns = _in_order(given_deg)
    values = np.frombuffer(value_bytes, complex).reshape(-1, len(given_deg))[np.ix_(rows, columns)]
    values = values / np.abs(values).max()

    # About a distant reference the phase turns too fast to be interpolated.
    wavenumbers, middle = wavenumber(frequencies), len(frequencies) // 2
    center = _rough_center(angles, values[middle]) / wavenumbers[middle]
    values *= np.exp(-1j * np.outer(wavenumbers, (center * np.exp(-1j * angles)).real))
    # The same goes for a delay in the data, along frequency.
    turns = np.angle(np.sum(values[1:] * values[:-1].conj(), axis=1))
    values[1:] *= np.exp(-1j * np.cumsum(turns))[:, None]

    wanted = np.clip(10 * math.tau / np.median(np.diff(angles)), 3600, 72_000)
    count = max(round(min(wanted, _MOST_CELLS / len(frequencies))), 720)
    angles, values = _closed_circle(angles, values)
    grid = angles[1] + (np.linspace(0, math.tau, count + 1) - angles[1]) % math.tau
    neighbours, weights = stencil(angles, grid)
    table = np.zeros((len(frequencies), count + 1), complex)
    for neighbour, weight in zip(neighbours, weights, strict=True):
        table += values[:, neighbour] * weight
    return Antenna(frequencies, table)


def _in_order(angles_deg: Reals) -> tuple[Reals, NDArray[np.intp]]:
    """Distinct angles in radians, ascending from the widest gap, and the column of each."""
    degrees, columns = np.unique(np.round(angles_deg % 360, 6) % 360, return_index=True)
    if len(degrees) < 5:
        raise _unusable("it has fewer than 5 different angles")
    gaps = np.diff(degrees, prepend=degrees[-1] - 360)
    # A slope taken between near twins would be all noise.
    kept = gaps > np.percentile(gaps, 75) / 10
    first = int(np.argmax(gaps[kept]))
    degrees, columns = np.roll(degrees[kept], -first), np.roll(columns[kept], -first)
    return np.radians(degrees[0] + (degrees - degrees[0]) % 360), columns


def _rough_center(angles: Reals, cut: Complexes) -> complex:
    """x + jy in radians of path, from the phase steps around the peak: nothing is unwrapped."""
    products, chords = cut[1:] * cut[:-1].conj(), np.diff(np.exp(1j * angles))
    strength = np.abs(products)
    peak = int(np.argmax(strength))
    away = np.abs(np.angle(np.exp(1j * (angles[1:] - angles[1 + peak]))))
    nearest = np.argsort(away, kind="stable")
    nearest = nearest[strength[nearest] >= strength[peak] / 30]
    if len(nearest) < 3:
        return 0j

    def follow(turns: int) -> tuple[float, complex]:
        center = (np.angle(products[peak]) + math.tau * turns) / chords[peak].conjugate()
        for count in np.geomspace(3, len(nearest), 8).round().astype(int):
            used = nearest[:count]
            steps = np.angle(products[used] * np.exp(-1j * (center * chords[used].conj()).real))
            design = np.column_stack([chords[used].real, chords[used].imag])
            change = np.linalg.lstsq(design * strength[used, None], steps * strength[used])[0]
            center += complex(*change)
        misfit = np.linalg.norm((steps - design @ change) * strength[used])
        # Whole turns between samples have to earn their place.
        return float(misfit + 1e-6) * (2 if turns else 1), complex(center)

    return min(map(follow, (0, -1, 1, -2, 2)), key=lambda found: found[0])[1]


def _closed_circle(angles: Reals, values: Complexes) -> tuple[Reals, Complexes]:
    """Fill in what was not measured, and repeat the ends so that the seam is smooth too."""
    gap = angles[0] + math.tau - angles[-1]
    if gap > max(2.5 * np.diff(angles).max(), _FADE_RAD):
        past = np.linspace(0, gap, math.ceil(math.degrees(gap)))[1:-1]
        ends = values[:, [-1, 0]]
        fades = np.exp(-((np.stack([past, gap - past]) / min(_FADE_RAD, gap / 3)) ** 2))
        floor = _FADED * np.stack([1 - past / gap, past / gap])
        values = np.hstack([values, ends @ (floor + (1 - _FADED) * fades)])
        angles = np.concatenate([angles, angles[-1] + past])
    around = np.arange(-1, len(angles) + 2)
    turns, columns = np.divmod(around, len(angles))
    return angles[columns] + math.tau * turns, values[:, columns]
