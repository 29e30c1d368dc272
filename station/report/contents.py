"""What a report says, gathered from a run or from one pattern."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from station.analysis.cut_set import CutSetAnalysis
from station.analysis.grid import on_grid
from station.hardware.events import ScanFinished
from station.model.options import AnalysisOptions
from station.model.pattern import Pattern
from station.model.result import PhaseCenter
from station.model.summary import Alignment
from station.report import tables, words
from station.report.budget import budget_table
from station.report.cut_plots import Cut, cut_plots
from station.report.figure import Plot
from station.report.methods import methods_table
from station.report.pattern_plots import before_and_after, phase_plot, residual_plot
from station.report.plots import drawn, result_plots, tried
from station.report.scan_view import Comparison, ScanView
from station.report.top_view import Track
from station.report.words import Headline, Table
from station.runs import Run
from station.runs.store import timestamp
from station.scanning.correction import CorrectedScan

if TYPE_CHECKING:
    from station.report.limits import StepRows

Analyze = Callable[..., PhaseCenter]

#: An earlier scan gives the polar pattern if it is this many times as wide as the last.
_MUCH_WIDER = 1.5


@dataclass(kw_only=True)
class Contents:
    title: str
    verdict: Headline
    #: Named facts under the title.
    about: list[tuple[str, str]]
    warnings: list[str]
    result: PhaseCenter | None = None
    tolerance_mm: float | None = None
    #: Which scan of a run gave the result.
    scan: int | None = None
    #: What the reader must know about the headline figures.
    caveat: str = ""
    dry_run: bool = False
    #: The pattern is what was asked for, and comes before the phase center.
    pattern_first: bool = False
    configuration_lines: Sequence[str] = ()
    plots: dict[str, Plot] = field(default_factory=dict)
    #: By the name of their place. A string says why a table is missing.
    tables: dict[str, Table | str] = field(default_factory=dict)
    steps: Sequence[StepRows] = ()
    settings: Mapping[str, Sequence[tuple[str, str]]] = field(default_factory=dict)


@dataclass(frozen=True)
class Studied:
    view: ScanView
    comparison: Comparison | str
    #: At all its frequencies.
    cut: Cut

    @classmethod
    def of(cls, name: str, pattern: Pattern, result: PhaseCenter, analyze: Analyze) -> Studied:
        if result.gate_ns and pattern is not result.pattern:
            pattern = analyze(all_frequencies=False).pattern or pattern
            result = replace(result, pattern=pattern)
        view = ScanView.of(name, pattern, result)
        return cls(view, tried(Comparison.of, view, analyze), Cut(name, pattern, result))


def pattern_contents(
    result: PhaseCenter,
    analyze: Analyze,
    source: Mapping[str, str],
    other_planes: Mapping[str, PhaseCenter],
    run: Run | None = None,
) -> Contents:
    """`run` is the one that the pattern came from, if it is analyzed with other settings."""
    assert result.pattern is not None
    about = [("Source", source["file"]), ("Analyzed", tables.moment(timestamp()))]
    # The headline's x and y mean nothing without these.
    about += [(key.capitalize(), source.get(key, "")) for key in ("scan", "cut", "frame")]
    about += _labels(run.facts) if run else []
    contents = Contents(
        title="Phase-center analysis",
        verdict=words.result_verdict("analyzed", result),
        about=about,
        warnings=list(result.warnings),
        result=result,
        dry_run=bool(run and run.facts["dry_run"]),
    )
    studied = tried(Studied.of, words.AS_GIVEN, result.pattern, result, analyze)
    _add_plots(contents, Track({1: result}), studied, studied, studied)
    _add_cut(contents, studied, run.facts.get("gain_db") if run else None)
    contents.tables["budget"] = budget_table(result)
    rows = [(key.capitalize(), text) for key, text in source.items() if text]
    for cut, other in other_planes.items():
        x, y = words.coordinates(other)
        doubt = "" if other.trusted else "; not to be trusted"
        rows.append(("Other plane", f"{cut}: x {x} mm, y {y} mm; {words.definition(other)}{doubt}"))
    contents.tables["source"] = Table(rows)
    if run:
        contents.tables["instruments"] = tried(tables.instruments_table, run)
    return contents


def run_contents(run: Run) -> Contents:
    facts, ending = run.facts, run.attempts[-1] if run.attempts else {}
    summary, acceptance = ending.get("summary") or {}, facts.get("acceptance")
    outcome = run.outcome or "unfinished"
    message = ending.get("message") or "The run is still going, or was killed before its end."
    result = run.scans[-1].result if run.scans else None
    about = [*_labels(facts), ("Chamber", facts["config"]["chamber"]["name"])]
    about.append(("Started", tables.moment(facts["created"])))
    noticed = [notice["text"] for notice in run.notices if notice["warning"]]
    contents = Contents(
        title=words.title_of(facts["job"]),
        verdict=words.ending_verdict(outcome, message, result, facts["job"]),
        about=about,
        warnings=list(dict.fromkeys([*_scan_warnings(run.scans), *noticed])),
        result=result,
        scan=run.scans[-1].number if run.scans else None,
        tolerance_mm=None if facts["job"] in words.UNALIGNED_JOBS else run.first("tolerance_mm"),
        caveat=_caveat(run),
        dry_run=facts["dry_run"],
        pattern_first=run.is_pattern and not acceptance,
        configuration_lines=summary.get("configuration_lines", ()),
        settings=tables.settings(run),
    )
    if contents.verdict.message == "Measured." and isinstance(
        grid := tried(lambda: run.grid), dict
    ):
        (low, high), count = grid["span_deg"], len(summary.get("cuts", ()))
        said = f"{count} cuts" if count > 1 else "A cut"
        said += f" from {low:g}° to {high:g}° in steps of {grid['step_deg']:g}°."
        contents.verdict = replace(contents.verdict, message=said.replace("-", "−"))
    if acceptance:
        # Other runs need not pay for importing the plans' models.
        from station.report import limits

        contents.title = f"Acceptance test: {acceptance['plan']}"
        contents.verdict = limits.acceptance_verdict(acceptance, outcome, message)
        contents.steps = limits.steps(acceptance)
        people = ("Serial number", acceptance["serial"]), ("Operator", acceptance["operator"])
        given = {label: text or "not given" for label, text in people}
        contents.about = list((given | dict(contents.about)).items())
        if not any(step["action"] == "align" for step in acceptance["steps"]):
            contents.tolerance_mm = None
    contents.tables["instruments"] = tried(tables.instruments_table, run)
    contents.tables["source"] = tried(tables.run_table, run, summary)
    if "cuts" in facts:
        _add_rounds(contents, run, outcome, message, noticed)
    elif run.scans:
        contents.tables["scans"] = tried(tables.scans_table, run)
        contents.tables["budget"] = budget_table(run.scans[-1].result)
        _add_scans(contents, run, summary)
    elif run.part_scans and not run.has_passes:
        _add_part_scan(contents, run)
    if run.has_passes:
        _add_cut_set(contents, run, summary)
    return contents


def _add_cut_set(contents: Contents, run: Run, summary: Mapping[str, Any]) -> None:
    from station.report import cut_set

    analysis = tried(lambda: CutSetAnalysis(run.cut_set, AnalysisOptions(**run.analysis_options())))
    if isinstance(analysis, str):
        contents.warnings.append(f"The pattern cannot be drawn. {analysis}")
        return
    contents.warnings = list(dict.fromkeys([*analysis.measured.warnings, *contents.warnings]))
    plots = tried(cut_set.cut_set_plots, analysis, run.facts.get("gain_db"))
    contents.plots |= {"cuts": Plot(None, plots)} if isinstance(plots, str) else plots
    if cuts := summary.get("cuts"):
        result = Alignment.from_dict(dict(summary)).result
        assert result is not None
        contents.result, contents.tables["budget"] = result, budget_table(result)
        contents.warnings += [
            f"Phase center: {text}" for text in result.warnings if text not in contents.warnings
        ]
        contents.tables["whole"] = cut_set.whole_table(summary["figures"], cuts)
        contents.tables["cuts"] = cut_set.cuts_table(cuts, result.frequency_hz)


def _add_rounds(
    contents: Contents, run: Run, outcome: str, message: str, noticed: Sequence[str]
) -> None:
    """In place of the last scan's result, which is of one cut only."""
    from station.report import rolled

    scans, found = run.rounds()[-1] if run.rounds() else ([0], None)
    contents.result, contents.scan = found, None
    contents.verdict = words.ending_verdict(outcome, message, found)
    contents.warnings = list(dict.fromkeys([*(found.warnings if found else ()), *noticed]))
    contents.caveat = "" if found else "No round of cuts was finished, so there is no offset."
    if found is None:
        return
    if any(move["after_scans"] >= scans[-1] for move in run.moves):
        contents.caveat = "A move began after the last round: this is the point before it."
    contents.tables["budget"] = budget_table(found)
    contents.tables["rounds"] = rolled.rounds_table(run)
    contents.tables["planes"] = rolled.planes_table(found)
    contents.plots = rolled.rolled_plots(run, contents.tolerance_mm)


