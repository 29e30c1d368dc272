"""Where each real axis was left, kept from one process to the next."""

import contextlib
import dataclasses
import hashlib
import json
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from station.hardware.locks import canonical_address
from station.model.errors import StorageError

FORMAT_VERSION = 1
FOLDER_VARIABLE = "STATION_STATE_DIR"


@dataclass(frozen=True)
class AxisRecord:
    """Places are what a controller with a true count would read."""

    #: The axis is really between these two. None if it could be anywhere.
    span: tuple[float, float] | None
    #: Why the controller's count is not to be believed, as the end of a sentence.
    lost: str | None = None
    #: What has to be added to the controller's count.
    count_error: float = 0.0
    #: Where the axis was last parked, in the knowledge that its controller forgets.
    parked_at: float | None = None
    #: Where its last homing ended.
    home_at: float | None = None


class Ledger:
    """Without a folder, as in a dry run, it remembers for as long as it lives."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._records: dict[tuple[str, str], AxisRecord] = {}

    def read(self, address: str, axis: str) -> AxisRecord | None:
        if self._folder is None:
            return self._records.get((address, axis))
        file = self._file(address, axis)
        try:
            plain = json.loads(file.read_bytes())
            if plain.pop("version") > FORMAT_VERSION:
                return AxisRecord(None, "was last driven by a later release of the station")
            span = plain["span"] and (float(plain["span"][0]), float(plain["span"][1]))
            places = (plain[key] and float(plain[key]) for key in ("parked_at", "home_at"))
            return AxisRecord(span, plain["lost"], float(plain["count_error"]), *places)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return AxisRecord(None, f"has a record that cannot be read, {file}")

    def write(self, address: str, axis: str, record: AxisRecord) -> None:
        if self._folder is None:
            self._records[address, axis] = record
            return
        file, plain = self._file(address, axis), dataclasses.asdict(record)
        draft = file.with_suffix(f".{os.getpid()}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with draft.open("w", encoding="utf-8") as stream:
                json.dump({"version": FORMAT_VERSION, "address": address, **plain}, stream)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(file)
        except OSError as error:
            raise StorageError(
                f"The axes' positions cannot be noted in {self._folder}: {error.strerror}. Make "
                f"that folder writable, or name another in the variable {FOLDER_VARIABLE}."
            ) from None

    def forget(self, address: str) -> None:
        """For an address at which there is now another controller."""
        for file in self._folder.glob(f"{_digest(_place(address))}-*") if self._folder else ():
            with contextlib.suppress(OSError):
                file.unlink()

    def _file(self, address: str, axis: str) -> Path:
        assert self._folder is not None
        return self._folder / f"{_digest(_place(address))}-{_digest(axis)}.json"


def state_folder() -> Path:
    """One that outlasts a restart of the PC, where there is one."""
    if named := os.environ.get(FOLDER_VARIABLE):
        return Path(named)
    base = os.environ.get("PROGRAMDATA") or os.environ.get("XDG_STATE_HOME")
    home = os.path.expanduser("~")
    if not base and os.access(home, os.W_OK):
        base = os.path.join(home, ".local", "state")
    return Path(base or tempfile.gettempdir(), "phase-center-station")


def _place(address: str) -> str:
    place = canonical_address(address)
    if place.startswith("/dev/pts/"):
        # A pseudo-terminal's name is given out again as soon as it is closed.
        with contextlib.suppress(OSError):
            return f"{place} {os.stat(place).st_ctime_ns}"
    return place


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
