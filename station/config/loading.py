"""From a file or the built-in rig, and overrides, to a checked configuration."""

import copy
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from station.config.model import Config
from station.config.validation import keys_of, read_toml, suggestion, validated
from station.model.errors import InputError
from station_drivers import SettingsError
from station_drivers.registry import BUILT_IN, Kind, driver_class, driver_names

#: Dotted keys with their values, or texts of the form "KEY=VALUE" as `--set` takes them.
Overrides = Mapping[str, Any] | Iterable[str]

_GRBL = {"driver": "grbl", "port": "simulated"}
_STAGE_AXIS = {**_GRBL, "travel_mm": [-150, 150], "speed_mm_per_s": 10}
BUILT_IN_RIG: dict[str, Any] = {
    "chamber": {"name": "Built-in rig", "range_m": 3},
    "vna": {"driver": "keysight-pna", "resource": "simulated"},
    "turntable": {**_GRBL, "axis": "Z", "speed_deg_per_s": 2.54, "acceleration_deg_per_s2": 2.1},
    "stage": {"x": {**_STAGE_AXIS, "axis": "X"}, "y": {**_STAGE_AXIS, "axis": "Y"}},
}
_FEWEST_ANGLES = 7
_KEYS_OF_A_PORT = ("baud_rate", "dtr", "rts")


def load_config(
    path: str | Path | None = None, overrides: Overrides = (), model: type[Config] = Config
) -> Config:
    # First, since the value of a --set with no = would be taken for the file.
    overrides = _pairs(overrides)
    data = BUILT_IN_RIG if path is None else read_toml(path)
    if "step" in data and "vna" not in data:
        raise InputError(f"{path} is an acceptance plan. Run it with `station accept`.")
    if path is not None:
        _anchor_antenna_file(data, Path(path).parent)
    return checked_config(data, "The built-in rig" if path is None else str(path), overrides, model)


def checked_config(
    data: dict[str, Any], source: str, overrides: Overrides = (), model: type[Config] = Config
) -> Config:
    data = copy.deepcopy(data)
    overridden = []
    for key, value in _pairs(overrides).items():
        _override(data, key, value)
        overridden.append(key)
    _anchor_antenna_file(data, Path())
    config = validated(model, data, source, overridden=overridden, nearby=_option_keys(data))
    _check_driver("vna", "vna", config.vna.driver, config.vna.options, source)
    for name, table in config.axes().items():
        _check_driver("axis", name, table.driver, table.options, source)
    _check_ports(config, source)
    if config.scan.span_deg:
        check_span(
            config, config.scan.span_deg, f"{source}: scan.span_deg", config.turntable.limits_deg
        )
    return config


def check_span(
    config: Config, span_deg: tuple[float, float], name: str, limits: tuple[float, float]
) -> None:
    low, high = span_deg
    stated = f"{name} = [{low:g}, {high:g}]"
    if low >= high:
        raise InputError(f"{stated} must rise. Give the lower angle first.")
    if not limits[0] <= low < high <= limits[1]:
        raise InputError(
            f"{stated} must lie within the cable limits, turntable.limits_deg = "
            f"[{limits[0]:g}, {limits[1]:g}]. Narrow the span."
        )
    step = config.scan.step_deg
    sector = config.analysis_options().fixed_sector_deg
    if sector and high - low < 2 * sector:
        raise InputError(
            f"{stated} cannot hold a sector of ±{sector:g}°. Widen it, or lower "
            "analysis.sector_deg."
        )
    if step and (high - low) / step + 1 < _FEWEST_ANGLES:
        raise InputError(
            f"{stated} holds too few angles at scan.step_deg = {step:g}: "
            f"{_FEWEST_ANGLES} are needed. Widen the span or lower the step."
        )


def _pairs(overrides: Overrides) -> Mapping[str, Any]:
    return overrides if isinstance(overrides, Mapping) else dict(map(_parse_setting, overrides))


def _parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or not all(key.split(".")):
        raise InputError(f"--set {setting}: write KEY=VALUE, such as --set scan.mode=stepped.")
    if text.lower() == "none":
        return key, None
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = key.split(".")
    for name in tables:
        data = data.setdefault(name, {})
        if not isinstance(data, dict):
            raise InputError(f"Cannot set {key}: {name} is a value, not a table. Set it whole.")
    # None stays in place, so that a misspelt key is still refused.
    data[last] = {} if value is None and key == "stage" else value


def _anchor_antenna_file(data: dict[str, Any], folder: Path) -> None:
    """A stored run has to find the file again from any working folder."""
    table = data.get("simulation")
    antenna = table.get("antenna") if isinstance(table, dict) else None
    if table and isinstance(antenna, str) and Path(antenna).suffix + Path(antenna).parent.name:
        table["antenna"] = str((folder / antenna).absolute())


def _option_keys(data: dict[str, Any]) -> Iterator[str]:
    """The options of the configured drivers, since they are easily put one table too high."""
    for name in ("vna", "turntable", "roll", "probe", "stage.x", "stage.y", "stage.z"):
        driver: Any = data
        for part in (*name.split("."), "driver"):
            driver = driver.get(part) if isinstance(driver, dict) else None
        kind: Kind = "vna" if name == "vna" else "axis"
        if isinstance(driver, str) and driver in BUILT_IN[kind]:
            yield from keys_of(driver_class(kind, driver).Options, f"{name}.options.")


def _check_driver(kind: Kind, key: str, name: str, options: Mapping[str, Any], source: str) -> None:
    if name not in BUILT_IN[kind] and name not in (known := driver_names(kind)):
        hint = suggestion(name.replace(".", ""), known)
        raise InputError(f"{source}: {key}.driver = {name!r} is unknown. {hint}")
    try:
        model = getattr(driver_class(kind, name), "Options", None)
    except SettingsError as error:
        raise InputError(f"{source}: {key}.driver: {error}") from None
    if model is not None:
        validated(model, options, source, f"{key}.options.")


def _check_ports(config: Config, source: str) -> None:
    for name, table in config.axes().items():
        if table.driver == "manual" and name in config.stage.axes():
            raise InputError(f"{source}: {name}.driver cannot be manual. Leave the stage out.")
        if not table.port:
            continue
        for other_name, other in config.axes().items():
            if other_name == name:
                break
            if _same_everywhere(other.port) != _same_everywhere(table.port):
                continue
            shared = f"{source}: {other_name} and {name} share the port {table.port}"
            if other.port != table.port or other.driver == "manual":
                raise InputError(f"{shared}, so spell it the same way in both.")
            if other.driver != table.driver:
                raise InputError(f"{shared}, so they must have the same driver.")
            if not (other.axis and table.axis) or other.axis.upper() == table.axis.upper():
                raise InputError(f"{shared}, so each needs its own `axis`.")
            first = next(each for each in config.axes().values() if each.port == table.port)
            for key in _KEYS_OF_A_PORT:
                # The first axis opens the port, so a later one's value would be ignored.
                if getattr(table, key) not in (None, getattr(first, key)):
                    raise InputError(f"{shared}, so give {other_name}.{key} the same value.")


def _same_everywhere(port: str) -> str:
    """Windows ignores the case of a port's name."""
    return port.upper() if port.upper().startswith("COM") else port
