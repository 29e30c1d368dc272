"""What can go wrong, sorted by the exit code that it earns."""


class StationError(Exception):
    """A failure whose message names the cause and the remedy."""

    exit_code = 3


class InputError(StationError, ValueError):
    """Bad input or configuration. Nothing has moved because of it."""

    exit_code = 2


class StorageError(StationError):
    """The run could not be written."""


class Stopped(KeyboardInterrupt):
    """The operator stopped the run. Not an Exception, so that no handler swallows it."""

    exit_code = 130


def outcome_of(error: BaseException) -> str:
    from station_drivers import SettingsError

    if isinstance(error, KeyboardInterrupt):
        return "stopped"
    return "bad_input" if isinstance(error, InputError | SettingsError) else "fault"
