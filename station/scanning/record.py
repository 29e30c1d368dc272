"""The raw data of one scan, the same in memory and read back from a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from station.hardware.events import Reading, Sweep
from station.model.pattern import FloatArray


@dataclass
class ScanRecord:
    frequencies_hz: FloatArray
    sweep_time_s: float
    #: The fractions of a sweep between which it runs through the frequencies.
    window: tuple[float, float]
    sweeps: list[Sweep] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    #: The table's errors as its configuration states them.
    accuracy_deg: float | None = None
    runout_mm: float | None = None
    #: How much later than the transmission a sweep reads the antenna's reflection.
    reflection_late_s: float = 0.0

    @classmethod
    def of(cls, setup: Mapping[str, Any], config: Mapping[str, Any]) -> Self:
        """Still empty, from the analyzer's set-up and the configuration as a run stores them."""
        vna, table = config.get("vna", {}), config.get("turntable", {})
        (first, last), length_s = setup["window"], setup["sweep_time_s"]
        # Unless the antenna's port drives the transmission too, it has the other pass.
        parameter = vna.get("parameter", "S21").upper()
        other_pass = parameter.startswith("S") and parameter[-1] != str(vna.get("antenna_port"))
        return cls(
            np.array(setup["frequencies_hz"]),
            length_s,
            (first, last),
            accuracy_deg=table.get("accuracy_deg"),
            runout_mm=table.get("runout_mm"),
            reflection_late_s=(1 - first - last) * length_s * other_pass,
        )
