"""Puts a scan's angles in order around its main lobe, found roughly from magnitudes alone."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d
from scipy.special import ndtri

from station.analysis.lobe import LOBE_EDGE, lobe_edges
from station.model.pattern import FloatArray, IndexArray

#: Lobes within 1 dB count as equal, so that noise does not choose between a dipole's two.
_EQUAL_LOBES = 0.79
FEWEST_ANGLES = 5
#: A window with this many samples needs no wider margin to pin down the series' ends.
_AMPLE_SAMPLES = 25
#: A gap of this many times the usual ones is a hole in the scan, or its end.
_HOLE_GAPS, _END_GAPS = 3.0, 2.5
#: Magnitudes are averaged until their noise is this share of the peak. A scan is flat if it
#: varies by no more, beyond the range of its noise: in standard deviations, that of 2,000 samples.
_LEVEL_RESOLUTION, _NOISE_RANGE = 0.01, 7.0
#: Power ratios. A part scan shows a lobe by falling 3 dB; a whole turn of an omni may ripple more.
_HALF_POWER, _OMNI_RIPPLE = 0.5, 0.25
#: Of equal lobes at ±90°, the positive one wins by this share of the span, more than noise gives.
_TIE_BIAS = 0.05
_TURN = 2 * np.pi


@dataclass(frozen=True)
class OrderedCut:
    """Ascending table angles with no seam near the beam."""

    angles_rad: FloatArray
    #: The pattern's column for each angle.
    columns: IndexArray
    #: The scan goes all the way round.
    closed: bool
    #: The samples of the main lobe, up to the first below −10 dB on each side.
    lobe: slice
    peak_rad: float
    #: False where the level hardly falls anywhere.
    has_lobe: bool
    #: The level is too even to show any direction.
    flat: bool
    #: From the strongest part of the scan to the weakest.
    fall_db: float
    #: Peak over noise as the magnitudes show it, a ratio of amplitudes.
    magnitude_snr: float
    #: No window reaches past these angles, where the field jumps.
    fences_rad: tuple[float, float] = (-math.inf, math.inf)

    def window(self, low_rad: float, high_rad: float, margin: float = 0.0) -> slice:
        """The samples that span these angles, with a margin as a share of half their distance.

        The margin grows where samples are few, and ends at a hole in the scan.
        """
        angles = distinct_angles(self.angles_rad)
        angles = angles[slice(*np.searchsorted(angles, self.fences_rad))]
        first = int(np.clip(np.searchsorted(angles, low_rad, "right") - 1, 0, angles.size - 2))
        last = int(np.clip(np.searchsorted(angles, high_rad), first + 1, angles.size - 1))
        hole_rad = _HOLE_GAPS * np.diff(angles[first : last + 1]).max()
        margin_rad = margin * (high_rad - low_rad) / 2
        for widening in (1, 2):
            if widening > 1 and last - first >= _AMPLE_SAMPLES:
                break
            before = angles[: first + 1][::-1]
            first -= _count_until(-before, widening * margin_rad - low_rad, hole_rad)
            last += _count_until(angles[last:], widening * margin_rad + high_rad, hole_rad)
        while last - first + 1 < min(FEWEST_ANGLES + 2, angles.size):
            first, last = max(first - 1, 0), min(last + 1, angles.size - 1)
        stop = angles[last + 1] if last + 1 < angles.size else self.fences_rad[1]
        return slice(*np.searchsorted(self.angles_rad, [angles[first], stop]).tolist())

    @property
    def lobe_rad(self) -> tuple[float, float]:
        return float(self.angles_rad[self.lobe.start]), float(self.angles_rad[self.lobe.stop - 1])


def _count_until(ascending: FloatArray, limit: float, hole: float) -> int:
    """How many angles follow the first before the limit or a hole."""
    return int(np.sum(np.cumprod((ascending[1:] <= limit) & (np.diff(ascending) <= hole))))


def distinct_angles(ascending_rad: FloatArray) -> FloatArray:
    return ascending_rad[np.diff(ascending_rad, prepend=-np.inf) > 1e-7]


def typical_step(ascending_rad: FloatArray) -> float:
    """The gap in which the median direction lies, which repeated angles do not shrink."""
    gaps = np.sort(np.diff(ascending_rad))
    covered = np.cumsum(gaps)
    return float(gaps[np.searchsorted(covered, covered[-1] / 2)])


def arrange(
    angles_deg: FloatArray, magnitudes: FloatArray, beam_rad: float | None = None
) -> OrderedCut:
    """About the strongest lobe, or about the one at `beam_rad` if that is known already."""
    angles, columns, closed = in_order(angles_deg)
    power, noise, ripple = _smooth_power(angles, magnitudes[columns], closed)
    middle = 0.0 if closed else (angles[0] + angles[-1]) / 2
    flat = bool(np.ptp(power**0.5) < _LEVEL_RESOLUTION * power.max() ** 0.5 + _NOISE_RANGE * ripple)
    has_lobe = not flat and bool(
        power.min() < power.max() * (_OMNI_RIPPLE if closed else _HALF_POWER)
    )
    if beam_rad is not None and not flat:
        seed = _nearest(angles, beam_rad)
        peak = _top_of_lobe(power, seed, _HALF_POWER * power[seed], closed)
    else:
        peak = _nearest(angles, middle) if flat else _main_peak(angles, power, middle, closed)
    if closed:
        turned = (angles - angles[peak] + np.pi) % _TURN - np.pi
        order = np.argsort(turned, kind="stable")
        angles, columns, power = turned[order] + angles[peak], columns[order], power[order]
        peak = int(np.flatnonzero(order == peak)[0])
    peak_rad = angles[peak] - flat * np.angle(np.exp(1j * (angles[peak] - middle)))
    index, above = np.arange(angles.size), np.where(power < LOBE_EDGE * power[peak], -1.0, 1.0)
    low, high = np.clip(
        lobe_edges(index[None].astype(float), above[None], index[[peak]]), 0, index[-1]
    )
    return OrderedCut(
        angles_rad=angles,
        columns=columns,
        closed=closed,
        lobe=slice(math.floor(low[0]), math.ceil(high[0]) + 1),
        peak_rad=float(peak_rad),
        has_lobe=has_lobe,
        flat=flat,
        fall_db=float(10 * np.log10(max(power.max(), 1e-300) / max(power.min(), 1e-300))),
        magnitude_snr=float(np.sqrt(power[peak]) / max(noise * np.sqrt(2), 1e-150)),
    )


def in_order(angles_deg: FloatArray) -> tuple[FloatArray, IndexArray, bool]:
    """Sort around the circle, starting after the widest gap."""
    angles = np.radians(np.round(angles_deg % 360, 9) % 360)
    columns = np.argsort(angles, kind="stable")
    gaps = np.diff(angles[columns], prepend=angles.max() - _TURN)
    start = int(np.argmax(gaps))
    columns = np.roll(columns, -start)
    ordered = angles[columns]
    ordered[ordered < ordered[0]] += _TURN
    next_widest = np.delete(gaps, start).max(initial=0)
    return ordered, columns, bool(gaps[start] < min(_END_GAPS * next_widest, 1))


def scatter(angles: FloatArray, magnitudes: FloatArray) -> float:
    """The noise, from fourth divided differences, in which uneven steps leave no slope."""
    # The small ramp parts repeated angles.
    places = sliding_window_view(angles + 1e-9 * np.arange(angles.size), 5)
    weights = 1 / np.prod(places[:, :, None] - places[:, None, :] + np.eye(5), axis=2)
    differences = np.sum(weights * sliding_window_view(magnitudes, 5), axis=1)
    return float(np.median(np.abs(differences) / np.linalg.norm(weights, axis=1)) / ndtri(0.75))


def _smooth_power(
    angles: FloatArray, magnitudes: FloatArray, closed: bool
) -> tuple[FloatArray, float, float]:
    """Power averaged just enough to show a lobe; the magnitudes' noise before and after."""
    noise = scatter(angles, magnitudes)
    wanted = (noise / (_LEVEL_RESOLUTION * max(magnitudes.max(), 1e-150))) ** 2
    above_half = np.count_nonzero(magnitudes > magnitudes.max() / 2)
    # Over a third of the lobe at most.
    reach = int(min(wanted, above_half / 3) / 2)
    power = convolve1d(
        magnitudes**2,
        np.full(2 * reach + 1, 1 / (2 * reach + 1)),
        mode="wrap" if closed else "mirror",
    )
    return power, noise, noise / np.sqrt(2 * reach + 1)


def _nearest(angles: FloatArray, target: float) -> int:
    # The small bias settles a tie the same way every time.
    return int(np.argmax(np.cos(angles - target - 1e-4)))


def _main_peak(angles: FloatArray, power: FloatArray, middle: float, closed: bool) -> int:
    """The top of the strongest lobe; of equal ones, that nearest the middle of the scan."""
    strong = np.flatnonzero(power >= _EQUAL_LOBES * power.max())
    seed = strong[_nearest(angles[strong], middle + _TIE_BIAS * (angles[-1] - angles[0]))]
    return _top_of_lobe(power, seed, _HALF_POWER * power.max(), closed)


def _top_of_lobe(power: FloatArray, seed: int, edge: float, closed: bool) -> int:
    lobe_number = np.cumsum(power < edge)
    if closed:
        lobe_number[lobe_number == lobe_number[-1]] = 0
    return int(np.argmax(np.where(lobe_number == lobe_number[seed], power, -1)))
