"""Driver names, as written in a configuration, and the classes behind them."""

from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any, Literal

from station_drivers.errors import SettingsError
from station_drivers.protocols import Axis, Vna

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
        "nanovna-v2": "vna.nanovna_v2:NanoVnaV2",
        "anritsu": "vna.anritsu:Anritsu",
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
        "diamond-dams": "axes.diamond_dams:DiamondDams",
        "innco": "axes.innco:Innco",
        "maturo": "axes.maturo:Maturo",
        "ets-2090": "axes.ets_2090:Ets2090",
        "rotctld": "axes.rotctld:Rotctld",
        "custom-serial": "axes.custom_serial:CustomSerial",
        "manual": "axes.manual:Manual",
    },
}


def driver_names(kind: Kind) -> list[str]:
    offered = (entry.name.lower() for entry in entry_points(group=f"station.{kind}"))
    return list(dict.fromkeys([*BUILT_IN[kind], *offered]))


def driver_class(kind: Kind, name: str) -> Any:
    """One of ours, or one that a package offers in the entry-point group `station.<kind>`."""
    if name in BUILT_IN[kind]:
        return resolve_name(f"station_drivers.{BUILT_IN[kind][name]}")
    group = entry_points(group=f"station.{kind}")
    offers = {entry.value: entry for entry in group if entry.name.lower() == name}
    if not offers:
        raise SettingsError(
            f"There is no driver {name!r}. Choose from: {', '.join(driver_names(kind))}."
        )
    label = f"The driver {name!r} ({' and '.join(sorted(offers))})"
    if len(offers) > 1:
        raise SettingsError(f"{label} is offered by several packages. Keep one of them.")
    try:
        driver = offers.popitem()[1].load()
    except Exception as error:
        raise SettingsError(
            f"{label} cannot be loaded: {error}. Repair or reinstall its package."
        ) from error
    # A missing `halt` must not first show when the table has to stop.
    methods = [each for each in vars(Axis if kind == "axis" else Vna) if not each.startswith("_")]
    if missing := [each for each in methods if not callable(getattr(driver, each, None))]:
        raise SettingsError(
            f"{label} lacks {', '.join(missing)}. See docs/reference/own-driver.md."
        )
    return driver
