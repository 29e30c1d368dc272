"""Finds the phase center in three dimensions: checks the request, and fits each frequency."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from station.analysis.center import nearest_row
from station.analysis.geometry import curvature_per_mm, wavenumber_per_mm
from station.analysis.search import Start
from station.analysis.sphere import fitting
from station.analysis.sphere.concerns import judge
from station.analysis.sphere.cone import plane_centers
from station.analysis.sphere.copolar import Lobe, ludwig3, rough_lobe, strongest
from station.analysis.sphere.cuts import Cuts
from station.analysis.sphere.fitting import Fit, Problem, State
from station.analysis.sphere.space import POLE, across, angles_from
from station.analysis.sphere.start import first_point
from station.model.doubts import concern_of, processing_concerns
from station.model.errors import InputError
from station.model.estimate import Concern, Estimate, Flag, Sensitivity
from station.model.kinematics import ROLL, TABLE
from station.model.measurement import COPOLAR, CROSS_CHANNEL, MAIN_CHANNEL, Measurement
from station.model.options import AnalysisOptions
from station.model.pattern import BoolArray, ComplexArray, FloatArray, Pattern
from station.model.result_3d import Estimate3D, PhaseCenter3D, PlaneCenter
from station.model.units import format_frequency

#: Ludwig's third definition has no meaning straight behind the antenna.
_WIDEST_SECTOR_DEG = 150
#: With one fixed probe, a cut this far below the strongest in field is cross-polar: −12 dB.
_CROSS_POLAR = 0.25
#: The planes that are reported for a beam that the cuts do not pass through.
_PLANES_DEG = np.arange(0.0, 180, 15)
#: A component with less than this share of the field is not the antenna's own: −20 dB.
_FAINT = 0.1
_TAKEN_AS_COPOLAR = Concern(
    Flag.CUT_GEOMETRY,
    "There is one polarization only, and each cut is taken as co-polar. If the probe stayed fixed "
    "while a linear antenna rolled, the center along the beam is that of one plane.",
)


def find_phase_center_3d(
    measurement: Measurement,
    *,
    range_m: float | None = None,
    sector_deg: float | None = None,
    beam_deg: float | None = None,
    frequency_hz: float | None = None,
    weights: str = "power",
    component: str | None = None,
    own_phase: bool = False,
    flip: bool = False,
    all_frequencies: bool = True,
) -> PhaseCenter3D:
    """The point about which the co-polar phase is flattest over a cone.

    range_m: axes to probe; None for far field.
    sector_deg: the cone's half-angle. By default the main lobe down to −10 dB in its narrowest
        plane, at most 60°.
    beam_deg: the cone's axis, from x toward y; 0 is the roll axis. By default the measured beam.
    frequency_hz: the nearest measured one is used; by default the middle one.
    weights: "power" or "uniform", each with the solid angle.
    component: "x", "y", "rhcp" or "lhcp". By default the strongest slant or circular hand.
    own_phase: each cut has a phase constant of its own, as behind a rotary joint.
    flip: find the table's zero and the gap between the axes from cuts 180° of roll apart.
    all_frequencies: False leaves `by_frequency` empty, which is quicker.
    """
    options = AnalysisOptions(
        range_m=range_m,
        sector_deg=sector_deg,
        beam_deg=beam_deg,
        frequency_hz=frequency_hz,
        weights=weights,
        all_frequencies=all_frequencies,
    )
    return estimate_center_3d(
        measurement,
        options,
        component=component,
        own_phase=own_phase,
        flip=flip,
        with_sensitivity=False,
    ).result()


def estimate_center_3d(
    measurement: Measurement,
    options: AnalysisOptions,
    *,
    component: str | None = None,
    own_phase: bool = False,
    flip: bool = False,
    with_sensitivity: bool = True,
) -> Estimate3D:
    """The readings are "turntable" and "roll"; the channels "main", and "cross" if measured."""
    check_request(measurement, options)
    order = np.argsort(measurement.frequencies_hz)
    place = nearest_row(measurement.frequencies_hz[order], options.frequency_hz)
    setup = prepare(measurement, options, int(order[place]), component, own_phase, flip)
    fit = setup.fit(setup.first, int(order[place]))
    estimate = setup.estimate(fit, int(order[place]), with_sensitivity=with_sensitivity)
    if not options.all_frequencies:
        return estimate
    found = {place: estimate}
    for way in (range(place + 1, order.size), range(place - 1, -1, -1)):
        state = fit.state
        for index in way:
            row = int(order[index])
            try:
                other = setup.fit(setup.lined_up(state, row), row)
            except InputError as error:
                at = format_frequency(measurement.frequencies_hz[row])
                concern = Concern(Flag.BAND_INCOMPLETE, f"{at} is left out. {error}")
                if not estimate.has(Flag.BAND_INCOMPLETE):
                    estimate = replace(estimate, concerns=(*estimate.concerns, concern))
                continue
            found[index] = setup.estimate(other, row)
            state = other.state if found[index].trusted else state
    rows = tuple(found[index] for index in sorted(found))
    return replace(estimate, by_frequency=rows, spread_mm=_spread_mm(rows))


def check_cuts(
    rolls_deg: Sequence[float],
    angles_deg: Sequence[float],
    options: AnalysisOptions,
    *,
    flip: bool = False,
) -> None:
    """Refuses a plan, before anything moves, whose cuts could not fix the point."""
    _check_options(options)
    table, roll = np.meshgrid(np.array(angles_deg, float), np.array(rolls_deg, float))
    cuts = Cuts.of({TABLE: table.ravel(), ROLL: roll.ravel()})
    beam = POLE if options.beam_deg is None else _direction(options.beam_deg)
    angles = angles_from(cuts.probe[0], beam)
    sector_rad = min(math.radians(options.sector_deg or 180), cuts.room_rad(angles), np.pi / 2)
    cuts.require_point(angles, cuts.probe[0], beam, sector_rad)
    if flip:
        cuts.require_flip(angles <= sector_rad)


@dataclass(frozen=True)
class Setup:
    """What one frequency has settled for all of them."""

    measurement: Measurement
    options: AnalysisOptions
    #: The samples that are used.
    kept: BoolArray
    problem: Problem
    first: State
    polarization: str
    planes_deg: FloatArray
    concerns: tuple[Concern, ...]
    doubt: Start | None

    def fit(self, state: State, row: int) -> Fit:
        wavenumber = float(wavenumber_per_mm(self.measurement.frequencies_hz[row]))
        values = _channels(self.measurement, row)[:, self.kept]
        return fitting.fit_frequency(self.problem, state, values, wavenumber)

    @property
    def is_computed(self) -> bool:
        """A solver wrote it, as its cuts would say."""
        return Pattern([0.0], 1.0, [1.0], source=dict(self.measurement.source)).is_computed

    def lined_up(self, state: State, row: int) -> State:
        """With each cut's own phase roughly taken out, as seen from the state's point."""
        if not self.problem.own_phase:
            return state
        cuts, wavenumber = state.cuts, wavenumber_per_mm(self.measurement.frequencies_hz[row])
        seen = fitting.copolar(self.problem, state, _channels(self.measurement, row)[:, self.kept])
        seen = seen * cuts.sight(state.point_mm, self.problem.curvature).factor(float(wavenumber))
        seen *= np.abs(np.radians(cuts.table_deg)) < max(min(state.lobe_rad, 1) / 2, cuts.step_rad)
        sums = np.array([seen[rows].sum() for rows in cuts.members])
        return replace(state, gains=state.gains * np.exp(-1j * np.angle(sums)))

    def estimate(self, fit: Fit, row: int, *, with_sensitivity: bool = False) -> Estimate3D:
        problem, state, disc = self.problem, fit.state, fit.field.disc
        per_sample = fitting.sensitivities(problem, fit)
        covariance = fitting.covariance(fit, per_sample)
        axial, lateral = plane_centers(
            fit.field, state.point_mm, state.beam, fit.sector_rad, self.planes_deg, problem.by_power
        )
        noise = np.sum(np.abs(fit.residuals) ** 2) / max(np.sum(1 - disc.leverage), 1e-9)
        doubts = np.sqrt(covariance.diagonal()[3:]).tolist() or [None, None]
        result = Estimate3D(
            point_mm=state.point_mm,
            budget={"noise": covariance[:3, :3]},
            sensitivity=self._sensitivity(fit, per_sample[:3]) if with_sensitivity else None,
            beam_deg=math.degrees(math.atan2(state.beam[1], state.beam[0])),
            beam_elevation_deg=math.degrees(math.atan2(state.beam[2], math.hypot(*state.beam[:2]))),
            sector_deg=round(math.degrees(fit.sector_rad), 9),
            frequency_hz=float(self.measurement.frequencies_hz[row]),
            method="fit",
            range_m=self.options.range_m and float(self.options.range_m),
            snr_db=float(10 * np.log10(fit.peak / max(noise, 1e-20 * fit.peak))),
            rms_phase_deg=math.degrees(fit.look.rms_rad),
            sector_sensitivity_mm=fitting.sector_sensitivity_mm(problem, fit),
            polarization=self.polarization,
            planes=tuple(
                map(PlaneCenter, *(v.tolist() for v in (self.planes_deg, axial, lateral)))
            ),
            astigmatism_mm=float(np.ptp(axial)),
            table_zero_deg=float(state.cuts.zero_deg) if problem.flip else None,
            axis_gap_mm=float(state.cuts.gap_mm) if problem.flip else None,
            u_table_zero_deg=doubts[0],
            u_axis_gap_mm=doubts[1],
        )
        found = judge(result, fit, self.doubt, is_computed=self.is_computed)
        processed = processing_concerns(self.measurement.source, result.frequency_hz)
        result = replace(result, concerns=(*self.concerns, *processed, *found))
        if result.has(Flag.INCONSISTENT):
            # What is not noise does not average out: each sample's error counts in full.
            misfit = np.diag((np.abs(per_sample[:3]) @ np.abs(fit.residuals)) ** 2)
            result = replace(result, budget={**result.budget, "misfit": misfit})
        if any(each.fatal and each.flag is Flag.LOW_SIGNAL for each in result.concerns):
            unknown = (2 * np.pi / fit.field.wavenumber) ** 2 * np.eye(3)
            result = replace(result, budget={**result.budget, "no signal": unknown})
        return result

    def _sensitivity(self, fit: Fit, per_sample: ComplexArray) -> Sensitivity:
        """For each of the measurement's samples."""
        found = np.zeros((2, 3, self.kept.size))
        found[..., np.flatnonzero(self.kept)[fit.field.disc.rows]] = (
            -(per_sample * fit.smooth).imag,
            (per_sample * fitting.per_table_deg(fit.field, fit.state.cuts, fit.smooth)).real,
        )
        return Sensitivity(*found)


