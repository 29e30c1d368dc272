"""Finds the runs under a folder, and reads of each only what a table of them needs."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from station.model.errors import InputError
from station.model.units import format_frequency
from station.runs.batch_table import write_table
from station.runs.database import reading
from station.runs.ending import with_ending
from station.runs.raster import AXIS_SWEEPS, RASTER
from station.runs.schema import DATABASE

#: What every row has. The figures of a pattern or a plan follow.
COLUMNS = ("run", "started", "job", "serial", "outcome", "dry_run", "operator", "note", "plan")
RESULT_COLUMNS = (
    *("trusted", "magnitude_mm", "x_mm", "y_mm", "u_x_mm", "u_y_mm"),
    *("frequency_hz", "sector_deg", "method"),
)
#: Nearly always enough for a stored result or summary up to its rows by frequency.
_HEAD_BYTES = 4000

Row = dict[str, Any]


@dataclass(frozen=True)
class Listing:
    #: Oldest first. Each is flat and of plain JSON types, so `pandas.DataFrame` takes the list.
    runs: list[Row]
    #: Why each of these folders could not be read.
    damaged: dict[str, str]
    #: What to say of a filter that no run meets, since it may be misspelt.
    unmatched: tuple[str, ...] = ()

    def write_csv(self, path: str | Path) -> None:
        """A new file, in which no text can start a spreadsheet's formula."""
        names = (name for row in self.runs for name in row)
        write_table(Path(path), list(dict.fromkeys([*COLUMNS, *RESULT_COLUMNS, *names])), self.runs)

    def to_dict(self) -> dict[str, Any]:
        damaged = [{"run": run, "error": error} for run, error in self.damaged.items()]
        return {"runs": self.runs, "damaged": damaged}


def list_runs(
    folder: str | Path = "runs",
    *,
    serial: str | None = None,
    note: str | None = None,
    job: str | None = None,
    outcome: str | None = None,
    latest: bool = False,
) -> Listing:
    """The runs at any depth under a folder.

    serial, note: text that these must contain, in any case.
    job, outcome: what these must be.
    latest: of the matching runs that share a serial number, keep only the last, and the last
        dry run.
    """
    if not os.path.isdir(folder):
        raise InputError(
            f"{folder} is not a folder. Name the one that holds the runs: chamber.runs_folder, "
            "or where --out put them."
        )
    found: list[tuple[float, Row]] = []
    damaged: dict[str, str] = {}

    def closed(error: OSError) -> None:
        damaged[str(error.filename)] = f"{error.filename} cannot be read: {error.strerror}."

    for path in _run_folders(folder, closed):
        try:
            with reading(path) as database:
                row = _row(path, database)
                found.append((datetime.fromisoformat(row["started"]).timestamp(), row))
        except InputError as error:
            damaged[str(path)] = str(error)
    rows = [row for _, row in sorted(found, key=lambda pair: pair[0])]
    present = {name: sorted({row[name] for row in rows}) for name in ("job", "outcome")}
    unmatched = []
    for name, text in (("serial", serial), ("note", note)):
        if text:
            rows = [row for row in rows if text.casefold() in str(row[name] or "").casefold()]
    for name, text in (("job", job), ("outcome", outcome)):
        if text:
            rows = [row for row in rows if row[name] == text.lower()]
            if present[name] and text.lower() not in present[name]:
                others = ", ".join(present[name])
                unmatched.append(f"No run here has the {name} {text!r}. They have: {others}.")
    if latest:
        # A rehearsal must not take the place of a unit's real test.
        last = {(row["serial"], row["dry_run"]): row for row in rows}
        rows = [r for r in rows if not r["serial"] or last[r["serial"], r["dry_run"]] is r]
    return Listing(rows, damaged, tuple(unmatched))


def _run_folders(top: str | Path, closed: Callable[[OSError], None]) -> Iterator[Path]:
    for folder, inner, files in os.walk(top, onerror=closed):
        inner.sort()
        if DATABASE in files:
            yield Path(folder)


def _row(folder: Path, database: sqlite3.Connection) -> Row:
    stored = database.execute(
        "SELECT key, json FROM facts WHERE key NOT IN ('config', ?)", [AXIS_SWEEPS]
    )
    facts = {key: json.loads(text) for key, text in stored}
    last = database.execute("SELECT began, outcome FROM attempts ORDER BY id DESC LIMIT 1")
    began, outcome = last.fetchone() or (None, None)
    outcome = with_ending(folder, {"began": began, "outcome": outcome})["outcome"]
    plan, result = facts.get("acceptance") or {}, _last_result(database)
    if RASTER in facts and not plan:
        result = _latest(database, "attempts", "summary", json.loads).get("result") or {}
    elif "cuts" in facts:
        # The last scan is only one cut of the last round.
        result = facts["cuts"]["rounds"][-1]["result"] if facts["cuts"]["rounds"] else {}
    row = {
        "run": str(folder),
        "started": facts["created"],
        "job": facts["job"],
        "serial": facts.get("serial") or plan.get("serial"),
        "outcome": outcome or "unfinished",
        "dry_run": facts["dry_run"],
        "operator": plan.get("operator"),
        "note": facts.get("note"),
        "plan": plan.get("plan"),
    } | {name: result.get(name) for name in RESULT_COLUMNS}
    row |= {name: result[name] for name in ("z_mm", "u_z_mm") if name in result}
    is_pattern = "grid" in facts or RASTER in facts
    return _checked_figures(plan, _pattern_figures(database, row) if is_pattern else row)


def _last_result(database: sqlite3.Connection) -> Row:
    def before_rows(head: str) -> Any:
        return json.loads(head[: head.index(', "by_frequency": [')] + "}")

    return dict(_latest(database, "scans", "result", before_rows))


def _pattern_figures(database: sqlite3.Connection, row: Row) -> Row:
    def only_figures(head: str) -> Any:
        figures, _ = json.JSONDecoder().raw_decode(head.partition('"figures": ')[2])
        return {"figures": figures}

    figures = _latest(database, "attempts", "summary", only_figures).get("figures") or {}
    return row | {name: figure["value"] for name, figure in figures.items() if name not in row}


def _latest(
    database: sqlite3.Connection, table: str, column: str, from_head: Callable[[str], Any]
) -> Any:
    """The last JSON object in a column, from its first bytes if `from_head` can make do.

    Its rows by frequency follow those, and even reading them would take most of a listing's time.
    """
    query = f"SELECT max(id) FROM {table} WHERE typeof({column}) = 'text'"
    (last,) = database.execute(query).fetchone()
    if last is None:
        return {}
    with database.blobopen(table, column, last, readonly=True) as stored:
        head = stored.read(_HEAD_BYTES)
        try:
            return from_head(head.decode())
        except ValueError:
            return json.loads(head + stored.read())


def _checked_figures(plan: Mapping[str, Any], row: Row) -> Row:
    """A column for each limit of a plan, such as "step2.beamwidth_deg at 5 GHz"."""
    missed = []
    for number, step in enumerate(plan.get("steps", ()), 1):
        for check in step["checks"]:
            asked_hz = check.get("band_hz") or filter(None, [check.get("limit_frequency_hz")])
            where = " to ".join(map(format_frequency, asked_hz))
            name = f"step{number}.{check['figure']}" + f" at {where}" * bool(where)
            row[name] = check["value"]
            missed += [name] * (check["verdict"] == "fail")
    return row | {"not_met": ", ".join(missed)} if plan else row
