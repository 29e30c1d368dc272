"""Opens a stored run, finished or not."""

from __future__ import annotations

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from station.hardware.events import Reading, ScanFinished, Sweep
from station.model.errors import InputError
from station.model.estimate import Estimate, Scan
from station.model.measurement import Measurement
from station.model.options import AnalysisOptions, overridden
from station.model.pattern import Pattern
from station.model.result import PhaseCenter
from station.runs.schema import APPLICATION_ID, DATABASE, FORMAT_VERSION, TRACE_TYPE
from station.scanning.agreement import Observation
from station.scanning.correction import CorrectedScan
from station.scanning.record import ScanRecord

_JSON_COLUMNS = {"identities", "setup", "undo", "positions", "lost_axes", "summary"}
_JSON_COLUMNS |= {"options", "stage_mm", "result", "targets_mm", "json", "config", "channels"}

_READING = {each.name for each in fields(Reading)}

Row = dict[str, Any]


def is_run(path: str | Path) -> bool:
    path = Path(path)
    return (path / DATABASE).is_file() or (path.name == DATABASE and path.is_file())


def open_run(path: str | Path) -> Run:
    path = Path(path)
    if not is_run(path):
        raise InputError(f"{path} is not a run: it holds no {DATABASE}. Give a run's folder.")
    folder = (path if path.is_dir() else path.parent).absolute()
    with _reading(folder) as database:
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if application != APPLICATION_ID:
            raise InputError(f"{folder / DATABASE} is not a station run. Give a run's folder.")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{folder} is a run of format {version}, and this station reads up to format "
                f"{FORMAT_VERSION}. Upgrade phase-center-station to open it."
            )
        tables = {
            name: _rows(database, f"SELECT * FROM {name} ORDER BY id")
            for name in ("attempts", "scans", "motions", "moves", "notices")
        }
        facts = {row["key"]: row["json"] for row in _rows(database, "SELECT * FROM facts")}
        count, swept_s = database.execute("SELECT count(*), max(finished_s) FROM sweeps").fetchone()
        scans = [
            ScanFinished(
                row["number"],
                PhaseCenter.from_dict(row["result"]),
                {key: tuple(v) if isinstance(v, list) else v for key, v in row["options"].items()},
                row["stage_mm"],
                row["averages"],
                row["finished_s"],
            )
            for row in tables["scans"]
            if row["result"] is not None
        ]
        times = [
            v for rows in tables.values() for row in rows for k, v in row.items() if k[-2:] == "_s"
        ]
        return Run(
            folder=folder,
            facts=facts,
            scans=scans,
            scan_rows=tables.pop("scans"),
            sweep_count=count,
            chamber_time_s=max(filter(None, [*times, swept_s]), default=0.0),
            **tables,
        )


