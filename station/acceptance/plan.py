"""Reads a plan, and refuses what is wrong with it on any rig."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from station.acceptance.figures import ALIGNMENT_FIGURES, FIGURES_OF_ACTION
from station.acceptance.words import printable
from station.config.model import Count, Hertz, Interval, Span
from station.config.validation import Number, TomlTable, Whole, read_toml, suggestion, validated
from station.jobs.grid import PatternRequest
from station.model.errors import InputError

# A bound beyond this is meant as none at all.
_LOWEST_SIDELOBE_DB = 80


class _Frequencies(TomlTable):
    frequency_hz: Hertz | None = None
    band_hz: Interval | None = None

    @model_validator(mode="after")
    def _one_choice(self) -> Self:
        if self.frequency_hz and self.band_hz:
            raise ValueError("give frequency_hz or band_hz, not both")
        return self


class Limit(_Frequencies):
    min: Number | None = None
    max: Number | None = None


class StepTable(_Frequencies):
    action: str
    name: str = ""
    limits: dict[str, Any] = Field(default_factory=dict)


class ScanningTable(StepTable):
    span_deg: Span | None = None
    sector_deg: Annotated[Number, Field(gt=0, le=180)] | None = None
    averages: Count = 1


class RepeatTable(ScanningTable):
    count: Annotated[Whole, Field(ge=2, le=1000)] = 5


class DisplaceTable(ScanningTable):
    shifts_mm: list[Annotated[tuple[Number, ...], Field(min_length=2, max_length=3)]]

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if not self.shifts_mm or not all(map(any, self.shifts_mm)):
            raise ValueError("shifts_mm must list moves other than [0, 0], as in [[10, 0]]")
        return self


class PatternTable(StepTable):
    span_deg: Span | None = None
    step_deg: Number | None = None
    rolls_deg: list[Number] | None = None
    sphere: bool = False
    roll_step_deg: Number | None = None


class _PlanTable(TomlTable):
    version: Literal[1] = 1
    name: str = ""
    step: Any = None


_TABLES: dict[str, type[StepTable]] = {
    "align": StepTable,
    "measure": ScanningTable,
    "repeat": RepeatTable,
    "displace": DisplaceTable,
    "flip": ScanningTable,
    "pattern": PatternTable,
}


@dataclass(frozen=True)
class Step:
    #: Where it is written, for messages.
    source: str
    name: str
    #: Keys that its action does not take have their defaults.
    settings: ScanningTable
    #: By figure, each with the step's frequencies unless it has its own.
    limits: tuple[tuple[str, Limit], ...]
    pattern: PatternRequest | None = None

    def limits_figure(self, figure: str) -> bool:
        return any(name == figure for name, _ in self.limits)


@dataclass(frozen=True)
class Plan:
    name: str
    steps: tuple[Step, ...]


def load_plan(plan: str | Path | Mapping[str, Any]) -> Plan:
    """From a TOML file, or from the same keys in a dictionary."""
    data = plan if isinstance(plan, Mapping) else read_toml(plan)
    source = "The plan" if isinstance(plan, Mapping) else str(plan)
    try:
        return _plan(data, source)
    except InputError as error:
        raise InputError(printable(str(error), keep="\n")) from None


def _plan(data: Mapping[str, Any], source: str) -> Plan:
    if "vna" in data and "step" not in data:
        raise InputError(f"{source} is a configuration. The plan comes first: PLAN [CONFIG].")
    table = validated(_PlanTable, data, source)
    listed = table.step if isinstance(table.step, list | tuple) else ()
    if not listed or not all(isinstance(step, Mapping) for step in listed):
        raise InputError(f"{source} needs steps. Begin each with [[step]], in double brackets.")
    steps, troubles = [], []
    for number, step in enumerate(listed, 1):
        try:
            steps.append(_step(step, f"{source}, step {number}"))
        except InputError as error:
            troubles.append(str(error))
    if troubles:
        raise InputError("\n".join(troubles))
    return Plan(table.name or Path(source).stem, tuple(steps))


def _step(data: Mapping[str, Any], source: str) -> Step:
    action = data.get("action")
    if not isinstance(action, str):
        raise InputError(f"{source} needs an action, in quotes: one of {', '.join(_TABLES)}.")
    if action not in _TABLES:
        raise InputError(f"{source}: unknown action {action!r}. {suggestion(action, [*_TABLES])}")
    for key in data:
        if key not in _TABLES[action].model_fields:
            _refuse_misplaced(key, action, source)
    table = validated(_TABLES[action], data, source)
    limits = tuple(
        (figure, _limit(figure, each, table, source))
        for figure, given in table.limits.items()
        for each in (given if isinstance(given, list) and given else [given])
    )
    pattern = None
    if isinstance(table, PatternTable):
        pattern = PatternRequest(**table.model_dump(exclude=set(StepTable.model_fields)))
    if not isinstance(table, ScanningTable):
        table = ScanningTable(**table.model_dump(include=set(StepTable.model_fields)))
    return Step(source, table.name or action, table, limits, pattern)


def _refuse_misplaced(key: str, action: str, source: str) -> None:
    if takers := [name for name, table in _TABLES.items() if key in table.model_fields]:
        raise InputError(f"{source}: {key} is for {', '.join(takers)}, not {action}. Remove it.")
    if key in FIGURES_OF_ACTION[action]:
        raise InputError(f"{source}: {key} is a figure. Write it under [step.limits].")


def _limit(figure: str, given: Any, step: StepTable, source: str) -> Limit:
    known, key = FIGURES_OF_ACTION[step.action], f"limits.{figure}"
    if figure not in known:
        if givers := [action for action, names in FIGURES_OF_ACTION.items() if figure in names]:
            raise InputError(
                f"{source}: {figure} is a figure of {', '.join(givers)}, not of {step.action}. "
                "Move the limit to such a step."
            )
        raise InputError(f"{source}: unknown figure {figure}. {suggestion(figure, [*known])}")
    if not isinstance(given, Mapping):
        raise InputError(f"{source}: {key} = {given!r} must be a table such as {{ max = 1.0 }}.")
    limit = validated(Limit, given, source, f"{key}.")
    if limit.min is None and limit.max is None:
        raise InputError(f"{source}: {key} limits nothing. Give min, max or both.")
    if limit.min is not None and limit.max is not None and limit.min > limit.max:
        raise InputError(f"{source}: {key} has min above max, so nothing could pass. Swap them.")
    unsigned = any(0 < (bound or 0) < _LOWEST_SIDELOBE_DB for bound in (limit.min, limit.max))
    if figure in ("first_sidelobe_db", "cross_polar_db") and unsigned:
        raise InputError(f"{source}: {key} is relative to the peak. Write it with a minus sign.")
    if figure in ALIGNMENT_FIGURES:
        if limit.frequency_hz or limit.band_hz:
            raise InputError(f"{source}: {key} has no frequency. Give only min and max.")
        return limit
    if figure == "spread_mm" and limit.frequency_hz:
        raise InputError(f"{source}: {key} is over a band. Give band_hz, not frequency_hz.")
    if limit.frequency_hz or limit.band_hz:
        return limit
    frequency_hz = None if figure == "spread_mm" else step.frequency_hz
    return limit.model_copy(update={"frequency_hz": frequency_hz, "band_hz": step.band_hz})
