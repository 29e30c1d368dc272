"""Tells a controller that ignores a command from a bad line."""

from collections.abc import Callable
from typing import TypeVar

from station_drivers.errors import LinkError
from station_drivers.serial_link import SerialLink

T = TypeVar("T")


def if_answered(
    link: SerialLink, ask: Callable[[], T], sign_of_life: Callable[[], object]
) -> T | None:
    """None if the controller twice gives no fit answer to this, yet answers something else."""
    for _ in range(2):
        try:
            return ask()
        except LinkError:
            if link.dropped:
                raise
        sign_of_life()
    return None
