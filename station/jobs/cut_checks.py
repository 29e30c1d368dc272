"""A cut passes most angles only once, so these look for a signal that changed along the way."""

import contextlib
from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np

from station.analysis.grid import on_grid
from station.hardware.rig import Rig
from station.model.errors import InputError, StationError
from station.model.pattern import Pattern
from station.model.scan_plan import Span
from station.scanning.record import ScanRecord
from station.scanning.stall import stall_deg

#: No antenna falls by this ratio of power within two sweeps, into noise, and stays there.
_CLIFF = 10 ** (15 / 10)
#: Noise is less alike than this from one sweep to the next, given this many sweeps to tell by.
_NOISE_LIKENESS, _FEWEST_IN_TAIL = 0.5, 8
#: Two scans of the same angles may differ in level by this much, beside their noise.
_SAME_LEVEL_DB = 0.5
#: Passes are compared where the level is above this share of the peak's: the main lobe.
_STRONG = 10 ** (-10 / 20)
#: A signal stands still if it keeps within this share of itself, which allows for drift, and
#: this many times its noise.
_STILL, _STILL_NOISES = 0.02, 4.0
#: No pattern stands still for this many degrees, having changed by this many times as much within
#: these degrees before.
_STILL_DEG, _LIVELY, _BEFORE_DEG = 15.0, 3.0, 5.0
#: A gap of this many usual steps in a pass is a sweep left out, with no level to compare with.
_GAP_STEPS = 1.5
#: Play and delay seldom part the two directions of a scan by more degrees than this.
_USUAL_APART_DEG = 2.0
_ANEW = "This run cannot be mended: take the pattern again."


class SpoiltCut(StationError):
    """Resuming would not help."""


def check_scans(scans: Sequence[Pattern], span_deg: Span, step_deg: float) -> None:
    """Of one cut, with their samples in the order in which they were taken."""
    for scan in scans:
        if (angle_deg := _cliff_deg(scan)) is not None:
            raise SpoiltCut(
                f"The signal vanished at {angle_deg:z.1f}° and did not come back. Check the RF "
                f"cables, their connectors, and that the source is on. {_ANEW}"
            )
    for earlier, later in combinations(scans, 2):
        # A scan may have broken off before it reached an angle of the grid.
        with contextlib.suppress(InputError):
            if change_db := _change_db(earlier, later, span_deg, step_deg):
                raise SpoiltCut(
                    f"The level differs by {change_db:+.1f} dB from that before the break, at the "
                    f"same angles. The antenna, a cable or the power has changed. {_ANEW}"
                )


def pass_mismatch(scan: Pattern) -> str | None:
    """Says so if the main lobe read otherwise on the way to the start, or on a second visit."""
    angles, levels = scan.angles_deg, np.abs(scan.values)
    first, last = sorted((int(angles.argmin()), int(angles.argmax())))
    across = first + np.argsort(angles[first : last + 1])
    strong = levels.mean(axis=0) > _STRONG * levels.mean(axis=0).max()
    strong[across] = False
    gaps = np.diff(angles[across])
    for start in np.flatnonzero(gaps > _GAP_STEPS * np.median(gaps)):
        strong[(angles > angles[across[start]]) & (angles < angles[across[start + 1]])] = False
    if not strong.any():
        return None
    expected = np.array([np.interp(angles[strong], angles[across], row[across]) for row in levels])
    level, misfit = (np.sqrt(np.mean(each**2)) for each in (expected, levels[:, strong] - expected))
    if misfit <= (10 ** (_SAME_LEVEL_DB / 20) - 1) * level + 2 * _noise(scan):
        return None
    return (
        f"Two passes over the main lobe differ by {20 * np.log10(1 + misfit / level):.1f} dB, so "
        "the pattern cannot be trusted. Let the analyzer warm up, check the cables and the "
        "antenna's mount, and take it again."
    )


