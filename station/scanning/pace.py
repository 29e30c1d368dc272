"""How finely and how fast to scan, and how long that will take."""

import math
from dataclasses import dataclass

from station.analysis.geometry import LIGHT_MM_PER_S
from station.config import Config
from station.hardware.rig import Rig

#: The half-width assumed for a main lobe that has not been seen yet.
TYPICAL_SECTOR_DEG = 28.0
#: How far a scan turns back to measure drift, as a share of its half-width.
REVISIT = 0.3
_TYPICAL_OFFSET_MM = 150.0
_STEPS_PER_SECTOR = 8
_SLOWEST_SHARE = 0.1
_LONGEST_SWEEP_S = 1.5


@dataclass(frozen=True)
class Pace:
    step_deg: float
    #: None for a stepped scan.
    speed: float | None
    #: Why it is stepped, where that was not asked for.
    reason: str = ""

    @property
    def mode(self) -> str:
        return "continuous" if self.speed else "stepped"


def choose_pace(
    config: Config, rig: Rig, sector_deg: float | None, offset_mm: float = 0.0, finer: float = 1.0
) -> Pace:
    table, period_s = rig.table, rig.receiver.period_s

    def step_up_to(coarsest_deg: float) -> float:
        # At most a quarter turn of phase from sample to sample, at the top frequency.
        wavelength_mm = LIGHT_MM_PER_S / float(rig.receiver.setup.frequencies_hz[-1])
        needed = math.degrees(wavelength_mm / 4 / max(offset_mm, _TYPICAL_OFFSET_MM))
        step = min(coarsest_deg, needed, (sector_deg or math.inf) / _STEPS_PER_SECTOR) / finer
        return max(config.scan.step_deg or step, table.info.resolution)

    stepped = step_up_to(5.0 if table.info.manual else 2.0)
    if config.scan.mode == "stepped" or table.info.manual:
        return Pace(stepped, None)
    if not table.info.reports_in_motion:
        return Pace(stepped, None, "this turntable does not report its position in motion")
    step = step_up_to(3.0)
    speed = min(table.speed, step / period_s)
    slowest = _SLOWEST_SHARE if table.info.sets_speed else 1.0
    if period_s > _LONGEST_SWEEP_S or speed < slowest * table.speed:
        return Pace(
            stepped,
            None,
            f"the analyzer is too slow: a sweep takes {period_s:.2g} s, in which the table would "
            f"turn {period_s * table.speed:.2g}°. Fewer points or a wider IF bandwidth would help",
        )
    return Pace(step, speed)


def scan_time_s(
    config: Config, rig: Rig, pace: Pace, span: tuple[float, float], start_deg: float, averages: int
) -> float:
    table, (low, high) = rig.table, span
    if pace.speed:
        lead_in = min(abs(start_deg - low), abs(start_deg - high))
        back = REVISIT * (high - low) / 2 if averages == 1 and lead_in < (high - low) / 4 else 0.0
        legs = [lead_in, *[high - low] * averages, back]
        return sum(table.duration_s(leg, pace.speed) + table.info.poll_interval_s for leg in legs)
    dwell_s = config.scan.settle_s + averages * rig.receiver.period_s
    step_s = table.duration_s(pace.step_deg) + table.info.poll_interval_s / 4 + dwell_s
    travel_s = table.duration_s(start_deg - low) + table.duration_s((high - low) / 2)
    return travel_s + ((high - low) / pace.step_deg + 4) * step_s


def format_duration(seconds: float) -> str:
    if seconds < 180:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds >= 600 else f"{seconds / 60:.1f} min"
