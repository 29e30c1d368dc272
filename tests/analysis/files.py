"""Reads the full-wave pattern files, whose answers are known."""

import csv

import numpy as np

from station.analysis import find_phase_center
from station.pattern import Pattern


def read_cut(path):
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    frequencies = np.unique(table[:, 0])
    values = 10 ** (table[:, 2] / 20) * np.exp(1j * np.radians(table[:, 3]))
    angles = table[table[:, 0] == frequencies[0], 1]
    return Pattern(angles, frequencies, values.reshape(frequencies.size, -1))


def known_cuts(folder):
    """{file name: (pattern, true x + jy in mm, true beam in degrees)} for the CSV files."""
    with (folder / "truth.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["file"].endswith(".csv")]
    return {
        row["file"]: (
            read_cut(folder / row["file"]),
            complex(float(row["x_mm"]), float(row["y_mm"])),
            float(row["beam_deg"]),
        )
        for row in rows
    }


def grid_errors(folder, method):
    """The placements of the offset grid and the error at each, as x + jy in mm.

    The hybrid method defines another point, so it is judged against its reading at zero offset.
    """
    sector_deg = 25 if method == "fit" else None
    placed, found = [], []
    for pattern, truth_mm, _ in known_cuts(folder).values():
        result = find_phase_center(pattern, range_m=3, sector_deg=sector_deg, method=method)
        assert not result.warnings
        placed.append(truth_mm)
        found.append(complex(result.x_mm, result.y_mm))
    errors = np.subtract(found, placed)
    return np.array(placed), errors - (errors[placed.index(0)] if method == "hybrid" else 0)
