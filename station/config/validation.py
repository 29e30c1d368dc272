"""Reads TOML into a model, with errors that name the key and the nearest known one."""

import json
import tomllib
import typing
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, Strict, ValidationError

from station.config.syntax import explain_syntax, without_comment
from station.model.errors import InputError
from station.model.text import decode, read_bytes

Model = TypeVar("Model", bound=BaseModel)

# Strict, so that `true` is not read as 1, nor "1.500" as a number.
Number = Annotated[float, Strict()]
Whole = Annotated[int, Strict()]
Positive = Annotated[Number, Field(gt=0)]

_ALIKE = 0.7
_A_PAIR = "must be a pair of numbers such as [-30, 30.5]"
_LISTS = ("faults", "replies", "cuts_deg")
_PLAINER = {
    "string_type": "must be text, in quotes",
    "string_too_short": "must not be empty",
    "too_short": "must not be empty",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
}


class TomlTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def read_toml(path: str | Path) -> dict[str, Any]:
    data = read_bytes(path)
    text = decode(data, str(path))
    _refuse_guessed_text(data, text, path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {explain_syntax(text, error)}") from None


def validated(
    model: type[Model],
    data: Mapping[str, Any],
    source: str,
    prefix: str = "",
    *,
    overridden: Sequence[str] = (),
    nearby: Iterable[str] = (),
) -> Model:
    """`overridden` keys did not come from `source`. `nearby` ones may be suggested as well."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        known = [*keys_of(model, prefix), *nearby]
        lines: dict[str, str] = {}
        for detail in error.errors():
            key, line = _explain(known, prefix, detail)
            changed = any(f"{each}.".startswith(f"{key}.") for each in overridden)
            # One line a key: the branches of a union each complain.
            lines.setdefault(key, f"{source}{', as overridden' if changed else ''}: {line}")
        raise InputError("\n".join(lines.values())) from None


def suggestion(word: str, known: list[str]) -> str:
    table, _, last = word.lower().rpartition(".")

    def likeness(key: str) -> float:
        other_table, _, other = key.rpartition(".")
        if other == last:
            return 2 + SequenceMatcher(None, table, other_table).ratio()
        # Whole keys would be alike for their table's name alone.
        ratio = SequenceMatcher(None, last, other).ratio()
        if other.startswith(f"{last}_") or last.startswith(f"{other}_"):
            ratio = max(ratio, 0.8)
        return ratio + (0.25 if other_table == table else 0.0)

    best = max(known, key=likeness, default=None)
    if best is None:
        return "There are none to set here."
    if likeness(best) >= _ALIKE:
        return f"Did you mean {best}?"
    beside = [key.rpartition(".")[2] for key in known if key.rpartition(".")[0] == table]
    return f"Choose from: {', '.join(beside or known)}."


def keys_of(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """Every dotted key, tables included."""
    for name, field in model.model_fields.items():
        yield prefix + name
        for inner in _models_in(field.annotation):
            yield from keys_of(inner, f"{prefix}{name}.")


def _refuse_guessed_text(data: bytes, text: str, path: str | Path) -> None:
    """A file does not say which code page it is in. In a comment, a wrong guess does no harm."""
    # UTF-16 and UTF-32 are the encodings with zero bytes.
    if b"\0" in data.rstrip(b"\0") or data.decode(errors="ignore").encode() == data:
        return
    for number, line in enumerate(text.split("\n"), start=1):
        if not without_comment(line).isascii():
            raise InputError(
                f"{path} is not in UTF-8, so the letters in line {number} could be misread. "
                "Save it again with the encoding UTF-8."
            )


def _explain(known: list[str], prefix: str, detail: Mapping[str, Any]) -> tuple[str, str]:
    parts = [str(part) for part in detail["loc"] if not isinstance(part, int)]
    key, kind, value = prefix + ".".join(parts), detail["type"], detail["input"]
    if kind == "extra_forbidden":
        return key, f"unknown key {key}. {suggestion(key, known)}"
    key = prefix + ".".join(p for p in parts if "[" not in p and not p.startswith("function-"))
    key = key.removesuffix(".")
    if kind == "missing" and not isinstance(detail["loc"][-1], int):
        return key, f"{key} is missing. Add it."
    message = str(detail["msg"]).removeprefix("Value error, ").replace("Input should", "must")
    if kind in ("missing", "too_long", "tuple_type"):
        message = "must be a list in [brackets]" if key.endswith(_LISTS) else _A_PAIR
    elif kind in ("model_type", "dict_type"):
        message = f"must be a table, written [{key}]"
    elif kind in ("float_type", "int_type") and isinstance(value, str):
        message = "must be a number, with no quotes, unit or comma"
    given = "" if isinstance(value, dict) else f" = {_as_written(value)}"
    return key, f"{key}{given}: {_PLAINER.get(kind, message)}." if key else f"{message}."


def _as_written(value: Any) -> str:
    text = json.dumps(value, default=str, ensure_ascii=False)
    return "none" if value is None else text if len(text) <= 80 else f"{text[:80]}..."


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if typing.get_origin(annotation) is not None:
        for argument in typing.get_args(annotation):
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
