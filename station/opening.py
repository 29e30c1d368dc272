"""The two ways to a chamber."""

from station.jobs.opening import connect, finished_alignment, resume, station_config, stored_config

__all__ = ["connect", "finished_alignment", "resume", "station_config", "stored_config"]
