"""Whether the rig is still as a stored run left it."""

from dataclasses import dataclass

import numpy as np

from station.errors import StationError
from station.hardware.mover import Mover
from station.hardware.rig import Rig
from station.runs.reader import Run
from station_drivers import PositionLost


@dataclass(frozen=True)
class Whereabouts:
    """An axis is between its last known place and where it was then heading."""

    known: float
    target: float


def whereabouts(run: Run) -> dict[str, Whereabouts | None]:
    """None for an axis that was broken off while homing."""
    first = run.first("positions") or {}
    found: dict[str, Whereabouts | None] = {name: Whereabouts(p, p) for name, p in first.items()}
    for motion in run.motions:
        if motion["position"] is not None:
            found[motion["axis"]] = Whereabouts(motion["position"], motion["position"])
        elif motion["target"] is not None:
            found[motion["axis"]] = Whereabouts(motion["origin"], motion["target"])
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
    then = setup["frequencies_hz"] if (setup := run.first("setup")) else now
    if len(then) != now.size or not np.allclose(then, now, rtol=1e-9, atol=0):
        raise StationError(
            f"The analyzer no longer sweeps {len(then)} points from {then[0]:.9g} to "
            f"{then[-1]:.9g} Hz as it did in this run. Set it back, or start a new run."
        )


def check_position(run: Run, mover: Mover) -> None:
    """For an axis that is not about to be homed."""
    places = whereabouts(run)
    if mover.name not in places:
        return
    place, unit = places[mover.name], mover.plan.unit
    remedy = "When it is safe to move, resume with --home; or start a new run."
    if place is None or _lost(run, mover.name):
        raise PositionLost(f"{mover.label} lost its position during this run. {remedy}")
    low, high = sorted((place.known, place.target))
    slack = 2 * mover.tolerance
    # A controller that has restarted reads zero, which may well lie along the last move.
    zeroed = mover.position == mover.plan.to_station(0.0) and all(
        abs(mover.position - end) > slack for end in (low, high)
    )
    if not mover.info.manual and (zeroed or not low - slack <= mover.position <= high + slack):
        left = f"at {low:g}{unit}" if low == high else f"between {low:g} and {high:g}{unit}"
        raise PositionLost(
            f"{mover.label} reads {mover.position:g}{unit}, but the run left it {left}. It has "
            f"restarted or been moved. {remedy}"
        )


def _lost(run: Run, name: str) -> bool:
    """A refused resumption records the loss again, so the last word holds until homing."""
    said = [attempt["lost_axes"] for attempt in run.attempts if attempt["positions"]]
    return not run.facts["dry_run"] and bool(said) and name in (said[-1] or ())
