"""The run's report, for the live page to keep once the server has gone."""

import contextlib
import re
from pathlib import Path

_NONCE = re.compile(rb"script-src 'nonce-([\w-]+)'")


class ReportFile:
    """Made as the run starts, since a resumed run already has a report of its earlier ending."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._earlier = self._version()

    def read(self, nonce: str) -> bytes | None:
        """None until it is written. Opened from the page, its scripts need that page's nonce."""
        if self._version() != self._earlier:
            with contextlib.suppress(OSError):
                html = self._path.read_bytes()
                if own := _NONCE.search(html):
                    return html.replace(own[1], nonce.encode())
        return None

    def _version(self) -> tuple[int, int] | None:
        with contextlib.suppress(OSError):
            status = self._path.stat()
            return status.st_ino, status.st_mtime_ns
        return None
