"""Joins a pattern's passes into cuts of one phase, and holds them against each other."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from station.analysis.grid import on_grid
from station.model.doubts import geometry_doubt
from station.model.errors import InputError
from station.model.kinematics import TABLE
from station.model.measurement import REFLECTION, CutSet
from station.model.pattern import ComplexArray, FloatArray
from station.scanning.axis_field import AxisField, AxisSweep
from station.scanning.correction import CorrectedScan
from station.scanning.raster import Raster
from station.scanning.record import ScanRecord

#: The field along the roll axis ties the passes if it has this share of the peak's, and one pass
#: if that sees this share of it. Below, echoes and leaks would turn the phase by degrees.
_USABLE_AXIS, _USABLE_PASS = 10 ** (-12 / 20), 0.25
#: The share of that field by which a pass may miss its level: 2 dB, or 11° of roll.
_MOST_MISS = 0.2
#: The first and the last pass may differ by this much in level, and by this share in shape.
_SAME_LEVEL_DB, _SAME_SHAPE = 0.5, 0.05
#: They are compared where the level has this share of the peak's.
_STRONG = 10 ** (-20 / 20)
#: Degrees by which they may be turned against each other, beyond the table's play.
_MOST_TURN_DEG = 0.3


@dataclass(frozen=True, eq=False)
class Pass:
    number: int
    #: Each resumption starts the phase anew.
    attempt: int
    #: [port, frequency, angle] on the raster's fine grid. NaN where it was not measured.
    values: ComplexArray
    #: When each angle was measured, or the one time that a corrected pass has been brought to.
    times_s: FloatArray


@dataclass
class Passes:
    """The job adds each pass as it ends, and a stored run adds them all again."""

    raster: Raster
    frequencies_hz: FloatArray
    axis_sweeps: Sequence[AxisSweep]
    passes: list[Pass] = field(default_factory=list)
    #: Found in the first pass, the only one that turns back over its own angles.
    _delay_s: float = 0.0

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
        self.passes.append(Pass(len(self.passes) + 1, attempt, values, times_s))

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

    def trouble(self, each: Pass) -> str | None:
        """Whether a pass shows that an axis or the signal is not as it should be."""
        if self.axis is None:
            return None
        seen, expected = self._on_axis(each)
        miss = np.sqrt(np.mean((np.abs(seen) - np.abs(expected)) ** 2)) / self.axis.level
        if self.axis.trouble or miss <= _MOST_MISS:
            return self.axis.trouble
        return (
            f"Along the roll axis, pass {each.number} is out by {miss:.0%} of the field that was "
            "measured there at the start. An axis may have slipped or lost its power, or a cable "
            "or the antenna has changed."
        )

    def slip(self) -> str | None:
        """How the closing pass differs in shape from the first, beyond play and noise."""
        if (found := self._closing) is None:
            return None
        turn_deg, _, misfit = found
        if turn_deg > self.raster.play_deg + _MOST_TURN_DEG:
            how = f"it is turned by {turn_deg:.1f}°"
        elif misfit > _SAME_SHAPE:
            how = f"its shape differs by {misfit:.0%}"
        else:
            return None
        return (
            f"The first cut was measured again at the end, and {how}. An axis has slipped, or the "
            "antenna has moved on its mount, and it is not known in which cut."
        )

    def level_change(self) -> str | None:
        if self._closing is None or abs(change_db := self._closing[1]) <= _SAME_LEVEL_DB:
            return None
        return (
            f"The level has changed by {change_db:+.1f} dB between the first cut and its repeat at "
            "the end. Let the analyzer warm up, check the cables, and take the pattern again."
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
        cuts = CutSet(
            np.array(rolls), self.angles_deg, self.frequencies_hz, values, warnings, self._coherent
        )
        return cuts.at_angles(whole).halves_joined()

    @property
    def _coherent(self) -> bool:
        if len(self.raster.slants_deg) == 1:
            return self.axis is not None
        return self.raster.balanced or (self.axis is not None and self.axis.balance is not None)

    def _warnings(self, rolls: int, both: bool, missing: int) -> tuple[str, ...]:
        raster, said = (
            self.raster,
            [geometry_doubt(text) for text in (self.slip(), self.level_change()) if text],
        )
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

    def _on_axis(self, each: Pass) -> tuple[ComplexArray, ComplexArray]:
        """[port, frequency]: what a pass has measured at 0°, and what it should have."""
        assert self.axis is not None
        measured = np.isfinite(each.values[0, 0])
        nearest = np.flatnonzero(measured)[np.argsort(np.abs(self.angles_deg[measured]))[:2]]
        (first, second), values = self.angles_deg[nearest], each.values[..., nearest]
        seen = values @ np.array([second, -first]) / (second - first)
        ways = self.raster.directions(self.raster.pose(each.number))
        return seen / _balance(self.axis)[..., 0], ways @ self.axis.field

    def _tied(self) -> list[ComplexArray]:
        """Each pass's values, balanced, and with the drift between and within passes removed."""
        if not self.passes or self.axis is None:
            return [each.values for each in self.passes]
        tied, ahead = [], int(np.abs(self.angles_deg).argmin())
        for attempt in dict.fromkeys(each.attempt for each in self.passes):
            passes = [each for each in self.passes if each.attempt == attempt]
            pairs = {each.times_s[ahead]: self._on_axis(each) for each in passes}
            turns = {
                time_s: np.angle(np.sum(seen * expected.conj(), axis=0))
                for time_s, (seen, expected) in pairs.items()
                if _level(expected[..., None])[0] >= _USABLE_PASS * self.axis.level
            }
            drift = _drift(list(turns), list(turns.values()))
            balance = _balance(self.axis)
            tied += [each.values / balance * np.exp(-1j * drift(each.times_s)) for each in passes]
        return tied

    @cached_property
    def _closing(self) -> tuple[float, float, float] | None:
        """The last pass against the first: degrees of turn, dB of level, and the misfit."""
        if not self.raster.closes or len(self.passes) < self.raster.count:
            return None
        first, last = (np.linalg.norm(self.passes[index].values, axis=0) for index in (0, -1))
        used = np.isfinite(first + last).all(axis=0) & (
            first.mean(0) > _STRONG * np.nanmax(first.mean(0))
        )
        slope = np.gradient((first + last) / 2, self.angles_deg, axis=1)
        used &= np.isfinite(slope).all(axis=0)
        if used.sum() < 4:
            return None
        design = np.column_stack([first[:, used].ravel(), slope[:, used].ravel()])
        (gain, turn_deg), *_ = np.linalg.lstsq(design, last[:, used].ravel())
        left = last[:, used] - (design @ [gain, turn_deg]).reshape(len(last), -1)
        # Noise differs from one angle to the next, and a change of shape does not.
        shape = math.sqrt(max(float(np.mean(left[:, 1:] * left[:, :-1])), 0.0))
        doubt_deg = left.std() * math.sqrt(np.linalg.pinv(design.T @ design)[1, 1])
        misfit = shape / math.sqrt(np.mean(design[:, 0] ** 2))
        return max(abs(turn_deg) - 4 * doubt_deg, 0.0), 20 * math.log10(max(gain, 1e-9)), misfit


def _drift(times_s: list[float], turns: list[FloatArray]) -> Callable[[FloatArray], FloatArray]:
    """[frequency, time], along straight lines through these turns of the phase."""
    from scipy.interpolate import make_interp_spline

    if len(turns) < 2:
        return lambda _: turns[0][:, None] if turns else np.zeros(1)
    line = make_interp_spline(times_s, np.unwrap(turns, axis=0), k=1)
    return lambda at_s: np.asarray(line(at_s).T)


def _components(ports: Sequence[tuple[FloatArray, ComplexArray]]) -> ComplexArray:
    """E_theta and E_phi from two polarizations at right angles. One is left as it is."""
    ways, values = (np.array(series) for series in zip(*ports, strict=True))
    return np.tensordot(ways.T, values, 1) if len(ports) == 2 else values


def _balance(axis: AxisField) -> ComplexArray:
    return np.ones((1, 1, 1), complex) if axis.balance is None else axis.balance[..., None]


def _level(values: ComplexArray) -> FloatArray:
    """At each angle: of the ports together, and the rms over frequency."""
    return np.asarray(np.sqrt(np.sum(np.abs(values) ** 2, axis=0).mean(axis=0)))
