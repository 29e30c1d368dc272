"""The tables and keys of a configuration. docs/reference/configuration.md describes each."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StringConstraints,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from station.config.validation import Number, Positive, TomlTable, Whole
from station.model.options import WIDEST_HYBRID_DEG, AnalysisOptions
from station.model.units import LEAST_BARE_HZ

_NARROWEST_GATE_NS = 1e-3


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("must be [low, high], with low below high")
    return pair


def _two_angles(pair: tuple[float, float]) -> tuple[float, float]:
    return _ascending((min(pair), max(pair)))


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _in_hertz(value: float) -> float:
    if value < LEAST_BARE_HZ:
        raise ValueError("must be in hertz and at least 1 MHz: write 5 GHz as 5e9")
    return value


def _s_parameter(text: str) -> str:
    if re.fullmatch(r"[A-Za-z][1-9]?/[A-Za-z][1-9]?", text):
        # A receiver's name may differ from a wave's by its case alone.
        return text
    if not re.fullmatch("S[1-9][1-9]", text.upper()):
        raise ValueError('must be an S-parameter such as "S21", or a ratio such as "B/R1"')
    return text.upper()


def _gate(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        gate = validate(_folded(value))
    except ValidationError:
        raise ValueError(
            'must be "auto", "off", or [center_ns, width_ns] with a width above 0'
        ) from None
    if isinstance(gate, tuple) and gate[1] < _NARROWEST_GATE_NS:
        raise ValueError("must be in nanoseconds, such as [31, 6]")
    return gate


def _visa_address(text: str) -> str:
    """Only plain slips are refused, since a VISA alias can be any word."""
    if re.match(r"\d+(\.\d+){3}(:\d+)?$|(TCPIP|GPIB|USB)\d*:[^:]", text, re.IGNORECASE):
        raise ValueError('must be a VISA address such as "TCPIP0::192.0.2.10::inst0::INSTR"')
    return text


def _one_line(text: str) -> str:
    # In "C:\new\runs", TOML reads two line ends and says nothing.
    if any(character < " " for character in text):
        raise ValueError("holds a control character: put a Windows path in 'single quotes'")
    return text


Interval = Annotated[tuple[Number, Number], AfterValidator(_ascending)]
Span = Annotated[tuple[Number, Number], AfterValidator(_two_angles)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
Line = Annotated[str, StringConstraints(strip_whitespace=True), AfterValidator(_one_line)]
Text = Annotated[Line, Field(min_length=1)]
Hertz = Annotated[Number, AfterValidator(_in_hertz)]
Band = Annotated[tuple[Hertz, Hertz], AfterValidator(_ascending)]
Folded = BeforeValidator(_folded)


class ChamberTable(TomlTable):
    name: str = ""
    range_m: Positive | None = None
    polarization: Annotated[Literal["horizontal", "vertical"] | None, Folded] = None
    runs_folder: Text = "runs"
    report: bool = True


class VnaTable(TomlTable):
    driver: Annotated[Text, Folded] = "auto"
    resource: Annotated[Text, AfterValidator(_visa_address)]
    visa_library: Line = "@py"
    parameter: Annotated[Line, AfterValidator(_s_parameter)] = "S21"
    cross_parameter: Annotated[Line, AfterValidator(_s_parameter)] | None = None
    ports_balanced: bool = False
    channel: Count = 1
    start_hz: Hertz | None = None
    stop_hz: Hertz | None = None
    points: Count | None = None
    if_bandwidth_hz: Positive | None = None
    power_dbm: Number | None = None
    averages: Count | None = None
    conjugate: bool = False
    antenna_port: Annotated[Whole, Field(ge=1, le=9)] | None = None
    multiplier: Positive = 1.0
    offset_hz: Number = 0.0
    timeout_s: Positive = 5.0
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _sweeps_upward(self) -> Self:
        if self.start_hz and self.stop_hz and self.start_hz > self.stop_hz:
            raise ValueError("start_hz is above stop_hz: swap them")
        if any(hz and hz <= self.offset_hz for hz in (self.start_hz, self.stop_hz)):
            raise ValueError(
                "start_hz and stop_hz are radiated frequencies: put them above offset_hz"
            )
        return self

    @property
    def converts(self) -> bool:
        return (self.multiplier, self.offset_hz) != (1, 0)


class AxisTable(TomlTable):
    driver: Annotated[Text, Folded]
    port: Line = ""
    axis: Annotated[Text | None, BeforeValidator(_as_text)] = None
    baud_rate: Count | None = None
    dtr: bool | None = None
    rts: bool | None = None
    timeout_s: Positive = 2.0
    reversed: bool = False
    home: bool = False
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_port(self) -> Self:
        if not self.port and self.driver != "manual":
            raise ValueError('port is missing: give one such as "COM3" or "/dev/ttyUSB0"')
        return self


class RotaryTable(AxisTable):
    limits_deg: Interval = (-180.0, 180.0)
    zero_deg: Number = 0.0
    speed_deg_per_s: Positive | None = None
    acceleration_deg_per_s2: Positive | None = None
    backlash_deg: NotNegative = 0.5


class RollTable(RotaryTable):
    cuts_deg: tuple[Number, ...] | None = None
    flip: bool | None = None


class TurntableTable(RotaryTable):
    positive_turn: Annotated[Literal["clockwise", "counterclockwise"] | None, Folded] = None
    park_deg: Number | None = None
    accuracy_deg: NotNegative | None = None
    runout_mm: NotNegative | None = None

    @model_validator(mode="after")
    def _parks_within_limits(self) -> Self:
        low, high = self.limits_deg
        if self.park_deg is not None and not low <= self.park_deg <= high:
            raise ValueError(f"park_deg must lie within limits_deg = [{low:g}, {high:g}]")
        return self


class StageAxisTable(AxisTable):
    travel_mm: Interval
    direction_deg: Number | None = None
    scale: Positive = 1.0
    zero_mm: Number = 0.0
    speed_mm_per_s: Positive | None = None
    acceleration_mm_per_s2: Positive | None = None
    backlash_mm: NotNegative = 0.5
    rides_on: Annotated[Literal["turntable", "roll"], Folded] = "turntable"


class StageTable(TomlTable):
    x: StageAxisTable | None = None
    y: StageAxisTable | None = None
    z: StageAxisTable | None = None

    def axes(self) -> dict[str, StageAxisTable]:
        pairs = (("stage.x", self.x), ("stage.y", self.y), ("stage.z", self.z))
        return {name: table for name, table in pairs if table is not None}

    def directions_deg(self) -> dict[str, float]:
        """From x toward y, which leaves out the z axis."""
        usual = {"stage.x": 0.0, "stage.y": 90.0}
        return {
            name: usual[name] if table.direction_deg is None else table.direction_deg
            for name, table in self.axes().items()
            if name in usual
        }

    @model_validator(mode="after")
    def _axes_cross(self) -> Self:
        if self.z and self.z.direction_deg is not None:
            raise ValueError("z takes no direction_deg: if it runs backward, set reversed = true")
        if self.x and self.y:
            first, second = self.directions_deg().values()
            if not 20 <= (second - first) % 180 <= 160:
                raise ValueError("the two direction_deg are nearly parallel: they must cross")
        return self


class ScanTable(TomlTable):
    mode: Annotated[Literal["stepped", "continuous"] | None, Folded] = None
    span_deg: Span | None = None
    step_deg: Annotated[Number, Field(ge=0.01, le=45)] | None = None
    settle_s: NotNegative = 0.1


class AnalysisTable(TomlTable):
    method: Annotated[Literal["fit", "hybrid"], Folded] = "fit"
    sector_deg: Annotated[Number, Field(gt=0, le=180)] | None = None
    beam_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    frequency_hz: Hertz | None = None
    band_hz: Band | None = None
    weights: Annotated[Literal["power", "uniform"], Folded] = "power"
    gate: Annotated[
        Literal["auto", "off"] | tuple[Number, Positive] | None, WrapValidator(_gate)
    ] = None

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.method == "hybrid" and (self.sector_deg or 0) > WIDEST_HYBRID_DEG:
            raise ValueError(f"the hybrid method needs a sector_deg of at most {WIDEST_HYBRID_DEG}")
        if self.frequency_hz and self.band_hz:
            raise ValueError("give frequency_hz or band_hz, not both")
        return self


class AlignTable(TomlTable):
    tolerance_mm: Positive | None = None
    max_scans: Count = 8
    max_averages: Count = 16
    max_move_mm: Positive | None = None
    cross_check: bool | None = None


class Config(TomlTable):
    version: Literal[1] = 1
    chamber: ChamberTable = ChamberTable()
    vna: VnaTable
    turntable: TurntableTable
    roll: RollTable | None = None
    probe: RotaryTable | None = None
    stage: StageTable = StageTable()
    scan: ScanTable = ScanTable()
    analysis: AnalysisTable = AnalysisTable()
    align: AlignTable = AlignTable()
    #: Only dry runs read it, and so it is `jobs.settings` that checks it.
    simulation: Any = None

    def axes(self) -> dict[str, RotaryTable | StageAxisTable]:
        given = {"roll": self.roll, "probe": self.probe}
        others = {name: table for name, table in given.items() if table}
        return {"turntable": self.turntable, **self.stage.axes(), **others}

    @model_validator(mode="after")
    def _has_the_roll_it_needs(self) -> Self:
        needing = ["[stage.z]"] * bool(self.stage.z)
        needing += [f"{n}.rides_on" for n, t in self.stage.axes().items() if t.rides_on == "roll"]
        if needing and self.roll is None:
            raise ValueError(f"{needing[0]} needs a [roll] axis: add one, or remove this")
        if self.probe and self.vna.cross_parameter:
            raise ValueError(
                "[probe] and vna.cross_parameter each give the second polarization: keep one"
            )
        return self

    @property
    def has_two_polarizations(self) -> bool:
        return bool(self.probe or self.vna.cross_parameter)

    def analysis_options(self) -> AnalysisOptions:
        keys: dict[str, Any] = dict(self.analysis)
        keys |= {"gate": None} if self.analysis.gate == "off" else {}
        return AnalysisOptions(range_m=self.chamber.range_m, **keys)
