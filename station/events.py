"""What a run tells its listeners."""

from station.hardware.events import *  # noqa: F403
