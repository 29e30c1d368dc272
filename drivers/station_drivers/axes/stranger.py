"""Tells a controller of another kind from a bad line, by what it said while we connected."""

import contextlib
import re
from collections.abc import Iterator

from station_drivers.errors import LinkError, SettingsError
from station_drivers.serial_link import SerialLink

#: How a link's model begins, that model's driver, and a line that only such a controller sends.
_TELLTALES = (
    ("Grbl", "grbl", r"error:\d+|Grbl(HAL)? \d.*|<[A-Z][a-z]+(:\d)?\|[MW]Pos:.*>"),
    ("Zaber", "zaber", r"@\d\d \d (\d\d )?(OK|RJ) .*"),
    ("EMCenter", "ets-emcenter", r"ERROR \d+"),
    ("rotctld", "rotctld", r"RPRT -?\d+"),
)
# At the wrong baud rate, hardly a few bytes in a row are text.
_TEXT = re.compile(rb"[ -~\r\n\t]+")


@contextlib.contextmanager
def naming_a_stranger(link: SerialLink) -> Iterator[None]:
    """A line that carries clean text, none of it understood, is not at fault."""
    try:
        yield
    except LinkError as error:
        if link.understood or not _TEXT.fullmatch(link.first_heard):
            raise
        lines = [line.strip() for line in link.first_heard.decode("ascii").splitlines()]
        if not any(lines):
            raise
        for model, driver, form in _TELLTALES:
            line = next((line for line in lines if re.fullmatch(form, line)), None)
            if line and not link.model.startswith(model):
                raise SettingsError(
                    f"{link.label} answered {line[:80]!r}, as {model} does. Correct `port`, or "
                    f'set driver = "{driver}".'
                ) from error
        # Still a link fault, and so tried again: noise can turn one letter into another.
        raise LinkError(
            f"{link.label} answered {max(lines, key=len)[:80]!r}, which this driver does not "
            "expect of its controller. Check that `driver`, `port`, `axis` and the options are "
            "those of this device."
        ) from error
    link.understood = True
