"""The manual describes every key and no other, and gives the defaults that the code has."""

import re
import tomllib
from typing import get_args

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from station.jobs.settings import StationConfig
from tests.conftest import ROOT

#: Words in a "Default" cell that stand for a value. Other words describe what an unset key does.
WORDS = {"empty": "", "required, unless manual": ""}


def documented():
    """Each key in a table's first column, under each [table] of its heading, with its default."""
    defaults = {}
    for page in ("configuration.md", "simulation.md"):
        tables = []
        for line in (ROOT / "docs/reference" / page).read_text(encoding="utf-8").splitlines():
            if line.startswith("## "):
                tables = [f"{name}." for name in re.findall(r"`\[([\w.]+)\]`", line)]
                tables = [""] if line == "## Top level" else tables
            elif line.startswith("| `") and tables:
                keys, cell = (part.strip() for part in line.split("|")[1:3])
                names = re.findall(r"`(\w+)`", keys)
                values = value_of(f"[{cell}]") if len(names) > 1 and "," in cell else None
                for name, value in zip(names, values or [value_of(cell)] * len(names), strict=True):
                    defaults |= {table + name: value for table in tables}
    return defaults


def value_of(cell):
    try:
        return tomllib.loads(f"value = {cell.replace('`', '')}")["value"]
    except tomllib.TOMLDecodeError:
        return "required" if cell == "required" else WORDS.get(cell)


def defaults_of(model, prefix=""):
    defaults = {}
    for name, field in model.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        tables = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        if tables and name != "faults":
            defaults |= defaults_of(tables[0], f"{prefix}{name}.")
        elif field.is_required():
            defaults[prefix + name] = "required"
        else:
            value = to_jsonable_python(field.get_default(call_default_factory=True))
            defaults[prefix + name] = None if value == {} else value
    return defaults


def test_the_reference_matches_the_model():
    assert documented() == defaults_of(StationConfig)
