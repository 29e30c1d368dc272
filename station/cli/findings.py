"""A check's findings on the terminal, each subject as soon as it is done."""

import contextlib
from collections.abc import Iterator

from station.checkup.accuracy import Accuracy
from station.checkup.findings import AnalyzerFindings, AxisFindings, Findings
from station.cli.output import console, print_row, print_warning
from station.model.units import format_frequency

# Below this, the table's timing and the chamber matter more than the receiver's noise.
_LEAST_STATED_MM = 0.01


@contextlib.contextmanager
def showing(findings: Findings, subject: str) -> Iterator[None]:
    """The heading comes first, since a silent instrument takes a while to give up on."""
    found = findings.vna if subject == "vna" else findings.axes.get(subject)
    if found:
        place = f" at {found.address}" if found.address else ""
        place = ", simulated" if findings.dry_run else place
        console.print(f"{subject}: {found.driver}{place}", style="bold")
    yield
    if found and found.identity:
        print_row("Identity", found.identity)
    if isinstance(found, AnalyzerFindings):
        _print_analyzer(found)
    elif found:
        _print_axis(found)
    elif subject == "signal":
        _print_signal(findings)
    elif any(problem.subject == subject for problem in findings.problems):
        console.print(subject, style="bold")
    for problem in findings.problems:
        if problem.subject == subject:
            print_row("PROBLEM", problem.text, "red")


def print_jogs(findings: Findings) -> None:
    console.print("Jogs", style="bold")
    for name, found in findings.axes.items():
        print_row(name, str(found.jog))
        if found.jog == "denied":
            print_row("PROBLEM", findings.problems[-1].text, "red")
    if findings.flex_deg is not None:
        print_row("Cable", f"{findings.flex_deg:.1f}° of flex, which a scan removes")


def print_verdict(findings: Findings) -> None:
    console.print()
    for warning in findings.warnings:
        print_warning(warning)
    if subjects := dict.fromkeys(problem.subject for problem in findings.problems):
        console.print(f"NOT READY: see {', '.join(subjects)} above.", style="bold red")
    elif findings.dry_run:
        console.print("READY, in simulation. No real instrument was opened.", style="bold green")
    else:
        console.print("READY", style="bold green")


def _print_analyzer(found: AnalyzerFindings) -> None:
    if found.start_hz is None or found.stop_hz is None:
        return
    band = " to ".join(map(format_frequency, sorted({found.start_hz, found.stop_hz})))
    parts = [found.parameter, band, f"{found.points} points"]
    if found.if_bandwidth_hz:
        parts.append(f"IF bandwidth {format_frequency(found.if_bandwidth_hz)}")
    if found.power_dbm is not None:
        parts.append(f"{found.power_dbm:g} dBm")
    if found.sweep_period_s:
        parts.append(f"one every {1000 * found.sweep_period_s:.0f} ms")
    print_row("Sweep", ", ".join(parts))
    print_row("Correction", str(found.correction))


def _print_axis(found: AxisFindings) -> None:
    unit = "°" if found.unit == "deg" else " mm"
    if found.position is not None:
        doubt = "" if found.homed else ", not homed yet"
        print_row("Position", f"{found.position:z.2f}{unit}{doubt}")
    if found.limits:
        print_row("Limits", " to ".join(f"{end:zg}{unit}" for end in found.limits))


def _print_signal(findings: Findings) -> None:
    signal = findings.signal
    if signal is None:
        return
    at = format_frequency(signal.frequency_hz)
    console.print(f"signal: at {at}, from {signal.sweeps} sweeps at rest", style="bold")
    print_row("Level", f"{signal.level_db:.1f} dB, {signal.snr_db:z.0f} dB above the noise")
    jitter = f", {signal.jitter_deg:.2g}° of it in the phase alone" if signal.jitter_deg else ""
    print_row("Phase noise", f"{signal.phase_noise_deg:.3g}° rms{jitter}")
    if signal.drift_deg_per_min is not None:
        print_row("Drift", f"{signal.drift_deg_per_min:+.1f}°/min, which a scan removes")
    if not findings.accuracy:
        return
    print_row("Tolerance", f"{findings.tolerance_mm:g} mm")
    print_row("Expect", "this standard uncertainty from one scan, if the beam faces the probe now:")
    for row in findings.accuracy:
        print_row("", _expected(row))
    print_row("", "That is noise alone. Echoes and play in the mount add to it.")


def _expected(row: Accuracy) -> str:
    value = "no usable result"
    if row.u_mm is not None:
        small = row.u_mm < _LEAST_STATED_MM
        value = f"under {_LEAST_STATED_MM} mm" if small else f"{float(f'{row.u_mm:.2g}'):g} mm"
    sector = f", sector ±{row.sector_deg:g}°" if row.sector_deg != row.lobe_deg else ""
    return f"  {value:<17}for a main lobe of ±{row.lobe_deg:g}° ({row.mode}{sector})"
