"""Spheres as HFSS .ffd and GRASP .cut. Nothing is overwritten, and a failure leaves nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from station.formats.grid import SAME_ANGLE_DEG
from station.formats.samples import listing
from station.formats.writing import claimed
from station.model.errors import InputError
from station.model.kinematics import ROLL, TABLE
from station.model.measurement import CROSS_CHANNEL, MAIN_CHANNEL, Measurement
from station.model.pattern import ComplexArray, FloatArray

#: A roll head that stood still may be read back a little differently each time.
_SAME_ROLL_DEG = 0.05
#: A spline follows the field to about a thousandth while the phase turns less than this a step,
#: and bridges no more than so many steps.
_STEEPEST_DEG, _WIDEST_GAP_STEPS = 45.0, 3.0


class _Grid(NamedTuple):
    theta_deg: FloatArray
    phi_deg: FloatArray
    #: [frequency, phi, theta, E_theta and E_phi].
    field: ComplexArray


def write_text(path: Path, pieces: Iterable[str]) -> None:
    with claimed(path), path.open("w", encoding="ascii", newline="\n") as stream:
        stream.writelines(pieces)


def write_ffd(measurement: Measurement, path: Path) -> None:
    theta, phi, field = _folded(_on_grid(measurement))
    if np.ptp(np.diff(phi) if phi.size > 1 else 0) > 2 * _SAME_ROLL_DEG:
        raise InputError(
            f"An .ffd file needs even steps in phi, and these are {listing(phi.tolist())}. "
            "Export GRASP cuts instead."
        )

    def pieces() -> Iterator[str]:
        yield from (f"{axis[0]:.10g} {axis[-1]:.10g} {axis.size}\n" for axis in (theta, phi))
        yield f"Frequencies {len(field)}\n"
        for frequency_hz, values in zip(measurement.frequencies_hz, field, strict=True):
            yield f"Frequency {frequency_hz:.15g}\n{_rows(values.swapaxes(0, 1))}"

    write_text(path, pieces())


def write_cut(measurement: Measurement, path: Path) -> None:
    theta, phi, field = _on_grid(measurement)
    sweep = f"{theta[0]:.10f} {np.ptp(theta) / (theta.size - 1):.10f} {theta.size}"
    # Readers know a title by its first word, and by its not having seven.
    pieces = (
        f"Field data at frequency {frequency_hz:.15g} Hz\n{sweep} {at:.10f} 1 1 2\n{_rows(cut)}"
        for frequency_hz, cuts in zip(measurement.frequencies_hz, field, strict=True)
        for at, cut in zip(phi, cuts, strict=True)
    )
    write_text(path, pieces)


def _rows(field: ComplexArray) -> str:
    numbers = np.ascontiguousarray(field, complex).view(float).ravel().tolist()
    return "% .9E % .9E % .9E % .9E\n" * (len(numbers) // 4) % tuple(numbers)


def _on_grid(measurement: Measurement) -> _Grid:
    """Each cut at the same, even angles. Others are interpolated."""
    if not {MAIN_CHANNEL, CROSS_CHANNEL} <= set(measurement.channels):
        raise InputError(
            "This format holds both polarizations, and the pattern has one. Measure or read both, "
            "or export a single cut as CSV."
        )
    table, roll = np.broadcast_arrays(
        measurement.readings[TABLE], measurement.readings.get(ROLL, 0.0)
    )
    both = [measurement.channels.index(name) for name in (MAIN_CHANNEL, CROSS_CHANNEL)]
    order = np.argsort(roll, kind="stable")
    cuts = np.split(order, np.flatnonzero(np.diff(roll[order]) > _SAME_ROLL_DEG) + 1)
    cuts = [rows[np.unique(table[rows].round(6), return_index=True)[1]] for rows in cuts]
    low, high = max(table[rows[0]] for rows in cuts), min(table[rows[-1]] for rows in cuts)
    if min(map(len, cuts)) < 2 or high <= low:
        raise InputError("The cuts share no range of theta. Scan the same span at each roll.")
    theta = np.linspace(low, high, cuts[0].size)
    if not all(_same(table[rows], theta) for rows in cuts):
        step = float(f"{np.median([np.median(np.diff(table[rows])) for rows in cuts]):.2g}")
        theta = step * np.arange(np.ceil(low / step - 1e-6), np.floor(high / step + 1e-6) + 1)
    field = [_resampled(table[rows], measurement.values[:, :, rows][both], theta) for rows in cuts]
    phi = np.array([np.median(roll[rows]) for rows in cuts])
    return _Grid(theta, phi, np.transpose(field, (2, 0, 3, 1)))


def _same(angles: FloatArray, wanted: FloatArray) -> bool:
    return angles.size == wanted.size and bool(np.abs(angles - wanted).max() <= SAME_ANGLE_DEG)


def _resampled(angles: FloatArray, values: ComplexArray, wanted: FloatArray) -> ComplexArray:
    from scipy.interpolate import CubicSpline

    nearest = np.searchsorted(angles, wanted - SAME_ANGLE_DEG).clip(max=angles.size - 1)
    if _same(angles[nearest], wanted):
        return values[..., nearest]
    turns = np.sum(values[..., 1:] * values[..., :-1].conj(), axis=0)
    strong = np.abs(turns) >= 0.1 * np.abs(turns).max(axis=-1, keepdims=True)
    steep = np.abs(np.angle(turns[strong], deg=True)).max() > _STEEPEST_DEG
    if steep or wanted.size < 2 or np.diff(angles).max() > _WIDEST_GAP_STEPS * np.diff(wanted)[0]:
        raise InputError(
            "This format needs even steps in theta, and the cuts are too coarse to be "
            "interpolated. Scan in even steps, or in smaller ones."
        )
    return np.asarray(CubicSpline(angles, values, axis=-1)(wanted))


def _folded(grid: _Grid) -> _Grid:
    """With theta from 0° up. Beyond the pole, both unit vectors point the other way."""
    theta, phi, field = grid
    if theta[0] > -SAME_ANGLE_DEG:
        return grid
    if _same(np.array([theta[0], 2 * theta[-1] - theta[-2]]), np.array([-180.0, 180])):
        theta, field = np.append(theta, 180), np.concatenate([field, field[:, :, :1]], axis=2)
    ahead = np.flatnonzero(theta > -SAME_ANGLE_DEG)
    behind = np.flatnonzero(theta < SAME_ANGLE_DEG)[::-1]
    count = min(ahead.size, behind.size)
    ahead, behind = ahead[:count], behind[:count]
    if count < 2 or not _same(theta[ahead], -theta[behind]):
        raise InputError(
            "An .ffd file needs the same angles on both sides of theta = 0. Export GRASP cuts "
            "instead."
        )
    around = np.concatenate([phi, phi + 180])
    first = np.unique(np.round((around + _SAME_ROLL_DEG) % 360, 1), return_index=True)[1]
    around = (around[first] + _SAME_ROLL_DEG) % 360 - _SAME_ROLL_DEG
    field = np.concatenate([field[:, :, ahead], -field[:, :, behind]], axis=1)[:, first]
    if abs(around[0] + 360 - around[-1] - (around[1] - around[0])) <= 2 * _SAME_ROLL_DEG:
        around, field = np.append(around, around[0] + 360), np.hstack([field, field[:, :1]])
    return _Grid(np.abs(theta[ahead]), around.round(6) + 0.0, field)
