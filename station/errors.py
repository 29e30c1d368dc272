"""The errors that the station raises."""

from station.model.errors import InputError, StationError, Stopped, StorageError

__all__ = ["InputError", "StationError", "Stopped", "StorageError"]
