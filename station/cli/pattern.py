"""station pattern and calibrate."""

from pathlib import Path
from typing import Annotated, Any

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
        float | None, typer.Option(metavar="DEG", help="By default 1; 5 for a sphere, or by hand.")
    ] = None,
    roll: Annotated[
        str | None, typer.Option(metavar="0,90", help="A cut at each of these rolls.")
    ] = None,
    sphere: Annotated[
        bool, typer.Option("--sphere", help="Cuts all round. With --span, a cap.")
    ] = False,
    roll_step: Annotated[
        float | None, typer.Option(metavar="DEG", help="Between a sphere's cuts. Default: --step.")
    ] = None,
    gain: GainFile = None,
) -> None:
    """Take a cut, several or a sphere on a regular grid, and show the pattern's figures."""
    keywords: dict[str, Any] = {
        "span_deg": None if span is None else _angles(span),
        "step_deg": step,
        "rolls_deg": None if roll is None else _rolls(roll),
        "sphere": sphere,
        "roll_step_deg": roll_step,
    }
    perform("pattern", rig, lambda c: c.pattern(rig.out, gain=gain, **keywords, **rig.labels))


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


def _rolls(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--roll {text}: write angles in degrees, as in 0,90.") from None
