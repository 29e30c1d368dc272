"""Samples of the field with where every axis stood, whether from a scan or a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from station.model.doubts import geometry_doubt
from station.model.kinematics import ROLL, TABLE
from station.model.pattern import BoolArray, ComplexArray, FloatArray, Pattern

#: The channel that holds the transmission from the probe.
MAIN_CHANNEL = "main"
#: The second polarization, along the table's axis. The main channel is then the one across it:
#: for a sphere in a file, they are E_phi and E_theta.
CROSS_CHANNEL = "cross"
#: The channel that holds the antenna's own reflection, seen through its cable.
REFLECTION = "reflection"
#: As a source's "component", it says that the one channel is co-polar in every cut.
COPOLAR = "co-polar"


@dataclass(frozen=True, eq=False)
class Measurement:
    #: By axis, each sample's reading in degrees or millimetres.
    readings: Mapping[str, FloatArray]
    frequencies_hz: FloatArray
    #: [channel, frequency, sample], e^{+jωt}.
    values: ComplexArray
    channels: tuple[str, ...] = (MAIN_CHANNEL,)
    #: Each sample's time in its run. Files have none.
    times_s: FloatArray | None = None
    #: What a reader understood, and its doubts, which are passed on to every result.
    source: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, pattern: Pattern) -> Self:
        return cls({TABLE: pattern.angles_deg}, pattern.frequencies_hz, pattern.values[None])

    @classmethod
    def of_cuts(cls, by_roll_deg: Mapping[float, Pattern], *, copolar: bool = False) -> Self:
        """Cuts of one polarization, at the same frequencies: `copolar` if the probe followed."""
        cuts = list(by_roll_deg.values())
        readings = {
            TABLE: np.concatenate([cut.angles_deg for cut in cuts]),
            ROLL: np.repeat(list(by_roll_deg), [cut.angles_deg.size for cut in cuts]),
        }
        values = np.concatenate([cut.values for cut in cuts], axis=1)
        return cls(
            readings,
            cuts[0].frequencies_hz,
            values[None],
            source={"component": COPOLAR} if copolar else {},
        )

    def cut(self, channel: str = MAIN_CHANNEL) -> Pattern:
        """One channel against the table's angle."""
        values = self.values[self.channels.index(channel)]
        return Pattern(self.readings[TABLE], self.frequencies_hz, values)


@dataclass(frozen=True, eq=False)
class CutSet:
    """Cuts at the same angles of the table, as a pattern of several gives them."""

    rolls_deg: FloatArray
    angles_deg: FloatArray
    frequencies_hz: FloatArray
    #: [roll, polarization, frequency, angle]: E_theta and E_phi, or the one that was measured.
    values: ComplexArray
    warnings: tuple[str, ...] = ()
    #: Whether the phase between the two is the antenna's own, and not the rig's.
    coherent: bool = True
    #: The polarizations whose level a calibration of gain holds for.
    levelled: tuple[int, ...] = (0, 1)

    @property
    def has_both(self) -> bool:
        return len(self.values[0]) == 2

    def pattern(self, values: ComplexArray) -> Pattern:
        return Pattern(self.angles_deg, self.frequencies_hz, values, warnings=self.warnings)

    def at_angles(self, columns: slice | BoolArray) -> Self:
        return replace(self, angles_deg=self.angles_deg[columns], values=self.values[..., columns])

    def halves_joined(self) -> Self:
        """Cuts that end on the roll axis, each with that 180° of roll further as its other half."""
        angles, count = self.angles_deg, self.rolls_deg.size // 2
        apart = self.rolls_deg[count:] - self.rolls_deg[: self.rolls_deg.size - count]
        if angles[0] * angles[-1] or self.rolls_deg.size % 2 or not np.allclose(apart, 180):
            return self
        rolls = self.rolls_deg % 360
        front, back = np.split(np.argsort(rolls), 2)
        # Beyond the axis, both polarizations point the other way.
        other = angles != 0
        joined = np.concatenate([self.values[front], -self.values[back][..., other]], axis=-1)
        angles = np.append(angles, -angles[other])
        order = np.argsort(angles)
        return replace(
            self, rolls_deg=rolls[front], angles_deg=angles[order], values=joined[..., order]
        )

    @property
    def usual(self) -> int:
        """The cut that stands for all: that nearest to a roll of 0°."""
        return int(np.abs(self.rolls_deg).argmin())

    def measurement(self, *, to_fit: bool = False) -> Measurement:
        """`to_fit` marks it as doubtful where its phases cannot give a point in space."""
        doubt = geometry_doubt("the phase between its cuts or polarizations is not known.")
        warnings = self.warnings + (doubt,) * (to_fit and not self.coherent)
        readings = {
            TABLE: np.tile(self.angles_deg, self.rolls_deg.size),
            ROLL: np.repeat(self.rolls_deg, self.angles_deg.size),
        }
        channels = (MAIN_CHANNEL, CROSS_CHANNEL)[: self.values.shape[1]]
        values = np.concatenate(list(self.values), axis=-1)
        return Measurement(readings, self.frequencies_hz, values, channels, warnings=warnings)
