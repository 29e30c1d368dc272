"""How a job ended."""

from station.model.summary import Alignment, Truth

__all__ = ["Alignment", "Truth"]
