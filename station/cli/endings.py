"""What the terminal shows at the end of a move, a pattern and a calibration."""

import cmath
import math
from typing import Any

from station.cli.output import console, print_row
from station.cli.terminal import print_costs
from station.model.summary import Alignment, level_db
from station.model.units import format_frequency

_FIGURES = {
    "gain_dbi": ("Peak gain", " dBi"),
    "beam_deg": ("Beam", "°"),
    "beamwidth_deg": ("Beamwidth", "°"),
    "first_sidelobe_db": ("Sidelobe", " dB"),
    "front_to_back_db": ("Front/back", " dB"),
}


def _print_move(last: Alignment) -> None:
    assert last.positions is not None and last.sweep is not None
    console.print(f"\n{last.message}", style="bold")
    for name, place in last.positions.items():
        print_row(name, f"{place:z.2f}{' mm' if name.startswith('stage') else '°'}")
    swept = last.sweep.frequencies_hz
    for row in sorted({0, swept.size // 2, swept.size - 1}):
        value = complex(last.sweep.values[row, 0])
        phase_deg = math.degrees(cmath.phase(value))
        print_row(format_frequency(swept[row]), f"{level_db(value):z.2f} dB, {phase_deg:+z.1f}°")
    print_costs(last)


def _print_pattern(last: Alignment) -> None:
    assert last.figures is not None and last.pattern is not None and last.result is not None
    angles, at = last.pattern.angles_deg, format_frequency(last.result.frequency_hz)
    console.print(
        f"\nPattern: {angles.size} angles from {angles[0]:g}° to {angles[-1]:g}°. At {at}:",
        style="bold",
    )
    for name, (label, unit) in _FIGURES.items():
        if name in last.figures:
            print_row(label, _figure_text(name, last.figures[name], unit))
    console.print()
    print_costs(last)
    if last.exit_code:
        console.print(last.message, style="bold red")


def _figure_text(name: str, figure: dict[str, Any], unit: str) -> str:
    from station.report.words import figure_text

    if figure["value"] is not None:
        # Many Windows consoles have no minus sign.
        return figure_text(name, figure["value"], figure["uncertainty"]).replace("−", "-") + unit
    return str(figure["reason"]) if "at_most" in figure else f"not measured. {figure['reason']}"


def _print_calibration(last: Alignment) -> None:
    console.print()
    print_costs(last)
    if last.calibration:
        console.print(f"Calibration: {last.calibration}", style="bold green")
    else:
        console.print(last.message, style="bold red")


PRINTERS = {"move": _print_move, "pattern": _print_pattern, "calibrate": _print_calibration}
