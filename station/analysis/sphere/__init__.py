"""The phase center in three dimensions, from a sphere, a cap, or two or more cuts."""

from station.analysis.sphere.center import check_cuts, estimate_center_3d, find_phase_center_3d
from station.analysis.sphere.variations import phase_variations

__all__ = ["check_cuts", "estimate_center_3d", "find_phase_center_3d", "phase_variations"]
