"""Satimo (MVG) SatEnv text, .trx: axes and layers by name, then rows that carry no angles."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from station.formats.cells import claimed_count, next_filled, number, numbers_on, numeric_rows
from station.formats.headings import parse_heading
from station.formats.samples import Samples, field_samples, join
from station.model.errors import InputError
from station.model.pattern import FloatArray

SIGNATURE = re.compile(r"\A\s*TRXV\d")

_PARTS = [(name, part) for name in ("theta", "phi") for part in ("real", "imaginary")]
_TWO_TURNS_RAD = 4 * np.pi


def read(lines: Sequence[str]) -> Samples:
    index = next_filled(lines, 0)
    counts = []
    for meaning in ("axes", "stored layers", "derived layers", "attributes"):
        index = next_filled(lines, index + 1)
        (count,) = numbers_on(lines, index, 1, f"the number of {meaning}")
        counts.append(claimed_count(index, count) if count else 0)
    axis_count, stored, derived, attributes = counts
    # Each axis and layer takes two lines: its name, then its unit and anything more.
    header = []
    for _ in range(attributes + 2 * (axis_count + stored + derived)):
        header.append(index := next_filled(lines, index + 1))
        if index >= len(lines):
            raise InputError("it ends within its header. It was cut short: export it again.")
    names = [parse_heading(lines[i]) for i in header[attributes::2]]
    axes = {
        heading.name or heading.role or heading.text: _axis(lines, i)
        for heading, i in zip(names[:axis_count], header[attributes + 1 :: 2], strict=False)
    }
    layers = [(heading.name, heading.role) for heading in names[axis_count : axis_count + stored]]
    further = [axes[name].size for name in axes.keys() - {"theta", "phi", "frequency"}]
    if not ({"theta", "phi"} <= axes.keys() and set(_PARTS) == set(layers)) or any(
        size > 1 for size in further
    ):
        raise InputError(
            "this Satimo file is not a far field over Theta and Phi with the real and imaginary "
            "parts of E(Theta) and E(Phi). Export that from SatEnv."
        )
    if max(np.abs(axes[name]).max() for name in ("theta", "phi")) > _TWO_TURNS_RAD:
        raise InputError("its angles are not in radians, as SatEnv's are. Export it again.")
    start = next_filled(lines, index + 1)
    count = claimed_count(index, *(axis.size for axis in axes.values()))
    rows = numeric_rows(lines, start, count, stored)[:, [layers.index(part) for part in _PARTS]]
    if (after := next_filled(lines, start + count)) < len(lines):
        raise InputError(
            f"line {after + 1}: there are more rows than the header announces. Export it again."
        )
    # The last axis runs fastest.
    grids = dict(zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")), strict=True))
    # Radians of a few digits would leave the planes just off their whole degrees.
    angles = {name: np.degrees(grids[name]).round(3) + 0.0 for name in ("theta", "phi")}
    traces = {"theta": rows[:, 0] + 1j * rows[:, 1], "phi": rows[:, 2] + 1j * rows[:, 3]}
    samples = field_samples(angles, traces, None, start + 1)
    samples.frequencies_hz = grids.get("frequency", samples.frequencies_hz)
    _undo_turned_vectors(samples, axes["theta"].size)
    columns = "theta, phi (rad); E_theta, E_phi (real, imaginary)"
    return join([samples], format="Satimo far field (.trx)", columns=columns)


def _axis(lines: Sequence[str], index: int) -> FloatArray:
    """From "unit count first last LIN", or with LIST and then every value."""
    head, kind, tail = [*re.split("(LIN|LIST)", lines[index].upper(), maxsplit=1), "", ""][:3]
    _, size, first, last = numbers_on([head], 0, 4, "an axis's unit, count and ends", index)
    count = claimed_count(index, size)
    listed = [value for value in map(number, tail.split()) if value is not None]
    if kind != "LIN" and len(listed) != count:
        raise InputError(
            f"line {index + 1}: expected LIN, or LIST and {count} values. Export it again."
        )
    return np.linspace(first, last, count) if kind == "LIN" else np.array(listed)


def _undo_turned_vectors(samples: Samples, theta_count: int) -> None:
    """SatEnv turns the unit vectors over for theta <= 0, and other writers do not.

    The step from theta = 0 to the next sample, summed over all cuts, tells which this is.
    """
    theta = samples.angles_deg["theta"]
    at = np.flatnonzero((theta[:-1] <= 0) & (theta[1:] > 0) & (theta.min() < 0))
    if at.size * theta_count != theta.size:
        return
    if sum(np.vdot(trace[at], trace[at + 1]).real for trace in samples.traces.values()) < 0:
        samples.traces = {name: np.where(theta <= 0, -v, v) for name, v in samples.traces.items()}
