"""Samples of the field with where every axis stood, whether from a scan or a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from station.model.kinematics import ROLL, TABLE
from station.model.pattern import ComplexArray, FloatArray, Pattern

#: The channel that holds the transmission from the probe.
MAIN_CHANNEL = "main"
#: The second polarization, along the table's axis. The main channel is then the one across it:
#: for a sphere in a file, they are E_phi and E_theta.
CROSS_CHANNEL = "cross"
#: The channel that holds the antenna's own reflection, seen through its cable.
REFLECTION = "reflection"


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
    def of_cuts(cls, by_roll_deg: Mapping[float, Pattern]) -> Self:
        """Cuts of one polarization, at the same frequencies."""
        cuts = list(by_roll_deg.values())
        readings = {
            TABLE: np.concatenate([cut.angles_deg for cut in cuts]),
            ROLL: np.repeat(list(by_roll_deg), [cut.angles_deg.size for cut in cuts]),
        }
        values = np.concatenate([cut.values for cut in cuts], axis=1)
        return cls(readings, cuts[0].frequencies_hz, values[None])

    def cut(self, channel: str = MAIN_CHANNEL) -> Pattern:
        """One channel against the table's angle."""
        values = self.values[self.channels.index(channel)]
        return Pattern(self.readings[TABLE], self.frequencies_hz, values)
