"""The rig's joints, in the frame that turns with the table."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from station.model.pattern import FloatArray

#: The axes that turn. Any other is a slide of the stage.
TABLE, ROLL, PROBE = "turntable", "roll", "probe"


@dataclass(frozen=True, eq=False)
class Kinematics:
    slides: tuple[str, ...]
    #: Millimetres in the frame, [coordinate, slide], for each millimetre that a slide reports.
    matrix: FloatArray

    def shift_mm(self, before: Mapping[str, float], after: Mapping[str, float]) -> FloatArray:
        """How far the antenna moves between two sets of readings."""
        return np.asarray(self.matrix @ [after[name] - before[name] for name in self.slides])

    def travel_for(self, shift_mm: ArrayLike) -> FloatArray:
        """The travel of each slide that comes closest to a shift."""
        return np.asarray(np.linalg.pinv(self.matrix) @ np.asarray(shift_mm, float))

    @staticmethod
    def probe(readings: Mapping[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Unit vectors [x y z, sample] as the antenna sees them: toward the probe, and along
        the polarization of a probe that lies in the plane in which the table turns."""
        table, roll = np.radians(np.broadcast_arrays(readings[TABLE], readings.get(ROLL, 0.0)))

        def rolled(along: FloatArray, across: FloatArray) -> FloatArray:
            return np.array([along, across * np.cos(roll), across * np.sin(roll)])

        return rolled(np.cos(table), np.sin(table)), rolled(-np.sin(table), np.cos(table))
