"""Places each sweep, and each frequency in it, at the angle where it was measured."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from station.hardware.events import Reading, Sweep
from station.model.measurement import MAIN_CHANNEL, REFLECTION
from station.model.pattern import ComplexArray, FloatArray
from station.scanning.record import ScanRecord

_SPIKE = 10.0
_SPIKE_WINDOW = 9


@dataclass(frozen=True)
class MeasuredLeg:
    """Sweeps in order. `channels` is [sweep, channel, frequency], each sweep at its `times_s`."""

    times_s: FloatArray
    channels: ComplexArray
    #: Where the other axes stood.
    positions: Mapping[str, float]
    #: The table's timed positions; at rest, one for each sweep.
    track_s: FloatArray
    track_deg: FloatArray
    in_motion: bool
    #: The standard error of `track_s`.
    jitter_s: float = 0.0

    @property
    def values(self) -> ComplexArray:
        return self.channels[:, 0]

    def motion(self, delay_s: float) -> tuple[FloatArray, FloatArray]:
        """Angle and speed at each sweep, if positions are reported `delay_s` late."""
        if not self.in_motion:
            return self.track_deg, np.zeros_like(self.track_deg)
        from scipy.interpolate import CubicHermiteSpline

        knots, when = self.track_s, self.times_s + delay_s
        slopes, inside = (
            np.gradient(self.track_deg, knots, edge_order=2),
            when.clip(*knots[[0, -1]]),
        )
        # A cubic through positions and speeds follows the ramps, where a line would cut corners.
        angles = CubicHermiteSpline(knots, self.track_deg, slopes)(inside)
        speeds = np.interp(inside, knots, slopes)
        return angles + speeds * (when - inside), speeds


def legs_of(record: ScanRecord) -> list[MeasuredLeg]:
    sweeps: dict[int, list[Sweep]] = defaultdict(list)
    readings: dict[int, list[Reading]] = defaultdict(list)
    for sweep in record.sweeps:
        sweeps[sweep.leg].append(sweep)
    for reading in record.readings:
        readings[reading.leg].append(reading)
    legs = (_leg(record, taken, readings.get(number)) for number, taken in sweeps.items())
    return [leg for leg in legs if leg is not None]


def log_ratio(later: ComplexArray, earlier: ComplexArray) -> ComplexArray:
    """Change of log amplitude and of phase; finite even where a value is zero."""
    tiny = np.finfo(np.float64).tiny
    gain = np.log(np.abs(later) + tiny) - np.log(np.abs(earlier) + tiny)
    change: ComplexArray = np.clip(gain, -3, 3) + 1j * np.angle(later * earlier.conj())
    return change


def _leg(
    record: ScanRecord, sweeps: list[Sweep], readings: list[Reading] | None
) -> MeasuredLeg | None:
    values = np.array([[sweep.values, *sweep.channels.values()] for sweep in sweeps])
    others = sweeps[0].positions
    started, finished = np.array([(sweep.started_s, sweep.finished_s) for sweep in sweeps]).T
    length_s = min(record.sweep_time_s, float(np.median(finished - started)))
    times = (started + finished) / 2 + (sum(record.window) - 1) / 2 * length_s
    angles = np.array([sweep.angle_deg for sweep in sweeps])
    ports = values[:, [name != REFLECTION for name in (MAIN_CHANNEL, *sweeps[0].channels)]]
    places = angles if readings is None else np.arange(float(len(sweeps)))
    keep = ~np.any([_spikes(port, places) for port in ports.swapaxes(0, 1)], axis=0)
    if readings is None:
        return MeasuredLeg(
            times[keep], values[keep], others, times[keep], angles[keep], in_motion=False
        )

    asked, answered, angles = np.array([(r.asked_s, r.answered_s, r.angle_deg) for r in readings]).T
    prompt = _prompt(answered - asked)
    track_s, first = np.unique(((asked + answered) / 2)[prompt], return_index=True)
    keep &= _prompt(finished - started) & (times <= track_s[-1])
    if track_s.size < 3 or keep.sum() < 2:
        return None
    running_s = (record.window[1] - record.window[0]) * length_s
    values = _at_mid_sweep(values[keep], times[keep], running_s)
    # Whichever way an exchange is held up, its middle is off by half of that.
    exchanges_s = (answered - asked)[prompt & (answered > asked)]
    jitter_s = float(exchanges_s.std()) / 2 if exchanges_s.size else 0.0
    track_deg = angles[prompt][first]
    return MeasuredLeg(
        times[keep], values, others, track_s, track_deg, in_motion=True, jitter_s=jitter_s
    )


def _prompt(durations_s: FloatArray) -> NDArray[np.bool_]:
    """An exchange that was held up says little about when the instrument acted."""
    usual = float(np.median(durations_s))
    spread = float(np.median(np.abs(durations_s - usual)))
    return durations_s <= usual + max(8 * spread, 0.03)


def _at_mid_sweep(values: ComplexArray, times_s: FloatArray, running_s: float) -> ComplexArray:
    """Carry each frequency from its own instant to the sweep's middle, along its local slope.

    Interpolating between sweeps would smooth the noise, and the uncertainty would read low.
    """
    count = values.shape[-1]
    if count == 1:
        return values
    late_s = ((np.arange(count) + 0.5) / count - 0.5) * running_s
    steps = log_ratio(values[1:], values[:-1]) / np.diff(times_s)[:, None, None]
    slopes = np.concatenate([steps[:1], (steps[1:] + steps[:-1]) / 2, steps[-1:]])
    shifted: ComplexArray = values * np.exp(-slopes * late_s)
    return shifted


def _spikes(values: ComplexArray, places: FloatArray) -> NDArray[np.bool_]:
    """Sweeps with a value far out of line with its neighbours, as a corrupted byte leaves it."""
    count = len(values)
    spikes = np.zeros(count, dtype=bool)
    if count < _SPIKE_WINDOW + 2:
        return spikes
    # A scan's last step is shorter than the others, which is no bend.
    before, both = places[1:-1] - places[:-2], places[2:] - places[:-2]
    share = np.divide(before, both, out=np.full(count - 2, 0.5), where=both != 0).clip(0, 1)
    bend = np.abs(values[1:-1] - values[:-2] - share[:, None] * (values[2:] - values[:-2]))
    worst = bend.max(axis=1)
    # Only a sweep that stands out across the band too is worth the running median.
    across = np.median(bend, axis=1) if values.shape[1] >= 3 else np.zeros_like(worst)
    for i in np.flatnonzero(worst > _SPIKE * across).tolist():
        column = int(bend[i].argmax())
        start = min(max(i - _SPIKE_WINDOW // 2, 0), len(bend) - _SPIKE_WINDOW)
        usual = np.median(worst[start : start + _SPIKE_WINDOW])
        if worst[i] > _SPIKE / 2 * usual and worst[i] >= bend[max(i - 1, 0) : i + 2, column].max():
            spikes[i + 1] = True
    # At either end it cannot be told which of the two is at fault.
    spikes[0], spikes[-1] = spikes[1], spikes[-2]
    return spikes
