"""station accept."""

from __future__ import annotations

import contextlib
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from station.cli.option_groups import with_option_group
from station.cli.output import console, failing_with, print_json
from station.cli.rig_options import GainFile, RigOptions, terminal_chamber

if TYPE_CHECKING:
    from station.acceptance.record import Acceptance, Check, StepRecord
    from station.model.summary import Alignment

_STYLES = {"pass": "green", "fail": "red", "error": "red", "skipped": "dim"}
_INDENT = " " * 9


@with_option_group
def accept(
    rig: RigOptions,
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan's TOML file.")],
    operator: Annotated[str | None, typer.Option(metavar="TEXT", help="Who runs the test.")] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    gain: GainFile = None,
) -> None:
    """Run a plan of steps and limits: pass, fail or error."""
    from station.acceptance.running import Trial

    trial = Trial(plan, rig.serial, operator, junit, dry_run=rig.dry_run, note=rig.note)
    acceptance, chamber = trial.acceptance, None
    try:
        with (
            failing_with(acceptance.to_dict),
            trial.recording() as loaded,
            terminal_chamber(rig.load(), rig, dry_run=rig.dry_run) as chamber,
        ):
            trial.run(loaded, chamber, rig.out, gain)
    finally:
        if chamber and chamber.last and acceptance.outcome != "bad_input":
            with contextlib.suppress(OSError):
                _print_verdict(acceptance, chamber.last)
    if rig.as_json:
        print_json(acceptance.to_dict())
    raise typer.Exit(acceptance.exit_code)


def _print_verdict(acceptance: Acceptance, last: Alignment) -> None:
    from station.acceptance.words import printable
    from station.cli.terminal import print_costs

    console.print(f"\n{printable(acceptance.plan)}", style="bold")
    for label, text in (("Serial number", acceptance.serial), ("Operator", acceptance.operator)):
        console.print(f"{label}: {printable(text or 'not given')}")
    rows = [_cells(check) for check in acceptance.checks]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for number, step in enumerate(acceptance.steps, 1):
        _print_step(number, step, widths)
    console.print()
    for line in last.configuration_lines:
        console.print(f"  {line}")
    print_costs(last)
    simulated = " (simulated)" if acceptance.dry_run else ""
    # An error's own message follows, on standard error.
    tally = "No verdict on the antenna." if acceptance.verdict == "error" else acceptance.message
    heading = "STOPPED" if acceptance.outcome == "stopped" else acceptance.verdict.upper()
    console.print(f"\n{heading}{simulated}. {tally}", style=f"bold {_STYLES[acceptance.verdict]}")


def _print_step(number: int, step: StepRecord, widths: list[int]) -> None:
    from station.acceptance.words import printable

    console.print(f"\n{step.verdict.upper():<9}", style=f"bold {_STYLES[step.verdict]}", end="")
    console.print(f"{number}. {printable(step.name)}", style="bold")
    if step.verdict in ("error", "skipped"):
        return
    _print_note(step.message)
    for each in step.displacements:
        found = f"found {_shift(each['recovered_mm'])}" if each["recovered_mm"] else "not trusted"
        _print_note(f"moved {_shift(each['shift_mm'])}, {found}")
    said = {step.message}
    for check in step.checks:
        style = "yellow" if check.marginal and check.verdict == "pass" else _STYLES[check.verdict]
        cells = (cell.ljust(width) for cell, width in zip(_cells(check), widths, strict=True))
        console.print(f"  {check.verdict:<7}", style=style, end="")
        console.print("  ".join(cells).rstrip(), end="")
        console.print("  marginal" * check.marginal, style="yellow")
        if check.reason and (check.value is not None or check.reason not in said):
            said.add(check.reason)
            _print_note(check.reason, deeper=True)
    for warning in step.result.warnings if step.result and step.result.trusted else ():
        _print_note(f"Warning: {warning}", style="yellow")


def _print_note(text: str, *, deeper: bool = False, style: str | None = None) -> None:
    indent = _INDENT + "  " * deeper
    for line in textwrap.wrap(text, max(console.width - len(indent), 40), break_on_hyphens=False):
        console.print(indent + line, style="dim" if deeper else style)


def _shift(shift_mm: list[float]) -> str:
    return (
        ", ".join(f"{name} {mm:+z7.2f}" for name, mm in zip("xyz", shift_mm, strict=False)) + " mm"
    )


def _cells(check: Check) -> tuple[str, ...]:
    from station.acceptance.words import limit_text, measured_text
    from station.model.units import format_frequency

    at = format_frequency(check.frequency_hz) if check.frequency_hz else ""
    return check.figure, measured_text(check), limit_text(check), at
