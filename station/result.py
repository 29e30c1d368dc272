"""The phase center as it is reported."""

from station.model.result import PhaseCenter

__all__ = ["PhaseCenter"]
