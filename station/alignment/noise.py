"""What a result's uncertainty allows: the verdict, a move, or more averaging."""

import math
from collections.abc import Sequence

import numpy as np

from station.events import ScanFinished
from station.result import PhaseCenter
from station.scanning.evaluation import covariance_mm2

# With this much uncertainty in one scan and in the next, nearly every check passes.
_COMFORTABLE = 1 / 5


def uncertainty_mm(result: PhaseCenter) -> float:
    """No direction's standard uncertainty is larger than this."""
    return math.hypot(result.u_x_mm, result.u_y_mm)


def within_tolerance(result: PhaseCenter, tolerance_mm: float) -> bool:
    return result.magnitude_mm + 2 * uncertainty_mm(result) <= tolerance_mm


def sigmas(result: PhaseCenter, shift_mm: Sequence[float]) -> float:
    """How far a shift stands out of the result's noise."""
    shift = np.array(shift_mm)
    covariance = covariance_mm2(result) + 1e-12 * np.eye(2)
    return math.sqrt(shift @ np.linalg.solve(covariance, shift))


def correction_mm(
    result: PhaseCenter, tolerance_mm: float, sure_sigmas: float
) -> tuple[float, float]:
    """Without any part that is both poorly known and lost in its noise.

    The error along the beam is many times the lateral one, so a sure lateral offset must not
    carry a guess at the axial one with it.
    """
    variances, directions = np.linalg.eigh(covariance_mm2(result))
    u_mm = np.sqrt(np.maximum(variances, 0))
    parts = -directions.T @ [result.x_mm, result.y_mm]
    parts[(u_mm > tolerance_mm) & (np.abs(parts) < sure_sigmas * u_mm)] = 0
    x, y = (directions @ parts).tolist()
    return x, y


def averages_needed(scan: ScanFinished, tolerance_mm: float) -> int:
    if "echo" in scan.result.flags:
        # The uncertainty is the echo's then, and the same in every sweep.
        return scan.averages
    excess = (uncertainty_mm(scan.result) / (_COMFORTABLE * tolerance_mm)) ** 2
    return max(math.ceil(scan.averages * excess), 1)


def what_would_help(result: PhaseCenter, tolerance_mm: float) -> str:
    u_mm = uncertainty_mm(result)
    gain_db = max(20 * math.log10(u_mm / (_COMFORTABLE * tolerance_mm)), 1)
    return (
        f"About {gain_db:.0f} dB more signal to noise would do: raise vna.power_dbm, lower "
        "vna.if_bandwidth_hz, or raise align.max_averages. A wider sector helps most. Or accept "
        "align.tolerance_mm = "
        f"{u_mm / _COMFORTABLE:.2g}."
    )
