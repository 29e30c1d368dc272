"""The measuring side of any analyzer: a channel's settings, its calibration and its sweeps."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station_simulators.signal import Signal
from station_simulators.timeline import Timeline
from station_simulators.vna.processing import PROCESSING, processed

# Cables and air between the ports: what a ramped sweep suffers from.
_PATH_DELAY_S = 50e-9


def steps(mantissas: Sequence[float], least: float, most: float) -> tuple[float, ...]:
    values = (mantissa * 10**power for power in range(8) for mantissa in mantissas)
    return tuple(value for value in values if least <= value <= most)


@dataclass(frozen=True, kw_only=True)
class Model:
    identity: str
    range_hz: tuple[float, float]
    points: Sequence[int]
    bandwidths_hz: Sequence[float]
    power_dbm: tuple[float, float] = (-60.0, 10.0)
    ports: int = 4
    most_averages: int = 999
    #: What a point takes beyond 1 / IF bandwidth, and a trigger beyond its points.
    point_overhead_s: float = 150e-6
    trigger_overhead_s: float = 4e-3
    #: Between the sweeps of one trigger. No query of the sweep time includes it.
    dead_time_s: float = 0.0
    #: Both ports in turn at each point, instead of a pass for each.
    drives_ports_per_point: bool = False

    def has(self, parameter: str) -> bool:
        return bool(re.fullmatch(f"S[1-{self.ports}]{{2}}", parameter))

    def legal_points(self, points: float) -> int:
        if isinstance(self.points, range):
            return min(max(round(points), self.points[0]), self.points[-1])
        return next((legal for legal in self.points if legal >= points), self.points[-1])

    def legal_hz(self, frequency_hz: float) -> float:
        return min(max(frequency_hz, self.range_hz[0]), self.range_hz[1])


def pick_model(models: Mapping[str, Model], name: str | None, signal: Signal) -> Model:
    """The one named, or else the first that reaches the antenna's band."""
    if name is not None:
        return models[name]
    reaching = (model for model in models.values() if model.range_hz[1] >= signal.stimulus[1])
    return next(reaching, max(models.values(), key=lambda model: model.range_hz[1]))


@dataclass(kw_only=True)
class Settings:
    """What a user sees of one channel. The defaults are those at power-on."""

    start_hz: float
    stop_hz: float
    points: int
    sweep_type: str = "LIN"
    cw_hz: float = 1e9
    #: The frequencies of a segmented sweep.
    list_hz: tuple[float, ...] = ()
    if_bandwidth_hz: float = 1000.0
    power_dbm: float = 0.0
    averaging: bool = False
    average_count: int = 1
    average_mode: str = "SWE"
    sweep_count: int = 1
    generation: str = "STEP"
    continuous: bool = True
    correction: bool = False
    interpolation: bool = True
    #: A full two-port calibration, which sweeps both ways whatever the traces.
    two_port: bool = False
    #: Each trace's name and parameter.
    traces: dict[str, str] = field(default_factory=dict)
    selected: str = ""
    #: By a trace's name: which of `PROCESSING` is on, and the title that it was given.
    processing: dict[str, set[str]] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    trigger_mode: str = "CHAN"
    #: Every port is driven at each point.
    point_sweep: bool = False


