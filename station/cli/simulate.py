"""station simulate."""

import contextlib
import time

from station.cli.output import console, print_json, print_row
from station.cli.rig_options import ConfigFile, Json, Settings


def simulate(config: ConfigFile = None, settings: Settings = None, as_json: Json = False) -> None:
    """Keep simulated instruments running on loopback, for your own scripts. Ctrl+C ends it."""
    from station.jobs import dry_run
    from station.jobs.settings import load_config

    rig = load_config(config, settings or ())
    if rig.simulation.time_scale is None:
        rig = load_config(config, [*(settings or ()), "simulation.time_scale=1.0"])
    with dry_run.simulate(rig) as simulated, contextlib.suppress(KeyboardInterrupt):
        addresses = dry_run.addresses(simulated)
        console.print("Simulated instruments, one client each. Ctrl+C ends them.", style="bold")
        print_row("vna", f"{addresses['vna']}  ({rig.vna.driver})")
        for name, table in rig.axes().items():
            if name in addresses:
                axis = f", axis {table.axis}" if table.axis else ""
                print_row(name, f"{addresses[name]}  ({table.driver}{axis})")
        if as_json:
            print_json(addresses)
        while True:
            time.sleep(0.5)
