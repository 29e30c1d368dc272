"""Whether a scan is what earlier scans of the same antenna predict.

A stepper without power, or one that slips, leaves its controller's count in order. Only the
signal can tell: seen from its own phase center, an antenna looks the same wherever it stands.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from station.analysis.geometry import (
    curvature_per_mm,
    path_factor,
    view_from,
    wavenumber_per_mm,
    wrap_deg,
)
from station.model.estimate import Estimate
from station.model.pattern import ComplexArray, FloatArray, Pattern

#: The rms share by which two scans of a sound rig differ, apart from the terms named below.
_SHAPE_FLOOR = 0.03
#: More than an analyzer and its cables drift in level within a run, in decibels.
_LEVEL_DB = 1.0
#: The share by which a move changes echoes of about −15 dB, where the sweep cannot show them.
_UNSEEN_ECHO = 0.25
#: The share of the sector by which such echoes can turn the beam from one place to another.
_ECHO_SQUINT = 0.15
#: A sector wider than this has no main lobe to it.
_ALL_ROUND_DEG = 90.0
#: A sweep shows echoes if it is this wide, as a share of its frequency.
_ECHO_BANDWIDTH = 0.02
#: Frequencies within this share of the result's are compared, and at most this many.
_BAND, _MOST_FREQUENCIES = 0.1, 21
#: The sector is compared in this many parts, each averaged over this many points.
_PARTS, _POINTS_IN_PART = 24, 10
#: Multiples of the stated curvature that are tried: a conjugated receiver turns its sign, and
#: the range may be stated wrongly. If none is stated, they apply to a range of 3 m.
_CURVATURES, _USUAL_CURVATURE_PER_MM = (1.0, -1.0, 0.0, 0.5, 2.0, -2.0, 4.0), 1 / 3000
#: The share by which a signal may vary beyond its noise, and still count as unchanging.
_FLAT = 0.003
#: The share of an offset's own phase that its fit may leave, on an antenna of even level.
_UNEXPLAINED = 0.1
#: No antenna with a lobe keeps its level over this many degrees at the end of a scan.
_STANDING_DEG = 15.0
#: The sweeps within this many seconds of a scan's end or start give the phase there.
_SEAM_S = 3.0
#: A move shows in the phase if it changes it by this many times what is allowed.
_VISIBLE = 3.0


@dataclass(frozen=True)
class Observation:
    """A finished scan: its pattern without any gate, in the order measured."""

    estimate: Estimate
    pattern: Pattern
    #: The run's time of each sample, for a scan of the present attempt.
    times_s: FloatArray | None = None
    #: The cable's phase that has been taken out of each sample.
    cable_rad: FloatArray | None = None

    @property
    def noise(self) -> float:
        """The rms noise of one sample, as a share of the peak."""
        return float(10 ** (-(self.estimate.snr_db or math.inf) / 20))

    def rows(self) -> list[int]:
        distance_hz = np.abs(self.pattern.frequencies_hz - self.estimate.frequency_hz)
        near = np.flatnonzero(distance_hz <= distance_hz.min() + _BAND * self.estimate.frequency_hz)
        return [int(row) for row in near[:: -(-near.size // _MOST_FREQUENCIES)]]

    def centered(self, rows: list[int], curvature: float) -> tuple[FloatArray, ComplexArray]:
        """Angles in degrees and values [row, sample], both as seen from the phase center."""
        view = view_from(
            [self.estimate.in_plane_mm], np.radians(self.pattern.angles_deg), curvature
        )
        factor = path_factor(view, wavenumber_per_mm(self.pattern.frequencies_hz[rows]))
        return np.degrees(view.angles_rad[0]), self.pattern.values[rows] * factor

    def own_row(self) -> int:
        return int(np.abs(self.pattern.frequencies_hz - self.estimate.frequency_hz).argmin())


def has_even_level(scan: Observation, *, loosely: bool = False, whole: bool = False) -> bool:
    """Whether the level is the same over the sector or `whole` scan: `loosely`, but for echoes."""
    rows = scan.rows() if loosely else [scan.own_row()]
    seen_deg, values = scan.centered(rows, curvature_per_mm(scan.estimate.range_m))
    inside = (
        np.abs((seen_deg - scan.estimate.beam_deg + 180) % 360 - 180) <= scan.estimate.sector_deg
    )
    level = np.abs(values[:, inside] if inside.any() and not whole else values).mean(axis=0)
    # Off the axis, an antenna that looks all round ripples with every echo in the room.
    rippling = _UNSEEN_ECHO / 2 if scan.estimate.sector_deg > _ALL_ROUND_DEG else _SHAPE_FLOOR
    return _unchanging(level, scan.noise, rippling if loosely else _FLAT)


def is_featureless(scan: Observation) -> bool:
    """Whether the scan fails to show that the antenna turned. It then reads as nearly centered."""
    found = scan.estimate
    if _unchanging(scan.pattern.values[scan.own_row()], scan.noise, _FLAT):
        return True
    # A phase that wanders is no sign of turning, unless an offset explains it.
    explained = found.magnitude_mm * float(wavenumber_per_mm(found.frequency_hz))
    left = math.radians(found.rms_phase_deg or 0.0)
    return has_even_level(scan) and left > 2 * scan.noise + _FLAT + _UNEXPLAINED * explained


def ends_standing(scan: Observation) -> bool:
    """Whether the signal had stopped changing for the last of the table's counted travel.

    A trusted scan may end on a flat part of its pattern, unless it saw another level there before.
    """
    values, angles = scan.pattern.values[scan.own_row(), ::-1], scan.pattern.angles_deg[::-1]
    travel_deg = np.cumsum(np.abs(np.diff(angles)))
    count = max(int(np.searchsorted(travel_deg, _STANDING_DEG)), 5)
    if count >= travel_deg.size:
        return False
    # In level alone, since a drift that was misjudged has turned the phase.
    level = np.abs(values[:count])
    noise = float(np.median(np.abs(np.diff(level, 2)))) / level.mean()
    if noise > _SHAPE_FLOOR or np.ptp(level) > (4 * noise + _FLAT) * level.mean():
        return False
    before = np.abs(values[(angles >= angles[:count].min()) & (angles <= angles[:count].max())])
    return not scan.estimate.trusted or bool(
        np.ptp(before) > (8 * noise + _SHAPE_FLOOR) * level.mean()
    )


def _unchanging(values: FloatArray | ComplexArray, noise: float, share: float) -> bool:
    """For most of the samples: a motor may have run for the first few."""
    run = max(values.size // _PARTS, 1)
    values, noise = (
        values[: values.size // run * run].reshape(-1, run).mean(axis=1),
        noise / run**0.5,
    )
    usual = np.median(values.real) + 1j * np.median(values.imag)
    return bool(np.median(np.abs(values - usual)) <= (1.2 * noise + share) * abs(usual))


def disagreement(earlier: Observation, later: Observation, play_deg: float) -> str | None:
    """How `later` differs from `earlier`, in words, if by more than a sound rig explains."""
    rows, grid_deg = earlier.rows(), _common_angles(earlier, later)
    if grid_deg is None:
        return None
    stated = curvature_per_mm(earlier.estimate.range_m)
    farthest_mm = max(abs(earlier.estimate.in_plane_mm), abs(later.estimate.in_plane_mm))
    curvatures = [stated, *(each * (stated or _USUAL_CURVATURE_PER_MM) for each in _CURVATURES)]
    moved_mm = abs(later.estimate.in_plane_mm - earlier.estimate.in_plane_mm)
    moved = moved_mm * float(wavenumber_per_mm(earlier.estimate.frequency_hz)) > math.radians(10)
    comparisons = [
        _compare(
            _on_grid(earlier, rows, curvature, grid_deg),
            _on_grid(later, rows, curvature, grid_deg),
            grid_deg,
        )
        for curvature in (curvatures if moved else curvatures[:1])
        if abs(curvature) * farthest_mm < 0.9
    ]
    if not comparisons:
        return None
    misfit, ripple, slope_per_deg, gain = min(comparisons)
    swept_hz = earlier.pattern.frequencies_hz[rows]
    shows_echoes = len(rows) > 4 and np.ptp(swept_hz) > _ECHO_BANDWIDTH * swept_hz[0]
    echoes = 2 * ripple + (_UNSEEN_ECHO if moved and not shows_echoes else 0.0)
    gain_db = 20 * math.log10(gain)
    if abs(gain_db) > _LEVEL_DB + 20 * math.log10(1 + echoes):
        return f"it is {abs(gain_db):.1f} dB {'stronger' if gain_db > 0 else 'weaker'}"
    step_deg = max(
        float(np.median(np.diff(np.unique(s.pattern.angles_deg.round(1)))))
        for s in (earlier, later)
    )
    sampling = (slope_per_deg * step_deg) ** 2 / 2 + 2 * math.hypot(earlier.noise, later.noise)
    # With the curvature wrong, the centers are off as well, and the angles seen from them.
    play_deg += math.degrees((farthest_mm * stated) ** 2) * moved
    allowed = _SHAPE_FLOOR + slope_per_deg * play_deg + sampling + echoes
    if misfit > allowed:
        return f"its pattern differs by {misfit:.0%}, where {allowed:.0%} could be explained"
    # What is allowed for unseen echoes would hide a slip, which they cannot imitate in the beam.
    first, second = earlier.estimate, later.estimate
    turned_deg = abs(wrap_deg(second.beam_deg - first.beam_deg))
    squint_deg = first.sector_deg * (_ECHO_SQUINT + 2 * math.hypot(earlier.noise, later.noise))
    squint_deg += math.degrees(2 * moved_mm * (stated or _USUAL_CURVATURE_PER_MM))
    lobed = first.sector_deg < _ALL_ROUND_DEG and not has_even_level(earlier, loosely=True)
    if lobed and turned_deg > play_deg + squint_deg + abs(first.sector_deg - second.sector_deg):
        return f"its beam has turned by {turned_deg:.1f}°"
    return None


def seam(
    earlier: Observation, later: Observation, tolerance_mm: float, *, moved: bool
) -> Literal["continuous", "broken", "unknown"]:
    """Whether the phase went on from one scan to the next as their two centers require.

    The table stands still in between, so a move shows as a change in the path to the probe.
    """
    if earlier.times_s is None or later.times_s is None:
        return "unknown"
    rows, curvature = earlier.rows(), curvature_per_mm(earlier.estimate.range_m)
    wavenumbers = wavenumber_per_mm(earlier.pattern.frequencies_hz[rows])
    ends = earlier.times_s >= earlier.times_s.max() - _SEAM_S
    starts = later.times_s <= later.times_s.min() + _SEAM_S
    seam_s = float(earlier.times_s.max() + later.times_s.min()) / 2

    def at_seam(scan: Observation, times_s: FloatArray, near: np.ndarray) -> ComplexArray:
        # A pattern has had its drift taken out, about the middle of its scan.
        drifted = (
            math.radians(scan.estimate.drift_deg_per_min or 0) / 60 * (seam_s - times_s.mean())
        )
        drifted += 0.0 if scan.cable_rad is None else float(scan.cable_rad[near].mean())
        return np.asarray(
            scan.centered(rows, curvature)[1][:, near].mean(axis=1) * cmath.exp(1j * drifted)
        )

    change = at_seam(later, later.times_s, starts) / at_seam(earlier, earlier.times_s, ends)
    # Over a band, a path that is out by whole wavelengths shows too.
    error_mm = math.sqrt(np.mean((np.angle(change) / wavenumbers) ** 2))
    noise = math.hypot(earlier.noise / ends.sum() ** 0.5, later.noise / starts.sum() ** 0.5)
    doubt_mm = math.hypot(earlier.estimate.u_mm, later.estimate.u_mm, noise / wavenumbers.mean())
    allowed_mm = tolerance_mm / 2 + 2 * doubt_mm
    toward_probe = cmath.rect(1, math.radians(earlier.pattern.angles_deg[-1]))
    move_mm = later.estimate.in_plane_mm - earlier.estimate.in_plane_mm
    closer_mm = (move_mm / toward_probe).real
    unmoved_mm = math.sqrt(
        np.mean((np.angle(np.exp(1j * wavenumbers * closer_mm)) / wavenumbers) ** 2)
    )
    visible = unmoved_mm > _VISIBLE * allowed_mm and abs(closer_mm) > abs(move_mm) / 2
    if error_mm <= allowed_mm:
        return "continuous" if visible or not moved else "unknown"
    return (
        "broken" if visible and error_mm > max(_VISIBLE * allowed_mm, unmoved_mm / 2) else "unknown"
    )


def telling_angle_deg(scan: Observation, here_deg: float) -> float:
    """The scan's nearest angle from which a move to the axis will show in the phase."""
    angles_deg = np.append(scan.pattern.angles_deg, here_deg)
    along = np.abs(np.cos(np.radians(angles_deg) - cmath.phase(scan.estimate.in_plane_mm)))
    wavenumbers = wavenumber_per_mm(scan.pattern.frequencies_hz[scan.rows()])
    turn = np.abs(np.angle(np.exp(1j * np.outer(wavenumbers, along * scan.estimate.magnitude_mm))))
    good = along >= min(math.sqrt(0.5), along.max())
    # Not where the path would change by whole wavelengths.
    good &= turn.mean(axis=0) >= turn.mean(axis=0)[good].max() / 2
    return float(angles_deg[good][np.abs(angles_deg[good] - here_deg).argmin()])