class Channel:
    def __init__(self, model: Model, signal: Signal, timeline: Timeline, trace: str) -> None:
        self.model = model
        self.state = Settings(
            start_hz=model.range_hz[0],
            stop_hz=model.range_hz[1],
            points=model.legal_points(201),
            traces={trace: "S11"},
            selected=trace,
        )
        self.calibrated: tuple[float, float, int, str] | None = None
        self.sweeping = False
        self.rf_on: Callable[[], bool] = lambda: True
        #: The S-parameter that a trace's parameter, which may be a ratio, amounts to.
        self.s_parameter: Callable[[str], str] = lambda parameter: parameter
        #: How many receivers take their turn at each point.
        self.receivers_in_turn = 1
        self._signal, self._timeline = signal, timeline
        self._axis_key: object = None
        self._axis_hz = self._fractions = np.empty(0)
        self._sweep_number = 0
        self._last: tuple[float, int, list[str]] = (0.0, 0, [])
        self._data: dict[str, NDArray[np.complex128]] = {}
        self._in_demand: list[str] = []
        self._averaged = 0

    def prepare_as_user(self) -> None:
        """Set to suit the antenna, and calibrated."""
        start_hz, stop_hz, points = self._signal.stimulus
        top_hz, state = self.model.range_hz[1], self.state
        if start_hz >= top_hz:
            start_hz *= top_hz / stop_hz
        state.start_hz, state.stop_hz = map(self.model.legal_hz, (start_hz, stop_hz))
        state.points, state.correction = self.model.legal_points(points), True
        self.calibrated = self.stimulus()

    def leave_with(self, trace: str, states: Collection[str]) -> None:
        """Have that trace show S21, with whichever of `PROCESSING` and "title" are given."""
        if kinds := {*states} & {*PROCESSING, "title"}:
            self.state.traces[trace] = "S21"
            self.state.processing[trace] = kinds - {"title"}
        if "title" in states:
            self.state.titles[trace] = "Horn, co-polar"

    def is_on(self, trace: str, kind: str) -> bool:
        return kind in self.state.processing.get(trace, ())

    def processed(
        self, trace: str, values: NDArray[np.complex128], kinds: Collection[str] = PROCESSING
    ) -> NDArray[np.complex128]:
        """The data after those of these kinds of processing that are on."""
        return processed(values, self._axis_hz, [kind for kind in kinds if self.is_on(trace, kind)])

    def stimulus(self) -> tuple[float, float, int, str]:
        state = self.state
        return state.start_hz, state.stop_hz, state.points, state.sweep_type

    def covered(self) -> bool:
        """Whether the calibration can serve this stimulus without extrapolating."""
        if self.calibrated is None or not self.state.interpolation:
            return self.stimulus() == self.calibrated
        start_hz, stop_hz, _, kind = self.stimulus()
        low_hz, high_hz, _, calibrated_kind = self.calibrated
        return low_hz <= start_hz and stop_hz <= high_hz and kind == calibrated_kind

    def change(self, name: str, value: Any) -> None:
        """Set a value, silently rounded or clamped. One end of the span pushes the other."""
        model, state = self.model, self.state
        if name in ("start_hz", "stop_hz", "cw_hz"):
            value = model.legal_hz(value)
        elif name == "points":
            value = model.legal_points(value)
        elif name == "if_bandwidth_hz":
            value = float(min(model.bandwidths_hz, key=lambda legal: abs(legal - value)))
        elif name == "power_dbm":
            value = min(max(value, model.power_dbm[0]), model.power_dbm[1])
        elif name in ("average_count", "sweep_count"):
            value = min(max(round(value), 1), model.most_averages)
        setattr(state, name, value)
        if name == "start_hz":
            state.stop_hz = max(state.stop_hz, value)
        elif name == "stop_hz":
            state.start_hz = min(state.start_hz, value)

    def frequencies_hz(self) -> NDArray[np.float64]:
        if (key := (self.stimulus(), self.state.cw_hz, self.state.list_hz)) != self._axis_key:
            start_hz, stop_hz, points, kind = self.stimulus()
            if kind in ("CW", "POIN", "POW"):
                start_hz = stop_hz = self.state.cw_hz
            space = np.geomspace if kind == "LOG" else np.linspace
            self._axis_key, self._axis_hz = key, space(start_hz, stop_hz, points)
            if kind == "SEGM":
                self._axis_hz = np.array(self.state.list_hz)
            self._fractions = (np.arange(len(self._axis_hz)) + 0.5) / len(self._axis_hz)
            self._data, self._last = {}, (0.0, 0, [])
        return self._axis_hz

    def pass_s(self) -> float:
        state = self.state
        point_s = self.receivers_in_turn / state.if_bandwidth_hz + self.model.point_overhead_s
        point_s *= 2 if self._drives_ports_per_point() else 1
        return len(self.frequencies_hz()) * point_s * self._repeats_per_point()

    def sweeps_per_average(self) -> int:
        state = self.state
        return state.average_count if state.averaging and state.average_mode != "POIN" else 1

    def start(self, sweeps: int, done: Callable[[], None]) -> None:
        self.abort()
        self.sweeping, number = True, self._sweep_number
        overhead_s = self.model.trigger_overhead_s
        first_s = self._timeline.now() + overhead_s / 2

        def finish() -> None:
            if number == self._sweep_number:
                self.sweeping = False
                self._record(first_s, sweeps)
                done()

        self._timeline.call_later(self._busy_s(sweeps) + overhead_s, finish)

    def abort(self) -> None:
        self._sweep_number += 1
        self.sweeping = False

    def clear_average(self) -> None:
        self._averaged = 0

    def data(self, parameter: str, free_running: bool = False) -> NDArray[np.complex128] | None:
        """The last sweep, however old; None if that did not measure this parameter."""
        self.frequencies_hz()
        if parameter not in self._in_demand:
            self._in_demand.append(parameter)
        if free_running:
            self._record(self._timeline.now() - self._busy_s(1), 1)
        if parameter not in self._data and parameter in self._last[2]:
            self._data[parameter] = self._measure(parameter)
        return self._data.get(parameter)

    def snapshot(self) -> dict[str, Any]:
        return asdict(self.state)

    def _repeats_per_point(self) -> int:
        state = self.state
        return state.average_count if state.averaging and state.average_mode == "POIN" else 1

    def _drives_ports_per_point(self) -> bool:
        state = self.state
        return self.model.drives_ports_per_point or (state.point_sweep and state.two_port)

    def _sources(self) -> list[str]:
        if self._drives_ports_per_point():
            return ["1"]
        both = "12" if self.state.two_port and self.state.correction else ""
        return sorted({*both, *(self.s_parameter(kind)[2] for kind in self.state.traces.values())})

    def _busy_s(self, sweeps: int) -> float:
        return sweeps * len(self._sources()) * self.pass_s() + (sweeps - 1) * self.model.dead_time_s

    def _record(self, first_s: float, sweeps: int) -> None:
        """Work out at once the traces that the client reads, and the others if it asks."""
        self.frequencies_hz()
        earlier, self._data = self._data, {}
        self._last = (first_s, sweeps, list(self.state.traces.values()))
        kept = min(self._averaged, self.sweeps_per_average() - 1)
        self._averaged += sweeps
        for parameter in self._in_demand:
            if parameter in self._last[2]:
                values = self._measure(parameter)
                if kept and parameter in earlier:
                    # An average that was not cleared still holds the earlier angles.
                    values = (kept * earlier[parameter] + sweeps * values) / (kept + sweeps)
                self._data[parameter] = values

    def _measure(self, parameter: str) -> NDArray[np.complex128]:
        (first_s, sweeps, _), state = self._last, self.state
        sources, pass_s, parameter = self._sources(), self.pass_s(), self.s_parameter(parameter)
        averaged = min(sweeps, self.sweeps_per_average())
        passes_before = (sweeps - (averaged + 1) / 2) * len(sources)
        passes_before += sources.index(parameter[2]) if parameter[2] in sources else 0
        first_s += (sweeps - (averaged + 1) / 2) * self.model.dead_time_s
        times_s = self._fractions * pass_s + (first_s + passes_before * pass_s)
        if not 0 <= times_s[0] <= times_s[-1] <= self._timeline.now():
            # The settings changed under the sweep, or it began before the simulation did.
            times_s = np.clip(times_s, 0.0, self._timeline.now())
        values = self._signal.measure(
            parameter,
            self._axis_hz,
            times_s,
            if_bandwidth_hz=state.if_bandwidth_hz,
            averages=averaged * self._repeats_per_point(),
            power_dbm=state.power_dbm if self.rf_on() else -200.0,
        )
        if state.generation == "ANAL" and state.if_bandwidth_hz > 1000:
            shift_hz = (state.stop_hz - state.start_hz) / pass_s * _PATH_DELAY_S
            values = values / (1 + 2j * shift_hz / state.if_bandwidth_hz)
        return values
