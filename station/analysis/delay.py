"""What arrives when: a sweep split into arrivals on a grid of delays.

A plain transform blurs an echo into the direct signal when they are a few cells apart. Sparse
Bayesian learning, with the angles as snapshots, tells them apart as far as the noise allows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from station.model.pattern import BoolArray, ComplexArray, FloatArray

_POINTS_PER_CELL = 4
_MOST_ARRIVALS = 700
_LEARNING_STEPS = 8
#: This window's sidelobes lie below the floor. scipy.signal has it, but takes 0.6 s to import.
_BLACKMAN_HARRIS = np.array([0.35875, -0.48829, 0.14128, -0.01168])
#: Nothing this far below the direct signal is taken for an arrival.
_FLOOR = 1e-7
#: The chance that noise alone passes for an arrival at one delay.
_FALSE_ARRIVAL = 1e-5


@dataclass(frozen=True)
class DelayProfile:
    """Power against delay, averaged over angles, with the strongest arrival at zero."""

    #: The strongest arrival, within the span that the sweep's step leaves unambiguous.
    direct_ns: float
    delays_ns: FloatArray
    #: Relative to the strongest arrival.
    power: FloatArray
    #: Where the power stands clear of the noise.
    clear: BoolArray
    #: The strongest arrival's power, and the noise power of one sample.
    peak: float
    noise: float


@dataclass(frozen=True)
class Arrivals:
    """A model of the sweep: independent arrivals of these powers, in white noise."""

    delays_ns: FloatArray
    power: FloatArray
    #: Each arrival's unit response, [frequency, arrival], and their inner products.
    responses: ComplexArray
    overlaps: ComplexArray

    def amplitudes(self, matched: ComplexArray, noise: float) -> ComplexArray:
        """Each arrival's amplitude, from columns of responsesᴴ · sweep."""
        size = np.sqrt(self.power)[:, None]
        # Close delays make the system nearly singular: an explicit inverse loses every digit.
        system = size * self.overlaps * size.T + noise * np.eye(len(size))
        return np.asarray(size * np.linalg.solve(system, size * matched))


def delay_profile(frequencies_hz: FloatArray, snapshots: ComplexArray) -> DelayProfile:
    """`snapshots` is [frequency, angle], at even steps of frequency."""
    count = frequencies_hz.size
    size = 32 * -(-_POINTS_PER_CELL * count // 32)
    span_ns = 1e9 * (count - 1) / (frequencies_hz[-1] - frequencies_hz[0])
    turns = 2 * np.pi * np.outer(np.arange(1, count + 1) / (count + 1), range(4))
    window = np.cos(turns) @ _BLACKMAN_HARRIS
    window /= window.sum()
    pulses = np.fft.ifft(snapshots.T * window, size, norm="forward")
    power = np.mean(pulses.real**2 + pulses.imag**2, axis=0) + 1e-300
    top = int(np.argmax(power))
    before, peak, after = np.log(power[[top - 1, top, (top + 1) % size]])
    between = 0.5 * (before - after) / min(before - 2 * peak + after, -1e-12)
    floor = float(np.partition(power, size // 4)[size // 4])
    power = np.roll(power, size // 2 - top)
    # Noise power, averaged over angles, is gamma distributed. The floor is its first quartile.
    rare, quartile = gammaincinv(snapshots.shape[1], [1 - _FALSE_ARRIVAL, 0.25])
    threshold = max(floor * rare / quartile, _FLOOR * power.max())
    return DelayProfile(
        direct_ns=float((top + between) % size * span_ns / size),
        delays_ns=(np.arange(size) - size // 2 - between) * span_ns / size,
        power=power / power.max(),
        clear=power > threshold,
        peak=float(power.max()),
        noise=max(floor / float(np.sum(window**2)), _FLOOR * float(power.max())),
    )


def resolve(
    frequencies_hz: FloatArray,
    snapshots: ComplexArray,
    profile: DelayProfile,
    always_ns: tuple[float, float],
) -> Arrivals:
    """Learn the power at each delay that shows any, and at all those within `always_ns`."""
    always = (profile.delays_ns >= always_ns[0]) & (profile.delays_ns <= always_ns[1])
    shown = np.flatnonzero(profile.clear & ~always)
    shown = shown[np.argsort(-profile.power[shown])[:_MOST_ARRIVALS]]
    chosen = np.sort(np.concatenate([np.flatnonzero(always), shown]))
    delays_ns = profile.delays_ns[chosen]
    offsets_ghz = (frequencies_hz - frequencies_hz.mean()) * 1e-9
    responses = np.exp(-2j * np.pi * np.outer(offsets_ghz, delays_ns + profile.direct_ns))
    overlaps = responses.conj().T @ responses
    # What the model makes of each arrival's own response tells how well the data determine it.
    matched = np.hstack([overlaps, responses.conj().T @ snapshots])
    power = profile.power[chosen] * profile.peak
    for _ in range(_LEARNING_STEPS):
        model = Arrivals(delays_ns, power, responses, overlaps)
        amplitudes = model.amplitudes(matched, profile.noise)
        found = np.mean(np.abs(amplitudes[:, chosen.size :]) ** 2, axis=1)
        determined = np.diagonal(amplitudes).real
        power = np.clip(
            found / np.maximum(determined, 1e-12), 1e-14 * profile.peak, 10 * profile.peak
        )
    return Arrivals(delays_ns, power, responses, overlaps)
