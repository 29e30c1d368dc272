"""The serial ports and VISA resources that this PC offers. No instrument is opened."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

# Listing any other kind sends something: a broadcast on the network, a roll call on GPIB.
_LOCAL_KINDS = ("ASRL", "USB")
_PURE_PYTHON, _VENDOR = "@py", "@ivi"


@dataclass(frozen=True)
class SerialPort:
    port: str
    description: str


@dataclass(frozen=True)
class VisaResource:
    resource: str
    visa_library: str


def serial_ports() -> list[SerialPort]:
    from serial.tools import list_ports

    return [
        SerialPort(found.device, "" if found.description == "n/a" else found.description)
        for found in sorted(list_ports.comports())
    ]


def visa_resources(*, search: bool) -> tuple[list[VisaResource], list[str]]:
    """The resources, and notes on what could not be listed. `search` adds GPIB and the network."""
    notes: list[str] = []
    with warnings.catch_warnings():
        # They name optional packages for kinds of search that few people need.
        warnings.simplefilter("ignore")
        found = [VisaResource(name, _PURE_PYTHON) for name in _from_pyvisa_py(search, notes)]
        found += [VisaResource(name, _VENDOR) for name in _from_vendor(search, notes)]
    return list(dict.fromkeys(found)), notes


def _from_pyvisa_py(search: bool, notes: list[str]) -> Iterator[str]:
    """Its own `list_resources` searches everywhere and filters afterwards, so ask kind by kind."""
    from pyvisa_py.sessions import Session  # type: ignore[import-untyped]

    for (interface, resource_class), session in Session.iter_valid_session_classes():
        kind = interface.name.upper()
        if resource_class == "INSTR" and (search or kind in _LOCAL_KINDS):
            with _noting(notes, f"pyvisa-py could not list {kind} resources"):
                yield from session.list_resources()
    issues = Session.iter_session_classes_issues()
    if any(interface.name == "usb" for (interface, _), _ in issues):
        notes.append("pyvisa-py sees USB analyzers only with PyUSB and libusb installed.")


def _from_vendor(search: bool, notes: list[str]) -> Iterator[str]:
    import pyvisa

    try:
        manager = pyvisa.ResourceManager(_VENDOR)
    except Exception:  # Most PCs have none, and a broken one raises anything.
        return
    for kind in ("",) if search else _LOCAL_KINDS:
        with _noting(notes, "The vendor's VISA could not list its resources"):
            yield from manager.list_resources(f"{kind}?*::INSTR")


@contextlib.contextmanager
def _noting(notes: list[str], failure: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        notes.append(f"{failure}: {error}")
