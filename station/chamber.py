"""A connected rig, real or simulated."""

from station.jobs.chamber import Chamber

__all__ = ["Chamber"]
