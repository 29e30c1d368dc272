"""Takes one cut from the samples and makes it a Pattern."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from station.formats.components import choose, is_field, is_reflection, with_other_bases
from station.formats.grid import Grid, reference_row, to_grid
from station.formats.options import ReadOptions
from station.formats.planes import FEWEST_IN_PLANE, CutPlane, Globe, at_angle, globe_of
from station.formats.pole import heal_jump, join_halves, mirror_half, wrapped
from station.formats.samples import Samples, listing
from station.model.doubts import geometry_doubt
from station.model.errors import InputError
from station.model.pattern import FloatArray, Pattern

# Within this of the equator, a cone shortens lengths by less than one part in a thousand.
_FLAT_DEG = 2.5


def take_cut(samples: Samples, cut: CutPlane, options: ReadOptions) -> Pattern:
    is_vector = samples.sphere or is_field(samples.traces)
    globe = globe_of(cut.swept, cut.fixed)
    grid = _whole_cut(samples, cut, globe, options.frequency_hz, is_vector=is_vector)
    if grid.angles_deg.size == 1:
        raise InputError(
            f"too few angles: this cut has only {grid.angles_deg[0]:g}°. The file may be cut "
            "short: export it again, with a sweep across the main lobe."
        )
    row = reference_row(grid.frequencies_hz, options.frequency_hz)
    phi_deg: float | FloatArray | None = grid.angles_deg if cut.swept == "phi" else None
    if cut.swept == "theta":
        grid = heal_jump(grid)
        grid = mirror_half(grid, row) if is_vector or globe else grid
        phi_deg = cut.at_deg if globe else None
    traces = with_other_bases(grid.traces, phi_deg, through_pole=cut.swept == "theta")
    name, component = choose(traces, options.component, row, is_vector=is_vector)
    if not np.any(traces[name]):
        raise InputError(f"the pattern is zero at every angle ({component}). Check the export.")
    source = samples.source | {"cut": _describe(cut, grid), "component": component}
    if is_vector and (frame := _frame(cut, globe)) and not options.reverse_angle:
        source["frame"] = frame
    warnings = [*samples.warnings, *grid.warnings]
    if globe and cut.fixed == globe.along:
        warnings += _cone(cut, globe, is_vector=is_vector)
    if is_reflection(name) and samples.lines.any() and not options.component:
        warnings.append(f"The only complete trace is {name}, which is normally a reflection.")
    return Pattern(
        grid.angles_deg, grid.frequencies_hz, traces[name], source=source, warnings=warnings
    )


def _whole_cut(
    samples: Samples,
    cut: CutPlane,
    globe: Globe | None,
    wanted_hz: float | None,
    *,
    is_vector: bool,
) -> Grid:
    if cut.fixed is None:
        return to_grid(samples, cut.swept, wanted_hz)
    fixed = samples.angles_deg[cut.fixed]

    def half(at_deg: float) -> Grid | None:
        rows = at_angle(fixed, at_deg) | np.isnan(fixed)
        return to_grid(samples.take(rows), cut.swept, wanted_hz) if rows.any() else None

    near, far = half(cut.at_deg), None
    if globe and cut.fixed == globe.around:
        # A probe's readings over a signed angle are already the whole cut.
        one_sided = near is None or (near.angles_deg.min() >= 0 and near.angles_deg.max() <= 180)
        if (is_vector or (one_sided and not globe.pole_deg)) and (far := half(cut.at_deg + 180)):
            far = replace(far, angles_deg=wrapped(2 * globe.pole_deg - far.angles_deg))
    elif globe and is_vector and (far := half(2 * globe.pole_deg - cut.at_deg)) is not None:
        far = replace(far, angles_deg=(far.angles_deg + 180) % 360)
    grid = join_halves(near, far, is_sphere=is_vector) if near and far else near or far
    if grid is None:
        raise InputError(
            f"it has no cut at {cut.fixed} = {cut.at_deg:g}°. Choose with --cut among "
            f"{cut.fixed} = {listing(np.unique(fixed).tolist())}."
        )
    if samples.sphere and grid.angles_deg.size < FEWEST_IN_PLANE:
        raise InputError(
            f"too few angles: the plane {cut.fixed} = {cut.at_deg:g}° has only "
            f"{grid.angles_deg.size}. Export a cut that sweeps {cut.swept} in finer steps."
        )
    return grid


def _cone(cut: CutPlane, globe: Globe, *, is_vector: bool) -> list[str]:
    tilt_deg = abs((cut.at_deg - globe.equator_deg + 90) % 180 - 90)
    # On a positioner, a constant 0° or 90° on the other axis is an ordinary cut.
    if tilt_deg < _FLAT_DEG or (not is_vector and tilt_deg > 90 - _FLAT_DEG):
        return []
    if is_vector:
        raise InputError(
            f"the cut at {cut.fixed} = {cut.at_deg:g}° is a cone, not a plane, and does not "
            f"locate the phase center. Use --cut {globe.around}=0 or "
            f"--cut {globe.along}={globe.equator_deg:g}, or export such a cut."
        )
    return [
        geometry_doubt(
            f"at {cut.fixed} = {cut.at_deg:g}° the probe goes round a cone, not a plane, so the "
            f"offsets come out {np.cos(np.radians(tilt_deg)):.3f} times their size. Measure at "
            f"{cut.fixed} = {globe.equator_deg:g}°, or remove {cut.fixed} if it is only a label."
        )
    ]


def _describe(cut: CutPlane, grid: Grid) -> str:
    angles = grid.angles_deg
    sweep = f"{cut.swept} from {angles.min():g}° to {angles.max():g}° ({angles.size} angles)"
    return f"{cut.fixed} = {cut.at_deg:g}°, {sweep}" if cut.fixed else sweep


def _frame(cut: CutPlane, globe: Globe | None) -> str:
    if globe is None or globe.along != "theta":
        return ""
    if cut.swept == "phi":
        return "x and y are the file's x and y"
    sides = {0.0: "x", 90.0: "y", 180.0: "−x", 270.0: "−y"}
    side = sides.get(cut.at_deg % 360, f"direction phi = {cut.at_deg:g}°")
    return f"x is the file's z, and y is its {side}"
