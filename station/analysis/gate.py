"""The time gate: keeps what arrives within a window of delay and removes the rest."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d

from station.analysis.delay import Arrivals, DelayProfile, delay_profile, resolve
from station.model.errors import InputError
from station.model.options import Gate
from station.model.pattern import BoolArray, ComplexArray, FloatArray
from station.model.units import format_frequency

#: A gate should be able to shut out an echo this late, as from a nearby wall.
NEAR_WALL_NS = 5.0
_FEWEST_POINTS = 13
#: An antenna is taken to ring for this many cycles, unless the sweep shows it ringing longer.
#: At low frequencies that would hide a side wall, so the allowance has a ceiling.
_RINGING_CYCLES, _LONGEST_RINGING_NS = 10, 2.5
#: A sweep resolves this many cells at best.
_LEAST_CELLS = 2.0
#: The noise that the filter is designed for, over a sample's, since a fit averages many samples;
#: and its least over the direct signal, below which the filter would chase the model's own error.
_NOISE_SHARE, _LEAST_NOISE = 0.03, 3e-8
#: An automatic gate ends this many cells before an echo.
_GUARD_CELLS = 1.5
#: Over the direct signal. Anything weaker near the direct signal is taken for ringing.
_WEAKEST_ECHO = 3e-6
#: A sweep's steps must leave this many of the antenna's half widths unambiguous: to gate, and to
#: see an echo at all. Steps count as even to within this share of one.
_HALF_WIDTHS_TO_GATE, _HALF_WIDTHS_TO_SEE, _UNEVEN_STEP = 6, 3, 0.01
#: In cells past the gate's edge: the stretch from which an arrival may fall on the wrong side.
_DOUBTFUL_CELLS = (-0.2, 0.8)
#: A dispersive antenna's own arrivals are above this share of the direct power, with gaps under
#: so many cells. The gate gives them this many times their extent.
_OWN_POWER, _OWN_GAP_CELLS, _OWN_MARGIN = 3e-3, 1.3, 1.5
#: Ringing lasts while it stays above this share of the noise, with gaps under so many cells.
_RINGING_POWER, _RINGING_GAP_CELLS = 0.7, 1.1
#: An echo is this many cells past the ringing, and this many times the power of a dip before it.
_ECHO_CLEAR_CELLS, _ECHO_RISE = 0.4, 8.0
#: Noise leaves an arrival half its power, and that scatters as 1/√angles: so many deviations.
_ECHO_DEVIATIONS = 8.0
_NANOSECONDS_PER = {"ps": 1e-3, "ns": 1.0, "us": 1e3, "µs": 1e3, "": 1.0}
_TIME = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(ps|ns|us|µs|)"


def parse_gate(text: str) -> Gate | None:
    """Reads auto, off, or a center and a full width such as 31ns,6ns. Bare numbers are in ns."""
    plain = text.strip().lower()
    if plain == "auto":
        return "auto"
    if plain in ("off", "none"):
        return None
    match = re.fullmatch(rf"{_TIME}\s*[,;: ]\s*{_TIME}", plain)
    if not match:
        raise InputError(
            f"{text!r} is not a gate. Write auto, or a center and width like 31ns,6ns."
        )
    center, center_unit, width, width_unit = match.groups()
    return _center_and_width(
        (
            float(center) * _NANOSECONDS_PER[center_unit or width_unit],
            float(width) * _NANOSECONDS_PER[width_unit or center_unit],
        )
    )


def check_gate(frequencies_hz: ArrayLike, gate: Gate | None) -> None:
    """Raise InputError, with the remedy, if this sweep cannot support the gate."""
    if gate is None:
        return
    width_ns = None if isinstance(gate, str) and gate == "auto" else _center_and_width(gate)[1]
    obstacle = gate_obstacle(np.sort(np.atleast_1d(np.asarray(frequencies_hz, float))), width_ns)
    if obstacle:
        raise InputError(obstacle)


def gate_obstacle(frequencies_hz: FloatArray, width_ns: float | None = None) -> str | None:
    """Why the sweep cannot support a gate of this width, or an automatic one; None if it can."""
    count = frequencies_hz.size
    band_hz = float(np.ptp(frequencies_hz)) if count else 0
    if count < _FEWEST_POINTS or not band_hz:
        return (
            f"A time gate needs a sweep of at least {_FEWEST_POINTS} frequencies, and this has "
            f"{count}. Sweep 51 or more, or leave the gate out."
        )
    step_hz = band_hz / (count - 1)
    if not _evenly_spaced(frequencies_hz):
        return "A time gate needs evenly spaced frequencies. Use a linear sweep, or leave it out."
    needed_ns = width_ns or max(2 * NEAR_WALL_NS, 4 * _RINGING_CYCLES * 1e9 / frequencies_hz.mean())
    least_band_hz = (2 if width_ns else 2 * _LEAST_CELLS) * 1e9 / needed_ns
    if band_hz < 0.999 * least_band_hz:
        return (
            f"A sweep {format_frequency(band_hz)} wide is too narrow for this time gate. Sweep at "
            f"least {format_frequency(float(f'{least_band_hz:.3g}'))}"
            f"{', widen the gate' if width_ns else ''} or leave the gate out."
        )
    span_ns = 2 * width_ns if width_ns else _HALF_WIDTHS_TO_GATE * _least_half_ns(frequencies_hz)
    if 1e9 / step_hz < 0.999 * span_ns:
        return (
            f"Steps of {format_frequency(step_hz)} repeat every {1e9 / step_hz:.3g} ns, which "
            "folds echoes into the time gate. Sweep at least "
            f"{math.ceil(band_hz * span_ns * 1e-9) + 1} frequencies, or leave the gate out."
        )
    return None


def shows_echoes(frequencies_hz: FloatArray) -> bool:
    """A sweep that is too narrow or too coarse for a gate may still reveal an echo."""
    if frequencies_hz.size < _FEWEST_POINTS or not _evenly_spaced(frequencies_hz):
        return False
    return bool(
        1e9 / np.diff(frequencies_hz).mean() >= _HALF_WIDTHS_TO_SEE * _least_half_ns(frequencies_hz)
    )


def earliest_echo_ns(frequencies_hz: FloatArray) -> float:
    """An echo that is less late than this passes for the antenna's own response."""
    return _least_half_ns(frequencies_hz) if shows_echoes(frequencies_hz) else math.inf


