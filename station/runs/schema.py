"""The layout of a run folder. A change needs a new version, and a migration from this one."""

import sqlite3

FORMAT_VERSION = 2
APPLICATION_ID = 0x50435331
DATABASE = "run.sqlite"
WIRE_LOG = "wire.log"
REPORT = "report.html"
#: Little-endian pairs of float64, real then imaginary.
TRACE_TYPE = "<c16"

_FORMAT_1 = f"""
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE facts (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE attempts (
    id INTEGER PRIMARY KEY, began TEXT NOT NULL, identities TEXT, setup TEXT, positions TEXT,
    tolerance_mm REAL, undo TEXT, restored INTEGER NOT NULL DEFAULT 0, lost_axes TEXT,
    outcome TEXT, message TEXT, summary TEXT, ended_s REAL);
CREATE TABLE scans (
    id INTEGER PRIMARY KEY, attempt INTEGER NOT NULL, number INTEGER NOT NULL, mode TEXT NOT NULL,
    averages INTEGER NOT NULL, started_s REAL NOT NULL,
    finished_s REAL, options TEXT, stage_mm TEXT, result TEXT);
CREATE TABLE sweeps (
    id INTEGER PRIMARY KEY, scan INTEGER NOT NULL, leg INTEGER NOT NULL, angle_deg REAL NOT NULL,
    started_s REAL NOT NULL, finished_s REAL NOT NULL, trace BLOB NOT NULL);
CREATE INDEX sweeps_by_scan ON sweeps (scan);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, scan INTEGER NOT NULL, leg INTEGER NOT NULL, angle_deg REAL NOT NULL,
    asked_s REAL NOT NULL, answered_s REAL NOT NULL);
CREATE TABLE motions (
    id INTEGER PRIMARY KEY, axis TEXT NOT NULL, origin REAL, target REAL, started_s REAL NOT NULL,
    position REAL, ended_s REAL);
CREATE TABLE moves (
    id INTEGER PRIMARY KEY, after_scans INTEGER NOT NULL, shift_x_mm REAL NOT NULL,
    shift_y_mm REAL NOT NULL, targets_mm TEXT NOT NULL, started_s REAL NOT NULL, finished_s REAL);
CREATE TABLE notices (id INTEGER PRIMARY KEY, warning INTEGER NOT NULL, text TEXT NOT NULL);
"""
# It only adds columns, so that every row and every query of format 1 keeps its meaning.
_TO_FORMAT_2 = """
ALTER TABLE attempts ADD COLUMN config TEXT;
UPDATE attempts SET config = (SELECT json FROM facts WHERE key = 'config');
ALTER TABLE sweeps ADD COLUMN channels TEXT;
ALTER TABLE sweeps ADD COLUMN positions TEXT;
ALTER TABLE readings ADD COLUMN axis TEXT NOT NULL DEFAULT 'turntable';
"""


def upgrade(database: sqlite3.Connection) -> None:
    """Bring an empty database, or a run of an earlier format, to this one: wholly or not at all."""
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if steps := "".join((_FORMAT_1, _TO_FORMAT_2)[version:]):
        with database:
            database.executescript(
                f"BEGIN; {steps} PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"
            )


#: The values of the fact "job" whose runs can be gone on with.
RESUMABLE_JOBS = ("align", "measure", "pattern")