def _labels(facts: Mapping[str, Any]) -> list[tuple[str, str]]:
    labels = ("Serial number", facts.get("serial")), ("Note", facts.get("note"))
    return [(label, text) for label, text in labels if text]


def _add_part_scan(contents: Contents, run: Run) -> None:
    pattern = tried(run.pattern)
    if isinstance(pattern, str):
        contents.warnings.append(f"The part scan cannot be drawn. {pattern}")
        return
    contents.warnings[:0] = pattern.warnings
    _add_cut(contents, Cut("Part scan", pattern), run.facts.get("gain_db"))


def _scan_warnings(scans: Sequence[ScanFinished]) -> list[str]:
    """The last scan's first. One that returns with other figures stands once, with the latest."""
    kinds: dict[str, list[tuple[int, str]]] = {}
    for scan in reversed(scans):
        for warning in scan.result.warnings:
            kinds.setdefault(re.sub(r"[-+]?[\d.]*\d", "", warning), []).append(
                (scan.number, warning)
            )
    said = []
    for found in kinds.values():
        latest = found[0][0]
        earlier = ", ".join(map(str, sorted({number for number, _ in found} - {latest})))
        which, also = f"Scan {latest}: " * (len(scans) > 1), f" Also in scan {earlier}."
        said += [which + text + also * bool(earlier) for number, text in found if number == latest]
    return said


