"""Fills the templates, and writes a report as one file."""

from __future__ import annotations

import contextlib
import functools
import os
import secrets
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from station.model.errors import InputError, StorageError
from station.report import words
from station.report.contents import Contents

ASSETS = Path(__file__).with_name("assets")
#: In the head of every report, so that one may replace another and nothing else.
_MARK = b'<meta name="generator" content="phase-center-station report 1">'


def plotly_script() -> Path:
    """The copy that the plotly package bundles, found without importing it."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("The plots need the plotly package. Install it: pip install plotly")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


def render(template: Path, **values: Any) -> str:
    """Every value is escaped. A template may draw on the report's assets."""
    return _environment(template.parent).get_template(template.name).render(values)


@functools.cache
def _environment(folder: Path) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder, ASSETS]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["words"] = words
    return environment


def save(contents: Contents, out: Path) -> Path:
    return save_page("report.html", out, report=contents)


def save_page(template: str, out: Path, **values: Any) -> Path:
    """Whole or not at all. It replaces an earlier report, and no other file."""
    if out.suffix.lower() == ".pdf":
        raise InputError(f"{out}: a report is HTML. Name it .html, and print that to PDF.")
    nonce = secrets.token_urlsafe(16)
    html = render(ASSETS / template, nonce=nonce, mark=_MARK.decode(), **values)
    # The library stays bytes: as a string it would take four times the memory.
    before, _, after = html.encode(errors="replace").partition(f"/*plotly {nonce}*/".encode())
    library = plotly_script().read_bytes() if after else b""
    draft = out.parent / f".report-{secrets.token_hex(6)}.tmp"
    try:
        _check_replaceable(out)
        out.parent.mkdir(parents=True, exist_ok=True)
        file = draft.open("xb")
    except OSError as error:
        raise InputError(
            f"{out} cannot be created: {error.strerror}. Choose another place with --out."
        ) from None
    try:
        with file:
            file.writelines((before, library, after))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(out)
    except OSError as error:
        raise StorageError(
            f"{out} could not be written: {error.strerror}. Free some space, or choose another "
            "place with --out."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    return out


def _check_replaceable(out: Path) -> None:
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file, such as {out / 'report.html'}.")
    if out.is_file():
        with out.open("rb") as file:
            if _MARK in file.read(1024):
                return
    if out.exists():
        raise InputError(
            f"{out} already exists, and is not a station report. Choose another name with --out, "
            "or remove it."
        )