@dataclass(frozen=True)
class Filter:
    """A gate fitted to one sweep. Its delays count from the strongest arrival."""

    profile: DelayProfile
    arrivals: Arrivals
    #: One over the bandwidth.
    cell_ns: float
    center_ns: float
    half_ns: float
    #: Half the width that the antenna's own response needs.
    least_half_ns: float
    #: Delay and level of the strongest echo, if there is one, and the half width that shuts it out.
    echo: tuple[float, float] | None
    automatic_half_ns: float

    @property
    def inside(self) -> BoolArray:
        return np.abs(self.arrivals.delays_ns - self.center_ns) <= self.half_ns

    def passed(self, values: ComplexArray) -> ComplexArray:
        return self._part(self.inside, values)

    def echoes(self, values: ComplexArray, *, gated: bool) -> ComplexArray:
        """The part of the values that is echo; if `gated`, only what this gate lets through."""
        late = np.abs(self.arrivals.delays_ns) > self.automatic_half_ns
        return self._part(late & self.inside if gated else late, values)

    def doubtful(self, values: ComplexArray) -> ComplexArray:
        """The part so near the gate's edges that it may have fallen on the wrong side.

        What an automatic gate keeps past the least width may be ringing or echo, and counts too.
        """
        kept_ns = self.least_half_ns if self.half_ns == self.automatic_half_ns else self.half_ns
        low_ns, high_ns = (
            np.array([kept_ns, self.half_ns]) + np.array(_DOUBTFUL_CELLS) * self.cell_ns
        )
        off_ns = np.abs(self.arrivals.delays_ns - self.center_ns)
        return self._part((off_ns > low_ns) & (off_ns < high_ns), values)

    def _part(self, which: BoolArray, values: ComplexArray) -> ComplexArray:
        count = len(values)
        noise = max(_NOISE_SHARE * self.profile.noise, _LEAST_NOISE * self.profile.peak * count)
        # The floor keeps the passband flat where the data show nothing above the noise.
        floor = noise / (_NOISE_SHARE * count) * self.inside
        model = replace(self.arrivals, power=np.maximum(self.arrivals.power, floor))
        amplitudes = model.amplitudes(model.responses.conj().T @ values, noise)
        return np.asarray(model.responses[:, which] @ amplitudes[which])


