"""Joins a pattern's passes into cuts of one phase."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from station.analysis.grid import on_grid
from station.model.doubts import geometry_doubt
from station.model.errors import InputError
from station.model.kinematics import TABLE
from station.model.measurement import REFLECTION, CutSet
from station.model.pattern import ComplexArray, FloatArray
from station.scanning.axis_field import AxisField, AxisSweep
from station.scanning.budget import hides_echoes
from station.scanning.correction import CorrectedScan
from station.scanning.pass_checks import Closing, Crossing
from station.scanning.raster import Raster
from station.scanning.record import ScanRecord

#: The field along the roll axis ties the passes if it has this share of the peak's. Below, echoes
#: and leaks would turn the phase by degrees.
_USABLE_AXIS = 10 ** (-12 / 20)


@dataclass(frozen=True, eq=False)
class Pass:
    number: int
    #: Each resumption starts the phase anew.
    attempt: int
    #: [port, frequency, angle] on the raster's fine grid. NaN where it was not measured.
    values: ComplexArray
    #: When each angle was measured, or the one time that a corrected pass has been brought to.
    times_s: FloatArray
    #: Radians a second, as far as the pass itself has shown.
    drift: float


@dataclass
class Passes:
    """The job adds each pass as it ends, and a stored run adds them all again."""

    raster: Raster
    frequencies_hz: FloatArray
    axis_sweeps: Sequence[AxisSweep]
    passes: list[Pass] = field(default_factory=list)
    #: Found in the first pass, the only one that turns back over its own angles.
    _delay_s: float = 0.0
    _crossings: dict[int, Crossing | None] = field(default_factory=dict)

    @cached_property
    def angles_deg(self) -> FloatArray:
        (low, high), fine_deg = self.raster.span_deg, self.raster.fine_deg
        steps = np.arange(round((high - low) / fine_deg) + 1)
        return np.asarray(np.round(low + fine_deg * steps, 9) + 0.0)

    def corrected(self, record: ScanRecord) -> CorrectedScan:
        return CorrectedScan(record, self._delay_s if self.passes else None)

    def add(self, scan: CorrectedScan, attempt: int) -> None:
        raster, found = self.raster, scan.measurement
        shape = len(raster.slants_deg), self.frequencies_hz.size, self.angles_deg.size
        values = np.full(shape, np.nan, complex)
        for port, channel in enumerate(name for name in found.channels if name != REFLECTION):
            cut = on_grid(found.cut(channel), raster.span_deg, raster.fine_deg, keep_noise=True)
            steps = np.round((cut.angles_deg - raster.span_deg[0]) / raster.fine_deg).astype(int)
            values[port][:, steps] = cut.values
        assert found.times_s is not None
        order = np.argsort(found.readings[TABLE])
        times_s = np.interp(self.angles_deg, found.readings[TABLE][order], found.times_s[order])
        if scan.is_steady:
            times_s[:] = found.times_s.mean()
        self._delay_s = scan.delay_s
        self.passes.append(Pass(len(self.passes) + 1, attempt, values, times_s, scan.drift))

    def far_side_deg(self, start_deg: float) -> float:
        """Where a closing pass from one end may stop: on the first's peak, or at the middle."""
        peak_deg = self.angles_deg[np.nanargmax(_level(self.passes[0].values))]
        middle_deg = self.angles_deg[self.angles_deg.size // 2]
        return float(max(peak_deg, middle_deg, key=lambda angle: abs(angle - start_deg)))

    @cached_property
    def axis(self) -> AxisField | None:
        """None where the antenna radiates too little that way. It takes the first pass to tell."""
        if not self.axis_sweeps:
            return None
        found = AxisField.of(self.raster, self.axis_sweeps)
        peak = np.nanmax(_level(self.passes[0].values / _balance(found)))
        return found if found.level >= _USABLE_AXIS * peak else None

    def trouble(self) -> str | None:
        """Whether the latest pass shows that an axis or the signal is not as it should be."""
        if self.axis is None or self.axis.trouble:
            return self.axis.trouble if self.axis else None
        latest = self.passes[-1]
        if (crossing := self._crossing(latest)) is None:
            return None
        earlier = [
            self._crossing(each) for each in self.passes[:-1] if each.attempt == latest.attempt
        ]
        strong = [each for each in earlier if each and each.is_strong]
        how = crossing.miss(self.raster.by_hand) or crossing.jump(strong[-2:], self.passes[0].drift)
        return how and (
            f"Along the roll axis, pass {latest.number} {how}. An axis may have slipped or lost "
            "its power, or a cable or the antenna has changed."
        )

    @cached_property
    def closing(self) -> Closing | None:
        """Once all passes are there."""
        if not self.raster.closes or len(self.passes) < self.raster.count:
            return None
        first, *_, last = self._tied()
        return Closing.of(
            first, last, self.angles_deg, self.raster, with_phase=self.axis is not None
        )

    def cuts(self) -> CutSet:
        """Those that are whole, at the angles that all of them have."""
        raster, by_roll = self.raster, dict[float, list[tuple[FloatArray, ComplexArray]]]()
        for each, values in zip(self.passes[: len(raster.poses)], self._tied(), strict=False):
            pose = raster.pose(each.number)
            ways = raster.directions(pose._replace(roll_deg=0.0))
            by_roll.setdefault(pose.roll_deg, []).extend(zip(ways, values, strict=True))
        if not by_roll:
            raise InputError(
                "No pass of this pattern was finished. `--scan 1` gives the first's part."
            )
        most = max(map(len, by_roll.values()))
        rolls = sorted(roll for roll, ports in by_roll.items() if len(ports) == most)
        values = np.array([_components(by_roll[roll]) for roll in rolls])
        whole = np.asarray(np.isfinite(values).all(axis=(0, 1, 2)))
        warnings = self._warnings(len(rolls), most == 2, int(np.sum(~whole)))
        cuts = CutSet(np.array(rolls), self.angles_deg, self.frequencies_hz, values, warnings)
        if not self._coherent:
            # The first port is the one that a calibration has measured.
            ports = [0, 1] if len(raster.slants_deg) == 1 else [int(raster.slants_deg[0] != 0)]
            cuts = replace(cuts, coherent=False, levelled=tuple(ports))
        return cuts.at_angles(whole).halves_joined()

    @property
    def _coherent(self) -> bool:
        if len(self.raster.slants_deg) == 1:
            return self.axis is not None
        return self.raster.balanced or (self.axis is not None and self.axis.balance is not None)

    def _warnings(self, rolls: int, both: bool, missing: int) -> tuple[str, ...]:
        raster, whole = self.raster, len(self.passes) == self.raster.count
        doubts = (self.closing.slip, self.closing.level_change) if whole and self.closing else ()
        said = [geometry_doubt(text) for text in doubts if text]
        if len(self.passes) < raster.count:
            said.append(
                f"This is part of a pattern: {rolls} of its {len(raster.rolls_deg)} cuts"
                f"{', in one polarization' * (raster.has_both and not both)}. It was broken off "
                "before its last check."
            )
        if missing:
            said.append(f"{missing} angles were not measured in every cut, and are left out.")
        if len(raster.slants_deg) == 2 and not self._coherent:
            said.append(
                "The balance of the probe's two ports is not known. Measuring it takes cuts 30° of "
                "roll apart or more, and a signal along the roll axis. If you have calibrated "
                "them to be equal in level and phase, set vna.ports_balanced = true."
            )
        if len(raster.poses) > 1 and self.axis is None:
            said.append(
                "The passes share no strong signal along the roll axis, so the phase may have "
                "drifted from one to the next. The levels are not affected."
            )
        return tuple(said)

    def _crossing(self, each: Pass) -> Crossing | None:
        assert self.axis is not None
        if each.number not in self._crossings:
            pose, values = self.raster.pose(each.number), each.values / _balance(self.axis)
            self._crossings[each.number] = Crossing.of(
                values,
                self.angles_deg,
                each.times_s,
                pose.roll_deg,
                self.raster.directions(pose),
                self.axis.field,
                hides_echoes(self.frequencies_hz),
            )
        return self._crossings[each.number]

    def _tied(self) -> list[ComplexArray]:
        """Each pass's values, balanced, and with the drift between and within passes removed."""
        if not self.passes or self.axis is None:
            return [each.values for each in self.passes]
        tied, balance = [], _balance(self.axis)
        for attempt in dict.fromkeys(each.attempt for each in self.passes):
            passes = [each for each in self.passes if each.attempt == attempt]
            strong = [each for each in map(self._crossing, passes) if each and each.is_strong]
            drift = _drift(strong, self.passes[0].drift)
            tied += [each.values / balance * np.exp(-1j * drift(each.times_s)) for each in passes]
        return tied


def _drift(crossings: Sequence[Crossing], rate: float) -> Callable[[FloatArray], FloatArray]:
    """[frequency, time], along straight lines through the crossings; through one, at `rate`."""
    from scipy.interpolate import make_interp_spline

    if not crossings:
        return lambda _: np.zeros(1)
    times_s = np.array([each.time_s for each in crossings])
    # Less the steady drift, the phase cannot go round unseen between two of them.
    turns = np.unwrap([each.turn_rad - rate * each.time_s for each in crossings], axis=0)
    if len(turns) == 1:
        return lambda at_s: np.asarray(turns.T + rate * at_s)
    line = make_interp_spline(times_s, turns, k=1)
    return lambda at_s: np.asarray(line(at_s).T + rate * at_s)


def _components(ports: Sequence[tuple[FloatArray, ComplexArray]]) -> ComplexArray:
    """E_theta and E_phi from two polarizations at right angles. One is left as it is."""
    ways, values = (np.array(series) for series in zip(*ports, strict=True))
    return np.tensordot(ways.T, values, 1) if len(ports) == 2 else values


def _balance(axis: AxisField) -> ComplexArray:
    return np.ones((1, 1, 1), complex) if axis.balance is None else axis.balance[..., None]


def _level(values: ComplexArray) -> FloatArray:
    """At each angle: of the ports together, and the rms over frequency."""
    return np.asarray(np.sqrt(np.sum(np.abs(values) ** 2, axis=0).mean(axis=0)))
