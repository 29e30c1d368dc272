"""The terminal's view of a run: progress, a line for each scan, prompts and the verdict."""

import contextlib
import math
import sys
from collections.abc import Iterator

from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from station.cli.output import console, offset_text, print_result, print_row, print_warning
from station.cli.sphere import print_result_3d
from station.hardware import events
from station.model.errors import Stopped
from station.model.result_3d import PhaseCenter3D
from station.model.summary import Alignment
from station.model.units import counted, format_duration, format_frequency, rounded
from station.runs.schema import REPORT

# Where there is no bar, as in a log file, a line this often shows that the run is alive.
_LINE_EVERY_S = 120.0


def operator_is_there() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


class Terminal:
    def __init__(self) -> None:
        self._bar = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.fields[left]}, {task.fields[stored]} sweeps stored"),
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=not console.is_terminal,
        )
        self._task = self._bar.add_task("connecting", total=None, left="starting", stored=0)
        self._stored = 0
        self._line_s = 0.0

    @contextlib.contextmanager
    def showing(self) -> Iterator[None]:
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                self._bar.live.stop()

    def ask(self, request: str) -> str:
        self._bar.live.stop()
        console.print(request, style="bold cyan", end=" ")
        try:
            return input()
        except EOFError:
            raise Stopped("Stopped: the terminal's input has ended.") from None

    def __call__(self, event: events.Event) -> None:
        match event:
            case events.Progress():
                self._show_progress(event)
            case events.SweepsStored(count):
                self._stored = count
            case events.RunStarted(folder, _, dry_run):
                kind = "Dry run, with simulated instruments" if dry_run else "Run"
                console.print(f"{kind}: {folder}", style="bold")
            case events.Configured(identities, setup):
                for name, identity in identities.items():
                    print_row(name, identity)
                swept = setup.frequencies_hz
                band = " to ".join(map(format_frequency, sorted({swept[0], swept[-1]})))
                print_row(
                    "sweep",
                    f"{band}, {counted(swept.size, 'point')}; correction {setup.correction}",
                )
            case events.Notice(text, warning):
                (print_warning if warning else console.print)(text)
            case events.ScanStarted(number, _, averages) if averages > 1:
                console.print(f"Scan {number} averages {averages} times, to get below the noise.")
            case events.ScanFinished(number, result):
                doubt = "" if result.trusted else " (not trusted)"
                off = " ± ".join(rounded(result.magnitude_mm, result.u_mm))
                console.print(f"Scan {number}: {offset_text(result)}; {off} mm off the axis{doubt}")
            case events.MoveStarted(_, targets_mm) if targets_mm:
                places = ", ".join(f"{name} to {mm:+.2f} mm" for name, mm in targets_mm.items())
                console.print(f"Move:   {places}")
            case events.RunEnded():
                self._bar.live.stop()

    def _show_progress(self, progress: events.Progress) -> None:
        left = f"about {format_duration(progress.left_s)} left" if progress.left_s else "working"
        if console.is_terminal:
            total = progress.elapsed_s + progress.left_s if progress.left_s else None
            self._bar.update(
                self._task,
                description=progress.activity,
                completed=progress.elapsed_s,
                total=total,
                left=left,
                stored=self._stored,
            )
            if progress.activity != "stopping":
                self._bar.live.start()
        elif progress.elapsed_s - self._line_s > _LINE_EVERY_S:
            self._line_s = progress.elapsed_s
            console.print(f"  {progress.activity}: {left}, {self._stored} sweeps stored")


def print_ending(last: Alignment) -> None:
    console.print()
    if isinstance(last.result, PhaseCenter3D):
        print_result_3d(last.result, in_model=False)
    elif last.result:
        print_result(last.result)
    if last.truth:
        truth = vars(last.truth)
        place = ", ".join(f"{name[0]} {mm:+z.2f} mm" for name, mm in truth.items())
        print_row("Simulated", f"really {place}; {math.hypot(*truth.values()):.2f} mm off")
    console.print()
    print_costs(last)
    if last.outcome != "measured":
        heading = "CONVERGED" if last.converged else f"NOT CONVERGED ({last.outcome})"
        counts = f"{counted(last.scans, 'scan')}, {counted(last.moves, 'move')}"
        style = "bold green" if last.converged else "bold red"
        console.print(f"\n{heading} after {counts}.", style=style)
        console.print(last.message)
    for line in last.configuration_lines:
        console.print(f"  {line}")


def print_costs(last: Alignment) -> None:
    spent = sorted(last.time_spent_s.items(), key=lambda item: -item[1])
    parts = ", ".join(f"{name} {format_duration(s)}" for name, s in spent if s >= 0.05)
    console.print(f"Chamber time: {format_duration(last.chamber_time_s)} ({parts})")
    if (last.run / REPORT).is_file():
        console.print(f"Report: {last.run / REPORT}")
