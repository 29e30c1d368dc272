"""The angles of a pattern: the table's, the roll's and the probe's. Nothing here moves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from station.analysis.cut import FEWEST_ANGLES
from station.jobs.job import Job
from station.model.errors import InputError
from station.model.kinematics import PROBE, ROLL
from station.model.options import AnalysisOptions
from station.model.scan_plan import Pace, Span
from station.scanning.raster import (
    FINEST_ROLL_DEG,
    Pose,
    Raster,
    probe_readings,
    quickest_order,
    sphere_rolls,
    sphere_span,
)
from station.scanning.scanner import planner_for

#: Degrees between angles, by default: for a motor's cut, and for a sphere or a hand-turned table.
_STEP_DEG, _COARSE_STEP_DEG = 1.0, 5.0
#: As for `scan.step_deg`.
_FINEST_DEG, _COARSEST_DEG = 0.01, 45.0
#: A person needs about so long to turn an axis and leave the chamber.
_BY_HAND_S = 30.0


@dataclass(frozen=True)
class Grid:
    span_deg: Span
    step_deg: float

    def pace(self, job: Job) -> Pace:
        """In motion, no coarser than the phase needs. At rest, exactly on the grid."""
        planner = planner_for(job.config, job.rig)

        def at(step_deg: float | None) -> Pace:
            settings = planner.settings.model_copy(update={"step_deg": step_deg})
            return replace(planner, settings=settings).pace(None)

        pace = at(min(self.step_deg, at(None).step_deg))
        return pace if pace.speed else replace(pace, step_deg=self.step_deg)

    def options(self, job: Job) -> AnalysisOptions:
        """A beam or sector that was configured for alignments must not stand in a pattern's way."""
        options, (low, high) = replace(job.config.analysis_options(), beam_deg=None), self.span_deg
        sector_deg = options.fixed_sector_deg
        if sector_deg and not self.step_deg < sector_deg <= (high - low) / 2:
            return replace(options, sector_deg=None, method="fit")
        return options


