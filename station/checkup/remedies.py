"""What a check can add to a driver's complaint, since it knows the configuration and the PC."""

from station.checkup.discovery import serial_ports
from station.checkup.starter import PLACEHOLDER
from station.config.model import AxisTable
from station.model.errors import InputError
from station_drivers import LinkError

_COMMON_BAUD_RATES = "9600, 19200, 38400, 57600 and 115200"


def refuse_placeholder(key: str, address: str) -> None:
    if address == PLACEHOLDER:
        raise InputError(f'{key} is still "{PLACEHOLDER}". `station init` lists what is on offer.')


def is_link_fault(error: Exception) -> bool:
    return isinstance(error, LinkError) or isinstance(error.__cause__, LinkError)


def axis_remedy(name: str, table: AxisTable, error: Exception) -> str:
    if table.driver in ("manual", "rotctld", "innco", "maturo", "ets-2090") or "://" in table.port:
        return ""
    if "no such port" in str(error):
        offered = ", ".join(found.port for found in serial_ports())
        return f"This PC has {offered or 'no serial port at present'}."
    if is_link_fault(error):
        return (
            f"At a wrong baud rate a controller is silent or garbled: set {name}.baud_rate to "
            f"the one in its manual or on its panel. Common ones are {_COMMON_BAUD_RATES}."
        )
    return ""


def homing_remedy(name: str) -> str:
    return (
        "When it is free to move, home it with `station check --move --home`, or set "
        f"{name}.home = true to home it at the start of every run."
    )
