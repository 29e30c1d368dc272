"""What a real range adds to the direct ray: echoes, a leak, a cable, and the table's own scale."""

import math

import numpy as np

from station_simulators.antenna import LIGHT_M_PER_S
from station_simulators.interpolation import Complexes, Reals
from station_simulators.settings import SimulationSettings
from station_simulators.source import Radiation

#: No published figures were found for most of these, so they are a judgement.
_TYPICAL = {
    "scatterers": 6,
    "scatter_db": -32.0,
    "bounce_db": -45.0,
    "leak_db": -60.0,
    "flex_deg": 3.0,
    "wander_deg": 0.3,
    "eccentricity_deg": 0.02,
    "connector_db": -35.0,
}
_FAR_ECHO_RAD = math.radians(45)
#: A scatterer nearer to the line of sight than this would stand in the probe's way.
_LEAST_ECHO_RAD = math.radians(15)
#: A leak takes a short cut past the range, and a connector sits right at the port.
_LEAK_DELAY_S, _CONNECTOR_DELAY_S = 6e-9, 1e-9
_WANDER_PERIODS_S = (15.0, 400.0)


class Room:
    def __init__(
        self, settings: SimulationSettings, range_m: float | None, middle_hz: float
    ) -> None:
        usual = _TYPICAL if settings.room == "typical" else {}
        given = {key: getattr(settings, key) for key in _TYPICAL}
        keys = usual | {key: value for key, value in given.items() if value is not None}

        def amplitude(key: str) -> float:
            return float(10 ** (keys.get(key, -math.inf) / 20))

        # Apart from the noise's, so that a clean room's sweeps do not depend on it.
        draw = np.random.default_rng([settings.seed, 1])
        self._range_m, self._middle_hz = range_m, middle_hz
        count = int(keys.get("scatterers", _TYPICAL["scatterers"])) * ("scatter_db" in keys)
        sizes = draw.normal(size=(count, 2)) @ [1, 1j]
        #: Each echo's strength, its direction from the probe's, and its detour in metres.
        self._echoes = list(
            zip(
                sizes * amplitude("scatter_db") / (np.linalg.norm(sizes) or 1),
                draw.uniform(_LEAST_ECHO_RAD, math.tau - _LEAST_ECHO_RAD, count),
                draw.uniform(*settings.scatter_delay_ns, count) * 1e-9 * LIGHT_M_PER_S,
                strict=True,
            )
        )
        if settings.echo_db is not None:
            self._echoes.append(self._side_wall(settings.echo_db, settings.echo_delay_ns))
        self._bounce, self._leak, self._connector = (
            amplitude(key) * np.exp(1j * draw.uniform(0, math.tau))
            for key in ("bounce_db", "leak_db", "connector_db")
        )
        self._flex_terms = draw.normal(size=3) * [1, 1, 0.3]
        spread = np.ptp(self._flex_shape(np.linspace(-math.pi / 2, math.pi / 2, 181)))
        self._flex_rad = math.radians(keys.get("flex_deg", 0.0)) / spread
        self._wander_rates = (
            math.tau / np.geomspace(*_WANDER_PERIODS_S, 6) * draw.uniform(0.8, 1.2, 6)
        )
        # As in a random walk, slower changes are the larger.
        weights = 1 / self._wander_rates
        self._wander_rad = (
            weights * math.radians(keys.get("wander_deg", 0.0)) * 2**0.5 / np.linalg.norm(weights)
        )
        self._wander_starts, self._eccentric_at = (
            draw.uniform(0, math.tau, 6),
            draw.uniform(0, math.tau),
        )
        self._eccentricity_rad = math.radians(keys.get("eccentricity_deg", 0.0))
        self._drift_rad_per_s = math.radians(settings.drift_deg_per_min) / 60

    def true_angles(self, angles_rad: Reals) -> Reals:
        return np.asarray(
            angles_rad + self._eccentricity_rad * np.sin(angles_rad + self._eccentric_at)
        )

    def cable_rad(self, frequencies_hz: Reals, angles_rad: Reals, times_s: Reals) -> Reals:
        """The phase that the antenna's cable adds one way. Flex and wander change its length."""
        phase = self._drift_rad_per_s * times_s
        if self._flex_rad or self._wander_rad.any():
            wander = (
                np.sin(times_s[:, None] * self._wander_rates + self._wander_starts)
                @ self._wander_rad
            )
            length = self._flex_rad * self._flex_shape(angles_rad) + wander
            phase = phase + length * frequencies_hz / self._middle_hz
        return phase

    def field(
        self, radiation: Radiation, angles_rad: Reals, places: Complexes | complex, peak: float
    ) -> Complexes:
        """At the probe, without the delay and loss of the range. `peak` is the direct ray's."""
        range_m, wavenumbers = self._range_m, radiation.wavenumbers
        field = radiation.at_probe(angles_rad, places, range_m)
        if self._bounce and range_m:
            field += self._bounce * field**3 / peak**2 * np.exp(-2j * wavenumbers * range_m)
        # Each is a straight ray to an image of the probe.
        for strength, direction_rad, detour_m in self._echoes:
            echo = radiation.at_probe(
                angles_rad + direction_rad, places, range_m and range_m + detour_m
            )
            field += echo * strength * np.exp(-1j * detour_m * wavenumbers)
        return field

    def leak(self, frequencies_hz: Reals) -> Complexes:
        """Against the direct ray's peak."""
        return np.asarray(self._leak * np.exp(-1j * math.tau * frequencies_hz * _LEAK_DELAY_S))

    def connector(self, frequencies_hz: Reals) -> Complexes:
        """A reflection that does not pass through the moving part of the cable."""
        return np.asarray(
            self._connector * np.exp(-1j * math.tau * frequencies_hz * _CONNECTOR_DELAY_S)
        )

    def _side_wall(self, level_db: float, delay_ns: float) -> tuple[float, float, float]:
        detour_m, strength = delay_ns * 1e-9 * LIGHT_M_PER_S, 10 ** (level_db / 20)
        if self._range_m is None:
            return strength, _FAR_ECHO_RAD, detour_m
        share = self._range_m / (self._range_m + detour_m)
        return strength * share, math.acos(share), detour_m

    def _flex_shape(self, angles_rad: Reals) -> Reals:
        twist, bend, kink = self._flex_terms
        return np.asarray(
            twist * angles_rad + bend * np.cos(angles_rad) + kink * np.sin(3 * angles_rad)
        )
