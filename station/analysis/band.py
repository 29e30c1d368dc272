"""The center over a band: its spread, and the point that serves the band best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from station.analysis.concerns import Concern, with_concerns
from station.analysis.sweep import position_fields
from station.pattern import ComplexArray
from station.result import PhaseCenter
from station.units import format_frequency

#: With more of a band's frequencies unusable than this, the rest do not speak for it.
_MOST_DROPPED = 0.2


def farthest_pair(results: Sequence[PhaseCenter]) -> tuple[PhaseCenter, PhaseCenter] | None:
    """The two trusted results that lie furthest apart."""
    usable = [result for result in results if result.trusted]
    if len(usable) < 2:
        return None
    points = _points(usable)
    # Only points on the outline can be an end, which keeps the cost linear.
    along = (points[:, None] * np.exp(1j * np.linspace(0, 2 * np.pi, 90, endpoint=False))).real
    outline = np.unique(np.argmax(along, axis=0))
    distances = np.abs(points[outline, None] - points[outline])
    first, second = np.unravel_index(np.argmax(distances), distances.shape)
    return usable[outline[first]], usable[outline[second]]


def spread_mm(results: Sequence[PhaseCenter]) -> float | None:
    pair = farthest_pair(results)
    return None if pair is None else float(np.abs(np.diff(_points(pair)))[0])


def compromise(results: Sequence[PhaseCenter], middle: PhaseCenter) -> PhaseCenter:
    """The point whose worst distance to the band's centers is least.

    Two or three frequencies fix it. Noise picks which, so their errors are not averaged down.
    """
    usable = [result for result in results if result.trusted]
    if not usable:
        return replace(middle, band_hz=(results[0].frequency_hz, results[-1].frequency_hz))
    middle = min(usable, key=lambda result: abs(result.frequency_hz - middle.frequency_hz))
    center_mm, support = smallest_circle(_points(usable))
    deciding = [usable[index] for index in support]
    # Each kind of warning is passed on once, in the words of the first frequency to raise it.
    warnings, flags = list(middle.warnings), list(middle.flags)
    for result in usable:
        if new := [flag for flag in result.flags if flag not in flags]:
            flags += new
            where = format_frequency(result.frequency_hz)
            warnings += [f"At {where}: {text}" for text in result.warnings if text not in warnings]
    best = replace(
        middle,
        **position_fields(center_mm, middle.beam_deg),  # type: ignore[arg-type]
        u_x_mm=max(result.u_x_mm for result in deciding),
        u_y_mm=max(result.u_y_mm for result in deciding),
        band_hz=(usable[0].frequency_hz, usable[-1].frequency_hz),
        spread_mm=spread_mm(usable),
        warnings=tuple(warnings),
        flags=tuple(flags),
    )
    return with_concerns(best, _dropped(results))


def smallest_circle(points: ComplexArray) -> tuple[complex, tuple[int, ...]]:
    """Its center, and the points that touch it. Each round takes in the point furthest outside."""
    support: tuple[int, ...] = (0,)
    center, radius = complex(points[0]), 0.0
    while True:
        distances = np.abs(points - center)
        outside = int(np.argmax(distances))
        if distances[outside] <= radius * (1 + 1e-9) + 1e-9:
            return center, support
        held = points[[*support, outside]]
        choices = [(*some, outside) for size in (1, 2) for some in combinations(support, size)]
        centers = [_circle_through(points[list(choice)]) for choice in choices]
        radii = [float(np.abs(held - candidate).max()) for candidate in centers]
        best = int(np.argmin(radii))
        if radii[best] <= radius:
            return center, support
        center, radius, support = centers[best], radii[best], choices[best]


def _circle_through(points: ComplexArray) -> complex:
    if points.size == 3:
        second, third = points[1:] - points[0]
        area = (second.conjugate() * third).imag
        if area:
            return complex(
                points[0] + (abs(second) ** 2 * third - abs(third) ** 2 * second) / (2j * area)
            )
    return complex(points.mean())


def _points(results: Sequence[PhaseCenter]) -> ComplexArray:
    return np.array([complex(result.x_mm, result.y_mm) for result in results])


def _dropped(results: Sequence[PhaseCenter]) -> list[Concern]:
    at_edge = [result for result in results if "gate_edge" in result.flags]
    failed = [
        result for result in results if not result.trusted and "gate_edge" not in result.flags
    ]
    concerns = []
    if at_edge:
        text = (
            f"The time gate spoils {len(at_edge)} frequencies at the band's edges, which are left "
            "out. Sweep wider than the band to keep them."
        )
        concerns.append(Concern("gate_edge", text))
    if failed:
        text = (
            f"{len(failed)} of the band's {len(results)} frequencies cannot be trusted and are "
            f"left out. At {format_frequency(failed[0].frequency_hz)}: {failed[0].warnings[-1]}"
        )
        concerns.append(
            Concern("band_incomplete", text, len(failed) > _MOST_DROPPED * len(results))
        )
    return concerns
