"""station simulate."""

import contextlib
import time
from pathlib import Path
from typing import Annotated

import typer

from station.cli.output import console, print_json, print_row
from station.cli.rig_options import ConfigFile, Json, Settings
from station.model.errors import InputError

_USUAL_FILE = Path("simulated.toml")


def simulate(
    config: ConfigFile = None,
    settings: Settings = None,
    as_json: Json = False,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="FILE",
            help=f"Where to write their configuration, instead of {_USUAL_FILE}.",
        ),
    ] = None,
) -> None:
    """Keep simulated instruments running on loopback, and write a configuration for them."""
    from station.jobs import dry_run
    from station.jobs.settings import load_config
    from station.jobs.simulated_config import write_simulated_config

    rig = paced = load_config(config, settings or ())
    if rig.simulation.time_scale is None:
        paced = load_config(config, [*(settings or ()), "simulation.time_scale=1.0"])
    with dry_run.simulate(paced) as simulated, contextlib.suppress(KeyboardInterrupt):
        addresses, file = dry_run.addresses(simulated), out or _USUAL_FILE
        try:
            write_simulated_config(file, rig, addresses)
            written, advice = {"config": str(file)}, f"In another terminal: station align {file}"
        except InputError as error:
            if out:
                raise
            # The instruments are of use without the file.
            written, advice = {}, str(error)
        console.print("Simulated instruments, one client each. Ctrl+C ends them.", style="bold")
        print_row("vna", f"{addresses['vna']}  ({rig.vna.driver})")
        for name, table in rig.axes().items():
            if name in addresses:
                axis = f", axis {table.axis}" if table.axis else ""
                print_row(name, f"{addresses[name]}  ({table.driver}{axis})")
        if written and paced.simulation.time_scale != 1:
            advice = f"Wrote {file}. A station keeps real time, so it needs time_scale = 1."
        elif written and addresses.keys() != {"vna", *rig.axes()}:
            advice = f"Wrote {file}. Nobody turns a manual table here: rehearse with --dry-run."
        console.print(advice)
        if as_json:
            print_json(addresses | written)
        while True:
            time.sleep(0.5)
