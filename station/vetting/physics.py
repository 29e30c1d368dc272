"""Doubts about a reading that only a fit can raise."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from station.analysis import find_phase_center
from station.analysis.cut import FEWEST_ANGLES, arrange, scatter
from station.analysis.dense import thinned
from station.analysis.geometry import LIGHT_MM_PER_S
from station.formats.grid import reference_row
from station.formats.options import ReadOptions
from station.formats.reading import Reading, read_with_rivals
from station.formats.samples import Rival
from station.formats.spheres import read_with_witnesses
from station.model.doubts import reading_doubt
from station.model.errors import InputError
from station.model.measurement import Measurement
from station.model.pattern import Pattern
from station.model.result import PhaseCenter
from station.model.units import format_frequency

#: A level rounded to 0.01 dB stands 74 dB above its rounding. Under this, it was measured.
_NOISY_DB = 65.0
#: A receiver's noise is alike in level and phase. Radians read as degrees have 1/57 of it.
_QUIET_PHASE = 1 / 8
#: A phase that spans more radians than this over the lobe is not stuck, whatever the noise.
_STUCK_RAD = 0.01
#: An antenna this many wavelengths from the axis is rarer than one 57 times as far: in a file
#: that states its unit, and in one that does not.
_RARELY_NEARER = {True: 1 / 25, False: 1 / 6}
#: Under this many wavelengths, an offset is zero in either unit.
_NO_OFFSET = 1 / 200
#: Radians read as degrees put the center thousands of times too far out, beyond so many waves.
_FAR_WAVELENGTHS = 5
#: Few ranges work beyond these frequencies, or with an antenna further from the axis than this.
_RANGE_HZ, _TABLE_MM = (1e8, 1e12), 1000.0
#: People scan in multiples of this many degrees, and a file's digits keep a step to this share.
_ROUND_DEG, _ROUNDING = 0.25, 1e-4
#: One reading fits far better than another if it leaves less of the phase by this factor.
_FAR_BETTER = 3
_LEAST_RMS_DEG = 1.0
#: Few antennas leave more degrees rms than this. Their degrees read as radians mostly do.
_ROUGH_DEG = 3.0
_WORDS = {"rad": "radians", "deg": "degrees"}


def read_vetted(path: Path, options: ReadOptions) -> list[Pattern]:
    patterns, rivals = read_with_rivals(path, options)
    doubts = _doubts(Reading(patterns[:1], rivals), partial(read_with_rivals, path), options)
    for pattern in patterns:
        pattern.warnings += doubts
    return patterns


def read_vetted_sphere(path: Path, options: ReadOptions) -> tuple[Measurement, list[Pattern]]:
    """The sphere, and the cuts on which it was tested."""
    sphere, reading = read_with_witnesses(path, options)
    doubts = _doubts(reading, lambda other: read_with_witnesses(path, other)[1], options)
    return replace(sphere, warnings=sphere.warnings + doubts), reading.patterns


def _doubts(
    reading: Reading, read: Callable[[ReadOptions], Reading], options: ReadOptions
) -> tuple[str, ...]:
    """Those that any of the reading's cuts raises. `read` reads the file in another way."""

    @cache
    def cuts_in(quantity: str, unit: str) -> list[Pattern]:
        try:
            return read(replace(options, units={**options.units, quantity: unit})).patterns
        except InputError:
            return []

    def rival_row(index: int, quantity: str, unit: str) -> Pattern | None:
        cuts = cuts_in(quantity, unit)
        return one_row(cuts[index], options) if index < len(cuts) else None

    doubts: list[str] = []
    for index, pattern in enumerate(reading.patterns):
        row = one_row(pattern, options)
        doubts += _stuck_phase(row)
        doubts += _other_units(row, reading.rival_units, partial(rival_row, index))
    return tuple(map(reading_doubt, dict.fromkeys(doubts)))


def one_row(pattern: Pattern, options: ReadOptions) -> Pattern:
    """The frequency that is judged, with no warning of the reader's to make its fit untrusted."""
    row = reference_row(pattern.frequencies_hz, options.frequency_hz)
    return thinned(Pattern(pattern.angles_deg, pattern.frequencies_hz[row], pattern.values[row]))


def fitted(row: Pattern) -> PhaseCenter | None:
    try:
        with np.errstate(all="ignore"):
            return find_phase_center(row, all_frequencies=False)
    except InputError:
        return None


