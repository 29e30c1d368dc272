"""The uncertainty that one scan would have, found by analyzing made-up scans with this noise.

The antenna's pattern is not known before it is turned, so the answer is for a given lobe width.
"""

import math
from dataclasses import dataclass

import numpy as np

from station.analysis import find_phase_center
from station.checkup.signal import Signal
from station.config import Config
from station.hardware.rig import Rig
from station.model.errors import InputError
from station.model.pattern import Pattern
from station.model.scan_plan import Pace
from station.scanning.executor import MOST_SWEEPS_PER_STEP
from station.scanning.planner import TYPICAL_SECTOR_DEG
from station.scanning.scanner import planner_for

#: Half-widths to −10 dB: a high-gain antenna, a horn, a patch.
LOBES_DEG = (10.0, TYPICAL_SECTOR_DEG, 60.0)
_FLOOR_DB = -30.0
_TRIALS = 8
_MOST_SAMPLES = 2000


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """Field names are JSON keys."""

    lobe_deg: float
    sector_deg: float
    mode: str
    #: As the alignment counts it, x and y together. None if the result would not be trusted.
    u_mm: float | None


def expected_accuracy(config: Config, rig: Rig, signal: Signal, lobe_deg: float) -> Accuracy:
    """For a Gaussian main lobe whose peak has the level of `signal`."""
    analysis = config.analysis
    sector_deg = config.analysis_options().fixed_sector_deg or lobe_deg
    pace = planner_for(config, rig).pace(sector_deg)
    reach_deg = min(1.1 * sector_deg, 180.0)
    wanted = math.ceil(2 * reach_deg / _spacing_deg(pace, rig.receiver.period_s)) + 1
    angles_deg = np.linspace(-reach_deg, reach_deg, min(wanted, _MOST_SAMPLES))
    field = 10 ** (np.maximum(-10 * (angles_deg / lobe_deg) ** 2, _FLOOR_DB) / 20)
    # Fewer samples with less noise each give the same result sooner.
    thinned = math.sqrt(angles_deg.size / wanted)
    noise = thinned * 10 ** (-signal.snr_db / 20) / math.sqrt(2)
    jitter = thinned * math.radians(signal.jitter_deg)

    random = np.random.default_rng(0)
    variances = []
    for _ in range(_TRIALS):
        turn, real, imaginary = random.standard_normal((3, field.size))
        values = field * np.exp(1j * jitter * turn) + noise * (real + 1j * imaginary)
        try:
            result = find_phase_center(
                Pattern(angles_deg, np.array([signal.frequency_hz]), values[None]),
                range_m=config.chamber.range_m,
                sector_deg=sector_deg,
                method=analysis.method,
                weights=analysis.weights,
                all_frequencies=False,
            )
        except InputError:
            continue
        if result.trusted:
            variances.append(result.u_mm**2)
    u_mm = math.sqrt(np.mean(variances)) if 2 * len(variances) > _TRIALS else None
    return Accuracy(lobe_deg=lobe_deg, sector_deg=sector_deg, mode=pace.mode, u_mm=u_mm)


def _spacing_deg(pace: Pace, period_s: float) -> float:
    if pace.speed is None:
        return pace.step_deg
    return max(pace.speed * period_s, pace.step_deg / MOST_SWEEPS_PER_STEP)
