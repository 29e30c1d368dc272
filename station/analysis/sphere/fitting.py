"""Fits one frequency after another, each from where the last one ended."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from station.analysis.fit import SECTOR_CHANGE, WIDEST_DEFAULT_RAD
from station.analysis.sphere.cone import Look, SmoothField, lobe_half_width, look, turned
from station.analysis.sphere.copolar import ludwig3
from station.analysis.sphere.cuts import Cuts
from station.analysis.sphere.disc import Disc, times
from station.analysis.sphere.range_errors import Unknowns, by_cut, fitted
from station.analysis.sphere.space import across, angles_from, inside_range
from station.analysis.uncertainty import widening
from station.model.pattern import ComplexArray, FloatArray, IndexArray

_MOST_ROUNDS, _MOST_STEPS = 12, 20
#: A disc is this many times its cone, so that the sector can be varied. It serves other cones
#: between these shares of itself, which saves making one for each frequency.
_MARGIN, _REUSED = 1.3, (0.6, 0.9)
#: Radians of phase or of angle by which a round may still move the result: when it is finished,
#: and when it is given up but usable.
_FINISHED, _SETTLED = 1e-4, 1e-2
#: A disc is made anew once the point has moved by this share of the range, since the series
#: between few cuts is only as good as its middle.
_STALE_ORIGIN = 2e-3
_NUDGE_DEG, _NUDGE_MM, _NUDGE_RAD = 1e-3, 1e-3, 1e-3


@dataclass(frozen=True)
class Problem:
    """What holds for every frequency."""

    curvature: float
    sector_rad: float | None
    stated_beam: bool
    by_power: bool
    #: The co-polar vector on the beam, [x y z]. None where there is one channel.
    polarization: ComplexArray | None
    own_phase: bool
    own_level: bool
    flip: bool


@dataclass(frozen=True)
class State:
    cuts: Cuts
    point_mm: FloatArray
    beam: FloatArray
    lobe_rad: float
    #: What each cut is multiplied by.
    gains: ComplexArray
    disc: Disc | None = None


@dataclass(frozen=True)
class Fit:
    state: State
    field: SmoothField
    look: Look
    sector_rad: float
    wanted_rad: float
    gap_deg: float
    settled: bool
    #: At the disc's samples: the series, and what it leaves.
    smooth: ComplexArray
    residuals: ComplexArray
    unknowns: Unknowns | None

    @property
    def peak(self) -> float:
        """The strongest power at a sample: between them, a series of noise may be anything."""
        return float(np.abs(self.smooth).max() ** 2 + 1e-60)


def copolar(
    problem: Problem, state: State, values: ComplexArray, rows: IndexArray | slice = slice(None)
) -> ComplexArray:
    """Of these samples. `values` is [channel, sample]."""
    cuts = state.cuts
    gains = state.gains[cuts.number[rows]]
    if problem.polarization is None:
        return np.asarray(values[0, rows] * gains)
    directions = cuts.sight(state.point_mm, problem.curvature, rows).directions
    probes, along = (vectors[:, rows] for vectors in cuts.probe)
    both = ludwig3(probes, along, values[:, rows], directions, state.beam)
    weights = across(state.beam) @ problem.polarization
    return np.asarray(weights / np.linalg.norm(weights) @ both * gains)


def fit_frequency(problem: Problem, state: State, values: ComplexArray, wavenumber: float) -> Fit:
    """Smooth the samples about the estimate, fit the cone, and repeat until nothing moves."""
    for _ in range(_MOST_ROUNDS):
        view = state.cuts.sight(state.point_mm, problem.curvature)
        angles = angles_from(view.directions, state.beam)
        room = state.cuts.room_rad(angles)
        wanted = problem.sector_rad or min(state.lobe_rad, WIDEST_DEFAULT_RAD)
        sector = min(wanted, room)
        gap_deg = state.cuts.require_point(angles, view.directions, state.beam, sector)
        disc = _disc(problem, state, view.directions, sector, room)
        path = state.cuts.sight(state.point_mm, problem.curvature, disc.rows).factor(wavenumber)
        samples = copolar(problem, state, values, disc.rows) * path
        coefficients, smooth = fitted(disc, samples)
        field = SmoothField(disc, coefficients, state.point_mm, wavenumber, problem.curvature)
        before, state = state, replace(state, disc=disc)
        unknowns = _unknowns(problem, state, field, smooth)
        state, seen = _fit_cone(problem, state, field, sector, room)
        # The cone's own steps are exact, so a small one needs no new series.
        moved = np.linalg.norm(state.point_mm - before.point_mm) * wavenumber * sector**2 / 1e3
        moved += np.linalg.norm(state.beam - before.beam) / sector / 1e2
        if not problem.sector_rad:
            moved += abs(min(state.lobe_rad, WIDEST_DEFAULT_RAD, room) / sector - 1) / 10
        if unknowns:
            found = unknowns.solve(samples - smooth)
            moved += np.linalg.norm(unknowns.columns @ found) / (np.linalg.norm(smooth) + 1e-150)
            state = _corrected(problem, state, found)
        if not seen.holds_null:
            moved += np.linalg.norm(seen.shift_mm) * wavenumber * sector
        if moved < _FINISHED:
            break
    settled = bool(moved < _SETTLED)
    return Fit(
        state, field, seen, sector, wanted, gap_deg, settled, smooth, samples - smooth, unknowns
    )


def _disc(
    problem: Problem, state: State, directions: FloatArray, sector: float, room: float
) -> Disc:
    step, disc = state.cuts.step_rad, state.disc
    radius = min(max(_MARGIN * sector, sector + step), room + step / 2, np.pi)
    if disc and not problem.flip:
        drift = np.linalg.norm(state.point_mm - disc.origin_mm) * problem.curvature
        off = float(np.linalg.norm(state.beam - disc.beam) + drift)
        same = abs(radius / disc.radius_rad - 1) + off / radius < 0.02
        holds = _REUSED[0] < (sector + off) / disc.radius_rad < _REUSED[1]
        if (same or holds) and (drift < _STALE_ORIGIN or state.cuts.planes_deg.size > disc.degree):
            return disc
    return Disc.over(directions, state.point_mm, state.beam, radius, step, state.lobe_rad)


def _fit_cone(
    problem: Problem, state: State, field: SmoothField, sector: float, room: float
) -> tuple[State, Look]:
    point, beam = state.point_mm, state.beam
    # The cone may turn as far as the disc reaches, but not out of the scan.
    leash = max(min(field.disc.radius_rad, room) - sector, 0.1 * sector)
    for _ in range(_MOST_STEPS):
        seen = look(field, point, beam, sector, problem.by_power)
        if seen.holds_null:
            break
        point = inside_range(point + seen.shift_mm, problem.curvature)
        turn = 0.0 if problem.stated_beam else float(np.linalg.norm(seen.turn_rad))
        if turn:
            beam = turned(beam, seen.turn_rad * min(1, leash / turn))
        moved = np.linalg.norm(seen.shift_mm) * field.wavenumber * sector + turn / sector
        if moved < _FINISHED / 2 or np.linalg.norm(beam - state.beam) > 0.99 * leash:
            break
    reach = field.disc.radius_rad - float(np.linalg.norm(beam - field.disc.beam))
    lobe = lobe_half_width(field, point, beam, reach)
    if not np.isfinite(lobe):
        lobe = max(state.lobe_rad, _MARGIN * reach)
    return replace(state, point_mm=point, beam=beam, lobe_rad=lobe), seen


def _unknowns(
    problem: Problem, state: State, field: SmoothField, smooth: ComplexArray
) -> Unknowns | None:
    """The table's zero and the gap come first, then the cuts' phases, then their levels."""
    cuts, rows, columns = state.cuts, field.disc.rows, []
    if problem.flip:
        turn = per_table_deg(field, cuts, smooth)
        slide = _change(field, cuts, cuts.corrected(cuts.zero_deg, cuts.gap_mm + _NUDGE_MM), smooth)
        columns.append(sparse.csc_array(np.array([turn, slide / _NUDGE_MM]).T))
    factors = [1j] * problem.own_phase + [1] * problem.own_level
    columns += [by_cut(each * smooth, cuts.number[rows], len(cuts.members)) for each in factors]
    return Unknowns.of(field.disc, sparse.hstack(columns, format="csc")) if columns else None


def per_table_deg(field: SmoothField, cuts: Cuts, smooth: ComplexArray) -> ComplexArray:
    """How the samples' misfit changes for each degree that the table stood beyond its reading."""
    turned_cuts = cuts.corrected(cuts.zero_deg + _NUDGE_DEG, cuts.gap_mm)
    return _change(field, cuts, turned_cuts, smooth) / _NUDGE_DEG


