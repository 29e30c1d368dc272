"""What can go wrong, sorted by the exit code that it earns."""

from station.model.outcomes import exit_code_of


class StationError(Exception):
    """A failure whose message names the cause and the remedy."""

    exit_code = exit_code_of("fault")


class InputError(StationError, ValueError):
    """Bad input or configuration. Nothing has moved because of it."""

    outcome = "bad_input"
    exit_code = exit_code_of(outcome)


class StorageError(StationError):
    """The run could not be written."""


class Stopped(KeyboardInterrupt):
    """The operator stopped the run. Not an Exception, so that no handler swallows it."""

    exit_code = exit_code_of("stopped")
