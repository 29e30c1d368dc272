"""What the terminal shows at the end of a move, a pattern and a calibration."""

import cmath
import math
from typing import Any

from station.analysis.figures import LEVEL_FIGURES
from station.cli.output import console, print_row
from station.cli.terminal import print_costs
from station.model.summary import Alignment, level_db
from station.model.units import format_frequency

_FIGURES = {
    "gain_dbi": ("Peak gain", " dBi"),
    "directivity_dbi": ("Directivity", " dBi"),
    "axial_ratio_db": ("Axial ratio", " dB"),
    "cross_polar_db": ("Cross-polar", " dB"),
    "beam_deg": ("Beam", "°"),
    "beamwidth_deg": ("Beamwidth", "°"),
    "first_sidelobe_db": ("Sidelobe", " dB"),
    "front_to_back_db": ("Front/back", " dB"),
}

_MOST_CUTS = 4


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
    cuts, figures = last.cuts or [], last.figures
    several = f"{len(cuts)} cuts of " * (len(cuts) > 1)
    grid = f"{angles.size} angles from {angles[0]:g}° to {angles[-1]:g}°"
    console.print(f"\nPattern: {several}{grid}. At {at}:", style="bold")
    if cuts and cuts[0]["polarization"]:
        print_row("Co-polar", cuts[0]["polarization"])
    _print_figures({n: f for n, f in figures.items() if not several or n not in LEVEL_FIGURES})
    if several:
        shown = cuts if len(cuts) <= _MOST_CUTS else cuts[:: -(-len(cuts) // _MOST_CUTS)]
        for cut in shown:
            console.print(f"At a roll of {cut['roll_deg']:g}°:")
            _print_figures(cut["figures"])
        if len(shown) < len(cuts):
            console.print("The report and --json give every cut.")
    console.print()
    print_costs(last)
    if last.exit_code:
        console.print(last.message, style="bold red")


def _print_figures(figures: dict[str, dict[str, Any]]) -> None:
    for name, (label, unit) in _FIGURES.items():
        if name in figures:
            print_row(label, _figure_text(name, figures[name], unit))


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
