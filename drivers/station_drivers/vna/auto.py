"""Asks the analyzer what it is, and hands over to the driver that suits it."""

from collections.abc import Sequence

from pydantic import ConfigDict

from station_drivers.errors import InstrumentError, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import SweepSetup, Trace, Vna
from station_drivers.registry import driver_class, driver_names
from station_drivers.settings import DriverOptions, VnaSettings
from station_drivers.visa_link import VisaLink
from station_drivers.vna import stimulus
from station_drivers.vna.identity import driver_for
from station_drivers.vna.plan import ask


class AutoOptions(DriverOptions):
    """They are passed on to the chosen driver, which checks them."""

    model_config = ConfigDict(extra="allow")


class AutoVna:
    Options = AutoOptions

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        self._settings, self._links = settings, links
        self._link = VisaLink(settings, links, model="auto")
        self._driver: Vna | None = None
        stimulus.checked_options(self.Options, settings, self._link.label, ratios=True)

    def connect(self) -> str:
        if self._driver is None:
            self._driver = driver_class("vna", self._choose())(self._settings, self._links)
        return self._chosen().connect()

    def configure(self) -> SweepSetup:
        return self._chosen().configure()

    def sweep(self) -> Trace:
        return self._chosen().sweep()

    def reconnect(self) -> None:
        if self._driver is None:
            self.connect()
        else:
            self._driver.reconnect()

    def restore(self, earlier: Sequence[str] = ()) -> None:
        if self._driver is None and earlier:
            self.connect()
        if self._driver is not None:
            self._driver.restore(earlier)

    def close(self) -> None:
        if self._driver is not None:
            self._driver.close()

    def _chosen(self) -> Vna:
        if self._driver is None:
            raise InstrumentError(f"{self._link.label} is not connected.")
        return self._driver

    def _choose(self) -> str:
        if "adapter" in self._settings.options:
            raise SettingsError(
                f'{self._link.label} is behind a GPIB adapter. Set driver = "hp-8753".'
            )
        # The NanoVNA's driver tells a V2, the only other analyzer on a serial port, by its reply.
        resource = self._settings.resource.upper()
        if resource.startswith(("ASRL", "COM", "/DEV/")) or "://" in resource:
            return "nanovna"
        try:
            self._link.open()
            identity = ask(self._link, "*IDN?")
        finally:
            self._link.close()
        if (name := driver_for(identity)) is None:
            names = ", ".join(name for name in driver_names("vna") if name != "auto")
            raise SettingsError(
                f"{self._link.label} is {identity[:80]!r}, a model that is not known. If it speaks "
                f"as one of these does, name that driver: {names}."
            )
        return name
