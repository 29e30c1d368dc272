"""ANTEX 1.4: a receiver antenna's phase center offsets and variations, in fixed columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from station.formats.sphere_writing import write_text
from station.model.errors import InputError
from station.model.pattern import FloatArray

STEP_DEG = 5.0
ZENITHS_DEG = np.arange(0, 90 + STEP_DEG, STEP_DEG)
#: Clockwise from north, as seen from above.
AZIMUTHS_DEG = np.arange(0, 360 + STEP_DEG, STEP_DEG)
#: GPS comes last, since some readers ignore the letter and keep the last entry of each number.
SIGNALS_HZ = {
    "C02": 1561.098e6,
    "C06": 1268.52e6,
    "R01": 1602e6,
    "R02": 1246e6,
    "E01": 1575.42e6,
    "E05": 1176.45e6,
    "E06": 1278.75e6,
    "E07": 1207.14e6,
    "E08": 1191.795e6,
    "G01": 1575.42e6,
    "G02": 1227.6e6,
    "G05": 1176.45e6,
}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
#: The columns of a name before its radome, and the largest variation that leaves a blank.
_NAME_COLUMNS, _LARGEST_MM = 15, 999.99


@dataclass(frozen=True)
class Calibration:
    signal: str
    #: North, east and up from the reference point.
    offset_mm: tuple[float, float, float]
    #: [azimuth, zenith angle], as far from the zenith as was measured.
    variations_mm: FloatArray


def check_name(antenna: str) -> None:
    if not (0 < len(antenna) <= _NAME_COLUMNS and antenna.isascii() and antenna.isprintable()):
        raise InputError(
            f"ANTEX names an antenna in 1 to {_NAME_COLUMNS} ASCII characters, not {antenna!r}. "
            "Give such a name with --antenna."
        )


def write_antex(
    calibrations: Sequence[Calibration], path: Path, antenna: str, comments: Sequence[str] = ()
) -> None:
    check_name(antenna)
    for each in calibrations:
        if (
            not np.abs([*each.variations_mm.flat, *np.divide(each.offset_mm, 100)]).max()
            < _LARGEST_MM
        ):
            raise InputError(
                f"The figures of {each.signal} do not fit ANTEX's columns. Check the reference "
                "point and the frequency."
            )
    write_text(path, _records(calibrations, antenna, comments))


def _records(
    calibrations: Sequence[Calibration], antenna: str, comments: Sequence[str]
) -> Iterator[str]:
    count = min(each.variations_mm.shape[1] for each in calibrations)
    systems, today = {each.signal[0] for each in calibrations}, date.today()
    yield _record(
        f"{1.4:8.1f}{'':12}{'M' if len(systems) > 1 else min(systems)}", "ANTEX VERSION / SYST"
    )
    yield _record("A", "PCV TYPE / REFANT")
    yield from (_record(text, "COMMENT") for text in comments)
    yield _record("", "END OF HEADER")
    yield _record("", "START OF ANTENNA")
    yield _record(f"{antenna:16}NONE", "TYPE / SERIAL NO")
    day = f"{today:%d}-{_MONTHS[today.month - 1]}-{today:%y}"
    yield _record(f"{'CHAMBER':40}{1:6d}{'':4}{day}", "METH / BY / # / DATE")
    yield _record(f"  {STEP_DEG:6.1f}", "DAZI")
    yield _record(f"  {0:6.1f}{ZENITHS_DEG[count - 1]:6.1f}{STEP_DEG:6.1f}", "ZEN1 / ZEN2 / DZEN")
    yield _record(f"{len(calibrations):6d}", "# OF FREQUENCIES")
    for each in calibrations:
        grid = each.variations_mm[:, :count]
        yield _record(f"   {each.signal}", "START OF FREQUENCY")
        yield _record("".join(f"{mm:z10.2f}" for mm in each.offset_mm), "NORTH / EAST / UP")
        yield _row("NOAZI", grid[:-1].mean(axis=0))
        yield from (_row(f"{at:.1f}", row) for at, row in zip(AZIMUTHS_DEG, grid, strict=True))
        yield _record(f"   {each.signal}", "END OF FREQUENCY")
    yield _record("", "END OF ANTENNA")


def _record(text: str, label: str) -> str:
    return f"{text:60.60}{label:20}\n"


def _row(head: str, values_mm: FloatArray) -> str:
    return f"{head:>8}{''.join(f'{mm:z8.2f}' for mm in values_mm)}\n"
