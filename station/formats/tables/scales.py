"""Columns in degrees, hertz and linear field."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from station.formats.free_text import no_frequency_unit
from station.formats.samples import Array
from station.formats.tables.columns import Column
from station.formats.vocabulary import FOREIGN_UNITS, LOSSES
from station.model.errors import InputError
from station.model.pattern import FloatArray
from station.model.units import HERTZ_PER, LEAST_BARE_HZ

VOLTS_PER = {"mv": 1e-3, "uv": 1e-6, "kv": 1e3}
_FULL_TURN_RAD = 2 * np.pi + 0.01
_TWO_TURNS_DEG = 725


class Units:
    """Converts columns, asks where a unit is in doubt, and keeps a record of what it took."""

    def __init__(self, given: Mapping[str, str], columns: Iterable[Column]) -> None:
        """All the columns, of every block or file, together show a unit that none states."""
        self.given = given
        self._by_role: dict[str, list[Column]] = defaultdict(list)
        for column in columns:
            self._by_role[column.heading.role].append(column)
        bare = (_largest(c.values) for c in self._by_role["angle"] if not c.unit)
        self._largest_bare_angle = max(bare, default=0.0)
        self.taken: dict[str, str] = {}
        self.warnings: list[str] = []
        self._judged = ""

    def hertz(self, column: Column) -> FloatArray:
        values = column.numbers().real
        unit = column.cell_unit or self.given.get("frequency") or column.unit
        if unit not in HERTZ_PER:
            if (small := values[values < LEAST_BARE_HZ]).size:
                raise no_frequency_unit(small[0])
            unit = ""
        self._note("frequency", unit[:-2].upper().replace("K", "k") + "Hz", stated=bool(unit))
        # To the millihertz, so that 4.1 GHz and 4100 MHz are one frequency.
        return np.asarray(np.round(values * HERTZ_PER.get(unit, 1.0), 3))

    def angle_deg(self, column: Column) -> FloatArray:
        unit = self.given.get("angle") or column.unit
        if not unit and 0 < self._largest_bare_angle <= _FULL_TURN_RAD:
            raise _degrees_or_radians("angle", column, self._largest_bare_angle)
        if not unit and (largest := _largest(column.values)) > _TWO_TURNS_DEG:
            raise InputError(
                f"the column {column.heading.text!r} has no unit and reaches {largest:g}, so it "
                "may be motor steps. Convert it to degrees, or give --units angle=deg."
            )
        return self._degrees("angle", column, unit)

    def phase_deg(self, column: Column) -> FloatArray:
        alike = self._by_role["phase"]
        unit = self.given.get("phase") or column.unit
        if unit not in ("deg", "rad", *FOREIGN_UNITS) and "phase" not in self.taken:
            size = max(_largest(other.values) for other in alike)
            if 0 < size <= _FULL_TURN_RAD:
                raise _degrees_or_radians("phase", column, size)
            steps = (np.diff(other.values) for other in alike)
            if max(map(_largest, steps)) < np.pi and alike[0].values.size > 1:
                self.warnings.append(
                    "The phase has no unit and was taken as degrees. If it is unwrapped "
                    "radians, give --units phase=rad."
                )
        return self._degrees("phase", column, unit)

    def field(self, column: Column) -> FloatArray:
        """Linear field strength."""
        alike = self._by_role["magnitude"]
        values = column.numbers().real
        stated = self.given.get("magnitude") or column.unit
        unit = stated if stated in ("db", "linear", "power", *VOLTS_PER) else ""
        if not unit:
            unit = self._judged = self._judged or self._magnitude_unit(column, alike)
        # CST names the quantity only in its first column, such as Abs(Dir.).
        named = [column, *(c for c in alike[:1] if c.heading.text.lower().startswith("abs("))]
        if unit == "linear" and "magnitude" not in self.given:
            unit = "power" if any(c.heading.is_power for c in named) else unit
        if unit == "db" and column.heading.mentions(LOSSES) and np.nansum(values) > 0:
            self._note("magnitude", "dB of loss", stated=True)
            values = -values
        self._note("magnitude", "dB" if unit == "db" else unit, stated=bool(stated))
        if unit == "db":
            return np.asarray(10 ** (values / 20))
        if (values < 0).any():
            raise InputError(
                f"the column {column.heading.text!r} has negative values, so it is not a linear "
                "magnitude. If it is in dB, give --units magnitude=dB."
            )
        return np.asarray(np.sqrt(values) if unit == "power" else values * VOLTS_PER.get(unit, 1))

    def _magnitude_unit(self, column: Column, alike: list[Column]) -> str:
        bare = [other.values.real for other in alike if not other.unit] or [column.values.real]
        if any((values < 0).any() for values in bare):
            return "db"
        if max(map(_largest, bare)) <= 1.001 or "[]" in column.heading.text:
            return "linear"
        raise InputError(
            f"the column {column.heading.text!r} has no unit, and its values could be dB or "
            "linear. Give --units magnitude=dB, magnitude=linear or magnitude=power."
        )

    def _degrees(self, quantity: str, column: Column, unit: str) -> FloatArray:
        if unit in FOREIGN_UNITS:
            raise InputError(
                f"the column {column.heading.text!r} is not in degrees or radians. Convert it "
                f"and correct its heading, or give --units {quantity}=deg if it is in degrees."
            )
        values = column.numbers().real
        self._note(quantity, "rad" if unit == "rad" else "deg", stated=unit in ("deg", "rad"))
        return np.asarray(np.degrees(values) if unit == "rad" else values)

    def _note(self, quantity: str, unit: str, *, stated: bool) -> None:
        self.taken.setdefault(quantity, unit if stated else f"{unit} (judged by the values)")


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _degrees_or_radians(quantity: str, column: Column, largest: float) -> InputError:
    return InputError(
        f"the column {column.heading.text!r} has no unit and stays within ±{largest:.3g}, so it "
        f"may be radians. Give --units {quantity}=rad or --units {quantity}=deg."
    )
