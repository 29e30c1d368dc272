"""Arranges the samples of one cut by frequency and angle."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from station.formats.rows import require_numbers, require_one_sweep
from station.formats.samples import Array, Samples
from station.model.errors import InputError
from station.model.pattern import ComplexArray, FloatArray
from station.model.units import format_frequency

SAME_ANGLE_DEG = 1e-3


@dataclass(frozen=True)
class Grid:
    angles_deg: FloatArray
    frequencies_hz: FloatArray
    #: Each indexed [frequency, angle].
    traces: dict[str, ComplexArray]
    warnings: list[str] = field(default_factory=list)

    def take(self, columns: Array) -> Grid:
        traces = {name: values[:, columns] for name, values in self.traces.items()}
        return replace(self, angles_deg=self.angles_deg[columns], traces=traces)

    def times(self, factor: float | FloatArray) -> Grid:
        return replace(self, traces={name: v * factor for name, v in self.traces.items()})

    def beside(self, other: Grid) -> Grid:
        """Both grids' angles, in ascending order."""
        same = np.array_equal(self.frequencies_hz, other.frequencies_hz)
        if not same or self.traces.keys() != other.traces.keys():
            raise InputError(
                "the two halves of the cut have different frequencies or components. The file "
                "may be cut short: export it again, or pick a frequency with --where frequency=."
            )
        angles = np.concatenate([self.angles_deg, other.angles_deg])
        traces = {name: np.hstack([v, other.traces[name]]) for name, v in self.traces.items()}
        return replace(self, angles_deg=angles, traces=traces).ascending()

    def ascending(self) -> Grid:
        return self.take(np.argsort(self.angles_deg, kind="stable"))

    def stacked(self) -> ComplexArray:
        """Every trace at every frequency, a row each."""
        return np.vstack(list(self.traces.values()))


def reference_row(frequencies_hz: FloatArray, wanted_hz: float | None) -> int:
    """The frequency at which the beam and the co-polar component are judged."""
    if wanted_hz is None:
        return frequencies_hz.size // 2
    return int(np.argmin(np.abs(frequencies_hz - wanted_hz)))


def to_grid(samples: Samples, swept: str, wanted_hz: float | None) -> Grid:
    require_numbers(samples)
    require_one_sweep(samples, swept)
    angles = samples.angles_deg[swept]
    order = np.argsort(samples.frequencies_hz, kind="stable")
    frequencies, starts = np.unique(samples.frequencies_hz[order], return_index=True)
    groups = np.split(order, starts[1:])
    reference = reference_row(frequencies, wanted_hz)
    shared = angles[groups[reference]]
    rank = np.argsort(np.argsort(shared, kind="stable"))
    kept = {}
    for frequency, rows in zip(frequencies, groups, strict=True):
        if rows.size == shared.size:
            matched = rows[np.argsort(angles[rows], kind="stable")][rank]
            if np.abs(angles[matched] - shared).max() <= SAME_ANGLE_DEG:
                kept[frequency] = matched
                continue
        if wanted_hz is None:
            line = f"line {samples.lines[rows[-1]]}: " if "file" not in samples.labels else ""
            raise InputError(
                f"{line if samples.lines.any() else ''}the {rows.size} angles at "
                f"{format_frequency(frequency)} are not the {shared.size} angles at "
                f"{format_frequency(frequencies[reference])}. If the file is cut short, export it "
                "again; otherwise choose one frequency with --frequency."
            )
    left_out = frequencies.size - len(kept)
    index = np.array(list(kept.values()))
    return Grid(
        shared,
        np.array(list(kept)),
        {name: values[index] for name, values in samples.traces.items()},
        [f"Frequencies with other angles were left out: {left_out}."] if left_out else [],
    )
