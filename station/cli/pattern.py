"""station pattern and calibrate."""

from pathlib import Path
from typing import Annotated

import typer

from station.cli.option_groups import with_option_group
from station.cli.rig_options import ChamberOptions, GainFile, RigOptions
from station.cli.running import perform
from station.model.errors import InputError


@with_option_group
def pattern(
    rig: RigOptions,
    span: Annotated[
        str | None, typer.Option(metavar="FROM:TO", help="In degrees. By default a whole turn.")
    ] = None,
    step: Annotated[
        float | None, typer.Option(metavar="DEG", help="By default 1, or 5 if turned by hand.")
    ] = None,
    gain: GainFile = None,
) -> None:
    """Take one cut on a regular grid, and show its beamwidth, sidelobe and front-to-back ratio."""
    span_deg = None if span is None else _angles(span)
    perform(
        "pattern",
        rig,
        lambda c: c.pattern(rig.out, span_deg=span_deg, step_deg=step, gain=gain, **rig.labels),
    )


@with_option_group
def calibrate(
    rig: ChamberOptions,
    reference: Annotated[
        Path, typer.Option(metavar="TABLE", help="The reference antenna's gain in dBi, as CSV.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The calibration to write.")],
) -> None:
    """Scan an antenna of known gain, and write the file that --gain takes."""
    perform("calibrate", rig, lambda chamber: chamber.calibrate(reference, out, **rig.labels))


def _angles(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--span {text}: write two angles in degrees, as in -90:90.") from None
    return low, high
