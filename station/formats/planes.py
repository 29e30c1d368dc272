"""Decides which cut of the samples to take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from station.formats.grid import SAME_ANGLE_DEG, reference_row
from station.formats.headings import key_of
from station.formats.options import ReadOptions
from station.formats.pole import wrapped
from station.formats.samples import Array, Samples, listing
from station.model.errors import InputError
from station.model.pattern import FloatArray

#: Fewer directions than this in a plane of a sphere only cross it, and are not a cut.
FEWEST_IN_PLANE = 7
_HALF_POWER = 0.5
_ONE_DB_DOWN = 0.79
# An axis that stood still may be read back a little differently each time.
_STILL_DEG = 0.1


@dataclass(frozen=True)
class Globe:
    """Two angles that cover a sphere: one from pole to pole, and one around the poles."""

    along: str
    around: str
    pole_deg: float

    @property
    def equator_deg(self) -> float:
        return 90 - self.pole_deg


@dataclass(frozen=True)
class CutPlane:
    swept: str
    fixed: str | None = None
    at_deg: float = 0.0


_GLOBES = (
    Globe("theta", "phi", 0),
    Globe("elevation", "azimuth", 90),
    Globe("alpha", "epsilon", 90),
)


def globe_of(*axes: str | None) -> Globe | None:
    return next((globe for globe in _GLOBES if {globe.along, globe.around} <= set(axes)), None)


def at_angle(angles_deg: FloatArray, wanted_deg: float) -> Array:
    """The rows at this angle. Where both 0° and 360° are there, only those of one."""
    off = np.abs(wrapped(angles_deg - wanted_deg))
    rows: Array = off <= min(max(np.nanmin(off), SAME_ANGLE_DEG) * 2, _STILL_DEG)
    if not rows.any():
        return rows
    nearest = float(angles_deg[rows][np.argmin(np.abs(angles_deg[rows] - wanted_deg))])
    return np.logical_and(rows, np.abs(angles_deg - nearest) < 1)


def choose_cuts(samples: Samples, options: ReadOptions) -> list[CutPlane]:
    """The cut to analyze, and for a sphere with none named, the plane across it."""
    axes = samples.angles_deg
    if not axes:
        raise InputError(
            "no angle column was found. Name it by heading or number, like --columns angle=1. "
            "If this is the sweep at one angle, give the folder that holds all the angles."
        )
    if empty := [name for name, angles in axes.items() if np.isnan(angles).all()]:
        raise InputError(
            f"the column taken as the {empty[0]} is empty. Name another by heading or number, "
            "like --columns angle=1."
        )
    moving = [name for name, a in axes.items() if np.nanmax(a) - np.nanmin(a) > _STILL_DEG]
    if options.cut:
        return [_named_cut(samples, moving, *options.cut)]
    if not moving:
        raise InputError(
            f"too few angles: every row is at {next(iter(axes.values()))[0]:g}°. A phase center "
            "needs a sweep across the main lobe. If another column holds the swept angle, name "
            "it, like --columns angle=1."
        )
    if len(moving) == 1:
        still = [name for name in axes if name != moving[0]]
        fixed = next((n for n in still if globe_of(n, moving[0])), still[0] if still else None)
        return [CutPlane(moving[0], fixed, float(np.nanmedian(axes[fixed])) if fixed else 0.0)]
    globe = globe_of(*moving) if len(moving) == 2 else None
    if globe and samples.sphere:
        return _principal_planes(samples, globe, options.frequency_hz)
    if globe and np.unique(np.round(axes[globe.around] % 180, 3)).size == 1:
        return [CutPlane(globe.along, globe.around, float(axes[globe.around][0]))]
    raise _which_cut(samples, moving)


def _named_cut(samples: Samples, moving: list[str], name: str, at_deg: float) -> CutPlane:
    fixed = key_of(name)
    if fixed not in samples.angles_deg:
        raise InputError(
            f"--cut {name}: it has no such angle, only {listing(samples.angles_deg)}. "
            + ("Name the one that stays fixed." if len(moving) > 1 else "Leave out --cut.")
        )
    swept = [axis for axis in moving if axis != fixed]
    if len(swept) > 1:
        raise InputError(
            f"with {fixed} fixed, {' and '.join(swept)} still vary. Fix another with --where, "
            f"like --where {swept[-1]}={samples.angles_deg[swept[-1]][0]:g}."
        )
    if not swept:
        raise InputError(
            f"--cut names the angle that stays fixed, but {fixed} is the one that is swept. "
            "Leave out --cut."
        )
    return CutPlane(swept[0], fixed, at_deg)


def _which_cut(samples: Samples, moving: list[str]) -> InputError:
    values = {name: np.unique(samples.angles_deg[name]) for name in moving}
    fixed = min(moving, key=lambda name: values[name].size)
    pairs = np.unique(sum(samples.angles_deg[n] * u for n, u in zip(moving, (1, 1j), strict=False)))
    if pairs.size < 1.5 * values[fixed].size:
        return InputError(
            f"the columns {' and '.join(moving)} change together, and either could be the swept "
            "angle. Name it by heading or number, like --columns angle=1."
        )
    example = values[fixed][np.nanargmin(np.abs(values[fixed]))]
    return InputError(
        f"it holds {values[fixed].size} cuts, at {fixed} = {listing(values[fixed].tolist())}. "
        f"Choose one, like --cut {fixed}={example:g}."
    )


def _principal_planes(samples: Samples, globe: Globe, wanted_hz: float | None) -> list[CutPlane]:
    frequencies = np.unique(samples.frequencies_hz)
    rows = samples.frequencies_hz == frequencies[reference_row(frequencies, wanted_hz)]
    along, around = (samples.angles_deg[name][rows] for name in (globe.along, globe.around))
    power = np.nan_to_num(np.abs([trace[rows] for trace in samples.traces.values()]) ** 2).sum(0)

    def on(angles_deg: FloatArray, plane_deg: float) -> Array:
        return np.abs(wrapped(2 * (angles_deg - plane_deg))) < 2 * SAME_ANGLE_DEG

    def is_cut(plane: Array, least_power: float) -> bool:
        steps = max(np.unique(angles[plane]).size for angles in (along, around))
        enough = np.count_nonzero(plane) >= FEWEST_IN_PLANE and 2 * steps > FEWEST_IN_PLANE
        return bool(enough and power[plane].max() >= least_power * power.max())

    at_pole = power[on(along, globe.pole_deg)].max(initial=0) >= _HALF_POWER * power.max()
    equator = []
    if is_cut(on(along, globe.equator_deg), _HALF_POWER):
        equator = [CutPlane(globe.around, globe.along, globe.equator_deg)]
    beam_deg = float(around[np.argmax(power)])
    if at_pole and not (equator and globe.pole_deg):
        planes = [deg for deg in (0.0, 90.0) if is_cut(on(around, deg), 0)]
        planes = planes or [deg for deg in (beam_deg, beam_deg + 90) if is_cut(on(around, deg), 0)]
        cuts = [CutPlane(globe.along, globe.around, deg) for deg in planes] or equator
    else:
        planes = [deg for deg in (0.0, 90.0, beam_deg) if is_cut(on(around, deg), _ONE_DB_DOWN)]
        meridian = [CutPlane(globe.along, globe.around, deg) for deg in planes[:1]]
        beam_on_equator = is_cut(on(along, globe.equator_deg), _ONE_DB_DOWN)
        cuts = equator + meridian if beam_on_equator else meridian + equator
    if not cuts:
        raise InputError(
            f"it has no plane cut through the beam: {globe.along} takes only the values "
            f"{listing(np.unique(along).tolist())}, and a conical cut does not locate the phase "
            f"center. Export cuts that sweep {globe.along}, or choose a plane with --cut."
        )
    return cuts