@dataclass(frozen=True, kw_only=True)
class PatternRequest:
    """As `Chamber.pattern` takes it."""

    span_deg: Span | None = None
    step_deg: float | None = None
    rolls_deg: Sequence[float] | None = None
    sphere: bool = False
    roll_step_deg: float | None = None

    def is_one_pass(self, job: Job) -> bool:
        """Unless rolls are named, a probe stays as it stands on a rig whose roll it may follow."""
        config = job.config
        named = self.sphere or self.rolls_deg is not None or self.roll_step_deg is not None
        return not (named or config.vna.cross_parameter or (config.probe and not config.roll))

    def grid(self, job: Job) -> Grid:
        """By default a whole turn, or as much of one as the cables allow."""
        table, span_deg, step_deg = job.rig.table, self.span_deg, self.step_deg
        finest_deg = max(_FINEST_DEG, table.info.resolution)
        if step_deg is None:
            coarse = table.info.manual or self.sphere
            step_deg = max(_COARSE_STEP_DEG if coarse else _STEP_DEG, finest_deg)
        if not _is_number(step_deg) or not finest_deg <= step_deg <= _COARSEST_DEG:
            raise InputError(
                f"The step is {step_deg!r}. This table takes {finest_deg:g}° to {_COARSEST_DEG:g}°."
            )
        if span_deg is None and self.sphere:
            span_deg = sphere_span(table.limits, job.rig.movers[ROLL].limits, step_deg)
        elif span_deg is None:
            low, high = planner_for(job.config, job.rig).whole_turn(0.0)
            span_deg = table.clipped(step_deg * math.ceil(low / step_deg - 1e-9)), high
        if np.shape(span_deg) != (2,) or not all(map(_is_number, span_deg)):
            raise InputError(f"The span is {span_deg!r}. Give two angles, such as (-90, 90).")
        (low, high), (first, last) = sorted(map(float, span_deg)), table.limits
        stated = f"The span from {low:g}° to {high:g}°"
        if low < first or high > last:
            raise InputError(
                f"{stated} must lie within the cable limits, turntable.limits_deg = "
                f"[{first:g}, {last:g}]. Narrow it."
            )
        steps = math.floor((high - low) / step_deg + 1e-6)
        if steps + 1 < FEWEST_ANGLES:
            raise InputError(
                f"{stated} holds too few angles at steps of {step_deg:g}°: {FEWEST_ANGLES} are "
                "needed. Widen the span or lower the step."
            )
        return Grid((low, min(round(low + steps * step_deg, 9), high)), float(step_deg))

    def raster(self, job: Job) -> Raster:
        """Both polarizations, if the rig has them."""
        config, movers, table = job.config, job.rig.movers, job.rig.table
        self._check_rolls(job)
        grid, probe = self.grid(job), movers.get(PROBE)
        rolls = sorted(map(float, () if self.rolls_deg is None else self.rolls_deg))
        if self.sphere:
            step_deg = grid.step_deg if self.roll_step_deg is None else self.roll_step_deg
            rolls = sphere_rolls(grid.span_deg, movers[ROLL].limits, step_deg)
        elif not rolls:
            # Before its homing, an axis may have no position.
            here = movers[ROLL].position if ROLL in movers and movers[ROLL].homed else 0.0
            rolls = [movers[ROLL].clipped(round(here, 2)) if ROLL in movers else 0.0]

        def turn_s(before: Pose, after: Pose) -> float:
            ways = zip((movers.get(ROLL), probe), np.subtract(after, before), strict=True)
            return sum(
                _BY_HAND_S if mover.info.manual else mover.duration_s(way)
                for mover, way in ways
                if mover and way
            )

        poses = quickest_order(rolls, probe_readings(probe.limits) if probe else [0.0], turn_s)
        pace, slant_deg = grid.pace(job), 90.0 * (config.chamber.polarization == "vertical")
        parts = math.ceil(grid.step_deg / min(pace.step_deg, _STEP_DEG) - 1e-9) if pace.speed else 1
        return Raster(
            span_deg=grid.span_deg,
            step_deg=grid.step_deg,
            fine_deg=grid.step_deg / parts,
            poses=poses,
            slants_deg=(slant_deg, slant_deg + 90)[: 1 + bool(config.vna.cross_parameter)],
            balanced=config.vna.ports_balanced,
            closes=len(poses) > 1 and not table.info.manual,
            by_hand=any(mover.info.manual for mover in movers.values()),
            play_deg=table.plan.backlash + table.info.resolution,
        )

    def _check_rolls(self, job: Job) -> None:
        roll, rolls = job.rig.movers.get(ROLL), self.rolls_deg
        if self.sphere and rolls is not None:
            raise InputError(
                "A sphere sets its own rolls. Ask for a sphere or for rolls, not both."
            )
        if self.roll_step_deg is not None and not (self.sphere and _is_number(self.roll_step_deg)):
            raise InputError("The roll's step is a number of degrees, and only a sphere takes one.")
        if not self.sphere and rolls is None:
            return
        if roll is None:
            raise InputError(
                "Several cuts need a [roll] axis, and this rig has none. Add one, if only with "
                'driver = "manual".'
            )
        if rolls is None:
            return
        if np.ndim(rolls) != 1 or not len(rolls) or not all(map(_is_number, rolls)):
            raise InputError(f"The rolls are {rolls!r}. Give angles, such as [0, 90].")
        if np.diff(sorted(map(float, rolls))).min(initial=np.inf) < max(
            FINEST_ROLL_DEG, roll.info.resolution
        ):
            raise InputError("Two of the rolls are the same, or nearly. Name each once.")
        low, high = roll.limits
        if not low <= min(rolls) <= max(rolls) <= high:
            raise InputError(
                f"The rolls must lie within roll.limits_deg = [{low:g}, {high:g}]. Choose others."
            )


def _is_number(given: object) -> bool:
    return isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given)