def prepare(
    measurement: Measurement,
    options: AnalysisOptions,
    row: int,
    component: str | None = None,
    own_phase: bool = False,
    flip: bool = False,
) -> Setup:
    """Finds the lobe, the polarization and a first point at one frequency."""
    cuts, values = Cuts.of(measurement.readings), _channels(measurement, row)
    curvature, single = curvature_per_mm(options.range_m), len(values) == 1
    stated = None if options.beam_deg is None else _direction(options.beam_deg)
    concerns = list(map(concern_of, measurement.warnings))
    if not values.any():
        raise InputError("The pattern is zero in every direction. Check the export or the cables.")
    if not values.imag.any():
        text = "The values are all real. Check that the data hold phase, not magnitude alone."
        concerns.append(Concern(Flag.NO_PHASE, text, fatal=True))
    kept, gains = np.ones(cuts.table_deg.size, bool), np.ones(len(cuts.members), complex)
    power = np.sum(np.abs(values) ** 2, axis=0)
    if single and (levels := _levels_at_pole(cuts, values[0])) is not None:
        cuts, kept, gains, note = _equalized(cuts, levels)
        values, power = values[:, kept], power[kept] * np.abs(gains[cuts.number]) ** 2
        concerns += [_TAKEN_AS_COPOLAR] * (measurement.source.get("component") != COPOLAR) + note
    lobe = rough_lobe(cuts, power, stated)
    angles = angles_from(cuts.probe[0], lobe.beam)
    sector_rad = None if options.sector_deg is None else math.radians(options.sector_deg)
    cone_rad = min(sector_rad or min(lobe.half_rad, np.pi / 3), cuts.room_rad(angles))
    _require_cuts(cuts, lobe, cone_rad, kept)
    if flip:
        cuts.require_flip(angles <= cone_rad)
    if own_phase and not lobe.holds_pole:
        raise InputError(
            "Cuts with their own phases are joined where they cross, on the roll axis, which the "
            "main lobe does not hold. Aim the antenna along that axis."
        )
    name, weights = "as measured", None
    if not single:
        both = ludwig3(*cuts.probe, values, cuts.probe[0], lobe.beam)[:, angles <= cone_rad]
        name, weights = strongest(both, component)
        if np.linalg.norm(weights @ both) < _FAINT * np.linalg.norm(both):
            text = f"The {name} component is cross-polar. Leave it out for the strongest."
            concerns.append(Concern(Flag.LOW_SIGNAL, text))
    elif component:
        raise InputError("There is one polarization only. Leave out the component.")
    own_level = single and lobe.holds_pole
    problem = Problem(
        curvature=curvature,
        sector_rad=sector_rad,
        stated_beam=stated is not None or lobe.flat,
        by_power=options.weights == "power",
        polarization=None if weights is None else weights @ across(lobe.beam),
        own_phase=own_phase or own_level,
        own_level=own_level,
        flip=flip,
    )
    state = State(cuts, np.zeros(3), lobe.beam, lobe.half_rad, gains)
    copolar = fitting.copolar(problem, state, values)
    if problem.own_phase:
        nearest = [rows[np.argmin(np.abs(cuts.table_deg[rows]))] for rows in cuts.members]
        copolar = copolar * np.exp(-1j * np.angle(copolar[nearest]))[cuts.number]
    wavenumber = float(wavenumber_per_mm(measurement.frequencies_hz[row]))
    point_mm, doubt = first_point(cuts, copolar, lobe, wavenumber, curvature)
    planes = cuts.planes_deg if lobe.holds_pole else _PLANES_DEG
    setup = Setup(measurement, options, kept, problem, state, name, planes, tuple(concerns), doubt)
    return replace(setup, first=setup.lined_up(replace(state, point_mm=point_mm), row))


