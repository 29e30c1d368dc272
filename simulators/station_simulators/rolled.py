"""A station that sees the vector field: it has a roll head, or a probe of two polarizations."""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from station_simulators import vector
from station_simulators.chamber import Chamber, Drive
from station_simulators.interpolation import Complexes, Reals
from station_simulators.rig import SimulatedRig
from station_simulators.settings import SimulationSettings
from station_simulators.source import Radiation
from station_simulators.truth import phase_center
from station_simulators.vector import VectorRadiation, VectorSource


class Slide(NamedTuple):
    drive: Drive
    upright: bool
    on_roll: bool

    def at(self, when: float) -> Reals:
        travel = complex(self.drive.at(when))
        return np.array([0, 0, travel.real] if self.upright else [travel.real, travel.imag, 0])


class Pose(NamedTuple):
    #: Turns a vector of the table's frame into the antenna's.
    rolling: Reals
    #: The radiating point in the antenna's frame, from the table's axis at the probe's height.
    place: Reals
    #: The probe's polarization, from the plane in which the table turns.
    slant_rad: float


class _Received(Radiation):
    """What a linear probe picks up, or an image of it, at an angle in the table's plane."""

    def __init__(self, radiation: VectorRadiation, pose: Callable[[], Pose]) -> None:
        self._radiation, self._pose, self.wavenumbers = radiation, pose, radiation.wavenumbers

    def at_probe(
        self, angles_rad: Reals, place: Complexes | complex, range_m: float | None
    ) -> Complexes:
        pose, cosine, sine = self._pose(), np.cos(angles_rad), np.sin(angles_rad)
        level, upright = math.cos(pose.slant_rad), math.sin(pose.slant_rad)
        toward = pose.rolling @ np.array([cosine, sine, 0 * sine])
        probe = pose.rolling @ np.array([-sine * level, cosine * level, 0 * sine + upright])
        return np.asarray(
            np.sum(self._radiation.field(toward, pose.place, range_m) * probe, axis=0)
        )


class RolledChamber(Chamber):
    """Within one sweep, only the table moves."""

    def __init__(
        self,
        settings: SimulationSettings,
        antenna: VectorSource,
        start: Reals,
        turns: Mapping[str, Drive],
        slides: Sequence[Slide],
        **parts: Any,
    ) -> None:
        parts.update(peak=1.0, stage=())
        super().__init__(settings, antenna.e_plane, **parts)
        #: `start` is where the antenna radiates from while the stage is at its start.
        self.antenna, self.start = antenna, start
        self._turns, self._slides = turns, slides
        # The probe is mounted to match the antenna while the roll and its own axis read 0°.
        self._slant_rad = 0.0 if antenna.feed[0] else math.pi / 2
        #: The analyzer's port that a dual-port probe's second port is cabled to.
        self.second_port: int | None = None
        self._port_rad = 0.0
        self._now = self._pose_at(0.0)

    def measure(
        self, parameter: str, frequencies_hz: Reals, times_s: Reals, **settings: Any
    ) -> Complexes:
        second = parameter[1] == str(self.second_port) != parameter[2]
        self._port_rad = second * math.pi / 2
        values = super().measure(parameter, frequencies_hz, times_s, **settings)
        size, turn_deg = 10 ** (self._settings.imbalance_db / 20), self._settings.imbalance_deg
        return values * cmath.rect(size, math.radians(turn_deg)) if second else values

    def place_at(self, when: float) -> complex:
        return complex(*self._pose_at(when).place[:2])

    def on_head(self, when: float) -> Reals:
        """The radiating point: x from the table's axis, y and z from the roll axis."""
        shifts = (s.at(when) * (1 if s.on_roll else np.array([1, 0, 0])) for s in self._slides)
        return np.asarray(self.start + sum(shifts))

    def _pose_at(self, when: float) -> Pose:
        roll, probe = (
            self._turns[name].at(when).real if name in self._turns else 0.0
            for name in ("roll", "probe")
        )
        cosine, sine = math.cos(roll), math.sin(roll)
        rolling = np.array([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]])
        gap = np.array([0, self._settings.axis_gap_mm / 1000, 0])
        gap = gap + sum(s.at(when) * [0, 1, 1] for s in self._slides if not s.on_roll)
        slant_rad = self._slant_rad + self._port_rad - probe
        return Pose(rolling, self.on_head(when) + rolling @ gap, slant_rad)

    def _radiation(self, frequencies_hz: Reals) -> Radiation:
        return _Received(VectorRadiation(self.antenna, frequencies_hz), lambda: self._now)

    def _pose(self, times_s: Reals) -> tuple[Reals, Complexes | complex]:
        self._now = self._pose_at(float(times_s.min()))
        return super()._pose(times_s)[0] - math.radians(self._settings.table_zero_deg), 0j


class RolledRig(SimulatedRig):
    chamber: RolledChamber

    def truth_3d(
        self, frequency_hz: float | None = None, sector_deg: float | None = None
    ) -> tuple[float, float, float]:
        """The phase center in mm, now: x from the table's axis, y and z from the roll axis."""
        wanted = self._range_m, frequency_hz or self._frequency_hz, sector_deg
        with self.clock.lock:
            place = self.chamber.on_head(self.clock.now())
        x, y, z = (1000 * (place + vector.center(self.chamber.antenna, *wanted))).tolist()
        return x, y, z

    def nudge(self, dx_mm: float, dy_mm: float, dz_mm: float = 0.0) -> None:
        with self.clock.lock:
            self.chamber.start = self.chamber.start + np.array([dx_mm, dy_mm, dz_mm]) / 1000

    def _chamber(self, sector_deg: float | None, **parts: Any) -> Chamber:
        settings, frequency_hz, specs = self._settings, self._frequency_hz, self._axes.values()
        if settings.antenna not in vector.FEEDS or settings.beam_deg:
            raise ValueError(
                "For a roll axis or two polarizations, the simulated antenna needs a whole sphere "
                "and a beam at 0°. Leave out simulation.beam_deg, and set simulation.antenna to "
                f"one of {', '.join(vector.FEEDS)}."
            )
        antenna = vector.built_in(settings.antenna, parts["stimulus"], frequency_hz, sector_deg)
        start = np.array([*settings.offset_mm, 0.0][:3]) / 1000
        center = vector.center(antenna, self._range_m, frequency_hz, sector_deg)
        if "roll" not in self._axes:
            # The only cut is then one of the principal planes.
            self._source = antenna.e_plane if antenna.feed[0] else antenna.h_plane
            in_plane = phase_center(self._source, self._range_m, frequency_hz, sector_deg, "fit")
            center = np.array([in_plane.place.real, in_plane.place.imag, 0.0])
        return RolledChamber(
            settings,
            antenna,
            start - center,
            {spec.name: self._drive(spec) for spec in specs if spec.rotary},
            [Slide(self._drive(s), s.name == "stage.z", s.on_roll) for s in specs if not s.rotary],
            **parts,
        )

    def _swap_antenna(self) -> None:
        self._antenna = "patch" if self._antenna != "patch" else "horn-e"
        antenna = vector.built_in(self._antenna, self.chamber.radiated, self._frequency_hz, None)
        self.chamber.antenna = antenna
        self.chamber.mount(antenna.e_plane, 1.0)
