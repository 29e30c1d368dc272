"""Holds a whole plan against the connected rig, before anything moves."""

from station.acceptance.checks import named_rows
from station.acceptance.displacing import Displacer
from station.acceptance.figures import CUT_FIGURES, FIGURES_OF_ACTION, SPACE_FIGURES
from station.acceptance.plan import DisplaceTable, Limit, Plan, Step
from station.acceptance.words import band_text
from station.analysis.cut_set import POLARIZATION_FIGURES
from station.analysis.directivity import covers_sphere
from station.config.loading import check_span
from station.jobs.job import Job
from station.model.errors import InputError
from station.model.options import WIDEST_HYBRID_DEG
from station.model.pattern import FloatArray
from station.model.units import format_frequency
from station.scanning.raster import Raster

#: A point of the sweep stands for frequencies up to this share away.
_NEAR = 0.01
_BAND_SLACK, _BAND_END = 0.001, 0.1


def check_plan(plan: Plan, job: Job, *, calibrated: bool = False) -> None:
    troubles = []
    start_known = all(mover.homed for mover in job.rig.stage.values())
    for step in plan.steps:
        try:
            _check_axes(step, job)
            _check_angles(step, job)
            if step.limits_figure("gain_dbi") and not calibrated:
                raise InputError(
                    f"{step.source}: gain_dbi needs a calibration. Make one with `station "
                    "calibrate`, and pass it with --gain."
                )
            for figure, limit in step.limits:
                _check_frequencies(step, figure, limit, job.rig.receiver.setup.frequencies_hz)
            if isinstance(step.settings, DisplaceTable):
                Displacer(job, step.settings.shifts_mm).check(step.source, from_here=start_known)
        except InputError as error:
            troubles.append(str(error))
        start_known = start_known and step.settings.action != "align"
    if troubles:
        raise InputError("\n".join(troubles))


def _check_axes(step: Step, job: Job) -> None:
    """Whether this rig can give the step's figures."""
    action, config = step.settings.action, job.config
    figures = [figure for figure, _ in step.limits]
    try:
        if step.pattern:
            _check_pattern(step.pattern.raster(job), figures)
        elif not config.roll:
            in_space = (*SPACE_FIGURES, "scatter_z_mm")
            if needing := ["a flip test"] * (action == "flip") + [
                f for f in figures if f in in_space
            ]:
                raise InputError(f"{needing[0]} needs a [roll] axis, and this rig has none.")
        elif of_cuts := [figure for figure in figures if figure in CUT_FIGURES]:
            remedy = "Remove the limit."
            if of_cuts[0] in FIGURES_OF_ACTION["pattern"]:
                remedy = 'Move the limit to a step with action = "pattern".'
            raise InputError(
                f"With a roll axis, {action} gives a point in space, and no {of_cuts[0]}. {remedy}"
            )
        else:
            sector = {"sector_deg": step.settings.sector_deg} if step.settings.sector_deg else {}
            job.expected_scan_s(step.settings.span_deg, flip=action == "flip" or None, **sector)
    except InputError as error:
        raise InputError(f"{step.source}: {error}") from None


def _check_pattern(raster: Raster, figures: list[str]) -> None:
    low, high = raster.span_deg
    if not raster.has_both and (needing := [f for f in figures if f in POLARIZATION_FIGURES]):
        raise InputError(
            f"{needing[0]} needs both polarizations: add [probe] or vna.cross_parameter."
        )
    if "directivity_dbi" in figures and not covers_sphere(raster.span_deg, raster.rolls_deg):
        raise InputError(
            "directivity_dbi needs a whole sphere. Set sphere = true, with no span_deg."
        )
    if "front_to_back_db" in figures and high - low < 180:
        raise InputError(f"front_to_back_db needs more than the span from {low:g}° to {high:g}°.")


def _check_angles(step: Step, job: Job) -> None:
    span, sector_deg, limits = (
        step.settings.span_deg,
        step.settings.sector_deg,
        job.rig.table.limits,
    )
    if span:
        check_span(job.config, span, f"{step.source}: span_deg", limits)
    low, high = span or limits
    room = f"{'span_deg' if span else 'turntable.limits_deg'} = [{low:g}, {high:g}]"
    if sector_deg and 2 * sector_deg > high - low:
        raise InputError(
            f"{step.source}: {room} cannot hold sector_deg = {sector_deg:g}. Lower it."
        )
    if sector_deg and job.config.analysis.method == "hybrid" and sector_deg > WIDEST_HYBRID_DEG:
        raise InputError(
            f"{step.source}: the hybrid method takes a sector_deg of {WIDEST_HYBRID_DEG} at most."
        )
    if step.limits_figure("front_to_back_db") and high - low <= 180:
        raise InputError(
            f"{step.source}: front_to_back_db needs a scan of more than 180°, and {room} allows "
            "none. Widen it, or remove the limit."
        )


def _check_frequencies(step: Step, figure: str, limit: Limit, swept_hz: FloatArray) -> None:
    key, rows = f"{step.source}: limits.{figure}", named_rows(figure, limit, swept_hz)
    first, last = float(swept_hz[0]), float(swept_hz[-1])
    sweep = f"{swept_hz.size} points from {band_text((first, last))}"
    if swept_hz.size == 1:
        sweep = f"only {format_frequency(first)}"
    remedy = f"The analyzer sweeps {sweep}: set vna.start_hz, vna.stop_hz and vna.points to suit."
    if limit.frequency_hz and abs(swept_hz[rows[0]] / limit.frequency_hz - 1) > _NEAR:
        wanted = format_frequency(limit.frequency_hz)
        raise InputError(f"{key} is for {wanted}, which would not be measured. {remedy}")
    if limit.band_hz and not (rows and _covers(swept_hz, rows, *limit.band_hz)):
        wanted = band_text(limit.band_hz)
        raise InputError(f"{key} is for {wanted}, which would not be covered. {remedy}")
    if figure == "spread_mm" and len(rows) < 2:
        raise InputError(f"{key} needs two frequencies or more. {remedy}")


def _covers(swept_hz: FloatArray, rows: list[int], low: float, high: float) -> bool:
    """The sweep must reach both ends of the band, and have a point inside it near each."""
    reaches = swept_hz[0] <= low * (1 + _BAND_SLACK) and swept_hz[-1] >= high * (1 - _BAND_SLACK)
    gap_hz = max(swept_hz[rows[0]] - low, high - swept_hz[rows[-1]])
    return bool(reaches and gap_hz <= max(_NEAR * high, _BAND_END * (high - low)))
