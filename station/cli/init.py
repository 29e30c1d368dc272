"""station init and station examples."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from station.cli.output import console, failing_with, print_json
from station.cli.rig_options import Json

if TYPE_CHECKING:
    from station.checkup.discovery import SerialPort, VisaResource


def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("chamber.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    search: Annotated[
        bool, typer.Option("--search", help="Also search the network and GPIB for analyzers.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write a commented configuration, and list the serial ports and VISA resources."""
    from station.checkup.discovery import serial_ports, visa_resources
    from station.checkup.starter import PLACEHOLDER, printable, starter_text, write_starter

    ports = serial_ports()
    resources, notes = visa_resources(search=search)
    if not search:
        notes.append("The network and GPIB were not searched: `station init --search` does that.")
    lines = [*_listing(ports, resources), *notes]
    # Shown first, since people also run this just to see the list.
    for line in lines:
        console.print(printable(line))
    found = {
        "serial_ports": list(map(dataclasses.asdict, ports)),
        "visa_resources": list(map(dataclasses.asdict, resources)),
        "notes": notes,
    }
    with failing_with(lambda: found):
        port = None if as_json or (file.exists() and not force) else _antenna_port()
        write_starter(file, starter_text(lines, port), overwrite=force)
    console.print(f"\nWrote {printable(str(file))}.", style="bold")
    console.print(f"Replace each {PLACEHOLDER} in it, then follow the steps at its top.")
    if as_json:
        print_json({"outcome": "written", "file": str(file), **found})


def examples(
    folder: Annotated[Path, typer.Argument(help="A new folder.")] = Path("config"),
    as_json: Json = False,
) -> None:
    """Write the example rigs and plans, which a clone has in config/."""
    from station.checkup.starter import printable, write_examples

    write_examples(folder)
    console.print(f"Wrote {printable(str(folder))}. Its addresses are made up: use --dry-run.")
    if as_json:
        print_json({"outcome": "written", "folder": str(folder)})


def _antenna_port() -> int | None:
    from station.cli.terminal import Terminal, operator_is_there

    question = "Which of the analyzer's ports is the antenna's cable on?"
    if not operator_is_there():
        console.print(f"{question} Give it as vna.antenna_port, to have that cable watched.")
        return None
    answer = Terminal().ask(f"{question} [1 to 9, or Enter to say later]").strip()
    return int(answer) if answer in set("123456789") else None


def _listing(ports: list[SerialPort], resources: list[VisaResource]) -> Iterator[str]:
    yield "Serial ports:" if ports else "Serial ports: none found."
    for port in ports:
        yield f"  {port.port}  {port.description}".rstrip()
    yield "VISA resources:" if resources else "VISA resources: none found."
    for each in resources:
        yield f'  {each.resource}  (visa_library = "{each.visa_library}")'
