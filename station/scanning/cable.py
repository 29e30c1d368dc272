"""The antenna cable's change of phase, from the antenna's own reflection.

Flex looks exactly like an offset, so no fit can find it. But the mismatch reflects through the
same cable, there and back: half the change in its phase is the one-way error.
"""

import math
from dataclasses import dataclass

import numpy as np

from station.model.pattern import ComplexArray, FloatArray

#: What connectors may reflect. An antenna that cannot be told from them must be twice as strong.
STRAY_DB, _OVER_STRAY = -28.0, 2.0
#: A cable turns its reflection's phase alone. A level that changes by this share as much shows
#: that something else reflects too.
_MIXED = 0.5
#: With so many frequencies, the antenna is told from the connectors by its delay.
_POINTS_TO_ISOLATE, _POINTS_PER_CELL = 13, 4
#: The share of its correction that an isolated reflection may miss: a cable's change is not all
#: length.
_ISOLATED_DOUBT = 0.01
#: A delay shows the cable if it varies this many times as much as the median one, which is noise.
_VARYING = 5.0
#: More noise than this in one sample's correction would do more harm than a cable does.
_MOST_NOISE_DEG = 1.0
#: A cable bends smoothly with the angle: a polynomial of so many terms follows it.
_FLEX_TERMS = 6


@dataclass(frozen=True)
class CableWatch:
    #: One way, for each sample, at `middle_hz`.
    phase_rad: FloatArray
    middle_hz: float
    #: The share by which that may be wrong.
    doubt: float
    #: Whether the antenna was told from the connectors by its delay.
    isolated: bool

    def at(self, frequencies_hz: FloatArray | float) -> FloatArray:
        """[sample, frequency]: a change of length turns the phase in step with frequency."""
        return np.outer(self.phase_rad, frequencies_hz) / self.middle_hz

    def drift(self, angles_deg: FloatArray, times_s: FloatArray) -> float:
        """Radians a second, which repeated angles tell from what the table does."""
        design = np.column_stack(
            [times_s - times_s.mean(), np.vander(np.radians(angles_deg), _FLEX_TERMS)]
        )
        return float(np.linalg.lstsq(design, self.phase_rad)[0][0])

    def flex_rad(self, angles_deg: FloatArray, times_s: FloatArray) -> FloatArray:
        """Less the steady drift."""
        drifted = (times_s - times_s.mean()) * self.drift(angles_deg, times_s)
        return np.asarray(self.phase_rad - drifted)


def watch_cable(frequencies_hz: FloatArray, reflections: ComplexArray) -> CableWatch | str:
    """`reflections` is [sample, frequency], in the order measured. Text says why they fail."""
    count = frequencies_hz.size
    isolated = count >= _POINTS_TO_ISOLATE
    if isolated:
        window = np.hanning(count + 2)[1:-1]
        size = _POINTS_PER_CELL * count
        pulses = np.fft.ifft(reflections * window / window.sum(), size, norm="forward")
        varying = pulses.var(axis=0)
        shows = bool(varying.max() > _VARYING * np.median(varying))
        echo = pulses[:, np.argmax(varying if shows else np.abs(pulses).mean(axis=0))]
        level = float(np.abs(echo).mean())
    else:
        shows, level = False, float(np.sqrt(np.mean(np.abs(reflections) ** 2)))
        echo = reflections @ reflections[0].conj()
    phase_rad = np.unwrap(np.angle(echo)) / 2
    # The level does not change with the cable, so its scatter is the noise.
    levels, stray = np.abs(echo) / (np.abs(echo).mean() or 1.0), 10 ** (STRAY_DB / 20)
    noise = float(np.std(np.diff(levels))) / math.sqrt(2)
    mixed = math.sqrt(max(levels.var() - 2 * noise**2, 0.0)) / (2 * phase_rad.std() or 1.0)
    hidden = not shows and (level < _OVER_STRAY * stray or mixed > _MIXED)
    if hidden or math.degrees(noise / 2) > _MOST_NOISE_DEG:
        return (
            f"The antenna's reflection, at {20 * math.log10(level or 1e-9):.0f} dB, is too weak "
            "beside the noise and the connectors to watch the cable by. Check vna.antenna_port, "
            f"sweep {_POINTS_TO_ISOLATE} frequencies or more, or give the antenna a small mismatch."
        )
    # A connector's phase is unknown, so on average half of its square counts.
    doubt = _ISOLATED_DOUBT if isolated else max(mixed, stray / (level - stray) / math.sqrt(2))
    return CableWatch(phase_rad - phase_rad.mean(), float(frequencies_hz.mean()), doubt, isolated)
