"""What jitter in the timing of the table's position readings does to the center.

One mistimed reading shifts all the sweeps around it alike, which their scatter does not show. The
effect grows with the table's speed and with the offset, and vanishes once the antenna is centered.
"""

import numpy as np

from station.pattern import FloatArray
from station.result import PhaseCenter
from station.scanning.legs import Leg


def timing_covariance_mm2(
    legs: list[Leg], result: PhaseCenter, angles_deg: FloatArray, power: FloatArray
) -> FloatArray:
    """`angles_deg` and `power` run through the legs' sweeps in order."""
    angles = np.radians(angles_deg)
    inside = np.abs((angles_deg - result.beam_deg + 180) % 360 - 180) <= result.sector_deg
    # A plane wave's fit is close enough for an error bar.
    design = np.array([np.cos(angles), np.sin(angles), np.ones_like(angles)])
    weighted = design * power * inside
    per_path = (np.linalg.pinv(weighted @ design.T) @ weighted)[:2]
    per_degree = per_path * np.radians(result.y_mm * design[0] - result.x_mm * design[1])

    covariance = np.zeros((2, 2))
    ends = np.cumsum([leg.times_s.size for leg in legs])
    for leg, part in zip(legs, np.split(per_degree, ends[:-1], axis=1), strict=True):
        if not leg.in_motion:
            continue
        place = np.interp(leg.times_s, leg.track_s, np.arange(leg.track_s.size))
        before, share = place.astype(int), place % 1
        per_second = (part * leg.motion(0.0)[1]).T
        per_reading = np.zeros((leg.track_s.size + 1, 2))
        np.add.at(per_reading, before, per_second * (1 - share[:, None]))
        np.add.at(per_reading, before + 1, per_second * share[:, None])
        covariance += leg.jitter_s**2 * per_reading.T @ per_reading
    return covariance
