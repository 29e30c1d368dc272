"""Phase-center analysis: pure functions on arrays."""

from station.analysis.center import find_phase_center
from station.analysis.gate import Gate, check_gate, parse_gate
from station.analysis.geometry import rereference

__all__ = ["Gate", "check_gate", "find_phase_center", "parse_gate", "rereference"]
