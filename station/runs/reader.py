"""Opens a stored run, finished or not."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from station.analysis import find_phase_center
from station.analysis.cut_set import CutSetAnalysis
from station.analysis.grid import on_grid, on_step
from station.config import Config
from station.hardware.events import Reading, ScanFinished, Sweep
from station.model.errors import InputError
from station.model.estimate import Estimate, Scan
from station.model.kinematics import ROLL
from station.model.measurement import CutSet, Measurement
from station.model.options import AnalysisOptions, overridden
from station.model.pattern import Pattern
from station.model.result import PhaseCenter
from station.model.result_3d import PhaseCenter3D
from station.runs import caveats
from station.runs.database import reading
from station.runs.ending import with_ending
from station.runs.joining import joined
from station.runs.raster import RASTER, chosen_cut, is_pass, pass_rows, range_errors, stored_passes
from station.runs.schema import DATABASE, RESUMABLE_JOBS, TRACE_TYPE
from station.scanning.agreement import Observation
from station.scanning.correction import CorrectedScan
from station.scanning.passes import Passes
from station.scanning.record import ScanRecord

_JSON_COLUMNS = {"identities", "setup", "undo", "positions", "lost_axes", "summary"}
_JSON_COLUMNS |= {"options", "stage_mm", "result", "targets_mm", "json", "config", "channels"}

_READING = {each.name for each in fields(Reading)}

#: With fewer sweeps than this, a scan that was broken off is not worth offering.
_FEWEST_SWEEPS = 3

Row = dict[str, Any]


def is_run(path: str | Path) -> bool:
    path = Path(path)
    return (path / DATABASE).is_file() or (path.name == DATABASE and path.is_file())


def open_run(path: str | Path) -> Run:
    path = Path(path)
    if not is_run(path):
        raise InputError(f"{path} is not a run: it holds no {DATABASE}. Give a run's folder.")
    folder = (path if path.is_dir() else path.parent).absolute()
    with reading(folder) as database:
        tables: dict[str, Any] = {
            name: _rows(database, f"SELECT * FROM {name} ORDER BY id")
            for name in ("attempts", "scans", "motions", "moves", "notices")
        }
        tables["attempts"] = [with_ending(folder, row) for row in tables["attempts"]]
        facts = {row["key"]: row["json"] for row in _rows(database, "SELECT * FROM facts")}
        count, swept_s = database.execute("SELECT count(*), max(finished_s) FROM sweeps").fetchone()
        by_scan = dict(database.execute("SELECT scan, count(*) FROM sweeps GROUP BY scan"))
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
            sweeps_by_scan=by_scan,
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
    #: How many sweeps each of `scan_rows` holds, by its id.
    sweeps_by_scan: dict[int, int] = field(default_factory=dict)
    #: Of a pattern of several passes: the cut and the component that `pattern` gives.
    chosen: tuple[str | None, str | None] = (None, None)

    @property
    def outcome(self) -> str | None:
        """None while it runs, or if it was killed."""
        return self.attempts[-1]["outcome"] if self.attempts else None

    @property
    def config(self) -> dict[str, Any]:
        """That of the latest attempt. `facts["config"]` is the first one's."""
        return dict((self.attempts and self.attempts[-1].get("config")) or self.facts["config"])

    @property
    def part_scans(self) -> range:
        """The numbers of the scans that were broken off. They follow the finished ones."""
        return range(len(self.scans) + 1, len(self._numbered()) + 1)

    def first(self, column: str) -> Any:
        """What the earliest attempt that got so far recorded in a column, or None."""
        return next((attempt[column] for attempt in self.attempts if attempt[column]), None)

    def record(self, scan: int | None = None) -> ScanRecord:
        """The raw data of a scan, counted from 1: by default the last, or the fullest part scan."""
        return self._record(self._scan_row(scan))

    @property
    def grid(self) -> dict[str, Any] | None:
        """A pattern's `span_deg` and `step_deg`."""
        if self.has_passes:
            span_deg = self.cut_set.angles_deg[[0, -1]].tolist()
            return {"span_deg": span_deg, "step_deg": self.facts[RASTER]["step_deg"]}
        return self.facts.get("grid")

    @property
    def is_pattern(self) -> bool:
        """Whether one has been begun."""
        return "grid" in self.facts or RASTER in self.facts

    @property
    def has_passes(self) -> bool:
        """Whether it holds a pattern of several cuts or polarizations, or a part of one."""
        return bool(pass_rows(self.facts, self.scan_rows))

    def passes(self) -> Passes:
        empty = ScanRecord.of(self.first("setup"), self.config)
        return stored_passes(self.facts, pass_rows(self.facts, self.scan_rows), self._record, empty)

    @cached_property
    def cut_set(self) -> CutSet:
        """Those passes as cuts, on the fine grid."""
        return self.passes().cuts()

    def choosing(self, cut: str | None, component: str | None) -> Run:
        """The same run, with another cut of its passes as its pattern."""
        if (cut or component) and not self.has_passes:
            raise InputError(f"{self.folder} has no cuts or components to choose from. Name none.")
        return replace(self, chosen=(cut, component))

    def _record(self, row: Mapping[str, Any]) -> ScanRecord:
        setup = next(each["setup"] for each in self.attempts if each["id"] == row["attempt"])
        record = ScanRecord.of(setup, self.config)
        with reading(self.folder) as database:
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
        """Drift and delay removed, not gated. A pattern job's is all its scans, on its grid."""
        pattern = self.samples(scan)
        if scan is None and (grid := self.grid):
            return on_grid(pattern, grid["span_deg"], grid["step_deg"])
        return pattern

    def samples(self, scan: int | None = None) -> Pattern:
        """As `pattern`, but at the angles where the sweeps were taken."""
        if scan is None and self.has_passes:
            options = AnalysisOptions(**self.analysis_options())
            return chosen_cut(CutSetAnalysis(self.cut_set, options), *self.chosen)
        numbers = self._pieces(scan)
        pieces = []
        for number in numbers:
            try:
                pieces.append(CorrectedScan(self.record(number)).pattern)
            except InputError:
                # A piece may have broken off before its first usable sweep.
                if not pieces and number == numbers[-1]:
                    raise
        grid = self.facts.get("grid")
        pattern = joined(pieces, grid["span_deg"], grid["step_deg"]) if grid else pieces[0]
        which = f"{numbers[-1]} of {len(self.scans)}"
        if partial := numbers[-1] in self.part_scans:
            which = f"{numbers[-1]}, a part scan"
            pattern.warnings += (self._part_scan_warning(numbers[-1], pattern),)
        if len(numbers) > 1:
            which = f"{len(pieces)} joined" + ", a part scan" * partial
        elif others := [str(number) for number in self.part_scans if number not in numbers]:
            which += f"; --scan {' or '.join(others)} gives a part scan"
        if "cuts" in self.facts:
            which += f"; the cut at a roll of {self.roll_deg(numbers[-1]):z.0f}°, in its own plane"
        pattern.source.update(format="run", scan=which)
        return pattern

    def roll_deg(self, scan: int) -> float:
        with reading(self.folder) as database:
            query = "SELECT positions FROM sweeps WHERE scan = ? LIMIT 1"
            return float(_rows(database, query, self._scan_row(scan)["id"])[0]["positions"][ROLL])

    def rounds(self) -> list[tuple[list[int], PhaseCenter3D]]:
        """With a roll axis: the numbers of each whole round's scans, and the point they gave."""
        stored = self.facts.get("cuts", {}).get("rounds", ())
        return [(each["scans"], PhaseCenter3D.from_dict(each["result"])) for each in stored]

    def range_errors(self) -> tuple[float, float] | None:
        """The table's zero and the gap between the axes, if a flip test has found them."""
        return range_errors(self.facts.get("cuts", {}).get("rounds", ()))

    def cuts(self) -> Measurement:
        """A pattern's cuts on their grid, or else the last whole round."""
        if self.has_passes:
            return on_step(self.cut_set, self.facts[RASTER]["step_deg"]).measurement()
        if not (rounds := self.rounds()):
            raise InputError(
                f"{self.folder} holds no whole round of cuts. Three dimensions need a run of "
                "align, measure or pattern with a roll axis, or a file with several cuts."
            )
        followed = bool(self.config.get("probe") or self.config["vna"].get("cross_parameter"))
        return Measurement.of_cuts(
            {self.roll_deg(n): self.cut(n) for n in rounds[-1][0]}, copolar=followed
        )

    def cut(self, scan: int) -> Pattern:
        """As `samples`, gated as it was in the run."""
        if not self.scans[scan - 1].result.gate_ns:
            return self.samples(scan)
        return self.analyze(scan, all_frequencies=False).pattern or self.samples(scan)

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
        if (scan is None and self.has_passes) or (number := self._number(scan)) in self.part_scans:
            return Config.model_validate(self.config).analysis_options().keywords()
        return dict(self.scans[number - 1].options)

    def analyze(self, scan: int | None = None, **overrides: Any) -> PhaseCenter:
        """The scan's result, worked out again from its raw sweeps."""
        options = overridden(self.analysis_options(scan), overrides)
        if scan is None and self.has_passes:
            return find_phase_center(self.samples(), **options)
        *earlier, last = self._pieces(scan)
        if earlier:
            result = find_phase_center(self.samples(), **options)
        else:
            result = CorrectedScan(self.record(last)).phase_center(**options)
        if last not in self.part_scans:
            return result
        assert result.pattern is not None
        return caveats.distrusted(result, self._part_scan_warning(last, result.pattern))

    def with_known_echoes(self, result: PhaseCenter, scan: int | None = None) -> PhaseCenter:
        """Warns where a result of `analyze` lacks the echoes that the run's cross-check found."""
        if (scan is None and self.has_passes) or (number := self._number(scan)) in self.part_scans:
            return result
        return caveats.with_echoes_of(self.scans[number - 1].result, result)

    def _numbered(self) -> list[Row]:
        finished = [row for row in self.scan_rows if row["result"] is not None]
        broken_off = [row for row in self.scan_rows if row["result"] is None]
        return finished + [row for row in broken_off if self._size(row) >= _FEWEST_SWEEPS]

    def _size(self, row: Row) -> int:
        return self.sweeps_by_scan.get(row["id"], 0)

    def _number(self, scan: int | None) -> int:
        rows = self._numbered()
        if scan is None and "cuts" in self.facts:
            raise InputError(
                f"{self.folder} holds cuts at several rolls. Choose one with --scan, from 1 to "
                f"{len(rows)}, or take them together with `station analyze RUN --3d`."
            )
        if not rows:
            remedy = f"Go on with `station resume {self.folder}`."
            if (job := self.facts["job"]) not in RESUMABLE_JOBS:
                remedy = f"A run of {job!r} does not resume: name one that holds a scan."
            raise InputError(
                f"{self.folder} holds {self.sweep_count} sweeps but no finished scan. {remedy}"
            )
        if scan is None:
            return len(self.scans) or max(self.part_scans, key=lambda n: self._size(rows[n - 1]))
        if not 1 <= scan <= len(rows):
            raise InputError(f"{self.folder} has scans 1 to {len(rows)}, not {scan}.")
        return scan

    def _pieces(self, scan: int | None) -> list[int]:
        """The scans that make up one cut, in the order in which they were measured."""
        number, rows = self._number(scan), self._numbered()
        if scan is not None or not self.facts.get("grid"):
            return [number]
        # A finished scan ends its cut: any before it was of another.
        since = rows[number - 2]["id"] if 1 < number <= len(self.scans) else 0
        until = rows[number - 1]["id"] if self.scans else self.scan_rows[-1]["id"]
        parts = [n for n in self.part_scans if since < rows[n - 1]["id"] <= until]
        return parts + [number] * bool(self.scans)

    def _scan_row(self, scan: int | None) -> Row:
        return self._numbered()[self._number(scan) - 1]

    def _part_scan_warning(self, scan: int, pattern: Pattern) -> str:
        if is_pass(self._scan_row(scan)):
            return caveats.raw_pass_warning(self.record(scan).sweeps[0].positions)
        return caveats.part_scan_warning(pattern)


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