def _require_cuts(cuts: Cuts, lobe: Lobe, cone_rad: float, kept: BoolArray) -> None:
    try:
        cuts.require_point(
            angles_from(cuts.probe[0], lobe.beam), cuts.probe[0], lobe.beam, cone_rad
        )
    except InputError:
        if kept.all():
            raise
        raise InputError(
            "The cuts cannot fix a point in three dimensions: the probe's one polarization is "
            "crossed with the antenna's in some. Turn the probe by 90° for those, measure both "
            "polarizations, or roll the antenna to 45° on each side of its strongest cut."
        ) from None


def _levels_at_pole(cuts: Cuts, values: ComplexArray) -> FloatArray | None:
    """Each cut's field where they all cross, if the beam is there."""
    nearest = [rows[np.argsort(np.abs(cuts.table_deg[rows]))[:3]] for rows in cuts.members]
    if max(abs(cuts.table_deg[rows[0]]) for rows in nearest) > 2 * math.degrees(cuts.step_rad):
        return None
    levels = np.array([np.abs(values[rows]).mean() for rows in nearest])
    return levels if levels.max() > 0.5 * np.abs(values).max() else None


def _equalized(
    cuts: Cuts, levels: FloatArray
) -> tuple[Cuts, BoolArray, ComplexArray, list[Concern]]:
    """One probe's cuts at one level, less those in which it is crossed with the antenna."""
    strong = levels >= _CROSS_POLAR * levels.max()
    kept, notes = strong[cuts.number], []
    if not strong.all():
        cuts = Cuts.of({TABLE: cuts.table_deg[kept], ROLL: cuts.roll_deg[kept]})
        text = f"Cuts that are crossed with the probe were left out: {np.sum(~strong)}."
        notes.append(Concern(Flag.CUT_GEOMETRY, text))
    return cuts, kept, (levels.max() / levels[strong]).astype(complex), notes


