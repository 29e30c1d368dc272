"""The antenna cable's change of phase, from the antenna's own reflection.

Flex looks exactly like an offset, so no fit can find it. But the mismatch reflects through the
same cable, there and back: half the change in its phase is the one-way error.
"""

import math
from dataclasses import dataclass

import numpy as np

from station.model.pattern import ComplexArray, FloatArray

#: What a connector may reflect, as an amplitude: −35 dB. The antenna must stand out from it.
_STRAY, _OVER_STRAY = 10 ** (-35 / 20), 2.0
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

    def at(self, frequencies_hz: FloatArray | float) -> FloatArray:
        """[sample, frequency]: a change of length turns the phase in step with frequency."""
        return np.outer(self.phase_rad, frequencies_hz) / self.middle_hz

    def flex_rad(self, angles_deg: FloatArray, times_s: FloatArray) -> FloatArray:
        """Less the steady drift, which repeated angles tell from what the table does."""
        design = np.column_stack(
            [times_s - times_s.mean(), np.vander(np.radians(angles_deg), _FLEX_TERMS)]
        )
        return np.asarray(
            self.phase_rad - design[:, 0] * np.linalg.lstsq(design, self.phase_rad)[0][0]
        )


def watch_cable(frequencies_hz: FloatArray, reflections: ComplexArray) -> CableWatch | str:
    """`reflections` is [sample, frequency], in the order measured. Text says why they fail."""
    from scipy.signal.windows import hann

    count = frequencies_hz.size
    isolated = count >= _POINTS_TO_ISOLATE
    if isolated:
        window = hann(count + 2)[1:-1]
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
    noise_rad = float(np.std(np.diff(np.abs(echo))) / (np.abs(echo).mean() or 1.0)) / 8**0.5
    if math.degrees(noise_rad) > _MOST_NOISE_DEG or (not shows and level < _OVER_STRAY * _STRAY):
        return (
            f"The antenna's reflection, at {20 * math.log10(level or 1e-9):.0f} dB, is too weak to "
            "watch the cable by. Check vna.antenna_port, or add a small mismatch at the antenna."
        )
    doubt = _ISOLATED_DOUBT if isolated else max(_ISOLATED_DOUBT, _STRAY / level)
    return CableWatch(phase_rad - phase_rad.mean(), float(frequencies_hz.mean()), doubt)
