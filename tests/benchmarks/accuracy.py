"""The tables and the plot of docs/figures.md: `python -m tests.benchmarks.accuracy [FOLDER]`.

FOLDER holds the full-wave files; by default it is ../shared/patterns/full_wave.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from station.analysis import find_phase_center
from tests.analysis.antennas import point, wavelength_mm
from tests.analysis.files import grid_errors, known_cuts

ROOT = Path(__file__).parents[2]
PLOT = ROOT / "docs" / "images" / "accuracy.png"
LINES = {
    "Along the beam": 1,
    "Across the beam": 1j,
    "Diagonal y = x": 1 + 1j,
    "Diagonal y = −x": 1 - 1j,
}
COLORS = {"fit": "#1f6fb2", "hybrid": "#d9730d"}


def along(line, placed, errors):
    """The placements on a line, as signed millimetres on each axis, and their errors."""
    steps = placed / line
    chosen = np.flatnonzero(np.abs(steps.imag) < 1e-9)
    chosen = chosen[np.argsort(steps.real[chosen])]
    return steps.real[chosen], errors[chosen]


def worst(placed, errors):
    moved = placed != 0
    percent = 100 * np.abs(errors[moved] / placed[moved]).max()
    return f"{np.abs(errors).max():.2f} mm | {percent:.2f}%"


def print_grid(grids):
    print("| Offset | `fit`, worst | of the offset | `hybrid`, worst | of the offset |")
    print("|---|---|---|---|---|")
    for name, line in LINES.items():
        cuts = (along(line, *grid) for grid in grids.values())
        print(f"| {name} | {' | '.join(worst(s * line, errors) for s, errors in cuts)} |")
    print(f"| All {grids['fit'][0].size} | {' | '.join(worst(*g) for g in grids.values())} |")


def plot_grid(grids):
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    panels = figure.subplots(2, len(LINES), sharex=True, sharey="row")
    for (name, line), (top, bottom) in zip(LINES.items(), panels.T, strict=True):
        for method, grid in grids.items():
            steps, errors = along(line, *grid)
            percent = errors * (100 / np.where(steps == 0, np.nan, np.abs(steps * line)))
            for part, axis, marks in ((np.real, "axial", "o-"), (np.imag, "lateral", "s--")):
                style = {"color": COLORS[method], "markersize": 3, "linewidth": 1}
                top.plot(steps, part(errors), marks, label=f"{method}, {axis}", **style)
                bottom.plot(steps, part(percent), marks, **style)
        top.set_title(name, fontsize=11)
    for panel in panels.flat:
        panel.grid(color="0.9")
        panel.set_xticks(range(-80, 81, 40))
    panels[0, 0].set_ylabel("Error (mm)")
    panels[1, 0].set_ylabel("Error (% of the offset)")
    figure.supxlabel("Offset on each axis that is moved (mm)", fontsize=10)
    handles = panels[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(PLOT, dpi=110)


def plain_fit(pattern, beam_deg):
    """The baseline: unwrap the middle frequency over ±25° and fit a plane wave."""
    row = pattern.frequencies_hz.size // 2
    off_deg = (pattern.angles_deg - beam_deg + 180) % 360 - 180
    used = np.argsort(off_deg)[np.abs(np.sort(off_deg)) <= 25]
    angles, values = np.radians(pattern.angles_deg[used]), pattern.values[row, used]
    design = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)]) * np.abs(values)
    _, x, y = np.linalg.lstsq(design.T, np.unwrap(np.angle(values)) * np.abs(values))[0]
    return complex(x, y) * wavelength_mm(pattern.frequencies_hz[row]) / (2 * np.pi)


def print_hard(folder):
    print("| File | Gate | Error | Warning | A plain unwrapped fit |\n|---|---|---|---|---|")
    for name, (pattern, truth_mm, beam_deg) in known_cuts(folder).items():
        plain_mm = abs(plain_fit(pattern, beam_deg) - truth_mm)
        for gate in (None, "auto") if pattern.frequencies_hz.size > 1 else (None,):
            result = find_phase_center(pattern, range_m=3, sector_deg=25, gate=gate)
            print(
                f"| `{name}` | {gate or 'none'} | {abs(point(result) - truth_mm):.2f} mm | "
                f"{', '.join(result.flags) or 'none'} | {plain_mm:.1f} mm |"
            )


def main():
    folder = Path(sys.argv[1]) if sys.argv[1:] else ROOT.parent / "shared/patterns/full_wave"
    if not (folder / "offset_grid").is_dir():
        sys.exit(f"{folder} has no offset_grid. Name the folder of the full-wave files.")
    grids = {method: grid_errors(folder / "offset_grid", method) for method in COLORS}
    print_grid(grids)
    print()
    print_hard(folder / "hard")
    plot_grid(grids)
    print(f"\nWrote {PLOT.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
