"""Opens a run's database for reading. It needs no NumPy, so that a listing starts quickly."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from station.model.errors import InputError
from station.runs.schema import APPLICATION_ID, DATABASE, FORMAT_VERSION


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """Damage that shows within the block becomes an InputError too."""
    try:
        # Not opened read-only: after a kill, SQLite has a half-written commit to roll back.
        with contextlib.closing(sqlite3.connect(folder / DATABASE, timeout=30)) as database:
            database.execute("BEGIN")
            _check_format(database, folder)
            yield database
    except InputError:
        raise
    except (sqlite3.Error, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder / DATABASE} cannot be read: {error}. If it is a copy, copy the whole folder "
            "again, to a place that can be written."
        ) from None


def _check_format(database: sqlite3.Connection, folder: Path) -> None:
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if application != APPLICATION_ID:
        raise InputError(f"{folder / DATABASE} is not a station run. Give a run's folder.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} is a run of format {version}, and this station reads up to format "
            f"{FORMAT_VERSION}. Upgrade phase-center-station to open it."
        )
