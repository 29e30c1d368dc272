"""NSI2000 far-field text: a page of prose, then a P-pol and an X-pol block."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from station.formats.cells import claimed_count, next_filled, numeric_rows
from station.formats.samples import Samples, field_samples, from_polar, join
from station.model.errors import InputError
from station.model.units import parse_frequency

SIGNATURE = re.compile(r"[PX]-pol Data starts on next line|^NSI2000 V", re.IGNORECASE | re.M)

_BLOCK = re.compile(r"([px])-pol data starts on next line", re.IGNORECASE)
_AXES = re.compile(r"\s*(theta|azimuth) ?\(deg\)\s+(phi|elevation) ?\(deg\)\s+amp\s+phase")
_BEAM = re.compile(r"^ *\d+\s+(\d+\.?\d*\s*[kmg]hz)\b", re.MULTILINE)


def read(lines: Sequence[str]) -> Samples:
    starts = [i for i, line in enumerate(lines) if _BLOCK.search(line)]
    if not starts:
        raise InputError("this NSI2000 text has no P-pol data. Export amplitude and phase.")
    prose = "\n".join(lines[: starts[0]]).lower()
    axes = _AXES.match(lines[starts[0]].lower())
    # The near-field scan's axes, further down, look the same.
    sizes = re.findall(r"#pts\s*=\s*(\d{1,9})", prose.partition("far-field display setup")[2])[:2]
    if not axes or len(sizes) < 2:
        raise InputError(
            f"line {starts[0] + 1}: expected a far field over Theta and Phi, or Azimuth and "
            "Elevation, with Amp and Phase. Export that from NSI2000, with its header."
        )
    kinds = [line.lower().partition("-pol data")[0][-1] for line in (lines[i] for i in starts)]
    beams = _BEAM.findall(prose)
    if len(beams) > 1 or len(set(kinds)) < len(kinds):
        raise InputError("it holds several beams. Export one beam to each file.")
    count = claimed_count(starts[0], *map(float, sizes))
    tables = [numeric_rows(lines, next_filled(lines, i + 1), count, 4) for i in starts]
    if not np.array_equal(tables[0][:, :2], tables[-1][:, :2]):
        raise InputError("the P-pol and X-pol blocks have different angles. Export it again.")
    first, second = tables[0][:, 0], tables[0][:, 1]
    spherical = "eth-eph" in prose and axes[1] == "theta"
    unrotated = re.search(r"eprincipal: linear, tau = 0\.0*\s", prose)
    names = {"p": "theta", "x": "phi"} if spherical and unrotated else {"p": "co", "x": "cross"}
    # NSI turns the unit vectors over for theta <= 0, the pole's own sample included.
    sign = np.where(first <= 0, -1, 1) if spherical else 1
    traces = {
        names[kind]: sign * from_polar(10 ** (rows[:, 2] / 20), rows[:, 3])
        for kind, rows in zip(kinds, tables, strict=True)
    }
    frequency_hz = parse_frequency(beams[0]) if beams else None
    block = field_samples({axes[1]: first, axes[2]: second}, traces, frequency_hz, starts[0] + 2)
    columns = f"{axes[1]}, {axes[2]} (deg); {', '.join(traces)} (dB, phase in deg)"
    return join([block], format="NSI2000 far field", columns=columns)
