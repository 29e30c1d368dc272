"""Reads all of a file's directions: theta is the table's angle, and phi the roll."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from station.formats.components import choose, narrow
from station.formats.cuts import take_cut
from station.formats.grid import SAME_ANGLE_DEG, reference_row
from station.formats.options import ReadOptions, parse_options
from station.formats.planes import CutPlane, at_angle
from station.formats.reading import Reading, _load, missing_frequency
from station.formats.rows import require_numbers, require_one_pattern, select
from station.formats.samples import Array, Samples, listing, naming
from station.model.errors import InputError
from station.model.kinematics import ROLL, TABLE
from station.model.measurement import CROSS_CHANNEL, MAIN_CHANNEL, Measurement
from station.model.pattern import ComplexArray, FloatArray, Pattern
from station.model.units import format_frequency

#: The names that files give to the table's angle and to the roll.
_AXES = (("theta", "phi"), ("azimuth", "roll"), ("angle", "roll"), ("theta", "roll"))
#: Two samples of one direction agree, or are opposite, if their likeness is beyond this.
_ALIKE = 0.7


def read_sphere(path: str | os.PathLike[str], **options: Any) -> Measurement:
    """A sphere, a cap or several cuts. It takes the options of `read_pattern`, but for `cut`.

    Both polarizations are kept where the file has them. `component` picks one trace instead.
    """
    return read_with_witnesses(Path(path), parse_options(**options))[0]


def read_with_witnesses(file: Path, options: ReadOptions) -> tuple[Measurement, Reading]:
    """The sphere, and up to two of its cuts on which the reading can be tested."""
    with naming(file), np.errstate(all="ignore"):
        if options.cut:
            raise InputError("three dimensions take all of its cuts. Leave out --cut.")
        samples = select(_load(file, options), options.where)
        require_one_pattern(samples)
        measurement = _measurement(samples, file, options)
        return measurement, Reading(_witnesses(samples, measurement, options), samples.rival_units)


def _witnesses(samples: Samples, measurement: Measurement, options: ReadOptions) -> list[Pattern]:
    """At one frequency, the cut through the peak and the one most nearly across it."""
    names, table, roll = _angles(samples)
    row = reference_row(measurement.frequencies_hz, options.frequency_hz)
    rolls = measurement.readings[ROLL]
    peak_deg = float(rolls[np.abs(measurement.values[:, row]).max(axis=0).argmax()])
    across_deg = float(rolls[np.abs(np.sin(np.radians(rolls - peak_deg))).argmax()])
    samples = replace(samples, angles_deg=dict(zip(names, (table, roll), strict=True)))
    at_frequency, cuts = samples.frequencies_hz == measurement.frequencies_hz[row], []
    for at_deg in dict.fromkeys([peak_deg, across_deg]):
        plane = samples.take(at_frequency & (at_angle(roll, at_deg) | at_angle(roll, at_deg + 180)))
        with suppress(InputError):  # The fit in space says what its cuts lack.
            cuts.append(take_cut(plane, CutPlane(*names, at_deg), options))
    return cuts


def _measurement(samples: Samples, file: Path, options: ReadOptions) -> Measurement:
    names, table, roll = _angles(samples)
    if np.isnan(samples.frequencies_hz).all():
        if options.frequency_hz is None:
            raise missing_frequency(file)
        samples.frequencies_hz = np.full(len(samples), options.frequency_hz)
    basis = next((pair for pair in _BASES if samples.traces.keys() >= set(pair)), None)
    if basis and not options.component:
        traces = {name: samples.traces[name] for name in basis}
    else:
        basis, traces = None, narrow(samples.traces, options.component)
    require_numbers(replace(samples, angles_deg={names[0]: table, names[1]: roll}, traces=traces))
    frequencies, index = _by_frequency(samples.frequencies_hz, table, roll)
    table, roll = table[index[0]], roll[index[0]]
    grid = {name: values[index] for name, values in traces.items()}
    row, warnings = reference_row(frequencies, options.frequency_hz), list(samples.warnings)
    warnings += [
        f"The {name} has no unit and was read as {rival.taken}. If that is wrong, give "
        f"--units {name}={rival.unit}."
        for name, rival in samples.rival_units.items()
        if not rival.stated
    ]
    if basis:
        values, component = _theta_phi(basis, grid, table, roll, row), " and ".join(basis)
        if basis == _BASES[0]:
            warnings += _heal_pole(values, table, roll, row)
    else:
        name, component = choose(grid, options.component, row, is_vector=samples.sphere)
        values = grid[name][None]
    span = " to ".join(map(format_frequency, np.unique(frequencies[[0, -1]])))
    source = {"file": str(file), "format": ""} | samples.source
    source |= {
        "directions": f"{names[0]} from {table.min():g}° to {table.max():g}°, at "
        f"{names[1]} = {listing(np.unique(roll).tolist(), 5)}",
        "component": component,
        "frequencies": span + (f" ({frequencies.size})" if frequencies.size > 1 else ""),
        "convention": "phase read as e^{-iωt} and conjugated" if options.conjugate else "e^{+jωt}",
    }
    if options.reverse_angle:
        source["convention"] += ", angles reversed"
    elif names == _AXES[0]:
        source["frame"] = "x, y and z are the file's z, x and y"
    return Measurement(
        {TABLE: 0.0 - table if options.reverse_angle else table, ROLL: roll},
        frequencies,
        values.conj() if options.conjugate else values,
        (MAIN_CHANNEL, CROSS_CHANNEL)[: len(values)],
        source=source,
        warnings=tuple(warnings),
    )


def _angles(samples: Samples) -> tuple[tuple[str, str], FloatArray, FloatArray]:
    columns = {name: v for name, v in samples.labels.items() if v.dtype != object}
    columns |= samples.angles_deg
    for names in _AXES:
        if columns.keys() >= set(names):
            return names, columns[names[0]], columns[names[1]]
    raise InputError(
        f"three dimensions need the angles theta and phi, or azimuth and roll, and it has "
        f"{listing(samples.angles_deg) or 'none'}. Export cuts at two or more values of phi. "
        "If two columns are theta and phi, head them so."
    )


def _by_frequency(
    frequencies_hz: FloatArray, table: FloatArray, roll: FloatArray
) -> tuple[FloatArray, Array]:
    """The frequencies, and the rows that hold each, [frequency, direction]."""
    frequencies, counts = np.unique(frequencies_hz, return_counts=True)
    if np.all(counts == counts[0]):
        for keys in ((frequencies_hz,), (table, roll, frequencies_hz)):
            index = np.lexsort(keys).reshape(frequencies.size, -1)
            if all(np.ptp(each[index], axis=0).max() <= SAME_ANGLE_DEG for each in (table, roll)):
                return frequencies, index
    raise InputError(
        "its frequencies do not all have the same directions. If the file is cut short, export "
        "it again; otherwise choose one, like --where frequency=5GHz."
    )


_BASES = (("theta", "phi"), ("x", "y"), ("rhcp", "lhcp"))


def _theta_phi(
    basis: tuple[str, str],
    grid: dict[str, ComplexArray],
    table: FloatArray,
    roll: FloatArray,
    row: int,
) -> ComplexArray:
    first, second = (grid[name] for name in basis)
    if basis == _BASES[0]:
        return np.array([first, second])
    if basis == _BASES[2]:
        first, second = (first + second) / 2**0.5, (first - second) / (2**0.5 * 1j)
    cosine, sine = np.cos(np.radians(roll)), np.sin(np.radians(roll))
    if basis == _BASES[2]:
        # Some build the hands on Ludwig 3, and some on theta and phi. The pole has one value.
        pole = np.abs(table) <= np.abs(table).min() + SAME_ANGLE_DEG
        ours = first[row, pole], second[row, pole]
        turned = _rotated(*ours, cosine[pole], -sine[pole])
        if np.linalg.norm(turned.sum(axis=1)) > np.linalg.norm(np.sum(ours, axis=1)):
            return np.array([first, second])
    return _rotated(first, second, cosine, sine)


def _rotated(
    first: ComplexArray, second: ComplexArray, cosine: FloatArray, sine: FloatArray
) -> ComplexArray:
    return np.array([first * cosine + second * sine, second * cosine - first * sine])


def _heal_pole(values: ComplexArray, table: FloatArray, roll: FloatArray, row: int) -> list[str]:
    """Undoes, in place, the 180° step at theta = 0 that some ranges write into signed cuts."""
    sizes = np.unique(np.abs(table[np.abs(table) > SAME_ANGLE_DEG]))
    if table.min() > -SAME_ANGLE_DEG or sizes.size < 2:
        return []

    def ring(angle_deg: float) -> ComplexArray:
        rows = np.flatnonzero(np.abs(table - angle_deg) <= SAME_ANGLE_DEG)
        return np.asarray(values[:, row, rows[np.argsort(roll[rows], kind="stable")]])

    before, pole, after, beyond = (ring(angle) for angle in (-sizes[0], 0, *sizes[:2]))
    if not before.shape == after.shape == beyond.shape:
        return []
    # The slope from a lateral offset is taken from the next step out.
    step = np.exp(
        1j * np.angle(np.sum(beyond * after.conj(), axis=0)) / np.diff(sizes[:2]) * sizes[0]
    )

    def opposite(inner: ComplexArray, steps: int) -> bool:
        size = np.linalg.norm(after) * np.linalg.norm(inner)
        return bool(np.vdot(after, inner * step**steps).real < -_ALIKE * size)

    null = np.abs(after).max() < 0.7 * np.abs(beyond).max()
    if null or not opposite(before, 2):
        return []
    edge = SAME_ANGLE_DEG if pole.shape == after.shape and opposite(pole, 1) else -SAME_ANGLE_DEG
    values[..., table < edge] *= -1
    return ["The phase stepped by 180° at theta = 0 with no null there. The step was removed."]
