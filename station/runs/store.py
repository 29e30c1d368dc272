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

import numpy as np

from station.hardware import events
from station.model.errors import InputError, StorageError
from station.runs.ending import release_room, reserve_room, write_ending
from station.runs.schema import DATABASE, TRACE_TYPE, upgrade
from station.runs.wire_log import WireLog
from station.runs.writer import Writer

#: Columns whose value follows from the rows before.
_DERIVED = {
    "scans": {"attempt": "(SELECT max(id) FROM attempts)"},
    "sweeps": {"scan": "(SELECT max(id) FROM scans)"},
    "readings": {"scan": "(SELECT max(id) FROM scans)"},
    "moves": {"after_scans": "(SELECT count(result) FROM scans)"},
}


def create_run(out: Path | None, runs_folder: Path, facts: Mapping[str, Any]) -> Path:
    """A new folder with an empty run in it. It never takes one that holds anything."""
    folder = out or runs_folder
    try:
        folder = _claim(out) if out else _dated_folder(runs_folder, facts["job"])
        # Renamed into place, so that a kill leaves a whole run or none.
        draft = folder / f"{DATABASE}.new"
        draft.touch(exist_ok=False)
        with contextlib.closing(sqlite3.connect(draft)) as database, database:
            upgrade(database)
            rows = [(key, json.dumps(value)) for key, value in facts.items()]
            database.executemany("INSERT INTO facts (key, json) VALUES (?, ?)", rows)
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

    def __init__(
        self, folder: Path, config: Mapping[str, Any], wire_log: WireLog, show: events.Listener
    ) -> None:
        self.folder, self._began = folder, timestamp()
        reserve_room(folder)
        self._writer = Writer(folder, wire_log, self._counting(show))
        self._insert("attempts", began=self._began, config=config)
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
        self._writer.put(
            "INSERT OR REPLACE INTO facts (key, json) VALUES (?, ?)", key, json.dumps(value)
        )

    def close(self, *, restored: bool, lost_axes: list[str]) -> None:
        try:
            self._update("attempts", lost_axes=lost_axes)
            if restored:
                self._writer.put("UPDATE attempts SET restored = 1")
            self._writer.flush()
        except StorageError as error:
            release_room(self.folder)
            write_ending(self.folder, self._began, str(error))
            raise
        finally:
            release_room(self.folder)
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
        insert, update = self._insert, self._update
        match event:
            case events.Sweep(values=values, channels=channels):
                trace = np.array([values, *channels.values()], TRACE_TYPE).tobytes()
                row = vars(event) | {"channels": list(channels) or None, "trace": trace}
                insert("sweeps", **{key: value for key, value in row.items() if key != "values"})
            case events.Reading():
                insert("readings", **vars(event))
            case events.SettingsSaved(undo):
                update("attempts", undo=undo)
            case events.Configured(setup=setup):
                plain = dataclasses.asdict(setup) | {
                    "frequencies_hz": setup.frequencies_hz.tolist()
                }
                update("attempts", undo=plain.pop("undo"), **vars(event) | {"setup": plain})
            case events.Notice():
                insert("notices", **vars(event))
            case events.MotionStarted(axis, origin, target, time_s):
                insert("motions", axis=axis, origin=origin, target=target, started_s=time_s)
            case events.MotionEnded(axis, position, time_s):
                self._writer.put(
                    "UPDATE motions SET position = ?, ended_s = ? WHERE position IS NULL AND id = "
                    "(SELECT id FROM motions WHERE axis = ? ORDER BY id DESC LIMIT 1)",
                    *(position, time_s, axis),
                )
            case events.ScanStarted(number, mode, averages, time_s):
                insert("scans", number=number, mode=mode, averages=averages, started_s=time_s)
            case events.ScanFinished(_, result, options, stage_mm, _, time_s):
                plain = result.to_dict()
                update("scans", options=options, stage_mm=stage_mm, result=plain, finished_s=time_s)
            case events.PassFinished(_, time_s):
                update("scans", finished_s=time_s)
            case events.MoveStarted((x_mm, y_mm, *_), targets, time_s):
                insert(
                    "moves", shift_x_mm=x_mm, shift_y_mm=y_mm, targets_mm=targets, started_s=time_s
                )
            case events.MoveFinished(time_s):
                update("moves", finished_s=time_s)
            case events.RunEnded(outcome, message, summary, time_s):
                update(
                    "attempts", outcome=outcome, message=message, summary=summary, ended_s=time_s
                )

    def _insert(self, table: str, **row: Any) -> None:
        values = dict.fromkeys(row, "?") | _DERIVED.get(table, {})
        statement = (
            f"INSERT INTO {table} ({', '.join(values)}) VALUES ({', '.join(values.values())})"
        )
        self._writer.put(statement, *map(_storable, row.values()))

    def _update(self, table: str, **row: Any) -> None:
        """The table's latest row."""
        changes = ", ".join(f"{column} = ?" for column in row)
        statement = f"UPDATE {table} SET {changes} WHERE id = (SELECT max(id) FROM {table})"
        self._writer.put(statement, *map(_storable, row.values()))


def _storable(value: Any) -> Any:
    if isinstance(value, dict | list | tuple):
        return json.dumps(value)
    # A file name that is not valid Unicode must not cost the run its ending.
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
