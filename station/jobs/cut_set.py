"""The job of a pattern of several cuts or two polarizations, and what it finds."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from station.analysis import Figure
from station.analysis.cut_set import CutSetAnalysis, about_the_axes
from station.analysis.figures import LEVEL_FIGURES, plain
from station.analysis.grid import on_grid, on_step
from station.analysis.sphere import estimate_center_3d
from station.jobs.calibration import Calibration, Gain
from station.jobs.job import Job
from station.jobs.pattern import gain_by_frequency, go_on_where_it_stood, note_gain, store_gain
from station.jobs.raster import Rastering
from station.model.doubts import concern_of
from station.model.errors import InputError
from station.model.options import AnalysisOptions
from station.model.result import MEASURED, NOT_COVERED, BudgetTerm, PhaseCenter
from station.model.summary import Ending
from station.runs import Run
from station.runs.raster import RASTER, range_errors
from station.scanning.passes import Passes
from station.scanning.raster import Raster

_TERMS = (
    BudgetTerm("noise", MEASURED),
    BudgetTerm("room and rig", NOT_COVERED, note="station measure gives the whole budget"),
)


@dataclass
class CutSetFindings:
    analysis: CutSetAnalysis
    options: AnalysisOptions
    #: At each frequency, if there is a calibration.
    gains: list[Figure] | None
    #: Why no figure can be trusted.
    doubt: str | None
    #: From a flip test earlier in the run.
    range_errors: tuple[float, float] | None

    @cached_property
    def result(self) -> PhaseCenter:
        """The point in space if the cuts fix one, or else the strongest cut's in its own plane."""
        analysis = self.analysis
        options = AnalysisOptions(
            range_m=self.options.range_m,
            sector_deg=self.options.sector_deg,
            weights=self.options.weights,
            frequency_hz=float(analysis.cuts.frequencies_hz[analysis.row]),
            all_frequencies=False,
        )
        found = analysis.result(analysis.strongest(analysis.row), analysis.row)
        with contextlib.suppress(InputError):
            if analysis.cuts.rolls_deg.size > 1:
                cuts = about_the_axes(analysis.cuts, self.range_errors, options.range_m)
                measurement = cuts.measurement(to_fit=True)
                found = estimate_center_3d(
                    measurement, options, own_phase=True, with_sensitivity=False
                ).result()
        budget = tuple(t if t.note else replace(t, u_mm=found.u_mm) for t in _TERMS)
        return replace(found, budget=budget)


def take_cut_set(
    job: Job, raster: Raster, calibration: Calibration | None, *, dry_run: bool
) -> None:
    with job.step():
        gain = calibration.for_job(job, dry_run) if calibration else None
        job.add_fact("calibration", calibration and calibration.model_dump())
        rastering = Rastering(job, raster)
        job.add_fact(RASTER, raster.to_dict())
        job.begin(rastering.expected_s())
        _end(job, rastering, measure_cut_set(job, rastering, gain))


def resume_cut_set(job: Job, run: Run, *, homing: bool) -> None:
    """From the first pass that was not finished."""
    with job.step():
        gain = None
        if stored := run.facts.get("calibration"):
            gain = Calibration(**stored).for_job(job, run.facts["dry_run"])
        rastering = Rastering(job, Raster.from_dict(run.facts[RASTER]))
        passes = run.passes() if run.has_passes else None
        job.passes = done = len(passes.passes) if passes else 0
        stood = run.record(1).sweeps[0].positions if passes else {}
        stage_mm = {name: at for name, at in stood.items() if name in job.rig.stage}
        go_on_where_it_stood(job, stage_mm, rastering.expected_s(done), homing=homing)
        _end(job, rastering, measure_cut_set(job, rastering, gain, passes))


def measure_cut_set(
    job: Job, rastering: Rastering, gain: Gain | None, passes: Passes | None = None
) -> CutSetFindings:
    store_gain(job, gain and gain.offset_db)
    if rastering.raster.has_both and job.config.chamber.polarization is None:
        job.context.notice(
            "chamber.polarization is not set, so the probe is taken as horizontal. The figures do "
            "not depend on that, but an export's theta and phi components do.",
            warning=True,
        )
    passes = passes or rastering.begin()
    rastering.finish(passes)
    with job.context.spending("computing"):
        cuts, options = passes.cuts(), rastering.grid.options(job)
        for warning in cuts.warnings:
            job.context.notice(warning, warning=True)
        analysis = CutSetAnalysis(cuts, options)
        if any(analysis.is_partial(each, analysis.row) for each in analysis.on_beam(analysis.row)):
            job.context.notice(
                "The antenna is not square to either port, so the beamwidth and the sidelobes are "
                "those of one port alone, and may differ from the co-polar ones by a tenth.",
                warning=True,
            )
        if gain and not cuts.has_both and any(cuts.rolls_deg % 180):
            job.context.notice(
                "With one fixed probe, the gain is that in the probe's polarization. It reads "
                "3 dB low for a circular antenna, or for a linear one that is rolled by 45°.",
                warning=True,
            )
        strongest = analysis.result(analysis.strongest(analysis.row), analysis.row)
        gains = gain and note_gain(job, gain, analysis.peaks, strongest, rastering.raster.span_deg)
        if gains and (obstacle := analysis.gain_obstacle()) is not None:
            gains = [obstacle] * len(gains)
        if len(cuts.levelled) < 2:
            store_gain(job, None)
    doubts = [text for text in cuts.warnings if concern_of(text).fatal]
    found = CutSetFindings(
        analysis, options, gains, " ".join(doubts) or rastering.mismatch, range_errors(job.rounds)
    )
    job.latest = found
    return found


def _end(job: Job, rastering: Rastering, found: CutSetFindings) -> None:
    analysis, raster, row = found.analysis, rastering.raster, found.analysis.row
    cuts: list[dict[str, Any]] = [
        {
            "roll_deg": roll_deg,
            "polarization": analysis.parts(index).name if analysis.cuts.has_both else None,
            "figures": {name: plain(each) for name, each in analysis.of_cut(index, row).items()},
        }
        for index, roll_deg in enumerate(analysis.cuts.rolls_deg.tolist())
    ]
    figures = {name: cuts[analysis.cuts.usual]["figures"][name] for name in LEVEL_FIGURES}
    if analysis.cuts.has_both:
        figures |= {name: plain(each) for name, each in analysis.of_whole(row).items()}
    if found.gains:
        figures["gain_dbi"] = plain(found.gains[row])
    low, high = analysis.cuts.angles_deg[[0, -1]].tolist()
    job.ending = Ending(
        *(("untrusted", found.doubt) if found.doubt else ("measured", "Measured.")),
        figures=figures,
        cuts=cuts,
        gain=gain_by_frequency(analysis.cuts.frequencies_hz, found.gains),
        pattern=on_grid(
            analysis.copolar(analysis.cuts.usual, gated=False), (low, high), raster.step_deg
        ),
        measurement=on_step(analysis.measured, raster.step_deg).measurement(),
    )
