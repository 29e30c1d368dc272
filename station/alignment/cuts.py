"""Which cuts a rig with a roll axis measures, and the one point that they give. Pure."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from station.analysis.geometry import curvature_per_mm
from station.analysis.sphere import check_cuts, estimate_center_3d
from station.analysis.uncertainty import widening
from station.config import Config
from station.model.errors import InputError
from station.model.estimate import Concern, Estimate, Flag
from station.model.measurement import Measurement
from station.model.options import AnalysisOptions
from station.model.pattern import FloatArray
from station.model.result import MEASURED, NOT_COVERED, BudgetTerm
from station.model.result_3d import Estimate3D
from station.model.scan_plan import Span
from station.scanning.agreement import Observation
from station.scanning.budget import ECHOES

#: Degrees of roll between cuts. A fixed probe would be crossed with a linear antenna at 90°.
_FOLLOWED_DEG, _FIXED_PROBE_DEG = 90, 60
#: A dual-port probe reads like one that turns to either of these.
_SECOND_PORT_DEG = (-90.0, 0.0)
#: A smaller turn of the roll changes the signal too little to prove that it was made.
_LEAST_TURN_DEG = 30.0
#: Cuts whose levels differ by less where they cross have the same match to the probe.
SAME_LEVEL_DB = 2.0
#: Among echoes, a flip test is worked out at so many frequencies. An echo that passes a gate turns
#: only slowly with frequency, so they count as fewer.
_FLIP_FREQUENCIES, _INDEPENDENT_FREQUENCIES = 7, 3
ONE_PLANE = (
    "Along the beam, a fixed probe shows only one plane's center of a linear antenna. For the "
    'other, add vna.cross_parameter, or [probe], if only with driver = "manual".'
)
_ZERO_AMONG_ECHOES = Concern(
    None,
    "This sweep cannot show echoes, which the flip test takes for the range's errors. In an "
    "ordinary room they reach 0.7° of zero and λ/100 of gap, beyond the uncertainties given. Sweep "
    "wider and finer before you correct the range by them.",
)
#: The terms that are drawn afresh in each cut. The others stay with the room or the table.
_INDEPENDENT = ("drift", "timing")


@dataclass(frozen=True)
class CutPlan:
    rolls_deg: tuple[float, ...]
    #: The probe's angle for each cut. None for a fixed probe.
    probes_deg: tuple[float, ...] | None
    flip: bool


@dataclass(frozen=True)
class Cut:
    roll_deg: float
    #: Its estimate is in the cut's own plane.
    seen: Observation

    def at(self, row: int) -> "Cut":
        """At another frequency of its sweep."""
        whole = self.seen.estimate
        found = replace(whole.by_frequency[row], pattern=whole.pattern, terms=whole.terms)
        return replace(self, seen=replace(self.seen, estimate=found))

    @property
    def crossing_db(self) -> float:
        """The level along the roll axis, as seen from the phase center."""
        curvature = curvature_per_mm(self.seen.estimate.range_m)
        angles_deg, values = self.seen.centered(self.seen.rows(), curvature)
        nearest = np.argsort(np.abs((angles_deg + 180) % 360 - 180))[:3]
        return 20 * math.log10(float(np.abs(values[:, nearest]).mean()) + 1e-20)


def plan_cuts(
    config: Config,
    roll_limits: Span,
    probe_limits: Span | None,
    options: AnalysisOptions,
    flip: bool | None = None,
) -> CutPlan:
    """The fewest that fix the point, and one more for the flip test if the limits allow it."""
    assert config.roll is not None
    rolls, flip = config.roll.cuts_deg, config.roll.flip if flip is None else flip
    limits = "roll.limits_deg = [{:g}, {:g}]".format(*roll_limits)
    if rolls is None:
        step = _FOLLOWED_DEG if config.has_two_polarizations else _FIXED_PROBE_DEG
        spans = (180, 180 - step) if flip is None else (180 if flip else 180 - step,)
        rolls = next((r for span in spans for r in _evenly(step, span, roll_limits)), None)
        if rolls is None:
            raise InputError(
                f"{limits} cannot hold cuts {step}° apart over {spans[-1]}°. Widen the limits, "
                "or choose the cuts with roll.cuts_deg."
            )
    rolls = tuple(sorted(rolls))
    if len(rolls) < 2 or np.diff(rolls).min() < _LEAST_TURN_DEG or np.diff(rolls).max() > 180:
        raise InputError(
            f"roll.cuts_deg needs two or more rolls, in steps of {_LEAST_TURN_DEG:g}° to 180°, "
            "such as [0, 90, 180]."
        )
    if rolls[0] < roll_limits[0] or rolls[-1] > roll_limits[1]:
        raise InputError(f"roll.cuts_deg must lie within {limits}. Choose other rolls.")
    planes = np.unique(np.round(rolls, 1) % 180)
    if np.diff(planes, append=planes[0] + 180).max() > _FOLLOWED_DEG or (
        planes.size < 3 and any(planes % 90)
    ):
        raise InputError(
            "roll.cuts_deg cannot fix the point, since an antenna's planes have different centers. "
            "Take the principal ones, as in [0, 90], or three or more with at most 90° between "
            "them, as in [0, 60, 120]."
        )
    if flip is None:
        flip = any(math.isclose((b - a) % 360, 180) for a, b in combinations(rolls, 2))
    if options.beam_deg or config.align.cross_check:
        key = "analysis.beam_deg other than 0" if options.beam_deg else "align.cross_check"
        raise InputError(f"{key} is not available with a roll axis. Leave it out.")
    if config.vna.cross_parameter:
        if any(roll % 90 for roll in rolls):
            raise InputError(
                "With a dual-port probe, roll.cuts_deg must be multiples of 90°, at which one port "
                "is co-polar. Choose such rolls, or leave the key out."
            )
        return CutPlan(rolls, _following(rolls, _SECOND_PORT_DEG), flip)
    return CutPlan(rolls, probe_limits and _following(rolls, probe_limits), flip)


def check_plan(plan: CutPlan, span_deg: Span, step_deg: float, options: AnalysisOptions) -> None:
    low, high = span_deg
    if not low < 0 < high:
        raise InputError(
            f"Cuts from {low:g}° to {high:g}° do not cross the roll axis, at 0°. Widen "
            "scan.span_deg or turntable.limits_deg."
        )
    angles_deg = np.linspace(low, high, math.ceil((high - low) / step_deg) + 1).tolist()
    check_cuts(plan.rolls_deg, angles_deg, replace(options, gate=None), flip=plan.flip)


def _evenly(step: int, span: int, limits: Span) -> Iterator[tuple[float, ...]]:
    for first in sorted(range(-360, 361, step), key=lambda angle: (abs(angle), angle)):
        if limits[0] <= first and first + span <= limits[1]:
            yield tuple(map(float, range(first, first + span + 1, step)))


def _following(rolls_deg: Sequence[float], limits: Span) -> tuple[float, ...]:
    """The probe is parallel with the antenna every half turn."""
    angles: list[float] = []
    for roll in rolls_deg:
        parallel = (roll + turn for turn in range(-720, 721, 180))
        within = [angle for angle in parallel if limits[0] <= angle <= limits[1]]
        if not within:
            raise InputError(
                f"probe.limits_deg keeps the probe from following a roll of {roll:g}°. Widen "
                "them, or choose other roll.cuts_deg."
            )
        last = angles[-1] if angles else 0.0
        angles.append(min(within, key=lambda angle: (abs(angle - last), abs(angle), -angle)))
    return tuple(angles)


def unevenness_db(cuts: Sequence[Cut]) -> float:
    """How the levels differ where the cuts cross."""
    return float(np.ptp([cut.crossing_db for cut in cuts]))


def joined(cuts: Sequence[Cut], plan: CutPlan, options: AnalysisOptions) -> Estimate3D:
    """The point in space, with each cut's own doubts and errors."""
    flat = [cut.seen.estimate for cut in cuts]
    patterns = {cut.roll_deg: cut.seen.estimate.pattern or cut.seen.pattern for cut in cuts}
    options = replace(options, gate=None, frequency_hz=flat[0].frequency_hz, all_frequencies=False)
    measurement = Measurement.of_cuts(patterns, copolar=bool(plan.probes_deg))
    found = estimate_center_3d(measurement, options, own_phase=True, flip=plan.flip)
    if plan.flip and found.trusted and any(each.gate_ns or each.echo_mm for each in flat):
        found = _with_axes_over_band(found, measurement, options, flat)
    concerns = list(found.concerns)
    # Two planes cannot tell a circular antenna from a linear one between them.
    if not plan.probes_deg and (unevenness_db(cuts) > SAME_LEVEL_DB or len(found.planes) < 3):
        concerns.append(Concern(Flag.ONE_POLARIZATION, ONE_PLANE))
    if plan.flip and ECHOES in flat[0].not_covered:
        concerns.append(_ZERO_AMONG_ECHOES)
    rolls: dict[Concern, list[str]] = {}
    for cut in cuts:
        for each in cut.seen.estimate.concerns:
            if each.text and (each.fatal or each.flag is not Flag.BEAM_CUT_OFF):
                rolls.setdefault(each, []).append(f"{cut.roll_deg:z.0f}°")
    concerns += [
        each._replace(text=f"At a roll of {', '.join(at)}: {each.text}")
        for each, at in rolls.items()
    ]
    budget = {**_carried(cuts, plan.flip), **found.budget}
    terms = {term.name: term for each in flat for term in each.terms}
    terms |= {name: BudgetTerm(name, MEASURED) for name in budget if name not in terms}
    for name, term in terms.items():
        if "cross" in term.note:
            # The remedy that it names is for single cuts.
            terms[name] = replace(term, note="sweep wider")
    if not plan.flip:
        terms["axis gap"] = BudgetTerm(
            "axis gap", NOT_COVERED, note="it needs roll.flip, and 180° of roll"
        )
    return replace(
        found,
        budget=budget,
        terms=tuple(terms.values()),
        concerns=tuple(concerns),
        gate_ns=next((each.gate_ns for each in flat if each.gate_ns), None),
        polarization="the probe follows the roll" if plan.probes_deg else "one fixed probe",
    )