def lag_doubt(record: ScanRecord, delay_ms: float | None) -> str | None:
    """Steps that are lost at a turn of direction are removed as a delay, which halves them."""
    readings = record.readings
    speeds = [
        abs(b.angle_deg - a.angle_deg) / (b.asked_s - a.asked_s)
        for a, b in pairwise(readings)
        if a.leg == b.leg and b.asked_s > a.asked_s
    ]
    apart_deg = 2 * abs(delay_ms or 0.0) / 1000 * float(np.median(speeds or [0.0]))
    if apart_deg < _USUAL_APART_DEG:
        return None
    return (
        f"The table's two directions are {apart_deg:.1f}° apart, which was taken for play and "
        "delay. If the table has lost steps instead, all angles are out by half of that."
    )


def check_turning(scan: Pattern, rig: Rig) -> None:
    """A fault, so that the table is not parked by a count that may be far out."""
    if (angle_deg := _standstill_deg(scan)) is None:
        angle_deg = stall_deg(scan)
    if angle_deg is not None:
        rig.doubt_steps(stage_too=False)
        raise SpoiltCut(
            f"The signal stopped changing at {angle_deg:z.0f}°, so the table may have stood still "
            "while its controller counted on. Check its motor's power, its coupling and where it "
            "really stands, and start again."
        )


def _standstill_deg(scan: Pattern) -> float | None:
    """Where the signal froze for good."""
    angles, values = scan.angles_deg, scan.values
    end = values[:, -_FEWEST_IN_TAIL // 2 :].mean(axis=1, keepdims=True)
    change = np.sqrt(np.mean(np.abs(values - end) ** 2, axis=0))
    level, noise = np.sqrt(np.mean(np.abs(end) ** 2)), _STILL_NOISES * _noise(scan)
    allowed = _STILL * level + noise
    # A pattern that sinks into the noise seems to stand still too.
    if level < _LIVELY * noise or not (changing := np.flatnonzero(change > allowed)).size:
        return None
    last = int(changing[-1])
    if angles.size - last <= _FEWEST_IN_TAIL // 2 or np.ptp(angles[last + 1 :]) < _STILL_DEG:
        return None
    travelled = np.cumsum(np.abs(np.diff(angles[last::-1], prepend=angles[last])))
    if change[last::-1][travelled <= _BEFORE_DEG].max() < _LIVELY * allowed:
        return None
    return float(angles[last])


def _cliff_deg(scan: Pattern) -> float | None:
    power = np.mean(np.abs(scan.values) ** 2, axis=0)
    still_to_come = np.maximum.accumulate(power[::-1])[::-1]
    falls = np.flatnonzero(power[:-2] > _CLIFF * still_to_come[2:])
    falls = falls[falls + 2 + _FEWEST_IN_TAIL <= power.size]
    if not falls.size:
        return None
    tail = scan.values[:, falls[-1] + 2 :]
    likeness = np.abs(np.vdot(tail[:, :-1], tail[:, 1:]))
    noise = likeness <= _NOISE_LIKENESS * np.sum(np.abs(tail) ** 2)
    return float(scan.angles_deg[falls[-1]]) if noise else None


def _change_db(earlier: Pattern, later: Pattern, span_deg: Span, step_deg: float) -> float | None:
    """None where they agree, or share no angle."""
    one, other = (on_grid(scan, span_deg, step_deg) for scan in (earlier, later))
    shared, first, second = np.intersect1d(one.angles_deg, other.angles_deg, return_indices=True)
    if not shared.size:
        return None
    before, after = (
        float(np.sqrt(np.mean(np.abs(values) ** 2))) + 1e-30
        for values in (one.values[:, first], other.values[:, second])
    )
    allowed = (10 ** (_SAME_LEVEL_DB / 20) - 1) * before + max(map(_noise, (earlier, later)))
    return float(20 * np.log10(after / before)) if abs(after - before) > allowed else None


def _noise(scan: Pattern) -> float:
    """About the rms of one sample's, from the roughness of the level."""
    bends = np.abs(np.diff(np.abs(scan.values), 2, axis=1))
    return float(np.median(bends)) if bends.size else 0.0
