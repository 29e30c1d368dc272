"""A whole simulated station: the chamber, its motors, and the instruments on their ports."""

from __future__ import annotations

import cmath
import functools
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from station_simulators import antenna, band
from station_simulators.catalog import MODELS, simulator_class
from station_simulators.chamber import Chamber, Drive
from station_simulators.faults import planned_faults
from station_simulators.motor import Mechanics, Motor, MountedAxis
from station_simulators.server import Endpoint, Server
from station_simulators.settings import MOTOR_FAULTS, Fault, SimulationSettings
from station_simulators.source import Source
from station_simulators.truth import (
    main_lobe,
    phase_center,
    radiating_from_center,
    smallest_circle_center,
)
from station_simulators.wire import Wire

# Degrees or millimetres from the end of travel to the limit switch.
_SWITCH_MARGIN = 3.0
_MOST_BAND_POINTS = 101
#: Controllers that read an encoder or a potentiometer, and do not merely count their steps.
_WITH_ENCODER = (
    "newport-esp",
    "newport-smc100",
    "ets-emcenter",
    "rotctld",
    "zaber",
    "innco",
    "maturo",
    "ets-2090",
)
_DIRECTIONS = {"negative": -1, "positive": 1}


@dataclass(frozen=True)
class AxisSpec:
    """An axis as configured. Places are station coordinates: ±(controller reading − zero)."""

    #: "turntable", "stage.x", "stage.y", "stage.z", "roll" or "probe".
    name: str
    driver: str
    #: Axes with the same port share a controller. It is never opened.
    port: str
    rotary: bool
    top_speed: float
    acceleration: float
    travel: tuple[float, float]
    axis: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    zero: float = 0.0
    reversed: bool = False
    #: The direction in the frame in which a stage axis is meant to go as its coordinate grows.
    direction_deg: float = 0.0
    #: Where `offset_mm` holds.
    start: float = 0.0
    #: Where the axis stands now, if not at `start`.
    position: float | None = None
    #: Whether a stage axis sits on the roll head, and not on the table.
    on_roll: bool = False

    def reading(self, coordinate: float) -> float:
        return self.zero + (-coordinate if self.reversed else coordinate)