def _change(field: SmoothField, old: Cuts, new: Cuts, smooth: ComplexArray) -> ComplexArray:
    """How the samples' misfit changes when the range's geometry is taken to be another."""
    disc = field.disc
    views = [cuts.sight(field.start_mm, field.curvature, disc.rows) for cuts in (old, new)]
    moved = disc.polynomials(views[1].directions) - disc.polynomials(views[0].directions)
    path = views[1].factor(field.wavenumber) / views[0].factor(field.wavenumber)
    return np.asarray(smooth * (path - 1) - times(moved.T, field.coefficients))


def _corrected(problem: Problem, state: State, found: FloatArray) -> State:
    cuts, gains = state.cuts, state.gains
    if problem.flip:
        cuts, found = cuts.corrected(cuts.zero_deg + found[0], cuts.gap_mm + found[1]), found[2:]
    if problem.own_phase:
        gains = gains * np.exp(1j * found[: gains.size])
    if problem.own_level:
        levels = np.clip(found[gains.size :], -1, 1)
        gains = gains * np.exp(levels - levels.mean())
    return replace(state, cuts=cuts, gains=gains)


def sensitivities(problem: Problem, fit: Fit) -> ComplexArray:
    """[quantity, sample on the disc]: x, y and z, and of a flip test the zero and the gap.

    The real part of this × an error in the samples moves each.
    """
    disc, state, gradient = fit.field.disc, fit.state, fit.look.gradient[:3]
    if not problem.stated_beam:
        shifts = [
            look(fit.field, state.point_mm, beam, fit.sector_rad, problem.by_power).shift_mm
            for beam in (state.beam, *(turned(state.beam, _NUDGE_RAD * way) for way in np.eye(2)))
        ]
        gradient = gradient + (shifts[1:] - shifts[0]).T / _NUDGE_RAD @ fit.look.gradient[3:]
    found = times(disc.at_samples, times(disc.terms.T, gradient.T)).T
    if fit.unknowns is None:
        return found
    effect = fit.unknowns.effect(found)
    if problem.flip:
        effect = np.vstack([effect, np.eye(2, effect.shape[1])])
        found = np.vstack([found, np.zeros((2, found.shape[1]))])
    return found + fit.unknowns.sensitivity(effect)


def covariance(fit: Fit, per_sample: ComplexArray) -> FloatArray:
    """From each sample's own residual, so that noise may differ between cuts, level and phase."""
    free = np.maximum(1 - fit.field.disc.leverage, 0.05)
    parts = (per_sample * fit.residuals).real / np.sqrt(free)
    shares = np.abs(per_sample) ** 2 + 1e-150
    count = shares.sum(axis=1) ** 2 / np.sum(shares**2, axis=1) * free.mean()
    parts *= widening(count)[:, None]
    return np.asarray(parts @ parts.T)


def sector_sensitivity_mm(problem: Problem, fit: Fit) -> float:
    wider = min(fit.sector_rad * (1 + SECTOR_CHANGE), fit.field.disc.radius_rad)
    shifts = [
        look(fit.field, fit.state.point_mm, fit.state.beam, sector, problem.by_power).shift_mm
        for sector in (fit.sector_rad * (1 - SECTOR_CHANGE), wider)
    ]
    return float(np.linalg.norm(shifts, axis=1).max())