def is_range_frequency(hertz: float) -> bool:
    return _RANGE_HZ[0] <= hertz <= _RANGE_HZ[1]


def _stuck_phase(row: Pattern) -> Iterator[str]:
    """An ideal feed's phase is constant too, but then its level has no noise either."""
    values = row.values[0]
    phases = np.angle(values[np.abs(values) >= np.abs(values).max() / 3])
    # Doubled, since a cut's far half may have been negated.
    span_rad = np.ptp(np.angle(np.exp(2j * (phases - phases[0])))) / 2
    if (
        phases.size < 3
        or span_rad > _STUCK_RAD
        or not (result := fitted(row))
        or result.snr_db is None
    ):
        return
    if result.snr_db < _NOISY_DB and span_rad < _QUIET_PHASE * 10 ** (-result.snr_db / 20):
        yield (
            "the phase is constant while the level is noisy, so the phase was not measured. Check "
            "that the receiver records phase, and that the right column was taken for it."
        )


def _other_units(
    row: Pattern, rivals: Mapping[str, Rival], rival_row: Callable[[str, str], Pattern | None]
) -> Iterator[str]:
    as_read = fitted(row) if rivals else None
    for quantity, rival in rivals.items():
        flags = f"--units {quantity}={rival.unit}, or --units {quantity}={rival.taken} to keep it"
        if quantity == "frequency":
            hertz = float(row.frequencies_hz[0])
            if not is_range_frequency(hertz) or (as_read and as_read.magnitude_mm > _TABLE_MM):
                yield (
                    f"the frequency reads as {format_frequency(hertz)}, which is unlikely for this "
                    f"pattern. If the numbers are in {rival.unit}, give {flags}."
                )
            continue
        if (other_row := rival_row(quantity, rival.unit)) is None:
            continue
        result = fitted(other_row)
        if quantity == "angle" and _has_round_steps(other_row):
            likelier = True
        elif not (as_read and result and result.trusted):
            likelier = False
        elif quantity == "angle":
            likelier = not as_read.trusted or _wavelengths(as_read) > _FAR_WAVELENGTHS
        elif as_read.trusted and max(map(_wavelengths, (as_read, result))) < _NO_OFFSET:
            likelier = False
        elif rival.unit == "rad":
            likelier = _is_in_radians(row, as_read, result, stated=rival.stated)
        else:
            likelier = not _is_in_radians(other_row, result, as_read, stated=rival.stated)
        if likelier:
            yield (
                f"the {quantity} was taken as {_WORDS[rival.taken]}, but is more like a point "
                f"source's in {_WORDS[rival.unit]}. Give {flags}."
            )


def _is_in_radians(
    row: Pattern, degrees: PhaseCenter, radians: PhaseCenter, *, stated: bool
) -> bool:
    """From the fits in both units. `row` is the pattern as read in degrees."""
    if not (degrees.trusted and radians.trusted):
        return radians.trusted
    # On one scale, the two leave the same phase unless one of them has met a wrap.
    left = np.degrees(degrees.rms_phase_deg or 0), radians.rms_phase_deg or 0
    if max(left) > _FAR_BETTER * min(left) + _LEAST_RMS_DEG:
        return bool(left[1] < left[0])
    if (degrees.snr_db or 0) < _NOISY_DB and (share := _phase_over_level_noise(row)) is not None:
        return share < _QUIET_PHASE
    if not stated and left[1] > _ROUGH_DEG:
        return False
    return _wavelengths(degrees) < _RARELY_NEARER[stated]


def _phase_over_level_noise(row: Pattern) -> float | None:
    cut = arrange(row.angles_deg, np.abs(row.values[0]))
    window = cut.window(*cut.lobe_rad, 0.5)
    angles, values = cut.angles_rad[window], row.values[0, cut.columns[window]]
    if angles.size < 2 * FEWEST_ANGLES or not values.all():
        return None
    level = scatter(angles, np.log(np.abs(values)))
    return scatter(angles, np.unwrap(np.angle(values))) / level if level else None


def _has_round_steps(row: Pattern) -> bool:
    angles = np.unique(row.angles_deg)
    step = np.ptp(angles) / max(angles.size - 1, 1) / _ROUND_DEG
    return bool(abs(step - round(step)) < _ROUNDING * step)


def _wavelengths(result: PhaseCenter) -> float:
    return result.magnitude_mm * result.frequency_hz / LIGHT_MM_PER_S
