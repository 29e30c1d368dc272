"""Commits rows from a thread of its own, so that a slow disk does not hold up the sweeps."""

import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from station.model.errors import StorageError
from station.runs.schema import DATABASE, WIRE_LOG, upgrade
from station.runs.wire_log import WireLog

_BATCH_S = 0.1
_PATIENCE_S = 60.0


def storage_error(folder: Path, cause: object) -> StorageError:
    return StorageError(
        f"The run cannot be written to {folder}: {cause}. Free some space or reconnect the "
        "drive. What was stored is intact, and `station resume` goes on from it."
    )


class Writer:
    """A rollback journal, never a write-ahead log, which is unsafe on a network share."""

    def __init__(self, folder: Path, wire_log: WireLog, on_stored: Callable[[int], None]) -> None:
        self._folder, self._wire_log, self._on_stored = folder, wire_log, on_stored
        self._rows: deque[tuple[str, Sequence[Any]]] = deque()
        self._queued = self._committed = 0
        self._failure: Exception | None = None
        #: The log is for bug reports, so the run goes on without it.
        self.wire_log_failure: OSError | None = None
        self._alive_s = time.monotonic()
        self._closing = False
        self._wake = threading.Event()
        self._progress = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="run-writer", daemon=True)
        self._thread.start()

    def put(self, statement: str, *parameters: Any) -> None:
        self._rows.append((statement, parameters))
        self._queued += 1

    def check(self) -> None:
        if self._failure is not None:
            raise storage_error(self._folder, self._failure)
        if time.monotonic() - self._alive_s > _PATIENCE_S:
            raise storage_error(self._folder, f"no answer for {_PATIENCE_S:g} s")

    def flush(self) -> None:
        """Returns once everything put so far is on disk."""
        self._wake.set()
        with self._progress:
            while self._committed < self._queued:
                self.check()
                self._progress.wait(_BATCH_S)
        self.check()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(_PATIENCE_S)

    def _work(self) -> None:
        database: sqlite3.Connection | None = None
        last_round = False
        while not last_round:
            self._wake.wait(_BATCH_S)
            self._wake.clear()
            last_round = self._closing
            # After a failure the rows stay queued, for one more try on closing.
            if self._failure is None or last_round:
                try:
                    database = database or self._connect()
                    self._commit(database)
                except (sqlite3.Error, OSError) as error:
                    self._failure = error
                self._append_wire_log()
            with self._progress:
                self._alive_s = time.monotonic()
                self._progress.notify_all()
        if database is not None:
            database.close()

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(self._folder / DATABASE, timeout=_PATIENCE_S / 2)
        database.execute("PRAGMA synchronous = FULL")
        upgrade(database)
        return database

    def _commit(self, database: sqlite3.Connection) -> None:
        batch = [self._rows.popleft() for _ in range(len(self._rows))]
        if not batch:
            return
        try:
            with database:
                for statement, parameters in batch:
                    database.execute(statement, parameters)
                (sweeps,) = database.execute("SELECT max(id) FROM sweeps").fetchone()
        except sqlite3.Error:
            self._rows.extendleft(reversed(batch))
            raise
        self._committed += len(batch)
        self._on_stored(sweeps or 0)

    def _append_wire_log(self) -> None:
        try:
            if lines := self._wire_log.drain():
                with (self._folder / WIRE_LOG).open("a", encoding="utf-8") as file:
                    file.write(lines)
        except OSError as error:
            self.wire_log_failure = error
