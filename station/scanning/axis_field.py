"""The field along the roll axis, which every pass of a pattern crosses.

A few sweeps there, seconds apart, give its two components and the balance of a dual-port probe.
Each pass is then held against that field: its level as a check, and its phase against drift.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from station.model.kinematics import PROBE, ROLL
from station.model.pattern import ComplexArray
from station.scanning.raster import Pose, Raster

#: A smaller turn of the roll changes the signal too little to tell anything by, in degrees.
_LEAST_TURN_DEG = 30.0
#: A turn changes the signal least if it carries a linear antenna across its best match. It must
#: show this share of that change.
OF_LEAST_CHANGE = 0.7
#: The rms share of the field by which the sweeps may miss it: echoes of −15 dB do that.
_MOST_MISFIT = 0.2
_ROUNDS = 60


class AxisSweep(NamedTuple):
    pose: Pose
    time_s: float
    #: [port, frequency]
    values: ComplexArray

    def to_dict(self) -> dict[str, Any]:
        parts = {"real": self.values.real.tolist(), "imag": self.values.imag.tolist()}
        return {"pose": list(self.pose), "time_s": self.time_s} | parts

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> AxisSweep:
        values = np.array(plain["real"]) + 1j * np.array(plain["imag"])
        return cls(Pose(*plain["pose"]), plain["time_s"], values)


def axis_poses(raster: Raster, by_hand: Sequence[str]) -> list[Pose]:
    """A motor also stops half way, since some antennas look the same after a quarter turn."""
    first, rolls = raster.poses[0], raster.rolls_deg
    if not raster.crosses_axis or len(raster.poses) == 1:
        return []
    poses = [first]
    if other := next((p for p in raster.poses if p.probe_deg != first.probe_deg), None):
        half = [(first.probe_deg + other.probe_deg) / 2] * (PROBE not in by_hand)
        poses += [first._replace(probe_deg=at) for at in (other.probe_deg, *half, first.probe_deg)]
    if (turn_deg := min(rolls[-1] - rolls[0], 90.0)) >= _LEAST_TURN_DEG:
        shares = (1.0,) if ROLL in by_hand else (0.5, 1.0)
        poses += [first._replace(roll_deg=rolls[0] + share * turn_deg) for share in shares]
    return poses


@dataclass(frozen=True, eq=False)
class AxisField:
    #: [y and z, frequency]
    field: ComplexArray
    #: [port, frequency]: each port's gain over the first's. None where it cannot be told.
    balance: ComplexArray | None
    #: What the sweeps show to be wrong with the roll or the probe.
    trouble: str | None = None

    @classmethod
    def of(cls, raster: Raster, sweeps: Sequence[AxisSweep]) -> AxisField:
        values = _without_drift(sweeps)
        ways = np.array([raster.directions(sweep.pose) for sweep in sweeps])
        rolls, group = np.unique([sweep.pose.roll_deg for sweep in sweeps], return_inverse=True)
        balances = values.shape[1] == 2 and rolls.size > 1
        balance, turns = np.ones(values.shape[1:], complex), np.ones(values.shape, complex)
        inverse = np.linalg.pinv(ways.reshape(-1, 2))
        field = np.linalg.pinv(ways[:, 0]) @ values[:, 0]
        misfits = []
        # Drift and the roll's cable turn the phase a little from one roll to the next.
        for _ in range(_ROUNDS):
            if balances:
                second = ways[:, 1] @ field * turns[:, 1]
                balance[1] = _ratio(values[:, 1], second)
            field = inverse @ (values / (balance * turns)).reshape(-1, values.shape[-1])
            misfits.append(_rms(values / balance - ways @ field * turns) / _rms(field))
            matches = np.sum(values / balance * (ways @ field).conj(), axis=1)
            for index in range(1, rolls.size):
                turns[group == index] = np.exp(1j * np.angle(matches[group == index].sum(axis=0)))
        trouble = _standing(sweeps)
        if not trouble and misfits[0] > _MOST_MISFIT:
            trouble = (
                "Along the roll axis, the signal does not change with the roll and the probe as a "
                "polarization does. Check roll.reversed and probe.reversed, their scales, and "
                "that the roll axis points at the probe when the table reads 0°."
            )
        return cls(field, balance if balances else None, trouble)

    @property
    def level(self) -> float:
        return _rms(self.field) * 2**0.5


def _without_drift(sweeps: Sequence[AxisSweep]) -> ComplexArray:
    """[sweep, port, frequency]. The drift shows where the probe has come back to its start."""
    values, first = np.array([sweep.values for sweep in sweeps]), sweeps[0]
    again = next((sweep for sweep in sweeps[1:] if sweep.pose == first.pose), None)
    if again is None:
        return values
    # The small term holds the turn at zero where the probe is crossed with the antenna.
    turn = np.angle(again.values * first.values.conj() + 1e-3 * np.abs(values).max(axis=0) ** 2)
    shares = (np.array([each.time_s for each in sweeps]) - first.time_s) / (
        again.time_s - first.time_s
    )
    return np.asarray(values * np.exp(-1j * turn * shares.clip(max=1)[:, None, None]))


def _standing(sweeps: Sequence[AxisSweep]) -> str | None:
    first, largest = sweeps[0], max(_rms(sweep.values) for sweep in sweeps)
    for index, name in enumerate((ROLL, PROBE)):
        turned = [each for each in sweeps if each.pose[index] != first.pose[index]]
        if len(turned) < 2:
            continue
        turn_deg = max(abs(each.pose[index] - first.pose[index]) for each in turned)
        least = OF_LEAST_CHANGE * (1 - np.cos(np.radians(turn_deg / 2)))
        if max(_rms(each.values - first.values) for each in turned) < least * largest:
            return (
                f"The signal did not change as the {name} turned, so it has not moved. Check its "
                "motor's power and coupling."
            )
    return None


def _ratio(values: ComplexArray, to: ComplexArray) -> ComplexArray:
    return np.asarray(
        np.sum(values * to.conj(), 0) / (np.sum(np.abs(to) ** 2, 0) + 1e-300) + 1e-150
    )


def _rms(values: ComplexArray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2))) + 1e-150
