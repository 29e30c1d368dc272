"""Acceptance tests: a plan of steps with limits, run on a chamber. See docs/acceptance.md."""

from station.acceptance.record import Acceptance
from station.acceptance.running import run_plan

__all__ = ["Acceptance", "run_plan"]
