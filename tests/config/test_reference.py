"""The manual describes every key, and no other."""

import re

from station.config.validation import keys_of
from station.jobs.settings import StationConfig as Config
from tests.conftest import ROOT


def documented(page):
    """Keys in the first column of a table, under each [table] that its heading names."""
    keys, tables = set(), []
    for line in (ROOT / "docs/reference" / page).read_text(encoding="utf-8").splitlines():
        if line.startswith("## "):
            tables = [f"{name}." for name in re.findall(r"`\[([\w.]+)\]`", line)]
            tables = [""] if line == "## Top level" else tables
        elif line.startswith("| `"):
            names = re.findall(r"`(\w+)`", line.split("|")[1])
            keys |= {table + name for table in tables for name in names}
    return keys


def test_the_reference_matches_the_model():
    known = {key for key in keys_of(Config) if not key.startswith("simulation.faults.")}
    values = {key for key in known if not any(other.startswith(f"{key}.") for other in known)}
    assert documented("configuration.md") | documented("simulation.md") == values
