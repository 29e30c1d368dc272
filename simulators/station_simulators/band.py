"""The sweep that the analyzer is found set to, and the antenna's fit to it."""

from station_simulators.antenna import Antenna
from station_simulators.source import Source

Stimulus = tuple[float, float, int]
PartialStimulus = tuple[float | None, float | None, int | None]

_BUILT_IN: Stimulus = (4.5e9, 5.5e9, 51)
# Drivers and models that do not reach the built-in band.
_LOWER_BANDS: dict[str, Stimulus] = {
    "nanovna": (0.72e9, 0.88e9, 51),
    "E5062A": (2.25e9, 2.75e9, 51),
}
_MOST_POINTS = 201


def usual_stimulus(analyzer: str, frequency_hz: float | None) -> Stimulus:
    """For a built-in antenna: ±10% about the frequency of interest, if the usual band lacks it."""
    start, stop, points = _LOWER_BANDS.get(analyzer, _BUILT_IN)
    if frequency_hz is None or start <= frequency_hz <= stop:
        return start, stop, points
    return 0.9 * frequency_hz, 1.1 * frequency_hz, points


def own_stimulus(antenna: Antenna) -> Stimulus:
    known = antenna.frequencies_hz
    return float(known[0]), float(known[-1]), min(len(known), _MOST_POINTS)


def completed(given: PartialStimulus, usual: Stimulus) -> Stimulus:
    """What is not configured is as usual, unless that would turn the sweep around."""
    start, stop, points = given
    ratio = usual[1] / usual[0]
    if start is None:
        start = usual[0] if stop is None or stop > usual[0] else stop / ratio
    if stop is None:
        stop = usual[1] if start < usual[1] else start * ratio
    if points is None:
        points = usual[2] if usual[2] > 1 or start == stop else _BUILT_IN[2]
    if not 0 < start <= stop or points < 1:
        raise ValueError(
            f"A sweep of {points} points from {start:g} to {stop:g} Hz cannot be simulated. "
            "Correct vna.start_hz, vna.stop_hz and vna.points."
        )
    return start, stop, points


def scaled_to(antenna: Antenna, stimulus: Stimulus) -> Source:
    """Resize the antenna for the sweep's middle, and stretch its band if the sweep is wider."""
    (start, stop, _), (low, high, _) = stimulus, own_stimulus(antenna)
    if low <= start and stop <= high:
        return Source(antenna)
    middle, own_middle = (start + stop) / 2, (low + high) / 2
    slope = own_middle / middle
    if slope * (stop - start) > high - low:
        slope = (high - low) / (stop - start)
    return Source(antenna, slope, own_middle - slope * middle)