def design(
    frequencies_hz: FloatArray, snapshots: ComplexArray, gate: Gate, beam_delay_ns: float
) -> Filter:
    """Fit a gate to [frequency, angle] samples with the path from the antenna taken out.

    `beam_delay_ns` is the delay that was so taken out in the direction of the beam.
    """
    profile = delay_profile(frequencies_hz, snapshots)
    cell_ns = 1e9 / float(np.ptp(frequencies_hz))
    span_ns = cell_ns * (frequencies_hz.size - 1)
    least_ns = _least_half_ns(frequencies_hz)
    low_ns, high_ns = -2 * least_ns, 2 * least_ns
    if gate != "auto":
        center_ns = math.remainder(gate[0] - beam_delay_ns - profile.direct_ns, span_ns)
        half_ns = gate[1] / 2
        low_ns, high_ns = min(low_ns, center_ns - half_ns), max(high_ns, center_ns + half_ns)
    arrivals = resolve(frequencies_hz, snapshots, profile, (low_ns, high_ns))
    least_ns = max(least_ns, min(_OWN_MARGIN * _own_extent_ns(arrivals, cell_ns), span_ns / 4))
    echoes = _echoes(arrivals, profile, least_ns, cell_ns, snapshots.shape[1])
    widest_ns = max(span_ns / 4, least_ns)
    automatic_ns, echo = min(_rung_out_ns(arrivals, profile, least_ns, cell_ns), widest_ns), None
    if echoes.any():
        nearest_ns = float(np.abs(arrivals.delays_ns[echoes]).min())
        automatic_ns = min(automatic_ns, max(least_ns, nearest_ns - _GUARD_CELLS * cell_ns))
        strongest = int(np.argmax(arrivals.power * echoes))
        level_db = 10 * math.log10(arrivals.power[strongest] / arrivals.power.max())
        echo = float(arrivals.delays_ns[strongest] % span_ns), level_db
    if gate == "auto":
        center_ns, half_ns = 0.0, automatic_ns
    return Filter(profile, arrivals, cell_ns, center_ns, half_ns, least_ns, echo, automatic_ns)


def _center_and_width(gate: object) -> tuple[float, float]:
    try:
        center_ns, width_ns = np.asarray(gate, dtype=np.float64).reshape(2).tolist()
    except (TypeError, ValueError):
        raise InputError(f'gate is {gate!r}. Give "auto", or (center_ns, width_ns).') from None
    if not (math.isfinite(center_ns) and 0 < width_ns < math.inf):
        raise InputError(f"gate is {gate!r}. Its center must be finite and its width above zero.")
    return center_ns, width_ns


def _evenly_spaced(frequencies_hz: FloatArray) -> bool:
    low_hz, high_hz = frequencies_hz[0], frequencies_hz[-1]
    even_hz, step_hz = np.linspace(low_hz, high_hz, frequencies_hz.size, retstep=True)
    return bool(np.abs(frequencies_hz - even_hz).max() <= _UNEVEN_STEP * step_hz)


def _least_half_ns(frequencies_hz: FloatArray) -> float:
    ringing_ns = min(1e9 * _RINGING_CYCLES / frequencies_hz.mean(), _LONGEST_RINGING_NS)
    return float(max(1e9 * _LEAST_CELLS / np.ptp(frequencies_hz), ringing_ns))


def _own_extent_ns(arrivals: Arrivals, cell_ns: float) -> float:
    """How far strong arrivals follow the direct one with no gap: a dispersive antenna's own."""
    strong = np.sort(np.abs(arrivals.delays_ns[arrivals.power > _OWN_POWER * arrivals.power.max()]))
    joined = np.cumprod(np.diff(strong, prepend=0) < _OWN_GAP_CELLS * cell_ns)
    return float(np.max(strong * joined))


def _rung_out_ns(
    arrivals: Arrivals, profile: DelayProfile, least_ns: float, cell_ns: float
) -> float:
    """Where the ringing has sunk into the noise: past that, a weak echo is the likelier find."""
    noise = profile.noise / len(arrivals.responses)
    if noise < 0.1 * _WEAKEST_ECHO * profile.peak:
        # No echo that matters can hide in so little noise.
        return 2 * least_ns
    loud = arrivals.delays_ns[arrivals.power > _RINGING_POWER * noise]
    ringing = np.append(least_ns - 0.5 * cell_ns, loud[loud > least_ns - 0.5 * cell_ns])
    last_ns = ringing[np.argmax(np.diff(ringing, append=np.inf) > _RINGING_GAP_CELLS * cell_ns)]
    return min(float(last_ns) + cell_ns, 2 * least_ns)


def _echoes(
    arrivals: Arrivals, profile: DelayProfile, least_ns: float, cell_ns: float, snapshots: int
) -> BoolArray:
    """Arrivals past the antenna's own that rise out of both the noise and its ringing."""
    delays, power = arrivals.delays_ns, arrivals.power
    noise = profile.noise / len(arrivals.responses) * (0.5 + _ECHO_DEVIATIONS / np.sqrt(snapshots))
    found = power > max(noise, _WEAKEST_ECHO * profile.peak)
    found &= np.abs(delays) > least_ns + _ECHO_CLEAR_CELLS * cell_ns
    found &= power >= maximum_filter1d(power, 3)
    for index in np.flatnonzero(found):
        earlier = (delays * np.sign(delays[index]) > 0) & (np.abs(delays) < abs(delays[index]))
        found[index] = power[index] > _ECHO_RISE * power[earlier].min(initial=np.inf)
    return found
