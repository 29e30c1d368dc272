"""The center over a band: its spread, and the point that serves the band best."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from station.model.estimate import Concern, Estimate, Flag
from station.model.pattern import ComplexArray
from station.model.units import format_frequency

#: With more of a band's frequencies unusable than this, the rest do not speak for it.
_MOST_DROPPED = 0.2


def farthest_pair(estimates: Sequence[Estimate]) -> tuple[Estimate, Estimate] | None:
    """The two trusted estimates that lie furthest apart."""
    usable = [each for each in estimates if each.trusted]
    if len(usable) < 2:
        return None
    points = np.array([each.in_plane_mm for each in usable])
    # Only points on the outline can be an end, which keeps the cost linear.
    along = (points[:, None] * np.exp(1j * np.linspace(0, 2 * np.pi, 90, endpoint=False))).real
    outline = np.unique(np.argmax(along, axis=0))
    distances = np.abs(points[outline, None] - points[outline])
    first, second = np.unravel_index(np.argmax(distances), distances.shape)
    return usable[outline[first]], usable[outline[second]]


def spread_mm(estimates: Sequence[Estimate]) -> float | None:
    pair = farthest_pair(estimates)
    return None if pair is None else math.dist(pair[0].point_mm, pair[1].point_mm)


def compromise(estimates: Sequence[Estimate], middle: Estimate) -> Estimate:
    """The point whose worst distance to the band's centers is least.

    Two or three frequencies fix it. Noise picks which, so their errors are not averaged down.
    """
    usable = [each for each in estimates if each.trusted]
    if not usable:
        return replace(middle, band_hz=(estimates[0].frequency_hz, estimates[-1].frequency_hz))
    middle = min(usable, key=lambda each: abs(each.frequency_hz - middle.frequency_hz))
    center_mm, support = smallest_circle(np.array([each.in_plane_mm for each in usable]))
    # Each kind of warning is passed on once, in the words of the first frequency to raise it.
    concerns = list(middle.concerns)
    for each in usable:
        said, where = {concern.flag for concern in concerns}, format_frequency(each.frequency_hz)
        new = [concern for concern in each.concerns if concern.flag not in said]
        concerns += [concern._replace(text=f"At {where}: {concern.text}") for concern in new]
    return replace(
        middle,
        point_mm=np.array([center_mm.real, center_mm.imag]),
        budget=max((usable[index] for index in support), key=lambda each: each.u_mm).budget,
        band_hz=(usable[0].frequency_hz, usable[-1].frequency_hz),
        spread_mm=spread_mm(usable),
        concerns=(*concerns, *_dropped(estimates)),
    )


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


def _dropped(results: Sequence[Estimate]) -> list[Concern]:
    at_edge = [each for each in results if each.has(Flag.GATE_EDGE)]
    failed = [each for each in results if not each.trusted and not each.has(Flag.GATE_EDGE)]
    concerns = []
    if at_edge:
        text = (
            f"The time gate spoils {len(at_edge)} frequencies at the band's edges, which are left "
            "out. Sweep wider than the band to keep them."
        )
        concerns.append(Concern(Flag.GATE_EDGE, text))
    if failed:
        text = (
            f"{len(failed)} of the band's {len(results)} frequencies cannot be trusted and are "
            f"left out. At {format_frequency(failed[0].frequency_hz)}: {failed[0].warnings[-1]}"
        )
        concerns.append(
            Concern(Flag.BAND_INCOMPLETE, text, len(failed) > _MOST_DROPPED * len(results))
        )
    return concerns