class SimulatedRig:
    """`sector_deg`, `method` and `frequency_hz` say which phase center `offset_mm` places."""

    def __init__(
        self,
        settings: SimulationSettings,
        *,
        range_m: float | None,
        vna_driver: str,
        vna_options: Mapping[str, Any],
        axes: Sequence[AxisSpec],
        stimulus: band.PartialStimulus = (None, None, None),
        pattern: antenna.PatternArrays | None = None,
        sector_deg: float | None = None,
        method: str = "fit",
        frequency_hz: float | None = None,
        converter: tuple[float, float] = (1.0, 0.0),
    ) -> None:
        offset, off_m = (
            complex(*settings.offset_mm[:2]) / 1000,
            math.hypot(*settings.offset_mm) / 1000,
        )
        in_space = any((*settings.offset_mm[2:], settings.table_zero_deg, settings.axis_gap_mm))
        if in_space and not any(spec.name == "roll" for spec in axes):
            raise ValueError(
                "simulation.table_zero_deg, simulation.axis_gap_mm and a third value in "
                "simulation.offset_mm need a [roll] axis. Add one, or remove them."
            )
        if range_m is not None and not off_m < 0.9 * range_m:
            raise ValueError(
                f"simulation.offset_mm puts the antenna {off_m:g} m from the axis, with the "
                f"probe at {range_m:g} m. Reduce the offset, or correct chamber.range_m."
            )
        if pattern is None:
            times, plus_hz = converter
            wanted_hz = frequency_hz and (frequency_hz - plus_hz) / times
            low, high, points = band.usual_stimulus(
                str(vna_options.get("model") or vna_driver), wanted_hz
            )
            sweep = band.completed(
                stimulus, (low * times + plus_hz, high * times + plus_hz, points)
            )
            source = band.scaled_to(antenna.built_in(settings.antenna), sweep)
        else:
            source = Source(antenna.from_arrays(pattern))
            sweep = band.completed(stimulus, band.own_stimulus(source.antenna))
        frequency_hz = frequency_hz or (sweep[0] + sweep[1]) / 2
        self._source = radiating_from_center(source, frequency_hz, sector_deg, method)
        center = phase_center(self._source, range_m, frequency_hz, sector_deg, method)
        self._settings, self._range_m, self._frequency_hz = settings, range_m, frequency_hz
        self._antenna = settings.antenna
        self._facing = cmath.exp(1j * math.radians(settings.beam_deg))
        self._axes = {spec.name: spec for spec in axes}

        self.clock = Server(settings.time_scale)
        #: By "vna" or the name of an axis.
        self.endpoints: dict[str, Endpoint[Any]] = {}
        #: The faults whose time has come.
        self.injected: list[Fault] = []
        try:
            self.motors = {spec.name: self._motor(spec) for spec in axes}
            self.chamber = self._chamber(
                sector_deg,
                stimulus=sweep,
                range_m=range_m,
                peak=main_lobe(source, frequency_hz).peak,
                place=offset - center.place * self._facing,
                table=next((self._drive(spec) for spec in axes if spec.name == "turntable"), None),
                stage=[self._drive(spec) for spec in axes if not spec.rotary],
                converter=converter,
            )
            with self.clock.lock:
                self.ports = self._serve_axes()
                self.vna_address = self._serve_vna(vna_driver, vna_options)
                for fault in planned_faults(settings, list(self.ports)):
                    self.clock.timeline.call_at(fault.at_s, functools.partial(self.inject, fault))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.clock.close()

    def __enter__(self) -> SimulatedRig:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def turn_by_hand(self, angle_deg: float, name: str = "turntable") -> None:
        """Set a rotary axis to a station angle, at once."""
        with self.clock.lock:
            self.clock.timeline.run_until(self.clock.now())
            self.motors[name].place(self._axes[name].reading(angle_deg))

    def nudge(self, dx_mm: float, dy_mm: float) -> None:
        """Shift the antenna on its mount, in the true frame."""
        with self.clock.lock:
            self.chamber.place += complex(dx_mm, dy_mm) / 1000

    def truth(
        self,
        *,
        frequency_hz: float | None = None,
        sector_deg: float | None = None,
        method: str = "fit",
        band_hz: tuple[float, float] | None = None,
    ) -> tuple[float, float]:
        """x and y in mm of the phase center, now, in the true frame.

        For a band, it is the center of the smallest circle around those of its frequencies.
        """
        find = functools.partial(phase_center, self._source, self._range_m)
        center = find(frequency_hz or self._frequency_hz, sector_deg, method)
        place = center.place
        if band_hz is not None:
            place = smallest_circle_center(
                find(each, center.sector_deg, method).place for each in self._swept_in(band_hz)
            )
        with self.clock.lock:
            place = 1000 * (self.chamber.place_at(self.clock.now()) + place * self._facing)
        return place.real, place.imag

    def gain_dbi(self, frequencies_hz: Sequence[float]) -> list[float]:
        """The antenna's true gain at the peak of its beam."""
        middle, *peaks = (
            main_lobe(self._source, float(hz)).peak for hz in (self._frequency_hz, *frequencies_hz)
        )
        return [self._settings.gain_dbi + 20 * math.log10(peak / middle) for peak in peaks]

    def _chamber(self, sector_deg: float | None, **parts: Any) -> Chamber:
        return Chamber(self._settings, self._source, **parts)

    def _swept_in(self, band_hz: tuple[float, float]) -> list[float]:
        swept = self.chamber.swept_hz()
        # A hertz of slack keeps a point that rounding has put just past the edge.
        swept = swept[(swept >= band_hz[0] - 1) & (swept <= band_hz[1] + 1)]
        if not len(swept):
            raise ValueError(
                f"The sweep has no point between {band_hz[0]:g} and {band_hz[1]:g} Hz. "
                "Change analysis.band_hz, or vna.start_hz and vna.stop_hz."
            )
        picks = np.linspace(0, len(swept) - 1, min(len(swept), _MOST_BAND_POINTS))
        return list(map(float, swept[picks.round().astype(int)]))

    def _motor(self, spec: AxisSpec) -> Motor:
        settings = self._settings
        if not (spec.top_speed > 0 and spec.acceleration > 0):
            raise ValueError(f"{spec.name} cannot move. Give it a speed and acceleration above 0.")
        start = settings.table_start_deg if spec.name == "turntable" else None
        start = spec.start if start is None else start
        here = spec.reading(start if spec.position is None else spec.position)
        on_grbl = MODELS.get(spec.driver, "").startswith("axes.grbl")
        toward = settings.table_homes_toward if on_grbl else spec.options.get("home_toward")
        home_toward = _DIRECTIONS.get(str(toward), 0) if spec.rotary else 0
        margin = math.inf if home_toward else _SWITCH_MARGIN
        # The home switch, at reading 0, is within reach even where the travel leaves it out.
        reach = [0.0, here, *map(spec.reading, spec.travel)]
        backlash = settings.table_backlash_deg if spec.rotary else settings.stage_backlash_mm
        mechanics = Mechanics(
            top_speed=spec.top_speed,
            acceleration=spec.acceleration,
            backlash=0.0 if spec.driver == "manual" else backlash,
            limits=(min(reach) - margin, max(reach) + margin),
            ripple=settings.speed_ripple if spec.rotary else 0.0,
            report_lag_s=settings.position_lag_ms / 1000 if spec.rotary else 0.0,
            start=here,
            home_toward=home_toward,
            encoder=spec.driver in _WITH_ENCODER,
        )
        return Motor(self.clock.timeline, mechanics)

    def _drive(self, spec: AxisSpec) -> Drive:
        settings, motor = self._settings, self.motors[spec.name]
        sign = -1 if spec.reversed else 1
        if spec.rotary:
            backward = settings.table_reversed and spec.name == "turntable"
            return Drive(motor, spec.zero, math.radians(-sign if backward else sign))
        direction = -spec.direction_deg if settings.stage_mirrored else spec.direction_deg
        length_m = 0.0 if settings.stage_stuck else sign * settings.stage_scale / 1000
        gain = cmath.rect(length_m, math.radians(direction + settings.stage_rotation_deg))
        gain = length_m if spec.name == "stage.z" else gain
        return Drive(motor, spec.reading(spec.start), gain)

    def _serve_vna(self, driver: str, options: Mapping[str, Any]) -> str:
        model = _model("vna", driver)
        self.endpoints["vna"] = self._serve("vna", lambda wire: model(wire, self.chamber, options))
        return self.endpoints["vna"].visa_address

    def _serve_axes(self) -> dict[str, str]:
        by_port: dict[str, list[AxisSpec]] = {}
        for spec in self._axes.values():
            if spec.driver != "manual":
                by_port.setdefault(spec.port, []).append(spec)
        for specs in by_port.values():
            self.endpoints |= dict.fromkeys((spec.name for spec in specs), self._controller(specs))
        return {name: endpoint.serial_url for name, endpoint in self.endpoints.items()}

    def _controller(self, specs: Sequence[AxisSpec]) -> Endpoint[Any]:
        first = specs[0]
        if any(spec.driver != first.driver for spec in specs):
            raise ValueError(
                f"{' and '.join(spec.name for spec in specs)} share the port {first.port} but "
                "not the driver. Give them one driver, or a port each."
            )
        model = _model(first.name, first.driver)
        mounted = [
            MountedAxis(
                motor=self.motors[spec.name],
                rotary=spec.rotary,
                axis=spec.axis,
                options=spec.options,
                homed=self._settings.homed,
                has_switch=self._settings.home_switches,
                in_homing_cycle=spec.name not in self._settings.homing_leaves_out,
            )
            for spec in specs
        ]
        endpoint = self._serve(first.name, lambda wire: model(wire, mounted))
        if self._settings.restarts_on_connect:
            if not hasattr(endpoint.instrument, "reboots_on_open"):
                raise ValueError(
                    f"simulation.restarts_on_connect is for Grbl and custom-serial controllers, "
                    f"and {first.name}.driver is {first.driver!r}. Remove the key."
                )
            endpoint.instrument.reboots_on_open = True
        return endpoint

    def _serve(self, name: str, build: Callable[[Wire], Any]) -> Endpoint[Any]:
        settings = self._settings
        return self.clock.add(
            build,
            latency_s=settings.latency_ms / 1000,
            jitter_s=settings.jitter_ms / 1000,
            seed=zlib.crc32(f"{name} {settings.seed}".encode()),
        )

    def inject(self, fault: Fault) -> None:
        """Let a fault happen now, whatever its time. It must name its instrument in full."""
        name = fault.instrument or "vna"
        self.injected.append(fault)
        if fault.kind == "stale":
            self.chamber.repeat_trace()
        elif fault.kind == "cable_loose":
            self.chamber.loosen_cable(fault.at_s)
        elif fault.kind == "reboot":
            self.endpoints[name].instrument.reboot()
        elif fault.kind == "antenna_swapped":
            self._swap_antenna()
        elif fault.kind == "power_lost":
            self.motors[name].when_moving(lambda: self._cut_power(name))
        elif fault.kind == "steps_lost":
            self.motors[name].lose_steps(fault.amount)
        elif fault.kind in MOTOR_FAULTS:
            self.motors[name].inject(fault.kind)
        else:
            self.endpoints[name].wire.inject(fault.kind)

    def _cut_power(self, name: str) -> None:
        """The motors of one controller share their supply."""
        for other, endpoint in self.endpoints.items():
            if endpoint is self.endpoints[name]:
                self.motors[other].cut_power()

    def _swap_antenna(self) -> None:
        self._antenna = "patch" if self._antenna != "patch" else "horn-e"
        source = band.scaled_to(antenna.built_in(self._antenna), self.chamber.radiated)
        self._source = radiating_from_center(source, self._frequency_hz, None, "fit")
        self.chamber.mount(self._source, main_lobe(source, self._frequency_hz).peak)


def _model(name: str, driver: str) -> Any:
    package = "vna." if name == "vna" else "axes."
    known = [each for each, model in MODELS.items() if model.startswith(package)]
    if driver not in known:
        raise ValueError(
            f"{name}.driver = {driver!r} has no simulator. "
            f"For a dry run, set it to one of {', '.join(known)}."
        )
    return simulator_class(driver)
