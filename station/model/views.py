"""The two views that lower folders call for. `station/__init__.py` plugs them in."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

notebook_html: Callable[[Any], str]
write_report: Callable[[Path], object]
