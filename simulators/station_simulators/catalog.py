"""The simulator that stands in for each driver.

An analyzer is built as `Model(wire, signal, options)`, a motion controller as
`Model(wire, axes)` with the `MountedAxis` of every axis on its port.
"""

from pkgutil import resolve_name
from typing import Any

MODELS = {
    "auto": "vna.keysight_pna:PnaSimulator",
    "keysight-pna": "vna.keysight_pna:PnaSimulator",
    "keysight-ena": "vna.keysight_ena:EnaSimulator",
    "copper-mountain": "vna.copper_mountain:CopperMountainSimulator",
    "rohde-schwarz": "vna.rohde_schwarz:RohdeSchwarzSimulator",
    "hp-8753": "vna.hp_8753:Hp8753Simulator",
    "librevna": "vna.librevna:LibreVnaSimulator",
    "nanovna": "vna.nanovna:NanoVnaSimulator",
    "nanovna-v2": "vna.nanovna_v2:NanoVnaV2Simulator",
    "anritsu": "vna.anritsu:AnritsuSimulator",
    "grbl": "axes.grbl:GrblSimulator",
    "grblhal": "axes.grbl:GrblHalSimulator",
    "fluidnc": "axes.grbl:FluidNcSimulator",
    "zaber": "axes.zaber:ZaberSimulator",
    "newport-esp": "axes.newport_esp:EspSimulator",
    "newport-smc100": "axes.newport_smc100:Smc100Simulator",
    "ets-emcenter": "axes.ets_emcenter:EmCenterSimulator",
    "velmex-vxm": "axes.velmex_vxm:VxmSimulator",
    "diamond-dams": "axes.diamond_dams:DamsSimulator",
    "innco": "axes.innco:InncoSimulator",
    "maturo": "axes.maturo:MaturoSimulator",
    "ets-2090": "axes.ets_2090:Ets2090Simulator",
    "rotctld": "axes.rotctld:RotctldSimulator",
    "custom-serial": "axes.custom_serial:CustomSerialSimulator",
}


def simulator_class(driver: str) -> Any:
    return resolve_name(f"station_simulators.{MODELS[driver]}")
