"""Driver names, as written in a configuration, and the classes behind them."""

from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any, Literal

from station_drivers.errors import SettingsError

Kind = Literal["vna", "axis"]

BUILT_IN: dict[Kind, dict[str, str]] = {
    "vna": {
        "auto": "vna.auto:AutoVna",
        "keysight-pna": "vna.keysight_pna:KeysightPna",
        "keysight-ena": "vna.keysight_ena:KeysightEna",
        "copper-mountain": "vna.copper_mountain:CopperMountain",
        "rohde-schwarz": "vna.rohde_schwarz:RohdeSchwarz",
        "hp-8753": "vna.hp_8753:Hp8753",
        "librevna": "vna.librevna:LibreVna",
        "nanovna": "vna.nanovna:NanoVna",
    },
    "axis": {
        "grbl": "axes.grbl:Grbl",
        "grblhal": "axes.grbl:Grbl",
        "fluidnc": "axes.grbl:Grbl",
        "zaber": "axes.zaber:Zaber",
        "newport-esp": "axes.newport_esp:NewportEsp",
        "newport-smc100": "axes.newport_smc100:NewportSmc100",
        "ets-emcenter": "axes.ets_emcenter:EtsEmCenter",
        "velmex-vxm": "axes.velmex_vxm:VelmexVxm",
        "rotctld": "axes.rotctld:Rotctld",
        "custom-serial": "axes.custom_serial:CustomSerial",
        "manual": "axes.manual:Manual",
    },
}


def driver_names(kind: Kind) -> list[str]:
    return [*BUILT_IN[kind], *(entry.name for entry in entry_points(group=f"station.{kind}"))]


def driver_class(kind: Kind, name: str) -> Any:
    """One of ours, or one that a package offers in the entry-point group `station.<kind>`."""
    if name in BUILT_IN[kind]:
        return resolve_name(f"station_drivers.{BUILT_IN[kind][name]}")
    for entry in entry_points(group=f"station.{kind}", name=name):
        try:
            return entry.load()
        except Exception as error:
            raise SettingsError(
                f"The driver {name!r} ({entry.value}) cannot be loaded: {error}. "
                "Repair or reinstall its package."
            ) from error
    raise SettingsError(
        f"There is no driver {name!r}. Choose from: {', '.join(driver_names(kind))}."
    )
