"""What shows that an axis has slipped in a pattern of several passes. Its count never would."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from station.model.pattern import ComplexArray, FloatArray
from station.scanning.raster import Raster

#: A pass gives the phase if it sees this share of the field along the roll axis.
_STRONG_CROSSING = 0.25
#: The share of that field by which a pass may miss it: 3.5° of roll, or on top 0.5 dB of what it
#: should see. More is allowed for an axis that is turned by hand, or for echoes that cannot show.
_MOST_MISS, _MOST_LOOSE_MISS = 0.06, 0.17
#: Degrees by which the table's zero and the antenna's offset may aim a pass beside the roll axis.
_AIM_DEG = 2.0
#: A field is elliptical if its minor axis has this share of it. Its level then hides a turn.
_ELLIPTICAL = 0.3
#: Degrees by which the phase may jump from pass to pass: in any case, for each minute between them,
#: and for each degree of roll, which bends a cable.
_MOST_JUMP_DEG, _JUMP_PER_MINUTE, _JUMP_PER_ROLL = 12.0, 4.0, 0.1
#: The first and the last pass may differ by this much in level, and by this share in shape:
#: with motors, and with an axis that is turned by hand.
_SAME_LEVEL_DB, _SAME_SHAPE, _SAME_LOOSE_SHAPE = 0.5, 0.06, 0.18
#: They are compared where the level has this share of the peak's, if at so many angles.
_COMPARED, _FEWEST_COMPARED = 10 ** (-15 / 20), 4
#: Degrees by which they may be turned against each other, beyond the table's play.
_MOST_TURN_DEG = 0.3


@dataclass(frozen=True, eq=False)
class Crossing:
    """A pass where it crosses the roll axis, in shares of the field that was measured there."""

    time_s: float
    roll_deg: float
    #: [port, frequency]
    seen: ComplexArray
    expected: ComplexArray
    #: [y and z, frequency]
    field: ComplexArray
    #: By how much noise, or a small error of aim, could change its level.
    doubt: float
    hides_echoes: bool

    @classmethod
    def of(
        cls,
        values: ComplexArray,
        angles_deg: FloatArray,
        times_s: FloatArray,
        roll_deg: float,
        ways: FloatArray,
        field: ComplexArray,
        hides_echoes: bool,
    ) -> Crossing | None:
        """None if the pass has no samples there."""
        nearest = np.argsort(np.abs(angles_deg))[:2]
        (first, second), size = angles_deg[nearest], _rms(field) * math.sqrt(2)
        seen = values[..., nearest] @ np.array([second, -first]) / (second - first)
        if not np.isfinite(seen).all():
            return None
        levels = np.sqrt(np.mean(np.abs(values) ** 2, axis=1))
        near = np.abs(angles_deg) <= max(_AIM_DEG, abs(first) and abs(second))
        aim = np.nanmax(np.nanmax(levels[:, near], axis=1) - np.nanmin(levels[:, near], axis=1))
        noise = np.nanmedian(np.abs(np.diff(np.abs(values), 2)))
        doubt = float(aim + 3 * noise) / size
        time_s = float(times_s[nearest[0]])
        return cls(
            time_s, roll_deg, seen / size, ways @ field / size, field / size, doubt, hides_echoes
        )

    @property
    def is_strong(self) -> bool:
        return _rms(self.expected) * math.sqrt(len(self.expected)) >= _STRONG_CROSSING

    @property
    def turn_rad(self) -> FloatArray:
        """At each frequency, since the field was measured."""
        return np.asarray(np.angle(np.sum(self.seen * self.expected.conj(), axis=0)))

    def miss(self, by_hand: bool) -> str | None:
        """How its level is out, if by more than a sound rig explains."""
        pair = np.array([self.seen, self.expected])
        plain = np.sqrt(np.mean(np.diff(np.abs(pair), axis=0)[0] ** 2, axis=1))
        # An echo turns with frequency against the field, so their mean leaves it out.
        stronger = self.field[np.abs(self.field).sum(axis=1).argmax()]
        seen, expected = np.abs(np.mean(pair * np.exp(-1j * np.angle(stronger)), axis=2))
        missed = np.minimum(plain, np.abs(seen - expected))
        most = _MOST_LOOSE_MISS if by_hand or self.hides_echoes else _MOST_MISS
        if np.all(missed <= most + _MOST_MISS * expected + self.doubt):
            return None
        return f"is out by {missed.max():.0%} of the field that was measured there at the start"

    def jump(self, earlier: Sequence[Crossing], first_drift: float) -> str | None:
        """Turning a circular antenna changes only its phase, which must not pass for drift."""
        minor = np.abs((self.field[0] * self.field[1].conj()).imag).mean()
        if not (earlier and self.is_strong and minor > _ELLIPTICAL):
            return None
        last, drift = earlier[-1], first_drift
        between_s = self.time_s - last.time_s
        if len(earlier) > 1:
            before_s = last.time_s - earlier[-2].time_s
            drift += _between(earlier[-2], last, drift * before_s) / before_s
        jump_deg = abs(math.degrees(_between(last, self, drift * between_s)))
        most_deg = _MOST_JUMP_DEG + _JUMP_PER_MINUTE * between_s / 60
        most_deg += _JUMP_PER_ROLL * abs(self.roll_deg - last.roll_deg)
        if jump_deg <= most_deg + math.degrees(abs(drift) * between_s / 2 + self.doubt):
            return None
        return f"has turned the phase by {jump_deg:.0f}° more than the drift explains"


@dataclass(frozen=True)
class Closing:
    """How the last pass differs from the first, which it repeats."""

    slip: str | None
    level_change: str | None

    @classmethod
    def of(
        cls,
        first: ComplexArray,
        last: ComplexArray,
        angles_deg: FloatArray,
        raster: Raster,
        *,
        with_phase: bool,
    ) -> Closing | None:
        """Both are [port, frequency, angle]. None if they share too few angles."""
        if not with_phase:
            first, last = np.abs(first) + 0j, np.abs(last) + 0j
        level = np.linalg.norm(first, axis=0).mean(axis=0)
        used = np.isfinite(first + last).all(axis=(0, 1)) & (level > _COMPARED * np.nanmax(level))
        if used.sum() < _FEWEST_COMPARED:
            return None
        first, last, angles_deg = first[..., used], last[..., used], angles_deg[used]
        gain, turn_deg, doubt_deg = _gain_and_turn(first, last, angles_deg)
        shape = _change_of_shape(first, last, angles_deg, raster.play_deg)
        how, change_db = None, 20 * math.log10(max(gain, 1e-9))
        if abs(turn_deg) > raster.play_deg + _MOST_TURN_DEG + 4 * doubt_deg:
            how = f"it is turned by {abs(turn_deg):.1f}°"
        elif shape > (_SAME_LOOSE_SHAPE if raster.by_hand else _SAME_SHAPE):
            how = f"its shape differs by {shape:.0%}"
        slip = how and (
            f"The first cut was measured again at the end, and {how}. An axis has slipped, or the "
            "antenna has moved on its mount, and it is not known in which cut."
        )
        change = (
            f"The level has changed by {change_db:+.1f} dB between the first cut and its repeat at "
            "the end. Let the analyzer warm up, check the cables, and take the pattern again."
        )
        return cls(slip, change if abs(change_db) > _SAME_LEVEL_DB else None)


def _gain_and_turn(
    first: ComplexArray, last: ComplexArray, angles_deg: FloatArray
) -> tuple[float, float, float]:
    """And the turn's uncertainty. By the level alone, since a slipped roll tilts the phase too."""
    before, after = np.linalg.norm([first, last], axis=1)
    slope = np.gradient((before + after) / 2, angles_deg, axis=-1)
    design = np.column_stack([before.ravel(), slope.ravel()])
    found = np.linalg.lstsq(design, after.ravel())[0]
    scatter = float(np.std(after.ravel() - design @ found))
    return found[0], found[1], scatter * math.sqrt(np.linalg.pinv(design.T @ design)[1, 1])


