"""Phase-center analysis: pure functions on arrays."""

from station.analysis.center import find_phase_center
from station.analysis.centered import even_odd
from station.analysis.figures import FIGURE_NAMES, Figure, pattern_figures
from station.analysis.gate import check_gate, parse_gate
from station.analysis.geometry import rereference
from station.analysis.sphere import find_phase_center_3d
from station.model.options import Gate

__all__ = [
    "FIGURE_NAMES",
    "Figure",
    "Gate",
    "check_gate",
    "even_odd",
    "find_phase_center",
    "find_phase_center_3d",
    "parse_gate",
    "pattern_figures",
    "rereference",
]
