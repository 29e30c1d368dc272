"""The configuration that `station simulate` writes, which points at its instruments."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from station.config import Config
from station.model.errors import InputError

_HEADING = """\
# Written by `station simulate`. The addresses hold for as long as that command runs.
# The next one replaces this file, unless it has been changed.
"""
# The digest is of all that follows this line.
_SEAL = "# station simulate, format 1, {}\n"


def write_simulated_config(path: Path, config: Config, addresses: Mapping[str, str]) -> None:
    """Replaces only a file that this function wrote, and that nobody has changed since."""
    tables = config.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    # So that its runs are not mistaken for measurements.
    tables.setdefault("chamber", {})["name"] = f"{config.chamber.name} (simulated)".strip()
    tables["vna"] |= {"resource": addresses["vna"], "visa_library": "@py"}
    for name in config.axes().keys() & addresses.keys():
        table = tables
        for part in name.split("."):
            table = table[part]
        table["port"] = addresses[name]
    body = _HEADING + "".join(_toml_lines(tables))
    try:
        text = _sealed(body).encode()
        with path.open("wb" if _is_ours(path) else "xb") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(
            f"{path} is not as `station simulate` wrote it, and is left as it is. "
            "Name another file with --out."
        ) from None
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write {path}: {cause}. Name another file with --out.") from None


def _sealed(body: str) -> str:
    return _SEAL.format(hashlib.sha256(body.encode()).hexdigest()[:16]) + body


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    text = path.read_text(encoding="utf-8", errors="replace")
    return text == _sealed(text.partition("\n")[2])


def _toml_lines(table: Mapping[str, Any], names: tuple[str, ...] = ()) -> Iterator[str]:
    values = {key: value for key, value in table.items() if not isinstance(value, dict)}
    if names and values:
        yield f"\n[{'.'.join(map(_key, names))}]\n"
    yield from (f"{pair}\n" for pair in _pairs(values))
    for key, inner in table.items():
        if key not in values:
            yield from _toml_lines(inner, (*names, key))


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    # TOML writes texts, numbers and flags as JSON does, but for the character DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
