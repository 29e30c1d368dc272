"""Instrument failures. Each message names the instrument, its address and what to check."""


class InstrumentError(Exception):
    """The instrument refused, failed or cannot be reached. The run stops."""


class LinkError(InstrumentError):
    """A reply was lost, late or malformed, or the connection dropped. Reconnecting may cure it."""


class MotionFault(InstrumentError):
    """An axis stalled, met a limit or did not arrive."""


class PositionLost(MotionFault):
    """The controller no longer knows where it is, as after a reboot."""


class NotHomed(MotionFault):
    """The controller has no reference yet and will not move without one."""


class Halted(InstrumentError):
    """A stop was sent, and the link refuses all else until the stop is confirmed."""


class SettingsError(InstrumentError):
    """The configuration asks for something that this instrument cannot do."""

    outcome = "bad_input"
