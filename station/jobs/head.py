"""Turns the roll head and the probe between cuts."""

import math

import numpy as np

from station.config import Config
from station.hardware.context import Context
from station.hardware.mover import Mover
from station.hardware.rig import Rig
from station.hardware.together import move_overlapped
from station.model.errors import StationError
from station.model.kinematics import PROBE, ROLL
from station.model.pattern import ComplexArray
from station.scanning.axis_field import OF_LEAST_CHANGE
from station_drivers import LinkError

#: A turn need not change the signal by more than this share of it.
_PLAIN_CHANGE = 0.2
#: Sweeps can watch a turn if they leave time to poll it, and if noise cannot pass for a change.
_LONGEST_SWEEP_S, _CLEAR_DB = 0.5, 40.0
#: The roll leads by so many degrees. The probe then turns those alone, which must change the signal
#: by this share.
_LEAD_DEG, _LAST_CHANGE = 30.0, 0.05


class Head:
    def __init__(self, config: Config, context: Context, rig: Rig) -> None:
        self._settle_s, self._context, self._rig = config.scan.settle_s, context, rig

    def turn(self, mover: Mover, to_deg: float, *, from_one_side: bool = False) -> None:
        if not mover.is_at(to_deg):
            with self._context.spending(f"turning the {mover.name}"):
                (mover.approach if from_one_side else mover.move)(to_deg)
                self._context.sleep(self._settle_s)

    def turn_with_proof(self, mover: Mover, to_deg: float) -> None:
        """A motor without power keeps its count, and cuts that were all in one plane would read
        as centered. So between cuts, the signal has to show the turn of the polarization."""
        from_deg = mover.position
        if mover.info.manual or mover.is_at(to_deg):
            self.turn(mover, to_deg)
            return
        before = self._sweep()
        self.turn(mover, to_deg)
        self._prove(mover, from_deg, before)

    def turn_both_with_proof(self, roll_deg: float, probe_deg: float, snr_db: float) -> None:
        """The probe starts as soon as the signal has shown the roll to turn."""
        roll, probe, receiver = self._rig.movers[ROLL], self._rig.movers[PROBE], self._rig.receiver
        apart = roll.plan.table.port != probe.plan.table.port
        quick = receiver.period_s < _LONGEST_SWEEP_S and snr_db >= _CLEAR_DB
        if roll.info.manual or probe.info.manual or roll.is_at(roll_deg) or not (apart and quick):
            self.turn_with_proof(roll, roll_deg)
            self.turn_with_proof(probe, probe_deg)
            return
        from_deg, sweeps, failed = (roll.position, probe.position), [self._sweep()], False

        def sweep() -> None:
            nonlocal failed
            try:
                sweeps.extend([] if failed else [receiver.sweep().values])
            except LinkError:
                # The analyzer is put right once both axes are at rest.
                failed = True

        def shown() -> bool:
            self._context.sleep(max(roll.poll_due_s(), 0.0))
            if abs(roll.position - from_deg[0]) < _LEAD_DEG:
                return False
            sweep()
            return _change(sweeps[0], sweeps[-1]) >= _PLAIN_CHANGE

        with self._context.spending("turning the roll"):
            moves = (roll, roll_deg), (probe, probe_deg)
            overlapped = move_overlapped(self._context, *moves, shown, sweep)
            self._context.sleep(self._settle_s)
        if failed:
            self._context.retrying(receiver.vna.reconnect, lambda: None)
        if not overlapped:
            self._prove(roll, from_deg[0], sweeps[0])
            self.turn_with_proof(probe, probe_deg)
        elif _change(sweeps[-1], after := self._sweep()) < _LAST_CHANGE or failed:
            self._prove(probe, from_deg[1], after)

    def _prove(self, mover: Mover, from_deg: float, before: ComplexArray) -> None:
        """For an axis that has just turned. If that has not shown, it goes half way back."""
        to_deg = mover.position
        half = math.radians(to_deg - from_deg) / 2
        least = min(OF_LEAST_CHANGE * (1 - math.cos(half)), _PLAIN_CHANGE)
        if _change(before, after := self._sweep()) >= least:
            return
        self.turn(mover, (from_deg + to_deg) / 2)
        if _change(after, self._sweep()) < least:
            mover.reference.doubt_steps("may have slipped, to judge by a scan", anywhere=True)
            raise StationError(
                f"The signal did not change as the {mover.name} turned from {from_deg:z.0f}° to "
                f"{to_deg:z.0f}°, so it has not moved. Check its motor's power and coupling."
            )
        self.turn(mover, to_deg)

    def _sweep(self) -> ComplexArray:
        with self._context.spending("sweeping"):
            return self._rig.receiver.sweep_at_rest().values


def _change(first: ComplexArray, second: ComplexArray) -> float:
    """Between two sweeps, as a share of the stronger. Noise averages out over frequency."""
    weaker, stronger = sorted((first, second), key=lambda sweep: float(np.linalg.norm(sweep)))
    return float(abs(1 - np.vdot(stronger, weaker) / (np.vdot(stronger, stronger) or 1.0)))