def _common_angles(earlier: Observation, later: Observation) -> FloatArray | None:
    """The part of the earlier scan's sector that both have covered, if it is most of it."""
    beam_deg, sector_deg = earlier.estimate.beam_deg, earlier.estimate.sector_deg
    low, high = -sector_deg, sector_deg
    for scan in (earlier, later):
        seen_deg = scan.centered([0], curvature_per_mm(scan.estimate.range_m))[0]
        off_beam = (seen_deg - beam_deg + 180) % 360 - 180
        low, high = max(low, off_beam.min()), min(high, off_beam.max())
    if high - low < min(sector_deg, later.estimate.sector_deg) / 2:
        return None
    return beam_deg + np.linspace(low, high, _PARTS * _POINTS_IN_PART)


def _on_grid(
    scan: Observation, rows: list[int], curvature: float, grid_deg: FloatArray
) -> ComplexArray:
    seen_deg, values = scan.centered(rows, curvature)
    fine = np.array([np.interp(grid_deg, seen_deg, row, period=360) for row in values])
    return np.asarray(fine.reshape(len(rows), _PARTS, -1).mean(axis=2))


def _compare(
    earlier: ComplexArray, later: ComplexArray, grid_deg: FloatArray
) -> tuple[float, float, float, float]:
    """The misfit common to all frequencies, its ripple over them, the pattern's slope, the gain.

    The first three are shares of the pattern's rms. An echo's part changes with frequency.
    """
    angles_deg = grid_deg.reshape(_PARTS, -1).mean(axis=1)
    angles = np.radians(angles_deg - angles_deg.mean())
    design = np.column_stack([np.ones(_PARTS), np.cos(angles), np.sin(angles)])
    residuals, gains = [], []
    for first, second in zip(earlier, later, strict=True):
        level, size = np.abs(first), float(np.linalg.norm(first)) or 1.0
        gains.append(float(np.linalg.norm(second)) / size or 1e-9)
        phase = np.angle(second * first.conj() * np.vdot(second, first))
        # An error in either center is for the loop to deal with.
        phase -= design @ np.linalg.lstsq(design * level[:, None], phase * level)[0]
        residuals.append((np.abs(second) / gains[-1] * np.exp(1j * phase) - level) / size)
    common = np.mean(residuals, axis=0)
    ripple = math.sqrt(np.mean(np.linalg.norm(residuals - common, axis=1) ** 2))
    level = np.abs(earlier).mean(axis=0)
    slope = np.linalg.norm(np.gradient(level, angles_deg)) / (np.linalg.norm(level) or 1.0)
    ripple = math.hypot(ripple, float(np.std(np.log(gains))))
    return float(np.linalg.norm(common)), ripple, float(slope), float(np.median(gains))