def _channels(measurement: Measurement, row: int) -> ComplexArray:
    """[polarization, sample], over its largest size so that no unit can overflow a square."""
    names = [name for name in (MAIN_CHANNEL, CROSS_CHANNEL) if name in measurement.channels]
    values = measurement.values[[measurement.channels.index(name) for name in names], row]
    return np.asarray(values / max(np.abs(values).max(), 1e-290), complex)


def _direction(beam_deg: float) -> FloatArray:
    return np.array([math.cos(math.radians(beam_deg)), math.sin(math.radians(beam_deg)), 0.0])


def _spread_mm(rows: Sequence[Estimate]) -> float | None:
    points = [row.point_mm for row in rows if row.trusted]
    return farthest_mm(points) if len(points) > 1 else None


def farthest_mm(points_mm: ArrayLike) -> float:
    points = np.asarray(points_mm)
    return float(max(np.linalg.norm(points - point, axis=1).max() for point in points))


def _check_options(options: AnalysisOptions) -> None:
    for name, given in (
        (f"The {options.method} method", options.method != "fit"),
        ("A time gate", options.gate is not None),
        ("The best point of a band", options.band_hz is not None),
    ):
        if given:
            raise InputError(f"{name} is for single cuts. Leave it out in three dimensions.")
    if options.weights not in ("power", "uniform"):
        raise InputError(f'weights is {options.weights!r}. Use "power" or "uniform".')
    if options.sector_deg is not None and not 0 < options.sector_deg <= _WIDEST_SECTOR_DEG:
        raise InputError(
            f"sector_deg is {options.sector_deg}. Give a half-angle above 0° and at most "
            f"{_WIDEST_SECTOR_DEG}°."
        )
    if options.beam_deg is not None and not math.isfinite(options.beam_deg):
        raise InputError(f"beam_deg is {options.beam_deg}. Give a direction in degrees.")


def check_request(measurement: Measurement, options: AnalysisOptions) -> None:
    if not isinstance(measurement, Measurement):
        raise InputError("Three dimensions need more than one cut. Use read_sphere to read them.")
    _check_options(options)
    if TABLE not in measurement.readings or MAIN_CHANNEL not in measurement.channels:
        raise InputError(f'A measurement needs readings "{TABLE}" and a channel "{MAIN_CHANNEL}".')
    readings = [
        measurement.readings[name] for name in (TABLE, ROLL) if name in measurement.readings
    ]
    shape = (len(measurement.channels), measurement.frequencies_hz.size, np.size(readings[0]))
    if measurement.values.shape != shape or np.size(readings[-1]) != shape[2] or 0 in shape:
        raise InputError(
            f"values has shape {measurement.values.shape}, but must be [channel, frequency, "
            f"sample] = {shape}, with a reading of each axis for each sample."
        )
    finite = all(np.isfinite(each).all() for each in (*readings, measurement.values))
    if not finite or not np.all(
        (measurement.frequencies_hz > 0) & (measurement.frequencies_hz < np.inf)
    ):
        raise InputError(
            "A reading or a value is NaN or infinite, or a frequency is not above zero. Remove or "
            "measure that sample."
        )
