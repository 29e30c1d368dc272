"""Words and JSON for the terminal. Markup is off, so users' text stays text."""

from __future__ import annotations

import contextlib
import json
import math
import sys
import textwrap
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from rich.console import Console

if TYPE_CHECKING:
    from station.model.result import PhaseCenter


class _PlainConsole(Console):
    """A terminal gets lines broken between words. Logs and indented commands stay whole."""

    def __init__(self, *, stderr: bool) -> None:
        super().__init__(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def print(self, *objects: Any, **keywords: Any) -> None:
        if len(objects) == 1 and isinstance(objects[0], str):
            lines = objects[0].split("\n")
            objects = ("\n".join(each if each[:1] == " " else self.fill(each) for each in lines),)
        super().print(*objects, **keywords)

    def fill(self, line: str, indent: int = 0) -> str:
        if not self.is_terminal:
            return line
        return textwrap.fill(
            line,
            self.width - 1,
            subsequent_indent=" " * indent,
            break_long_words=False,
            break_on_hyphens=False,
        )


#: Goes to standard error under --json, where standard output is the one object.
console = _PlainConsole(stderr=False)


class CommandFailed(Exception):
    """An error, with what `--json` is to print beside it."""

    def __init__(self, error: BaseException, summary: dict[str, Any]) -> None:
        self.error, self.summary = error, summary


@contextlib.contextmanager
def failing_with(summary: Callable[[], dict[str, Any]]) -> Iterator[None]:
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        raise CommandFailed(error, summary()) from error


def print_json(plain: dict[str, Any]) -> None:
    with contextlib.suppress(OSError):
        sys.stdout.write(json.dumps(plain, allow_nan=False) + "\n")
        sys.stdout.flush()


def print_error(message: str) -> None:
    with contextlib.suppress(OSError):
        _PlainConsole(stderr=True).print(message, style="bold red")


def print_warning(text: str) -> None:
    console.print(f"Warning: {text}", style="yellow")


def print_row(label: str, text: str, style: str | None = None) -> None:
    console.print(console.fill(f"  {label:<13}{text}", indent=15), style=style)


def offset_text(result: PhaseCenter) -> str:
    from station.model.units import rounded

    x, y = rounded(result.x_mm, result.u_x_mm, "+"), rounded(result.y_mm, result.u_y_mm, "+")
    if math.isnan(result.u_mm):
        return f"x {x[0]} mm, y {y[0]} mm, of unknown uncertainty"
    return "x {} ± {} mm, y {} ± {} mm".format(*x, *y)


def print_result(result: PhaseCenter) -> None:
    from station.model.units import format_frequency, rounded

    doubt = "" if result.trusted else "  NOT TO BE TRUSTED"
    style = "bold" if result.trusted else "bold red"
    kind = "" if math.isnan(result.u_mm) else " (standard uncertainty)"
    console.print(f"Phase center: {offset_text(result)}{kind}{doubt}", style=style)
    distance_mm, along_mm, across_mm = (
        rounded(mm, result.u_mm, sign)[0]
        for mm, sign in (
            (result.magnitude_mm, ""),
            (result.axial_mm, "+"),
            (result.lateral_mm, "+"),
        )
    )
    # An offset that is lost in its uncertainty has no direction.
    toward = f" toward {result.direction_deg:z.0f}°" * (result.magnitude_mm > 2 * result.u_mm)
    print_row("Offset", f"{distance_mm} mm{toward}")
    print_row(
        "On the beam",
        f"{along_mm} mm along it, {across_mm} mm across; it points at {result.beam_deg:z.1f}°",
    )
    at = " to ".join(map(format_frequency, result.band_hz or [result.frequency_hz]))
    distance = f"range {result.range_m:g} m" if result.range_m else "far field"
    gate = ", gate {:.1f} ns, {:.1f} ns wide".format(*result.gate_ns) if result.gate_ns else ""
    print_row("Defined by", f"{result.method}, ±{result.sector_deg:.1f}°, {at}, {distance}{gate}")
    figures = {
        "Antenna": [
            (result.rms_phase_deg, "{:.2f}° rms phase left"),
            (result.sector_sensitivity_mm, "the center moves {:.1f} mm with the sector"),
            (result.spread_mm, "{:.1f} mm over the band"),
        ],
        "Signal": [
            (result.snr_db, "{:.0f} dB signal to noise"),
            (result.drift_deg_per_min, "{:+z.1f}°/min of drift removed"),
            (result.delay_ms, "{:+z.0f} ms of delay removed"),
            (result.sweeps_left_out or None, "sweeps left out: {}"),
            (result.legs_left_out or None, "legs left out: {}"),
        ],
    }
    for label, parts in figures.items():
        if shown := [form.format(value) for value, form in parts if value is not None]:
            print_row(label, "; ".join(shown))
    print_budget(result)
    for warning in result.warnings:
        print_warning(warning)


def print_budget(result: PhaseCenter) -> None:
    from station.model.units import rounded

    for number, term in enumerate(result.budget):
        size = "" if term.u_mm is None else f"{rounded(0, term.u_mm)[1]} mm, "
        note = f" ({term.note})" if term.note else ""
        colour = "yellow" if term.u_mm is None else None
        print_row("" if number else "Budget", f"{term.name}: {size}{term.status}{note}", colour)
    if result.budget:
        console.print(
            "The uncertainty is of this sector and frequency. With others, an antenna's phase "
            "center may lie millimetres away."
        )
