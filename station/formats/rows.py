"""Picks rows with `--where`, and refuses rows that are more than one pattern."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from station.formats.cells import number
from station.formats.components import is_reflection
from station.formats.headings import key_of
from station.formats.samples import Array, Samples, listing
from station.model.errors import InputError
from station.model.units import parse_frequency

# Rows that differ in one of these are different patterns, even where their angles differ too.
_SEPARATE = ("polarization", "cut", "plane", "request", "configuration", "set", "name")
_HINTS = {
    "set": " Each is probably one frequency, which you must give with --frequency.",
    "block": " If each is one frequency, head it with a line like 'Frequency = 5 GHz'.",
}


def select(samples: Samples, where: Mapping[str, str]) -> Samples:
    for given, wanted in where.items():
        key = given if given in samples.labels else key_of(given)
        if key == "repeat" and key not in samples.labels:
            samples.labels[key] = repeat_numbers(
                samples.frequencies_hz, *samples.angles_deg.values()
            )
        columns = {**samples.labels, **samples.angles_deg, "frequency": samples.frequencies_hz}
        if key not in columns:
            raise InputError(
                f"--where {given}: there is no such column. There are: {listing(columns, 12)}."
            )
        rows = _equal(columns[key], parse_frequency(wanted) if key == "frequency" else wanted)
        if not rows.any():
            raise InputError(
                f"--where {given}={wanted} matches no row. "
                f"The values are: {listing(distinct(columns[key]))}."
            )
        samples = samples.take(rows)
    return samples


def require_one_pattern(samples: Samples) -> None:
    for key in _SEPARATE:
        if key in samples.labels and len(distinct(samples.labels[key])) > 1:
            raise _several(key, samples.labels[key])


def require_one_sweep(samples: Samples, swept: str) -> None:
    """A scan may come back to a few angles. Many repeats are a second cut or sweep."""
    place = (samples.frequencies_hz, samples.angles_deg[swept])
    repeats = repeat_numbers(*place)
    if samples.one_scan or repeats.max() == 1:
        return
    values = next(iter(samples.traces.values()))
    copies = repeat_numbers(*place, values.real, values.imag) > 1
    allowed = max(2 * np.unique(place[0]).size, 0.15 * len(samples))
    if np.count_nonzero((repeats > 1) & ~copies) <= allowed:
        return
    for key, label in sorted(samples.labels.items(), key=lambda item: item[0] == "block"):
        codes = np.unique(label.astype(str), return_inverse=True)[1]
        few = codes.max() < max(repeats.max(), len(samples) / 8)
        if few and np.count_nonzero(repeat_numbers(*place, codes) > 1) <= allowed:
            raise _several(key, label)
    raise InputError(
        f"its angles come {repeats.max():.0f} times over with different values, as from several "
        "cuts or sweeps, and no column tells them apart. Choose one with --where repeat=1 "
        "(or 2, and so on)."
    )


def require_numbers(samples: Samples) -> None:
    columns: dict[str, Array] = {"frequency": samples.frequencies_hz, **samples.angles_deg}
    columns |= {f"{name or 'measured'} value": trace for name, trace in samples.traces.items()}
    for name, column in columns.items():
        bad = ~np.isfinite(column) | (column.real <= 0 if name == "frequency" else False)
        if bad.any():
            row = int(np.argmax(bad))
            place = [str(samples.labels["file"][row])] if "file" in samples.labels else []
            place += [f"line {samples.lines[row]}"] if samples.lines[row] else []
            more = f" ({bad.sum()} rows in all)" if bad.sum() > 1 else ""
            fault = "not above zero" if np.isfinite(column[row]) else "missing, NaN or infinite"
            raise InputError(
                f"{', '.join(place) or f'row {row + 1}'}: the {name} is {fault}{more}. "
                "Correct or remove the row."
            )


def repeat_numbers(*keys: Array) -> Array:
    """1 for the first row with these keys, 2 for the next, and so on."""
    order = np.lexsort(keys)
    position = np.arange(order.size)
    starts = position == 0
    for key in keys:
        ordered = np.nan_to_num(key[order])
        starts[1:] |= ordered[1:] != ordered[:-1]
    numbers = np.empty(order.size)
    numbers[order] = position - np.maximum.accumulate(position * starts) + 1
    return numbers


def distinct(column: Array) -> list[object]:
    if column.dtype == object:
        return list(dict.fromkeys(column.tolist()))
    return list(np.unique(column).tolist())


def _equal(column: Array, wanted: str | float) -> Array:
    value = number(wanted) if isinstance(wanted, str) else wanted
    if column.dtype != object:
        return np.isclose(column, np.nan if value is None else value, rtol=1e-7, atol=1e-4)
    text = str(wanted).lower()
    matching = {
        cell
        for cell in distinct(column)
        if str(cell).lower() == text or (value is not None and number(str(cell)) == value)
    }
    return np.array([cell in matching for cell in column], dtype=bool)


def _several(key: str, label: Array) -> InputError:
    values = distinct(label)
    usable = [value for value in values if not is_reflection(str(value))] or values
    pair = f"{key}={listing(usable[:1])}"
    example = pair if pair.replace("=", "").replace(".", "").isalnum() else f"'{pair}'"
    return InputError(
        f"it holds {len(values)} patterns, told apart by {key} ({listing(values)})."
        f"{_HINTS.get(key, '')} Choose one, like --where {example}."
    )
