"""A page on loopback that shows a run as it goes, with a Stop button."""

from station.live.server import serve

__all__ = ["serve"]