@dataclass(frozen=True, kw_only=True)
class Run:
    """Rows are dictionaries by column name, JSON columns decoded."""

    folder: Path
    #: "job", "dry_run", "config", "created" and "version", and what a job has added.
    facts: dict[str, Any]
    #: The first try, and each resumption.
    attempts: list[Row]
    #: Finished scans only; `scan_rows` has the broken-off ones too.
    scans: list[ScanFinished]
    scan_rows: list[Row]
    motions: list[Row]
    moves: list[Row]
    notices: list[Row]
    sweep_count: int
    chamber_time_s: float

    @property
    def outcome(self) -> str | None:
        """None while it runs, or if it was killed."""
        return self.attempts[-1]["outcome"] if self.attempts else None

    @property
    def config(self) -> dict[str, Any]:
        """That of the latest attempt. `facts["config"]` is the first one's."""
        return dict((self.attempts and self.attempts[-1].get("config")) or self.facts["config"])

    def first(self, column: str) -> Any:
        """What the earliest attempt that got so far recorded in a column, or None."""
        return next((attempt[column] for attempt in self.attempts if attempt[column]), None)

    def record(self, scan: int | None = None) -> ScanRecord:
        """The raw data of a finished scan, counted from 1; by default the last."""
        row = self._scan_row(scan)
        setup = next(each["setup"] for each in self.attempts if each["id"] == row["attempt"])
        record = ScanRecord(
            np.array(setup["frequencies_hz"]), setup["sweep_time_s"], tuple(setup["window"])
        )
        with _reading(self.folder) as database:
            for each in _rows(
                database, "SELECT * FROM sweeps WHERE scan = ? ORDER BY id", row["id"]
            ):
                names, positions = each.get("channels") or (), each.get("positions") or {}
                shape = 1 + len(names), record.frequencies_hz.size
                values, *others = np.frombuffer(each["trace"], TRACE_TYPE).reshape(shape)
                where = each["leg"], each["angle_deg"], each["started_s"], each["finished_s"]
                channels = dict(zip(names, others, strict=True))
                record.sweeps.append(Sweep(*where, values, channels, positions))
            for each in _rows(
                database, "SELECT * FROM readings WHERE scan = ? ORDER BY id", row["id"]
            ):
                record.readings.append(Reading(**{k: each[k] for k in each.keys() & _READING}))
        return record

    def pattern(self, scan: int | None = None) -> Pattern:
        """Drift and delay removed, not gated."""
        pattern = CorrectedScan(self.record(scan)).pattern
        pattern.source.update(
            format="run", scan=f"{self._scan_row(scan)['number']} of {len(self.scans)}"
        )
        return pattern

    def observation(self, scan: int) -> Observation:
        return Observation(Estimate.of(self.scans[scan - 1].result), self.pattern(scan))

    def history(self) -> list[Scan]:
        return [
            Scan(
                s.number,
                Estimate.of(s.result),
                AnalysisOptions(**s.options),
                s.stage_mm,
                s.averages,
            )
            for s in self.scans
        ]

    def measurement(self, scan: int | None = None) -> Measurement:
        """As `pattern`, with every channel and every axis's readings."""
        return CorrectedScan(self.record(scan)).measurement

    def analysis_options(self, scan: int | None = None) -> dict[str, Any]:
        return dict(self.scans[self._scan_row(scan)["number"] - 1].options)

    def analyze(self, scan: int | None = None, **overrides: Any) -> PhaseCenter:
        """The scan's result, worked out again from its raw sweeps."""
        options = overridden(self.analysis_options(scan), overrides)
        return CorrectedScan(self.record(scan)).phase_center(**options)

    def _scan_row(self, scan: int | None) -> Row:
        finished = [row for row in self.scan_rows if row["result"] is not None]
        if not finished:
            raise InputError(
                f"{self.folder} holds {self.sweep_count} sweeps but no finished scan. "
                f"Go on with `station resume {self.folder}`."
            )
        if scan is not None and not 1 <= scan <= len(finished):
            raise InputError(f"{self.folder} has scans 1 to {len(finished)}, not {scan}.")
        return finished[-1 if scan is None else scan - 1]


@contextlib.contextmanager
def _reading(folder: Path) -> Iterator[sqlite3.Connection]:
    try:
        # Not opened read-only: after a kill, SQLite has a half-written commit to roll back.
        with contextlib.closing(sqlite3.connect(folder / DATABASE, timeout=30)) as database:
            database.execute("BEGIN")
            yield database
    except InputError:
        raise
    except (sqlite3.Error, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder / DATABASE} cannot be read: {error}. If it is a copy, copy the whole folder "
            "again, to a place that can be written."
        ) from None


def _rows(database: sqlite3.Connection, query: str, *values: Any) -> list[Row]:
    cursor = database.execute(query, values)
    names = [column[0] for column in cursor.description]
    return [
        {
            name: json.loads(value) if name in _JSON_COLUMNS and value is not None else value
            for name, value in zip(names, row, strict=True)
        }
        for row in cursor
    ]
