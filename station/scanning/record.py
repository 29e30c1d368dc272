"""The raw data of one scan, the same in memory and read back from a run."""

from dataclasses import dataclass, field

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
