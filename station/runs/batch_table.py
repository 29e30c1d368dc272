"""Writes rows as CSV for a spreadsheet, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from station.model.errors import InputError, StorageError

# A spreadsheet set to another delimiter may also start a cell after a semicolon.
_FORMULA = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[=+\-@＝＋－＠])""")


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Nothing is overwritten, and a failure leaves nothing behind."""
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(map(_cell, columns))
    table.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("xb")
    except OSError as error:
        raise InputError(
            f"{path} cannot be created: {error.strerror}. Choose another name."
        ) from None
    try:
        with file:
            # Without the mark, Excel takes UTF-8 for its own code page.
            file.write(text.getvalue().encode("utf-8-sig"))
    except OSError as error:
        path.unlink(missing_ok=True)
        raise StorageError(
            f"{path} could not be written: {error.strerror}. Free some space, or choose another "
            "place."
        ) from None


def one_line(text: str) -> str:
    """With control characters, which a terminal or a spreadsheet would obey, spelled out."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    return _FORMULA.sub("'", one_line(str(value)))
