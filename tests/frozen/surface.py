"""Everything that a program can have been written against, as a set of lines."""

import dataclasses
import inspect
from importlib import import_module

import typer

import station
import station_drivers
from station.cli.app import build_app

_HOMES = ("acceptance", "analysis", "chamber", "errors", "events", "opening", "pattern")
_HOMES += ("reading", "result", "runs", "summary")


def members(label, thing):
    yield label
    if dataclasses.is_dataclass(thing):
        yield from (f"{label}.{field.name}" for field in dataclasses.fields(thing))
    if inspect.isclass(thing):
        for name, member in vars(thing).items():
            if not name.startswith("_") or name in ("__init__", "_repr_html_"):
                yield from members(f"{label}.{name}", getattr(member, "__func__", member))
    elif inspect.isfunction(thing):
        for index, each in enumerate(inspect.signature(thing).parameters.values()):
            place = index if each.kind is each.POSITIONAL_OR_KEYWORD else "*"
            yield f"{label}({place} {each.name})"


def keys(table, prefix=""):
    for key, value in table.items():
        yield f"key {prefix}{key}"
        if isinstance(value, dict):
            yield from keys(value, f"{prefix}{key}.")


def surface():
    lines = set()
    for package in (station, station_drivers):
        for name in package.__all__:
            lines.update(members(f"{package.__name__}.{name}", getattr(package, name)))
    for home in _HOMES:
        module = import_module(f"station.{home}")
        for name in getattr(module, "__all__", None) or vars(module):
            thing = getattr(module, name)
            own = hasattr(module, "__all__") or getattr(thing, "__module__", "").startswith(
                "station."
            )
            if own and not name.startswith("_"):
                public = home == "events" or name in ("Run", "Acceptance")
                label = f"station.{home}.{name}"
                lines.update(members(label, thing) if public else [label])
    for name, command in typer.main.get_command(build_app()).commands.items():
        lines.update(f"station {name} {flag}" for each in command.params for flag in each.opts)
    with station.connect(dry_run=True) as chamber:
        lines.update(keys(chamber.config.model_dump()))
    return lines
