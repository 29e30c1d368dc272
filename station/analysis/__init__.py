"""Phase-center analysis: pure functions on arrays."""

from station.analysis.center import find_phase_center
from station.analysis.geometry import rereference

__all__ = ["find_phase_center", "rereference"]
