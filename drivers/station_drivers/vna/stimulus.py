"""What is asked of any analyzer, and how that compares with what it then does."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from station_drivers.errors import SettingsError
from station_drivers.protocols import SweepSetup
from station_drivers.settings import DriverOptions, VnaSettings
from station_drivers.vna.parameter import parse

OptionsT = TypeVar("OptionsT", bound=DriverOptions)

# So long a sweep is timed only once.
_SLOW_SWEEP_S = 20.0


def checked_options(
    model: type[OptionsT], settings: VnaSettings, label: str, *, ratios: bool = False
) -> OptionsT:
    """The driver's options, once all that would go into a command has been checked."""

    def refuse(key: str, rule: str) -> SettingsError:
        return SettingsError(f"{label}: {key} is {getattr(settings, key)!r}, but must be {rule}.")

    parameter = parse(settings.parameter)
    if not ratios and (not parameter or parameter.waves):
        raise refuse("parameter", 'an S-parameter such as "S21": it offers no receiver ratios')
    if not parameter:
        raise refuse("parameter", 'an S-parameter, or two receivers as in "B/R1" or "b2/a1"')
    if settings.cross_parameter is not None:
        cross = parse(settings.cross_parameter)
        if not cross or (cross.waves and not ratios) or bool(cross.waves) != bool(parameter.waves):
            raise refuse("cross_parameter", f"of the same kind as {parameter.text}")
        if cross.source != parameter.source or cross.receiver == parameter.receiver:
            # Driven from two ports, they would be read in two passes, at other angles.
            rule = f"another receiver with the source of {parameter.text}, as S31 is to S21"
            raise refuse("cross_parameter", f"{rule}: let the antenna transmit")
        if cross.is_reflection and not cross.waves:
            raise refuse("cross_parameter", "a transmission")
    for key in ("channel", "points", "averages", "antenna_port"):
        value = getattr(settings, key)
        if value is not None and (type(value) is not int or value < 1):
            raise refuse(key, "a whole number from 1 up")
    for key in ("start_hz", "stop_hz", "if_bandwidth_hz", "timeout_s", "power_dbm"):
        value, least = getattr(settings, key), -math.inf if key == "power_dbm" else 0
        if value is not None and not (isinstance(value, int | float) and least < value < math.inf):
            raise refuse(key, "a positive number" if least == 0 else "a finite number")
    if settings.start_hz and settings.stop_hz and settings.start_hz > settings.stop_hz:
        raise refuse("start_hz", "no higher than the stop frequency")
    if settings.points == 1 and not is_single(settings):
        raise refuse("points", "at least 2 unless the start and stop frequencies are equal")
    try:
        return model.model_validate(dict(settings.options))
    except ValidationError as error:
        first = error.errors()[0]
        raise SettingsError(
            f"{label}: option {'.'.join(map(str, first['loc']))!r}: {first['msg']}. "
            f"This driver's options are: {', '.join(model.model_fields) or 'none'}."
        ) from None


def is_single(settings: VnaSettings) -> bool:
    return settings.start_hz is not None and settings.start_hz == settings.stop_hz


def sets_stimulus(settings: VnaSettings) -> bool:
    return (settings.start_hz, settings.stop_hz, settings.points) != (None, None, None)


def wanted_stimulus(
    settings: VnaSettings, found: tuple[float, float, int], fewest_points: int, label: str
) -> tuple[float, float, int]:
    """Start, stop and points: the configuration's, with its gaps filled from the analyzer."""
    start_hz, stop_hz = settings.start_hz or found[0], settings.stop_hz or found[1]
    if start_hz > stop_hz:
        raise SettingsError(
            f"{label} would start at {_ghz(start_hz)} and stop below that, at {_ghz(stop_hz)}. "
            "Give both the start and the stop frequency."
        )
    points = fewest_points if start_hz == stop_hz else max(settings.points or found[2], 2)
    return start_hz, stop_hz, points


def distinct_frequencies(axis_hz: NDArray[np.float64], label: str) -> NDArray[np.float64]:
    """The axis, or its one frequency if it has no span: the points are then to be averaged."""
    if np.ptp(axis_hz) <= 1.0:
        return axis_hz[:1]
    if not (np.diff(axis_hz) > 0).all():
        raise SettingsError(
            f"{label} repeats frequencies or sweeps them out of order. Change its segments, or "
            "give the start and stop frequencies and the points in the configuration."
        )
    return axis_hz


def merged(values: NDArray[np.complex128], frequencies: int) -> NDArray[np.complex128]:
    return values if len(values) == frequencies else values.mean(keepdims=True)


def shortest_s(action: Callable[[], object], now: Callable[[], float]) -> float:
    """The quicker of two tries, so that one late reply does not count."""
    times_s = []
    for _ in range(2):
        started_s = now()
        action()
        times_s.append(now() - started_s)
        if times_s[0] > _SLOW_SWEEP_S:
            break
    return min(times_s)


def driven_ports(total_s: float, one_port_s: float, most: int) -> int:
    """A pass is counted only if most of it fits: retrace and band switching also take time."""
    return min(max(int(total_s / max(one_port_s, 1e-9) + 0.25), 1), most)


def window(
    total_s: float, pass_s: float, sweeps: int = 1, ports: int = 1, source_port: int = 1
) -> tuple[float, float]:
    """Where, on average, the pass that `source_port` drives lies within a triggered group.

    Each of the sweeps makes one pass per driven port. Spare time is put half at either end.
    """
    passes = sweeps * ports
    share = min(pass_s / total_s, 1 / passes)
    passes_before = (sweeps - 1) / 2 * ports + min(source_port, ports) - 1
    first = (1 - passes * share) / 2 + passes_before * share
    return max(first, 0.0), min(first + share, 1.0)


def departures(settings: VnaSettings, setup: SweepSetup) -> list[str]:
    """A warning for each setting that the analyzer rounded, clamped or ignored."""
    axis_hz = setup.frequencies_hz
    points = None if is_single(settings) else settings.points
    pairs = [
        ("start frequency", settings.start_hz, axis_hz[0], " Hz", 1.0),
        ("stop frequency", settings.stop_hz, axis_hz[-1], " Hz", 1.0),
        ("number of points", points, len(axis_hz), "", 0.0),
        ("IF bandwidth", settings.if_bandwidth_hz, setup.if_bandwidth_hz, " Hz", 0.5),
        ("power", settings.power_dbm, setup.power_dbm, " dBm", 0.01),
        ("number of averages", settings.averages, setup.averages, "", 0.0),
    ]
    return [
        f"The analyzer cannot set its {name}; the {asked:.12g}{unit} asked for is ignored."
        if actual is None
        else f"The analyzer's {name} is {actual:.12g}{unit}, not the {asked:.12g}{unit} asked for."
        for name, asked, actual, unit, tolerance in pairs
        if asked is not None and (actual is None or abs(actual - asked) > tolerance)
    ]


def extrapolation(setup: SweepSetup, start_hz: float, stop_hz: float) -> list[str]:
    """Most analyzers keep the correction on beyond its range, which was likely the span found."""
    axis_hz = setup.frequencies_hz
    if setup.correction == "off" or start_hz - 1 <= axis_hz[0] <= axis_hz[-1] <= stop_hz + 1:
        return []
    return [
        f"The sweep leaves the {_ghz(start_hz)} to {_ghz(stop_hz)} that the analyzer was set to. "
        "Its error correction is still on, but holds only over the span that was calibrated."
    ]


def _ghz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e9:.9g} GHz"
