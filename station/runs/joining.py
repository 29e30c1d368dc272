"""Joins the scans of a pattern that was broken off and resumed."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np

from station.analysis.grid import on_grid
from station.model.errors import InputError
from station.model.pattern import ComplexArray, Pattern


def joined(pieces: Sequence[Pattern], span_deg: tuple[float, float], step_deg: float) -> Pattern:
    """All their samples. The phase drifts during a break, so each is turned to match the last."""
    whole, *rest = pieces
    for piece in rest:
        turn, warnings = _turn(whole, piece, span_deg, step_deg), whole.warnings + piece.warnings
        if turn is None:
            warnings += (
                "The scans before and after a break share no angle, so the phase may jump "
                "where they meet.",
            )
        whole = Pattern(
            np.append(whole.angles_deg, piece.angles_deg),
            piece.frequencies_hz,
            np.hstack([whole.values * (1 if turn is None else turn), piece.values]),
            warnings=dict.fromkeys(warnings),
        )
    return whole


def _turn(
    earlier: Pattern, later: Pattern, span_deg: tuple[float, float], step_deg: float
) -> ComplexArray | None:
    with contextlib.suppress(InputError):
        before, after = (on_grid(each, span_deg, step_deg) for each in (earlier, later))
        shared, first, second = np.intersect1d(
            before.angles_deg, after.angles_deg, return_indices=True
        )
        if shared.size:
            products = after.values[:, second] * before.values[:, first].conj()
            return np.asarray(np.exp(1j * np.angle(products.sum(axis=1, keepdims=True))))
    return None
