"""Holds figures against their limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from station.acceptance.figures import DIRECTIONS, ScanFigures
from station.acceptance.plan import Limit
from station.acceptance.record import Check
from station.acceptance.words import band_text
from station.analysis import Figure
from station.analysis.figures import Ceiling
from station.model.pattern import FloatArray

# An analyzer's frequencies may come back rounded.
_ROUNDING = 1e-6


class FigureAt(NamedTuple):
    figure: Figure
    frequency_hz: float | None = None


def band_rows(band_hz: tuple[float, float] | None, swept_hz: FloatArray) -> list[int]:
    """The points of the sweep within a band; with no band, all of them."""
    low, high = band_hz or (0.0, math.inf)
    inside = (swept_hz >= low * (1 - _ROUNDING)) & (swept_hz <= high * (1 + _ROUNDING))
    return [int(row) for row in np.flatnonzero(inside)]


def named_rows(figure: str, limit: Limit, swept_hz: FloatArray) -> list[int]:
    """The points of the sweep that a limit asks for: none, if it is for the main result."""
    if limit.frequency_hz:
        return [int(np.abs(swept_hz - limit.frequency_hz).argmin())]
    return band_rows(limit.band_hz, swept_hz) if limit.band_hz or figure == "spread_mm" else []


def scan_readings(
    scan: ScanFigures, figure: str, limit: Limit, swept_hz: FloatArray
) -> list[FigureAt]:
    rows = named_rows(figure, limit, swept_hz)
    if figure == "spread_mm":
        # The analysis passes over the edges that a gate spoils, but a stated band is meant whole.
        lost = [row for row in rows if limit.band_hz and not scan.at(row).trusted]
        if lost:
            return [FigureAt(scan.figure(figure, lost[0]), float(swept_hz[lost[0]]))]
        return [FigureAt(scan.spread(rows))]
    if not rows:
        return [FigureAt(scan.figure(figure), scan.result.frequency_hz)]
    return [FigureAt(scan.figure(figure, row), float(swept_hz[row])) for row in rows]


def unchecked(figure: str, limit: Limit) -> Check:
    return Check(figure=figure, limit_frequency_hz=limit.frequency_hz, **dict(limit))


def ceiling_meets(figure: Figure, limit: Limit) -> bool:
    """A figure that is known only to lie under a level can meet a maximum, but no minimum."""
    return isinstance(figure, Ceiling) and limit.min is None and _margin(figure.at_most, limit) >= 0


def judge(figure: str, limit: Limit, readings: Sequence[FigureAt]) -> Check:
    """Every reading must be there and within the limit. Marginal: the verdict is in doubt."""
    check = unchecked(figure, limit)
    found = []
    for reading in readings:
        value = reading.figure.value
        if isinstance(reading.figure, Ceiling) and ceiling_meets(reading.figure, limit):
            value = reading.figure.at_most
        if value is None or not math.isfinite(value):
            reason = reading.figure.reason or "It has no finite value."
            return replace(check, frequency_hz=reading.frequency_hz, verdict="fail", reason=reason)
        found.append((_nearest_turn(figure, value, limit), reading))

    margins = np.array([_margin(value, limit) for value, _ in found])
    uncertainties = np.array([reading.figure.uncertainty or 0.0 for _, reading in found])
    close, outside = (np.abs(margins) <= uncertainties) & (uncertainties > 0), margins < 0
    value, worst = found[int(margins.argmin())]
    return replace(
        check,
        value=value,
        uncertainty=worst.figure.uncertainty,
        frequency_hz=worst.frequency_hz,
        verdict="fail" if outside.any() else "pass",
        marginal=bool(close[outside].all() if outside.any() else close.any()),
        reason=" ".join(filter(None, (worst.figure.reason, _extent(limit, len(readings))))) or None,
    )


def _nearest_turn(figure: str, value: float, limit: Limit) -> float:
    """A beam at −179° lies within limits of 175° to 185°."""
    if figure not in DIRECTIONS or limit.min is None or limit.max is None:
        return value
    return value - 360 * round((value - (limit.min + limit.max) / 2) / 360)


def _margin(value: float, limit: Limit) -> float:
    above = math.inf if limit.min is None else value - limit.min
    return min(above, math.inf if limit.max is None else limit.max - value)


def _extent(limit: Limit, count: int) -> str | None:
    parts = [f"worst of {count} values"] if count > 1 else []
    parts += [f"from {band_text(limit.band_hz)}"] if limit.band_hz else []
    text = " ".join(parts)
    return f"{text[0].upper()}{text[1:]}." if text else None
