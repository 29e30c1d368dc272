"""Columns in degrees, hertz and linear field."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from station.formats.cells import number
from station.formats.free_text import no_frequency_unit, unclear_frequency
from station.formats.options import ReadOptions, spelled_unit
from station.formats.samples import Array, Rival
from station.formats.tables.columns import Column
from station.formats.tables.signs import lost_signs_at
from station.formats.vocabulary import DEGREES_PER, FOREIGN_UNITS, LAGS, LOSSES
from station.model.doubts import reading_doubt
from station.model.errors import InputError
from station.model.pattern import FloatArray
from station.model.units import HERTZ_PER, LEAST_BARE_HZ

VOLTS_PER = {"mv": 1e-3, "uv": 1e-6, "kv": 1e3}
_FULL_TURN_RAD = 2 * np.pi + 0.01
_TWO_TURNS_DEG = 725
#: A factor of 1,000 wide, so that just one unit puts a number within it.
_USUAL_HZ = (3e8, 3e11)
#: Radians under a heading in degrees are looked for up to this span: some ten turns.
_WIDEST_RADIANS = 60
#: An angle with this many values is a sweep, and shows its own unit.
_LEAST_SWEEP = 5
#: A linear field that is normalized ends here, and falls to this in any main lobe.
_UNITY, _LOBE_EDGE = 1.001, 0.32

Kin = tuple[str, str, str, bool]


class Units:
    """Converts columns, asks where a unit is in doubt, and keeps a record of what it took."""

    def __init__(self, options: ReadOptions, columns: Iterable[Column]) -> None:
        """One quantity's columns, of every block or file, together show an unstated unit."""
        self.given = options.units
        self.wanted_hz = options.frequency_hz
        self._conjugate = options.conjugate
        self._by_role: dict[str, list[Column]] = defaultdict(list)
        kindred: dict[Kin, list[Array]] = defaultdict(list)
        for column in dict.fromkeys(columns):
            self._by_role[column.heading.role].append(column)
            if not column.unit:
                kindred[_kin(column)].append(column.values.real)
        self._bare = {kin: np.concatenate(values) for kin, values in kindred.items()}
        self._judged: dict[Kin, str] = {}
        self.taken: dict[str, str] = {}
        self.rivals: dict[str, Rival] = {}
        self.warnings: list[str] = []

    def hertz(self, column: Column) -> FloatArray:
        values = column.numbers().real
        stated = column.cell_unit or self.given.get("frequency") or column.unit
        if stated == "rad":
            self._note("frequency", "rad/s", stated=True)
            values, stated = values / (2 * np.pi), "hz"
        unit = stated if stated in HERTZ_PER else self._unit_of_wanted(values)
        if not unit and (small := values[values < LEAST_BARE_HZ]).size:
            raise no_frequency_unit(small[0])
        self._note("frequency", spelled_unit(unit or "hz"), stated=stated in HERTZ_PER)
        if not (column.cell_unit or "frequency" in self.given):
            usual = (u for u, per in HERTZ_PER.items() if _is_usual(_largest(values) * per))
            if (rival := next(usual, unit or "hz")) != (unit or "hz"):
                self.rivals["frequency"] = Rival(
                    spelled_unit(rival), spelled_unit(unit or "hz"), bool(unit)
                )
        # To the millihertz, so that 4.1 GHz and 4100 MHz are one frequency.
        return np.asarray(np.round(values * HERTZ_PER.get(unit, 1.0), 3))

    def hertz_in_heading(self, text: str) -> float:
        """A bare number, as in CST's "farfield (f=5)", is in the unit that suits `--frequency`."""
        value = number(text)
        if value is None or not 0 < value < math.inf:
            raise unclear_frequency(text)
        if "frequency" in self.given:
            return round(value * HERTZ_PER[self.given["frequency"]], 3)
        if (wanted_hz := self.wanted_hz) is None:
            raise no_frequency_unit(value)
        choices = (round(value * per, 3) for per in HERTZ_PER.values())
        return min(choices, key=lambda hertz: max(hertz / wanted_hz, wanted_hz / (hertz or 1e-9)))

    def angle_deg(self, column: Column) -> FloatArray:
        unit = self.given.get("angle") or column.unit
        largest = _largest(column.values)
        if not unit and _kin(column) in self._angles_like_radians:
            raise _degrees_or_radians("angle", column, _largest(self._bare[_kin(column)]))
        if not unit and largest > _TWO_TURNS_DEG:
            raise InputError(
                f"the column {column.heading.text!r} has no unit and reaches {largest:g}, so it "
                "may be motor steps. Convert it to degrees, or give --units angle=deg."
            )
        if "angle" not in self.given:
            if unit == "rad" and largest > 2 * _FULL_TURN_RAD:
                raise InputError(
                    f"the column {column.heading.text!r} reaches {largest:g}, which in radians "
                    "is over two turns. If it is in degrees, give --units angle=deg."
                )
            if unit == "deg" and 0 < self._largest_angle <= _FULL_TURN_RAD:
                self.rivals["angle"] = Rival("rad", "deg", stated=True)
        return self._degrees("angle", column, unit)

    def phase_deg(self, column: Column) -> FloatArray:
        unit = self.given.get("phase") or column.unit
        if column.heading.mentions(LAGS) and not self._conjugate:
            text = (
                f"the column {column.heading.text!r} may count against the phase. If more of it "
                "means later, give --conjugate. If not, head it Phase."
            )
            self.warnings.append(reading_doubt(text))
        if unit == "turns":
            self._note("phase", unit, stated=True)
            return np.asarray(360 * column.numbers().real)
        is_bare = unit not in ("deg", "rad", *DEGREES_PER, *FOREIGN_UNITS)
        if is_bare and 0 < self._largest_bare_phase <= _FULL_TURN_RAD:
            raise _degrees_or_radians("phase", column, self._largest_bare_phase)
        degrees = self._degrees("phase", column, unit)
        values = column.values.real[np.isfinite(column.values)]
        if "phase" in self.given or unit in DEGREES_PER or values.size < 2 or not np.ptp(values):
            return degrees
        if unit == "rad":
            if _largest(values) > _FULL_TURN_RAD:
                self.rivals["phase"] = Rival("deg", "rad", stated=True)
        elif np.median(np.abs(np.diff(values))) < np.pi and (
            np.ptp(values) < 350
            if is_bare
            else np.ptp(values) < _WIDEST_RADIANS and np.abs(values).min() < _FULL_TURN_RAD
        ):
            self.rivals["phase"] = Rival("rad", "deg", stated=not is_bare)
        if np.ptp(degrees) > _FULL_TURN_RAD and (row := lost_signs_at(degrees)) is not None:
            text = (
                f"the column {column.heading.text!r} seems to have lost minus signs: from "
                f"{column.values[row - 1]:g} to {column.values[row]:g} it runs on smoothly only "
                "with one sign turned. Export it again, with wider fields."
            )
            self.warnings.append(reading_doubt(text))
        return degrees

    @cached_property
    def _largest_angle(self) -> float:
        return max(_largest(column.values) for column in self._by_role["angle"])

    @cached_property
    def _largest_bare_phase(self) -> float:
        phases = (c for c in self._by_role["phase"] if c.unit not in ("deg", "rad"))
        return max((_largest(column.values) for column in phases), default=0.0)

    @cached_property
    def _angles_like_radians(self) -> set[Kin]:
        """A few small values beside a sweep in degrees are degrees. A small sweep never says."""
        bare = {kin: values for kin, values in self._bare.items() if kin[0] == "angle"}
        small = {kin for kin, values in bare.items() if _largest(values) <= _FULL_TURN_RAD}
        return {
            kin
            for kin in small
            if bare[kin].any() and (small == set(bare) or np.unique(bare[kin]).size >= _LEAST_SWEEP)
        }

    def _unit_of_wanted(self, values: FloatArray) -> str:
        """The unit in which these numbers include the frequency that was asked for."""
        for unit, per in HERTZ_PER.items():
            if self.wanted_hz and np.isclose(values * per, self.wanted_hz, rtol=0.01).any():
                return unit
        return ""

    def field(self, column: Column) -> FloatArray:
        """Linear field strength."""
        alike = self._by_role["magnitude"]
        values = column.numbers().real
        stated = self.given.get("magnitude") or column.unit
        unit = stated if stated in ("db", "linear", "power", *VOLTS_PER) else ""
        if not unit:
            kin = _kin(column)
            unit = self._judged[kin] = self._judged.get(kin) or self._magnitude_unit(column)
        # CST names the quantity only in its first column, such as Abs(Dir.).
        named = [column, *(c for c in alike[:1] if c.heading.text.lower().startswith("abs("))]
        if unit == "linear" and "magnitude" not in self.given:
            unit = "power" if any(c.heading.is_power for c in named) else unit
        if unit == "db" and column.heading.mentions(LOSSES) and np.nansum(values) > 0:
            self._note("magnitude", "dB of loss", stated=True)
            values = -values
        self._note("magnitude", "dB" if unit == "db" else unit, stated=bool(stated))
        if unit == "db":
            if "magnitude" not in self.given and self._decibels_look_linear:
                text = (
                    "the magnitudes are headed as dB, but lie between 0 and 1 as linear ones do. "
                    "Give --units magnitude=linear or --units magnitude=dB."
                )
                self.warnings.append(reading_doubt(text))
            return np.asarray(10 ** (values / 20))
        if (values < 0).any():
            raise InputError(
                f"the column {column.heading.text!r} has negative values, so it is not a linear "
                "magnitude. If it is in dB, give --units magnitude=dB."
            )
        return np.asarray(np.sqrt(values) if unit == "power" else values * VOLTS_PER.get(unit, 1))

    @cached_property
    def _decibels_look_linear(self) -> bool:
        values = np.concatenate([column.values.real for column in self._by_role["magnitude"]])
        return bool(0 <= values.min() < _LOBE_EDGE * values.max() and values.max() <= _UNITY)

    def _magnitude_unit(self, column: Column) -> str:
        values = self._bare.get(_kin(column), column.values.real)
        if (values < 0).any():
            return "db"
        if _largest(values) <= _UNITY or "[]" in column.heading.text:
            return "linear"
        raise InputError(
            f"the column {column.heading.text!r} has no unit, and its values could be dB or "
            "linear. Give --units magnitude=dB, --units magnitude=linear or "
            "--units magnitude=power."
        )

    def _degrees(self, quantity: str, column: Column, unit: str) -> FloatArray:
        if unit in FOREIGN_UNITS:
            raise InputError(
                f"the column {column.heading.text!r} is not in degrees or radians. Convert it "
                "to degrees, and say so in its heading."
            )
        values = column.numbers().real
        if unit in DEGREES_PER:
            self._note(quantity, unit, stated=True)
            return np.asarray(values * DEGREES_PER[unit])
        self._note(quantity, "rad" if unit == "rad" else "deg", stated=unit in ("deg", "rad"))
        return np.asarray(np.degrees(values) if unit == "rad" else values)

    def _note(self, quantity: str, unit: str, *, stated: bool) -> None:
        self.taken.setdefault(quantity, unit if stated else f"{unit} (judged by the values)")


def _kin(column: Column) -> Kin:
    """What the columns of one quantity share, whatever their frequency, block or file."""
    heading = column.heading
    return heading.role, heading.name, heading.rest, heading.is_power


def _is_usual(hertz: float) -> bool:
    return _USUAL_HZ[0] <= hertz < _USUAL_HZ[1]


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _degrees_or_radians(quantity: str, column: Column, largest: float) -> InputError:
    return InputError(
        f"the column {column.heading.text!r} has no unit and stays within ±{largest:.3g}, so it "
        f"may be radians. Give --units {quantity}=rad or --units {quantity}=deg."
    )