def _caveat(run: Run) -> str:
    if not run.scans:
        if run.has_passes:
            return ""
        if run.outcome == "finished" or (run.facts["job"] == "move" and run.outcome == "measured"):
            return ""
        stored = f"The run holds {words.counted(run.sweep_count, 'sweep')}"
        if run.part_scans:
            return f"No scan was finished, so there is no offset. {stored}, drawn as a part scan."
        return f"No scan was finished, so there is no offset and no plot. {stored}."
    said = []
    if any(move["after_scans"] >= len(run.scans) for move in run.moves):
        said.append(
            "A move began after the last scan: this is where the phase center stood before it."
        )
    if run.part_scans and not run.is_pattern:
        numbers = " or ".join(map(str, run.part_scans))
        said.append(f"A scan was broken off. `station report RUN --scan {numbers}` shows its part.")
    return " ".join(said)


def _add_scans(contents: Contents, run: Run, summary: Mapping[str, Any]) -> None:
    last = run.scans[-1]
    first = next((scan for scan in run.scans if scan.result.trusted), last)
    if not any(first.number <= move["after_scans"] < last.number for move in run.moves):
        first = last
    widest = tried(_widest, run)
    widest = last if isinstance(widest, str) else widest

    def study(scan: ScanFinished) -> Studied:
        if run.facts.get("grid") and scan is last:
            return Studied.of(
                f"Scan {scan.number}", run.samples(), scan.result, partial(run.analyze, None)
            )
        cut = CorrectedScan(run.record(scan.number))
        analyze = partial(cut.phase_center, **scan.options)
        return Studied.of(f"Scan {scan.number}", cut.pattern, scan.result, analyze)

    chosen = first, last, widest
    studied = {n: tried(study, scan) for n, scan in {s.number: s for s in chosen}.items()}
    results = {scan.number: scan.result for scan in run.scans}
    turn = run.config["turntable"]["positive_turn"]
    track = Track(results, contents.tolerance_mm, turn)
    _add_plots(contents, track, *(studied[scan.number] for scan in chosen))
    wide = studied[widest.number]
    wide = studied[last.number] if isinstance(wide, str) else wide
    if (grid := run.facts.get("grid")) and isinstance(wide, Studied):
        regular = tried(on_grid, wide.cut.pattern, grid["span_deg"], grid["step_deg"])
        if isinstance(regular, Pattern):
            wide = replace(wide, cut=replace(wide.cut, name="Pattern", pattern=regular))
    _add_cut(contents, wide, run.facts.get("gain_db"), summary.get("figures"))


def _add_cut(
    contents: Contents,
    shown: Studied | Cut | str,
    gain_db: Sequence[float] | None,
    figures: Mapping[str, Mapping[str, Any]] | None = None,
) -> None:
    if isinstance(shown, Studied):
        contents.tables["figures"] = tried(tables.figures_table, shown.view, figures)
        shown = shown.cut
    made = shown if isinstance(shown, str) else tried(cut_plots, replace(shown, gain_db=gain_db))
    if isinstance(made, str):
        made = dict.fromkeys(("polar", "level"), Plot(None, made))
    contents.plots |= made


def _widest(run: Run) -> ScanFinished:
    """The scan that gives the polar pattern and the figures."""
    *earlier, last = run.scans

    @cache
    def width_deg(number: int) -> float:
        angles_deg = [sweep.angle_deg for sweep in run.record(number).sweeps]
        return max(angles_deg) - min(angles_deg)

    trusted = [scan for scan in reversed(earlier) if scan.result.trusted]
    widest = max(trusted, key=lambda scan: width_deg(scan.number), default=None)
    if widest and width_deg(widest.number) >= _MUCH_WIDER * width_deg(last.number):
        return widest
    return last


def _add_plots(
    contents: Contents,
    track: Track,
    first: Studied | str,
    last: Studied | str,
    widest: Studied | str,
) -> None:
    if isinstance(last, str):
        contents.plots = result_plots(track, [last])
        contents.plots |= dict.fromkeys(("phase", "residual"), Plot(None, last))
        return
    first, widest = (last if isinstance(each, str) else each for each in (first, widest))
    later = last if widest is first else widest
    comparisons = [each.comparison for each in ([first] if first is later else [first, later])]
    phases = before_and_after(first.view, last.view)
    if first is not last:
        phases = [
            (replace(curve, name=f"{when}: {curve.name.lower()}"), color)
            for when, (curve, color) in zip(("Before", "After"), phases, strict=True)
        ]
    contents.plots = result_plots(track, comparisons) | {
        "phase": drawn(phase_plot, phases, last.view.sector),
        "residual": drawn(residual_plot, last.view),
    }
    if made := [each for each in comparisons if isinstance(each, Comparison)]:
        contents.tables["methods"] = tried(methods_table, made)
