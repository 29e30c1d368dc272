"""station move."""

from typing import Annotated

import typer

from station.cli.option_groups import with_option_group
from station.cli.rig_options import RigOptions
from station.cli.running import perform


@with_option_group
def move(
    rig: RigOptions,
    table: Annotated[
        float | None, typer.Option(metavar="DEG", help="Turn the table to this angle.")
    ] = None,
    x: Annotated[
        float | None, typer.Option("--x", metavar="MM", help="Send stage.x to this position.")
    ] = None,
    y: Annotated[
        float | None, typer.Option("--y", metavar="MM", help="Send stage.y to this position.")
    ] = None,
    z: Annotated[
        float | None, typer.Option("--z", metavar="MM", help="Send stage.z to this position.")
    ] = None,
    roll: Annotated[
        float | None, typer.Option(metavar="DEG", help="Turn the roll axis to this angle.")
    ] = None,
    probe: Annotated[
        float | None, typer.Option(metavar="DEG", help="Turn the probe to this angle.")
    ] = None,
) -> None:
    """Move the axes and take one sweep. With no target, only say where they are."""
    perform(
        "move",
        rig,
        lambda chamber: chamber.move(
            rig.out,
            table_deg=table,
            x_mm=x,
            y_mm=y,
            z_mm=z,
            roll_deg=roll,
            probe_deg=probe,
            **rig.labels,
        ),
    )
