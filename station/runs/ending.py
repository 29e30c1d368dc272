"""Keeps why a run ended when its database can take no more, as on a full disk."""

import contextlib
import json
from pathlib import Path
from typing import Any

ENDING = "ending.json"
_VERSION = 1
_RESERVE = ".reserve"
#: Room for the ending, and for a report without plots.
_RESERVE_BYTES = 65_536


def reserve_room(folder: Path) -> None:
    with contextlib.suppress(OSError):
        (folder / _RESERVE).write_bytes(bytes(_RESERVE_BYTES))


def release_room(folder: Path) -> None:
    with contextlib.suppress(OSError):
        (folder / _RESERVE).unlink()


def write_ending(folder: Path, began: str, message: str) -> None:
    """`began` says which attempt it ends."""
    plain = {"version": _VERSION, "began": began, "message": message}
    with contextlib.suppress(OSError):
        (folder / ENDING).write_text(json.dumps(plain), encoding="utf-8")


def with_ending(folder: Path, attempt: dict[str, Any]) -> dict[str, Any]:
    """An attempt's row, with the ending that could not be stored in it."""
    if attempt["outcome"] is None:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            plain = json.loads((folder / ENDING).read_bytes())
            if (plain["version"], plain["began"]) == (_VERSION, attempt["began"]):
                return attempt | {"outcome": "fault", "message": str(plain["message"])}
    return attempt
