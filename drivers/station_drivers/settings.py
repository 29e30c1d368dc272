"""What a driver is told about its instrument."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel, ConfigDict


class DriverOptions(BaseModel):
    """Base of a driver's `Options`: the keys of its `options` table in the configuration."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True, kw_only=True)
class VnaSettings:
    """None keeps what is found on the instrument."""

    resource: str
    visa_library: str = "@py"
    parameter: str = "S21"
    channel: int = 1
    start_hz: float | None = None
    stop_hz: float | None = None
    points: int | None = None
    if_bandwidth_hz: float | None = None
    power_dbm: float | None = None
    averages: int | None = None
    #: The port whose reflection is wanted with every sweep, as `Trace.channels["reflection"]`.
    antenna_port: int | None = None
    #: The second port of a dual-port probe, wanted with every sweep as `Trace.channels["cross"]`.
    cross_parameter: str | None = None
    timeout_s: float = 5.0
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Call with `SweepSetup.undo` before changing anything, so that a kill cannot lose it.
    keep_undo: Callable[[tuple[str, ...]], None] = lambda undo: None


@dataclass(frozen=True, kw_only=True)
class AxisSettings:
    """Lengths are in the axis's unit: degrees if it is rotary, else millimetres."""

    name: str
    port: str
    rotary: bool
    #: Which of the controller's axes, in its own terms ("X", "2"); None is the first.
    axis: str | None = None
    baud_rate: int | None = None
    #: Levels of the handshake lines on opening; None leaves them to the system.
    dtr: bool | None = None
    rts: bool | None = None
    timeout_s: float = 2.0
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Shows the operator a request and returns what they typed; None where nobody is there.
    ask: Callable[[str], str] | None = None
