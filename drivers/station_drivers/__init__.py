"""Instrument drivers, and the protocols that a driver of your own follows."""

from station_drivers.clock import Clock, WallClock
from station_drivers.errors import (
    Halted,
    InstrumentError,
    LinkError,
    MotionFault,
    NotHomed,
    PositionLost,
    SettingsError,
)
from station_drivers.links import Links
from station_drivers.protocols import (
    Axis,
    AxisInfo,
    AxisStatus,
    BoundedHoming,
    ExtendingAxis,
    GroupHoming,
    HomeSwitch,
    JointAxis,
    SweepSetup,
    Trace,
    Vna,
)
from station_drivers.settings import AxisSettings, DriverOptions, VnaSettings

__all__ = [
    "Axis",
    "AxisInfo",
    "AxisSettings",
    "AxisStatus",
    "BoundedHoming",
    "Clock",
    "DriverOptions",
    "ExtendingAxis",
    "GroupHoming",
    "Halted",
    "HomeSwitch",
    "InstrumentError",
    "JointAxis",
    "LinkError",
    "Links",
    "MotionFault",
    "NotHomed",
    "PositionLost",
    "SettingsError",
    "SweepSetup",
    "Trace",
    "Vna",
    "VnaSettings",
    "WallClock",
]
