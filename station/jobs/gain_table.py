"""Reads the gain table of a reference antenna: a frequency and a gain in dBi on each line."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from station.model.errors import InputError
from station.model.pattern import FloatArray
from station.model.units import format_frequency, parse_frequency

#: An analyzer's frequencies may come back rounded by this share.
ROUNDING = 1e-7
#: No reference antenna lies outside this, in dBi: such a column holds something else.
_PLAUSIBLE_DBI = -40.0, 60.0
_UNIT = re.compile(r"(?<![a-z])[kmgt]?hz(?![a-z])")
_OTHER_QUANTITY = re.compile(r"dbd|db/m|linear|factor|numeric")
_FORM = "Write a heading such as frequency_ghz,gain_dbi and then two numbers on each line."


class GainTable(NamedTuple):
    path: Path
    frequencies_hz: FloatArray
    gain_dbi: FloatArray

    def at(self, swept_hz: FloatArray) -> FloatArray:
        """Straight lines in dB between its entries, and never beyond them."""
        low, high = self.frequencies_hz[[0, -1]]
        if swept_hz[0] < low * (1 - ROUNDING) or swept_hz[-1] > high * (1 + ROUNDING):
            ends = map(format_frequency, (low, high, swept_hz[0], swept_hz[-1]))
            raise InputError(
                "{} gives the gain from {} to {}, but the analyzer sweeps {} to {}, and a gain is "
                "never extrapolated. Set vna.start_hz and vna.stop_hz within the table.".format(
                    self.path, *ends
                )
            )
        return np.asarray(np.interp(swept_hz, self.frequencies_hz, self.gain_dbi))


def read_gain_table(path: str | Path) -> GainTable:
    path, unit, gains = Path(path), "", dict[float, float]()
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a gain table.") from None
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    for number, whole in enumerate(data.decode(encoding, "replace").lower().splitlines(), 1):
        line = re.split("[#!]", whole)[0].replace('"', "").replace("−", "-").strip(" \t,;")
        try:
            if line[:1].isalpha() and not gains:
                unit = _unit_of(line) or unit
            elif line:
                frequency_hz, gain_dbi = _entry(line, unit)
                if gains.setdefault(frequency_hz, gain_dbi) != gain_dbi:
                    raise InputError(f"{format_frequency(frequency_hz)} has a gain already.")
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error} {_FORM}") from None
    if not gains:
        raise InputError(f"{path} holds no gains. {_FORM}")
    return GainTable(path, *np.array(sorted(gains.items())).T)


def _unit_of(heading: str) -> str | None:
    if other := _OTHER_QUANTITY.search(heading):
        raise InputError(f"The heading says {other[0]!r}, but the gain must be in dBi.")
    found = _UNIT.search(heading)
    return found[0] if found else None


def _entry(line: str, unit: str) -> tuple[float, float]:
    # Beside a semicolon or a tab, a comma marks decimals.
    cells = re.split(next((mark for mark in ";\t," if mark in line), r" +(?![a-z ])"), line)
    if len(cells) != 2:
        raise InputError(f"It has {len(cells)} columns, not 2.")
    frequency, gain = (cell.strip() for cell in cells)
    try:
        gain_dbi = float(gain.removesuffix("dbi").replace(",", "."))
    except ValueError:
        gain_dbi = math.nan
    if not _PLAUSIBLE_DBI[0] <= gain_dbi <= _PLAUSIBLE_DBI[1]:
        raise InputError(f"{gain[:20]!r} is not a gain in dBi.")
    return parse_frequency(frequency if frequency.endswith("hz") else frequency + unit), gain_dbi