def _change_of_shape(
    first: ComplexArray, last: ComplexArray, angles_deg: FloatArray, play_deg: float
) -> float:
    """The share of the first that neither a factor nor the table's play explains."""

    def unexplained(values: ComplexArray) -> ComplexArray:
        factors = np.sum(values * first.conj(), (0, 2)) / np.sum(np.abs(first) ** 2, (0, 2))
        return np.asarray(values - first * factors[:, None])

    last = last * np.exp(-1j * np.angle(np.sum(last * first.conj(), axis=(0, 2))))[:, None]
    left, slope = map(unexplained, (last, np.gradient((first + last) / 2, angles_deg, axis=-1)))
    played_deg = np.vdot(slope, left).real / (np.vdot(slope, slope).real + 1e-300)
    left = left - slope * np.clip(played_deg, -play_deg, play_deg)
    # Noise differs from one angle to the next, and a change of shape does not.
    left = left * np.exp(-1j * np.angle(first[np.abs(first).sum(axis=(1, 2)).argmax()]))
    return math.sqrt(max(np.mean(left[..., 1:] * left[..., :-1].conj()).real, 0.0)) / _rms(first)


def _between(earlier: Crossing, later: Crossing, expected_rad: float) -> float:
    """The turn of the phase from one to the other, beyond that expected."""
    return float(np.angle(np.sum(np.exp(1j * (later.turn_rad - earlier.turn_rad - expected_rad)))))


def _rms(values: ComplexArray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2))) + 1e-150
