"""Keeps a second station on this PC away from instruments and runs that are in use."""

import contextlib
import getpass
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from station.model.errors import StationError

_FOLDER = "phase-center-station-locks"


@contextlib.contextmanager
def locked(what: str, address: str) -> Iterator[None]:
    """The system drops the lock with its holder, so a killed run leaves none behind."""
    from filelock import FileLock, Timeout

    name = hashlib.sha256(canonical_address(address).encode(errors="replace")).hexdigest()[:24]
    # Windows gives each user a temporary folder of their own.
    folder = Path(os.environ.get("PROGRAMDATA") or tempfile.gettempdir(), _FOLDER)
    holder = folder / f"{name}.holder"
    lock = FileLock(folder / f"{name}.lock", timeout=0, mode=0o666, thread_local=False)
    try:
        folder.mkdir(exist_ok=True)
        with contextlib.suppress(OSError):
            folder.chmod(0o777)
        lock.acquire()
    except Timeout:
        who = "another station"
        with contextlib.suppress(OSError):
            who = holder.read_text(encoding="utf-8", errors="replace") or who
        raise StationError(
            f"{what} at {address} is in use by {who}. Wait for it, or stop that process."
        ) from None
    except OSError as error:
        raise StationError(f"Cannot lock {address}: {error}. Make {folder} writable.") from None
    try:
        with contextlib.suppress(OSError):
            holder.unlink(missing_ok=True)
            with holder.open("x", encoding="utf-8", errors="replace") as file:
                file.write(_description())
        yield
    finally:
        with contextlib.suppress(OSError):
            holder.unlink()
        lock.release()


def canonical_address(address: str) -> str:
    """One key for the different ways of writing an address."""
    if os.path.exists(address):
        return os.path.realpath(address)
    text = address.strip().lower().replace("localhost", "127.0.0.1").removeprefix("\\\\.\\")
    if network := re.match(r"(?:tcpip\d*::|socket://)([^:,]+)\W*(\d*)", text):
        host, port = network.groups()
        # A remote analyzer is the same instrument on each of its ports.
        return host if text.startswith("tcpip") and host != "127.0.0.1" else f"{host}:{port}"
    return re.sub(r"^([a-z]+)0::", r"\1::", text).removesuffix("::instr")


def _description() -> str:
    user = "an unknown user"
    with contextlib.suppress(OSError, KeyError):
        user = getpass.getuser()
    command = " ".join([Path(sys.argv[0]).name, *sys.argv[1:]])
    return f"process {os.getpid()} of {user} ({command}), since {datetime.now():%Y-%m-%d %H:%M:%S}"
