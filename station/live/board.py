"""What the live page shows. The run only records its events; all work waits for a browser."""

from __future__ import annotations

import contextlib
import threading
from collections import deque
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from station.analysis.center import find_phase_center, nearest_row
from station.config import Config
from station.hardware import events
from station.model.errors import InputError
from station.model.result import PhaseCenter
from station.model.result_3d import PhaseCenter3D
from station.model.units import format_duration
from station.report import figure as draw
from station.report import words
from station.report.budget import budget_table
from station.report.contents import Studied
from station.report.figure import Plot
from station.report.pattern_plots import phase_plot, polar_plot
from station.report.plots import drawn, result_plots, tried
from station.report.rolled import rolled_plots
from station.report.scan_view import Curve
from station.report.top_view import Track
from station.runs import open_run
from station.runs.schema import REPORT

_MOST_LINES = 200


class _Sample(NamedTuple):
    angle_deg: float
    value: complex


class Board:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._started: events.RunStarted | None = None
        self._ended: events.RunEnded | None = None
        self._progress = events.Progress("connecting", 0.0, 0.0)
        self._tolerance_mm: float | None = None
        self._row, self._frequency_hz = 0, 0.0
        self._angle_deg: float | None = None
        self._stored = 0
        self._lines: deque[tuple[str, bool]] = deque(maxlen=_MOST_LINES)
        #: The scan under way: its number, and one frequency of each sweep.
        self._growing: tuple[int, list[_Sample]] = (0, [])
        self._scans: list[events.ScanFinished] = []
        self._scans_before_move = -1
        #: With a roll axis: the latest point in space, and how many scans there were by then.
        self._round: tuple[PhaseCenter3D, int] | None = None
        self._round_plots: tuple[int, dict[str, Plot]] = (0, {})
        #: The shift that the operator has been asked to make, until it is confirmed.
        self._by_hand = ""
        # Only browsers' requests take this lock, or touch what follows it.
        self._drawing = threading.Lock()
        self._resumed: dict[int, PhaseCenter] | None = None
        self._studied: dict[int, Studied | str] = {}

    @property
    def ended(self) -> bool:
        return self._ended is not None

    @property
    def running(self) -> bool:
        return self._started is not None and not self.ended

    def record(self, event: events.Event) -> None:
        """Takes no lock and computes nothing, so that no browser can hold up the run."""
        match event:
            case events.Sweep(_, angle_deg, _, _, values):
                self._growing[1].append(_Sample(angle_deg, complex(values[self._row])))
                self._angle_deg = angle_deg
            case events.Progress():
                self._progress = event
            case events.SweepsStored(count):
                self._stored = count
            case events.MotionEnded("turntable", position):
                self._angle_deg = position
            case events.RunStarted():
                self._started = event
            case events.Configured(_, setup, positions, tolerance_mm):
                analysis = self._config.analysis
                wanted_hz = sum(analysis.band_hz) / 2 if analysis.band_hz else analysis.frequency_hz
                self._row = nearest_row(setup.frequencies_hz, wanted_hz)
                self._frequency_hz = float(setup.frequencies_hz[self._row])
                self._angle_deg, self._tolerance_mm = positions.get("turntable"), tolerance_mm
            case events.Notice(text, warning):
                self._lines.append((text, warning))
            case events.ScanStarted(number):
                self._growing = (number, [])
            case events.PassFinished(number):
                self._lines.append((f"Pass {number} is stored.", False))
            case events.ScanFinished(number, result):
                self._scans.append(event)
                x, y = words.coordinates(result)
                doubt = "" if result.trusted else "; not to be trusted"
                self._lines.append((f"Scan {number}: x {x} mm, y {y} mm{doubt}", bool(doubt)))
                self._lines.extend((text, True) for text in result.warnings)
            case events.RoundFinished(point):
                self._round = point, len(self._scans)
            case events.MoveStarted(shift_mm, targets_mm):
                self._scans_before_move = len(self._scans)
                shift = words.shift(*shift_mm)
                self._by_hand = "" if targets_mm else shift
                self._lines.append((f"Move{'' if targets_mm else ' by hand'}: {shift}", False))
            case events.MoveFinished():
                self._by_hand = ""
            case events.RunEnded():
                self._ended = event

    def state(self, scans_drawn: str, *, stopping: bool) -> dict[str, Any]:
        """Leaves out the finished scans' plots if the page has drawn this many already."""
        with self._drawing:
            # Read first, so that a state which says that the run has ended holds all of it.
            ended = self._ended
            scans = list(self._scans)
            results = self._earlier_results() | {scan.number: scan.result for scan in scans}
            last = results[max(results)] if results else None
            measuring = self._started is not None and self._started.job in words.UNALIGNED_JOBS
            tolerance_mm = None if measuring else self._tolerance_mm
            shown = self._study(scans)
            plots = self._pattern_plots(shown, finished=max(results, default=0))
            which, count = f"Scan {max(results, default=0)}", len(scans)
            if self._config.roll:
                # One cut is no result there.
                (last, count), which = self._round or (None, 0), "The last round of cuts"
                plots |= self._rolled_plots(count, tolerance_mm)
            elif results and scans_drawn != str(len(results)):
                track = Track(results, tolerance_mm, self._config.turntable.positive_turn)
                compared = [s if isinstance(s, str) else s.comparison for s in shown]
                plots |= result_plots(track, compared or ["After the next scan."])
            note = ""
            if last:
                note = f"{which}, by the {words.definition(last)}. "
                note += "± is the standard uncertainty." if last.trusted else "NOT TO BE TRUSTED."
                note += " Measured before the move." * (self._scans_before_move >= count)
                note = " ".join(
                    filter(None, (note, words.not_covered(last), words.NO_SINGLE_CENTER))
                )
            return self._status(ended, stopping, last) | {
                "scans": len(results),
                "rolls": self._config.roll is not None,
                "offset": words.offset_tiles(last, tolerance_mm) if last else [],
                "offset_note": note,
                "budget": asdict(budget_table(last)) if last and last.budget else None,
                "lines": list(self._lines.copy()),
                "plots": {name: {"figure": p.figure, "note": p.note} for name, p in plots.items()},
            }

    def _status(
        self, ended: events.RunEnded | None, stopping: bool, last: PhaseCenter | None
    ) -> dict[str, Any]:
        started, progress, angle_deg = self._started, self._progress, self._angle_deg
        about = [("Chamber", self._config.chamber.name)]
        about += [("Run", str(started.folder))] if started else []
        elapsed_s, left_s = (ended.time_s, 0.0) if ended else (progress.elapsed_s, progress.left_s)
        job = started.job if started else ""
        if ended:
            verdict = words.ending_verdict(ended.outcome, ended.message, last, job)
        elif stopping or progress.activity == "stopping":
            verdict = words.Headline("Stopping", "doubt", "Halting every axis.")
        elif self._by_hand:
            request = f"Shift the antenna by {self._by_hand}, and confirm in the terminal."
            verdict = words.Headline("Waiting", "doubt", request)
        else:
            activity = progress.activity
            left = f"About {format_duration(left_s)} of chamber time left." if left_s else ""
            verdict = words.Headline(activity[:1].upper() + activity[1:], "plain", left)
        if angle_deg is not None:
            about.append(("Table", f"{words.fixed(angle_deg, 1)}°"))
        about += [("Elapsed", format_duration(elapsed_s)), ("Sweeps stored", str(self._stored))]
        if ended and started and self._config.chamber.report:
            about.append(("Report", str(started.folder / REPORT)))
        return {
            "title": words.title_of(job),
            "dry_run": bool(started and started.dry_run),
            "about": [pair for pair in about if pair[1]],
            "verdict": asdict(verdict),
            "done": elapsed_s / (elapsed_s + left_s) if left_s else None,
            "running": started is not None and ended is None,
            "ended": ended is not None,
            "report": ended is not None and self._config.chamber.report,
        }

    def _earlier_results(self) -> dict[int, PhaseCenter]:
        """A resumed run does not announce the scans that it already had."""
        if self._resumed is None and self._started:
            self._resumed = {}
            with contextlib.suppress(InputError):
                run = open_run(self._started.folder)
                if len(run.attempts) > 1:
                    self._resumed = {scan.number: scan.result for scan in run.scans}
        return self._resumed or {}

    def _rolled_plots(self, scans: int, tolerance_mm: float | None) -> dict[str, Plot]:
        """From the stored run, which has a round before it is announced."""
        if self._started and scans != self._round_plots[0]:
            folder = self._started.folder
            plots = tried(lambda: rolled_plots(open_run(folder), tolerance_mm))
            self._round_plots = scans, {} if isinstance(plots, str) else plots
        return self._round_plots[1]

    def _study(self, scans: list[events.ScanFinished]) -> list[Studied | str]:
        """The first scan and the latest, each worked on once."""
        shown = {scan.number: scan for scan in (*scans[:1], *scans[-1:])}
        self._studied = {
            number: self._studied.get(number) or tried(_studied, scan)
            for number, scan in shown.items()
        }
        return list(self._studied.values())

    def _pattern_plots(self, shown: list[Studied | str], finished: int) -> dict[str, Plot]:
        views = [each.view for each in shown if isinstance(each, Studied)]
        curves = [view.measured for view in views]
        number, samples = self._growing
        if number > finished and len(samples) > 2:
            curves = [*curves[:1], _so_far(f"Scan {number}", samples[:])]
        if not curves:
            return {}
        colored = list(zip(curves, (draw.BEFORE, draw.AFTER)[-len(curves) :], strict=True))
        sector = views[-1].sector if views else None
        return {
            "polar": drawn(polar_plot, colored, sector, self._frequency_hz),
            "phase": drawn(phase_plot, colored, sector),
        }


def _studied(scan: events.ScanFinished) -> Studied:
    pattern = scan.result.pattern
    assert pattern is not None
    # The result's pattern has been gated already.
    options = {key: value for key, value in scan.options.items() if key != "gate"}
    analyze = partial(find_phase_center, pattern, **options)
    return Studied.of(f"Scan {scan.number}", pattern, scan.result, analyze)


def _so_far(name: str, samples: list[_Sample]) -> Curve:
    """Raw sweeps: the strongest stands in for the beam, which is not known yet."""
    angles_deg, values = (np.array(series) for series in zip(*samples, strict=True))
    order = np.argsort(angles_deg, kind="stable")
    return Curve.of(name, angles_deg[order], values[order], angles_deg[np.abs(values).argmax()])
