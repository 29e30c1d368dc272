"""Whether the rig is still as a stored run left it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatch
from typing import Any

import numpy as np

from station.config import Config
from station.hardware.ledger import AxisRecord
from station.hardware.mover import Mover
from station.hardware.rig import Rig
from station.model.errors import InputError, StationError
from station.model.estimate import Flag
from station.model.outcomes import BROKEN_OFF
from station.runs.reader import Run
from station_drivers import PositionLost

#: Keys that say what a stored sweep, angle or position means, or which point is being sought.
_FIXED_KEYS = (
    *("chamber.range_m", "vna.parameter", "vna.channel", "vna.conjugate"),
    *("vna.start_hz", "vna.stop_hz", "vna.points", "vna.multiplier", "vna.offset_hz"),
    *("analysis.method", "analysis.sector_deg", "analysis.weights", "analysis.*_hz"),
    *("analysis.beam_deg", "vna.cross_parameter"),
    *("*.axis", "*.reversed", "*.zero_deg", "*.zero_mm", "*_per_unit", "stage.?"),
    *("roll", "probe", "*.rides_on", "simulation.table_zero_deg", "simulation.axis_gap_mm"),
    *("simulation.antenna", "simulation.offset_mm", "simulation.beam_deg"),
    *("simulation.conjugated", "simulation.table_reversed", "simulation.gain_dbi"),
)


@dataclass(frozen=True)
class LastKnown:
    """An axis is between its last known place and where it was then heading."""

    known: float
    target: float


def last_known(run: Run) -> dict[str, LastKnown | None]:
    """None for an axis that was broken off while homing."""
    first = run.first("positions") or {}
    found: dict[str, LastKnown | None] = {name: LastKnown(p, p) for name, p in first.items()}
    for motion in run.motions:
        if motion["position"] is not None:
            found[motion["axis"]] = LastKnown(motion["position"], motion["position"])
        elif motion["target"] is not None:
            found[motion["axis"]] = LastKnown(motion["origin"], motion["target"])
        else:
            found[motion["axis"]] = None
    return found


def unrestored_settings(run: Run) -> list[str]:
    """The latest attempt's undo first, so that the user's own settings come last."""
    killed = [each for each in reversed(run.attempts) if each["undo"] and not each["restored"]]
    return [message for attempt in killed for message in attempt["undo"]]


def check_instruments(run: Run, rig: Rig) -> None:
    recorded = run.first("identities") or {}
    for name, identity in rig.identities().items():
        if recorded.get(name, identity) != identity:
            raise StationError(
                f"The {name} is now {identity!r}, but this run was made with {recorded[name]!r}. "
                "Connect that one, or start a new run."
            )


def check_stimulus(run: Run, rig: Rig) -> None:
    now = rig.receiver.setup.frequencies_hz
    swept = {row["attempt"] for row in run.scan_rows}
    then = next((a["setup"]["frequencies_hz"] for a in run.attempts if a["id"] in swept), now)
    if len(then) != now.size or not np.allclose(then, now, rtol=1e-9, atol=0):
        raise StationError(
            f"The analyzer no longer sweeps {len(then)} points from {then[0]:.9g} to "
            f"{then[-1]:.9g} Hz as it did in this run. Set it back, or start a new run."
        )


def check_changes(run: Run, before: Config, after: Config) -> None:
    if not (run.scan_rows or run.motions):
        return
    old, new = (dict(_flat(config.model_dump(mode="json"))) for config in (before, after))
    for key in sorted(old.keys() | new.keys()):
        if old.get(key, "") != new.get(key, "") and any(fnmatch(key, f) for f in _FIXED_KEYS):
            raise InputError(
                f"{key} cannot be changed in a run that has begun: what is stored would then "
                "mean something else. Leave it out, or start a new run."
            )


def first_valid_scan(run: Run) -> int:
    """The index after the last scan that showed the rig to differ from its counts."""
    faulted = _scans_until(
        run, lambda outcome: outcome in ("stage_not_moving", "stage_unpredictable")
    )
    flagged = [scan.number for scan in run.scans if Flag.INCONSISTENT in scan.result.flags]
    return max([faulted, *flagged])


def scans_judged(run: Run) -> int:
    """How many scans had been made when the run last came to a verdict."""
    return _scans_until(run, lambda outcome: outcome not in BROKEN_OFF)


def _scans_until(run: Run, ended: Callable[[str | None], bool]) -> int:
    last = max((each["id"] for each in run.attempts if ended(each["outcome"])), default=0)
    return sum(row["attempt"] <= last and row["result"] is not None for row in run.scan_rows)


def account_of(run: Run, mover: Mover) -> AxisRecord | None:
    """Where the run left an axis, for a PC that has no record of its own."""
    places = last_known(run)
    if mover.name not in places or run.facts["dry_run"]:
        return None
    place = places[mover.name]
    if place is None or _lost(run, mover.name):
        return AxisRecord(None, "was lost during this run")
    low, high = sorted(map(mover.plan.to_controller, (place.known, place.target)))
    return AxisRecord((low, high))


def check_position(run: Run, mover: Mover) -> bool:
    """For an axis that is not about to be homed. Returns whether it is where the run left it."""
    place, unit = last_known(run).get(mover.name), mover.plan.unit
    if place is None:
        return not run.scans
    low, high = sorted((place.known, place.target))
    if low - 2 * mover.tolerance <= mover.position <= high + 2 * mover.tolerance:
        return True
    if mover.info.manual or mover.reference.vouched:
        return False
    mover.reference.lose("has been moved since a run was broken off", anywhere=True)
    left = f"at {low:g}{unit}" if low == high else f"between {low:g} and {high:g}{unit}"
    raise PositionLost(
        f"{mover.label} reads {mover.position:g}{unit}, but the run left it {left}. It has "
        f"restarted or been moved. {mover.remedy}"
    )


def _lost(run: Run, name: str) -> bool:
    """A loss holds until a homing has finished."""
    homings = [m for m in run.motions if m["axis"] == name and m["target"] is None]
    homed_s = max((m["ended_s"] for m in homings if m["ended_s"] is not None), default=-1.0)
    return any(
        name in (each["lost_axes"] or ()) and each["positions"] and each["ended_s"] >= homed_s
        for each in run.attempts
    )


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
