"""Creates a run's folder, and turns its events into rows."""

import contextlib
import dataclasses
import itertools
import json
import os
import sqlite3
import tempfile
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from station import events
from station.errors import InputError
from station.runs.schema import DATABASE, SCHEMA, TRACE_TYPE
from station.runs.wire_log import WireLog
from station.runs.writer import Writer

_ATTEMPT = "(SELECT max(id) FROM attempts)"
_SCAN = "(SELECT max(id) FROM scans)"


def create_run(out: Path | None, runs_folder: Path, facts: Mapping[str, Any]) -> Path:
    """A new folder with an empty run in it. It never takes one that holds anything."""
    folder = out or runs_folder
    try:
        folder = _claim(out) if out else _dated_folder(runs_folder, facts["job"])
        # Renamed into place, so that a kill leaves a whole run or none.
        draft = folder / f"{DATABASE}.new"
        draft.touch(exist_ok=False)
        with contextlib.closing(sqlite3.connect(draft)) as database, database:
            database.executescript(SCHEMA)
            rows = [(key, json.dumps(value)) for key, value in facts.items()]
            database.executemany("INSERT INTO facts VALUES (?, ?)", rows)
        draft.rename(folder / DATABASE)
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"Cannot start a run in {folder}: {error}. Choose another folder with --out."
        ) from None
    return folder.absolute()


def check_runs_folder(folder: Path) -> None:
    """Refuses a folder in which no run could be started, and leaves nothing behind."""
    try:
        existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        os.rmdir(tempfile.mkdtemp(dir=existing))
    except OSError as error:
        raise InputError(
            f"No run can be written to {folder}: {error.strerror}. Make it writable, or set "
            "chamber.runs_folder."
        ) from None


def _claim(out: Path) -> Path:
    out.mkdir(parents=True, exist_ok=True)
    if any(out.iterdir()):
        resume = f", or go on with `station resume {out}`" if (out / DATABASE).exists() else ""
        raise InputError(
            f"{out} is not empty, and a run never overwrites anything. "
            f"Choose another --out{resume}."
        )
    return out


def _dated_folder(parent: Path, job: str) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    name = f"{datetime.now():%Y%m%d-%H%M%S}-{job}"
    for number in itertools.count(1):
        folder = parent / (name if number == 1 else f"{name}-{number}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def timestamp() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


class Store:
    """One attempt at a run. Whatever precedes a motion is on disk before the motion starts."""

    def __init__(self, folder: Path, wire_log: WireLog, show: events.Listener) -> None:
        self._writer = Writer(folder, wire_log, self._counting(show))
        self._writer.put("INSERT INTO attempts (began) VALUES (?)", timestamp())
        #: Off on the way out, where a full disk must not get in the way of stopping.
        self.strict = True

    def __call__(self, event: events.Event) -> None:
        self._put(event)
        if not self.strict:
            return
        if isinstance(event, events.Sweep | events.Reading | events.Notice | events.MotionEnded):
            self._writer.check()
        else:
            self._writer.flush()

    def wire_log_trouble(self) -> str | None:
        error = self._writer.wire_log_failure
        return f"wire.log has gaps, since it could not be written: {error}" if error else None

    def add_fact(self, key: str, value: Any) -> None:
        self._writer.put("INSERT OR REPLACE INTO facts VALUES (?, ?)", key, json.dumps(value))

    def close(self, *, restored: bool, lost_axes: list[str]) -> None:
        try:
            self._writer.put(
                f"UPDATE attempts SET lost_axes = ? WHERE id = {_ATTEMPT}", json.dumps(lost_axes)
            )
            if restored:
                self._writer.put("UPDATE attempts SET restored = 1")
            self._writer.flush()
        finally:
            self._writer.close()

    @staticmethod
    def _counting(show: events.Listener) -> Callable[[int], None]:
        reported = 0

        def report(count: int) -> None:
            nonlocal reported
            if count > reported:
                reported = count
                show(events.SweepsStored(count))

        return report

    def _put(self, event: events.Event) -> None:
        put = self._writer.put
        match event:
            case events.Sweep(leg, angle_deg, started_s, finished_s, values):
                row = leg, angle_deg, started_s, finished_s, values.astype(TRACE_TYPE).tobytes()
                put(f"INSERT INTO sweeps VALUES (NULL, {_SCAN}, ?, ?, ?, ?, ?)", *row)
            case events.Reading(leg, angle_deg, asked_s, answered_s):
                timed = leg, angle_deg, asked_s, answered_s
                put(f"INSERT INTO readings VALUES (NULL, {_SCAN}, ?, ?, ?, ?)", *timed)
            case events.SettingsSaved(undo):
                put(f"UPDATE attempts SET undo = ? WHERE id = {_ATTEMPT}", json.dumps(undo))
            case events.Configured(identities, setup, positions, tolerance_mm):
                plain = dataclasses.asdict(setup) | {
                    "frequencies_hz": setup.frequencies_hz.tolist()
                }
                self._put(events.SettingsSaved(plain.pop("undo")))
                put(
                    "UPDATE attempts SET identities = ?, setup = ?, positions = ?, "
                    f"tolerance_mm = ? WHERE id = {_ATTEMPT}",
                    *map(json.dumps, (identities, plain, positions)),
                    tolerance_mm,
                )
            case events.Notice(text, warning):
                put("INSERT INTO notices VALUES (NULL, ?, ?)", warning, _storable(text))
            case events.MotionStarted():
                put(
                    "INSERT INTO motions VALUES (NULL, ?, ?, ?, ?, NULL, NULL)",
                    *dataclasses.astuple(event),
                )
            case events.MotionEnded(axis, position, time_s):
                put(
                    "UPDATE motions SET position = ?, ended_s = ? WHERE position IS NULL AND id = "
                    "(SELECT id FROM motions WHERE axis = ? ORDER BY id DESC LIMIT 1)",
                    *(position, time_s, axis),
                )
            case events.ScanStarted():
                put(
                    "INSERT INTO scans (attempt, number, mode, averages, started_s) "
                    f"VALUES ({_ATTEMPT}, ?, ?, ?, ?)",
                    *dataclasses.astuple(event),
                )
            case events.ScanFinished(_, result, options, stage_mm, _, time_s):
                put(
                    "UPDATE scans SET options = ?, stage_mm = ?, result = ?, finished_s = ? "
                    f"WHERE id = {_SCAN}",
                    *map(json.dumps, (options, stage_mm, result.to_dict())),
                    time_s,
                )
            case events.MoveStarted(shift_mm, targets_mm, time_s):
                put(
                    "INSERT INTO moves VALUES "
                    "(NULL, (SELECT count(result) FROM scans), ?, ?, ?, ?, NULL)",
                    *(*shift_mm, json.dumps(targets_mm), time_s),
                )
            case events.MoveFinished(time_s):
                put(
                    "UPDATE moves SET finished_s = ? WHERE id = (SELECT max(id) FROM moves)", time_s
                )
            case events.RunEnded(outcome, message, summary, time_s):
                put(
                    "UPDATE attempts SET outcome = ?, message = ?, summary = ?, ended_s = ? "
                    f"WHERE id = {_ATTEMPT}",
                    *(outcome, _storable(message), json.dumps(summary), time_s),
                )


def _storable(text: str) -> str:
    """A file name that is not valid Unicode must not cost the run its ending."""
    return text.encode(errors="replace").decode()
