"""Acceptance tests: steps with limits, run on a chamber. See docs/reference/acceptance.md."""

from station.acceptance.record import Acceptance
from station.acceptance.running import run_plan

__all__ = ["Acceptance", "run_plan"]
