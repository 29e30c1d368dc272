"""What every reader produces: a flat list of samples, before any cut or component is chosen."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.model.errors import InputError
from station.model.pattern import ComplexArray, FloatArray

MAX_POINTS = 20_000_000

Array = NDArray[Any]


class Rival(NamedTuple):
    """Another unit that a table's numbers could be in, as `--units` spells it."""

    unit: str
    taken: str
    #: The file names the unit that was taken.
    stated: bool


@dataclass(kw_only=True)
class Samples:
    """Equally long columns, a row for each direction and frequency. NaN marks a gap."""

    angles_deg: dict[str, FloatArray]
    #: Field components or S-parameters, by name.
    traces: dict[str, ComplexArray]
    #: NaN where the file gives none.
    frequencies_hz: FloatArray
    #: The line that each row came from, or zero.
    lines: Array
    #: Anything else that tells rows apart, for `--where`.
    labels: dict[str, Array] = field(default_factory=dict)
    #: The angles are directions around an antenna, not the readings of some positioner.
    sphere: bool = False
    #: One scan that may return to an angle, so repeats are not a second cut.
    one_scan: bool = False
    source: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: By quantity. Only a fit can tell whether these are right.
    rival_units: dict[str, Rival] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.lines.size

    def take(self, rows: Array) -> Samples:
        """These rows, less the angles and traces that only other rows have."""
        return replace(
            self,
            angles_deg=_present({name: a[rows] for name, a in self.angles_deg.items()}),
            traces=_present({name: trace[rows] for name, trace in self.traces.items()}),
            frequencies_hz=self.frequencies_hz[rows],
            lines=self.lines[rows],
            labels={name: label[rows] for name, label in self.labels.items()},
        )


def field_samples(
    angles_deg: Mapping[str, FloatArray],
    traces: Mapping[str, ComplexArray],
    frequency_hz: float | None,
    first_line: int,
    **labels: str | float,
) -> Samples:
    """One block of a solver's far field, whose rows are consecutive lines."""
    count = next(iter(traces.values())).size
    return Samples(
        angles_deg=dict(angles_deg),
        traces=dict(traces),
        frequencies_hz=np.full(count, np.nan if frequency_hz is None else frequency_hz),
        lines=np.arange(first_line, first_line + count, dtype=np.int32),
        labels={name: repeated(value, count) for name, value in labels.items()},
        sphere=True,
    )


def join(parts: Sequence[Samples], **source: str) -> Samples:
    """All the rows in turn, with the notes of the first part and those given."""
    if not parts:
        raise InputError("it ends before any pattern data. Export it again.")
    sizes = [len(part) for part in parts]
    check_point_count(sum(sizes))
    return replace(
        parts[0],
        angles_deg=_stack([part.angles_deg for part in parts], sizes, np.nan),
        traces=_stack([part.traces for part in parts], sizes, np.nan),
        frequencies_hz=np.concatenate([part.frequencies_hz for part in parts]),
        lines=np.concatenate([part.lines for part in parts]),
        labels=_stack([part.labels for part in parts], sizes, ""),
        source=parts[0].source | source,
        warnings=list(dict.fromkeys(text for part in parts for text in part.warnings)),
        rival_units={name: rival for part in parts for name, rival in part.rival_units.items()},
    )


def repeated(value: str | float, count: int) -> Array:
    """A column that holds one value and takes no memory."""
    return np.broadcast_to(np.array(value, object if isinstance(value, str) else float), count)


def from_polar(magnitude: FloatArray, phase_deg: FloatArray) -> ComplexArray:
    return np.asarray(magnitude * np.exp(1j * np.radians(phase_deg)), dtype=np.complex128)


def check_point_count(count: float) -> None:
    if count > MAX_POINTS:
        raise InputError(
            f"{count:,.0f} points are more than the limit of {MAX_POINTS:,}. "
            "Export fewer frequencies or a single cut."
        )


def listing(values: Iterable[object], most: int = 8) -> str:
    """A few values for a message."""
    shown = [f"{value:g}" if isinstance(value, float) else str(value)[:60] for value in values]
    return ", ".join(shown if len(shown) <= most else [*shown[: most - 2], "…", shown[-1]])


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the file or sheet in front of every complaint that does not name it yet."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{place} ", f"{place}:", f"{place},")):
            raise
        joint = ", " if str(error).startswith(("line ", "sheet ")) else ": "
        raise type(error)(f"{place}{joint}{error}") from None


def _present(columns: dict[str, Array]) -> dict[str, Array]:
    return {name: v for name, v in columns.items() if not np.isnan(v).all()} or columns


def _stack(
    tables: Sequence[Mapping[str, Array]], sizes: Sequence[int], gap: str | float
) -> dict[str, Array]:
    names = dict.fromkeys(name for table in tables for name in table)
    # Parts that share few columns would otherwise multiply into a huge table of gaps.
    check_point_count(sum(sizes) * len(names) / 16)
    return {
        name: np.concatenate(
            [
                table[name] if name in table else repeated(gap, size)
                for table, size in zip(tables, sizes, strict=True)
            ]
        )
        for name in names
    }
