"""Copper Mountain analyzers, through the S2VNA or S4VNA program. They speak as an ENA does."""

from station_drivers.vna.keysight_ena import EnaOptions, KeysightEna


class CopperMountainOptions(EnaOptions):
    #: Sources differ on whether binary works over a raw socket.
    binary: bool = False


class CopperMountain(KeysightEna):
    name = "copper-mountain"
    Options = CopperMountainOptions
    reports_sweep_time = False
