"""Reads TOML into a model, with errors that name the key and the nearest known one."""

import difflib
import tomllib
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, Strict, ValidationError

from station.errors import InputError
from station.text import read_text

Model = TypeVar("Model", bound=BaseModel)

# Strict, so that `true` is not read as 1, nor "1.500" as a number.
Number = Annotated[float, Strict()]
Whole = Annotated[int, Strict()]
Positive = Annotated[Number, Field(gt=0)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def read_toml(path: str | Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(Path(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write key = value, with a decimal point in "
            "numbers, straight quotes around text, 'single quotes' around Windows paths, "
            "and # before a comment."
        ) from None


def validated(model: type[Model], data: Mapping[str, Any], source: str, prefix: str = "") -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # One line a key: the branches of a union each complain.
        lines = dict(reversed([_explain(model, prefix, detail) for detail in error.errors()]))
        raise InputError(
            "\n".join(f"{source}: {line}" for line in reversed(lines.values()))
        ) from None


def suggestion(word: str, known: list[str]) -> str:
    last = word.rpartition(".")[2].lower()
    nearest = [key for key in known if key.rpartition(".")[2] == last] or difflib.get_close_matches(
        word.lower(), known, n=1, cutoff=0.4
    )
    if nearest:
        best = difflib.get_close_matches(word.lower(), nearest, n=1, cutoff=0)[0]
        return f"Did you mean {best}?"
    return f"Choose from: {', '.join(known)}." if known else "There are none to set here."


def _explain(model: type[BaseModel], prefix: str, detail: Mapping[str, Any]) -> tuple[str, str]:
    known = [prefix + key for key in _keys(model)]
    parts = [str(part) for part in detail["loc"] if not isinstance(part, int)]
    key = prefix + ".".join(parts)
    if detail["type"] == "extra_forbidden":
        return key, f"unknown key {key}. {suggestion(key, known)}"
    key = prefix + ".".join(p for p in parts if "[" not in p and not p.startswith("function-"))
    if detail["type"] == "missing" and not isinstance(detail["loc"][-1], int):
        return key, f"{key} is missing. Add it."
    message = str(detail["msg"]).removeprefix("Value error, ").replace("Input should", "must")
    if detail["type"] in ("missing", "too_long", "tuple_type"):
        message = "must be a pair such as [-30, 30]"
    elif detail["type"] == "model_type":
        message = f"must be a table, written [{key}]"
    given = "" if isinstance(detail["input"], dict) else f" = {detail['input']!r}"
    return key, f"{key}{given}: {message}." if key else f"{message}."


def _keys(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield name
        for inner in _models_in(field.annotation):
            yield from (f"{name}.{key}" for key in _keys(inner))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if typing.get_origin(annotation) is not None:
        for argument in typing.get_args(annotation):
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
