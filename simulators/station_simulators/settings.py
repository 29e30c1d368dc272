"""The `[simulation]` table of a configuration."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

BUILT_IN_ANTENNAS = ("horn-e", "horn-h", "dipole", "patch", "narrow", "circular")

FaultKind = Literal[
    "lost",
    "late",
    "split",
    "garbled",
    "short_block",
    "dropped",
    "stale",
    "reboot",
    "stall",
    "limit",
    "cable_loose",
    "power_lost",
    "steps_lost",
    "antenna_swapped",
]
SIGNAL_FAULTS = ("stale", "cable_loose", "antenna_swapped")
MOTOR_FAULTS = ("stall", "limit", "power_lost", "steps_lost")
#: No instrument reports these. They happen only where they are asked for by name.
SILENT_FAULTS = ("power_lost", "steps_lost", "antenna_swapped")
AxisName = Literal["turntable", "stage.x", "stage.y", "stage.z", "roll", "probe"]

# Strict, so that `true` or "5" is not taken for a number.
_Number = Annotated[float, Field(strict=True)]
_Whole = Annotated[int, Field(strict=True)]
_Flag = Annotated[bool, Field(strict=True)]
_Level = Annotated[_Number, Field(ge=-200, le=0)]
_Delay = Annotated[_Number, Field(gt=0, le=1000)]
_Coordinate = Annotated[_Number, Field(ge=-10_000, le=10_000)]


def _a_point(coordinates: tuple[float, ...]) -> tuple[float, ...]:
    if len(coordinates) not in (2, 3):
        raise ValueError("must be a pair of numbers such as [-30, 30.5], or three with a roll axis")
    return coordinates


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Fault(_Table):
    """One thing that goes wrong."""

    kind: FaultKind = Field(description="What goes wrong.")
    at_s: _Number = Field(ge=0, description="When, in chamber time from the start.")
    instrument: Literal["vna", "stage", AxisName] | None = Field(
        default=None,
        description="Where. Unset: the turntable for reboot and the motors' faults, else the VNA.",
    )
    amount: _Number = Field(
        default=10.0, gt=0, le=1000, description="Degrees or millimetres that steps_lost costs."
    )

    @model_validator(mode="after")
    def _suits_instrument(self) -> Self:
        if self.kind in SIGNAL_FAULTS and self.instrument not in (None, "vna"):
            raise ValueError(f'{self.kind} happens to the VNA only: set instrument = "vna"')
        if self.kind in MOTOR_FAULTS and self.instrument == "vna":
            raise ValueError(f'{self.kind} needs a motor: set instrument to "turntable" or "stage"')
        return self


class SimulationSettings(_Table):
    """The chamber that a dry run measures."""

    seed: _Whole = Field(default=7169, ge=0, description="Fixes noise, jitter and random faults.")
    antenna: str = Field(
        default="horn-e",
        min_length=1,
        description=f"One of {', '.join(BUILT_IN_ANTENNAS)}, or a pattern file.",
    )
    offset_mm: Annotated[tuple[_Coordinate, ...], AfterValidator(_a_point)] = Field(
        default=(40.0, -30.0),
        description="[x, y] of the phase center at the start, and with a roll axis z.",
    )
    table_zero_deg: _Number = Field(
        default=0.0,
        ge=-10,
        le=10,
        description="What the table reads when the roll axis points at the probe.",
    )
    axis_gap_mm: _Number = Field(
        default=0.0,
        ge=-100,
        le=100,
        description="The y at which the roll axis passes the table's axis.",
    )
    beam_deg: _Number = Field(
        default=0.0, ge=-360, le=360, description="Where the main beam points in the frame."
    )
    snr_db: _Number = Field(
        default=60.0,
        ge=-40,
        le=300,
        description="Peak signal over noise for one point at 1 kHz IF bandwidth and 0 dBm.",
    )
    drift_deg_per_min: _Number = Field(
        default=0.0, ge=-3600, le=3600, description="Steady drift of the measured phase."
    )
    cable_delay_ns: _Number = Field(
        default=20.0, ge=0, le=10_000, description="Delay of the cables, on top of the range's."
    )
    echo_db: _Number | None = Field(
        default=None,
        ge=-200,
        le=0,
        description="How much a side wall reflects. Unset: no echo.",
    )
    echo_delay_ns: _Number = Field(
        default=4.1, gt=0, le=1000, description="How late that echo arrives."
    )
    room: Literal["clean", "typical"] = Field(
        default="clean", description="Gives the next keys their values, where they are unset."
    )
    scatterers: Annotated[_Whole, Field(ge=0, le=50)] | None = None
    scatter_db: _Level | None = None
    scatter_delay_ns: tuple[_Delay, _Delay] = (2.0, 20.0)
    bounce_db: _Level | None = None
    leak_db: _Level | None = None
    flex_deg: Annotated[_Number, Field(ge=0, le=90)] | None = None
    wander_deg: Annotated[_Number, Field(ge=0, le=90)] | None = None
    eccentricity_deg: Annotated[_Number, Field(ge=0, le=5)] | None = None
    connector_db: _Level | None = None
    mismatch_db: _Level = -16.5
    gain_dbi: Annotated[_Number, Field(ge=-40, le=50)] = 15.0
    imbalance_db: Annotated[_Number, Field(ge=-20, le=20)] = 0.0
    imbalance_deg: Annotated[_Number, Field(ge=-360, le=360)] = 0.0
    stage_rotation_deg: _Number = Field(
        default=0.0,
        ge=-360,
        le=360,
        description="How far the stage is turned, from x toward y, against its configuration.",
    )
    stage_mirrored: _Flag = Field(
        default=False, description="Motion along y is reversed, before any rotation."
    )
    stage_scale: _Number = Field(
        default=1.0, ge=0.001, le=1000, description="Real motion over reported motion."
    )
    stage_stuck: _Flag = Field(
        default=False, description="The stage reports motion, but the antenna stays."
    )
    table_reversed: _Flag = Field(
        default=False, description="The table turns the other way than configured."
    )
    conjugated: _Flag = Field(
        default=False, description="The receiver reports phase with the opposite sign."
    )
    stage_backlash_mm: _Number = Field(
        default=0.02, ge=0, le=50, description="Play in each stage axis."
    )
    table_backlash_deg: _Number = Field(default=0.05, ge=0, le=20, description="Play in the table.")
    speed_ripple: _Number = Field(
        default=0.02, ge=0, le=0.5, description="Peak variation of the table's speed, a fraction."
    )
    latency_ms: _Number = Field(
        default=2.0, ge=0, le=60_000, description="Mean delay of every reply."
    )
    jitter_ms: _Number = Field(
        default=0.3, ge=0, le=60_000, description="Standard deviation of that delay."
    )
    position_lag_ms: _Number = Field(
        default=0.0,
        ge=0,
        le=10_000,
        description="Age of the position that a turning table reports.",
    )
    homed: _Flag = Field(
        default=True, description="Whether the controllers have their reference at the start."
    )
    table_start_deg: _Number | None = Field(
        default=None, ge=-720, le=720, description="Where the table really stands at the start."
    )
    restarts_on_connect: _Flag = Field(
        default=False, description="Opening its port restarts a controller, as on an Arduino."
    )
    home_switches: _Flag = Field(
        default=True, description="False: a Grbl controller has none, and homing is turned off."
    )
    homing_leaves_out: tuple[AxisName, ...] = Field(
        default=(), description="Axes that a Grbl controller's homing cycle does not move."
    )
    table_homes_toward: Literal["negative", "positive"] | None = Field(
        default=None,
        description="A Grbl table seeks its home switch this way only, and has no limit switches.",
    )
    time_scale: _Number | None = Field(
        default=None,
        ge=0.01,
        le=10_000,
        description="Run on the wall clock, this many times faster than life. Unset: virtual time.",
    )
    faults: tuple[Fault, ...] = Field(
        default=(), description="Faults to inject, each {kind, at_s, instrument}."
    )
    random_faults: _Whole = Field(
        default=0, ge=0, le=1000, description="How many more faults to draw from the seed."
    )