def _with_axes_over_band(
    found: Estimate3D, measurement: Measurement, options: AnalysisOptions, flat: Sequence[Estimate]
) -> Estimate3D:
    """The table's zero and the gap are the same at every frequency, and what is left of an echo is
    not. So their mean over the band is nearer the truth, and their scatter says how near."""
    each_row = zip(*(each.by_frequency for each in flat), strict=True)
    usable = [row for row, cuts in enumerate(each_row) if all(cut.trusted for cut in cuts)]
    if len(usable) < _FLIP_FREQUENCIES:
        return found
    rows = [
        usable[at] for at in np.linspace(0, len(usable) - 1, _FLIP_FREQUENCIES).round().astype(int)
    ]
    some = replace(
        measurement,
        frequencies_hz=measurement.frequencies_hz[rows],
        values=measurement.values[:, rows],
    )
    options = replace(options, frequency_hz=None, sector_deg=found.sector_deg, all_frequencies=True)
    try:
        band = estimate_center_3d(some, options, own_phase=True, flip=True, with_sensitivity=False)
    except InputError:
        return found
    axes = [
        (e.table_zero_deg, e.axis_gap_mm)
        for e in band.by_frequency
        if isinstance(e, Estimate3D) and e.trusted
    ]
    if len(axes) < _INDEPENDENT_FREQUENCIES:
        return found
    values = np.array(axes, float)
    doubts = (
        values.std(axis=0, ddof=1) / math.sqrt(_INDEPENDENT_FREQUENCIES) * widening(len(axes) - 1)
    )
    zero_deg, gap_mm = values.mean(axis=0).tolist()
    return replace(
        found,
        table_zero_deg=zero_deg,
        axis_gap_mm=gap_mm,
        u_table_zero_deg=math.hypot(found.u_table_zero_deg or 0.0, doubts[0]),
        u_axis_gap_mm=math.hypot(found.u_axis_gap_mm or 0.0, doubts[1]),
    )


def _carried(cuts: Sequence[Cut], flip: bool) -> dict[str, FloatArray]:
    """The cuts' errors other than noise, as errors of the point.

    Its x is the mean of theirs, and each one's y is y cos ρ + z sin ρ + the gap.
    """
    rolls = np.radians([cut.roll_deg for cut in cuts])
    design = np.column_stack([np.cos(rolls), np.sin(rolls), np.ones(rolls.size)])
    across = np.linalg.pinv(design[:, : 2 + flip])[:2]
    flat: list[Estimate] = [cut.seen.estimate for cut in cuts]
    budget = {}
    for name in dict.fromkeys(name for each in flat for name in each.budget if name != "noise"):
        parts = [each.budget.get(name, np.zeros((2, 2))).diagonal() for each in flat]
        axial, lateral = np.array(parts).T
        budget[name] = covariance = np.zeros((3, 3))
        covariance[1:, 1:] = across * lateral @ across.T
        shared = np.sqrt(axial).mean() ** 2
        covariance[0, 0] = axial.mean() / rolls.size if name in _INDEPENDENT else shared
    return budget
